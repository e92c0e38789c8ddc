"""What each step of preprocessing did to one recording."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.signal
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._loading import Source, read_raw
from cfckit.core._errors import listing
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.preprocess._chain import resolve_steps


@viz.style()
def cleaning_figure(source: Source) -> Figure | None:
    """A row for each step that changed something: one channel's signal and spectrum."""
    changes = list(_changes(source))
    if not changes:
        return None
    figure, axes = viz.panels(2 * len(changes), columns=2, size=(4.3, 1.8), width_ratios=[3, 2])
    for (title, *both), left, right in zip(changes, axes[::2], axes[1::2], strict=True):
        for raw, colour in zip(both, ("#9aa3ab", viz.COLOURS[0]), strict=True):
            _draw(raw, both[0], colour, left, right)
        left.set_title(title, loc="left")
    viz.shared_legend(figure, axes[0].lines, ["before", "after"])
    return figure


def _changes(source: Source) -> Iterator[tuple[Any, ...]]:
    before = read_raw(source.path, source.parameters)
    for step in resolve_steps(source.parameters.preprocess, source.parameters.line_freq):
        after = step.apply(before)
        names, seconds = brain_channels(after.info), before.times[-1] - after.times[-1]
        lost = [n for n in brain_channels(before.info, with_bads=True) if n not in after.ch_names]
        if not names:
            return
        if seconds:
            name, what = names[0], f"cut {seconds:.3g} s"
        else:
            old, new = (
                np.nan_to_num(as_signals(raw, picks=names).samples) for raw in (before, after)
            )
            change = np.abs(new - old).mean(axis=1) / np.maximum(old.std(axis=1), 1e-30)
            name, what = names[change.argmax()], "changed most" if change.any() else ""
        if lost and not what:
            yield (
                f"{step.name}: dropped {listing(lost, 4)}",
                before.copy().reorder_channels(lost[:1]),
                None,
            )
        elif what:
            yield (
                f"{step.name}: {name}, {what}",
                *(raw.copy().reorder_channels([name]) for raw in (before, after)),
            )
        before = after


def _draw(raw: Any, before: Any, colour: str, left: Axes, right: Axes) -> None:
    if raw is None:
        left.plot([], color=colour)
        return
    values, sfreq = np.nan_to_num(raw.get_data()[0]), raw.info["sfreq"]
    scale, own = np.nan_to_num(before.get_data()).std(), values.std()
    scale = (scale if 1e-2 * scale < own < 10 * scale else own) or 1  # a step may change the unit
    values = (values - np.median(values)) / scale
    left.plot(raw.times + raw.first_time - before.first_time, values, color=colour, linewidth=0.4)
    left.set(xlabel="Time (s)", ylabel="SD")
    if own:
        frequencies, power = scipy.signal.welch(
            values, sfreq, nperseg=min(len(values), round(2 * sfreq))
        )
        right.plot(frequencies[1:-1], 10 * np.log10(power[1:-1] + 1e-30), color=colour, linewidth=1)
    right.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")

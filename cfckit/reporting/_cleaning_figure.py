"""What each step of preprocessing did to one recording."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from cfckit import viz
from cfckit.cohort._loading import Source, read_raw
from cfckit.core._errors import listing
from cfckit.core._words import counted, plain
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import frozen
from cfckit.io._inputs import as_signals
from cfckit.io._spans import (
    Spans,
    as_spans,
    complement,
    indices,
    intersect,
    sizes,
    span_index,
    subtract,
    union,
)
from cfckit.io._spectra import welch_density
from cfckit.preprocess._bipolar import pairs_of

_GREY = "#9aa3ab"
_REJECTED = "#f0a58f"
_COLUMNS = 1500
_THINNEST = 400  # a mark is drawn no thinner than this part of the axis, or a night would hide it
_MOST_LABELS = 10
_CONTEXT_SECONDS = 3


class _Trace(NamedTuple):
    values: NDArray[Any]
    sfreq: float
    first_time: float


class _Change(NamedTuple):
    """One channel before and after a step; or before it, with each channel's rejected spans."""

    title: str
    before: _Trace
    after: _Trace | None = None
    rejected: dict[str, Spans] | None = None


@viz.style()
def cleaning_figure(source: Source) -> Figure | None:
    """A row for each step that changed something: one channel's signal and spectrum.

    The row of `reject` shows instead when and where it struck or, of one channel, a close-up.
    """
    changes = list(_changes(source))
    if not changes:
        return None
    figure, axes = viz.panels(2 * len(changes), columns=2, size=(4.3, 1.8), width_ratios=[3, 2])
    for change, left, right in zip(changes, axes[::2], axes[1::2], strict=True):
        if change.rejected:
            _draw_rejection(change.before, change.rejected, left, right)
        else:
            _draw(change.before, change.before, _GREY, left, right)
        if change.after:
            _draw(change.after, change.before, viz.COLOURS[0], left, right)
        left.set_title(change.title, loc="left")
    keys: dict[str, Any] = {}
    if not all(change.rejected for change in changes):
        keys["before"] = Line2D([], [], color=_GREY)
        keys["after"] = Line2D([], [], color=viz.COLOURS[0])
    if any(change.rejected for change in changes):
        keys["rejected"] = Patch(color=_REJECTED)
    viz.shared_legend(figure, list(keys.values()), list(keys))
    return figure


def _changes(source: Source) -> Iterator[_Change]:
    before = read_raw(source.path, source.parameters)
    for step in source.steps:
        after = step.apply(frozen(before))
        if not brain_channels(after.info):
            return
        describe = {"reject": _rejection, "bipolar": _pairing}.get(step.name, _difference)
        if change := describe(before, after):
            yield change._replace(title=f"{step.name}: {change.title}")
        before = after


def _trace(raw: Any, name: str) -> _Trace:
    values = np.nan_to_num(raw.get_data([raw.ch_names.index(name)])[0])
    return _Trace(values, raw.info["sfreq"], raw.first_time)


def _difference(before: Any, after: Any) -> _Change | None:
    names = brain_channels(after.info)
    if seconds := (before.n_times - after.n_times) / before.info["sfreq"]:
        name = names[0]
        return _Change(f"{name}, cut {seconds:.3g} s", _trace(before, name), _trace(after, name))
    changes = []
    for name in () if before._data is after._data else names:
        old, new = _trace(before, name).values, _trace(after, name).values
        changes.append(np.abs(new - old).mean() / max(old.std(), 1e-30))
    if any(changes):
        name = names[np.argmax(changes)]
        return _Change(f"{name}, changed most", _trace(before, name), _trace(after, name))
    lost = [n for n in brain_channels(before.info, with_bads=True) if n not in after.ch_names]
    return _Change(f"dropped {listing(lost, 4)}", _trace(before, lost[0])) if lost else None


def _pairing(before: Any, after: Any) -> _Change:
    pairs = pairs_of(after.info)
    name, (contact, _) = next(iter(pairs.items()))
    title = f"{counted(len(pairs), 'pair')}, such as {name}"
    return _Change(title, _trace(before, contact), _trace(after, name))


def _rejection(before: Any, after: Any) -> _Change | None:
    rejected = {}
    for name in brain_channels(after.info):
        had, has = (as_signals(raw, picks=[name]).good(0) for raw in (before, after))
        rejected[name] = subtract(had, has)
    name = _most_rejected(rejected)
    seconds = sizes(rejected[name]).sum() / before.info["sfreq"]
    title = f"{name}, lost {'most, ' if len(rejected) > 1 else ''}{plain(seconds)} s"
    return _Change(title, _without_gaps(before, name), rejected=rejected) if seconds else None


def _without_gaps(raw: Any, name: str) -> _Trace:
    """Clipping is a gap already. Drawn unshaded, it would look like an artefact that was kept."""
    trace, signals = _trace(raw, name), as_signals(raw, picks=[name])
    usable = subtract(signals.unbroken, signals.gaps[0])
    trace.values[indices(complement(usable, len(trace.values)))] = np.nan
    return trace


def _most_rejected(rejected: dict[str, Spans]) -> str:
    return max(rejected, key=lambda name: sizes(rejected[name]).sum())


def _draw(trace: _Trace, before: _Trace, colour: str, left: Axes, right: Axes) -> None:
    scale, own = before.values.std(), trace.values.std()
    scale = (scale if 1e-2 * scale < own < 10 * scale else own) or 1  # a step may change the unit
    values = (trace.values - np.median(trace.values)) / scale
    _draw_trace(left, values, trace.sfreq, trace.first_time - before.first_time, colour)
    if own:
        size = min(len(values), round(2 * trace.sfreq))
        frequencies = np.fft.rfftfreq(size, 1 / trace.sfreq)
        power = welch_density(values, trace.sfreq, size)
        right.plot(frequencies[1:-1], 10 * np.log10(power[1:-1] + 1e-30), color=colour, linewidth=1)
    right.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")


def _draw_rejection(trace: _Trace, rejected: dict[str, Spans], left: Axes, right: Axes) -> None:
    values = (trace.values - np.nanmedian(trace.values)) / (np.nanstd(trace.values) or 1)
    spans, colour = rejected[_most_rejected(rejected)], viz.COLOURS[0]
    _draw_trace(left, values, trace.sfreq, 0, colour)
    _shade(left, spans, trace.sfreq, 0, len(values))
    if len(rejected) > 1:
        _draw_when_and_where(right, rejected, trace.sfreq, len(values))
    else:
        _draw_close_up(right, values, spans, trace.sfreq, colour)


def _draw_trace(axes: Axes, values: NDArray[Any], sfreq: float, start: float, colour: str) -> None:
    """A line through the samples or, if they are many, through the extremes of each column."""
    samples = np.arange(0, len(values), max(1, len(values) // _COLUMNS))
    if len(samples) < len(values):
        extremes = [extreme.reduceat(values, samples) for extreme in (np.fmin, np.fmax)]
        samples, values = np.repeat(samples, 2), np.column_stack(extremes).ravel()
    axes.plot(start + samples / sfreq, values, color=colour, linewidth=0.4)
    axes.set(xlabel="Time (s)", ylabel="SD")


def _shade(axes: Axes, spans: Spans, sfreq: float, start: float, n_times: int) -> None:
    """Shade the spans of a trace that has `n_times` samples."""
    missing = np.maximum(0, n_times // _THINNEST - sizes(spans)) // 2
    wide = union(as_spans(spans + missing[:, None] * [-1, 1]), n_times)
    axes.broken_barh(
        list(zip(start + wide[:, 0] / sfreq, sizes(wide) / sfreq, strict=True)),
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color=_REJECTED,
        linewidth=0,
        zorder=0,
    )


def _draw_close_up(
    axes: Axes, values: NDArray[Any], spans: Spans, sfreq: float, colour: str
) -> None:
    """The rejected span that holds the largest value, with the seconds around it."""
    peaks = [np.abs(values[first:last]).max() for first, last in spans]
    reach = round(_CONTEXT_SECONDS * sfreq)
    first, last = np.clip(spans[np.argmax(peaks)] + [-reach, reach], 0, len(values))
    _draw_trace(axes, values[first:last], sfreq, first / sfreq, colour)
    shown = intersect(spans, as_spans([first, last])) - first
    _shade(axes, shown, sfreq, first / sfreq, last - first)
    axes.locator_params(axis="x", nbins=4)
    axes.ticklabel_format(axis="x", useOffset=False)


def _draw_when_and_where(
    axes: Axes, rejected: dict[str, Spans], sfreq: float, n_times: int
) -> None:
    """A row for each channel, filled wherever something of it was rejected."""
    edges = np.linspace(0, n_times, _THINNEST // 2 + 1).astype(np.intp)
    columns = as_spans(np.column_stack([edges[:-1], edges[1:]]))
    is_hit = np.zeros((len(rejected), len(columns)))
    for row, spans in zip(is_hit, rejected.values(), strict=True):
        row[span_index(columns, intersect(spans, columns)[:, 0])] = 1
    axes.imshow(
        is_hit,
        cmap=ListedColormap(["white", _REJECTED]),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, n_times / sfreq, len(rejected) - 0.5, -0.5),
    )
    step = -(-len(rejected) // _MOST_LABELS)
    axes.set_yticks(range(0, len(rejected), step), list(rejected)[::step], fontsize="x-small")
    axes.set_xlabel("Time (s)")
    axes.grid(visible=False)

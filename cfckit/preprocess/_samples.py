"""Putting new samples into a recording, so that its gaps remain gaps."""

from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.io._gaps import find_gaps
from cfckit.io._inputs import amounts, as_signals, report_gaps
from cfckit.io._marks import GAP, channel_marks, mark, unbroken_spans
from cfckit.io._signals import Signals
from cfckit.io._spans import (
    Spans,
    as_spans,
    grouped_by_spans,
    indices,
    intersect,
    runs,
    sizes,
    subtract,
    union,
)

Array = NDArray[Any]


def changed(recording: Any, function: Callable[[Array], Array], names: list[str]) -> Any:
    """A copy in which a function of (channels, times) has replaced the named channels.

    It must treat each moment on its own. Whatever it computes from a gap is a gap.
    """
    signals = as_signals(recording, picks=names)
    values, gaps = transformed(signals, function)
    grown = {
        name: float(sizes(intersect(signals.good(row), gaps[row])).sum()) / signals.sfreq
        for row, name in enumerate(names)
    }
    if grown := {name: seconds for name, seconds in grown.items() if seconds}:
        warn(f"Channels that are computed from others share their gaps: {amounts(grown)}.")
    unusable = unusable_rows(signals)
    values[unusable] = signals.samples[unusable]
    return replaced(recording, signals, values, gaps)


def transformed(signals: Signals, function: Callable[[Array], Array]) -> tuple[Array, list[Spans]]:
    """The function of the samples, and the gaps in each row of it."""
    samples = signals.samples.copy()
    samples[unusable_rows(signals)] = 0
    values = np.array(function(samples))
    partial = [row for row in signals.live if len(signals.gaps[row])]
    if not partial:
        return values, [as_spans([])] * len(values)
    for row in partial:
        samples[row, indices(signals.gaps[row])] = np.nan
    return values, [runs(np.isnan(row)) for row in function(samples)]


def unusable_rows(signals: Signals) -> list[int]:
    """The rows without signal, but for constant ones: a reference electrode's is truly zero."""
    dead = set(range(len(signals.channels))) - set(signals.live)
    return [row for row in dead if (signals.samples[row] != signals.samples[row, 0]).any()]


def mixed(weights: Array, values: Array) -> Array:
    """``weights @ values``, in which a NaN reaches only the rows that give it weight."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return weights @ values
    reached = (weights != 0).astype(np.float32) @ missing.astype(np.float32) > 0
    return np.where(reached, np.nan, weights @ np.where(missing, 0, values))


def complete(signals: Signals) -> Array:
    """The samples at which all live channels have signal. The other channels are zero."""
    shared = signals.without_gaps(signals.live) if signals.live else signals
    if not shared.n_times:
        raise InputError(
            f"There is no moment at which all channels have signal; {amounts(signals.lost, 4)} "
            "are gaps. Mark the worst channels bad."
        )
    is_live = np.isin(np.arange(len(signals.channels)), signals.live)
    return shared.data if is_live.all() else np.where(is_live[:, None], shared.data, 0)


def replaced(recording: Any, signals: Signals, values: Array, gaps: Sequence[Spans]) -> Any:
    """A copy with `values` in place of the samples of `signals`, and with these gaps."""
    report_gaps(signals, signals.live)
    with mne.use_log_level("error"):
        copy = (
            recording.copy() if isinstance(recording, mne.Evoked) else recording.copy().load_data()
        )
        if isinstance(copy, mne.io.BaseRaw):
            mark_gaps(copy, dict(zip(signals.channels, gaps, strict=True)))
        else:
            marks, none = channel_marks(copy), as_spans([])
            unmarked = [
                subtract(g, marks.get(n, none)) for n, g in zip(signals.channels, gaps, strict=True)
            ]
            blank_hidden_gaps(values, unmarked, signals)
        picks = [copy.ch_names.index(name) for name in signals.channels]
        return copy.apply_function(lambda _: laid_out(values, copy), picks, channel_wise=False)


def laid_out(values: Array, like: Any) -> Array:
    """Joined samples, in the shape of a recording's data."""
    if not isinstance(like, mne.BaseEpochs):
        return values
    return values.reshape(len(values), -1, len(like.times)).swapaxes(0, 1)


def filtered_spans(recording: Any, signals: Signals) -> Spans:
    """What a cleaning step runs through: all unbroken signal, whether it is analysed or not."""
    return unbroken_spans(recording) if isinstance(recording, mne.io.BaseRaw) else signals.pieces


def own_gaps(signals: Signals) -> list[Spans]:
    """Each channel's gaps. A dead channel needs none: it is seen to be dead."""
    live, n_samples = set(signals.live), signals.samples.shape[1]
    return [
        union(gaps, n_samples) if row in live else as_spans([])
        for row, gaps in enumerate(signals.gaps)
    ]


def mark_gaps(raw: mne.io.BaseRaw, gaps: dict[str, Spans]) -> None:
    """Annotate, in place, those of each channel's gaps that no annotation covers yet."""
    unbroken, marked = unbroken_spans(raw), channel_marks(raw)
    new = {
        name: subtract(intersect(spans, unbroken), marked.get(name, as_spans([])))
        for name, spans in gaps.items()
    }
    for spans, names in grouped_by_spans(new):
        mark(raw, spans, GAP, names)


def blank_hidden_gaps(values: Array, gaps: Sequence[Spans], signals: Signals) -> None:
    """Write NaN where a gap no longer looks like one. Epochs have no other way to mark it."""
    for row, spans in zip(values, gaps, strict=True):
        if len(spans):
            row[indices(subtract(spans, find_gaps(row, signals.sfreq, signals.pieces)))] = np.nan

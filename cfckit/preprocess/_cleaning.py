"""Leaving out what holds no signal, and replacing samples so that gaps remain gaps."""

from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.io._annotations import (
    EDGE,
    GAP,
    UNSELECTED,
    annotate_spans,
    bad_spans_by_channel,
    unbroken_spans,
)
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import copy_of, copy_with, samples_of
from cfckit.io._inputs import amounts, as_signals, report_gaps
from cfckit.io._signals import Signals, find_gaps
from cfckit.io._spans import (
    Spans,
    as_spans,
    grouped,
    indices,
    intersect,
    runs,
    sizes,
    span_index,
    subtract,
    union,
)

_CONTEXT_SECONDS = 30
_AT_ONCE = 2**22  # values

Array = NDArray[Any]
Gaps = dict[str, Spans]


def check_recording(step: str, recording: Any, *also: type) -> None:
    """Refuse what is neither a Raw, nor an Epochs, nor of these other types."""
    if not isinstance(recording, (mne.io.BaseRaw, mne.BaseEpochs, *also)):
        raise InputError(
            f"{step} takes a Raw or an Epochs, and not this {type(recording).__name__}. Open a "
            "file with cfckit.read, or wrap an array in mne.io.RawArray."
        )


def drop_bad_channels(recording: Any) -> Any:
    """Drop the channels that are marked bad, and the brain channels that never change.

    Parameters
    ----------
    recording : Raw or Epochs
        Channels of any type in ``info["bads"]`` count as marked. One that is NaN throughout never
        changes.

    Returns
    -------
    Raw or Epochs
        A copy without them. It is an error if that would drop every brain channel.
    """
    brain = brain_channels(recording.info)
    flat = []
    for name in brain:
        values = samples_of(recording, [recording.ch_names.index(name)])
        values = values[np.isfinite(values)]
        if not len(values) or values.min() == values.max():
            flat.append(name)
    if brain_channels(recording.info, with_bads=True) and len(flat) == len(brain):
        raise InputError(
            "Every channel is flat, NaN or marked bad. Check the export, or leave it out."
        )
    dropped = [*recording.info["bads"], *flat]
    return copy_of(recording).drop_channels(dropped) if dropped else copy_of(recording)


def trim_flat_ends(recording: Any, *, shortest: float = 0.1) -> Any:
    """Cut off a start and an end in which all brain channels stay constant.

    Exports pad recordings in this way. Flat runs may follow each other at different levels.

    Parameters
    ----------
    recording : Raw or Epochs
        Only its good brain channels are looked at, and NaN counts as 0.
    shortest : float
        The seconds from which a flat run counts.

    Returns
    -------
    Raw or Epochs
        A cropped copy, whose ``times`` start at 0 again. Epochs are copied as they are.
    """
    channels = [recording.ch_names.index(name) for name in brain_channels(recording.info)]
    if not channels or not isinstance(recording, mne.io.BaseRaw):
        return recording.copy()
    is_changed = np.zeros(recording.n_times - 1, bool)
    for rows in np.array_split(
        channels, min(len(channels), 1 + len(channels) * recording.n_times // _AT_ONCE)
    ):
        values = np.nan_to_num(samples_of(recording, rows.tolist()))
        is_changed |= (values[:, 1:] != values[:, :-1]).any(axis=0)
        if is_changed[:1].all() and is_changed[-1:].all():  # then neither end is flat
            break
    edges = np.concatenate([[0], np.flatnonzero(is_changed) + 1, [recording.n_times]])
    live = np.flatnonzero(np.diff(edges) < max(2, shortest * recording.info["sfreq"]))
    if not len(live):
        raise InputError("The signal is flat throughout. Check the export, or leave it out.")
    first, last = edges[live[0]], edges[live[-1] + 1] - 1
    if (first, last) == (0, recording.n_times - 1):
        return copy_of(recording)
    return copy_of(recording).crop(*recording.times[[first, last]])


def keep_first(raw: mne.io.BaseRaw, seconds: float) -> mne.io.BaseRaw:
    """Crop to the first `seconds` of good signal, in place.

    Unselected signal that follows them stays, since filters are to run through it.
    """
    signals, wanted = as_signals(raw), round(seconds * raw.info["sfreq"])
    if wanted > signals.n_times:
        return raw
    end = int(signals.origin(np.array([wanted - 1]))[0]) + 1
    if UNSELECTED in raw.annotations.description:
        stop = signals.unbroken[span_index(signals.unbroken, end - 1), 1]
        stop = min(stop, end + round(_CONTEXT_SECONDS * signals.sfreq))
        annotate_spans(raw, intersect(signals.spans, as_spans([end, stop])), UNSELECTED)
        end = stop
    return raw.crop(0, raw.times[end - 1])


def join_epochs(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Lay epochs end to end, with an edge between them that no filter or window crosses."""
    data = epochs.get_data(verbose="error")
    raw = mne.io.RawArray(np.concatenate(data, axis=1), epochs.info, verbose="error")
    raw.info["temp"] = {"tmin": float(epochs.tmin)}
    onsets = np.arange(1, len(data)) * data.shape[-1] / epochs.info["sfreq"]
    raw.set_annotations(mne.Annotations(onsets, 0, EDGE))
    for name, spans in bad_spans_by_channel(epochs).items():
        annotate_spans(raw, spans, GAP, [name])
    return raw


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
    return replaced(recording, signals, values, dict(zip(names, gaps, strict=True)))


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


def replaced(recording: Any, signals: Signals, values: Array, gaps: Gaps | None = None) -> Any:
    """A copy with `values` in place of the samples of `signals`. By default their gaps stay."""
    report_gaps(signals, signals.live)
    gaps = gaps or channel_gaps(signals)
    if (
        isinstance(recording, mne.io.BaseRaw)
        and recording.preload
        and signals.channels == recording.ch_names
    ):
        whole = copy_with(recording, np.require(values, float, ["C", "W"]))
        annotate_gaps(whole, gaps)
        return whole
    with mne.use_log_level("error"):
        copy = recording.copy()
        if not isinstance(copy, mne.Evoked):
            copy.load_data()
        if isinstance(copy, mne.io.BaseRaw):
            annotate_gaps(copy, gaps)
        else:
            bad, none = bad_spans_by_channel(copy), as_spans([])
            unmarked = [subtract(spans, bad.get(name, none)) for name, spans in gaps.items()]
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


def channel_gaps(signals: Signals) -> Gaps:
    """Each channel's gaps. A dead channel needs none: it is seen to be dead."""
    gaps = dict.fromkeys(signals.channels, as_spans([]))
    for row in signals.live:
        gaps[signals.channels[row]] = union(signals.gaps[row], signals.samples.shape[1])
    return gaps


def annotate_gaps(raw: mne.io.BaseRaw, gaps: Gaps) -> None:
    """Annotate, in place, those of each channel's gaps that no annotation covers yet."""
    unbroken, marked = unbroken_spans(raw), bad_spans_by_channel(raw)
    for names, new in grouped(
        (name, subtract(intersect(spans, unbroken), marked.get(name, as_spans([]))))
        for name, spans in gaps.items()
    ):
        annotate_spans(raw, new, GAP, names)


def blank_hidden_gaps(values: Array, gaps: Sequence[Spans], signals: Signals) -> None:
    """Write NaN where a gap no longer looks like one. Epochs have no other way to mark it."""
    for row, spans in zip(values, gaps, strict=True):
        if len(spans):
            row[indices(subtract(spans, find_gaps(row, signals.sfreq, signals.pieces)))] = np.nan

"""Leaving out channels and samples that hold no signal."""

from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError
from cfckit.io._bare import EDGE
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._marks import GAP, UNSELECTED, channel_marks, mark
from cfckit.io._spans import as_spans, holder, intersect

_CONTEXT_SECONDS = 30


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
        values = recording.get_data([recording.ch_names.index(name)], verbose="error")
        values = values[np.isfinite(values)]
        if not len(values) or values.min() == values.max():
            flat.append(name)
    if brain_channels(recording.info, with_bads=True) and len(flat) == len(brain):
        raise InputError(
            "Every channel is flat, NaN or marked bad. Check the export, or leave it out."
        )
    return recording.copy().drop_channels([*recording.info["bads"], *flat])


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
    data = np.nan_to_num(recording.get_data(channels), copy=False)
    changes = np.flatnonzero((data[:, 1:] != data[:, :-1]).any(axis=0)) + 1
    edges = np.concatenate([[0], changes, [data.shape[1]]])
    live = np.flatnonzero(np.diff(edges) < max(2, shortest * recording.info["sfreq"]))
    if not len(live):
        raise InputError("The signal is flat throughout. Check the export, or leave it out.")
    times = recording.times
    return recording.copy().crop(times[edges[live[0]]], times[edges[live[-1] + 1] - 1])


def good_seconds(raw: mne.io.BaseRaw) -> float:
    """The length of the signal that is neither marked bad nor a gap in all channels."""
    return as_signals(raw).n_times / raw.info["sfreq"]


def keep_first(raw: mne.io.BaseRaw, seconds: float) -> mne.io.BaseRaw:
    """Crop to the first `seconds` of good signal, in place.

    Unselected signal that follows them stays, since filters are to run through it.
    """
    signals, wanted = as_signals(raw), round(seconds * raw.info["sfreq"])
    if wanted > signals.n_times:
        return raw
    end = int(signals.origin(np.array([wanted - 1]))[0]) + 1
    if UNSELECTED in raw.annotations.description:
        stop = signals.unbroken[holder(signals.unbroken, end - 1), 1]
        stop = min(stop, end + round(_CONTEXT_SECONDS * signals.sfreq))
        mark(raw, intersect(signals.spans, as_spans([end, stop])), UNSELECTED)
        end = stop
    return raw.crop(0, raw.times[end - 1])


def join_epochs(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Lay epochs end to end, with an edge between them that no filter or window crosses."""
    data = epochs.get_data(verbose="error")
    raw = mne.io.RawArray(np.concatenate(data, axis=1), epochs.info, verbose="error")
    raw.info["temp"] = {"tmin": float(epochs.tmin)}
    onsets = np.arange(1, len(data)) * data.shape[-1] / epochs.info["sfreq"]
    raw.set_annotations(mne.Annotations(onsets, 0, EDGE))
    for name, spans in channel_marks(epochs).items():
        mark(raw, spans, GAP, [name])
    return raw

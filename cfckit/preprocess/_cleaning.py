"""Leaving out channels and samples that hold no signal."""

from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError
from cfckit.io._bare import EDGE
from cfckit.io._channels import brain_channels
from cfckit.io._marks import good_spans


def drop_bad_channels(recording: Any) -> Any:
    """Drop the channels that are marked bad, and the brain channels that never change."""
    brain = brain_channels(recording.info)
    flat = []
    for name in brain:
        values = recording.get_data([recording.ch_names.index(name)], verbose="error")
        if values.min() == values.max():
            flat.append(name)
    if brain_channels(recording.info, with_bads=True) and len(flat) == len(brain):
        raise InputError("Every channel is flat or marked bad. Check the export, or leave it out.")
    return recording.copy().drop_channels([*recording.info["bads"], *flat])


def trim_flat_ends(recording: Any, *, shortest: float = 0.1) -> Any:
    """Cut off a start and an end in which all brain channels stay constant.

    Exports pad recordings in this way. Flat runs count from `shortest` seconds, and may follow
    each other at different levels. Epochs are returned as they are.
    """
    channels = [recording.ch_names.index(name) for name in brain_channels(recording.info)]
    if not channels or not isinstance(recording, mne.io.BaseRaw):
        return recording.copy()
    data = recording.get_data(channels)
    changes = np.flatnonzero((data[:, 1:] != data[:, :-1]).any(axis=0)) + 1
    edges = np.concatenate([[0], changes, [data.shape[1]]])
    live = np.flatnonzero(np.diff(edges) < max(2, shortest * recording.info["sfreq"]))
    if not len(live):
        raise InputError("The signal is flat throughout. Check the export, or leave it out.")
    times = recording.times
    return recording.copy().crop(times[edges[live[0]]], times[edges[live[-1] + 1] - 1])


def good_seconds(raw: mne.io.BaseRaw) -> float:
    """The length of the signal that is not marked bad."""
    return sum(stop - start for start, stop in good_spans(raw)) / raw.info["sfreq"]


def keep_first(raw: mne.io.BaseRaw, seconds: float) -> mne.io.BaseRaw:
    """Crop to the first `seconds` of good signal, in place."""
    missing = round(seconds * raw.info["sfreq"])
    for start, stop in good_spans(raw):
        if missing <= stop - start:
            return raw.crop(0, raw.times[start + missing - 1])
        missing -= stop - start
    return raw


def join_epochs(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Lay epochs end to end, with an edge between them that no filter or window crosses."""
    data = epochs.get_data(verbose="error")
    raw = mne.io.RawArray(np.concatenate(data, axis=1), epochs.info, verbose="error")
    raw.info["temp"] = {"tmin": float(epochs.tmin)}
    onsets = np.arange(1, len(data)) * data.shape[-1] / epochs.info["sfreq"]
    return raw.set_annotations(mne.Annotations(onsets, 0, EDGE))

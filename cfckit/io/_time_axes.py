"""Time axes that MNE cannot hold: one that starts elsewhere than 0, or one per trial."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.io._notes import add_note, notes_of
from cfckit.io._spans import Spans, as_spans, sizes

_KEY = "time_axes"
LABELLED = "labelled"  # the note that `_labelled` keeps, in seconds like the annotations
ONSETS = "onsets"  # likewise, of the events
TRIALS = "trials"  # likewise, of each trial by its number
PAUSES = "pauses"  # rows of such a time, and the seconds for which the recording paused there
_OFFSET = "cfckit_time_offset"
WALL_CLOCK = 1e6  # seconds; from here on, times tell the date


def set_time_axes(raw: mne.io.BaseRaw, starts: Sequence[int], tmins: Sequence[float]) -> None:
    """Note in a new Raw that the samples `starts` begin axes of their own, at the times `tmins`."""
    if len(tmins) > 1 or 0 < abs(tmins[0]) < WALL_CLOCK:
        onsets = np.divide(starts, raw.info["sfreq"]).tolist()
        axes = list(zip(onsets, map(float, tmins), strict=True))
        add_note(raw.info, _KEY, axes)


def time_axes(raw: mne.io.BaseRaw) -> tuple[Spans, NDArray[np.float64]]:
    """The parts that each have an axis, and their first times. By default that of ``raw.times``."""
    notes, rate = notes_of(raw.info), raw.info["sfreq"]
    if _KEY not in notes:
        return as_spans([0, raw.n_times]), np.zeros(1)
    onsets, tmins = np.transpose(notes[_KEY])
    starts = np.round((onsets - raw.first_time) * rate)
    pieces = as_spans(np.clip(np.column_stack([starts, [*starts[1:], np.inf]]), 0, raw.n_times))
    is_left = sizes(pieces) > 0  # after cropping
    return pieces[is_left], (tmins + (pieces[:, 0] - starts) / rate)[is_left]


def set_epoch_tmins(epochs: mne.BaseEpochs, tmins: Sequence[float]) -> None:
    """Note in new Epochs that each begins at a time of its own. Metadata follow any selection."""
    if np.ptp(tmins) > 0.5 / epochs.info["sfreq"]:
        with mne.use_log_level("error"):
            offsets = pd.DataFrame({_OFFSET: np.subtract(tmins, epochs.tmin)})
            epochs.metadata = pd.concat([epochs.metadata, offsets], axis=1)


def epoch_tmins(epochs: mne.BaseEpochs) -> Any:
    """The time of each epoch's first sample, or the one that all have."""
    has_offsets = epochs.metadata is not None and _OFFSET in epochs.metadata
    return epochs.times[0] + (epochs.metadata[_OFFSET].to_numpy(float) if has_offsets else 0)


def stated_metadata(epochs: mne.BaseEpochs) -> pd.DataFrame | None:
    """The epochs' metadata, without the note of their time axes."""
    table = epochs.metadata
    return None if table is None else table.drop(columns=_OFFSET, errors="ignore")


def copy_time_axes(source: mne.io.BaseRaw, into: mne.io.BaseRaw) -> None:
    """Give the axes to a new Raw that was made from the source's samples, at any rate."""
    notes, shift = source.info.get("temp"), into.first_time - source.first_time
    if isinstance(notes, dict):
        into.info["temp"] = dict(notes)
        for key in notes.keys() & {_KEY, PAUSES}:
            into.info["temp"][key] = [(onset + shift, value) for onset, value in notes[key]]
        for key in notes.keys() & {LABELLED, ONSETS, TRIALS}:
            into.info["temp"][key] = {
                name: np.add(seconds, shift).tolist() for name, seconds in notes[key].items()
            }


def use_running_time(raw: mne.io.BaseRaw) -> None:
    """Go back to the axis of ``raw.times``, in place. Trials remain trials."""
    notes = notes_of(raw.info)
    if axes := notes.get(_KEY):
        rest = {key: value for key, value in notes.items() if key != _KEY}
        raw.info["temp"] = (rest | {"tmin": None} if len(axes) > 1 else rest) or None

"""What cfckit keeps in a recording's ``info["temp"]``, because MNE has no field for it.

These are the trials' time axes and metadata, the pauses, the times of stages and events, and each
channel's filters and rate. They follow cropping and resampling, and last until it is saved.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cfckit.io._annotations import (
    EDGE,
    is_break,
    is_unscored,
    unbroken_spans,
    unselected_spans,
)
from cfckit.io._channels import brain_channels
from cfckit.io._spans import Spans, as_spans, sizes, subtract, union

# The notes' keys. Their times are in seconds, and count as those of the annotations do.
_TIME_AXES = "time_axes"  # rows of a time, and what that time is called on the axis it begins
_PAUSES = "pauses"  # rows of a time, and the seconds for which the recording paused there
_LABELLED, _ONSETS, _TRIALS = "labelled", "onsets", "trials"  # times, by label, event and number
_EVENTS = "events"  # the times of all that the file has, whether chosen or not
_METADATA, _RATES = "metadata", "own_rates"
_PASSBANDS, _SHARED = "passbands", "shared_passband"

_OFFSET = "cfckit_time_offset"
WALL_CLOCK = 1e6  # seconds; from here on, times tell the date


Passband = tuple[float, float]


class Pauses(NamedTuple):
    """Where each pause lies, in seconds of signal from the first sample, and how long it lasted."""

    places: NDArray[np.float64]
    seconds: NDArray[np.float64]

    def removed_from(self, clock_times: ArrayLike) -> NDArray[np.float64]:
        """Times that count the pauses, as seconds of signal. One in a pause comes to its place."""
        times = np.asarray(clock_times, float)
        if not len(self.places):
            return times
        total = np.cumsum(self.seconds)
        starts = self.places + total - self.seconds
        corners = np.column_stack([starts, starts + self.seconds]).ravel()
        paused = np.column_stack([total - self.seconds, total]).ravel()
        return times - np.interp(times, corners, paused)

    def during(self, start: float, stop: float) -> "Pauses":
        """The pauses from one second of signal up to another."""
        is_within = (start <= self.places) & (self.places < stop)
        return Pauses(self.places[is_within], self.seconds[is_within])


def notes_of(info: mne.Info) -> dict[str, Any]:
    notes = info.get("temp")
    return notes if isinstance(notes, dict) else {}


def add_note(info: mne.Info, key: str, value: Any) -> None:
    """Add a note in place. Recordings that shared the earlier notes keep them as they were."""
    info["temp"] = notes_of(info) | {key: value}


def set_time_axes(raw: mne.io.BaseRaw, starts: Sequence[int], tmins: Sequence[float]) -> None:
    """Note in a new Raw that the samples `starts` begin axes of their own, at the times `tmins`."""
    if len(tmins) > 1 or 0 < abs(tmins[0]) < WALL_CLOCK:
        onsets = np.divide(starts, raw.info["sfreq"]).tolist()
        add_note(raw.info, _TIME_AXES, list(zip(onsets, map(float, tmins), strict=True)))


def time_axes(raw: mne.io.BaseRaw) -> tuple[Spans, NDArray[np.float64]]:
    """The parts that each have an axis, and their first times. By default that of ``raw.times``."""
    notes, rate = notes_of(raw.info), raw.info["sfreq"]
    if _TIME_AXES not in notes:
        return as_spans([0, raw.n_times]), np.zeros(1)
    onsets, tmins = np.transpose(notes[_TIME_AXES])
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
    notes, shift = dict(notes_of(source.info)), into.first_time - source.first_time
    for key in notes.keys() & {_TIME_AXES, _PAUSES}:
        notes[key] = [(onset + shift, value) for onset, value in notes[key]]
    for key in notes.keys() & {_LABELLED, _ONSETS, _TRIALS, _EVENTS}:
        notes[key] = {name: np.add(times, shift).tolist() for name, times in notes[key].items()}
    if notes:
        into.info["temp"] = notes


def use_running_time(raw: mne.io.BaseRaw) -> None:
    """Go back to the axis of ``raw.times``, in place. Trials remain trials."""
    notes = notes_of(raw.info)
    if axes := notes.get(_TIME_AXES):
        rest = {key: value for key, value in notes.items() if key != _TIME_AXES}
        raw.info["temp"] = (rest | {"tmin": None} if len(axes) > 1 else rest) or None


def mark_pauses(raw: mne.io.BaseRaw, *, places: ArrayLike, seconds: ArrayLike) -> None:
    """Break a recording where it paused, in place, and keep for how long.

    No filter or window crosses a break. The lengths put annotations that follow the clock, such as
    a hypnogram's, on the right samples.

    Parameters
    ----------
    raw : Raw
        Its samples follow each other without the pauses. Its annotations are already set.
    places : array, shape (n_pauses,)
        The seconds of signal from the first sample to each pause, in order.
    seconds : float or array, shape (n_pauses,)
        How long each lasted; NaN where the file does not tell.
    """
    onsets, lengths = np.broadcast_arrays(np.asarray(places, float) + raw.first_time, seconds)
    samples = np.round((onsets - raw.first_time) * raw.info["sfreq"])
    if (is_new := ~np.isin(samples, unbroken_spans(raw))).any():
        raw.annotations.append(onsets[is_new], 0, EDGE)
    if (is_known := lengths >= 0).any():
        add_note(raw.info, _PAUSES, np.column_stack([onsets, lengths])[is_known].tolist())


def pauses_of(raw: Any) -> Pauses:
    """The pauses of known length. After cropping, those before the first sample still count."""
    if _PAUSES not in (notes := notes_of(raw.info)):
        return Pauses(np.empty(0), np.empty(0))
    onsets, seconds = np.transpose(notes[_PAUSES])
    return Pauses(onsets - raw.first_time, seconds)


def note_labelled(raw: mne.io.BaseRaw, spans: Mapping[str, Spans]) -> None:
    """Keep these sample ranges as the recording's labels, in place."""
    rate = raw.info["sfreq"]
    seconds = {name: (samples / rate + raw.first_time).tolist() for name, samples in spans.items()}
    add_note(raw.info, _LABELLED, seconds)


def note_onsets(raw: mne.io.BaseRaw, seconds: Mapping[str, ArrayLike], key: str = _ONSETS) -> None:
    """Keep the times of each event, which are on the axis of ``raw.times``, in place."""
    times = {name: np.add(onsets, raw.first_time).tolist() for name, onsets in seconds.items()}
    add_note(raw.info, key, times)


def onset_seconds(raw: mne.io.BaseRaw, key: str = _ONSETS) -> dict[str, NDArray[np.float64]]:
    """The times that were noted, for the events that have some."""
    noted = notes_of(raw.info).get(key, {})
    return {name: np.unique(times) - raw.first_time for name, times in noted.items() if times}


note_events = functools.partial(note_onsets, key=_EVENTS)
noted_events = functools.partial(onset_seconds, key=_EVENTS)


def note_trials(raw: mne.io.BaseRaw, onsets: Mapping[int, float]) -> None:
    """Keep each trial's number, by its onset on the axis of ``raw.times``, in place."""
    times = {str(number): float(onset + raw.first_time) for number, onset in onsets.items()}
    add_note(raw.info, _TRIALS, times)


def _trial_numbers(raw: mne.io.BaseRaw, onsets: NDArray[np.float64]) -> NDArray[np.intp]:
    """The numbers of the noted trials nearest to these onsets. Without any, they count from 1."""
    if not (noted := notes_of(raw.info).get(_TRIALS)):
        return np.arange(1, len(onsets) + 1)
    times = np.subtract(list(noted.values()), raw.first_time)
    return np.array(list(noted), np.intp)[np.searchsorted((times[1:] + times[:-1]) / 2, onsets)]


def note_metadata(raw: mne.io.BaseRaw, rows: Mapping[int, Mapping[str, Any]]) -> None:
    """Keep what the file says of each trial, by the trial's number, in place."""
    if any(rows.values()):
        add_note(raw.info, _METADATA, {number: dict(row) for number, row in rows.items()})


def trial_metadata(raw: mne.io.BaseRaw, onsets: NDArray[np.float64]) -> pd.DataFrame:
    """A row for the trial at each onset: ``onset``, ``trial``, and what was noted of it."""
    numbers, noted = _trial_numbers(raw, onsets), notes_of(raw.info).get(_METADATA, {})
    table = pd.DataFrame({"onset": onsets, "trial": numbers})
    given = pd.DataFrame([noted.get(number, {}) for number in numbers.tolist()])
    return table.join(given.rename(columns={name: f"{name}_given" for name in table}))


def labelled_seconds(raw: mne.io.BaseRaw) -> dict[str, NDArray[np.float64]]:
    """What was noted, or else the annotations that last, without the times that are unselected."""
    notes, unselected = notes_of(raw.info), unselected_spans(raw)
    if _LABELLED in notes:
        spans = {name: _in_samples(raw, seconds) for name, seconds in notes[_LABELLED].items()}
    else:
        spans = lasting_annotations(raw)
    names = [name for name in spans if not is_break(name)]
    left = {name: subtract(spans[name], unselected) for name in sorted(names, key=natural_order)}
    return {name: samples / raw.info["sfreq"] for name, samples in left.items() if len(samples)}


def natural_order(name: str) -> list[str | int]:
    """A key that sorts N2 before N10, whatever the case."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _in_samples(raw: mne.io.BaseRaw, seconds: object) -> Spans:
    samples = np.round((np.asarray(seconds, float) - raw.first_time) * raw.info["sfreq"])
    spans = as_spans(np.clip(samples, 0, raw.n_times))
    return spans[sizes(spans) > 0]


def lasting_annotations(raw: mne.io.BaseRaw) -> dict[str, Spans]:
    annot = raw.annotations
    times = np.column_stack([annot.onset, annot.onset + annot.duration])
    lasts = annot.duration > 1.5 / raw.info["sfreq"]  # BrainVision gives every marker one sample
    return {
        text: union(_in_samples(raw, times[lasts & (annot.description == text)]), raw.n_times)
        for text in map(str, set(annot.description))
        if not is_unscored(text)
    }


def note_passbands(recording: Any, *, passbands: Sequence[Passband]) -> None:
    """Keep each channel's own filters with a recording, in place.

    A search then goes by the filters of the channels that are analysed.

    Parameters
    ----------
    recording : Raw or Epochs
        As a reader is about to return it.
    passbands : list of (float, float)
        For each channel its high-pass and its low-pass in Hz; 0 and infinity where it has none.
    """
    add_note(recording.info, _PASSBANDS, dict(zip(recording.ch_names, passbands, strict=True)))


def stated_passbands(recording: Any) -> list[Passband]:
    """The passband of each channel of what a reader returned."""
    noted = notes_of(recording.info).get(_PASSBANDS, {})
    return [noted.get(name, _shared(recording.info)) for name in recording.ch_names]


def settle_passbands(recording: Any, passbands: Sequence[Passband]) -> None:
    """Once channels have their last names and types, the Info gets the brain channels' filters."""
    info = recording.info
    by_name = dict(zip(recording.ch_names, passbands, strict=True))
    low, high = _widest([by_name[name] for name in brain_channels(info, with_bads=True) or by_name])
    with info._unlock():  # MNE lets only its own filters set these
        info["highpass"], info["lowpass"] = float(low), float(min(high, info["sfreq"] / 2))
    others = {name: band for name, band in by_name.items() if band != (low, high)}
    notes = {key: note for key, note in notes_of(info).items() if key != _PASSBANDS}
    if others or "temp" in info:
        info["temp"] = notes | ({_PASSBANDS: others, _SHARED: _shared(info)} if others else {})


def passband_of(info: mne.Info, names: Sequence[str]) -> Passband:
    """The widest passband of these channels, after any filter applied since the reading."""
    notes, now = notes_of(info), _shared(info)
    if _SHARED not in notes:
        return now
    low, high = _widest([notes[_PASSBANDS].get(name, notes[_SHARED]) for name in names])
    return (
        max(low, now[0]) if now[0] > notes[_SHARED][0] else low,
        min(high, now[1]) if now[1] < notes[_SHARED][1] else high,
    )


def _shared(info: mne.Info) -> Passband:
    return info["highpass"] or 0.0, info["lowpass"] or math.inf


def _widest(passbands: Sequence[Passband]) -> Passband:
    return min(low for low, _ in passbands), max(high for _, high in passbands)


def note_original_rates(recording: Any, rates: Sequence[float]) -> None:
    """Keep the rates of the channels that were slower than the recording now is, in place."""
    pairs = zip(recording.ch_names, rates, strict=True)
    if slower := {name: rate for name, rate in pairs if rate < recording.info["sfreq"]}:
        add_note(recording.info, _RATES, slower)


def slowest_channel(info: mne.Info, names: Sequence[str]) -> tuple[str, float] | None:
    """The one of these channels that came at the lowest rate, if that is below the recording's."""
    rates = notes_of(info).get(_RATES, {})
    slower = [(name, rates[name]) for name in names if rates.get(name, np.inf) < info["sfreq"]]
    return min(slower, key=lambda pair: pair[1], default=None)


def forget_original_rates(info: mne.Info, names: Sequence[str]) -> None:
    """In place."""
    rates = notes_of(info).get(_RATES, {})
    add_note(info, _RATES, {name: rate for name, rate in rates.items() if name not in names})

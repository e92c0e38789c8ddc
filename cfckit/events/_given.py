"""A user's events, in any form, as a table with each one's moment and channel."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, cast

import mne
import numpy as np
import pandas as pd

from cfckit.core._components import Detector
from cfckit.core._errors import InputError, check_choice, listing, quoted, unknown, warn
from cfckit.core._registry import registry
from cfckit.core._words import counted
from cfckit.engine._axes import Array
from cfckit.engine._bands import Band, make_band
from cfckit.events._files import as_event_table, as_seconds, read_events
from cfckit.events._traces import Trace, Traces
from cfckit.io._annotations import is_break
from cfckit.io._channels import meant
from cfckit.io._spans import as_spans, indices, sizes, spread
from cfckit.io._tables import column_key
from cfckit.preprocess._events import all_events, labels_tagged

At = str | Sequence[float] | None

_BURST_RISE = 1.5  # of a band's envelope within marks, over its median
_BURST_CYCLES = (2, 60)
_CHANNELS_ASKED = 6
KINDS = ("description", "trial_type", "event", "event_type", "annotation", "label", "type")
_ON_ANOTHER_CLOCK = (
    "Annotations follow the clock of a continuous recording, and these data are epochs. Give the "
    "Raw, or a list with the seconds of each epoch's events."
)


def as_events(
    given: Any, traces: Traces, at: At = None, *, apart: Collection[Any] = ()
) -> pd.DataFrame:
    """The table has ``time``, and a ``channel`` that is missing where an event is of all channels.

    ``attrs["at"]`` says which moment of each event its time is. Several kinds of event are refused,
    unless the column that names them is among those that the caller keeps `apart`.
    """
    table = _as_table(given, traces)
    if not table.attrs.get("is_by_label"):
        _check_one_kind(table, apart)
    table = _on_channels(_out_of_trials(table, traces), traces)
    table = _within_recording(table, traces)
    if at is None:
        at = "peak" if "peak" in table else _band_of_marks(table, traces) or "onset"
    if isinstance(at, str):
        check_choice("moment (at)", at, ["peak", "onset", "middle"])
        if at == "peak" and "peak" not in table:
            raise InputError("The events state no peak. Give their band, as in at=(11, 16).")
        middles = table["onset"] + table["duration"] / 2
        table = table.assign(time=middles if at == "middle" else table[at].fillna(middles))
    else:
        band = make_band(at)
        parts = traces.map(lambda trace: _at_peaks(of_channel(table, trace.channel), trace, band))
        table, at = pd.concat(parts, ignore_index=True), f"the peak of {band.name}"
    table.attrs = {"at": at}
    return table


def of_channel(events: pd.DataFrame, channel: str) -> pd.DataFrame:
    return events[events["channel"].isna() | (events["channel"] == channel)]


def _as_table(given: Any, traces: Traces) -> pd.DataFrame:
    if hasattr(given, "summary") and not isinstance(given, pd.DataFrame):  # YASA's results
        given = given.summary()
    if isinstance(given, pd.DataFrame):
        table = given.copy(deep=False)
        table.attrs = {}  # pandas would copy them at every step
        return as_event_table(table)
    if isinstance(given, str | PathLike):
        return _named(given, traces)
    if isinstance(given, mne.Annotations):
        if isinstance(traces.data, mne.BaseEpochs):
            raise InputError(_ON_ANOTHER_CLOCK)
        # As in MNE, a Raw's own and dated ones count from the start of the measurement.
        is_own = traces.is_raw and (
            given.orig_time is not None or np.isin(given.onset, traces.data.annotations.onset).all()
        )
        return _of_annotations(given, traces.data.first_time if is_own else 0)
    if isinstance(given, Mapping):
        if not given:
            raise InputError("events is an empty dict. Give each unit's times by its name.")
        if {"onset", "peak"} & set(given):
            return as_event_table(pd.DataFrame(given))
        units = [_of_times(times, traces).assign(unit=name) for name, times in given.items()]
        table = pd.concat(units, ignore_index=True)
        return table.assign(unit=pd.Categorical(table["unit"], list(given)))
    return _of_times(given, traces)


def _named(name: str | PathLike[str], traces: Traces) -> pd.DataFrame:
    """The annotations or triggers with a label; or else the events in a file."""
    found = all_events(traces.data) if traces.is_raw else []
    known = sorted({event.text for event in found})
    if isinstance(name, str) and (labels := labels_tagged(name, known)):
        annot = traces.data.annotations
        marked = _of_annotations(annot[np.isin(annot.description, labels)], traces.data.first_time)
        texts = set(annot.description)
        triggers = [e.onset for e in found if e.text in labels and e.text not in texts]
        parts = [part for part in (marked, _of_times(triggers, traces)) if len(part)]
        table = pd.concat(parts, ignore_index=True)
        table.attrs["is_by_label"] = True
        return table
    if not isinstance(name, str) or Path(name).suffix or Path(name).expanduser().is_file():
        return read_events(name)
    if isinstance(traces.data, mne.BaseEpochs):
        raise InputError(_ON_ANOTHER_CLOCK)
    if not known:
        raise InputError(
            f"events={name!r} is no file, and the data have no annotations or triggers. Give "
            "times, or what cfckit.detect found."
        )
    raise unknown("event or annotation", name, known)


def _of_annotations(annot: mne.Annotations, first_time: float) -> pd.DataFrame:
    """One that names several channels is an event in each."""
    table = pd.DataFrame(
        {
            "channel": [list(names) for names in annot.ch_names],
            "onset": annot.onset - first_time,
            "duration": np.nan_to_num(annot.duration),
            "description": annot.description.tolist(),
        }
    )
    is_event = np.array([not is_break(text) for text in annot.description], bool)
    return table[is_event].explode("channel", ignore_index=True)


def _of_times(given: Any, traces: Traces) -> pd.DataFrame:
    """From seconds, from seconds for each trial, or from a count of events at each sample."""
    signals = traces.signals
    if not (hasattr(given, "__len__") or np.isscalar(given)):
        raise InputError(f"events={quoted(given)} holds no events. Give a table, times or a label.")
    is_nested = isinstance(given, list | tuple | np.ndarray) and len(np.shape(given[:1])) > 1
    is_nested |= pd.api.types.is_object_dtype(given) and any(map(np.ndim, given))
    rows: list[Any] = list(given) if is_nested else [given]
    is_raster = [np.size(row) for row in rows] in (list(sizes(signals.pieces)), [traces.n_times])
    if is_raster and np.isin(counts := np.concatenate(rows, axis=None), range(20)).all():
        times = np.repeat(np.arange(len(counts)), counts.astype(int)) / traces.sfreq
    elif len(rows) == len(signals.pieces) > 1:
        seconds = [as_seconds(row, "events") for row in rows]  # NaN pads the rows of a matrix
        times = np.concatenate(
            [_in_trials(s[~np.isnan(s)], k, traces) for k, s in enumerate(seconds)]
        )
    elif len(rows) > 1 and {np.size(row) for row in rows} != {1}:
        raise InputError(
            f"events has {len(rows):,} rows of several numbers, but the data have "
            f"{counted(len(signals.pieces), 'trial')}. Data in trials have the shape (trials, "
            "channels, times), as in field[:, None]. Several units go into a dict."
        )
    else:
        times = as_seconds(given, "events")
        if len(times) > 100 and np.isin(times, range(20)).all():
            raise InputError(
                f"events looks like {len(times):,} counts, but the data have {traces.n_times:,} "
                "samples. Give a count for each sample, or the events' seconds."
            )
    return as_event_table(pd.DataFrame({"onset": times}), "events")


def _in_trials(times: Array, trials: Any, traces: Traces) -> Array:
    """From the trials' own axes to that of all trials end to end. Times outside go before it."""
    (starts, stops), rate = traces.signals.pieces[trials].T, traces.sfreq
    seconds = times - traces.signals.tmins[trials]
    is_inside = (seconds * rate >= -0.5) & (seconds * rate < stops - starts - 0.5)
    return np.where(is_inside, seconds + starts / rate, -1e9)


def _check_one_kind(table: pd.DataFrame, apart: Collection[Any]) -> None:
    for column in (name for name in table if column_key(str(name)) in KINDS):
        if len(kinds := table[column].dropna().unique()) > 1 and not {
            column,
            column_key(str(column)),
        } & set(apart):
            raise InputError(
                f"The events are of several kinds: their {column} is {listing(kinds, 6)}. Select "
                f"the rows of one, give by={column!r} for a result each, or drop that column to "
                "pool them."
            )


def _out_of_trials(table: pd.DataFrame, traces: Traces) -> pd.DataFrame:
    """A table may give each event's trial, and its times on that trial's own axis."""
    pieces, tmins = traces.signals.pieces, traces.signals.tmins
    column = next((name for name in table if column_key(str(name)) == "trial"), None)
    if column is None or len(pieces) == 1 or table.empty:
        return table
    if table["onset"].max() > (tmins + sizes(pieces) / traces.sfreq).max() * 1.5 - tmins.min():
        return table  # these count through all trials already
    numbers = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    firsts = [first for first in (0, 1) if np.isin(numbers - first, range(len(pieces))).all()]
    if len(firsts) != 1:
        raise InputError(
            f"The column {column} does not show which of the {len(pieces):,} trials it means, "
            "counted from 0 or from 1. Give a list with the seconds of each trial's events."
        )
    onsets = _in_trials(table["onset"].to_numpy(), (numbers - firsts[0]).astype(int), traces)
    moved = {
        name: table[name] - table["onset"] + onsets for name in ("peak", "onset") if name in table
    }
    return table.assign(**moved)


def _on_channels(table: pd.DataFrame, traces: Traces) -> pd.DataFrame:
    """With channels as the recording spells them. Those of a lone other channel are of all."""
    known = traces.signals.known_channels
    given = list(table["channel"].dropna().unique()) if "channel" in table else []
    names = {name: meant(name, known) for name in given}
    is_lone = len(given) == 1 and (len(known) == 1 or names[given[0]] in known)
    if not given or (is_lone and names[given[0]] not in traces.channels):
        return table.assign(channel=None)
    strange = [name for name in given if names[name] not in known]
    if strange == given:
        raise InputError(
            f"The events are of {listing(given, 6)}, but the recording's channels are "
            f"{listing(known, 6)}. Rename them, or drop the column channel to use them for all."
        )
    if strange:
        warn(f"The events of {listing(strange, 6)} were left out: there is no such channel.")
    return table.assign(channel=table["channel"].map(names))


def _within_recording(table: pd.DataFrame, traces: Traces) -> pd.DataFrame:
    length, half = traces.n_times / traces.sfreq, 0.5 / traces.sfreq
    is_inside = (table["onset"] + table["duration"] >= -half) & (table["onset"] < length)
    if is_inside.all():
        return table
    where = "their trials" if traces.signals.trials else f"the recording's {length:g} s"
    remedy = "Check that the times are in seconds, and not in samples or milliseconds."
    if not is_inside.any():
        raise InputError(f"All events lie outside {where}. {remedy}")
    warn(f"{(~is_inside).sum():,} of {len(table):,} events lie outside {where}. {remedy}")
    return table[is_inside]


def _band_of_marks(table: pd.DataFrame, traces: Traces) -> Sequence[float] | None:
    """A scorer marks a spindle's ends, but its phase is taken at its peak. A stimulus has none."""
    seconds, marked = table["duration"].median(), set(table["channel"].dropna())
    detectors = cast(list[Detector], registry().methods("detector"))
    bands = [make_band(each.band) for each in detectors if each.band]
    bands = [
        band
        for band in bands
        if band.high < traces.sfreq / 2
        and _BURST_CYCLES[0] < seconds * band.centre < _BURST_CYCLES[1]
    ]
    channels = [name for name in traces.channels if name in marked] or traces.channels
    asked = [channels[row] for row in spread(len(channels), _CHANNELS_ASKED)]

    def rise(band: Band, trace: Trace) -> float:
        envelope, rate = _envelope(trace, band)
        relative = envelope / trace.median(envelope, rate=rate)
        within = relative[indices(_spans(of_channel(table, trace.channel), rate, len(envelope)))]
        return float(np.median(within)) if len(within := within[~np.isnan(within)]) else 0

    for band in bands:
        if max(traces.map(partial(rise, band), asked)) > _BURST_RISE:
            return band.edges
    return None


def _envelope(trace: Trace, band: Band) -> tuple[Array, float]:
    (signal,), rate = trace.analytic([band.edges], samples_per_cycle=6)
    return np.abs(signal), rate


def _spans(events: pd.DataFrame, rate: float, n_samples: int) -> Array:
    """Each of at least one sample."""
    first = np.clip(np.round(events["onset"] * rate), 0, n_samples - 1)
    stop = np.clip(np.round((events["onset"] + events["duration"]) * rate), first + 1, n_samples)
    return as_spans(np.column_stack([first, stop]))


def _at_peaks(events: pd.DataFrame, trace: Trace, band: Band) -> pd.DataFrame:
    envelope, rate = _envelope(trace, band)
    peaks = trace.peaks(envelope, spans=_spans(events, rate, len(envelope)))
    return events.assign(channel=trace.channel, time=peaks / rate)

"""Making a recording from numbers, and from whatever a file says about them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.core._errors import InputError, unknown, warn
from cfckit.io._bare import Hints, agreed_rate, channel_labels
from cfckit.io._channel_types import channel_types
from cfckit.io._clocks import clock_rate, first_times
from cfckit.io._loading import OnDisk
from cfckit.io._marks import append
from cfckit.io._mending import holds_codes
from cfckit.io._metadata import as_extras, label_epochs
from cfckit.io._passbands import Passband, note_passbands
from cfckit.io._pauses import mark_pauses
from cfckit.io._time_axes import set_epoch_tmins, set_time_axes
from cfckit.io._units import is_foreign_unit, unit_scale

# Rows without names may be trials if there are at least so many, of at most so many seconds.
_LIKE_TRIALS = ((5, 10), (40, 30))


@dataclass(frozen=True)
class Samples:
    """The numbers in a file, with all that it states about them. The user supplies the rest.

    Attributes
    ----------
    values : array, shape (n_channels, n_times) or (n_trials, n_channels, n_times)
        A long recording can stay on disk, as a memory map or as any object with a ``shape`` that
        gives an array for ``values[:, start:stop]``. It is then read in pieces.
    sfreq : float, optional
        The sampling rate in Hz.
    names, types : list of str, optional
        Each channel's name, and its type in MNE's words. By default "eeg", which cfckit checks.
    units : str or list of str, optional
        Such as "uV", for all channels or for each; None where it is not known.
    passbands : list of (float, float), optional
        For each channel its high-pass and its low-pass in Hz; 0 and infinity where it has none.
    bads : list of int
        The positions of the channels that the file marks as bad.
    times : array, shape (n_times,), optional
        The time of each sample. It gives the gaps, and the rate if `sfreq` does not.
    time_unit : "min", "s", "ms" or "us", optional
        The unit of `times`, if the file states it.
    breaks : list of int
        The samples that follow a pause. No filter or window crosses one.
    pauses : list of float
        For each break, the seconds that passed in it; NaN where they are not known.
    start : datetime, optional
        When the first sample was taken, with its time zone if the file states one.
    tmins : list of float
        The seconds at the first sample: one time, or one for each trial or each part between
        breaks.
    labels : list of str, optional
        The event at time 0 of each trial. Trials of unequal lengths lie between `breaks`.
    metadata : DataFrame, optional
        A row for each trial, with whatever else the file says of it.
    annotations : mne.Annotations, optional
        Events and bad spans, in seconds of signal from the first sample. Their ``extras`` hold
        whatever else the file says of each.
    sensors : dict, optional
        For MEG channels by name, the position in metres and the normal, as six numbers. x points
        right, y forward and z up.
    """

    values: Any
    _: KW_ONLY
    sfreq: float | None = None
    names: Sequence[str] | None = None
    types: Sequence[str] | None = None
    units: str | Sequence[str | None] | None = None
    passbands: Sequence[Passband] | None = None
    bads: Sequence[int] = ()
    times: NDArray[Any] | None = None
    time_unit: Literal["min", "s", "ms", "us"] | None = None
    breaks: Sequence[int] = ()
    pauses: Sequence[float] = ()
    start: datetime | None = None
    tmins: Sequence[float] = (0.0,)
    labels: Sequence[str] | None = None
    metadata: pd.DataFrame | None = None
    annotations: mne.Annotations | None = None
    sensors: Mapping[str, Sequence[float]] = field(default_factory=dict)


def as_recording(samples: Samples, hints: Hints) -> Any:
    """A Raw with edges at the breaks, or for three axes an Epochs, in volts and teslas."""
    recording = _built(samples, hints)
    if samples.passbands:
        note_passbands(recording, passbands=samples.passbands)
    return recording


def _built(samples: Samples, hints: Hints) -> Any:
    values = samples.values
    if len(getattr(values, "shape", ())) not in (2, 3) or 0 in values.shape:
        raise InputError(
            f"{hints.path.name} gave samples of shape {getattr(values, 'shape', None)}, where "
            "(channels, times) is due. Check that the file is whole and holds a signal."
        )
    rate, breaks, tmins = _timing(samples, hints)
    if len(values.shape) == 2 and samples.names is None and not breaks:
        values = _as_trials_if_meant(values, rate, hints)
    info, scales = _channels(samples, values, rate, hints)
    if samples.start:
        _set_start(info, samples.start)
    if len(values.shape) == 3:
        epochs = mne.EpochsArray(values * scales[:, None], info, tmin=tmins[0])
        label_epochs(epochs, labels=samples.labels, metadata=samples.metadata)
        set_epoch_tmins(epochs, tmins)
        return epochs
    if type(values) is np.ndarray:
        raw = mne.io.RawArray(np.multiply(values, scales[:, None], order="C"), info)
    else:
        raw = OnDisk(values, scales, info)
    set_time_axes(raw, [0, *breaks][: len(tmins)], tmins)
    raw.set_annotations(samples.annotations or None)
    places = np.divide(breaks, rate)
    mark_pauses(raw, places=places, seconds=_pause_lengths(samples, places, tmins))
    if samples.labels is not None:
        append(raw, _trial_events(samples, np.r_[0, places, raw.n_times / rate], tmins))
    return raw


def _set_start(info: mne.Info, start: datetime) -> None:
    """MNE holds every start as UTC, also one by a clock of unknown zone."""
    info.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    if start.tzinfo:
        with info._unlock():
            info["utc_offset"] = f"{start:%z}"


def _pause_lengths(samples: Samples, places: NDArray[Any], tmins: list[float]) -> Any:
    """As they are stated, or as a column of times shows them. Where it steps back, trials join."""
    if samples.times is not None and len(tmins) == len(places) + 1:
        lengths = np.diff(tmins) - np.diff(places, prepend=0)
        return lengths if (np.diff(tmins) > 0).all() else np.nan
    return samples.pauses if len(samples.pauses) else np.nan


def _trial_events(samples: Samples, bounds: NDArray[Any], tmins: list[float]) -> mne.Annotations:
    """For trials that lie end to end: each one's label, from its time 0 to its end."""
    starts, ends = bounds[:-1], bounds[1:]
    zeros = starts - tmins
    onsets = np.where((starts <= zeros) & (zeros < ends), zeros, starts)
    extras = None if samples.metadata is None else as_extras(samples.metadata)
    return mne.Annotations(onsets, ends - onsets, samples.labels, extras=extras)


def _timing(samples: Samples, hints: Hints) -> tuple[float, list[int], list[float]]:
    """The rate, the breaks and the first times."""
    stated, breaks, times = samples.sfreq, list(samples.breaks), samples.times
    if times is None:
        return agreed_rate(hints.path.name, stated, hints.sfreq), breaks, list(samples.tmins)
    implied, gaps = clock_rate(times, samples.time_unit, stated or hints.sfreq)
    rate = agreed_rate(hints.path.name, stated or implied, hints.sfreq)
    breaks = sorted({*breaks, *gaps})
    return rate, breaks, first_times(times, breaks, rate)


def _as_trials_if_meant(values: Any, rate: float, hints: Hints) -> Any:
    """Short rows without names may be channels or trials. One name for all makes them trials."""
    n_rows, seconds = values.shape[0], values.shape[1] / rate
    if hints.channel_names is not None:
        is_meant = len(hints.channel_names) == 1 < n_rows and seconds <= _LIKE_TRIALS[-1][1]
        return values[:, :][:, None] if is_meant else values
    if any(n_rows >= fewest and seconds <= longest for fewest, longest in _LIKE_TRIALS):
        warn(
            f"Are the {n_rows} signals of {seconds:.3g} s channels or trials? They have no names, "
            "and were read as channels. If they are trials of one channel, give one name, as in "
            "channel_names=Cz; if channels, give a name for each."
        )
    return values


def _channels(
    samples: Samples, values: Any, rate: float, hints: Hints
) -> tuple[mne.Info, NDArray[np.float64]]:
    """The channels' description, and the volts or teslas per unit of each."""
    count, units = values.shape[-2], samples.units
    units = [units] * count if units is None or isinstance(units, str) else list(units)
    own = _unique(samples.names) if samples.names is not None else None
    names = channel_labels(hints.path.name, count, hints.channel_names or own)
    types = [
        "misc" if kind == "eeg" and is_foreign_unit(unit) else kind
        for kind, unit in zip(
            ["eeg"] * count if samples.types is None else samples.types, units, strict=True
        )
    ]
    info = mne.create_info(names, rate, types)
    info["bads"] = [names[row] for row in samples.bads]
    for channel, name in zip(info["chs"], own or names, strict=True):
        if name in samples.sensors:
            channel["loc"][[0, 1, 2, 9, 10, 11]] = samples.sensors[name]

    named_types = channel_types(names)
    stated, given = [unit_scale(unit) for unit in units], unit_scale(hints.unit or "V")
    if given is None:
        raise unknown("unit", hints.unit, ["V", "mV", "uV", "nV", "T", "pT", "fT"])
    of_brain = {scale for scale, kind in zip(stated, named_types, strict=True) if kind == "eeg"}
    if hints.unit and (of_brain or set(stated)).isdisjoint({None, given}):
        raise InputError(
            f"{hints.path.name} states another unit than {hints.unit}. Leave unit out."
        )
    scales = np.array([scale or given for scale in stated], float)
    for row, named in enumerate(named_types):
        is_in_memory = type(values) is np.ndarray
        if "stim" in (types[row], named) or (is_in_memory and holds_codes(values[..., row, :])):
            scales[row] = 1  # a trigger's codes have no unit
    return info, scales


def _unique(names: Sequence[str]) -> list[str]:
    names = [str(name).strip() or "unnamed" for name in names]
    counts, seen, unique = Counter(names), Counter[str](), []
    for name in names:
        unique.append(f"{name}-{seen[name]}" if counts[name] > 1 else name)
        seen[name] += 1
    return unique

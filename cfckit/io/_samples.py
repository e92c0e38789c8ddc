"""Making a Raw or Epochs from numbers, with what a file and the user say about them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._limits import RATES
from cfckit.io._annotations import append, as_extras, label_epochs
from cfckit.io._channel_types import channel_types, holds_codes
from cfckit.io._channels import is_foreign_unit, unit_scale
from cfckit.io._loading import OnDisk
from cfckit.io._notes import (
    WALL_CLOCK,
    Passband,
    mark_pauses,
    note_passbands,
    set_epoch_tmins,
    set_time_axes,
)

# Rows without names may be trials if there are at least so many, of at most so many seconds.
_LIKE_TRIALS = ((5, 10), (40, 30))

_SECONDS = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}
_SLOWEST, _SLOWEST_STATED, _FASTEST_GUESSED = 45, 20, 10_000  # Hz


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. The attributes are the arguments of `cfckit.read`."""

    path: Path
    sfreq: float | None = None
    channel_names: Sequence[str] | None = None
    variable: str | None = None
    unit: str | None = None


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


def agreed_rate(source: str, stated: float | None, given: float | None) -> float:
    """The sampling rate, from the data or from the user, who must not contradict each other."""
    rate = given if stated is None else stated
    if rate is None:
        raise InputError(
            f"{source} does not state its sampling rate. Give it in Hz as sfreq, for example "
            "sfreq=250 (in the shell, -p sfreq=250)."
        )
    if not isinstance(rate, int | float | np.number) or not 0 < rate < np.inf:
        raise InputError(f"sfreq={rate!r} cannot be a sampling rate. Give a positive number of Hz.")
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"{source} would be sampled at {rate:g} Hz, outside the limits of {RATES[0]:g} Hz to "
            f"{RATES[1] / 1e6:g} MHz. Check the rate: sfreq is in samples per second."
        )
    if given is not None and not np.isclose(given, rate, rtol=1e-3):
        raise InputError(
            f"{source} is sampled at {rate:g} Hz, but sfreq={given:g} was given. Leave sfreq out; "
            "it is for data that do not state their rate."
        )
    return float(rate)


def channel_labels(source: str, count: int, names: Sequence[str] | None) -> list[str]:
    """The user's names for `count` channels, or ch1, ch2 and so on."""
    if names is None:
        return [f"ch{number}" for number in range(1, count + 1)]
    labels = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(labels) != count:
        raise InputError(
            f"{source} has {count} channels, but channel_names has {len(labels)}. Give one name "
            "per channel, in their order."
        )
    if repeated := sorted(name for name, times in Counter(labels).items() if times > 1):
        raise InputError(f"channel_names repeats {listing(repeated)}. Give each its own name.")
    return labels


def as_recording(samples: Samples, hints: Hints) -> Any:
    """A Raw with edges at the breaks, or for three axes an Epochs, in volts and teslas."""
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
    if start := samples.start:  # MNE holds every start as UTC, also one by a clock of unknown zone
        info.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
        with info._unlock():
            info["utc_offset"] = f"{start:%z}" or None
    if len(values.shape) == 3:
        recording = mne.EpochsArray(values * scales[:, None], info, tmin=tmins[0])
        label_epochs(recording, labels=samples.labels, metadata=samples.metadata)
        set_epoch_tmins(recording, tmins)
    else:
        if type(values) is np.ndarray:
            recording = mne.io.RawArray(np.multiply(values, scales[:, None], order="C"), info)
        else:
            recording = OnDisk(values, scales, info)
        _annotate(recording, samples, breaks, tmins)
    if samples.passbands:
        note_passbands(recording, passbands=samples.passbands)
    return recording


def _annotate(raw: mne.io.BaseRaw, samples: Samples, breaks: list[int], tmins: list[float]) -> None:
    """Give a new Raw its time axes, annotations, pauses and trials, in place."""
    set_time_axes(raw, [0, *breaks][: len(tmins)], tmins)
    raw.set_annotations(samples.annotations or None)
    places = np.divide(breaks, raw.info["sfreq"])
    lengths: Any = samples.pauses if len(samples.pauses) else np.nan
    if samples.times is not None and len(tmins) == len(places) + 1:
        steps = np.diff(tmins)  # where a column of times steps back, trials join
        lengths = steps - np.diff(places, prepend=0) if (steps > 0).all() else np.nan
    mark_pauses(raw, places=places, seconds=lengths)
    if samples.labels is not None:  # each trial's label lasts from its time 0 to its end
        starts, ends = np.r_[0, places], np.r_[places, raw.n_times / raw.info["sfreq"]]
        zeros = starts - tmins
        onsets = np.where((starts <= zeros) & (zeros < ends), zeros, starts)
        extras = None if samples.metadata is None else as_extras(samples.metadata)
        append(raw, mne.Annotations(onsets, ends - onsets, samples.labels, extras=extras))


def _timing(samples: Samples, hints: Hints) -> tuple[float, list[int], list[float]]:
    """The rate, the breaks and the first times."""
    stated, breaks, times = samples.sfreq, list(samples.breaks), samples.times
    if times is None:
        return agreed_rate(hints.path.name, stated, hints.sfreq), breaks, list(samples.tmins)
    implied, gaps = _clock_rate(times, samples.time_unit, stated or hints.sfreq)
    rate = agreed_rate(hints.path.name, stated or implied, hints.sfreq)
    breaks = sorted({*breaks, *gaps})
    return rate, breaks, _first_times(times, breaks, rate)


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
    in_file = _unique(samples.names) if samples.names is not None else None
    names = channel_labels(hints.path.name, count, hints.channel_names or in_file)
    kinds = zip(["eeg"] * count if samples.types is None else samples.types, units, strict=True)
    types = ["misc" if kind == "eeg" and is_foreign_unit(unit) else kind for kind, unit in kinds]
    info = mne.create_info(names, rate, types)
    info["bads"] = [names[row] for row in samples.bads]
    for channel, name in zip(info["chs"], in_file or names, strict=True):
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
    is_in_memory = type(values) is np.ndarray
    for row, named in enumerate(named_types):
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


def _clock_rate(
    times: NDArray[Any], unit: str | None, given: float | None
) -> tuple[float | None, list[int]]:
    """The rate, if the times' unit is plain, and the samples that follow gaps."""
    times = np.asarray(times, float)
    if len(times) < 3 or not np.isfinite(times).all() or np.ptp(times) == 0:
        return None, []
    steps = np.diff(times) * _SECONDS[unit or _unit_of_date(times[0])]
    gaps = _gaps(steps)
    kept, breaks = steps[~gaps], (np.flatnonzero(gaps) + 1).tolist()
    if not kept.sum() > 0:
        return None, []
    rate = len(kept) / kept.sum()
    if rate < (_SLOWEST_STATED if unit else _SLOWEST):
        may_count_samples = np.median(kept) == 1
        if unit or given or may_count_samples or not _SLOWEST <= 1e3 * rate <= _FASTEST_GUESSED:
            return None, breaks
        guessed, breaks = _clock_rate(times, "ms", None)
        warn(
            f"The times have no unit and were taken for milliseconds, which makes {guessed:g} Hz. "
            "If that is wrong, give sfreq."
        )
        return guessed, breaks
    doubt = (np.abs(np.cumsum(kept - 1 / rate)).max() + np.ptp(kept)) / kept.sum() + 1e-9
    if given and abs(given / rate - 1) < 0.02 + doubt:
        return given, breaks
    return float(round(rate) if abs(round(rate) / rate - 1) <= doubt else f"{rate:.9g}"), breaks


def _unit_of_date(first: float) -> str:
    """Times that count from 1970 show their unit by their size."""
    return "ms" if 1e11 < first < 1e14 else "us" if 1e14 < first < 1e17 else "s"


def _gaps(steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Wireless devices stamp whole packets, so there only a long pause is a gap."""
    regular = np.quantile(steps, 0.01) > 0.5 * np.median(steps) > 0
    typical = np.median(steps) if regular else np.quantile(steps, 0.99)
    steady = regular and np.quantile(steps, 0.9) < 1.4 * typical and np.quantile(steps, 0.001) > 0
    pause = max(10 * typical, 0.25)
    gaps = (steps > (1.9 * typical if steady else pause)) | (steps < -pause)
    # Times with too few decimals take a double step now and then, as regularly as leap years.
    doubles = np.flatnonzero(gaps & (np.abs(steps) < 2.1 * typical))
    if len(doubles) > 4 and np.ptp(np.diff(doubles)) <= 2:
        gaps[doubles] = False
    return gaps


def _first_times(times: NDArray[Any], breaks: Sequence[int], rate: float) -> list[float]:
    """From a clock in any unit, the seconds at the first sample and after each break."""
    steps = np.delete(np.diff(np.asarray(times, float)), np.array(breaks, int) - 1)
    if not len(steps) or not (step := steps.mean()) > 0:
        return [0.0]
    unit = 1 / (step * rate)
    exact = 1000.0 ** round(np.log10(unit) / 3)  # rounded or jittered stamps blur the step
    unit = exact if abs(unit / exact - 1) < 0.02 else unit
    firsts = np.asarray(times, float)[[0, *breaks]] * unit
    is_a_counter = step == 1 and times[0] == 1
    return (firsts - firsts[0] * (is_a_counter or abs(firsts[0]) >= WALL_CLOCK)).tolist()


def is_source_estimate(data: Any) -> bool:
    """Whether this is one of MNE's source estimates, or a list of them."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    return hasattr(first, "vertices") and hasattr(first, "tstep")


def vertex_names(estimate: Any) -> list[str]:
    """Names such as ``lh.1234``, ``rh.56`` and ``vol.789``, in the order of the rows."""
    spaces = [] if "Vol" in type(estimate).__name__ else ["lh", "rh"]
    count = len(estimate.vertices) - len(spaces)
    spaces += ["vol"] if count == 1 else [f"vol{number + 1}" for number in range(count)]
    return [
        f"{s}.{v}" for s, vertices in zip(spaces, estimate.vertices, strict=True) for v in vertices
    ]


def time_courses(estimates: Sequence[Any]) -> tuple[list[NDArray[Any]], list[str]]:
    """Each source estimate's data, and the names of their rows."""
    first, names = estimates[0], vertex_names(estimates[0])
    if first.data.ndim != 2 or np.iscomplexobj(first.data):
        raise InputError(
            "The source estimate holds vectors or complex numbers. Give one real time course per "
            'vertex, as from stc.project("pca")[0].'
        )
    if not any((estimate.data < 0).any() for estimate in estimates):
        raise InputError(
            "The source estimate is never negative, so it holds magnitudes, which have lost their "
            'phase. Compute it with pick_ori="normal", or with cfckit.preprocess.minimum_norm.'
        )
    if any(vertex_names(e) != names or e.tstep != first.tstep for e in estimates[1:]):
        raise InputError("The source estimates differ in vertices or rate. Give each on its own.")
    return [np.asarray(estimate.data, float) for estimate in estimates], names


def as_nodes(values: NDArray[Any], names: list[str], sfreq: float, tmin: float) -> Any:
    """Time courses (nodes, times) as a Raw, or (epochs, nodes, times) as Epochs."""
    info = mne.create_info(names, sfreq, "dipole")
    if values.ndim == 3:
        return mne.EpochsArray(values, info, tmin=tmin, verbose="error")
    raw = mne.io.RawArray(values, info, verbose="error")
    set_time_axes(raw, [0], [tmin])
    return raw

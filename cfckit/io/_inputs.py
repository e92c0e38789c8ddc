"""Any kind of input, as `Signals`."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._annotations import (
    bad_spans_by_channel,
    events_rate,
    good_spans,
    has_made_up_events,
    unbroken_spans,
)
from cfckit.io._channels import Picks, left_out, picked
from cfckit.io._frozen import samples_of
from cfckit.io._notes import epoch_tmins, notes_of, passband_of, slowest_channel, time_axes
from cfckit.io._recordings import read
from cfckit.io._samples import agreed_rate, channel_labels, is_source_estimate, time_courses
from cfckit.io._signals import LARGEST_VALUE, Signals, find_gaps
from cfckit.io._spans import Spans, as_spans, end_to_end, sizes, subtract

Array = NDArray[Any]
_MNE_SIGNALS = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
INPUT_OPTIONS = ("sfreq", "channel_names", "picks", "tmin", "tmax")


def as_signals(
    data: Any,
    *,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    name: str = "The recording",
) -> Signals:
    """Convert MNE's objects, a path, an array or trials, without changing them, and find gaps."""
    if isinstance(data, Signals):
        return data
    if isinstance(data, str | PathLike):
        name, data = Path(data).name, read(data, sfreq=sfreq, channel_names=channel_names)
        channel_names = None
    is_mne = isinstance(data, _MNE_SIGNALS)
    if isinstance(data, Iterator) and not is_mne:
        data = [np.atleast_2d(one) if isinstance(one, np.ndarray) else one for one in data]
    if channel_names is not None and (is_mne or is_source_estimate(data)):
        raise InputError("channel_names is for arrays and files. Use rename_channels() here.")
    if is_mne:
        signals = _from_mne(data, sfreq, picks, name)
    elif is_source_estimate(data):
        signals = _from_estimates(data, sfreq, picks, name)
    else:
        signals = _from_arrays(data, sfreq, channel_names, picks)
    if not len(signals.spans):
        raise InputError(f"{name} is marked bad throughout. Check its annotations or its epochs.")
    signals = _with_gaps(signals.between(tmin, tmax), bad_spans_by_channel(data))
    return signals if signals.epoched else signals.without_shared_gaps()


def report_gaps(signals: Signals, rows: Iterable[int] | None = None) -> dict[str, str]:
    """Warn of these channels' gaps, unless annotations tell of them.

    It gives a result's attributes ``gaps`` and ``left_out``, if there are any.
    """
    rows = range(len(signals.channels)) if rows is None else rows
    names = {signals.channels[row]: row for row in rows if signals.channels[row] in signals.lost}
    news = [name for name in names if name in signals.unmarked]
    if dead := [name for name in news if not len(signals.good(names[name]))]:
        warn(
            f"The signal is missing, clipped or constant in windows of {listing(dead)}, all of "
            "them, or lies in scraps too short to filter. Results there are NaN."
        )
    if partly := {name: signals.lost[name] for name in news if name not in dead}:
        warn(gap_warning(amounts(partly)))
    gaps = amounts({name: signals.lost[name] for name in names}, None)
    return {key: text for key, text in (("gaps", gaps), ("left_out", signals.left_out)) if text}


def gap_warning(where: str) -> str:
    return (
        "Gaps (NaN, constant runs, clipping or bad marks) were left out, each in its own channel: "
        f"{where}."
    )


def amounts(seconds: dict[str, float], most: int | None = 12) -> str:
    """Each channel's seconds in words, such as "0.4 s of Cz, Pz; 2 s of O1"."""
    channels: dict[str, list[str]] = {}
    for name in sorted(seconds, key=seconds.__getitem__, reverse=True):
        channels.setdefault(f"{seconds[name]:.4g}", []).append(name)
    parts = [
        f"{size} s of {listing(names, most or len(names))}" for size, names in channels.items()
    ]
    rest = f"; less of {sum(map(len, list(channels.values())[most:]))} others" if most else ""
    return "; ".join(parts[:most]) + (rest if len(parts[:most]) < len(parts) else "")


def _with_gaps(signals: Signals, bad: dict[str, Spans]) -> Signals:
    gaps, lost, unmarked = [], {}, set()
    for name, values in zip(signals.channels, signals.samples, strict=True):
        found = find_gaps(values, signals.sfreq, signals.pieces)
        if len(found):
            _check_scale(values, name, signals.name)
        marked = bad.get(name, as_spans([]))
        gaps.append(np.concatenate([found, marked]))
        left = sizes(subtract(signals.spans, gaps[-1])).sum()
        if left < signals.n_times:
            lost[name] = float(signals.n_times - left) / signals.sfreq
        if left < sizes(subtract(signals.spans, marked)).sum():
            unmarked.add(name)
    return dataclasses.replace(signals, gaps=tuple(gaps), lost=lost, unmarked=frozenset(unmarked))


def _check_scale(values: Array, channel: str, source: str) -> None:
    """Refuse a signal that is itself too large. Fill values are all alike, and are gaps."""
    huge = values[np.isfinite(values) & (np.abs(values, dtype=float) > LARGEST_VALUE)]
    if 2 * len(huge) > len(values) and np.ptp(np.abs(huge)):
        raise InputError(
            f"{source} has values of over {LARGEST_VALUE:g} in most of {channel}, which would "
            "overflow. Check how it was exported, or scale it down."
        )


def _from_mne(data: Any, sfreq: float | None, picks: Picks, name: str) -> Signals:
    rate = agreed_rate(name, data.info["sfreq"], sfreq)
    channels = picked(data.ch_names, picks, name, data.info)
    if any(
        not p["active"] and set(p["data"]["col_names"]) & set(channels) for p in data.info["projs"]
    ):
        warn(
            f"{name} has projectors that were never applied, and is analysed without them. Call "
            "apply_proj() on it first, or del_proj() to drop them."
        )
    values = samples_of(data, [data.ch_names.index(channel) for channel in channels])
    if not len(values):
        raise InputError(f"{name} is marked bad throughout. Check its annotations or its epochs.")
    parts = list(values) if values.ndim == 3 else [values]
    tmins = epoch_tmins(data) if values.ndim == 3 else data.times[0]
    signals = _joined(parts, rate, channels, data.ch_names, name, tmins, values.ndim == 3)
    signals = dataclasses.replace(
        signals,
        passband=passband_of(data.info, channels),
        slowest=slowest_channel(data.info, channels),
        left_out=left_out(data.info, channels) if picks is None else "",
    )
    if isinstance(data, mne.BaseEpochs):
        samples = data.events[:, 0] * data.info["sfreq"] / events_rate(data)
        stated = None if has_made_up_events(data) else samples
        return dataclasses.replace(signals, event_samples=stated)
    if isinstance(data, mne.Evoked):
        return signals
    pieces, tmins = time_axes(data)
    trials = len(pieces) > 1 or "tmin" in notes_of(data.info)
    signals = dataclasses.replace(signals, pieces=pieces, tmins=tmins, trials=trials)
    return signals.keeping(good_spans(data), unbroken_spans(data))


def _from_estimates(data: Any, sfreq: float | None, picks: Picks, name: str) -> Signals:
    epoched = isinstance(data, list | tuple)
    estimates = list(data) if epoched else [data]
    parts, names = time_courses(estimates)
    rate = agreed_rate(name, estimates[0].sfreq, sfreq)
    channels = picked(names, picks, name, mne.create_info(names, rate, "dipole"))
    tmins = [estimate.tmin for estimate in estimates]
    return _joined(_rows(parts, names, channels), rate, channels, names, name, tmins, epoched)


def _from_arrays(
    data: Any, sfreq: float | None, channel_names: Sequence[str] | None, picks: Picks
) -> Signals:
    name, (parts, epoched) = "The array", _as_trials(data)
    rate = agreed_rate(name, None, sfreq)
    names = channel_labels(name, len(parts[0]), channel_names)
    channels = picked(names, picks, name, None)
    return _joined(_rows(parts, names, channels), rate, channels, names, name, 0.0, epoched)


def _rows(parts: list[Array], names: list[str], channels: list[str]) -> list[Array]:
    if channels == names:
        return parts
    rows = [names.index(channel) for channel in channels]
    return [part[rows] for part in parts]


def _joined(
    parts: list[Array],
    rate: float,
    channels: list[str],
    known: Sequence[str],
    name: str,
    tmins: Any,
    epoched: bool,
) -> Signals:
    samples = parts[0].view() if len(parts) == 1 else np.concatenate(parts, axis=1)
    samples.flags.writeable = False
    pieces = end_to_end([part.shape[1] for part in parts])
    return Signals(
        samples=samples,
        sfreq=rate,
        channels=channels,
        known_channels=list(known),
        name=name,
        pieces=pieces,
        tmins=np.broadcast_to(tmins, len(parts)).astype(float),
        unbroken=pieces,
        spans=pieces,
        gaps=(),
        epoched=epoched,
        trials=epoched,
    )


def _as_trials(data: Any) -> tuple[list[Array], bool]:
    """Arrays of shape (channels, times), and whether they are trials."""
    is_list = isinstance(data, list | tuple)
    if is_list and any(isinstance(one, _MNE_SIGNALS) for one in data):
        raise InputError(
            f"Cannot analyse a list of {type(data[0]).__name__}. Join them with "
            "mne.concatenate_raws or mne.concatenate_epochs, or analyse each on its own."
        )
    if is_list and any(map(np.ma.is_masked, data)):
        data = [np.ma.filled(np.ma.asarray(one, float), np.nan) for one in data]
    if _is_ragged(data):
        trials = [_as_array(trial, most_dims=2) for trial in data]
        if len(counts := sorted({len(trial) for trial in trials})) > 1:
            raise InputError(
                f"The trials have different numbers of channels ({listing(counts)}). Give each as "
                "(channels, times), with the same channels."
            )
        return trials, True
    values = _as_array(data, most_dims=3)
    if values.ndim == 2 and values.shape[0] > values.shape[1]:
        raise InputError(
            f"The array has {values.shape[0]} channels of {values.shape[1]} samples. Time must be "
            "the last axis: pass its transpose."
        )
    return (list(values), True) if values.ndim == 3 else ([values], False)


def _is_ragged(data: Any) -> bool:
    """Whether these are arrays of several shapes, or trials that NumPy holds as objects."""
    if isinstance(data, np.ndarray):
        return data.dtype == object and data.ndim == 1 and len(data) > 0 and np.ndim(data[0]) > 0
    if not isinstance(data, list | tuple) or not data or np.isscalar(data[0]):
        return False
    try:
        return len({np.shape(trial) for trial in data}) > 1
    except ValueError:
        return False


def _as_array(data: Any, most_dims: int) -> Array:
    try:
        values = np.asarray(data)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= most_dims or not values.size:
        raise InputError(
            f"Cannot analyse this {type(data).__name__} of shape {values.shape} and type "
            f"{values.dtype}. Give a Raw, an Epochs, a path, real numbers shaped "
            "(channels, times) or (epochs, channels, times), or a list of such trials."
        )
    values = values if values.dtype.kind == "f" else values.astype(float)
    if np.ma.is_masked(data):
        values = np.where(data.mask, np.nan, values)
    return np.atleast_2d(values)

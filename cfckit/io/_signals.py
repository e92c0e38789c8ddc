"""Any kind of input, as continuous stretches of the chosen channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, unknown
from cfckit.io._bare import agreed_rate, channel_labels
from cfckit.io._channels import brain_channels
from cfckit.io._recordings import read
from cfckit.io._sources import from_estimates, is_source_estimate

BREAKS = ("bad", "edge", "boundary", "new segment")
Picks = str | Sequence[str] | Sequence[int] | None


@dataclass(frozen=True)
class Signals:
    """Stretches of good signal, laid end to end.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times), read-only
    bounds : ndarray, shape (n_stretches + 1,)
        Stretch i is ``data[:, bounds[i]:bounds[i + 1]]``.
    onsets : ndarray, shape (n_stretches,)
        Each stretch's first time in seconds, on the recording's or the epoch's own axis.
    name : str
        What error messages call the data.
    trials : bool
        Whether the stretches are epochs, or were until a study joined them.
    """

    data: NDArray[Any]
    sfreq: float
    channels: list[str]
    bounds: NDArray[np.intp]
    onsets: NDArray[np.float64]
    epoched: bool
    name: str
    trials: bool = False

    @property
    def stretches(self) -> list[slice]:
        return [slice(a, b) for a, b in zip(self.bounds[:-1], self.bounds[1:], strict=True)]


def as_signals(
    data: Any,
    *,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    picks: Picks = None,
    name: str = "The recording",
) -> Signals:
    """Convert a Raw, an Epochs, source estimates, a path or an array, without changing it."""
    if isinstance(data, str | PathLike):
        name, data = Path(data).name, read(data, sfreq=sfreq, channel_names=channel_names)
        channel_names = None
    if is_source_estimate(data):
        data = from_estimates(data)
    if isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        if channel_names is not None:
            raise InputError("channel_names is for arrays and files. Use rename_channels() here.")
        rate = agreed_rate(name, data.info["sfreq"], sfreq)
        channels = _picked(data.ch_names, picks, name, data.info)
        values = data.get_data([data.ch_names.index(c) for c in channels], verbose="error")
        tmin = float(data.times[0])
    else:
        name, values, tmin = "The array", _as_array(data), 0.0
        rate = agreed_rate(name, None, sfreq)
        labels = channel_labels(name, values.shape[-2], channel_names)
        channels = _picked(labels, picks, name, None)
        if channels != labels:
            values = values[..., [labels.index(channel) for channel in channels], :]

    epoched = values.ndim == 3
    if epoched:
        parts, onsets = list(values), [tmin] * len(values)
    else:
        spans = good_spans(data) if isinstance(data, mne.io.BaseRaw) else [(0, values.shape[-1])]
        parts, onsets = [values[:, a:b] for a, b in spans], [a / rate for a, _ in spans]
    if not parts:
        raise InputError(f"{name} is marked bad throughout. Check its annotations or its epochs.")
    joined = parts[0].view() if len(parts) == 1 else np.concatenate(parts, axis=1)
    joined.flags.writeable = False
    bounds = np.cumsum([0] + [part.shape[1] for part in parts])
    notes = data.info.get("temp") if isinstance(data, mne.io.BaseRaw) else None
    trials = epoched or (isinstance(notes, dict) and "tmin" in notes)
    signals = Signals(joined, rate, channels, bounds, np.array(onsets), epoched, name, trials)
    check_finite(signals)
    return signals


def good_spans(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """The sample ranges between segments marked bad, and between joins of separate recordings."""
    spans, position, rate = [], 0, raw.info["sfreq"]
    for mark in raw.annotations:
        if mark["description"].lower().startswith(BREAKS):
            start = round((mark["onset"] - raw.first_time) * rate)
            # EEGLAB's boundary has the duration of data that are already gone.
            gone = mark["description"].lower().startswith(("boundary", "new segment"))
            spans.append((position, min(start, raw.n_times)))
            position = max(position, start + (0 if gone else round(mark["duration"] * rate)))
    return [(a, int(b)) for a, b in [*spans, (position, raw.n_times)] if b > a]


def check_finite(signals: Signals) -> None:
    """Refuse NaN and infinity, which a filter would spread over the whole recording."""
    broken = [row for row, values in enumerate(signals.data) if not np.isfinite(values).all()]
    if broken:
        sample = int(np.argmin(np.isfinite(signals.data[broken[0]])))
        stretch = np.searchsorted(signals.bounds, sample, side="right") - 1
        time = signals.onsets[stretch] + (sample - signals.bounds[stretch]) / signals.sfreq
        raise InputError(
            f"{signals.name} has NaN or infinite values in "
            f"{listing(signals.channels[row] for row in broken)}, first at {time:.2f} s. Mark "
            "those channels or segments as bad, or leave the channels out with picks."
        )


def _as_array(data: Any) -> NDArray[Any]:
    try:
        values = np.asarray(data)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"Cannot analyse this {type(data).__name__} of shape {values.shape} and type "
            f"{values.dtype}. Give a Raw, an Epochs, a path, or real numbers shaped "
            "(channels, times) or (epochs, channels, times)."
        )
    if values.ndim == 2 and values.shape[0] > values.shape[1]:
        raise InputError(
            f"The array has {values.shape[0]} channels of {values.shape[1]} samples. Time must be "
            "the last axis: pass its transpose."
        )
    return np.atleast_2d(values if values.dtype.kind == "f" else values.astype(float))


def _picked(names: list[str], picks: Picks, source: str, info: mne.Info | None) -> list[str]:
    if picks is None:
        chosen = names if info is None else brain_channels(info)
        if not chosen:
            raise InputError(f"{source} has no good EEG or MEG channel. Name channels with picks.")
        return chosen
    types = dict(zip(names, info.get_channel_types(), strict=True)) if info else {}
    chosen = []
    for pick in [picks] if isinstance(picks, str | int) else picks:
        if isinstance(pick, int | np.integer) and -len(names) <= pick < len(names):
            chosen.append(names[pick])
        elif pick in names:
            chosen.append(str(pick))
        else:
            kinds = ("mag", "grad") if pick == "meg" else (pick,)
            typed = [n for n in types if types[n] in kinds and info and n not in info["bads"]]
            if not typed:
                raise unknown(
                    "channel or channel type", pick, [*names, *sorted(set(types.values()))]
                )
            chosen += typed
    if not chosen:
        raise InputError("picks is empty. Name at least one channel, or leave it out.")
    return list(dict.fromkeys(chosen))

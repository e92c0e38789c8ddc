"""Recordings that are bare matrices, with no header."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing

_RATE_NAMES = {"fs", "sf", "sfreq", "srate", "fsample", "sampling_rate", "samplingrate", "rate"}
_TIME_NAMES = {"t", "time", "times", "timestamps"}


def read_matrix(
    path: Path, sfreq: float | None, channel_names: Sequence[str] | None
) -> mne.io.BaseRaw:
    """Read a ``.npy`` or ``.mat`` file that holds one matrix, or one vector per channel."""
    variables = _variables(path)
    stated = [float(v) for k, v in variables.items() if k.lower() in _RATE_NAMES and v.size == 1]
    signals = {
        name: values
        for name, values in variables.items()
        if values.size > 1 and name.lower() not in _TIME_NAMES
    }
    data, names = _signal_matrix(signals, path)
    data = _channels_first(data, channel_names, path)
    rate = agreed_rate(path.name, stated[0] if stated else None, sfreq)
    names = channel_labels(path.name, len(data), channel_names or names)
    return mne.io.RawArray(data.astype(float), mne.create_info(names, rate, "eeg"), verbose="error")


def _variables(path: Path) -> dict[str, NDArray[Any]]:
    loaded: Mapping[str, Any]
    if path.suffix.lower() == ".npy":
        loaded = {"data": np.load(path, allow_pickle=False)}
    else:
        from pymatreader import read_mat

        loaded = read_mat(path)
    return {
        name: np.squeeze(value)
        for name, value in loaded.items()
        if isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf"
    }


def _signal_matrix(
    signals: dict[str, NDArray[Any]], path: Path
) -> tuple[NDArray[Any], list[str] | None]:
    longest = max((max(values.shape) for values in signals.values()), default=0)
    long = {name: values for name, values in signals.items() if max(values.shape) == longest}
    if long and all(values.ndim == 1 for values in long.values()):
        return np.stack(list(long.values())), list(long)
    if len(long) == 1 and (matrix := next(iter(long.values()))).ndim == 2:
        return matrix, None
    held = listing(f"{name} {values.shape}" for name, values in signals.items())
    raise InputError(
        f"{path.name} holds {held or 'no array of real numbers'}. Save one matrix of channels and "
        "samples in it, or one vector per channel."
    )


def _channels_first(data: NDArray[Any], names: Sequence[str] | None, path: Path) -> NDArray[Any]:
    if data.shape[0] == data.shape[1]:
        raise InputError(
            f"{path.name} holds a square matrix {data.shape}, so channels cannot be told from "
            "samples. Check that it is a recording."
        )
    if names and len(names) in data.shape:
        return data if len(data) == len(names) else data.T
    return data if data.shape[0] < data.shape[1] else data.T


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
    if repeated := sorted({name for name in labels if labels.count(name) > 1}):
        raise InputError(f"channel_names repeats {listing(repeated)}. Give each its own name.")
    return labels

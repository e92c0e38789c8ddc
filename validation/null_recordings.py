"""Recordings without coupling, in the shapes that real data come in."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import NDArray

import cfckit

Array = NDArray[Any]
Rng = np.random.Generator

DATA = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
_EEG_SECONDS = 58


def noise(count: int, seconds: int, sfreq: int, rng: Rng) -> Array:
    """1/f noise, shape (count, 1, n_times). Phase and amplitude come from the one channel."""
    size = 2 * seconds * sfreq  # the half that is kept does not end where it began
    spectrum = scipy.fft.rfft(rng.normal(size=(count, 1, size)))
    spectrum /= np.sqrt(np.maximum(scipy.fft.rfftfreq(size, 1 / sfreq), 0.1))
    return scipy.fft.irfft(spectrum, size)[..., : size // 2]


def strangers(count: int, seconds: int, sfreq: int, rng: Rng) -> Array:
    """Real EEG, shape (count, 2, n_times): a channel each of two different people."""
    people, rate = _people()
    pairs = np.empty((count, 2, seconds * rate))
    for pair in pairs:
        for into, person in zip(pair, rng.permutation(len(people))[:2], strict=True):
            start = rng.integers((_EEG_SECONDS - seconds) * rate + 1)
            into[:] = rng.choice(people[person])[start : start + len(into)]
    return scipy.signal.resample_poly(pairs / pairs.std(), sfreq, rate, axis=-1, padtype="line")


@functools.cache
def _people() -> tuple[list[Array], int]:
    raws = [cfckit.read(path) for path in sorted((DATA / "eegmat").glob("*_2.edf"))]
    return [raw.get_data(range(19)) for raw in raws], round(raws[0].info["sfreq"])


def _channels(signals: Array) -> Array:
    return signals.reshape(-1, signals.shape[-1])


def continuous(signals: Array, sfreq: int, rng: Rng) -> Any:
    return _channels(signals)


def trials(signals: Array, sfreq: int, rng: Rng, *, seconds: float) -> Any:
    """In random order, so that no trial continues the one before it."""
    channels, size = _channels(signals), round(seconds * sfreq)
    cut = channels[:, : channels.shape[1] // size * size].reshape(len(channels), -1, size)
    return rng.permutation(cut.swapaxes(0, 1))


def unequal_trials(signals: Array, sfreq: int, rng: Rng) -> Any:
    """From 0.5 to 2 s long."""
    ends = np.cumsum(rng.integers(sfreq // 2, 2 * sfreq, 2 * signals.shape[-1] // sfreq))
    return np.split(_channels(signals), ends[ends <= signals.shape[-1]], axis=1)[:-1]


def overlapping_epochs(signals: Array, sfreq: int, rng: Rng) -> Any:
    """2 s long, one every half second."""
    channels = _channels(signals)
    starts = range(0, channels.shape[1] - 2 * sfreq + 1, sfreq // 2)
    return np.array([channels[:, start : start + 2 * sfreq] for start in starts])


def bad_segments(signals: Array, sfreq: int, rng: Rng) -> Any:
    """A marked artefact of 0.2 s about every 1.5 s."""
    channels, size = _channels(signals).copy(), sfreq // 5
    starts = np.cumsum(rng.integers(sfreq, 2 * sfreq, channels.shape[1] // sfreq))
    starts = starts[starts < channels.shape[1] - size]
    for start in starts:
        channels[:, start : start + size] += 30 * channels.std()
    raw = mne.io.RawArray(channels, mne.create_info(len(channels), sfreq, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(starts / sfreq, size / sfreq, "BAD_artefact"))


def dropouts(signals: Array, sfreq: int, rng: Rng) -> Any:
    """Unmarked zeros, NaN and saturation of 0.05 to 0.5 s, about every 3 s."""
    signals = signals.copy()
    for recording in signals:
        rail, places = 20 * recording.std(), np.arange(0, signals.shape[-1] - 3 * sfreq, 3 * sfreq)
        for start in places + rng.integers(2 * sfreq, size=len(places)):
            value = rng.choice([0, np.nan, rail])
            size = round(rng.uniform(0.05 if value else 0.15, 0.5) * sfreq)
            recording[:, start : start + size] = value
    return _channels(signals)


def clipping(signals: Array, sfreq: int, rng: Rng) -> Any:
    """The highest 1% of each channel's samples lie at a rail."""
    channels = _channels(signals)
    return np.minimum(channels, np.quantile(channels, 0.99, axis=1, keepdims=True))


SOURCES = {"1/f noise": noise, "real EEG": strangers}
EPOCHED: dict[str, Callable[..., Any]] = {
    "0.5 s trials": functools.partial(trials, seconds=0.5),
    "1 s trials": functools.partial(trials, seconds=1),
    "2 s trials": functools.partial(trials, seconds=2),
    "unequal trials": unequal_trials,
    "overlapping epochs": overlapping_epochs,
}
SHAPES = {
    "continuous": continuous,
    **EPOCHED,
    "bad segments": bad_segments,
    "dropouts": dropouts,
    "clipping": clipping,
}

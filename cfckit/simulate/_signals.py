"""Backgrounds, slow rhythms and modulated fast ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator


def pink_noise(
    shape: int | Sequence[int], *, sfreq: float, exponent: float = 1.0, seed: Seed = 0
) -> Array:
    """Gaussian noise of unit variance whose power falls as 1 / f ** exponent above 0.5 Hz."""
    white = np.random.default_rng(seed).standard_normal(shape)
    frequencies = np.fft.rfftfreq(white.shape[-1], 1 / sfreq)
    gain = np.maximum(frequencies, 0.5) ** (-exponent / 2) * (frequencies > 0)
    noise = np.fft.irfft(np.fft.rfft(white) * gain, white.shape[-1])
    return noise / noise.std(axis=-1, keepdims=True)


def drifting_phase(
    n_times: int,
    *,
    sfreq: float,
    frequency: float,
    spread: float = 1.0,
    memory: float = 0.2,
    seed: Seed = 0,
) -> Array:
    """The unwrapped phase of a rhythm whose frequency wanders; its cosine is the rhythm.

    A shift cannot break the coupling of a strictly periodic rhythm, so simulations need drift.

    Parameters
    ----------
    frequency, spread : float
        The mean and the standard deviation of the frequency, in Hz.
    memory : float
        The frequency's correlation time, in seconds.
    """
    rng = np.random.default_rng(seed)
    decay = np.exp(-1 / (memory * sfreq))
    kicks = rng.standard_normal(n_times)
    kicks[1:] *= np.sqrt(1 - decay**2)
    wander = scipy.signal.lfilter([1], [1, -decay], kicks)
    return 2 * np.pi * (rng.random() + np.cumsum(frequency + spread * wander) / sfreq)


def modulated_carrier(
    phase: Array,
    *,
    sfreq: float,
    frequency: float,
    depth: ArrayLike = 0.9,
    preferred_phase: float = np.pi / 2,
    seed: Seed = 0,
) -> Array:
    """A sinusoid of unit RMS whose amplitude is greatest at the slow rhythm's `preferred_phase`.

    `depth` runs from 0 (no coupling) to 1, and may be given for every sample.
    """
    modulation = np.asarray(depth)
    envelope = (1 + modulation * np.cos(phase - preferred_phase)) / np.sqrt(1 + modulation**2 / 2)
    cycles = frequency * np.arange(len(phase)) / sfreq + np.random.default_rng(seed).random()
    return np.sqrt(2) * envelope * np.cos(2 * np.pi * cycles)


def band_rms(signal: Array, *, sfreq: float, band: Sequence[float]) -> float:
    """The root mean square of the part of a signal that lies in a band."""
    n_times, frequencies = len(signal), np.fft.rfftfreq(len(signal), 1 / sfreq)
    sides = np.where(2 * np.arange(len(frequencies)) % n_times, 2, 1)
    power = sides * np.abs(np.fft.rfft(signal - np.mean(signal)) / n_times) ** 2
    return float(np.sqrt(power[(frequencies >= band[0]) & (frequencies < band[1])].sum()))

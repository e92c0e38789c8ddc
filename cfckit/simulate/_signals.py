"""Backgrounds, slow rhythms and modulated fast ones."""

import zlib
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
    """Gaussian noise of unit variance whose power falls as ``1 / f ** exponent`` above 0.5 Hz.

    Parameters
    ----------
    shape : int or tuple of int
        The number of samples, or a shape whose last axis is time.
    sfreq : float
        The sampling rate, in Hz.
    exponent : float
        0 gives white noise, 1 pink and 2 brown. Below 0.5 Hz the spectrum is flat.
    seed : int or Generator
        Fixes the noise. Two calls with one number give the same noise, which is independent of what
        the other functions draw from that number.

    Returns
    -------
    ndarray of float, shape (..., n_times)
        Independent series, each with a mean of 0 and a standard deviation of 1.

    Examples
    --------
    >>> from cfckit import simulate
    >>> noise = simulate.pink_noise((2, 100_000), sfreq=250)
    >>> noise.std(axis=1).round(6).tolist()
    [1.0, 1.0]

    Every octave of pink noise holds the same power:

    >>> low, high = (simulate.band_rms(noise[0], sfreq=250, band=b) for b in [(10, 20), (40, 80)])
    >>> round(low / high, 1)
    1.0
    """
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
    n_times : int
        The number of samples.
    sfreq : float
        The sampling rate, in Hz.
    frequency, spread : float
        The mean and the standard deviation of the frequency, in Hz.
    memory : float
        The frequency's correlation time, in seconds.
    seed : int or Generator
        Fixes the drift and the starting phase. With one number, rhythms of different `frequency`
        drift independently.

    Returns
    -------
    ndarray of float, shape (n_times,)
        In radians. The rhythm peaks at the multiples of 2π.
    """
    rng = _separate_stream(seed, "drift", frequency)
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

    Its envelope is proportional to 1 + depth × cos(phase − preferred_phase).

    Parameters
    ----------
    phase : ndarray of float, shape (n_times,)
        The slow rhythm's phase in radians, such as a `drifting_phase`.
    sfreq : float
        The sampling rate, in Hz.
    frequency : float
        That of the sinusoid, in Hz.
    depth : float, or array of shape (n_times,)
        From 0 (no coupling) to 1. It may be given for every sample.
    preferred_phase : float
        In radians, with 0 at the slow rhythm's peak. By default a quarter of a cycle after it.
    seed : int or Generator
        Fixes the sinusoid's starting phase.

    Returns
    -------
    ndarray of float, shape (n_times,)
        The fast rhythm alone. Add ``np.cos(phase)`` for a signal that holds both.

    Examples
    --------
    At a depth of 0.5, the amplitude is 1.5 / 0.5 times as large at the peak as at the trough:

    >>> import numpy as np
    >>> from cfckit import simulate
    >>> phase = simulate.drifting_phase(60_000, sfreq=1000, frequency=6)
    >>> fast = simulate.modulated_carrier(
    ...     phase, sfreq=1000, frequency=60, depth=0.5, preferred_phase=0
    ... )
    >>> at_peak, at_trough = fast[np.cos(phase) > 0.95], fast[np.cos(phase) < -0.95]
    >>> round(at_peak.std() / at_trough.std())
    3
    >>> round(float(fast.std()), 1)
    1.0
    """
    modulation = np.asarray(depth)
    envelope = (1 + modulation * np.cos(phase - preferred_phase)) / np.sqrt(1 + modulation**2 / 2)
    start = _separate_stream(seed, "carrier", frequency).random()
    cycles = frequency * np.arange(len(phase)) / sfreq + start
    return np.sqrt(2) * envelope * np.cos(2 * np.pi * cycles)


def _separate_stream(seed: Seed, purpose: str, frequency: float) -> np.random.Generator:
    """Random numbers that nothing else draws from this seed. A Generator just goes on."""
    if not isinstance(seed, int | np.integer):
        return np.random.default_rng(seed)
    key = zlib.crc32(purpose.encode() + np.asarray(frequency, "<f8").tobytes())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[key]))


def band_rms(signal: Array, *, sfreq: float, band: Sequence[float]) -> float:
    """The root mean square of the part of a signal that lies in a band.

    Parameters
    ----------
    signal : ndarray of float, shape (n_times,)
        One series, without NaN. Its mean does not count.
    sfreq : float
        The sampling rate, in Hz.
    band : (float, float)
        The edges in Hz. The lower one belongs to the band, and the upper one does not.

    Returns
    -------
    float
        In the signal's unit.
    """
    n_times, frequencies = len(signal), np.fft.rfftfreq(len(signal), 1 / sfreq)
    sides = np.where(2 * np.arange(len(frequencies)) % n_times, 2, 1)
    power = sides * np.abs(np.fft.rfft(signal - np.mean(signal)) / n_times) ** 2
    return float(np.sqrt(power[(frequencies >= band[0]) & (frequencies < band[1])].sum()))

"""Surrogates that replace the signal. Phase and amplitude both come from the new one."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy.fft
from pydantic import Field

import cfckit
from cfckit_builtin._shared import GOHEL_2016, Array, cite
from cfckit_builtin.kernels._shuffle import shuffle

Generators = Sequence[np.random.Generator]


def randperm(original: Array, rngs: Generators) -> Array:
    """Shuffle the samples.

    Keeps: the values, with their skew and their outliers.
    Destroys: the spectrum, which becomes white, and all order in time.
    Null hypothesis: the samples are independent draws from one distribution.
    """
    signals = np.tile(original, (len(rngs), 1))
    for signal, rng in zip(signals, rngs, strict=True):
        shuffle(signal, rng)
    return signals


def gaussian(original: Array, rngs: Generators) -> Array:
    """Draw white Gaussian noise.

    Keeps: the mean and the variance.
    Destroys: the spectrum, the shape of the distribution, and all order in time.
    Null hypothesis: the signal is white Gaussian noise.
    """
    return _white(len(original), rngs) * float(original.std()) + float(original.mean())


def randperm_colored(original: Array, rngs: Generators) -> Array:
    """Shuffle the samples, and give the result the original's Fourier magnitudes.

    Keeps: the spectrum, and a trace of the values' skew and outliers.
    Destroys: the relations between frequencies.
    Null hypothesis: the signal is a linear filter of independent draws from its own values.
    """
    return _coloured(randperm(_centred(original), rngs), original)


def gaussian_colored(original: Array, rngs: Generators) -> Array:
    """Draw white Gaussian noise, and give it the original's Fourier magnitudes.

    Keeps: the spectrum.
    Destroys: the shape of the distribution, bursts, and the relations between frequencies.
    Null hypothesis: the signal is a stationary, linear Gaussian process.
    """
    return _coloured(_white(len(original), rngs), original)


def fourier_phase(original: Array, rngs: Generators) -> Array:
    """Give every frequency a random phase.

    Keeps: the spectrum.
    Destroys: the shape of the distribution, bursts, and the relations between frequencies.
    Null hypothesis: the signal is a stationary, linear Gaussian process.
    """
    spectrum = scipy.fft.rfft(original)
    turns = np.exp(2j * np.pi * np.array([rng.random(len(spectrum)) for rng in rngs]))
    turns[:, 0] = 1
    if len(original) % 2 == 0:  # the Nyquist frequency has a sign, but no phase
        turns[:, -1] = np.copysign(1, turns[:, -1].real)
    return scipy.fft.irfft(spectrum * turns, len(original))


def iaaft(
    original: Array, rngs: Generators, *, n_iterations: Annotated[int, Field(ge=1)] = 20
) -> Array:
    """Shuffle the samples, then impose the original's spectrum and its values in turn.

    Keeps: the values exactly, and the spectrum closely.
    Destroys: bursts, and the relations between frequencies that the values' shape does not cause.
    Null hypothesis: the signal is a linear Gaussian process seen through a fixed distortion.
    """
    signals, ordered, centred = randperm(original, rngs), np.sort(original), _centred(original)
    for _ in range(n_iterations):
        ranked = np.argsort(_coloured(_centred(signals), centred), axis=-1)
        np.put_along_axis(signals, ranked, ordered, axis=-1)
    return signals


def _white(n_times: int, rngs: Generators) -> Array:
    return np.array([rng.standard_normal(n_times, np.float32) for rng in rngs])


def _centred(signal: Array) -> Array:
    return (signal - signal.mean(axis=-1, keepdims=True)).astype(np.float32)


def _coloured(noise: Array, original: Array) -> Array:
    spectra = scipy.fft.rfft(noise)
    sizes = np.abs(spectra)
    if not sizes.all():
        spectra[sizes == 0], sizes[sizes == 0] = 1, 1
    spectra *= np.abs(scipy.fft.rfft(_centred(original))) / sizes
    return scipy.fft.irfft(spectra, len(original)) + float(original.mean())


SURROGATES = [
    cfckit.Surrogate(make.__name__, signals=make, title=title, reference=reference)
    for make, title, reference in [
        (randperm, "shuffled samples", GOHEL_2016),
        (gaussian, "white Gaussian noise", GOHEL_2016),
        (randperm_colored, "shuffled samples with the original spectrum", GOHEL_2016),
        (gaussian_colored, "Gaussian noise with the original spectrum", GOHEL_2016),
        (fourier_phase, "random Fourier phases", cite("theiler1992testing")),
        (iaaft, "iterated amplitude-adjusted Fourier transforms", cite("schreiber1996improved")),
    ]
]

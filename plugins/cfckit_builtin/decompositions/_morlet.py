"""Morlet wavelets."""

import functools
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

import cfckit
from cfckit_builtin._shared import GOHEL_2016, Array

Band = tuple[float, float]
Positive = Annotated[float, Field(gt=0)]
_CYCLES = 2.66822  # the Gaussian's full width at half maximum is then one cycle


def morlet(signal: Array, sfreq: float, band: Band, *, n_cycles: Positive = _CYCLES) -> Array:
    """A Morlet wavelet at the band's centre f, of unit energy and zero mean, cut at ±3σ.

    σ = n_cycles / (2πf) seconds. A band's amplitude is the sum of the magnitudes of as many
    wavelets, `spacing` Hz apart, as fit into it.
    """
    return _bank(signal, sfreq, [band], [], n_cycles=n_cycles)[0][0]


def _bank(
    signal: Array,
    sfreq: float,
    analytic_bands: Sequence[Band],
    amplitude_bands: Sequence[Band],
    *,
    n_cycles: Positive = _CYCLES,
    spacing: Positive = 10.0,
) -> tuple[list[Array], list[Array]]:
    centres = [sum(band) / 2 for band in analytic_bands]
    combs = [_comb(band, spacing) for band in amplitude_bands]
    fast = sorted({frequency for comb in combs for frequency in comb})
    analytic, amplitudes = [], []
    if centres:
        convolve = _convolver(signal, sfreq, n_cycles, min(centres))
        analytic = [_joined(convolve(frequency), signal) for frequency in centres]
    if fast:
        convolve = _convolver(signal, sfreq, n_cycles, fast[0])
        sizes = {frequency: np.abs(convolve(frequency)) for frequency in fast}
        amplitudes = [
            _joined(functools.reduce(np.add, [sizes[f] for f in c]), signal) for c in combs
        ]
    return analytic, amplitudes


def _comb(band: Band, spacing: float) -> list[float]:
    gaps = int((band[1] - band[0]) / spacing + 1e-9)
    return [round(sum(band) / 2 + (i - gaps / 2) * spacing, 9) for i in range(gaps + 1)]


def _convolver(
    signal: Array, sfreq: float, n_cycles: float, lowest: float
) -> Callable[[float], Array]:
    """Convolution in overlapping blocks, which stay in the cache and share one forward FFT."""
    reach, n_times = _reach(lowest, sfreq, n_cycles), signal.shape[-1]
    size = scipy.fft.next_fast_len(min(max(256, 16 * reach), n_times + 2 * reach), real=True)
    hop = size - 2 * reach
    centred = (signal - signal.mean(axis=-1, keepdims=True)).astype(np.float32, copy=False)
    margins = [(0, 0)] * (signal.ndim - 1) + [(reach, reach + -n_times % hop)]
    blocks = sliding_window_view(np.pad(centred, margins, "reflect"), size, axis=-1)[..., ::hop, :]
    spectra = scipy.fft.fft(blocks)

    def convolve(frequency: float) -> Array:
        product = spectra * _response(frequency, sfreq, n_cycles, size)
        return scipy.fft.ifft(product, overwrite_x=True)[..., reach : reach + hop]

    return convolve


def _joined(blocks: Array, signal: Array) -> Array:
    return blocks.reshape(*signal.shape[:-1], -1)[..., : signal.shape[-1]]


def _reach(frequency: float, sfreq: float, n_cycles: float) -> int:
    return max(1, round(3 * n_cycles / (2 * np.pi * frequency) * sfreq))


@functools.lru_cache(maxsize=256)
def _response(frequency: float, sfreq: float, n_cycles: float, size: int) -> Array:
    reach = _reach(frequency, sfreq, n_cycles)
    lags = np.arange(-reach, reach + 1)
    angles = 2 * np.pi * frequency * lags / sfreq
    bell, wave = np.exp(-0.5 * (angles / n_cycles) ** 2), np.exp(1j * angles)
    # So short a wavelet would pass 3% of an offset, and an envelope is mostly offset.
    wavelet = bell * (wave - np.average(wave, weights=bell))
    kernel = np.zeros(size, complex)
    kernel[lags] = wavelet / np.linalg.norm(wavelet)
    return scipy.fft.fft(kernel).astype(np.complex64)


MORLET = cfckit.Decomposition(
    "morlet", morlet, bank=_bank, title="Morlet wavelets", reference=GOHEL_2016
)

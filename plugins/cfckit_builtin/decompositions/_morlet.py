"""Morlet wavelets."""

import functools
import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

import cfckit
from cfckit_builtin._shared import GOHEL_2016, Array
from cfckit_builtin.kernels._convolution import add_magnitudes, later_half

Band = tuple[float, float]
Positive = Annotated[float, Field(gt=0)]
_SHORT = 48  # samples to either side, up to which a wavelet is convolved directly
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
    centred = signal.reshape(-1, signal.shape[-1])
    centred = (centred - centred.mean(axis=-1, keepdims=True)).astype(np.float32, copy=False)
    wavelets = [_wavelet(sum(band) / 2, sfreq, n_cycles) for band in analytic_bands]
    analytic = [values.reshape(signal.shape) for values in _by_fft(centred, wavelets)]
    combs = [_comb(band, spacing) for band in amplitude_bands]
    totals = np.zeros((len(combs), *centred.shape), np.float32)
    padded = np.pad(centred, [(0, 0), (_SHORT, _SHORT)], "reflect")
    for frequency in sorted({frequency for comb in combs for frequency in comb}):
        wavelet, shares = _wavelet(frequency, sfreq, n_cycles), [frequency in c for c in combs]
        if len(wavelet.weights) <= 2 * _SHORT:
            add_magnitudes(padded, wavelet.even, wavelet.odd, np.array(shares), totals)
        else:
            totals[shares] += np.abs(_by_fft(centred, [wavelet])[0])
    return analytic, list(totals.reshape(len(combs), *signal.shape))


def _comb(band: Band, spacing: float) -> list[float]:
    gaps = int((band[1] - band[0]) / spacing + 1e-9)
    return [round(sum(band) / 2 + (i - gaps / 2) * spacing, 9) for i in range(gaps + 1)]


class _Wavelet:
    def __init__(self, frequency: float, sfreq: float, n_cycles: float) -> None:
        reach = max(1, round(3 * n_cycles / (2 * np.pi * frequency) * sfreq))
        angles = 2 * np.pi * frequency * np.arange(-reach, reach + 1) / sfreq
        bell, wave = np.exp(-0.5 * (angles / n_cycles) ** 2), np.exp(1j * angles)
        # So short a wavelet would pass 3% of an offset, and an envelope is mostly offset.
        self.weights = bell * (wave - np.average(wave, weights=bell))
        self.weights /= np.linalg.norm(self.weights)
        self.even, self.odd = later_half(self.weights.real), later_half(self.weights.imag)


_wavelet = functools.lru_cache(maxsize=256)(_Wavelet)


@functools.lru_cache(maxsize=256)
def _response(wavelet: _Wavelet, size: int) -> Array:
    weights = np.pad(wavelet.weights, (0, size - len(wavelet.weights)))
    return scipy.fft.fft(np.roll(weights, -(len(wavelet.weights) // 2))).astype(np.complex64)


def _by_fft(rows: Array, wavelets: list[_Wavelet]) -> list[Array]:
    """Convolution in overlapping blocks, which stay in the cache and share one forward FFT."""
    if not wavelets:
        return []
    reach, n_times = max(len(wavelet.weights) // 2 for wavelet in wavelets), rows.shape[-1]
    size = 2 ** math.ceil(math.log2(min(max(256, 8 * reach), n_times + 2 * reach)))
    hop = size - 2 * reach
    padded = np.pad(rows, [(0, 0), (reach, reach + -n_times % hop)], "reflect")
    spectra = scipy.fft.fft(sliding_window_view(padded, size, axis=-1)[:, ::hop])
    results, product = [], np.empty_like(spectra)
    for wavelet in wavelets:
        np.multiply(spectra, _response(wavelet, size), out=product)
        blocks = scipy.fft.ifft(product, overwrite_x=True)[..., reach : reach + hop]
        results.append(np.array(blocks).reshape(len(rows), -1)[:, :n_times])
    return results


MORLET = cfckit.Decomposition(
    "morlet", morlet, bank=_bank, title="Morlet wavelets", reference=GOHEL_2016
)

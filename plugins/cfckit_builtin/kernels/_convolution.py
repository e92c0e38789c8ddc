"""Convolution with few weights, which is several times faster sample by sample than by FFT."""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import rows_of
from cfckit_builtin.kernels._compiling import compiled

BLOCK = 1024  # samples that stay in the fastest cache


def later_half(weights: Array) -> Array:
    """The centre and the later half of even or odd weights, with zeros up to 1 + 4k of them."""
    half = weights[len(weights) // 2 :]
    return np.pad(half, (0, -(len(half) - 1) % 4)).astype(np.float32)


def smooth(series: Array, weights: Array) -> Array:
    """Convolve with even weights. The first and the last sample stand for all beyond them."""
    half = later_half(weights)
    reach = len(half) - 1
    padded = np.pad(rows_of(series), [(0, 0), (reach, reach)], "edge")
    return _smooth(padded, half).reshape(series.shape)


@compiled
def _smooth(padded: Array, half: Array) -> Array:
    """The rows have ``len(half) - 1`` extra samples at each end."""
    reach = len(half) - 1
    result = np.empty((len(padded), padded.shape[1] - 2 * reach), np.float32)
    for row in range(len(padded)):
        for first in range(reach, reach + result.shape[1], BLOCK):
            into, here = result[row, first - reach : first - reach + BLOCK], padded[row, first:]
            for t in range(len(into)):
                into[t] = half[0] * here[t]
            for lag in range(1, len(half), 4):
                a, b, c, d = half[lag], half[lag + 1], half[lag + 2], half[lag + 3]
                past, next_ = padded[row, first - lag - 3 :], padded[row, first + lag :]
                for t in range(len(into)):
                    near = a * (past[t + 3] + next_[t]) + b * (past[t + 2] + next_[t + 1])
                    into[t] += (
                        near + c * (past[t + 1] + next_[t + 2]) + d * (past[t] + next_[t + 3])
                    )
    return result


@compiled
def _convolve(signal: Array, first: int, even: Array, odd: Array, real: Array, imag: Array) -> None:
    here = signal[first:]
    for t in range(len(real)):
        real[t], imag[t] = even[0] * here[t], 0
    for lag in range(1, len(even), 4):
        a, b, c, d = even[lag], even[lag + 1], even[lag + 2], even[lag + 3]
        e, f, g, h = odd[lag], odd[lag + 1], odd[lag + 2], odd[lag + 3]
        past, next_ = signal[first - lag - 3 :], signal[first + lag :]
        for t in range(len(real)):
            p, q, r, s = past[t + 3], past[t + 2], past[t + 1], past[t]
            w, x, y, z = next_[t], next_[t + 1], next_[t + 2], next_[t + 3]
            real[t] = real[t] + a * (p + w) + b * (q + x) + c * (r + y) + d * (s + z)
            imag[t] = imag[t] + e * (p - w) + f * (q - x) + g * (r - y) + h * (s - z)


@compiled
def add_magnitudes(padded: Array, even: Array, odd: Array, shares: Array, totals: Array) -> None:
    """Add the magnitude of a complex convolution to each of the `totals` that `shares` marks."""
    margin = (padded.shape[1] - totals.shape[2]) // 2
    real, imaginary = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for row in range(len(padded)):
        for first in range(0, totals.shape[2], BLOCK):
            size = min(BLOCK, totals.shape[2] - first)
            _convolve(padded[row], first + margin, even, odd, real[:size], imaginary[:size])
            for t in range(size):
                real[t] = np.sqrt(real[t] * real[t] + imaginary[t] * imaginary[t])
            for band in np.flatnonzero(shares):
                into = totals[band, row, first:]
                for t in range(size):
                    into[t] += real[t]

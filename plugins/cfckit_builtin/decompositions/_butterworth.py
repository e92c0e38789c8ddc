"""Zero-phase Butterworth filters, followed by the Hilbert transform."""

import functools
from typing import Annotated, Any

import numba
import numpy as np
import scipy.fft
import scipy.signal
from pydantic import Field

import cfckit
from cfckit_builtin._compiling import compiled, rows_of
from cfckit_builtin._shared import Array
from cfckit_builtin._vectors import load, store

_LANES = 4


def butterworth(
    signal: Array,
    sfreq: float,
    band: tuple[float, float],
    *,
    order: Annotated[int, Field(ge=1, le=12)] = 3,
) -> Array:
    """A Butterworth band-pass, forward and backward, and then the Hilbert transform."""
    n_times = signal.shape[-1]
    padding = min(3 * (2 * order + 1), n_times - 1)
    filtered = np.empty(signal.shape, np.float32)
    rows = rows_of(signal.astype(float, copy=False))
    _forward_backward(_design(order, band, sfreq), rows, padding, filtered.reshape(-1, n_times))
    analytic = np.empty(signal.shape, np.complex64)
    analytic.real = filtered
    # Two real transforms cost half of SciPy's two complex ones. The inverse ignores the
    # imaginary parts at 0 Hz and at Nyquist, as the Hilbert transform must.
    spectrum = scipy.fft.rfft(filtered)
    spectrum *= np.complex64(-1j)
    analytic.imag = scipy.fft.irfft(spectrum, n_times)
    return analytic


@functools.lru_cache(maxsize=1024)
def _design(order: int, band: tuple[float, float], sfreq: float) -> Array:
    """Sections in threes, filled up with ones that do nothing, each with its resting state."""
    sections = scipy.signal.butter(order, band, "bandpass", fs=sfreq, output="sos")
    sections = np.vstack([sections, *[[1, 0, 0, 1, 0, 0]] * (-order % 3)])
    return np.hstack([sections, scipy.signal.sosfilt_zi(sections)]).reshape(-1, 3, 8)


@compiled
def _forward_backward(design: Array, rows: Array, padding: int, out: Array) -> None:
    """As scipy.signal.sosfiltfilt, but on several rows at once and with the state in registers."""
    n_times = rows.shape[1]
    work = np.zeros((n_times + 2 * padding, _LANES))
    inner, last = work[padding:], len(work) - 1
    for first in range(0, len(rows), _LANES):
        count = min(_LANES, len(rows) - first)
        for time in range(n_times):
            for lane in range(count):
                inner[time, lane] = rows[np.uint64(first + lane), time]
        for lag, lane in np.ndindex(padding + 1, count):
            row = rows[first + lane]
            work[padding - lag, lane] = 2 * row[0] - row[lag]
            work[last - padding + lag, lane] = 2 * row[-1] - row[-1 - lag]
        for start, step in ((0, _LANES), (last * _LANES, -_LANES)):
            level = load(work, start, _LANES)
            for three in design:
                a, b, c = _start(three[0], level), _start(three[1], level), _start(three[2], level)
                for time in range(len(work)):
                    value, a = _advance(a, load(work, start + time * step, _LANES))
                    value, b = _advance(b, value)
                    value, c = _advance(c, value)
                    store(work, start + time * step, value)
        for lane in range(count):
            into = out[first + lane]
            for time in range(n_times):
                into[time] = inner[time, lane]


@numba.njit(inline="always")
def _start(row: Array, level: Any) -> tuple[Any, ...]:
    return row[0], row[1], row[2], row[4], row[5], row[6] * level, row[7] * level


@numba.njit(inline="always")
def _advance(section: tuple[Any, ...], x: Any) -> tuple[Any, tuple[Any, ...]]:
    b0, b1, b2, a1, a2, first, second = section
    y = b0 * x + first
    return y, (b0, b1, b2, a1, a2, (b1 * x + second) - a1 * y, b2 * x - a2 * y)


BUTTERWORTH = cfckit.Decomposition(
    "butterworth", butterworth, title="zero-phase Butterworth filters and the Hilbert transform"
)

"""Filtering by second-order sections, forward and backward."""

from typing import Any

import numba
import numpy as np
import scipy.signal

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import rows_of
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import load, store

_LANES = 4


def cascade(sections: Array) -> Array:
    """Sections in threes, filled up with ones that do nothing, each with its resting state."""
    sections = np.vstack([sections, *[[1, 0, 0, 1, 0, 0]] * (-len(sections) % 3)])
    return np.hstack([sections, scipy.signal.sosfilt_zi(sections)]).reshape(-1, 3, 8)


def forward_backward(design: Array, signal: Array, padding: int) -> Array:
    """As scipy.signal.sosfiltfilt, with a `design` from `cascade`. The result is float32."""
    filtered = np.empty(signal.shape, np.float32)
    rows = rows_of(signal.astype(float, copy=False))
    _filter_rows(design, rows, padding, filtered.reshape(rows.shape))
    return filtered


@compiled
def _filter_rows(design: Array, rows: Array, padding: int, out: Array) -> None:
    """Several rows at once, with the state in registers."""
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

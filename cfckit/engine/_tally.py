"""Counting null values against observed ones, batch by batch."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Tally:
    """What p-values and z-scores need to know of null distributions.

    Parameters
    ----------
    observed : ndarray, shape (n_observed, n_cells)
        All values of a column are held against that column's null.
    tail : int, optional
        Counts of `tail` or more need not be exact, which saves nearly all the comparisons.
    """

    def __init__(self, observed: Array, tail: int | None = None) -> None:
        self._observed, self._tail = np.ascontiguousarray(observed, np.float32), tail
        self._counts = np.zeros(observed.shape, np.int32)
        self._moments = np.zeros((3, observed.shape[1]))

    def add(self, null: Array) -> None:
        """Take in null values of shape (n_values, n_cells). NaN is passed over."""
        null = np.ascontiguousarray(null, np.float32)
        single = len(self._observed) == 1
        tail = self._tail if self._tail and len(null) >= 16 * self._tail and not single else 0
        peaks = np.full((2 * tail or 1, null.shape[1]), -np.inf, np.float32)
        _add_moments(null, self._moments, peaks)
        if single:
            _count_single(null, self._observed[0], self._counts[0])
        elif tail:
            _count_tail(null, self._observed, _lower_bound(peaks, tail), 8 * tail, self._counts)
        else:
            _count_all(null, self._observed, self._counts)

    def finish(self, p_rule: str, dtype: type = np.float64) -> tuple[Array, Array]:
        """The p-values and z-scores."""
        n, total, squares = self._moments
        extra = 1 if p_rule == "plus_one" else 0
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = total / n
            variance = squares / n - mean**2
            spread = np.sqrt(np.where(variance > 1e-13 * mean**2, variance, np.nan))
        pvalue: Array = np.empty(self._counts.shape, dtype)
        zscore = np.empty(self._counts.shape, np.float32)
        tail = self._tail or np.iinfo(np.int32).max
        _finish(self._observed, self._counts, n, mean, spread, extra, tail, pvalue, zscore)
        return pvalue, zscore


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _finish(
    observed: Array,
    counts: Array,
    n: Array,
    mean: Array,
    spread: Array,
    extra: int,
    tail: int,
    pvalue: Array,
    zscore: Array,
) -> None:
    for row in range(len(observed)):
        for cell in range(observed.shape[1]):
            value, count = observed[row, cell], counts[row, cell]
            share = (count + extra) / (n[cell] + extra) if count < tail else 1.0
            pvalue[row, cell] = share if value == value and n[cell] > 0 else np.nan
            zscore[row, cell] = (value - mean[cell]) / spread[cell]


@numba.njit(nogil=True, cache=True)
def _add_moments(null: Array, moments: Array, peaks: Array) -> None:
    """Add to the count, sum and sum of squares, and note the maximum of each run of rows."""
    n, total, squares = moments[0], moments[1], moments[2]
    for row in range(len(null)):
        values, peak = null[row], peaks[row * len(peaks) // len(null)]
        for cell in range(len(values)):
            value = values[cell]
            defined = np.float64(value) if value == value else 0.0
            n[cell] += 1.0 if value == value else 0.0
            total[cell] += defined
            squares[cell] += defined * defined
        for cell in range(len(values)):
            peak[cell] = values[cell] if values[cell] > peak[cell] else peak[cell]


@numba.njit(nogil=True, cache=True)
def _lower_bound(peaks: Array, tail: int) -> Array:
    """For each cell, a level that at least `tail` null values reach, found by bisection."""
    low, high = peaks[0].copy(), peaks[0].copy()
    for row in peaks:
        for cell in range(len(row)):
            low[cell], high[cell] = min(low[cell], row[cell]), max(high[cell], row[cell])
    for _ in range(8):
        middle = (low + high) / np.float32(2)
        reached = np.zeros(len(low), np.int32)
        for row in peaks:
            for cell in range(len(row)):
                reached[cell] += row[cell] >= middle[cell]
        low, high = np.where(reached >= tail, middle, low), np.where(reached >= tail, high, middle)
    return low


@numba.njit(nogil=True, cache=True)
def _count_single(null: Array, observed: Array, counts: Array) -> None:
    for values in null:
        for cell in range(len(values)):
            counts[cell] += values[cell] >= observed[cell]


@numba.njit(nogil=True, cache=True)
def _reaching(values: Array, level: np.float32) -> np.int32:
    count = np.int32(0)
    for index in range(len(values)):
        count = np.int32(count + (values[index] >= level))
    return count


@numba.njit(nogil=True, cache=True)
def _count_cell(values: Array, observed: Array, counts: Array) -> None:
    if len(observed) < 2000:  # up to here, vectorised comparisons beat sorting
        for row in range(len(observed)):
            counts[row] += _reaching(values, observed[row])
    else:
        ordered = np.sort(values[values == values])
        counts += len(ordered) - np.searchsorted(ordered, observed)


@numba.njit(nogil=True, cache=True)
def _count_all(null: Array, observed: Array, counts: Array) -> None:
    for first in range(0, null.shape[1], 16):
        columns = np.ascontiguousarray(null[:, first : first + 16].T)
        for offset in range(len(columns)):
            _count_cell(columns[offset], observed[:, first + offset], counts[:, first + offset])


@numba.njit(nogil=True, cache=True)
def _count_tail(null: Array, observed: Array, bound: Array, room: int, counts: Array) -> None:
    """Count exactly for observed values at or above `bound`; the others are beyond the tail."""
    n_cells = null.shape[1]
    kept, filled = np.empty((n_cells, room), np.float32), np.zeros(n_cells, np.int64)
    flags = np.zeros((n_cells + 7) // 8 * 8, np.uint8)
    words, hits = flags.view(np.uint64), np.empty(len(flags), np.int64)
    for values in null:
        for cell in range(n_cells):
            flags[cell] = values[cell] >= bound[cell]
        # Few values pass, so look at eight flags at a time, and collect without branching.
        n_hits = 0
        for word in range(len(words)):
            if words[word]:
                for cell in range(8 * word, 8 * word + 8):
                    hits[n_hits] = cell
                    n_hits += flags[cell]
        for cell in hits[:n_hits]:
            kept[cell, min(filled[cell], room - 1)] = values[cell]
            filled[cell] += 1
    for row in range(len(observed)):
        for cell in range(n_cells):
            if filled[cell] > room:
                continue
            if observed[row, cell] >= bound[cell]:
                counts[row, cell] += _reaching(kept[cell, : filled[cell]], observed[row, cell])
            else:
                counts[row, cell] += len(null)
    for cell in np.flatnonzero(filled > room):  # ties, or many undefined values
        _count_cell(null[:, cell].copy(), observed[:, cell], counts[:, cell])

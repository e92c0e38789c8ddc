"""Counting null values against observed ones, batch by batch."""

from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

Array = NDArray[Any]


class Tally:
    """What p-values and z-scores need to know of null distributions, without holding them.

    Parameters
    ----------
    observed : ndarray, shape (n_observed, n_cells)
        All values of a column are held against that column's null.
    tail : int, optional
        Counts of `tail` or more need not be exact, so only the largest null values are kept.
    """

    def __init__(self, observed: Array, tail: int | None = None) -> None:
        self._observed, self._tail = np.ascontiguousarray(observed, np.float32), tail
        n_cells = observed.shape[1]
        self._counts = np.zeros(observed.shape, np.int32)
        self._moments = np.zeros((3, n_cells))
        self._pivot: Array | None = None
        # `kept` holds every value seen above `bound`, which at least `tail` values have reached.
        self._kept = np.empty((n_cells, 2 * tail if tail and len(observed) > 1 else 0), np.float32)
        self._filled = np.zeros(n_cells, np.int32)
        self._bound = np.full(n_cells, -np.inf, np.float32)

    def add(self, null: Array) -> None:
        """Take in null values of shape (n_values, n_cells). NaN is passed over."""
        if not len(null):
            return
        null = np.ascontiguousarray(null, np.float32)
        if self._pivot is None:
            self._pivot = np.nan_to_num(null[0], posinf=0, neginf=0)
        _add_moments(null, self._pivot, self._moments)
        if len(self._observed) == 1:
            _count_single(null, self._observed[0], self._counts[0])
        elif self._kept.size:
            _keep_largest(null, self._kept, self._filled, self._bound)
        else:
            _count_all(null, self._observed, self._counts)

    def finish(self, p_rule: str) -> tuple[Array, Array]:
        """The p-values and z-scores. With a tail, p-values are in single precision."""
        if self._kept.size:
            _count_kept(self._kept, self._filled, self._bound, self._observed, self._counts)
        n, total, squares = self._moments
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = squares / n - (total / n) ** 2
            mean = total / n + (0 if self._pivot is None else self._pivot)
            spread = np.sqrt(np.where(variance > 1e-13 * mean**2, variance, np.nan))
        pvalue = np.empty(self._counts.shape, np.float32 if self._tail else float)
        zscore = np.empty(self._counts.shape, np.float32)
        extra, tail = int(p_rule == "plus_one"), self._tail or np.iinfo(np.int32).max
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
            pvalue[row, cell] = share if (value == value) & (n[cell] > 0) else np.nan
        for cell in range(observed.shape[1]):
            zscore[row, cell] = (observed[row, cell] - mean[cell]) / spread[cell]


@numba.njit(nogil=True, cache=True)
def _add_moments(null: Array, pivot: Array, moments: Array) -> None:
    """Add the count, sum and sum of squares about a pivot, which makes single precision enough."""
    n_cells, zero, one = null.shape[1], np.float32(0), np.float32(1)
    for first in range(0, len(null), 256):
        partial = np.zeros((3, n_cells), np.float32)
        n, total, squares = partial[0], partial[1], partial[2]
        stop = min(first + 256, len(null))
        for row in range(first, stop, 4):  # four rows at a time save on loads and stores
            a, b, c, d = (
                null[row],
                null[min(row + 1, stop - 1)],
                null[min(row + 2, stop - 1)],
                null[min(row + 3, stop - 1)],
            )
            left = stop - row
            for cell in range(n_cells):
                count = first_power = second_power = zero
                for index, value in enumerate((a[cell], b[cell], c[cell], d[cell])):
                    counts = (value == value) & (index < left)
                    distance = value - pivot[cell] if counts else zero
                    count += one if counts else zero
                    first_power += distance
                    second_power += distance * distance
                n[cell] += count
                total[cell] += first_power
                squares[cell] += second_power
        moments += partial


@numba.njit(nogil=True, cache=True)
def _count_single(null: Array, observed: Array, counts: Array) -> None:
    for row in range(len(null)):
        for cell in range(len(observed)):
            counts[cell] += null[row, cell] >= observed[cell]


@numba.njit(nogil=True, cache=True)
def _reaching(values: Array, level: np.float32) -> np.int32:
    count = np.int32(0)
    for index in range(len(values)):
        count = np.int32(count + (values[index] >= level))
    return count


@numba.njit(nogil=True, cache=True)
def _count_all(null: Array, observed: Array, counts: Array) -> None:
    for first in range(0, null.shape[1], 16):
        columns = np.ascontiguousarray(null[:, first : first + 16].T)
        for cell, values in enumerate(columns, first):
            if len(observed) < 2000:  # up to here, vectorised comparisons beat sorting
                for row in range(len(observed)):
                    counts[row, cell] += _reaching(values, observed[row, cell])
            else:
                ordered = np.sort(values[values == values])
                counts[:, cell] += len(ordered) - np.searchsorted(ordered, observed[:, cell])


@numba.njit(nogil=True, cache=True)
def _keep_largest(null: Array, kept: Array, filled: Array, bound: Array) -> None:
    n_cells, room = kept.shape
    flags = np.zeros((n_cells + 63) // 64 * 64, np.uint8)
    words = flags.view(np.uint64)
    for row in range(len(null)):
        for cell in range(n_cells):
            flags[cell] = null[row, cell] > bound[cell]
        # Few values pass, so pack 64 flags into one word and visit only the bits that are set.
        for first in range(0, len(words), 8):
            bits = np.uint64(0)
            for word in range(8):
                byte = words[np.uint64(first + word)] * np.uint64(0x0102040810204080)
                bits |= byte >> np.uint64(56) << np.uint64(8 * word)
            while bits:
                hit = np.uint64(8 * first) + np.uint64(trailing_zeros(bits))
                bits &= bits - np.uint64(1)
                kept[hit, np.uint32(filled[hit])] = null[row, hit]
                filled[hit] += 1
                if filled[hit] == room:
                    bound[hit], filled[hit] = _drop_smaller_half(kept[hit], bound[hit])


@numba.njit(nogil=True, cache=True)
def _drop_smaller_half(values: Array, bound: np.float32) -> tuple[np.float32, int]:
    """Find a level that half of the values reach, and move those above it to the front."""
    half, low, high = len(values) // 2, bound, np.float32(np.inf)
    for index in range(len(values)):  # quickselect, by counting instead of swapping
        level = values[index]
        if low < level <= high:
            count = _reaching(values, level)
            if count < half:
                high = level
            else:
                low = level
                if count <= half + half // 8:
                    break
    filled = np.uint64(0)
    for index in range(len(values)):
        value = values[index]
        values[filled] = value
        filled += np.uint64(value > low)
    return low, int(filled)


@numba.njit(nogil=True, cache=True)
def _count_kept(kept: Array, filled: Array, bound: Array, observed: Array, counts: Array) -> None:
    for row in range(len(observed)):
        for cell in range(len(kept)):
            if observed[row, cell] > bound[cell]:
                counts[row, cell] = _reaching(kept[cell, : filled[cell]], observed[row, cell])
            else:
                counts[row, cell] = kept.shape[1]

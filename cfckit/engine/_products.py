"""Estimators that are sums of products, as blocked float32 matrix products."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfckit.core._options import options_of
from cfckit.engine._axes import Array
from cfckit.engine._compiling import compiled
from cfckit.engine._long_sums import (
    Sum,
    Terms,
    are_whole_steps,
    goes_by_sample,
    is_one_sided,
    long_means,
    long_shifted_means,
    shifted_means,
)
from cfckit.engine._spill import LONG

# From about this many shifts of one window, cross-correlation by FFT is the cheaper way.
_FFT_SHIFTS = 64
_LONG_WINDOW, _FEW_WINDOWS = 2**14, 4
_BATCH_VALUES = 2**17  # small enough to be read again from the cache


class SumOfProducts:
    """A fast path for an estimator that is a function of window means of products.

    Parameters
    ----------
    terms : callable
        ``terms(source, target)`` gives a list of sums, each a list of pairs
        ``(source factor, target factor)``. A factor is real, and made sample by sample from its
        own side alone. A sum of the one pair ``(factor, None)`` or ``(None, factor)`` is that
        factor's plain mean, which costs next to nothing.
    combine : callable
        ``combine(*means)`` turns the sums' window means into the value, element by element.

    Examples
    --------
    The mean vector length is the magnitude of two sums of one product each:

    >>> import numpy as np
    >>> import cfckit
    >>> def terms(phase, amplitude):
    ...     return [[(np.cos(phase), amplitude)], [(np.sin(phase), amplitude)]]
    >>> def length(phase, amplitude):
    ...     return np.abs(np.mean(amplitude * np.exp(1j * phase), axis=-1))
    >>> fast = cfckit.SumOfProducts(terms, combine=np.hypot)
    >>> cfckit.register(cfckit.Estimator("length", ("phase", "amplitude"), length, fast=fast))

    `cfckit.testing.check` holds the fast path to the definition:

    >>> cfckit.testing.check("length")
    """

    def __init__(self, terms: Callable[..., Sequence[Sum]], combine: Callable[..., Array]) -> None:
        self._terms, self._combine = terms, combine
        # The options of both functions are the estimator's, and can ride on its name.
        self._takes = [options_of(terms), options_of(combine)]
        self.__signature__ = inspect.Signature(list((self._takes[0] | self._takes[1]).values()))

    def __call__(
        self,
        source: Array,
        target: Array,
        starts: Array,
        length: int,
        shifts: Array,
        **options: Any,
    ) -> Iterator[Array]:
        for_terms, for_combine = (
            {key: value for key, value in options.items() if key in takes} for takes in self._takes
        )
        terms_of = functools.partial(self._terms, **for_terms)
        if means := _of_long_windows(terms_of, source, target, starts, length, shifts):
            yield self._combine(*means, **for_combine)
            return
        sums = terms_of(source, target)
        size = max(
            1, _BATCH_VALUES // (len(starts) * math.prod(source.shape[:2]) * target.shape[1])
        )
        parts = [
            _Mean(terms, starts, length, bool(shifts.any()))
            if is_one_sided(terms)
            else _Blocks(terms, starts, length, min(size, len(shifts)), bool(shifts.any()))
            for terms in sums
        ]
        del sums
        for first in range(0, len(shifts), size):
            means = [part.window_means(shifts[first : first + size]) for part in parts]
            if isinstance(self._combine, np.ufunc) and isinstance(parts[0], _Blocks):
                yield self._combine(*means, out=means[0])
            else:
                yield self._combine(*means, **for_combine)


def _of_long_windows(
    terms: Terms, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> list[Array] | None:
    """Each sum's means, unless the windows are better served by blocked matrix products."""
    if length == source.shape[-1] and len(shifts) >= _FFT_SHIFTS:
        if length > LONG and not are_whole_steps(shifts) and goes_by_sample(terms, source, target):
            return long_shifted_means(terms, source, target, shifts)
        return shifted_means(terms, source, target, shifts)
    is_long = len(starts) <= _FEW_WINDOWS and length > (LONG if shifts.any() else _LONG_WINDOW)
    if is_long and goes_by_sample(terms, source, target):
        return long_means(terms, source, target, starts, length, shifts)
    return None


class _Mean:
    """The window means of one side's factor, as differences of its running sum."""

    def __init__(self, terms: Sum, starts: Array, length: int, moves: bool) -> None:
        ((left, right),) = terms
        factor = right if left is None else left
        self._starts, self._length, self._axis = starts, length, -1 if right is None else -2
        n_times, self._totals = factor.shape[-1], None
        if moves and right is None and length < n_times:
            self._totals = np.zeros((n_times + 1, *factor.shape[:-1]))
            rows = np.ascontiguousarray(factor, np.result_type(factor, np.float32))
            _accumulate(rows.reshape(-1, n_times), self._totals.reshape(n_times + 1, -1))
            return
        edges = np.union1d([0], np.r_[starts, starts + length])
        totals = np.zeros((len(edges), *factor.shape[:-1]))
        blocks = np.add.reduceat(factor[..., : edges[-1]], edges[:-1], axis=-1)
        np.cumsum(np.moveaxis(blocks, -1, 0), axis=0, dtype=float, out=totals[1:])
        first, last = np.searchsorted(edges, [starts, starts + length])
        self._fixed = self._shaped((totals[last] - totals[first])[None])

    def window_means(self, shifts: Array) -> Array:
        if (totals := self._totals) is None:
            return self._fixed
        first = (self._starts - shifts[:, None]) % (len(totals) - 1)
        periods, last = np.divmod(first + self._length, len(totals) - 1)
        return self._shaped(totals[last] + periods[..., None, None] * totals[-1] - totals[first])

    def _shaped(self, sums: Array) -> Array:
        return np.expand_dims((sums / self._length).astype(np.float32), self._axis)


class _Blocks:
    """One sum. Time is cut at every window's edges, and each block is one matrix product."""

    def __init__(self, terms: Sum, starts: Array, length: int, batch: int, moves: bool) -> None:
        n_groups, n_sources, self._n_times = terms[0][0].shape
        n_targets, self._depth = terms[0][1].shape[1], len(terms)
        edges = np.union1d(starts, starts + length)
        opened = np.searchsorted(starts, edges[:-1], side="right")
        in_a_window = opened > np.searchsorted(starts + length, edges[:-1], side="right")
        firsts, sizes = edges[:-1][in_a_window], np.diff(edges)[in_a_window]
        self._brackets = np.searchsorted(firsts, np.column_stack([starts, starts + length]))
        self._scale = np.float32(1 / length)
        self._blocks = np.empty((len(firsts), n_groups, n_sources, n_targets), np.float32)
        self._means = np.empty((batch, len(starts), *self._blocks.shape[1:]), np.float32)

        # Holding the source twice over makes every circular shift a view.
        left = _interleave([factor for factor, _ in terms], copies=2 if moves else 1)
        right = _interleave([factor for _, factor in terms], copies=1)
        self._batches = []
        for size in np.unique(sizes):
            which = np.flatnonzero(sizes == size)
            width, where = size * self._depth, _as_slice(firsts[which] * self._depth)
            targets = sliding_window_view(right, width, axis=-1)[:, :, where].transpose(2, 0, 3, 1)
            sources = sliding_window_view(left, width, axis=-1)
            if moves and n_targets > 4:  # worth laying out as the matrix product reads it
                targets = np.ascontiguousarray(targets)
            self._batches.append((_as_slice(which), sources, where, targets))

    def window_means(self, shifts: Array) -> Array:
        """The means for a batch of shifts, in a buffer that the next call overwrites."""
        for shift, means in zip(shifts, self._means, strict=False):
            offset = -shift % self._n_times * self._depth
            for which, sources, where, targets in self._batches:
                shifted = sources[:, :, offset:][:, :, where].transpose(2, 0, 1, 3)
                if isinstance(which, slice):
                    np.matmul(shifted, targets, out=self._blocks[which])
                else:
                    self._blocks[which] = shifted @ targets
            blocks = self._blocks.reshape(len(self._blocks), -1)
            _add_blocks(blocks, self._brackets, self._scale, means.reshape(len(means), -1))
        return self._means[: len(shifts)]


def _interleave(factors: list[Array], copies: int) -> Array:
    """Rows that hold the factors sample by sample, so that one product adds all terms."""
    if len(factors) == copies == 1:
        return np.ascontiguousarray(factors[0], np.float32)
    *rows, n_times = factors[0].shape
    size = n_times * len(factors)
    # An odd number of cache lines per row keeps the rows from evicting each other.
    result = np.empty((*rows, (copies * size // 16 + 1 | 1) * 16), np.float32)
    for index, factor in enumerate(factors):
        result[..., index : size : len(factors)] = factor
    if copies == 2:
        result[..., size : 2 * size] = result[..., :size]
    return result


def _as_slice(index: Array) -> slice | Array:
    """Evenly spaced indices as a slice, which needs no copy."""
    steps = np.unique(np.diff(index))
    if len(steps) > 1:
        return index
    return slice(int(index[0]), int(index[-1]) + 1, int(steps[0]) if len(steps) else 1)


@compiled()
def _accumulate(rows: Array, totals: Array) -> None:
    """Running sums of `rows`, as the columns of `totals`. NumPy is slow across that turn."""
    for time in range(rows.shape[1]):
        for row in range(len(rows)):
            totals[time + 1, row] = totals[time, row] + rows[row, time]


@compiled()
def _add_blocks(blocks: Array, brackets: Array, scale: np.float32, means: Array) -> None:
    for window in range(len(brackets)):
        mean, last = means[window], blocks[brackets[window, 1] - 1]
        for cell in range(len(mean)):
            mean[cell] = last[cell] * scale
        for index in range(brackets[window, 0], brackets[window, 1] - 1):
            block = blocks[index]
            for cell in range(len(mean)):
                mean[cell] += block[cell] * scale

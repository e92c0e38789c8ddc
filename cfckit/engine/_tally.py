"""Counting null values against observed ones, batch by batch."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.engine import _tally_loops as loops

Array = NDArray[Any]

_LEAST_VARIANCE = 1e-13  # as a share of the squared mean; any less is rounding


class Tally:
    """What p-values and z-scores need to know of null distributions, without holding them.

    A cell is whatever has a null distribution of its own.

    Parameters
    ----------
    observed : ndarray, shape (n_observed, n_cells)
        All values of a cell are held against that cell's null.
    tail : int, optional
        Counts of `tail` or more need not be exact, so only the largest null values are kept.
    """

    def __init__(self, observed: Array, tail: int | None = None) -> None:
        n_observed, n_cells = observed.shape
        self._observed = np.ascontiguousarray(observed, np.float32)
        self._tail = tail
        self._counts = np.zeros(observed.shape, np.int32)  # null values that reach each observed
        self._moments = _Moments(n_cells)
        # One observed value per cell is counted against directly, at less cost than keeping any.
        self._largest = _Largest.empty(n_cells, tail) if tail and n_observed > 1 else None

    def add(self, null: Array) -> None:
        """Take in null values of shape (n_values, n_cells). NaN is passed over."""
        if not len(null):
            return
        null = np.ascontiguousarray(null, np.float32)
        self._moments.add(null)
        if self._largest is not None:
            loops.keep_largest(null, *self._largest)
        elif len(self._observed) == 1:
            loops.count_single(null, self._observed.ravel(), self._counts.ravel())
        else:
            loops.count_all(null, self._observed, self._counts)

    def finish(self, p_rule: str) -> tuple[Array, Array]:
        """The p-values and z-scores. With a tail, p-values are in single precision."""
        if self._largest is not None:
            loops.count_kept(*self._largest, self._observed, self._counts)
        mean, spread = self._moments.mean_and_spread()
        pvalue = np.empty(self._observed.shape, np.float32 if self._tail else float)
        zscore = np.empty(self._observed.shape, np.float32)
        loops.fill_scores(
            self._observed,
            self._counts,
            n=self._moments.n,
            mean=mean,
            spread=spread,
            extra=1 if p_rule == "plus_one" else 0,
            tail=self._tail or np.iinfo(np.int32).max,
            pvalue=pvalue,
            zscore=zscore,
        )
        return pvalue, zscore


class _Moments:
    """Each cell's number of null values, and their sum and sum of squares.

    The sums are taken about a pivot, the first value, which makes single precision enough.
    """

    def __init__(self, n_cells: int) -> None:
        self.n = np.zeros(n_cells)
        self._total = np.zeros(n_cells)
        self._squares = np.zeros(n_cells)
        self._pivot: Array | None = None

    def add(self, null: Array) -> None:
        if self._pivot is None:
            self._pivot = np.nan_to_num(null[0], posinf=0, neginf=0)
        loops.add_moments(null, self._pivot, self.n, self._total, self._squares)

    def mean_and_spread(self) -> tuple[Array, Array]:
        """The spread is the standard deviation, or NaN where the values do not vary."""
        with np.errstate(divide="ignore", invalid="ignore"):
            from_pivot = self._total / self.n
            variance = self._squares / self.n - from_pivot**2
            mean = from_pivot + (0 if self._pivot is None else self._pivot)
            varies = variance > _LEAST_VARIANCE * mean**2
            return mean, np.sqrt(np.where(varies, variance, np.nan))


class _Largest(NamedTuple):
    """Every null value seen above a cell's `bound`, which at least `tail` values have reached."""

    kept: Array  # (n_cells, 2 × tail); when a cell's row is full, its bound rises
    filled: Array  # (n_cells,), how much of each row is in use
    bound: Array  # (n_cells,)

    @classmethod
    def empty(cls, n_cells: int, tail: int) -> "_Largest":
        return cls(
            kept=np.empty((n_cells, 2 * tail), np.float32),
            filled=np.zeros(n_cells, np.int32),
            bound=np.full(n_cells, -np.inf, np.float32),
        )

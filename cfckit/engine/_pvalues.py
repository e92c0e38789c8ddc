"""The p-value of a statistic among its resamples: surrogates, permutations or sign flips."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_TIE_SINGLE, _TIE_DOUBLE = 1e-4, 1e-9
_ROWS_AT_ONCE = 256


def resampling_pvalue(observed: ArrayLike, null: ArrayLike, *, p_rule: str = "plus_one") -> Any:
    """The chance that a resample reaches the observed statistic. Ties count as reaching it.

    Parameters
    ----------
    observed : float or array
        A statistic without a unit, such as a z-score or a correlation. Large is extreme.
    null : array, shape (n_resamples, ...)
        Without the data themselves. Each row is broadcast against `observed`. NaN is left out.
    p_rule : "plus_one" or "proportion"
        (k + 1) / (n + 1) or k / n, where k of n resamples reach the observed statistic.

    Returns
    -------
    float or array
        NaN where `observed` is NaN, or there is no resample.
    """
    n = (~np.isnan(null)).sum(axis=0)
    pvalues = pvalue_from_counts(count_reached(observed, null), n, p_rule=p_rule)
    return np.where(np.isnan(observed), np.nan, pvalues)[()]


def pvalue_from_counts(reached: ArrayLike, n: ArrayLike, *, p_rule: str = "plus_one") -> Any:
    """The p-value when `reached` of `n` resamples reach the statistic; NaN without resamples."""
    data = 1 if p_rule == "plus_one" else 0
    return np.add(reached, data) / np.where(n, np.add(n, data), np.nan)


def count_reached(observed: ArrayLike, null: ArrayLike) -> Any:
    """How many rows of `null` reach `observed`, for nulls that are drawn batch by batch."""
    null = np.asarray(null)
    least = lowest_tie(observed, single=null.dtype == np.float32)
    if null.ndim == 1:
        ordered = np.sort(null[~np.isnan(null)])
        return len(ordered) - np.searchsorted(ordered, least)
    reached = np.zeros(np.broadcast_shapes(least.shape, null.shape[1:]), int)
    for first in range(0, len(null), _ROWS_AT_ONCE):
        reached += (null[first : first + _ROWS_AT_ONCE] >= least).sum(axis=0)
    return reached


def lowest_tie(observed: ArrayLike, *, single: bool = False) -> Array:
    """The lowest value that counts as equal to a statistic.

    A resample may be the data themselves, and rounding must not put it below them. Values tie
    within 1e-9, or 1e-4 if either side is in single precision; large ones within 8 epsilons.
    """
    observed = np.asarray(observed)
    single = single or observed.dtype == np.float32
    tie, precision = (_TIE_SINGLE, np.float32) if single else (_TIE_DOUBLE, np.float64)
    size = np.abs(np.where(np.isfinite(observed), observed, 0), dtype=float)
    return np.asarray(observed - np.maximum(tie, 8 * np.finfo(precision).eps * size))

"""The signed-rank test of two measurements of the same participants."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError, warn

Array = NDArray[Any]
_MOST_COUNTED = 300  # differences; beyond that, the normal approximation holds despite ties


def compare_paired(a: ArrayLike, b: ArrayLike) -> dict[str, float]:
    """A two-sided signed-rank test of two measurements of the same participants.

    Parameters
    ----------
    a, b : array, Series or DataArray, shape (n_participants,)
        Two Series or DataArrays are paired by their index, and the rows of one participant are
        averaged. Anything else is paired by position. Whoever lacks either value is left out.

    Returns
    -------
    dict
        ``n``, ``mean_a``, ``mean_b``, the mean ``difference`` a − b with its 95% t interval ``low``
        to ``high``, and ``pvalue``. What one participant cannot give is NaN.
    """
    pairs = _pairs(_labelled(a), _labelled(b))
    differences, n = pairs[:, 0] - pairs[:, 1], len(pairs)
    mean_a, mean_b = pairs.mean(axis=0) if n else (np.nan, np.nan)
    half = pvalue = np.nan
    if n > 1:
        half = scipy.stats.t.ppf(0.975, n - 1) * differences.std(ddof=1) / np.sqrt(n)
        pvalue = _signed_rank_pvalue(differences)
    difference = mean_a - mean_b
    return {
        "n": n,
        "mean_a": float(mean_a),
        "mean_b": float(mean_b),
        "difference": float(difference),
        "low": float(difference - half),
        "high": float(difference + half),
        "pvalue": float(pvalue),
    }


def _labelled(values: ArrayLike) -> ArrayLike:
    """A DataArray along one labelled axis as a Series, by participant if it names them."""
    if not isinstance(values, xr.DataArray) or values.ndim != 1:
        return values
    for name in ("participant", values.dims[0]):
        if name in values.coords and values[name].ndim == 1:
            return pd.Series(values.values, values[name].values)
    return values


def _pairs(a: ArrayLike, b: ArrayLike) -> Array:
    """Both values of each participant who has both, shape (n_participants, 2)."""
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        if a.index.isin(b.index).any() or a.empty or b.empty:
            levels = list(range(a.index.nlevels))
            first, second = (side.astype(float).groupby(level=levels).mean() for side in (a, b))
            return _complete(first.to_numpy(), second.reindex(first.index).to_numpy())
        if len(a) == len(b):
            warn(
                "The two Series share no participant in their index, so they were paired by "
                "position. Index both by participant, or give arrays."
            )
    first_values, second_values = np.asarray(a, float), np.asarray(b, float)
    if first_values.shape != second_values.shape:
        raise InputError(
            f"{first_values.size} values cannot be paired with {second_values.size}. Give two "
            "Series that are indexed by participant, or two lists in one order."
        )
    return _complete(first_values, second_values)


def _complete(a: Array, b: Array) -> Array:
    pairs = np.column_stack([a, b])
    return pairs[~np.isnan(pairs).any(axis=1)]


def _signed_rank_pvalue(differences: Array) -> float:
    changes = differences[differences != 0]
    if not len(changes):
        return 1.0
    if len(set(np.abs(changes))) == len(differences) or len(changes) > _MOST_COUNTED:
        return scipy.stats.wilcoxon(differences).pvalue
    # With zeros or ties SciPy approximates, and calls four equal changes among 30 significant.
    ranks = (2 * scipy.stats.rankdata(np.abs(changes))).astype(int)
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    smaller = min(ranks[changes > 0].sum(), ranks[changes < 0].sum())
    return min(1.0, 2 * chances[: smaller + 1].sum())

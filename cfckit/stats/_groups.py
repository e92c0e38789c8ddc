"""Rank tests between groups, and between paired measurements."""

import functools
import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError
from cfckit.stats._multiplicity import adjust_pvalues

_Z95 = 1.959964
_COLUMNS = ["n_a", "n_b", "median_a", "median_b", "effect", "effect_low", "effect_high", "pvalue"]


def compare_groups(
    measures: pd.DataFrame, groups: pd.Series, *, correction: str = "holm"
) -> pd.DataFrame:
    """Two-sided rank-sum tests of every measure, between every two groups.

    Parameters
    ----------
    measures : DataFrame
        Indexed by participant, with a column per measure. Rows of one participant are averaged,
        and missing values are left out.
    groups : Series
        Each participant's group.
    correction : "holm" or "fdr"
        Applied over all rows of the result.

    Returns
    -------
    DataFrame
        A row per measure and pair of groups, with counts, medians, ``pvalue`` and
        ``pvalue_corrected``. ``effect`` is Cliff's delta, P(a > b) − P(a < b), with its 95%
        interval (Cliff 1993, Psychol. Bull. 114:494-509).
    """
    values = measures.groupby(level=0, sort=False).mean()
    labels = one_label_each(groups).reindex(values.index)
    rows = []
    for a, b in itertools.combinations(sorted(labels.dropna().unique()), 2):
        first, second = (values[labels == group].to_numpy(float).T for group in (a, b))
        rows += [
            (measure, a, b, *_rank_sum(x[~np.isnan(x)], y[~np.isnan(y)]))
            for measure, x, y in zip(values.columns, first, second, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["measure", "group_a", "group_b", *_COLUMNS])
    return table.assign(pvalue_corrected=adjust_pvalues(table["pvalue"], method=correction))


def one_label_each(groups: pd.Series) -> pd.Series:
    """A group for each participant, who must not be in two."""
    by_participant = groups.dropna().groupby(level=0, sort=False)
    if len(mixed := by_participant.nunique().loc[lambda count: count > 1]):
        raise InputError(
            f"The participant {mixed.index[0]} is in more than one group, but these tests compare "
            "different people. Choose a column with one value per participant."
        )
    return by_participant.first()


def _rank_sum(a: NDArray[Any], b: NDArray[Any]) -> tuple[float, ...]:
    m, n = len(a), len(b)
    medians = [float(np.median(values)) if len(values) else np.nan for values in (a, b)]
    if min(m, n) < 2:
        return m, n, *medians, *[np.nan] * 4
    signs = np.sign(a[:, None] - b)
    if not signs.any():
        return m, n, *medians, 0, np.nan, np.nan, 1
    delta = signs.mean()
    pvalue = _rank_sum_pvalue(a, b)
    variance = (
        (n - 1) * signs.mean(axis=1).var(ddof=1)
        + (m - 1) * signs.mean(axis=0).var(ddof=1)
        + ((signs - delta) ** 2).sum() / (m * n - 1)
    ) / (m * n)
    if abs(delta) == 1:  # no overlap, and so no variance to estimate
        bound = (min(m, n) - _Z95**2) / (min(m, n) + _Z95**2)
        return m, n, *medians, delta, *sorted([delta * bound, delta]), pvalue
    spread = _Z95**2 * variance
    half = np.sqrt(spread * ((1 - delta**2) ** 2 + spread))
    low, high = ((delta - delta**3 + sign * half) / (1 - delta**2 + spread) for sign in (-1, 1))
    return m, n, *medians, delta, low, high, pvalue


def _rank_sum_pvalue(a: NDArray[Any], b: NDArray[Any]) -> float:
    pvalue, pooled = scipy.stats.mannwhitneyu(a, b).pvalue, np.concatenate([a, b])
    _, kind, counts = np.unique(pooled, return_inverse=True, return_counts=True)
    if counts.max() <= len(pooled) / 2:
        return pvalue
    # Where most values are tied, as rates of rare events are, the normal approximation is too bold.
    ranks = np.cumsum(counts) - (counts + len(pooled)) / 2
    null = _null_rank_sums(tuple(counts), len(a))
    return max(pvalue, 1 - np.searchsorted(null, abs(ranks[kind[: len(a)]].sum())) / len(null))


@functools.lru_cache(maxsize=1024)
def _null_rank_sums(counts: tuple[int, ...], size: int) -> NDArray[Any]:
    ranks = np.cumsum(counts) - (np.array(counts) + sum(counts)) / 2
    drawn = np.random.default_rng(0).multivariate_hypergeometric(counts, size, 20_000)
    return np.sort(abs(drawn @ ranks))


def compare_paired(a: ArrayLike, b: ArrayLike) -> dict[str, float]:
    """A two-sided signed-rank test of two measurements of the same participants.

    Returns
    -------
    dict
        ``n``, ``mean_a``, ``mean_b``, the mean ``difference`` with its 95% t interval ``low`` to
        ``high``, and ``pvalue``. What one participant cannot give is NaN.
    """
    pairs = np.column_stack([np.asarray(a, float), np.asarray(b, float)])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    differences, n = pairs[:, 0] - pairs[:, 1], len(pairs)
    mean_a, mean_b = pairs.mean(axis=0) if n else (np.nan, np.nan)
    half = pvalue = np.nan
    if n > 1:
        half = scipy.stats.t.ppf(0.975, n - 1) * differences.std(ddof=1) / np.sqrt(n)
        pvalue = scipy.stats.wilcoxon(differences).pvalue if differences.any() else 1.0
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

"""Rank tests between groups, in which each participant has one vote."""

import functools
import itertools
import math

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import count_reached
from cfckit.stats._multiplicity import adjust_pvalues
from cfckit.stats._permutation import (
    alike_columns,
    in_fixed_order,
    permutation_pvalues,
    weighted_ranks,
)

_Z95 = 1.959964
_COLUMNS = ["n_a", "n_b", "median_a", "median_b", "effect", "effect_low", "effect_high", "pvalue"]


def compare_groups(
    measures: pd.DataFrame, groups: pd.Series, *, correction: str = "holm"
) -> pd.DataFrame:
    """Two-sided rank-sum tests of every measure, between every two groups.

    Parameters
    ----------
    measures : DataFrame
        Indexed by participant, with a column per measure and a row per run. Missing values are
        left out. If all have equally many runs, these are averaged. If not, the runs are ranked
        and share their participant's vote, since a mean of four does not rank as one run does.
    groups : Series
        Each participant's group, indexed by participant. Whoever has none is left out.
    correction : "holm" or "fdr"
        Applied over all rows of the result.

    Returns
    -------
    DataFrame
        A row per ``measure`` and pair of groups, ``group_a`` and ``group_b`` in sorted order: the
        counts ``n_a`` and ``n_b``, ``median_a`` and ``median_b`` of the participants' means,
        ``pvalue`` and ``pvalue_corrected``. ``effect`` is Cliff's delta, P(a > b) − P(a < b), with
        its 95% interval ``effect_low`` to ``effect_high``. ``pvalue_floor`` is the smallest p that
        groups of these sizes could give with these ties. The effect and the p-values are NaN if a
        group has fewer than two participants.

    References
    ----------
    Cliff (1993), Psychol. Bull. 114:494-509.

    Examples
    --------
    Every control lies below every patient. Of the 70 ways to split eight people in half, two are as
    extreme, so p is 2 / 70:

    >>> import pandas as pd
    >>> from cfckit import stats
    >>> depth = pd.DataFrame({"depth": [1, 2, 3, 4, 5, 6, 7, 8]}, index=list("abcdefgh"))
    >>> groups = pd.Series(["control"] * 4 + ["patient"] * 4, index=depth.index)
    >>> row = stats.compare_groups(depth, groups).iloc[0]
    >>> row["group_a"], float(row["effect"]), round(float(row["pvalue"]), 4)
    ('control', -1.0, 0.0286)
    """
    runs = in_fixed_order(measures)
    labels = one_label_each(groups).reindex(runs.index)
    pairs = list(itertools.combinations(sorted(labels.dropna().unique()), 2))
    values, people = runs.to_numpy(float, na_value=np.nan), pd.factorize(runs.index)[0]
    rows = []
    for a, b in pairs:
        first, second = (np.flatnonzero(labels.isin([group])) for group in (a, b))
        both = np.r_[first, second]
        found = np.empty((values.shape[1], len(_COLUMNS) + 1))
        for columns in alike_columns(np.isnan(values[both])):
            known = both[~np.isnan(values[both, columns[0]])]
            found[columns] = _compare(
                values[np.ix_(known, columns)],
                owner=pd.factorize(people[known])[0],
                m=len(set(people[np.intersect1d(known, first)])),
                family=len(pairs) * values.shape[1],
            )
        rows += [(name, a, b, *row) for name, row in zip(runs.columns, found, strict=True)]
    table = pd.DataFrame(rows, columns=["measure", "group_a", "group_b", *_COLUMNS, "pvalue_floor"])
    corrected = adjust_pvalues(table["pvalue"], method=correction)
    table.insert(table.shape[1] - 1, "pvalue_corrected", corrected)
    return table.astype({"n_a": int, "n_b": int})


def one_label_each(groups: pd.Series) -> pd.Series:
    """A group for each participant, who must not be in two."""
    by_participant = groups.dropna().groupby(level=0, sort=False)
    if len(mixed := by_participant.nunique().loc[lambda count: count > 1]):
        raise InputError(
            f"The participant {mixed.index[0]} is in more than one group, but these tests compare "
            "different people. Choose a column with one value per participant. A study compares "
            "the same people through within, and cfckit.stats through compare_conditions."
        )
    return by_participant.first()


def _compare(runs: Array, *, owner: Array, m: int, family: int) -> Array:
    """A row of results per measure, from runs (n_runs, n_measures) that are sorted by `owner`.

    The first `m` participants are one group, and the rest the other.
    """
    counts = np.bincount(owner)
    means = pd.DataFrame(runs).groupby(owner).mean().to_numpy()
    a, b = means[:m], means[m:]
    found = np.full((runs.shape[1], len(_COLUMNS) + 1), np.nan)
    found[:, :2] = len(a), len(b)
    for column, side in ((2, a), (3, b)):
        found[:, column] = np.median(side, axis=0) if len(side) else np.nan
    if min(len(a), len(b)) < 2:
        return found

    pvalues, by_run = np.empty(len(found)), np.zeros(len(found), bool)
    for index in range(len(found)):
        signs = np.sign(a[:, index, None] - b[:, index])
        if counts.min() < counts.max():
            shared = _mean_signs(runs[:, index], counts, m)
            # Where any choice of runs gives the same signs, the plain test is exact.
            by_run[index] = (shared != signs).any()
            signs = shared
        found[index, 4:7] = _cliffs_delta(signs)
    pvalues[~by_run] = _plain_pvalues(means[:, ~by_run], m, family)
    pvalues[by_run] = _pvalues_by_run(runs[:, by_run], counts, m, family)
    floors = np.array([_smallest_pvalue(column, m) for column in means.T])
    found[:, 7] = np.where(by_run, pvalues, np.maximum(pvalues, floors))
    found[:, 8] = np.minimum(floors, found[:, 7])
    return found


def _mean_signs(runs: Array, counts: Array, m: int) -> Array:
    """The sign of a − b, averaged over the runs of each two participants; shape (m, n)."""
    starts = np.cumsum(counts) - counts
    split = starts[m]
    signs = np.sign(runs[:split, None] - runs[split:])
    sums = np.add.reduceat(np.add.reduceat(signs, starts[:m]), starts[m:] - split, axis=1)
    return sums / np.outer(counts[:m], counts[m:])


def _cliffs_delta(signs: Array) -> tuple[float, float, float]:
    """Delta and its 95% interval, from the signs between each two participants."""
    (m, n), delta = signs.shape, float(signs.mean())
    if not signs.any():
        return 0, np.nan, np.nan
    if abs(delta) == 1:  # no overlap, and so no variance to estimate
        bound = delta * (min(m, n) - _Z95**2) / (min(m, n) + _Z95**2)
        return delta, min(bound, delta), max(bound, delta)
    variance = (
        (n - 1) * signs.mean(axis=1).var(ddof=1)
        + (m - 1) * signs.mean(axis=0).var(ddof=1)
        + ((signs - delta) ** 2).sum() / (m * n - 1)
    ) / (m * n)
    spread = _Z95**2 * variance
    half = np.sqrt(spread * ((1 - delta**2) ** 2 + spread))
    low, high = ((delta - delta**3 + sign * half) / (1 - delta**2 + spread) for sign in (-1, 1))
    return delta, low, high


def _plain_pvalues(values: Array, m: int, family: int) -> Array:
    """Mann and Whitney's test of one value per participant, shape (n_participants, n_measures)."""
    pvalues = np.ones(values.shape[1])
    n_distinct = 1 + (np.diff(np.sort(values, axis=0), axis=0) != 0).sum(axis=0)
    untied, tied = n_distinct == len(values), (n_distinct > 1) & (n_distinct < len(values))
    for chosen in (untied, tied):  # SciPy would take one tie for a reason to approximate them all
        if chosen.any():
            pvalues[chosen] = scipy.stats.mannwhitneyu(*np.split(values[:, chosen], [m])).pvalue
    # With ties, as in rates of rare events, the normal approximation can be far too bold.
    ranks = scipy.stats.rankdata(values[:, tied], axis=0)
    pvalues[tied] = permutation_pvalues(
        functools.partial(_count_reached, ranks, np.ones(len(values), int), m),
        ranks.shape[1],
        strata=np.zeros(len(values)),
        family=family,
        formula=pvalues[tied],
    )
    return pvalues


def _pvalues_by_run(runs: Array, counts: Array, m: int, family: int) -> Array:
    """The test of runs that are ranked with their participants weighing the same."""
    ranks = weighted_ranks(runs, np.repeat(1 / counts, counts))
    count = functools.partial(_count_reached, ranks, counts, m)
    return permutation_pvalues(count, runs.shape[1], strata=np.zeros(len(counts)), family=family)


def _count_reached(
    ranks: Array, counts: Array, m: int, orders: Array, tests: Array, rng: np.random.Generator
) -> Array:
    """How often the gap in mean rank is reached when the participants change places.

    Whoever takes the place of someone with fewer runs keeps only as many, drawn at random. The
    places then vary at least as much as they did, whichever group has more runs.
    """
    owner, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    contrast = np.where(np.arange(len(counts)) < m, 1 / m, -1 / (len(counts) - m))
    observed = (contrast / counts)[owner] @ ranks[:, tests]
    kept = np.minimum(counts, counts[orders])
    weights = (contrast[orders] / kept)[:, owner]
    if counts.max() > 1:
        turns = np.argsort(owner + rng.random(weights.shape), axis=1) - starts[owner]
        weights *= turns < kept[:, owner]
    return count_reached(np.abs(observed), np.abs(weights @ ranks[:, tests]))


def _smallest_pvalue(values: Array, m: int) -> float:
    """The chance that `m` participants take whichever end of the ranks is the more extreme."""
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, ordered) + np.searchsorted(ordered, ordered, "right")) / 2
    ends = []
    for side in (ranks, ranks[::-1]):
        is_on_border = side == side[m - 1]
        ways = math.comb(int(is_on_border.sum()), int(is_on_border[:m].sum()))
        ends.append((abs(side[:m].sum() - m * len(values) / 2), ways))
    farthest = max(distance for distance, _ in ends)
    ways = sum(ways for distance, ways in ends if distance == farthest)
    return min(1, ways / math.comb(len(values), m))


def match_controls(cases: pd.Series, controls: pd.Series, *, within: float = 5.0) -> pd.Series:
    """A control of its own for as many cases as can have one, with the least total difference.

    Parameters
    ----------
    cases, controls : Series
        An age, or the like, by participant. Whoever has NaN is not matched.
    within : float
        The most by which a match may differ, in the same unit.

    Returns
    -------
    Series
        The name of each matched case's control, indexed by case. Other cases are left out.
    """
    gaps = np.abs(cases.to_numpy(float)[:, None] - controls.to_numpy(float))
    allowed = gaps <= within
    costs = np.where(allowed, gaps, (within + 1) * (len(cases) + 1))
    rows, columns = scipy.optimize.linear_sum_assignment(costs)
    return pd.Series(controls.index[columns], cases.index[rows])[allowed[rows, columns]]

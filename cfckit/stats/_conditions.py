"""Tests and agreement between conditions in which the same participants were recorded."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._groups import compare_groups
from cfckit.stats._multiplicity import adjust_pvalues
from cfckit.stats._permutation import check_pairing, in_fixed_order, sign_flips

_MOST_ENUMERATED = 16  # participants; beyond that, signs are drawn at random
_DRAWS = 39_999
_TESTS_AT_ONCE = 128
_COLUMNS = [
    *("measure", "condition_a", "condition_b", "n", "mean_a", "mean_b"),
    *("difference", "difference_low", "difference_high", "rank_biserial"),
    *("pvalue", "pvalue_corrected", "pvalue_floor"),
]
_MOST_COUNTED = 300  # differences; beyond that, the normal approximation holds despite ties


def compare_conditions(measures: pd.DataFrame, conditions: Sequence[Any]) -> pd.DataFrame:
    """Two-sided signed-rank tests of every measure, between every two conditions.

    Parameters
    ----------
    measures : DataFrame
        Indexed by participant, with a column per measure and a row per recording.
    conditions : sequence, length n_recordings
        The condition of each row. A participant who lacks one of two conditions is left out of
        their comparison. Of repeated runs, equally many are used of both, from the first: the
        difference between a mean of four and one run is not symmetric by chance.

    Returns
    -------
    DataFrame
        A row per ``measure`` and pair of conditions, ``condition_a`` and ``condition_b`` in sorted
        order: ``n``, ``mean_a``, ``mean_b``, and their ``difference`` a − b with its 95% t interval
        ``difference_low`` to ``difference_high``. ``rank_biserial`` runs from −1 to 1, where
        everyone is higher in a. ``pvalue`` is uncorrected. ``pvalue_corrected`` holds for the whole
        table: over the measures by the largest statistic when whole participants change sign
        (Westfall and Young 1993), and over the pairs by Bonferroni's rule. ``pvalue_floor`` is the
        smallest corrected p that a row could have had.

    Examples
    --------
    Three participants gain 1, 2 and 3:

    >>> import pandas as pd
    >>> from cfckit import stats
    >>> power = pd.DataFrame({"power": [1, 2, 2, 4, 3, 6]}, index=list("aabbcc"))
    >>> row = stats.compare_conditions(power, ["before", "after"] * 3).iloc[0]
    >>> row["condition_a"], row["condition_b"], float(row["difference"])
    ('after', 'before', 2.0)
    """
    labels = _labels(conditions, measures)
    tables = [_compare(measures, labels, a, b) for a, b in _condition_pairs(labels)]
    if not tables:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat(tables, ignore_index=True)
    n_tested_pairs = sum(part["pvalue"].notna().any() for part in tables)
    for name in ("pvalue_corrected", "pvalue_floor"):
        table[name] = np.minimum(1, n_tested_pairs * table[name])
    return table[_COLUMNS]


def compare_changes(
    measures: pd.DataFrame, conditions: Sequence[Any], groups: pd.Series
) -> pd.DataFrame:
    """Group × condition: rank-sum tests, between groups, of each participant's change.

    Parameters
    ----------
    measures : DataFrame
        Indexed by participant, with a column per measure and a row per recording.
    conditions : sequence, length n_recordings
        The condition of each row. Runs are paired as in `compare_conditions`.
    groups : Series
        Each participant's group.

    Returns
    -------
    DataFrame
        The table of `compare_groups` for the change ``condition_a`` − ``condition_b``, for every
        two conditions. Holm's correction runs over all rows.
    """
    labels, tables = _labels(conditions, measures), []
    for a, b in _condition_pairs(labels):
        first, second = _matched_runs(measures, labels, a, b)
        tests = compare_groups(_changes(first, second), groups)
        tests.insert(1, "condition_a", a)
        tests.insert(2, "condition_b", b)
        tables.append(tests)
    if not tables:
        nothing = compare_groups(measures.iloc[:0], groups)
        return nothing.assign(condition_a=[], condition_b=[])
    table = pd.concat(tables, ignore_index=True)
    return table.assign(pvalue_corrected=adjust_pvalues(table["pvalue"]))


def _labels(conditions: Sequence[Any], measures: pd.DataFrame) -> pd.Series:
    """The conditions by position. A Series in another order would pair the wrong rows."""
    if len(conditions) != len(measures):
        raise InputError(
            f"There are {len(conditions)} conditions for {len(measures)} rows. Give one for each."
        )
    is_by_participant = isinstance(conditions, pd.Series) and conditions.index.isin(measures.index)
    if np.all(is_by_participant) and not measures.index.equals(pd.Series(conditions).index):
        raise InputError(
            "The conditions and the measures list the participants in different orders. Take "
            "both from one table."
        )
    return pd.Series(np.asarray(conditions, object))


def _condition_pairs(labels: pd.Series) -> list[tuple[Any, Any]]:
    return list(itertools.combinations(sorted(labels.dropna().unique()), 2))


def _matched_runs(
    measures: pd.DataFrame, labels: pd.Series, a: Any, b: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Row for row, each participant's first run in both conditions, then their second, and on."""
    sides = []
    for label in (a, b):
        runs = in_fixed_order(measures[(labels == label).to_numpy()]).astype(float)
        sides.append(runs.set_index(runs.groupby(level=0).cumcount(), append=True))
    shared = sides[0].index.intersection(sides[1].index, sort=False)
    first, second = (side.loc[shared].droplevel(-1) for side in sides)
    is_known = first.notna() & second.notna()
    return first.where(is_known), second.where(is_known)


def _changes(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """first − second, without the rounding errors that would break ties and pass for changes."""
    sizes = np.fmax(first.abs().max().to_numpy(), second.abs().max().to_numpy())
    units = 10 ** np.ceil(np.log10(np.where(sizes > 0, sizes, 1)))
    return ((first - second) / units).round(12) * units


def _compare(measures: pd.DataFrame, labels: pd.Series, a: Any, b: Any) -> pd.DataFrame:
    first, second = (runs.groupby(level=0).mean() for runs in _matched_runs(measures, labels, a, b))
    changes = _changes(first, second)
    tests = [compare_paired(column, np.zeros(len(column))) for column in changes.to_numpy().T]
    table = pd.DataFrame(tests, columns=["n", "difference", "low", "high", "pvalue"])
    table = table.rename(columns={"low": "difference_low", "high": "difference_high"})
    ranks = _signed_ranks(changes.fillna(0).to_numpy())
    corrected, floor = _corrected_pvalues(ranks)
    return table.assign(
        measure=list(measures.columns),
        condition_a=a,
        condition_b=b,
        mean_a=first.mean().to_numpy(),
        mean_b=second.mean().to_numpy(),
        rank_biserial=ranks.sum(axis=0) / np.maximum(np.abs(ranks).sum(axis=0), 1),
        pvalue_corrected=np.maximum(corrected, table["pvalue"]),
        pvalue_floor=np.where(table["pvalue"].notna(), floor, np.nan),
    )


def _signed_ranks(changes: Array) -> Array:
    """The rank of each change's size, with its sign, (n_participants, n_measures); 0 for none."""
    ranks = scipy.stats.rankdata(np.abs(changes), axis=0) - (changes == 0).sum(axis=0)
    return np.sign(changes) * ranks


def _corrected_pvalues(ranks: Array) -> tuple[Array, Array]:
    """How often any measure reaches each one's statistic, and the most that each could reach."""
    scaled = ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1)
    count = 2 ** len(ranks) if len(ranks) <= _MOST_ENUMERATED else _DRAWS
    flips = sign_flips(len(ranks), count, np.random.default_rng(0))
    signs = np.vstack([np.ones(len(ranks)), flips])
    largest = np.zeros(len(signs))
    for first in range(0, scaled.shape[1], _TESTS_AT_ONCE):
        statistics = np.abs(signs @ scaled[:, first : first + _TESTS_AT_ONCE])
        largest = np.maximum(largest, statistics.max(axis=1))
    observed, utmost = np.abs(scaled.sum(axis=0)), np.abs(scaled).sum(axis=0)
    # The first row is the data, which reach their own statistics but need not reach the utmost.
    floor = resampling_pvalue(utmost, largest, p_rule="proportion")
    return resampling_pvalue(observed, largest[1:]), np.maximum(floor, 1 / len(largest))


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


def _pairs(a: Any, b: Any) -> Array:
    """Both values of each participant who has both, shape (n_participants, 2)."""
    are_labelled = isinstance(a, pd.Series) and isinstance(b, pd.Series)
    if are_labelled and (a.index.isin(b.index).any() or a.empty or b.empty):
        levels = list(range(a.index.nlevels))
        a, b = (side.astype(float).groupby(level=levels).mean() for side in (a, b))
        pairs = np.column_stack([a, b.reindex(a.index)])
    else:
        a, b = np.atleast_1d(np.asarray(a, float), np.asarray(b, float))
        check_pairing(a, b, are_labelled=are_labelled)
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


def intraclass_correlation(values: ArrayLike) -> dict[str, float]:
    """ICC(1, 1): the absolute agreement of the columns, with a row per participant.

    Parameters
    ----------
    values : array or DataFrame, shape (n_participants, n_recordings)
        One measure in each of the repeated recordings. A row with any NaN is left out.

    Returns
    -------
    dict
        ``n``, the rows that were used; ``icc``; and its 95% interval ``low`` to ``high``. These
        three are NaN for fewer than two rows or columns, and if all values are equal.

    References
    ----------
    Shrout and Fleiss (1979), Psychol. Bull. 86:420-428.
    """
    table = pd.DataFrame(values).dropna().astype(float)
    (n, k), found = table.shape, np.full(3, np.nan)
    if min(n, k) > 1 and table.to_numpy().std() > 0:
        between, within = k * table.mean(axis=1).var(), table.var(axis=1).mean()
        scaled = within * np.r_[1, scipy.stats.f.ppf([0.975, 0.025], n - 1, n * (k - 1))]
        found = (between - scaled) / (between + (k - 1) * scaled)
    return {"n": n, "icc": float(found[0]), "low": float(found[1]), "high": float(found[2])}

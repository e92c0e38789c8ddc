"""Tests between conditions in which the same participants were recorded."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._groups import compare_groups
from cfckit.stats._multiplicity import adjust_pvalues
from cfckit.stats._paired import compare_paired
from cfckit.stats._permutation import in_fixed_order

Array = NDArray[Any]
_MOST_ENUMERATED = 16  # participants; beyond that, signs are drawn at random
_DRAWS = 39_999
_TESTS_AT_ONCE = 128
_FROM_PAIRED = {
    "n": "n",
    "difference": "difference",
    "low": "difference_low",
    "high": "difference_high",
    "pvalue": "pvalue",
}
_COLUMNS = [
    *("measure", "condition_a", "condition_b", "n", "mean_a", "mean_b"),
    *("difference", "difference_low", "difference_high", "rank_biserial"),
    *("pvalue", "pvalue_corrected", "pvalue_floor"),
]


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
    tables = [_compare(measures, labels, a, b) for a, b in _pairs(labels)]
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
    for a, b in _pairs(labels):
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


def _pairs(labels: pd.Series) -> list[tuple[Any, Any]]:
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
    table = pd.DataFrame(tests, columns=list(_FROM_PAIRED)).rename(columns=_FROM_PAIRED)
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
    signs = _signs(len(ranks))
    largest = np.zeros(len(signs))
    for first in range(0, scaled.shape[1], _TESTS_AT_ONCE):
        statistics = np.abs(signs @ scaled[:, first : first + _TESTS_AT_ONCE])
        largest = np.maximum(largest, statistics.max(axis=1))
    observed, utmost = np.abs(scaled.sum(axis=0)), np.abs(scaled).sum(axis=0)
    # The first row is the data, which reach their own statistics but need not reach the utmost.
    floor = resampling_pvalue(utmost, largest, p_rule="proportion")
    return resampling_pvalue(observed, largest[1:]), np.maximum(floor, 1 / len(largest))


def _signs(n_participants: int) -> Array:
    """A row for each way to flip the participants. The first flips no one."""
    if n_participants <= _MOST_ENUMERATED:
        return np.array(list(itertools.product([1.0, -1.0], repeat=n_participants)))
    drawn = np.random.default_rng(0).choice([1.0, -1.0], (_DRAWS, n_participants))
    return np.vstack([np.ones(n_participants), drawn])

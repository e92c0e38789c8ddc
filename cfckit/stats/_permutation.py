"""Permuting participants, each of whom counts once however many rows they have."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import scipy.stats

from cfckit.core._errors import InputError, warn
from cfckit.core._limits import check_count
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import pvalue_from_counts

Counter = Callable[[Array, Array, np.random.Generator], Array]
"""``count(orders, tests, rng)``: for each of these tests, how many orders reach its statistic."""

_BATCH = 2_000
_TESTS_AT_ONCE = 512
_ENOUGH_REACHED = 400  # p is then known to 5% of its size
_DRAWS_PER_TEST = 100  # resolves a fifth of Bonferroni's threshold at 0.05
_FEWEST_DRAWS, _MOST_DRAWS = 20_000, 2_000_000

_LARGEST = 1e70  # fourth powers must fit into double precision


def permutation_pvalues(
    count: Counter, n_tests: int, *, strata: Array, family: int, formula: Array | None = None
) -> Array:
    """Permute the people until each p is known well enough for a correction over `family` tests.

    `strata` has a number for each participant, who changes places only with those of the same.
    `count` may return a row for each of several null hypotheses, of which the largest p is kept.
    A p-value from a `formula` stands unless the permutations show it to be too small.
    """
    rng, limit = np.random.default_rng(0), _DRAWS_PER_TEST * family
    reached, drawn = np.zeros((1, n_tests), int), np.zeros(n_tests, int)
    open_ = np.arange(n_tests)
    for _ in range(0, int(np.clip(limit, _FEWEST_DRAWS, _MOST_DRAWS)), _BATCH):
        if not len(open_):
            break
        orders = shuffles(list(strata), np.arange(len(strata)), _BATCH, rng)
        seed = rng.integers(2**32)
        parts = [
            count(orders, open_[first : first + _TESTS_AT_ONCE], np.random.default_rng(seed))
            for first in range(0, len(open_), _TESTS_AT_ONCE)
        ]
        found = np.atleast_2d(np.concatenate(parts, axis=-1))
        reached = np.broadcast_to(reached, (len(found), n_tests)).copy()
        reached[:, open_] += found
        drawn[open_] += _BATCH
        open_ = np.flatnonzero(reached.max(axis=0) < _ENOUGH_REACHED)
    most = reached.max(axis=0)
    pvalues = pvalue_from_counts(most, drawn)
    if formula is None:
        return pvalues
    is_too_small = scipy.stats.binom.sf(most - 1, drawn, formula) < 0.05
    return np.where(is_too_small, np.maximum(pvalues, formula), formula)


def chance_of_order(values: Array, strata: Array | None = None) -> float:
    """The chance that a permutation leaves the values as they are. No p can be smaller."""
    if strata is not None:
        return math.prod(chance_of_order(values[strata == each]) for each in set(strata))
    ties = np.unique(values, return_counts=True)[1]
    return math.exp(scipy.special.gammaln(ties + 1).sum() - scipy.special.gammaln(len(values) + 1))


def in_fixed_order(table: pd.DataFrame) -> pd.DataFrame:
    """The rows by participant, so that the permutations do not depend on a table's order."""
    return table.iloc[np.argsort([str(name) for name in table.index], kind="stable")]


def alike_columns(patterns: Array) -> list[Array]:
    """The indices of the columns that are equal, which can share their permutations."""
    kinds: dict[bytes, list[int]] = {}
    for index, column in enumerate(patterns.T):
        kinds.setdefault(column.tobytes(), []).append(index)
    return [np.array(indices) for indices in kinds.values()]


def shuffles(
    sites: Sequence[Any] | None, owner: Array, count: int, rng: np.random.Generator
) -> Array:
    """Orders of the participants, (count, n_participants), that move no one to another site."""
    check_count("n_permutations", count, least=0)
    codes = np.zeros(owner.max() + 1, int)
    if sites is not None:
        if len(sites) != len(owner):
            raise InputError(f"sites has {len(sites)} entries. Give one for each of {len(owner)}.")
        codes[owner] = pd.factorize(np.asarray(sites, object))[0]
    orders = np.tile(np.arange(len(codes)), (count, 1))
    for site in np.unique(codes):
        orders[:, codes == site] = rng.permuted(orders[:, codes == site], axis=1)
    return orders


def sign_flips(n_participants: int, most: int, rng: np.random.Generator) -> Array:
    """Rows of signs that flip some participants: `most` at random, or all if there are no more."""
    if 2**n_participants - 1 <= most:
        return np.array(list(itertools.product([1.0, -1.0], repeat=n_participants)))[1:]
    return rng.choice([1.0, -1.0], (most, n_participants))


def row_weights(owner: Array) -> Array:
    """Each row's share of its participant's vote."""
    return 1 / np.bincount(owner)[owner]


def weighted_ranks(runs: Array, weights: Array) -> Array:
    """Each column's mid-ranks, in which a row counts by its weight, such as its `row_weights`.

    A run's expected rank does not depend on how many runs its participant has. A mean's does.
    """
    ranks = np.empty(runs.shape)
    for index, column in enumerate(runs.T):
        kind = np.unique(column, return_inverse=True)[1]
        mass = np.bincount(kind, weights)
        ranks[:, index] = (np.cumsum(mass) - mass / 2)[kind]
    return ranks


def participant_means(runs: Array, owner: Array) -> Array:
    """Each participant's mean of rows that are sorted by `owner`. Equal values stay equal."""
    counts = np.bincount(owner)
    starts = np.cumsum(counts) - counts
    first = runs[starts]
    return first + np.add.reduceat(runs - first[owner], starts) / counts[:, None]


def turns(owner: Array) -> list[Array]:
    """Sets of rows that hold equally many of every participant, and together hold every row.

    The first has each participant's first rows. With equal numbers of rows it is the only one.
    Averaging instead would make the rows of some less noisy, which a classifier can recognise.
    """
    counts = np.bincount(owner)
    by_participant, starts = np.argsort(owner, kind="stable"), np.cumsum(counts) - counts
    size = counts.min()
    places = (first + np.arange(size)[:, None] for first in range(0, counts.max(), size))
    return [np.sort(by_participant[starts + place % counts], axis=None) for place in places]


def check_pairing(a: Array, b: Array, *, are_labelled: bool) -> None:
    """Two samples that are to be paired by position, for lack of labels that they share."""
    if a.shape != b.shape:
        raise InputError(
            f"{len(a)} values cannot be paired with {len(b)}. Give both indexed by participant, "
            "or as two arrays in one order."
        )
    if are_labelled:
        warn(
            "The two samples share no participant in their labels, so they were paired by "
            "position. Label both by participant, or give arrays."
        )


def check_magnitude(name: str, values: Array) -> None:
    """After an overflow no permutation reaches the data, which would give the smallest p."""
    if (huge := values[np.isfinite(values) & (np.abs(values) > _LARGEST)]).size:
        raise InputError(
            f"{name} holds {huge[0]:g}, which would overflow. If it stands for a missing value, "
            "replace it with NaN."
        )

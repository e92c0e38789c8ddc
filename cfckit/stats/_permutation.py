"""P-values from as many permutations as each test needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import scipy.stats
from numpy.typing import NDArray

from cfckit.engine._pvalues import pvalue_from_counts
from cfckit.stats._folds import shuffles

Array = NDArray[Any]
Counter = Callable[[Array, Array, np.random.Generator], Array]
"""``count(orders, tests, rng)``: for each of these tests, how many orders reach its statistic."""

_BATCH = 2_000
_TESTS_AT_ONCE = 512
_ENOUGH_REACHED = 400  # p is then known to 5% of its size
_DRAWS_PER_TEST = 100  # resolves a fifth of Bonferroni's threshold at 0.05
_FEWEST_DRAWS, _MOST_DRAWS = 20_000, 2_000_000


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

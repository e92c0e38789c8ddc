"""Tests of the participants' shares of significant nodes, which are few, tied and skewed."""

import math
from typing import Any

import numpy as np
import scipy.special
import scipy.stats
from numpy.typing import NDArray

from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._conditions import compare_paired

Array = NDArray[Any]
_PERMUTATIONS = 9_999


def friedman_pvalue(shares: Array) -> float:
    """Friedman's test of (n_participants, n_methods), or its permutation p if that is larger."""
    ranks = scipy.stats.rankdata(shares[np.ptp(shares, axis=1) > 0], axis=1)
    if not len(ranks):
        return 1.0
    rng, totals = np.random.default_rng(0), np.zeros((_PERMUTATIONS, ranks.shape[1]))
    for row in ranks:
        totals += rng.permuted(np.tile(row, (_PERMUTATIONS, 1)), axis=1)
    permuted = resampling_pvalue((ranks.sum(axis=0) ** 2).sum(), (totals**2).sum(axis=1))
    return max(scipy.stats.friedmanchisquare(*shares.T).pvalue, permuted)


def friedman_floor(shares: Array) -> float:
    """The chance that all participants whose shares vary put the methods in one order."""
    ties = [np.unique(row, return_counts=True)[1] for row in shares]
    orders = [math.factorial(sum(row)) // math.prod(map(math.factorial, row)) for row in ties]
    return max(orders) / math.prod(orders)


def above_chance(shares: Array, chance: float, alpha: float) -> float:
    """The one-sided p that the participants' mean share exceeds `chance`.

    Nodes share sources, so only participants count as independent. A signed-rank test alone is too
    bold on skewed shares, and must agree with the t test. Where participants are too few for it,
    Hoeffding's bound holds for any shares between 0 and 1.
    """
    mean = float(shares.mean())
    if mean <= chance:
        return 1.0
    if 0.5 ** len(shares) > alpha:
        divergence = scipy.special.rel_entr([mean, 1 - mean], [chance, 1 - chance]).sum()
        return math.exp(-len(shares) * divergence)
    excess = shares - chance
    by_rank = compare_paired(excess, np.zeros(len(excess)))["pvalue"] / 2
    if np.sign(excess) @ scipy.stats.rankdata(np.abs(excess)) <= 0:
        return 1.0
    error = excess.std(ddof=1) / math.sqrt(len(excess))
    return max(by_rank, scipy.stats.t.sf(excess.mean() / error, len(excess) - 1) if error else 0)

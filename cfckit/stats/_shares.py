"""Tests of the participants' shares of significant nodes, which are few, tied and skewed."""

import math

import numpy as np
import scipy.special
import scipy.stats
from numpy.typing import ArrayLike

from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._conditions import compare_paired
from cfckit.stats._permutation import chance_of_order

_PERMUTATIONS = 9_999


def friedman_test(values: ArrayLike) -> dict[str, float]:
    """Whether three or more methods differ within participants, also where values tie often.

    Parameters
    ----------
    values : array of float, shape (n_participants, n_methods)
        Such as each participant's share of significant nodes under each surrogate.

    Returns
    -------
    dict of float
        ``pvalue`` is that of Friedman's test, or of its permutations if that is larger.
        ``pvalue_floor`` is the chance that all whose values vary put the methods in one order.
    """
    rows = np.asarray(values, float)
    ranks = scipy.stats.rankdata(rows[np.ptp(rows, axis=1) > 0], axis=1)
    if not len(ranks):
        return {"pvalue": 1.0, "pvalue_floor": 1.0}
    rng, totals = np.random.default_rng(0), np.zeros((_PERMUTATIONS, ranks.shape[1]))
    for row in ranks:
        totals += rng.permuted(np.tile(row, (_PERMUTATIONS, 1)), axis=1)
    permuted = resampling_pvalue((ranks.sum(axis=0) ** 2).sum(), (totals**2).sum(axis=1))
    return {
        "pvalue": max(scipy.stats.friedmanchisquare(*rows.T).pvalue, permuted),
        "pvalue_floor": math.prod(sorted(map(chance_of_order, ranks))[1:]),
    }


def above_chance(shares: ArrayLike, *, chance: float, alpha: float = 0.05) -> float:
    """Whether the participants' mean share exceeds a chance level.

    A signed-rank test alone is too bold on skewed shares, so it must agree with the t test.

    Parameters
    ----------
    shares : array of float, shape (n_participants,)
        From 0 to 1. Nodes share sources, so only participants count as independent.
    chance : float
        The share that is expected without an effect.
    alpha : float
        Where participants are too few for a signed-rank test to reach it, Hoeffding's bound is
        taken, which holds for any shares.

    Returns
    -------
    float
        The one-sided p-value.
    """
    excess, mean = np.subtract(shares, chance), float(np.mean(np.asarray(shares)))
    if mean <= chance:
        return 1.0
    if 0.5 ** len(excess) > alpha:
        divergence = scipy.special.rel_entr([mean, 1 - mean], [chance, 1 - chance]).sum()
        return math.exp(-len(excess) * divergence)
    if np.sign(excess) @ scipy.stats.rankdata(np.abs(excess)) <= 0:
        return 1.0
    by_rank = compare_paired(excess, np.zeros(len(excess)))["pvalue"] / 2
    error = excess.std(ddof=1) / math.sqrt(len(excess))
    return max(by_rank, scipy.stats.t.sf(excess.mean() / error, len(excess) - 1) if error else 0)

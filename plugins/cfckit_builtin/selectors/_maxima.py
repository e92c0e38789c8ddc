"""Selectors that take the largest of the eligible candidates, of one estimator or of several."""

from typing import Annotated

import numpy as np
from pydantic import Field

import cfckit
from cfckit.stats import benjamini_hochberg
from cfckit_builtin._shared import DIMITRIADIS_2016, DIMITRIADIS_2019, Array


def dicm(
    candidates: cfckit.Candidates, *, level: Annotated[float, Field(gt=0, le=1)] = 0.0025
) -> tuple[Array, Array]:
    """The smallest p among the estimators' strongest significant modes.

    Benjamini–Hochberg is applied within each estimator, whose strongest survivor competes if its
    p is below `level`. Equal p-values go to the larger z-score.
    """
    finalists = []
    for family in range(candidates.estimator.max() + 1):
        rows = np.flatnonzero(candidates.estimator == family)
        passed = benjamini_hochberg(candidates.pvalue[rows], q=candidates.q)
        finalists.append(np.append(rows, -1)[_largest(candidates.value[rows], passed)])
    index = np.array(finalists)
    pvalue, zscore = (
        np.take_along_axis(a, index, 0) for a in (candidates.pvalue, candidates.zscore)
    )
    index[~(pvalue < level)] = -1
    pvalue = np.where(index < 0, np.inf, pvalue)
    best = _largest(zscore, (index >= 0) & (pvalue == pvalue.min(axis=0)))
    return np.take_along_axis(index, best[None], axis=0)[0], index


def max_significant(candidates: cfckit.Candidates) -> Array:
    """The largest value among the candidates that pass Benjamini–Hochberg."""
    return _largest(candidates.value, benjamini_hochberg(candidates.pvalue, q=candidates.q))


def max_zscore(candidates: cfckit.Candidates) -> Array:
    """The largest z-score among the candidates that pass Benjamini–Hochberg.

    Values of different band pairs are not on one scale; their z-scores are.
    """
    return _largest(candidates.zscore, benjamini_hochberg(candidates.pvalue, q=candidates.q))


def max_value(candidates: cfckit.Candidates) -> Array:
    """The largest value, with no test."""
    return _largest(candidates.value, ~np.isnan(candidates.value))


def _largest(scores: Array, eligible: Array) -> Array:
    """The index of the largest eligible score along the first axis, or -1 where there is none."""
    winner, some = np.full(scores.shape[1:], -1), eligible.any(axis=0)
    ranked = np.nan_to_num(scores[:, some], nan=float(np.finfo(np.float32).min))
    winner[some] = np.where(eligible[:, some], ranked, -np.inf).argmax(axis=0)
    return winner


SELECTORS = [
    cfckit.Selector(
        "max_significant",
        max_significant,
        needs="small_pvalues",
        title="the largest value among those that passed the Benjamini–Hochberg procedure",
        reference=DIMITRIADIS_2016,
    ),
    cfckit.Selector(
        "max_zscore",
        max_zscore,
        needs="small_pvalues",
        title="the largest z-score among those that passed the Benjamini–Hochberg procedure",
    ),
    cfckit.Selector(
        "max_value",
        max_value,
        needs="values",
        title="the largest value",
        caveat="The selector max_value makes no test: every window gets a mode, coupled or not.",
    ),
    cfckit.Selector(
        "dicm",
        dicm,
        needs="small_pvalues",
        within_estimators=True,
        title=(
            "the one with the smallest p among each estimator's strongest mode that passed the "
            "Benjamini–Hochberg procedure"
        ),
        reference=DIMITRIADIS_2019,
    ),
]

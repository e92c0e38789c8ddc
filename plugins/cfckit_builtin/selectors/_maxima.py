"""Selectors that take the largest of the eligible candidates."""

import numpy as np

import cfckit
from cfckit.stats import benjamini_hochberg
from cfckit_builtin._shared import DIMITRIADIS_2016, Array


def max_significant(candidates: cfckit.Candidates) -> Array:
    """The largest value among the candidates that pass Benjamini–Hochberg."""
    return largest(candidates.value, benjamini_hochberg(candidates.pvalue, q=candidates.q))


def max_zscore(candidates: cfckit.Candidates) -> Array:
    """The largest z-score among the candidates that pass Benjamini–Hochberg.

    Values of different band pairs are not on one scale; their z-scores are.
    """
    return largest(candidates.zscore, benjamini_hochberg(candidates.pvalue, q=candidates.q))


def max_value(candidates: cfckit.Candidates) -> Array:
    """The largest value, with no test."""
    return largest(candidates.value, ~np.isnan(candidates.value))


def largest(scores: Array, eligible: Array) -> Array:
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
]

"""Corrections for many tests."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import check_choice


def benjamini_hochberg(pvalues: ArrayLike, *, q: float) -> NDArray[np.bool_]:
    """Which tests pass at the false discovery rate `q`, in families along the first axis.

    Parameters
    ----------
    pvalues : array of float, shape (n_tests, ...)
        Uncorrected. NaN counts as a test that never passes, whereas `adjust_pvalues` leaves it out.
    q : float
        The expected share of false findings to allow in each family, such as 0.05.

    Returns
    -------
    ndarray of bool, shape (n_tests, ...)
        True for the tests that pass.

    References
    ----------
    Benjamini and Hochberg (1995), J. R. Stat. Soc. B 57:289-300.
    """
    values = np.asarray(pvalues)
    families = values.reshape(len(values), -1)
    # The slack lets a p-value that equals its threshold pass, whatever the rounding.
    unit = np.float32(q / len(values) * (1 + 1e-6))
    # Lower each family's threshold to what its passing tests justify, until none drops out.
    count = (families <= unit * len(values)).sum(axis=0, dtype=np.int32)
    passed = families <= unit * count.astype(np.float32)
    open_ = np.flatnonzero(passed.any(axis=0))
    while len(open_):
        before = passed[:, open_]
        after = families[:, open_] <= unit * before.sum(axis=0).astype(np.float32)
        passed[:, open_] = after
        open_ = open_[(before != after).any(axis=0)]
    return passed.reshape(values.shape)


def adjust_pvalues(pvalues: ArrayLike, *, method: str = "holm") -> NDArray[Any]:
    """P-values corrected over all that are not NaN.

    Parameters
    ----------
    pvalues : array of float, shape (n_tests,)
        Uncorrected. An array with more axes is one family too.
    method : "holm" or "fdr"
        Holm's procedure bounds the chance of any false finding; Benjamini–Hochberg bounds the
        expected share of false ones.

    Returns
    -------
    ndarray of float, with the shape of `pvalues`
        At most 1, and NaN where the input is.
    """
    check_choice("correction", method, ("holm", "fdr"))
    adjusted = np.array(pvalues, dtype=float)
    defined = ~np.isnan(adjusted)
    values = adjusted[defined]
    if method == "fdr":
        values = scipy.stats.false_discovery_control(values) if len(values) else values
    else:
        order = np.argsort(values)
        values[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    adjusted[defined] = np.minimum(values, 1)
    return adjusted


def error_shares(questions: Sequence[str]) -> list[int]:
    """What to multiply each test's p-value by, given the question that each test asks.

    The questions share the error rate equally, and so do the tests of one question.
    """
    sizes = Counter(questions)
    return [len(sizes) * sizes[question] for question in questions]


def stands_out(values: ArrayLike, *, n_sd: float = 2) -> NDArray[np.bool_]:
    """Which values lie over `n_sd` standard deviations above the mean of all.

    This is no test: some pass in any data. Dimitriadis et al. (2016) pick sensors and links by it.

    Parameters
    ----------
    values : array
        Of any shape. NaN is left out.
    n_sd : float
        In standard deviations, with n as their divisor.

    Returns
    -------
    ndarray of bool
        With the shape of `values`.
    """
    every = np.asarray(values, float)
    present = every[~np.isnan(every)]
    return every > (present.mean() + n_sd * present.std() if present.size else np.inf)

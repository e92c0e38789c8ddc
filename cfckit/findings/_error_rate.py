"""The error rate that the tests of a study share, and which of them could pass at their share."""

import math

import pandas as pd

from cfckit.core._errors import check_choice


def fewest_for_a_test(alpha: float) -> int:
    """With fewer participants, a signed-rank test cannot reach `alpha`."""
    return math.ceil(1 - math.log2(alpha))


def shared_level(classification: pd.DataFrame, alpha: float) -> float:
    """Group tests and classification ask one question twice, so each gets half of `alpha`.

    Parameters
    ----------
    classification : DataFrame
        A `cfckit.stats.classification_table`, which may be empty.
    alpha : float
        The level of the whole question.

    Returns
    -------
    float
        Half of `alpha`, or all of it if no classification has a ``pvalue``.
    """
    return alpha / 2 if classification["pvalue"].notna().any() else alpha


def could_pass(tests: pd.DataFrame, level: float, *, correction: str | None = "holm") -> pd.Series:
    """Which rows of a table of tests passed, or would have at the smallest p that they allow.

    Any other row is "not tested": its failing is no evidence that there is no effect.

    Parameters
    ----------
    tests : DataFrame
        With ``pvalue``, ``pvalue_corrected`` and ``pvalue_floor``, as `cfckit.stats` gives them.
    level : float
        The corrected p at or below which a row passes.
    correction : "holm", "fdr" or None
        How the table was corrected. None if its floors allow for that, as a classification's do.

    Returns
    -------
    Series of bool
        With the index of `tests`. It is False for a row without a p-value.
    """
    floors = _floors(tests).where(tests["pvalue"].notna())
    passed = tests["pvalue_corrected"] <= level
    if correction is not None:
        check_choice("correction", correction, ("holm", "fdr"))
        # The factor that the next row to pass would have met.
        count, ahead = floors.count(), passed.sum()
        floors = floors * (count - ahead if correction == "holm" else count / (ahead + 1))
    return passed | (floors <= level)


def _floors(tests: pd.DataFrame) -> pd.Series:
    if "pvalue_floor" in tests:
        return tests["pvalue_floor"].astype(float).fillna(0)
    if "n_a" not in tests:
        return pd.Series(0.0, tests.index)
    sizes = tests[["n_a", "n_b"]].to_numpy(int)
    return pd.Series([2 / math.comb(a + b, a) for a, b in sizes], tests.index, float)

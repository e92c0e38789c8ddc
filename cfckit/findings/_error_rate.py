"""The tests of a study, the error rate that they share, and which could pass at their share."""

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from cfckit.cohort._design import Contrast
from cfckit.core._errors import InputError, check_choice, quoted
from cfckit.stats._multiplicity import error_shares

COUPLING, SHARED_PHASE, COMPONENTS = "coupling", "shared phase", "component coupling"
_POWER = 0.8


@dataclass(frozen=True)
class Test:
    """One test of a study. `run_tests` makes them.

    Attributes
    ----------
    contrast : cfckit.study.Contrast
        What it asks.
    measure : str
        What it asks that of.
    result : Dataset or None
        As `cfckit.stats.cluster_test` gives it; None if the test could not be made.
    reason : str
        Why it could not, and what would help.
    factor : float
        What its p-values are multiplied by, for its share of the error rate.
    values : DataArray or None
        What was tested.
    method : callable or None
        The function that tested it.
    """

    __test__ = False

    contrast: Contrast
    measure: str
    result: xr.Dataset | None
    reason: str = ""
    factor: float = 1.0
    values: Any = None
    method: Any = None

    @property
    def found(self) -> xr.Dataset:
        """The `result` of a test that was made."""
        assert self.result is not None
        return self.result

    @property
    def pvalues(self) -> xr.DataArray:
        """For each cell, its cluster's p-value, corrected over all tests."""
        return (self.found["pvalue_corrected"] * self.factor).clip(max=1)

    @property
    def cluster_pvalues(self) -> dict[int, float]:
        """The same, by each cluster's number."""
        return dict(enumerate(np.minimum(1, self.factor * self.found["pvalue"].values), 1))


def run_tests(
    values: xr.DataArray,
    contrasts: Iterable[Contrast],
    *,
    test: Callable[..., Any],
    measure: str = COUPLING,
) -> list[Test]:
    """Test each contrast, or note why the design does not allow it.

    Given to `cfckit.compare`, the tests share its error rate, and join its tables and its methods.

    Parameters
    ----------
    values : DataArray, dims (recording, ...)
        From the maps of `cohort_maps`.
    contrasts : list of cfckit.study.Contrast
        From `contrasts`.
    test : callable
        ``test(values, **model)`` gets a contrast's rows and its ``model``, as
        `cfckit.stats.cluster_test` does. It gives what that function gives; or a p-value, or
        anything with the attribute ``pvalue``, such as SciPy's results.
    measure : str
        The name of the values in sentences and tables. The clusters of "coupling" and of "shared
        phase" are checked for artefacts, and tested again with power as ``nuisance``.

    Returns
    -------
    list of Test
        One for each contrast.
    """
    tests = []
    for contrast in contrasts:
        planned = Test(contrast, measure, None, values=values, method=test)
        try:
            result = repeat(planned, values)
        except InputError as error:
            tests.append(replace(planned, reason=str(error)))
        else:
            tests.append(_with_result(planned, result))
    return tests


def repeat(test: Test, values: Any, nuisance: Sequence[Any] = (), **options: Any) -> Any:
    """The same test of the same contrast, on any values."""
    rows = test.contrast.rows
    if nuisance:
        options["nuisance"] = [each[rows] for each in nuisance]
    chosen = values.isel({"recording" if "recording" in values.dims else values.dims[0]: rows})
    return test.method(chosen, **options, **test.contrast.model)


def _with_result(test: Test, result: Any) -> Test:
    """A bare p-value becomes a result of one cell."""
    if isinstance(result, xr.Dataset) and "pvalue_floor" in result.attrs:
        return replace(test, result=result)
    pvalue = getattr(result, "pvalue", result)
    if not (isinstance(pvalue, numbers.Real) and not (pvalue < 0 or float(pvalue) > 1)):
        raise InputError(
            f"The test of {test.measure} returned {quoted(result)}. It must return one p-value, or "
            "the result of a cluster test."
        )
    if math.isnan(pvalue):
        return replace(test, reason="It gave no p-value.")
    n = len(set(test.values["participant"].values[test.contrast.rows]))
    plain = xr.Dataset({"pvalue_corrected": pvalue}, attrs={"n": n, "pvalue_floor": 0})
    return replace(test, result=plain)


def smallest_statistic(test: Test, alpha: float) -> float:
    """The true t, in a cell and its neighbours, that a cluster test finds with 80% power.

    The noise of those cells is taken to be one, which errs on the large side.
    """
    needed = _needed(test, alpha)
    shifts = np.linspace(needed, 2 * needed + 2, 100)
    powers = scipy.stats.nct.sf(needed, test.found.attrs["df"], shifts)
    return float(np.interp(_POWER, powers, shifts))


def smallest_correlation(test: Test, alpha: float) -> float:
    """The same across the trials of one recording, where chance has Rayleigh's distribution."""
    needed = scipy.stats.rayleigh.mean() + _needed(test, alpha) * scipy.stats.rayleigh.std()
    return float((needed + scipy.stats.norm.ppf(_POWER)) / test.found.attrs["n_trials"] ** 0.5)


def _needed(test: Test, alpha: float) -> float:
    """The statistic that a cell and its neighbours must have for their cluster to pass."""
    mass = np.quantile(test.found["null_mass"], 1 - alpha / test.factor, method="higher")
    return float(max(test.found.attrs["threshold"], mass / test.found.attrs["neighbourhood"]))


def share_error_rate(tests: list[Test], alpha: float) -> list[Test]:
    """Each question gets an equal share of `alpha`, and each of its tests an equal part of that.

    A test that could not pass with its part is given up, the least able first, and leaves it to the
    others (Tarone 1990). That depends on the design alone.
    """
    tests = list(tests)
    while able := [index for index, test in enumerate(tests) if test.result is not None]:
        factors = error_shares([tests[index].contrast.question for index in able])
        for index, factor in zip(able, factors, strict=True):
            tests[index] = replace(tests[index], factor=factor)
        if max(_floor(tests[index]) for index in able) <= alpha:
            break
        worst = max(reversed(able), key=lambda index: _floor(tests[index]))
        tests[worst] = replace(tests[worst], result=None, reason=_too_few(tests[worst], alpha))
    return tests


def _floor(test: Test) -> float:
    return float(test.factor * test.found.attrs["pvalue_floor"])


def _too_few(test: Test, alpha: float) -> str:
    found, needed = test.found, f"the {alpha / test.factor:.3g} that it would have to reach"
    floor, drawn = found.attrs["pvalue_floor"], found.sizes["permutation"]
    if "n" not in found.attrs:
        return f"With {drawn} surrogates, p cannot fall to {needed}. Raise n_surrogates."
    if floor >= 1:
        return f"With {found.attrs['n']} participants, no cell could pass. Add participants."
    if floor <= 1 / (drawn + 1) and drawn + 1 < 2 ** found.attrs["n"]:
        return f"With {drawn} permutations, p cannot fall to {needed}. Raise n_permutations."
    goal = f"over {alpha:g}" if floor > alpha else f"over {needed} beside the other tests"
    fewer = ", or compare fewer groups, conditions or scores" if floor <= alpha else ""
    return (
        f"With {found.attrs['n']} participants, p cannot fall below {floor:.3g}, which is {goal}. "
        f"Add participants{fewer}."
    )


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

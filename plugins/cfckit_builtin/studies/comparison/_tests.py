"""The tests of a run, and the error rate that they share."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.stats
import xarray as xr

import cfckit
from cfckit.study import Contrast

COUPLING, SHARED_PHASE = "coupling", "shared phase"
_POWER = 0.8


@dataclass(frozen=True)
class Test:
    """One cluster test. Without a `result`, `reason` says why, and what would help.

    Its p-values are multiplied by `factor`.
    """

    __test__ = False

    contrast: Contrast
    measure: str
    result: xr.Dataset | None
    reason: str = ""
    factor: float = 1.0

    @property
    def found(self) -> xr.Dataset:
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

    def smallest_statistic(self, alpha: float) -> float:
        """The true t that would be found four times in five, in a cell and its neighbours.

        The noise of those cells is taken to be one, which errs on the large side.
        """
        needed = self._needed(alpha)
        shifts = np.linspace(needed, 2 * needed + 2, 100)
        powers = scipy.stats.nct.sf(needed, self.found.attrs["df"], shifts)
        return float(np.interp(_POWER, powers, shifts))

    def smallest_correlation(self, alpha: float) -> float:
        """The same across the trials of one recording, where chance has Rayleigh's distribution."""
        needed = scipy.stats.rayleigh.mean() + self._needed(alpha) * scipy.stats.rayleigh.std()
        return float((needed + scipy.stats.norm.ppf(_POWER)) / self.found.attrs["n_trials"] ** 0.5)

    def _needed(self, alpha: float) -> float:
        mass = np.quantile(self.found["null_mass"], 1 - alpha / self.factor, method="higher")
        return float(max(self.found.attrs["threshold"], mass / self.found.attrs["neighbourhood"]))


def attempt(
    test: Callable[[Contrast], xr.Dataset], contrasts: Iterable[Contrast], measure: str = COUPLING
) -> list[Test]:
    """The test of each contrast, or the reason that the design does not allow it."""
    done = []
    for contrast in contrasts:
        try:
            done.append(Test(contrast, measure, test(contrast)))
        except cfckit.InputError as error:
            done.append(Test(contrast, measure, None, str(error)))
    return done


def share_error_rate(tests: list[Test], alpha: float) -> list[Test]:
    """Each question gets an equal share of `alpha`, and each of its tests an equal part of that.

    A test that could not pass with its part is given up, the least able first, and leaves it to the
    others (Tarone 1990). That depends on the design alone.
    """
    tests = list(tests)
    while able := [index for index, test in enumerate(tests) if test.result is not None]:
        sizes = Counter(tests[index].contrast.question for index in able)
        for index in able:
            factor = len(sizes) * sizes[tests[index].contrast.question]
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
    return (
        f"With {found.attrs['n']} participants, p cannot fall below {floor:.3g}, which is {goal}. "
        "Add participants"
        + ", or compare fewer groups, conditions or scores" * (floor <= alpha)
        + "."
    )

"""Curves of a measure over age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import pvalue_from_counts, resampling_pvalue
from cfckit.stats._permutation import check_magnitude, shuffles

_PARAMETERS = {
    "linear": 2,
    "quadratic": 3,
    "logarithmic": 2,
    "exponential": 2,
    "von Bertalanffy": 3,
}
# Two curves have a rate, in which alone they are not linear. These are tried, per span of the ages.
_RATES = np.geomspace(1e-3, 30, 300)
_N_BOOTSTRAPS = 1000


class _Fit(NamedTuple):
    rss: Array
    rate: Array
    weights: Array


@dataclass(frozen=True)
class AgeCurves:
    """Five curves fitted by least squares, and the best of them.

    Attributes
    ----------
    table : DataFrame
        Each ``curve`` with its ``formula``, ``r2`` and ``aic``, from the best.
    pvalue : float
        Of the best curve, against the best of the five under permutations of the ages.
    peak, peak_low, peak_high : float
        The age at which the best curve peaks, with its 95% bootstrap interval. NaN if it has no
        peak within the ages.
    band : DataFrame
        The best curve by ``age``: ``fit``, and its 95% bootstrap interval ``low`` to ``high``.
    pvalue_floor : float
        The smallest p that these permutations allow.
    """

    table: pd.DataFrame
    pvalue: float
    peak: float
    peak_low: float
    peak_high: float
    band: pd.DataFrame
    pvalue_floor: float = np.nan

    def predict(self, ages: ArrayLike) -> Array:
        """The best curve at these ages, interpolated from `band`.

        Parameters
        ----------
        ages : float, or array of float of any shape
            In the unit of the ages that were fitted.

        Returns
        -------
        ndarray of float, with the shape of `ages`
            NaN beyond the ages that the curve was fitted to.
        """
        return np.interp(
            np.asarray(ages, float), self.band["age"], self.band["fit"], np.nan, np.nan
        )


def fit_age_curves(
    ages: ArrayLike,
    values: ArrayLike,
    *,
    sites: Sequence[Any] | None = None,
    n_permutations: int = 999,
    seed: int = 0,
) -> AgeCurves:
    """Compare five curves by AIC = n ln(RSS / n) + 2k, on one age and one value per participant.

    They are linear, quadratic, a + b ln x, a exp(bx), and a (1 − exp(−b (x − x₀))).

    Parameters
    ----------
    ages : array of float, shape (n_participants,)
        In any unit, and above 0. Five must be different.
    values : array of float, shape (n_participants,)
        The measure, in the same order. Whoever has NaN in either is left out.
    sites : sequence, length n_participants, optional
        Each participant's site. The test then permutes within sites, whose differences cannot pass
        for an effect of age.
    n_permutations : int
        The number of permutations behind the p-value. 0 makes no test.
    seed : int
        Fixes the permutations, and the 1,000 bootstrap samples behind the intervals.

    Returns
    -------
    AgeCurves
        The five fits, and the best one's p-value, peak and interval.
    """
    x, y = np.asarray(ages, float), np.asarray(values, float)
    places = np.zeros(x.shape) if sites is None else np.asarray(sites, object)
    if x.ndim != 1 or not x.shape == y.shape == places.shape:
        raise InputError(
            "ages, values and any sites must be lists of one length. Give one of each per person."
        )
    check_magnitude("ages", x)
    check_magnitude("values", y)
    x, y, places = (side[np.isfinite(x + y)] for side in (x, y, places))
    if len(set(x)) < 5 or len(set(y)) < 2 or x.min() <= 0:
        raise InputError("Age curves need five different ages above 0, and values that vary.")
    rng, span = np.random.default_rng(seed), (x.min(), x.max())
    columns = np.column_stack(
        [y, *y[shuffles(list(places), np.arange(len(y)), n_permutations, rng)]]
    )
    fits = {name: _fit(name, x, columns, span) for name in _PARAMETERS}
    aic = np.array(
        [len(x) * np.log(fits[name].rss / len(x)) + 2 * k for name, k in _PARAMETERS.items()]
    )
    table = pd.DataFrame(
        {
            "curve": list(fits),
            "formula": [_spaced(_formula(name, fit, span)) for name, fit in fits.items()],
            "r2": [1 - fit.rss[0] / (len(y) * y.var()) for fit in fits.values()],
            "aic": aic[:, 0],
        }
    ).sort_values("aic", kind="stable", ignore_index=True)

    best, grid = table["curve"][0], np.linspace(*span, 1001)
    samples = [np.arange(len(x)), *rng.integers(len(x), size=(_N_BOOTSTRAPS, len(x)))]
    refits = [_fit(best, x[rows], y[rows, None], span) for rows in samples]
    curves = np.array([_design(best, grid, f.rate, span)[0] @ f.weights[0] for f in refits])
    peaks = grid[curves.argmax(axis=1)]
    low, high = np.quantile(curves[1:], [0.025, 0.975], axis=0)
    has_peak = span[0] < peaks[0] < span[1]
    peak = [peaks[0], *np.quantile(peaks[1:], [0.025, 0.975])] if has_peak else [np.nan] * 3
    pvalue = resampling_pvalue(-aic[:, 0].min(), -aic[:, 1:].min(axis=0))
    band = pd.DataFrame({"age": grid, "fit": curves[0], "low": low, "high": high})
    unmoved = (columns[:, 1:] == y[:, None]).all(axis=0).sum()
    floor = float(pvalue_from_counts(unmoved, n_permutations))
    return AgeCurves(
        table, float(np.maximum(pvalue, floor)), peak[0], peak[1], peak[2], band, floor
    )


def _design(name: str, x: Array, rates: Array, span: tuple[float, float]) -> Array:
    """The columns in which a curve is linear, shape (n_rates, n_ages, n_columns)."""
    growth, one = np.exp(rates[:, None] * (x - span[0])), np.ones((len(rates), len(x)))
    columns = {
        "linear": [one, one * x],
        "quadratic": [one, one * x, one * x**2],
        "logarithmic": [one, one * np.log(x)],
        "exponential": [growth],
        "von Bertalanffy": [one, -growth],
    }
    return np.stack(columns[name], axis=-1)


def _fit(name: str, x: Array, columns: Array, span: tuple[float, float]) -> _Fit:
    grids = {"exponential": np.r_[-_RATES, _RATES], "von Bertalanffy": -_RATES}
    rates = grids.get(name, np.zeros(1)) / (span[1] - span[0])
    design = _design(name, x, rates, span)
    weights = np.linalg.pinv(design) @ columns
    squares = (columns**2).sum(axis=0)
    rss = np.maximum(squares - (weights * (design.mT @ columns)).sum(axis=1), 1e-13 * squares)
    if name == "von Bertalanffy":  # x₀ exists only if both weights have one sign; else it is flat
        flat = weights[:, 0] * weights[:, 1] <= 0
        rss = np.where(flat, len(x) * columns.var(axis=0), rss)
        weights = np.where(flat[:, None], [columns.mean(axis=0), 0 * squares], weights)
    best, each = rss.argmin(axis=0), np.arange(columns.shape[1])
    return _Fit(rss[best, each], rates[best], weights[best, :, each])


def _formula(name: str, fit: _Fit, span: tuple[float, float]) -> str:
    (a, b, c), rate = np.r_[fit.weights[0], 0, 0][:3], fit.rate[0]
    if name == "exponential":
        return f"{a * np.exp(-rate * span[0]):.4g} exp({rate:.4g} x)"
    if name == "von Bertalanffy":
        start = span[0] - np.log(b / a) / rate if b else -np.inf
        return f"{a:.4g} (1 − exp({rate:.4g} (x {-start:+.4g})))"
    line = f"{a:.4g} {b:+.4g} {'ln x' if name == 'logarithmic' else 'x'}"
    return f"{line} {c:+.4g} x²" if c else line


def _spaced(formula: str) -> str:
    return formula.replace(" +", " + ").replace(" -", " − ").replace("-", "−")

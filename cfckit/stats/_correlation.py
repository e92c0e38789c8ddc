"""Correlations across participants, adjusted for covariates."""

import functools
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.special
import scipy.stats
from numpy.typing import NDArray

from cfckit.core._errors import check_choice
from cfckit.stats._groups import one_label_each
from cfckit.stats._multiplicity import adjust_pvalues
from cfckit.stats._permutation import alike_columns, in_fixed_order, permutation_pvalues

Array = NDArray[Any]
_FEWEST_VARYING = 3
_COLUMNS = ["group", "score", "measure", "n", "r", "r_low", "r_high", "pvalue"]


def partial_correlations(
    measures: pd.DataFrame,
    scores: pd.DataFrame,
    *,
    covariates: pd.DataFrame | None = None,
    groups: pd.Series | None = None,
    method: str = "spearman",
) -> pd.DataFrame:
    """Correlate every measure with every score, within each group.

    Parameters
    ----------
    measures, scores, covariates : DataFrame
        Indexed by participant; rows of one participant are averaged. Covariates may be text.
        Whoever lacks a value is left out of the correlations that need it.
    groups : Series, optional
        By default everyone is in the group "all".
    method : "spearman" or "pearson"
        Ranks are the default because rates of rare events are far from normal.

    Returns
    -------
    DataFrame
        A row per group, score and measure: ``n``, ``r`` with its 95% Fisher interval, ``pvalue``,
        ``pvalue_corrected`` by Benjamini–Hochberg over all rows that have a p, and ``n_varying``:
        how many participants depart from the commonest value, in the measure or in the score,
        whichever has fewer. Under three, there is no p and no interval.

    Notes
    -----
    The p of the t distribution stands only where permutations bear it out.
    """
    check_choice("correlation", method, ("spearman", "pearson"))
    x = in_fixed_order(measures.groupby(level=0, sort=False).mean())
    y = scores.groupby(level=0).mean().reindex(x.index)
    z = pd.DataFrame(index=x.index)
    if covariates is not None and covariates.shape[1]:
        z = pd.get_dummies(covariates.dropna(), drop_first=True, dtype=float)
        z = z.groupby(level=0).mean().reindex(x.index)
    labels = (
        pd.Series("all", x.index) if groups is None else one_label_each(groups).reindex(x.index)
    )
    names = sorted(labels.dropna().unique())
    family = len(names) * x.shape[1] * y.shape[1]
    batches = [x.iloc[:, columns] for columns in alike_columns(x.isna().to_numpy())]
    rows = []
    for group, score, batch in itertools.product(names, y, batches):
        is_complete = pd.concat([batch, y[score], z], axis=1).notna().all(axis=1)
        keep = (labels == group) & is_complete
        arrays = [part[keep].to_numpy(float) for part in (batch, y[[score]], z)]
        if method == "spearman":
            arrays = [scipy.stats.rankdata(a, axis=0) if a.size else a for a in arrays]
        columns = zip(batch.columns, *_correlate(*arrays, family=family), strict=True)
        rows += [(group, score, name, int(keep.sum()), *rest) for name, *rest in columns]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "n_varying"])
    table.insert(len(_COLUMNS), "pvalue_corrected", adjust_pvalues(table["pvalue"], method="fdr"))
    return table


def _correlate(x: Array, y: Array, z: Array, *, family: int) -> list[Array]:
    """r, its interval, p and the number who vary, for measures (n, n_measures) and a score."""
    nothing = np.full(x.shape[1], np.nan)
    if not len(x):
        return [*[nothing] * 4, np.zeros(x.shape[1], int)]
    varying = np.minimum(_n_varying(x), _n_varying(y))
    centred = z - z.mean(axis=0)
    basis = scipy.linalg.orth(_unit(centred[:, np.ptp(z, axis=0) > 0]), rcond=1e-10)
    dof = len(x) - 2 - basis.shape[1]
    if dof < 2:
        return [*[nothing] * 4, varying]
    x_left, y_left = _residuals(x, basis), _residuals(y, basis)[:, 0]
    r = np.clip(y_left @ x_left, -1, 1)
    with np.errstate(divide="ignore"):
        fisher, t = np.arctanh(r), r * np.sqrt(dof / (1 - r**2))
    tested, pvalue = ~np.isnan(r) & (varying >= _FEWEST_VARYING), nothing.copy()
    pvalue[tested] = permutation_pvalues(
        functools.partial(_count_reached, x[:, tested], x_left[:, tested], y_left, basis),
        int(tested.sum()),
        n_people=len(x),
        family=family,
        formula=2 * scipy.stats.t.sf(np.abs(t[tested]), dof),
    )
    # No test can give less than the chance of the very order that was observed.
    pvalue[tested] = np.maximum(pvalue[tested], [_chance_of_order(v) for v in x[:, tested].T])
    pvalue = np.maximum(pvalue, _chance_of_order(y))
    half = np.where(tested, scipy.stats.norm.ppf(0.975) / np.sqrt(dof - 1), np.nan)
    return [r, np.tanh(fisher - half), np.tanh(fisher + half), pvalue, varying]


def _count_reached(
    x: Array, x_left: Array, y_left: Array, basis: Array, orders: Array, tests: Array, _: Any
) -> Array:
    """How often |r| is reached when the measure, its residuals or the score's residuals move.

    The first is exact for a measure that follows nothing, however sparse it is. The others allow
    for a measure or a score that follows the covariates (Freedman and Lane 1983).
    """
    x, x_left = _unit(x[:, tests] - x[:, tests].mean(axis=0)), x_left[:, tests]
    needed = (np.abs(y_left @ x_left) - 1e-9) ** 2
    # Moving the score and the covariates together is the same as moving the measure.
    y_moved, basis_moved = y_left[orders], [column[orders] for column in basis.T]

    def count(products: Array, shares_explained: Any) -> Array:
        return (products**2 >= needed * (1 - shares_explained) - 1e-14).sum(axis=0)

    products = y_moved @ x_left
    return np.array(
        [
            count(y_moved @ x, sum((column @ x) ** 2 for column in basis_moved)),
            count(products, sum((column @ x_left) ** 2 for column in basis_moved)),
            count(products, ((y_moved @ basis) ** 2).sum(axis=1, keepdims=True)),
        ]
    )


def _residuals(values: Array, basis: Array) -> Array:
    """What the covariates leave of each column, at unit length; NaN if they leave nothing."""
    centred = values - values.mean(axis=0)
    left = centred - basis @ (basis.T @ centred)
    norms = np.linalg.norm(left, axis=0)
    return left / np.where(norms > 1e-9 * np.linalg.norm(values, axis=0), norms, np.nan)


def _unit(columns: Array) -> Array:
    return columns / np.linalg.norm(columns, axis=0)


def _n_varying(columns: Array) -> Array:
    ties = scipy.stats.rankdata(columns, "max", axis=0) - scipy.stats.rankdata(
        columns, "min", axis=0
    )
    return len(columns) - 1 - ties.max(axis=0).astype(int)


def _chance_of_order(values: Array) -> float:
    ties = np.unique(values, return_counts=True)[1]
    return math.exp(scipy.special.gammaln(ties + 1).sum() - math.lgamma(len(values) + 1))

"""Correlations across participants, adjusted for covariates."""

import functools
import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.stats

from cfckit.core._errors import check_choice
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import lowest_tie
from cfckit.stats._circular import as_sample
from cfckit.stats._groups import one_label_each
from cfckit.stats._multiplicity import adjust_pvalues
from cfckit.stats._permutation import (
    alike_columns,
    chance_of_order,
    in_fixed_order,
    participant_means,
    permutation_pvalues,
    row_weights,
    turns,
    weighted_ranks,
)

_FEWEST_VARYING, _FEWEST_FOR_A_DIRECTION = 3, 5
_COLUMNS = ["group", "score", "measure", "n", "r", "r_low", "r_high", "pvalue"]
_EXTRAS = ["n_varying", "pvalue_floor"]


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
    measures, scores : DataFrame
        A column per measure or score, indexed by participant; rows of one participant are averaged.
        Whoever lacks a value is left out of the correlations that need it.
    covariates : DataFrame, optional
        What to hold constant, likewise. Covariates may be text.
    groups : Series, optional
        Each participant's group. By default everyone is in the group "all".
    method : "spearman" or "pearson"
        Ranks are the default because rates of rare events are far from normal.

    Returns
    -------
    DataFrame
        A row per ``group``, ``score`` and ``measure``: ``n``, ``r`` with its 95% Fisher interval
        ``r_low`` to ``r_high``, ``pvalue``, ``pvalue_corrected`` by Benjamini–Hochberg over all
        rows that have a p, and ``n_varying``: how many participants depart from the commonest
        value, in the measure or in the score, whichever has fewer. Under three, there is no p and
        no interval. No p can be smaller than ``pvalue_floor``.

    Notes
    -----
    The p of the t distribution stands only where permutations bear it out. If participants have
    unequal numbers of rows, Spearman's method ranks the rows before it averages them. If the
    score also goes mostly with that number, only everyone's first rows are used, equally many.
    """
    check_choice("correlation", method, ("spearman", "pearson"))
    runs = in_fixed_order(measures)
    people, values = runs.index.unique(), runs.to_numpy(float, na_value=np.nan)
    y = scores.groupby(level=0).mean().reindex(people)
    z = _coded(covariates, people)
    labels = pd.Series("all", people) if groups is None else one_label_each(groups).reindex(people)
    names, person = sorted(labels.dropna().unique()), people.get_indexer(runs.index)
    family = len(names) * runs.shape[1] * y.shape[1]
    rows = []
    for group, score, batch in itertools.product(names, y, alike_columns(np.isnan(values))):
        is_complete = labels.isin([group]) & y[score].notna() & z.notna().all(axis=1)
        used = is_complete.to_numpy()[person] & ~np.isnan(values[:, batch[0]])
        kept, owner = np.unique(person[used], return_inverse=True)
        arrays = [values[np.ix_(used, batch)], *(t.to_numpy(float)[kept] for t in (y[[score]], z))]
        found = _correlate(*arrays, owner=owner, by_rank=method == "spearman", family=family)
        columns = zip(runs.columns[batch], *found, strict=True)
        rows += [(group, score, name, len(kept), *rest) for name, *rest in columns]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_EXTRAS])
    table.insert(len(_COLUMNS), "pvalue_corrected", adjust_pvalues(table["pvalue"], method="fdr"))
    return table


def correlate_directions(
    angles: pd.Series, scores: pd.Series, *, covariates: pd.DataFrame | None = None
) -> dict[str, float]:
    """Does a score follow a direction, such as a preferred phase? This is a circular–linear test.

    The score's ranks are regressed on the angles' cosines and sines, once the covariates are
    taken out of all three.

    Parameters
    ----------
    angles : Series
        In radians, indexed by participant. A participant's rows count as their circular mean.
    scores : Series
        Indexed by participant. Whoever lacks an angle, a score or a covariate is left out.
    covariates : DataFrame, optional
        Likewise. Text is coded as groups.

    Returns
    -------
    dict
        ``n``; ``r``, the multiple correlation from 0 to 1; and the ``pvalue`` of its F test.
        ``trend`` is the score's correlation with the sine of the angle from its mean: it is
        positive where higher scores go with later phases. They are NaN with fewer than five
        participants more than there are covariates and means.

    References
    ----------
    Mardia (1976), Biometrika 63:403-405.
    """
    sample = as_sample("angles", angles, None)
    columns = {"cosine": np.cos(sample.angles), "sine": np.sin(sample.angles)}
    table = pd.DataFrame(columns, sample.people).assign(score=scores.groupby(level=0).mean())
    held = _coded(covariates, table.index)
    is_complete = table.notna().all(axis=1) & held.notna().all(axis=1)
    found = {"n": int(is_complete.sum()), "r": np.nan, "trend": np.nan, "pvalue": np.nan}
    if found["n"] < _FEWEST_FOR_A_DIRECTION:
        return found
    values, basis = (
        table[is_complete].to_numpy(float),
        _basis(held[is_complete].to_numpy(float), True),
    )
    score = _residuals(scipy.stats.rankdata(values[:, 2:], axis=0), basis)[:, 0]
    plane = scipy.linalg.orth(np.nan_to_num(_residuals(values[:, :2], basis)), rcond=1e-10)
    freedom = found["n"] - 1 - basis.shape[1]
    if freedom < _FEWEST_FOR_A_DIRECTION or not plane.size or np.isnan(score).any():
        return found
    explained, count = min(1, np.sum((score @ plane) ** 2)), plane.shape[1]
    pvalue = scipy.stats.beta.sf(explained, count / 2, (freedom - count) / 2)
    cosine, sine = values[:, :2].mean(axis=0)
    trend = score @ _residuals(values[:, :2] @ [[-sine], [cosine]], basis)[:, 0]
    return found | {"r": float(np.sqrt(explained)), "trend": float(trend), "pvalue": float(pvalue)}


def _coded(covariates: pd.DataFrame | None, people: pd.Index) -> pd.DataFrame:
    """A row of numbers for each participant."""
    if covariates is None or not covariates.shape[1]:
        return pd.DataFrame(index=people)
    coded = pd.get_dummies(covariates, drop_first=True, dtype=float)
    return coded[covariates.notna().all(axis=1).to_numpy()].groupby(level=0).mean().reindex(people)


def _basis(covariates: Array, by_rank: bool) -> Array:
    """Orthonormal columns that span what varies in the covariates."""
    if by_rank and covariates.size:
        covariates = scipy.stats.rankdata(covariates, axis=0)
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    return scipy.linalg.orth(_unit(varying - varying.mean(axis=0)), rcond=1e-10)


def _correlate(
    runs: Array, y: Array, z: Array, *, owner: Array, by_rank: bool, family: int
) -> list[Array]:
    """r, its interval, p and `_EXTRAS`, for runs (n_runs, n_measures) and a score (n, 1)."""
    nothing = np.full(runs.shape[1], np.nan)
    if not len(runs):
        return [*[nothing] * 4, np.zeros(len(nothing), int), nothing]
    if by_rank:
        y = scipy.stats.rankdata(y, axis=0)
    basis = _basis(z, by_rank)
    y_left, dof = _residuals(y, basis)[:, 0], len(y) - 2 - basis.shape[1]
    rows = _rows_to_use(np.column_stack([y, y_left]), owner)
    runs, owner = runs[rows], owner[rows]
    x = _mean_ranks(runs, owner) if by_rank else participant_means(runs, owner)
    varying = np.minimum(_n_varying(x), _n_varying(y))
    if dof < 2:
        return [*[nothing] * 4, varying, nothing]
    x_left, strata = _residuals(x, basis), np.bincount(owner)
    r = np.clip(y_left @ x_left, -1, 1)
    tested = ~np.isnan(r) & (varying >= _FEWEST_VARYING)
    with np.errstate(divide="ignore"):
        fisher, t = np.arctanh(r), r * np.sqrt(dof / (1 - r**2))
    pvalue, floor = nothing.copy(), nothing.copy()
    pvalue[tested] = permutation_pvalues(
        functools.partial(_count_reached, x[:, tested], x_left[:, tested], y_left, basis),
        int(tested.sum()),
        strata=strata,
        family=family,
        formula=2 * scipy.stats.t.sf(np.abs(t[tested]), dof),
    )
    # No test can give less than the chance of the very order that was observed.
    floor[tested] = [chance_of_order(column, strata) for column in x[:, tested].T]
    floor = np.maximum(floor, chance_of_order(y[:, 0], strata))
    half = np.where(tested, scipy.stats.norm.ppf(0.975) / np.sqrt(dof - 1), np.nan)
    low, high = np.tanh(fisher - half), np.tanh(fisher + half)
    return [r, low, high, np.maximum(pvalue, floor), varying, floor]


def _mean_ranks(runs: Array, owner: Array) -> Array:
    if np.ptp(np.bincount(owner)) == 0:
        return scipy.stats.rankdata(participant_means(runs, owner), axis=0)
    return participant_means(weighted_ranks(runs, row_weights(owner)), owner)


def _rows_to_use(scores: Array, owner: Array) -> Array:
    """All runs, unless the score goes with their number: then equally many of everyone.

    Means of unequal numbers of runs are not exchangeable, so people are permuted only among those
    with as many. If the score differs mostly between such sets, that leaves nothing to test.
    `scores` has two columns: the score, and what the covariates leave of it.
    """
    table = pd.DataFrame(scores)
    between = table.groupby(np.bincount(owner)).transform("mean")
    is_confounded = (between.var() > table.var() / 2).any()
    return turns(owner)[0] if is_confounded else np.arange(len(owner))


def _count_reached(
    x: Array, x_left: Array, y_left: Array, basis: Array, orders: Array, tests: Array, _: Any
) -> Array:
    """How often |r| is reached when the measure, its residuals or the score's residuals move.

    The first is exact for a measure that follows nothing, however sparse it is. The others allow
    for a measure or a score that follows the covariates (Freedman and Lane 1983).
    """
    x, x_left = _unit(x[:, tests] - x[:, tests].mean(axis=0)), x_left[:, tests]
    needed = lowest_tie(np.abs(y_left @ x_left)) ** 2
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
    """How many of each column's values depart from its commonest."""
    return len(columns) - scipy.stats.mode(columns, axis=0).count.astype(int)

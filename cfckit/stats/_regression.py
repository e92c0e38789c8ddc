"""Predicting a number for held-out participants."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import pvalue_from_counts, resampling_pvalue
from cfckit.stats._folds import (
    INNER_FOLDS,
    Folds,
    assign_folds,
    checked_matrix,
    new_model,
    settings_to_try,
    strongest,
)
from cfckit.stats._permutation import check_magnitude, row_weights, shuffles, turns


@dataclass(frozen=True)
class Regression:
    """How well held-out participants were predicted. Each counts once.

    Attributes
    ----------
    r2 : float
        1 − (squared error) / (squared deviation from the mean); below 0 if the mean does better.
    error : float
        The mean absolute error, in the targets' unit.
    pvalue : float
        Of `r2`, against permutations of the participants' targets; NaN without any.
    predicted : ndarray of float, shape (n_samples,)
        Each sample's prediction while it was held out.
    pvalue_floor : float
        The smallest p that these permutations allow.
    """

    r2: float
    error: float
    pvalue: float
    predicted: Array
    pvalue_floor: float = np.nan


def regress(
    data: ArrayLike,
    targets: ArrayLike,
    *,
    participants: Sequence[Any] | None = None,
    regressor: str = "svr",
    folds: Folds = 5,
    n_features: int | None = None,
    sites: Sequence[Any] | None = None,
    n_permutations: int = 0,
    seed: int = 0,
) -> Regression:
    """Cross-validate a regressor, keeping all samples of a participant in one fold.

    Parameters
    ----------
    data : array, shape (n_samples, n_features)
        Without NaN.
    targets : array of float, shape (n_samples,)
        The numbers to predict, such as ages. They must all be known, and vary.
    participants : sequence, length n_samples, optional
        By default each sample is a participant of its own. Six are needed. Those with more samples
        than others take turns with them, as in `classify`.
    regressor : str
        See ``cfckit.names("regressor")``. Any tuning happens inside the training folds.
    folds : int, None or sequence
        The number of folds; None to leave one participant out at a time; or each sample's fold,
        such as its site.
    n_features : int, optional
        Keep only so many features, ranked by an F test inside each training fold.
    sites : sequence, length n_samples, optional
        Targets are permuted only within a site. Unlike in `classify`, `folds` that are given by
        name do not stand in for this.
    n_permutations : int
        The number of permutations behind the p-value. By default there is no test.
    seed : int
        Fixes the folds, the permutations, and any randomness of the regressor.

    Returns
    -------
    Regression
        R², the error, the p-value, and each sample's held-out prediction.
    """
    method, y = get("regressor", regressor), np.asarray(targets, float)
    check_magnitude("targets", y)
    matrix, settings = checked_matrix(data, len(y), False), settings_to_try(method)
    owner = pd.factorize(np.arange(len(y)) if participants is None else np.asarray(participants))[0]
    if owner.max() < 5 or not np.isfinite(y).all() or y.min() == y.max():
        raise InputError("Regression needs six participants, with targets that are known and vary.")
    rng, people = np.random.default_rng(seed), pd.Series(y).groupby(owner).mean().to_numpy()
    assigned = assign_folds(np.zeros(len(people)), folds, 1, rng, owner)[0, owner]

    def held_out(y: Array, fold: Array, options: list[dict[str, Any]]) -> Array:
        predicted = np.full(len(y), np.nan)
        for held in np.unique(fold[fold >= 0]):
            train, setting = (fold != held) & (fold >= 0), options[0]
            if len(options) > 1:
                inner = np.full(len(y), -1)
                inner[train] = pd.factorize(owner[train])[0] % INNER_FOLDS
                setting = min(options, key=lambda s: np.nanmean((held_out(y, inner, [s]) - y) ** 2))
            chosen = matrix[:, strongest(matrix[train], y[train, None], n_features)]
            model = new_model(method, setting, seed).fit(chosen[train], y[train])
            predicted[fold == held] = model.predict(chosen[fold == held])
        return predicted

    def in_turn(y: Array, rows: Array) -> Array:
        fold = np.full(len(y), -1)
        fold[rows] = assigned[rows]
        return held_out(y, fold, settings)[rows]

    predicted, weights, every_turn = np.empty(len(y)), row_weights(owner), turns(owner)
    for rows in reversed(every_turn):
        predicted[rows] = in_turn(y, rows)
    r2, first = _r2(y, predicted, weights), every_turn[0]
    shuffled = people[shuffles(sites, owner, n_permutations, rng)][:, owner]
    pvalue = float(resampling_pvalue(r2, [_r2(y[first], in_turn(y, first)) for y in shuffled]))
    error = float(np.average(np.abs(predicted - y), weights=weights))
    unmoved = (shuffled == people[owner]).all(axis=1).sum()
    floor = pvalue_from_counts(unmoved, n_permutations)
    return Regression(r2, error, max(pvalue, floor), predicted, floor)


def _r2(y: Array, predicted: Array, weights: Array | None = None) -> float:
    deviations = y - np.average(y, weights=weights)
    unexplained = np.average((predicted - y) ** 2, weights=weights)
    return float(1 - unexplained / np.average(deviations**2, weights=weights))

"""Predicting age and age group from the modes, and from the baselines."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Cohort
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.flexibility._parameters import Parameters
from cfckit_builtin.studies.flexibility.tables import FEATURES, in_age_groups

MODES, TESTED_SCHEME = "modes", "5-fold"
_BASELINES = ["relative_power", "imaginary_coherence", "multiscale_entropy"]


class Predictions(NamedTuple):
    """A row per feature and scheme; the modes' 5-fold prediction, if of age; what is missing."""

    table: pd.DataFrame
    predicted: pd.Series | None
    reasons: list[str]


def predict_age(
    results: xr.Dataset,
    people: pd.DataFrame,
    cohort: Cohort,
    p: Parameters,
    regress: Callable[..., stats.Regression] | None = None,
) -> Predictions:
    """Every feature in every scheme. Only the modes by 5-fold are tested, as named in advance.

    `regress` is a `functools.partial` of `cfckit.stats.regress`, by default with `p`'s settings.
    """
    regress = regress or functools.partial(stats.regress, regressor=p.regressor, **_shared(p))
    rows, predicted, reasons = [], None, {}
    for feature, scheme, data, options in _tries(results, people):
        ages = people.loc[options["participants"], "age"]
        try:
            found = regress(data, ages, **options)
        except cfckit.InputError as error:
            reasons[scheme] = f"No prediction of age by the scheme '{scheme}'. {error}"
            continue
        rows.append((feature, scheme, found.r2, found.error, found.pvalue, found.pvalue_floor))
        if (feature, scheme) == (MODES, TESTED_SCHEME):
            predicted = pd.Series(found.predicted, ages.index).groupby(level=0, sort=False).mean()
            predicted = predicted.loc[people.index]
    columns = ["feature", "scheme", "r2", "mean_error_in_years", "pvalue", "pvalue_floor"]
    return Predictions(pd.DataFrame(rows, columns=columns), predicted, list(reasons.values()))


def predict_age_group(
    results: xr.Dataset,
    people: pd.DataFrame,
    cohort: Cohort,
    p: Parameters,
    classify: Callable[..., stats.Classification] | None = None,
) -> Predictions:
    """As `predict_age`, by `cfckit.stats.classify`, for the age groups that are large enough."""
    classify = classify or functools.partial(
        stats.classify, classifier=p.classifier, n_jobs=1, **_shared(p)
    )
    groups, done, reasons = in_age_groups(people), {}, {}
    for feature, scheme, data, options in _tries(results, people.loc[groups.index]):
        labels = list(groups.loc[options["participants"]])
        try:
            done[feature, scheme] = classify(data, labels, **options)
        except cfckit.InputError as error:
            reasons[scheme] = f"No prediction of age group by the scheme '{scheme}'. {error}"
    return Predictions(stats.classification_table(done), None, list(reasons.values()))


def _shared(p: Parameters) -> dict[str, Any]:
    return p.model_dump(include={"n_features", "n_permutations", "seed"})


def _tries(
    results: xr.Dataset, people: pd.DataFrame
) -> Iterator[tuple[str, str, Array, dict[str, Any]]]:
    if people.empty:
        return
    results = results.isel(recording=np.isin(results["participant"].values, people.index))
    owners = pd.Index(results["participant"].values)
    # Means of unequal numbers of runs differ in their noise, which a model can recognise.
    is_averaged = owners.value_counts().nunique() == 1
    rows = people if is_averaged else people.loc[owners]

    def matrix(*arrays: xr.DataArray) -> Array:
        parts = [a.transpose("recording", ...).values.reshape(len(owners), -1) for a in arrays]
        values = np.hstack(parts)
        if is_averaged:
            values = pd.DataFrame(values, owners).groupby(level=0).mean().loc[rows.index].to_numpy()
        usable = np.isfinite(values).all(axis=0) & (values != values[0]).any(axis=0)
        return values[:, usable] if usable.any() else np.zeros((len(rows), 1))

    sets = {MODES: matrix(*(results[name] for name in FEATURES))}
    sets |= {name: matrix(results[name]) for name in _BASELINES}
    sets["all three baselines"] = matrix(*(results[name] for name in _BASELINES))
    sets["mode_share"] = matrix(results["share"].mean(["source", "target"]))
    schemes: dict[str, Any] = {"leave-one-out": None, TESTED_SCHEME: 5}
    if people["site"].nunique() > 1 and people["site"].notna().all():
        schemes["across sites"] = list(rows["site"])
    shared = {"participants": list(rows.index), "sites": list(rows["site"])}
    for feature, data in sets.items():
        for scheme, folds in schemes.items():
            untested = {} if (feature, scheme) == (MODES, TESTED_SCHEME) else {"n_permutations": 0}
            yield feature, scheme, data, {"folds": folds} | untested | shared

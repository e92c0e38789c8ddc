"""The paper's four features and four validation schemes, beside band power."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import measures, stats
from cfckit.study import Cohort
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.dominant_modes._parameters import Parameters

Validation = Callable[..., stats.Classification]
BASELINE = "band_power"
_FEWEST = 5  # participants per group; with fewer, an accuracy says nothing


class Feature(NamedTuple):
    """A row per sample: each recording, or its two halves in turn."""

    name: str
    halves: bool
    data: Array
    distances: bool


def features(results: xr.Dataset) -> list[Feature]:
    """The features of whole recordings and of halves."""
    found = []
    for halves in (False, True):
        for rate in results["rate"].values:
            series = [
                row[~np.isnan(row)] for row in results["information_exchange"].sel(rate=rate).values
            ]
            if halves:
                series = [part for row in series for part in np.split(row, [len(row) // 2])]
            dimension, delay = common_embedding(results, rate)
            if min(map(len, series)) >= (dimension - 1) * delay + 2:
                distances = measures.wald_wolfowitz(series, dimension=dimension, delay=delay)
                found.append(Feature(str(rate), halves, distances, True))
        sources = {
            "transition_rate": "transition_rate",
            "repertoire": "repertoire",
            BASELINE: "relative_power",
        }
        for name, variable in sources.items():
            values = results[variable].sel(part=["first", "second"] if halves else ["whole"])
            if values.isnull().all():
                continue
            rows = values.transpose("recording", "part", ...).fillna(0).values
            found.append(Feature(name, halves, rows.reshape(len(rows) * (1 + halves), -1), False))
    return found


def common_embedding(results: xr.Dataset, rate: str) -> tuple[int, int]:
    """The recordings' median dimension and delay, cut down until half a recording holds them."""
    dimension, delay = results["embedding"].sel(rate=rate).median("recording").values.astype(int)
    shortest = int(results["total_strength"].count("window").min())
    return int(dimension), int(max(1, min(delay, shortest // 4 // (dimension - 1))))


def classify(
    results: xr.Dataset, cohort: Cohort, p: Parameters, cross_validate: Validation | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Cross-validate every feature in every scheme.

    `cross_validate` is a `functools.partial` of `cfckit.stats.classify`, by default with the
    settings of `p`. It is called with each feature's samples and each scheme's folds.

    Returns
    -------
    table : DataFrame
        As `cfckit.stats.classification_table`. Coupling and the baseline are corrected apart.
    by_k : DataFrame
        The balanced accuracy with two neighbours more or fewer, if the classifier has a ``k``.
    reasons : list of str
        Why rows are missing.
    """
    sizes, empty = cohort.groups.value_counts(), stats.classification_table({})
    if len(sizes) < 2:
        return empty, pd.DataFrame(), ["No classification: the cohort has only one group."]
    if sizes.min() < _FEWEST:
        reason = (
            f"No classification: too few participants. The group {sizes.idxmin()} has "
            f"{sizes.min()}, and each needs {_FEWEST}."
        )
        return empty, pd.DataFrame(), [reason]

    cross_validate = cross_validate or functools.partial(
        stats.classify,
        classifier=p.classifier,
        repeats=p.n_repeats,
        positive=cohort.positive,
        n_permutations=p.n_permutations,
        seed=p.seed,
        n_jobs=p.n_jobs,
    )
    method = cfckit.get("classifier", p.as_used(cross_validate).classifier)
    centre = method.options.get("k")
    ks = range(max(1, centre - 2), centre + 3) if isinstance(centre, int) else []
    done, by_k, reasons = {}, [], {}
    available = features(results)
    for feature in available:
        on_feature = functools.partial(cross_validate, **_samples(feature, cohort))
        for folds, name in ((None, "leave-one-out"), (2, "2-fold")):
            scheme = f"{name}, halves" if feature.halves else name
            try:
                done[feature.name, scheme] = on_feature(folds=folds)
            except cfckit.InputError as error:
                reasons[scheme] = f"No classification by the scheme '{scheme}': {error}"
                continue
            for k in ks:
                nearby = f"{method.label}{',' if method.chosen else ':'}k={k}"
                try:
                    untested = on_feature(folds=folds, classifier=nearby, n_permutations=0)
                    accuracy = untested.balanced_accuracy
                except cfckit.InputError:
                    accuracy = np.nan
                by_k.append(
                    {
                        "feature": feature.name,
                        "scheme": scheme,
                        "k": k,
                        "balanced_accuracy": accuracy,
                    }
                )
    if len(available) < 10:
        reasons["short"] = (
            "Some features are not classified in every scheme: there are too few successive "
            "windows, or no modes."
        )
    families = [
        {key: r for key, r in done.items() if (key[0] == BASELINE) == b} for b in (False, True)
    ]
    tables = [stats.classification_table(family) for family in families if family]
    table = pd.concat(tables, ignore_index=True) if tables else empty
    return table, pd.DataFrame(by_k), list(reasons.values())


def _samples(feature: Feature, cohort: Cohort) -> dict[str, Any]:
    """The arguments of `cfckit.stats.classify` for the participants who have a group."""
    participants = np.repeat(cohort.table["participant_id"].to_numpy(), 1 + feature.halves)
    labels = cohort.groups.loc[participants]
    known = labels.notna().to_numpy()
    return {
        "data": feature.data[np.ix_(known, known)] if feature.distances else feature.data[known],
        "labels": list(labels[known]),
        "participants": list(participants[known]),
        "distances": feature.distances,
    }

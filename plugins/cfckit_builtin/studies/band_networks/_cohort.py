"""Group tests and classification, one condition at a time."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Cohort
from cfckit_builtin.studies.band_networks._parameters import Parameters


class Classifications(NamedTuple):
    """A row per condition and combination; the tested result of each condition; what is missing."""

    table: pd.DataFrame
    tested: dict[str, stats.Classification]
    reasons: list[str]


def common_segments(results: xr.Dataset) -> xr.Dataset:
    """The segments that every recording has, with a warning if that leaves some out."""
    counts = results["adjacency"].notnull().all(["phase_band", "amplitude_band"]).sum("window")
    if (fewest := int(counts.min())) < results.sizes["window"]:
        warnings.warn(
            f"Bad marks or joins leave {counts.idxmin().item()} only {fewest} of "
            f"{results.sizes['window']} segments, so all recordings are cut to as many. To keep "
            "more, leave it out or shorten the window.",
            cfckit.AnalysisWarning,
            stacklevel=2,
        )
    return results.isel(window=slice(fewest))


def by_condition(results: xr.Dataset, cohort: Cohort) -> dict[str, xr.Dataset]:
    """The results of each condition."""
    column = cohort.table.get("condition", pd.Series(None, cohort.table.index)).astype(object)
    labels = column.fillna("unlabelled" if column.notna().any() else "all").to_numpy(str)
    return {str(name): results.isel(recording=labels == name) for name in dict.fromkeys(labels)}


def scalar_measures(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """A row per recording: each metric and band pair's coupling, averaged over the segments."""
    coupling = cohort.as_table(results["value"].mean(["window", "channel"])).add_prefix("coupling ")
    metrics = cohort.as_table(results["metrics"].mean("window"))
    return metrics.assign(**{name: column.to_numpy() for name, column in coupling.items()})


def compare(
    conditions: dict[str, xr.Dataset],
    cohort: Cohort,
    *,
    by_segment: bool = False,
    test: Callable[[pd.DataFrame, pd.Series], pd.DataFrame] = stats.compare_groups,
) -> pd.DataFrame:
    """The `test` between the groups, of every metric in every condition.

    On the means over the segments with Holm's correction; or, to explore, in each segment with
    the false discovery rate.
    """
    tables = []
    for condition, results in conditions.items():
        metrics = results["metrics"]
        views = (
            dict(enumerate(metrics.transpose("window", ...), 1))
            if by_segment
            else {0: metrics.mean("window")}
        )
        for segment, values in views.items():
            tests = test(cohort.as_table(values), cohort.groups)
            tables.append(tests.assign(condition=condition, segment=segment))
    table = pd.concat(tables, ignore_index=True)
    table["pvalue_corrected"] = stats.adjust_pvalues(
        table["pvalue"], method="fdr" if by_segment else "holm"
    )
    return table[["condition", *["segment"] * by_segment, *table.columns[:-2]]]


def classify(
    conditions: dict[str, xr.Dataset],
    cohort: Cohort,
    p: Parameters,
    cross_validate: Callable[..., stats.Classification] | None = None,
) -> Classifications:
    """Classify by each metric's values in the segments, and by combinations of up to four.

    Only the first metric, which is named in advance, is tested; Holm corrects over conditions.
    `cross_validate` is a `functools.partial` of `cfckit.stats.classify`, by default with the
    settings of `p`.
    """
    cross_validate = cross_validate or functools.partial(
        stats.classify,
        classifier=p.classifier,
        folds=p.n_folds,
        repeats=p.n_repeats,
        positive=cohort.positive,
        seed=p.seed,
        n_jobs=p.n_jobs,
    )
    p = p.as_used(cross_validate)
    tables, tested, reasons = [], {}, []
    enough = math.ceil(2 * len(conditions) / p.alpha)  # permutations to reach half of alpha
    for condition, results in conditions.items():
        labels = cohort.groups.loc[results["participant"].values]
        metrics, labels = (
            results["metrics"].isel(recording=labels.notna().to_numpy()),
            labels.dropna(),
        )
        scheme = f"{p.n_folds}-fold" + f", {condition}" * (len(conditions) > 1)
        done: dict[tuple[str, str], stats.Classification] = {}
        validate = functools.partial(
            cross_validate, labels=list(labels), participants=list(labels.index)
        )
        try:
            for names in (
                c for size in range(1, 5) for c in itertools.combinations(p.metrics, size)
            ):
                data = metrics.sel(metric=list(names)).values
                found = validate(data, n_permutations=0 if done else p.n_permutations)
                if not done and p.n_permutations is None and len(found.null) < enough:
                    found = validate(data, n_permutations=enough)
                done[" + ".join(names), scheme] = found
        except cfckit.InputError as error:
            reasons.append(
                f"No classification{f' in {condition}' * (len(conditions) > 1)}. {error}"
            )
            continue
        tested[condition] = next(iter(done.values()))
        tables.append(stats.classification_table(done).assign(condition=condition))
    if not tables:
        return Classifications(stats.classification_table({}), tested, reasons)
    table = pd.concat(tables, ignore_index=True)
    table["pvalue_corrected"] = stats.adjust_pvalues(table["pvalue"])
    table["pvalue_floor"] = stats.adjust_pvalues(table["pvalue_floor"])
    table["status"] = np.where(table["pvalue"].isna(), "exploratory", "tested")
    return Classifications(table, tested, reasons)


def best_rows(found: Classifications, condition: str) -> pd.DataFrame:
    """One condition's single metrics, and its best combination of each size."""
    rows = found.table[found.table["condition"] == condition]
    sizes = rows["feature"].str.count(r" \+ ")
    best = rows[sizes > 0].groupby(sizes)["balanced_accuracy"].idxmax()
    return rows.loc[[*rows.index[sizes == 0], *best]].drop(
        columns=["scheme", "condition", "status"]
    )

"""Networks of coupled bands: their edges, and whether their metrics tell groups apart.

``results`` are those of `cfckit.measures.band_graphs`, joined by `cfckit.study.Run.map`.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError, warn
from cfckit.core._registry import get, names
from cfckit.core._words import describe_method, join_words
from cfckit.findings._section import Absent, Block, Caution, Finding, Methods, Section, Table

__all__ = ["by_condition", "classify", "common_segments", "edges", "titles"]

_MOST_COMBINED = 4


def common_segments(results: xr.Dataset) -> xr.Dataset:
    """The segments that every recording has, with a warning if that leaves some out.

    Parameters
    ----------
    results : Dataset
        The graphs of all recordings.

    Returns
    -------
    Dataset
        Its first windows.
    """
    counts = results["adjacency"].notnull().all(["phase_band", "amplitude_band"]).sum("window")
    if (fewest := int(counts.min())) < results.sizes["window"]:
        warn(
            f"Bad marks or joins leave {counts.idxmin().item()} only {fewest} of "
            f"{results.sizes['window']} segments, so all recordings are cut to as many. To keep "
            "more, leave it out or shorten the window."
        )
    return results.isel(window=slice(fewest))


def by_condition(results: xr.Dataset, cohort: Cohort) -> dict[str, xr.Dataset]:
    """The recordings of each condition.

    Parameters
    ----------
    results : Dataset
        The graphs of all recordings.
    cohort : cfckit.study.Cohort
        Its column ``condition`` splits them. Without it, they are in the one condition "all".

    Returns
    -------
    dict of Dataset
        In the order of the cohort's table.
    """
    column = cohort.table.get("condition", pd.Series(None, cohort.table.index)).astype(object)
    labels = column.fillna("unlabelled" if column.notna().any() else "all").to_numpy(str)
    return {str(name): results.isel(recording=labels == name) for name in dict.fromkeys(labels)}


def titles(results: xr.Dataset) -> dict[str, str]:
    """The metrics in words.

    Parameters
    ----------
    results : Dataset
        With the dimension ``metric``.

    Returns
    -------
    dict of str
        A registered metric has its title, with any options that its name sets. Others keep their
        names.
    """
    found = {str(name): str(name) for name in results["metric"].values}
    for name, method in _registered(results).items():
        options = f" ({name.partition(':')[2]})" if method.chosen else ""
        found[name] = method.title + options
    return found


def edges(results: xr.Dataset) -> Section:
    """How many of the possible edges are present, beside the share that chance gives.

    Parameters
    ----------
    results : Dataset
        The graphs of all recordings.

    Returns
    -------
    Section
        That finding, warnings of what the settings do to the graphs, and the graphs' methods.
    """
    level, n_channels = results.attrs["edge_alpha"], results.sizes["channel"]
    present = results["significant"].max("channel")
    shares = present.mean(["recording", "window"]).to_series()
    chance, cautions = f"at most {100 * level:g}%", list(_band_cautions(results))
    if results.attrs["correction"] == "none":
        by_chance = f"{1 - (1 - level) ** n_channels:.0%}"
        chance = f"up to {by_chance}"
        caution = Caution(
            "Edges are not corrected over the electrodes, so most can be false alarms: "
            f"{n_channels} independent electrodes without coupling give an edge {by_chance} of the "
            "time."
        )
        cautions.insert(0, caution)
    text = f"No edge is present in any graph, where chance gives {chance}."
    if shares.any():
        text = (
            f"Of all possible edges, {shares.mean():.1%} are present, where chance gives {chance}. "
            f"The commonest is {shares.idxmax()}, in {shares.max():.0%} of segments."
        )
        if rule := results.attrs["network_filter"]:
            kept = float(results["adjacency"].sum() / present.sum())
            text += f" The filter {rule} keeps {kept:.0%} of those present."
    return Section([Finding(text), *cautions, _graph_methods(results)])


def classify(
    conditions: Mapping[str, xr.Dataset],
    cohort: Cohort,
    *,
    metrics: Sequence[str],
    cross_validate: Callable[..., stats.Classification],
) -> tuple[pd.DataFrame, dict[str, stats.Classification], Section]:
    """Classify the groups by each metric's values in the segments, and by up to four together.

    Parameters
    ----------
    conditions : dict of Dataset
        From `by_condition`.
    cohort : cfckit.study.Cohort
        Its parameters give ``alpha``, ``n_folds`` and ``n_permutations``.
    metrics : list of str
        Only the first, which is named in advance, is tested. Holm corrects over the conditions.
    cross_validate : functools.partial
        Of `cfckit.stats.classify`. Its keywords take the place of the parameters.

    Returns
    -------
    table : DataFrame
        For `cfckit.findings.group_differences`: a `cfckit.stats.classification_table` with
        ``condition``, and a ``status`` that is "tested" or "exploratory".
    tested : dict of Classification
        The first metric's result in each condition that could be classified.
    section : Section
        That table, each condition's best rows, and why any condition is missing.
    """
    p, is_one = cohort.parameters.as_used(cross_validate), len(conditions) == 1
    combinations = [
        chosen
        for size in range(1, _MOST_COMBINED + 1)
        for chosen in itertools.combinations(metrics, size)
    ]
    enough = math.ceil(2 * len(conditions) / p.alpha)  # permutations to reach half of alpha
    tables, tested, blocks = [], {}, list[Block]()
    for condition, results in conditions.items():
        groups = cohort.groups.loc[results["participant"].values]
        values, groups = results["metrics"][groups.notna().to_numpy()], groups.dropna()
        first, *others = (values.sel(metric=list(chosen)).values for chosen in combinations)
        validate = functools.partial(
            cross_validate, labels=list(groups), participants=list(groups.index)
        )
        try:
            planned = validate(first, n_permutations=p.n_permutations)
            if p.n_permutations is None and len(planned.null) < enough:
                planned = validate(first, n_permutations=enough)
            found = [planned, *(validate(data, n_permutations=0) for data in others)]
        except InputError as error:
            where = "" if is_one else f" in {condition}"
            blocks.append(Absent(f"No classification{where}. {error}"))
            continue
        scheme = f"{p.n_folds}-fold" if is_one else f"{p.n_folds}-fold, {condition}"
        keys = [(" + ".join(chosen), scheme) for chosen in combinations]
        table = stats.classification_table(dict(zip(keys, found, strict=True)))
        tables.append(table.assign(condition=condition))
        tested[condition] = planned

    table = pd.concat(tables, ignore_index=True) if tables else stats.classification_table({})
    if tables:
        for column, source in (("pvalue_corrected", "pvalue"), ("pvalue_floor", "pvalue_floor")):
            table[column] = stats.adjust_pvalues(table[source])
        table["status"] = np.where(table["pvalue"].isna(), "exploratory", "tested")
        blocks += _best_rows(table, [len(chosen) for chosen in combinations], is_one)
        table.attrs["groups"] = {name: result.classes for name, result in tested.items()}
        table.attrs["n_permutations"] = min(len(result.null) for result in tested.values())
    return table, tested, Section(blocks)


def _best_rows(table: pd.DataFrame, sizes: list[int], is_one: bool) -> Iterator[Table]:
    """The whole classification, and each condition's single metrics and best combinations."""
    yield Table(table, "classification-corrected")
    for condition, rows in table.groupby("condition", sort=False):
        size = pd.Series(sizes, rows.index)
        best = rows[size > 1].groupby(size)["balanced_accuracy"].idxmax()
        shown = rows.loc[[*rows.index[size == 1], *best]]
        yield Table(
            shown.drop(columns=["scheme", "condition", "status"]),
            f"classification-{condition}",
            "Each metric alone, and the best combination of each size"
            f"{'' if is_one else f', during {condition}'}. Counterpart of Table 2 in "
            "Gallego-Molina et al. (2022).",
        )


def _registered(results: xr.Dataset) -> dict[str, Any]:
    """The network metrics among the results' metrics, which may also be a notebook's own."""
    known, taken = names("network_metric"), map(str, results["metric"].values)
    return {name: get("network_metric", name) for name in taken if name.partition(":")[0] in known}


def _band_cautions(results: xr.Dataset) -> Iterator[Caution]:
    """Where the estimator or the bands can hide an edge, or make one."""
    pairs, estimator = results["band_pair"].values, results.attrs["estimator"]
    if not get("estimator", estimator).is_phase_amplitude:
        yield Caution(
            f"{estimator} does not relate a phase to an amplitude, so the example's amplitude over "
            "phase can be flat where it finds coupling."
        )
    elif len(narrow := pairs[results["too_narrow"].values]):
        yield Caution(
            f"In {join_words(narrow)}, the fast band is narrower than twice the slow band's "
            "centre, so it loses part of any modulation."
        )
    if len(touching := pairs[(results["source_high"] >= results["target_low"]).values]):
        yield Caution(
            f"In {join_words(touching)}, the two bands touch. One rhythm near their border enters "
            "both, and can make an edge without any coupling. A strong rhythm also lends its "
            "edges to the band above."
        )


def _graph_methods(results: xr.Dataset) -> Methods:
    """How the graphs were made, and every metric that was taken of them."""
    corrected = "after correction over the electrodes by the maximum z-score"
    if results.attrs["correction"] == "none":
        corrected = "without correction"
    methods, filtered, weights = _registered(results), "", ""
    if rule := results.attrs["network_filter"]:
        methods = {name: method.on_weights() for name, method in methods.items()}
        weights = ", and the same weights,"
        filtered = (
            "An edge weighed as much as the largest z-score of those electrodes, and the graph was "
            f"thinned out by {describe_method(get('network_filter', rule))}. "
        )
    taken = titles(results) | {name: describe_method(method) for name, method in methods.items()}
    return Methods(
        f"A segment is one window, and each recording gave {results.sizes['window']}. "
        "Each segment gave a directed graph on the bands, with an edge where an electrode was "
        f"significant at {results.attrs['edge_alpha']:g}, {corrected}. {filtered}We took "
        f"{join_words(taken.values())}, and tested their means over the segments. Clustering, path "
        "length and small-worldness used the undirected graph and its connected pairs, with the "
        f"mean over all graphs of as many nodes and edges{weights} as the reference."
    )

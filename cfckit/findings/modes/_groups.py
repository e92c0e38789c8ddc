"""Dominant modes against groups and scores: classification, exploratory tests, correlations."""

import functools
from collections.abc import Callable, Iterator, Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cfckit import measures, stats, viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.core._words import format_p, join_words
from cfckit.findings._conditions import adjusted_for, describe_correlations
from cfckit.findings._error_rate import could_pass
from cfckit.findings._section import Absent, Block, Finding, Methods, Plot, Section, Table

_BASELINE = "band_power"
_FEWEST = 5  # participants per group; with fewer, an accuracy says nothing
_CLASSIFIED = {  # each feature's variable, and its name in words
    "transition_rate": ("transition_rate", "transition rates"),
    "repertoire": ("repertoire", "repertoire"),
    _BASELINE: ("relative_power", "relative band power"),
}
_CORRELATED = {
    "repertoire": "repertoire",
    "regional_repertoire": "regional repertoire",
    "transition_rate": "transition rates",
}


def classify(
    results: xr.Dataset, cohort: Cohort, cross_validate: Callable[..., stats.Classification]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Classify the groups by dIER, wdIER, transition rates and repertoire, beside band power.

    Each is tried by leave-one-out and by 2-fold, on whole recordings and on halves.

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
        With each recording's `cfckit.measures.exchange_dynamics` and, by `cfckit.measures.by_half`,
        its ``transition_rate``, ``repertoire`` and ``relative_power``.
    cross_validate : functools.partial
        Of `cfckit.stats.classify`. It gets each feature's samples and each scheme's folds.

    Returns
    -------
    table : DataFrame
        As `cfckit.stats.classification_table`; the feature "band_power" is corrected apart.
        ``attrs["reasons"]`` says why rows are missing, and ``attrs["features"]`` is for methods.
    by_k : DataFrame
        The balanced accuracy with two neighbours more or fewer, if the classifier has a ``k``.
    """
    sizes, reasons, features = cohort.groups.value_counts(), {}, []
    if len(sizes) < 2:
        reasons["all"] = "No classification: the cohort has only one group."
    elif sizes.min() < _FEWEST:
        reasons["all"] = (
            f"No classification: too few participants. The group {sizes.idxmin()} has "
            f"{sizes.min()}, and each needs {_FEWEST}."
        )
    else:
        features = [(halves, *f) for halves in (False, True) for f in _features(results, halves)]
    method = get("classifier", cohort.parameters.as_used(cross_validate).classifier)
    centre = method.options.get("k")
    ks = range(max(1, centre - 2), centre + 3) if isinstance(centre, int) else []
    done, words, by_k = {}, {}, []
    for halves, name, in_words, data in features:
        samples = _samples(data, cohort, halves=halves, distances=name not in _CLASSIFIED)
        for folds, scheme in ((None, "leave-one-out"), (2, "2-fold")):
            scheme += ", halves" if halves else ""
            validate = functools.partial(cross_validate, folds=folds, **samples)
            try:
                done[name, scheme], words[name] = validate(), in_words
            except InputError as error:
                reasons[scheme] = f"No classification by the scheme '{scheme}': {error}"
                continue
            for k in ks:
                nearby = f"{method.label}{',' if method.chosen else ':'}k={k}"
                try:
                    accuracy = validate(classifier=nearby, n_permutations=0).balanced_accuracy
                except InputError:
                    accuracy = np.nan
                by_k.append((name, scheme, k, accuracy))
    if "all" not in reasons and len(features) < 10:
        reasons["short"] = (
            "Some features are not classified in every scheme: there are too few successive "
            "windows, or no modes."
        )
    families = [{k: r for k, r in done.items() if (k[0] == _BASELINE) == b} for b in (False, True)]
    tables = [stats.classification_table(family) for family in families if family]
    table = pd.concat(tables, ignore_index=True) if tables else stats.classification_table({})
    table.attrs = {"reasons": list(reasons.values()), "features": join_words(words.values())}
    return table, pd.DataFrame(by_k, columns=["feature", "scheme", "k", "balanced_accuracy"])


def _features(results: xr.Dataset, halves: bool) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """Each feature's name, its words, and a row for each recording or for its halves in turn."""
    shortest = int(results["total_strength"].count("window").min())
    for rate in results["rate"].values:
        of_rate = results.sel(rate=rate)
        series = [row[~np.isnan(row)] for row in of_rate["information_exchange"].values]
        if halves:
            series = [part for row in series for part in np.split(row, [len(row) // 2])]
        # The recordings' median embedding, cut down until half a recording holds it.
        dimension, delay = map(int, of_rate["embedding"].median("recording").values)
        delay = max(1, min(delay, shortest // 4 // (dimension - 1)))
        if min(map(len, series)) >= (dimension - 1) * delay + 2:
            words = (
                f"the Wald–Wolfowitz dissimilarity of {rate} ({dimension} dimensions, "
                f"delay {delay})"
            )
            distances = measures.wald_wolfowitz(series, dimension=dimension, delay=delay)
            yield str(rate), words, distances
    for name, (variable, words) in _CLASSIFIED.items():
        values = results[variable].sel(part=["first", "second"] if halves else ["whole"])
        if values.notnull().any():
            rows = values.transpose("recording", "part", ...).fillna(0).values
            yield name, words, rows.reshape(len(rows) * values.sizes["part"], -1)


def _samples(
    data: NDArray[Any], cohort: Cohort, *, halves: bool, distances: bool
) -> dict[str, Any]:
    """The arguments of `cfckit.stats.classify` for the participants who have a group."""
    participants = np.repeat(cohort.table["participant_id"].to_numpy(), 2 if halves else 1)
    labels = cohort.groups.loc[participants]
    known = labels.notna().to_numpy()
    return {
        "data": data[np.ix_(known, known)] if distances else data[known],
        "labels": list(labels[known]),
        "participants": list(participants[known]),
        "distances": distances,
    }


def exploratory(tests: pd.DataFrame, what: str, alpha: float) -> Section:
    """How many of a family of exploratory tests pass.

    Parameters
    ----------
    tests : DataFrame
        From `cfckit.stats.compare_groups`, at a false discovery rate.
    what : str
        Such as "group tests of the repertoire".
    alpha : float
        That rate.

    Returns
    -------
    Section
        One paragraph, which counts only the tests that could have passed.
    """
    return Section([describe_exploratory(tests, what, alpha)])


def describe_exploratory(tests: pd.DataFrame, what: str, alpha: float) -> str:
    tested = tests[could_pass(tests, alpha, correction="fdr")]
    if tested.empty:
        reason = "the groups are too small, or the values vary in too few people"
        return f"The {what} count as not tested: {reason}, for any to pass the correction."
    passing = tested[tested["pvalue_corrected"] <= alpha].sort_values("pvalue", kind="stable")
    text = (
        f"Of {len(tested):,} exploratory {what}, {len(passing) or 'none'} passed at a false "
        f"discovery rate of {alpha:g}"
    )
    if len(names := passing["measure"].unique()):
        text += f": {'; '.join(names[:5])}{'; and others' if len(names) > 5 else ''}"
    if rest := len(tests) - len(tested):
        text += f". Another {rest:,} were not tested, as too few people vary in them"
    return f"{text}."


def correlations(
    results: xr.Dataset, cohort: Cohort, *, method: str = "spearman", differing_pairs: bool = False
) -> Section:
    """Whether a score follows a channel pair's transition rate, or the share of a mode.

    The rates, the whole head's repertoire and that of the regions are each corrected on their own,
    and share the error rate.

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
        As in `classify`, with ``repertoire_by_region``. A ``repertoire_of_chosen`` takes its place,
        and is that of the parameter ``repertoire_regions``.
    method : "spearman" or "pearson"
        The kind of partial correlation.
    differing_pairs : bool
        Use only the channel pairs at which the groups differ, as Dimitriadis et al. (2016) do.

    Returns
    -------
    Section
        A finding, the table ``correlations``, figures of the repertoires, and methods.
    """
    if cohort.scores.empty:
        reason = "the cohort has no numeric scores. Name their columns with scores"
        return Section([Absent(f"No correlations: {reason}.")])
    p, whole, regions = cohort.parameters, results.sel(part="whole"), "each region"
    shares = whole["repertoire_by_region"]
    if "repertoire_of_chosen" in results:
        chosen = join_words(p.repertoire_regions)
        shares = whole["repertoire_of_chosen"].expand_dims(region=[chosen])
        regions = f"the channel pairs that involve {chosen} channels"
    features = {name: cohort.as_table(whole[name]) for name in ("transition_rate", "repertoire")}
    if "repertoire_of_chosen" in results or shares.sizes["region"] > 1:
        names = [f"{m} ({r})" for r in shares["region"].values for m in shares["mode"].values]
        regional = cohort.as_table(shares.transpose("recording", "region", "mode"))
        features["regional_repertoire"] = regional.set_axis(names, axis=1)
    adjusted = adjusted_for(cohort.design)
    methods = (
        f"Partial {method.capitalize()} correlations with {join_words(cohort.scores)} were "
        f"computed within each group{adjusted}, and checked by permutation. Measures that vary in "
        "fewer than three participants were left out. Transition rates, the whole head's "
        f"repertoire and that of {regions} were corrected apart, and shared a false discovery rate "
        f"of {p.alpha:g}."
    )
    if differing_pairs:
        tests = stats.compare_groups(features["transition_rate"], cohort.groups, correction="fdr")
        differing = tests.loc[tests["pvalue_corrected"] <= p.alpha, "measure"].unique()
        features["transition_rate"] = features["transition_rate"][list(differing)]
        methods += " Only channel pairs whose transition rate differed by group were used."
    table = correlate(features, cohort, method)
    return Section([*_correlation_blocks(table, features, cohort), Methods(methods)])


def correlate(features: Mapping[str, pd.DataFrame], cohort: Cohort, method: str) -> pd.DataFrame:
    """Families of correlations that share the error rate, from the smallest p.

    ``pvalue_floor`` is corrected too.
    """
    given: Any = {"covariates": cohort.covariates, "groups": cohort.groups, "method": method}
    found = [
        stats.partial_correlations(values, cohort.scores, **given).assign(feature=name)
        for name, values in features.items()
        if values.shape[1]
    ]
    n_families = sum(part["pvalue"].notna().any() for part in found)
    floors = [part["pvalue_floor"] * part["pvalue"].count() for part in found]
    table = pd.concat(found, ignore_index=True).assign(pvalue_floor=np.concatenate(floors))
    for name in ("pvalue_corrected", "pvalue_floor"):
        table[name] = np.minimum(1, n_families * table[name])
    return table[["feature", *table.columns.drop("feature")]].sort_values("pvalue", kind="stable")


def _correlation_blocks(
    table: pd.DataFrame, features: Mapping[str, pd.DataFrame], cohort: Cohort
) -> Iterator[Block]:
    tested = table.dropna(subset="pvalue")
    if tested.empty:
        yield Absent(
            "Correlations were not tested for single channel pairs and modes: in every group, too "
            "few participants have the scores, the covariates and measures that vary."
        )
        return
    alpha, tried = cohort.parameters.alpha, set(tested["feature"])
    what = join_words(words for name, words in _CORRELATED.items() if name in tried)
    nouns = table["feature"].eq("transition_rate").map({True: "transition rate", False: "share"})
    worded = table.assign(measure="the " + nouns + " of " + table["measure"])
    able = worded[could_pass(table, alpha, correction=None)]
    # Its answer is left out of the conclusions, where the scalar measures answer that question.
    yield Finding(describe_correlations(worded, able, what, cohort.design, alpha))
    yield Table(tested, "correlations", "Partial correlations, from the smallest p.")
    if not (tested["feature"] == "transition_rate").any():
        yield Absent("No correlations of transition rates: no channel pair qualifies for them.")
    for name, where in (
        ("repertoire", "over the whole head"),
        ("regional_repertoire", "in a region"),
    ):
        if len(rows := tested[tested["feature"] == name]):
            yield Plot(
                functools.partial(_shares_against_scores, rows, features[name], cohort),
                f"{name.replace('_', '-')}-scores",
                f"The modes whose share {where} follows a score most closely, significant or not. "
                "Dots and lines are unadjusted.",
            )


@viz.style()
def _shares_against_scores(rows: pd.DataFrame, shares: pd.DataFrame, cohort: Cohort) -> Figure:
    best = rows.drop_duplicates(["measure", "score"]).head(3)
    figure, axes = viz.panels(len(best), size=(3, 2.9))
    for ax, row in zip(axes, best.itertuples(), strict=True):
        share = 100 * shares[row.measure].rename(fill(f"Share of {row.measure}, in %", 36))
        viz.plot_scatter(share, cohort.scores[row.score], cohort.groups, ax=ax)
        ax.set_title(f"{row.group}: r = {row.r:z.2f}\ncorrected {format_p(row.pvalue_corrected)}")
    if cohort.has_groups:
        viz.shared_legend(figure, axes[0].collections, cohort.group_names)
    return figure

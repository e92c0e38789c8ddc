"""The sentences of the surrogate-evaluation report, computed from its results."""

import itertools

import pandas as pd
import xarray as xr

import cfckit
from cfckit.study import Cohort, Finding, counted, describe_method, format_p, join_words
from cfckit_builtin.studies.surrogate_evaluation._inference import above_chance, friedman_floor
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters
from cfckit_builtin.studies.surrogate_evaluation._recording import ANY
from cfckit_builtin.studies.surrogate_evaluation.tables import node_shares

_SKEWED = 0.5


def ranking(results: xr.Dataset) -> str:
    """The order of the surrogates' thresholds, in skewed nodes and in the others."""
    first, parts = results.isel(estimator=0), []
    skewed = abs(results["skewness"]) > _SKEWED
    for label, chosen in ((f"skewed by more than {_SKEWED}", skewed), ("not skewed", ~skewed)):
        if not chosen.any():
            continue
        medians = first["threshold"].where(chosen).median(["recording", "band_pair", "channel"])
        order = list(medians.to_series().sort_values(ascending=False).index)
        chain = order[0]
        for a, b in itertools.pairwise(order):
            wins = (first["higher"].sel(surrogate=a, other=b) == 1).where(chosen).mean()
            chain += f" {'>' if wins > 0.5 else '≈'} {b}"
        parts.append(f"{chain} in the {counted(int(chosen.sum()), 'node')} {label}")
    return f"The thresholds of {first['estimator'].item()} rank {', and '.join(parts)}."


def highest_pair(results: xr.Dataset) -> str:
    """Which slow band has the highest thresholds, if one does under every surrogate."""
    levels, plain = results["threshold"].isel(estimator=0), abs(results["skewness"]) <= _SKEWED
    highest = (levels == levels.max("band_pair")).groupby("source_band").any()
    nodes = "nodes that are not skewed" if plain.any() and not plain.all() else "nodes"
    shares = highest.where(plain | ~plain.any()).mean(["recording", "channel"])
    best = shares.sel(source_band=shares.mean("surrogate").idxmax("source_band"))
    name = results["estimator"].values[0]
    band, leading = best["source_band"].item(), best["surrogate"].values[best.values > 0.5]
    if not len(leading):
        return f"No one slow band has the highest thresholds of {name} in most {nodes}."
    under = "every surrogate" if len(leading) == len(best) else join_words(leading)
    differ = results["pairs_differ"].isel(estimator=0).mean() > 0.5
    return (
        f"In most {nodes}, the thresholds of {name} are highest for {band} under {under}."
        + " The nulls of the band pairs differ, so their values are not on one scale."
        * bool(differ)
    )


def shares(results: xr.Dataset, tests: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """How many nodes each estimator finds, from the strictest surrogate to the most lenient."""
    people = cohort.by_participant(node_shares(results).sel(band_pair=ANY))
    means = people.isel(estimator=0).mean("participant").to_series()
    found = f"{means.min():.0%} of nodes under every surrogate"
    if means.max() > means.min():
        found = (
            f"{means.min():.0%} of nodes under {means.idxmin()} and {means.max():.0%} under "
            f"{means.idxmax()}"
        )
    text = (
        f"By {p.estimators[0]}, some band pair is significant in {found}; chance gives up to "
        f"{1 - (1 - p.level) ** len(p.band_pairs):.1%}."
    )
    if len(tests) and pd.notna(friedman := tests["friedman_p"].iloc[0]):
        first = people.isel(estimator=0).transpose("participant", "surrogate").values
        if friedman > p.alpha and friedman_floor(first) > p.alpha:
            return (
                f"{text} Whether the surrogates differ was not tested: too few participants have "
                "shares that vary."
            )
        verdict = "differ" if friedman <= p.alpha else "were not shown to differ"
        text += f" Across participants, the surrogates {verdict} (Friedman, {format_p(friedman)})."
    return text


def overlap(p: Parameters) -> str:
    """Why neighbouring band pairs are found together; empty if they need not be."""
    if cfckit.get("decomposition", p.decomposition).name != "morlet" or len(p.band_pairs) < 2:
        return ""
    return (
        "Short wavelets are wide in frequency, so one coupling is also found in the neighbouring "
        "band pairs. Read those as one finding."
    )


def amplitudes(results: xr.Dataset, p: Parameters) -> str:
    """Amplitude–amplitude coupling; empty if it was not measured."""
    if "corr_aac" not in p.estimators:
        return ""
    means = node_shares(results).sel(band_pair=ANY, estimator="corr_aac").mean("recording")
    return (
        f"The slow and the fast amplitude are correlated (corr_aac) in {means.min():.0%} to "
        f"{means.max():.0%} of nodes, depending on the surrogate. That is no coupling to the "
        "phase, "
        "and corr_pac1 takes it out."
    )


def pooled(results: xr.Dataset) -> str:
    """What one threshold for all band pairs would change."""
    own, shared = (
        results[name].isel(estimator=0).astype(bool)
        for name in ("significant", "significant_if_pooled")
    )
    return (
        f"Of the {counted(int(own.sum()), 'finding')} of {results['estimator'].values[0]} under "
        f"all surrogates together, a threshold pooled over the band pairs would lose "
        f"{int((own & ~shared).sum())}, and it would add {int((shared & ~own).sum())}."
    )


def truth(table: pd.DataFrame, p: Parameters) -> str:
    """The first estimator's hits and false alarms, from the lowest to the highest surrogate."""
    parts = []
    first = table[table["estimator"] == p.estimators[0]]
    for (noise, kind), rows in first.groupby(["noise", "coupling"]):
        low, high = (f"{share:.0%}" for share in rows["share_found"].agg(["min", "max"]))
        what = "tests without planted coupling" if kind == "none" else f"{kind} couplings"
        parts.append(f"{low if low == high else f'{low} to {high}'} of {what} in {noise} noise")
    return f"Against the planted truth, {p.estimators[0]} passed {'; '.join(parts)}."


def meaning(found: pd.DataFrame, results: xr.Dataset, cohort: Cohort, p: Parameters) -> str:
    """Which findings of the first estimator hold under every surrogate."""
    first, found = results.isel(estimator=0), found[found["estimator"] == p.estimators[0]]
    tests, holds = first["value"].size, found[found["fails_under"] == ""]
    text = f"Of {tests:,} tests of a node and a band pair by {p.estimators[0]}, "
    if found.empty:
        text += "none is significant under any surrogate."
    else:
        text += (
            f"{len(holds):,} hold under every surrogate, where chance gives up to "
            f"{p.level * tests:.1f}; {len(found) - len(holds):,} more depend on the choice."
        )
    if len(holds):
        places = holds.groupby(["channel", "band_pair"])["smallest_z"].sum().nlargest(3).index
        text += f" The strongest that hold are {join_words(f'{b} in {c}' for c, b in places)}."
    nodes = cohort.by_participant(first["significant"].min("surrogate").max("band_pair"))
    shares, chance = nodes.mean("channel").values, min(1, p.level * len(p.band_pairs))
    question = "Do more nodes hold than chance gives?"
    if chance ** len(shares) > p.alpha:
        text += (
            " Whether more nodes hold than chance gives was not tested: nodes are not independent, "
            "so that takes more participants."
        )
        return Finding(text, question, "not tested")
    return Finding(text, question, above_chance(shares, chance, p.alpha) <= p.alpha)


def methods(results: xr.Dataset, cohort: Cohort, p: Parameters) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    estimators, surrogates = (
        join_words(describe_method(cfckit.get(kind, name)) for name in names)
        for kind, names in (("estimator", p.estimators), ("surrogate", p.surrogates))
    )
    coupling = (
        f"Following Gohel et al. (2016), {p.describe_bands()}. Coupling within each node was "
        f"estimated for {join_words(results['band_pair'].values)} with {estimators}. Each value "
        f"was compared with {p.n_surrogates:,} null values from each of {surrogates}; p was "
        f"{'(k + 1) / (n + 1)' if p.p_rule == 'plus_one' else 'k / n'}, and the level "
        f"{p.level:g}, without correction."
    )
    if names := list(results["windowing"].values):
        origin = "the whole recording" if p.null == "per_window" else "each window"
        coupling += (
            f" It was repeated in windows ({'; '.join(names)}), with surrogates of {origin}."
        )
        if p.null == "per_window" and cohort.duration < 4 * p.window:
            coupling += " Windows over a quarter of the recording were shifted within themselves."
    analysis = (
        f"A threshold is a null's {100 * (1 - p.level):g}th percentile. Nulls were compared "
        "between "
        "surrogates by rank-sum tests and between band pairs by Friedman's test, at 0.01."
    )
    if len(cohort.groups) > 2:
        analysis += (
            " Each participant's share of significant nodes was compared between methods by "
            "Friedman's test, and by signed-rank tests with Bonferroni's correction, at "
            f"{p.alpha:g}."
        )
    return [cohort.describe(), coupling, analysis]


def group_methods(p: Parameters) -> str:
    """How the groups were compared, for a methods paragraph."""
    return (
        f"By {p.estimators[0]}, each band pair's mean z-score under {p.surrogates[0]}, and the "
        "share of nodes that hold under every surrogate, were compared between the groups by "
        f"rank-sum tests with Holm's correction, at {p.alpha:g}."
    )


def departures(cohort: Cohort, p: Parameters) -> list[str]:
    """Where this run departs from Gohel et al. (2016)."""
    space = [] if p.forward else ["The channels are analysed as they are; the paper uses sources."]
    return [
        *space,
        *p.differences(cohort, {}),
        "direct_mi is the paper's MI times √N, which changes no p-value. Magnitudes are tested, "
        "since a source's polarity is arbitrary. The wavelets have zero mean.",
        "The paper's pie charts are stacked bars here, and its distributions are medians with "
        "quartiles.",
        f"The paper had 58 nodes and over 240 s; this run, {len(cohort.sensors)} and "
        f"{cohort.duration:.4g} s.",
    ]

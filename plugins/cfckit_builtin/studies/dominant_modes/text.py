"""The sentences of the dominant-modes report, computed from its results."""

import pandas as pd
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Cohort, describe_method, format_p, join_words
from cfckit_builtin.studies.dominant_modes._classification import BASELINE, common_embedding
from cfckit_builtin.studies.dominant_modes._parameters import Parameters
from cfckit_builtin.studies.dominant_modes._tables import MEASURES

_FEWEST_FOR_A_TEST = 6  # with fewer pairs, a signed-rank test cannot reach 0.05
_NULLS = {
    "pooled": (
        "pooled over all windows of surrogate recordings, for each channel pair and band pair"
    ),
    "per_window": "from the same window of surrogate recordings",
    "within_window": "from surrogates of that window alone",
}


def chance(table: pd.DataFrame, p: Parameters) -> str:
    """Whether more windows have a mode than chance gives."""
    if not _is_tested(p):
        return (
            f"The selector {p.selector} makes no test, so a window's mode is no evidence of "
            "coupling."
        )
    people = table.groupby(level=0).mean()
    test = stats.compare_paired(people["mode_share"], people["chance_share"])
    shares = f"{test['mean_a']:.2%} of windows have a mode, against {test['mean_b']:.2%} by chance"
    noise = "What is read off these modes, below, therefore describes noise."
    if test["n"] < _FEWEST_FOR_A_TEST:
        caution = (
            "It is less than twice the chance level, so most of these modes are probably noise."
        )
        return (
            f"{shares}. A test of that difference needs {_FEWEST_FOR_A_TEST} participants. "
            f"{caution if test['mean_a'] < 2 * test['mean_b'] else ''}"
        ).strip()
    detail = (
        f"(difference {100 * test['difference']:.2f} percentage points, 95% interval "
        f"{100 * test['low']:.2f} to {100 * test['high']:.2f}; {format_p(test['pvalue'])})"
    )
    if test["pvalue"] > p.alpha:
        return (
            f"The share of windows with a mode does not differ from chance: {shares} {detail}. "
            f"{noise}"
        )
    if test["difference"] < 0:
        return f"The share of windows with a mode is below chance: {shares} {detail}. {noise}"
    explained = test["mean_b"] / test["mean_a"]
    return (
        f"The share of windows with a mode is above chance: {shares} {detail}. Chance accounts for "
        f"about {explained:.0%} of the modes found"
        f"{', so what is read off them describes mostly noise' if explained > 0.5 else ''}."
    )


def commonest(shares: xr.DataArray, cohort: Cohort) -> str:
    """Each group's commonest mode."""
    means = cohort.by_group(shares).to_series().unstack().dropna(how="all")
    if means.empty:
        return "No mode was found in any recording."
    parts = [
        f"{row.idxmax()} ({row.max():.0%} of those "
        f"found){f' in {group}' * (len(cohort.group_names) > 1)}"
        for group, row in means.iterrows()
    ]
    return f"The commonest mode is {join_words(parts)}."


def narrow_bands(example: xr.Dataset, p: Parameters) -> str:
    """Which modes the bands cannot show; empty if there is none."""
    reason = (
        "Modulation lives in sidebands on either side of the fast rhythm, so a fast band that is "
        "narrower than twice the slow frequency loses it."
    )
    if p.amplitude_bins:
        slowest = min(sum(edges) / 2 for edges in p.band_edges.values())
        if p.amplitude_bins < 2 * slowest:
            return (
                f"{reason} That holds for every one of the {p.amplitude_bins:g} Hz bins searched "
                "here."
            )
    narrow, count = example["too_narrow"].values[1:], example.sizes["code"] - 1
    if not narrow.any():
        return ""
    wide = example["legend"].values[1:][~narrow]
    others = f"only {join_words(wide)} have room" if len(wide) else "none has room"
    return f"{reason} That holds for {narrow.sum()} of the {count} band pairs; {others}."


def groups(tests: pd.DataFrame, classification: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """Whether the groups differ. The tests and the classification share the error rate."""
    tested = tests.dropna(subset="pvalue")
    coupling = classification[classification["feature"] != BASELINE].dropna(subset="pvalue")
    names = join_words(cohort.group_names)
    if tested.empty:
        return f"The groups ({names}) are too small to be compared."
    level = _level(classification, p)
    differing = tested[tested["pvalue_corrected"] <= level].sort_values("pvalue", kind="stable")
    if differing.empty and (coupling["pvalue_corrected"] <= level).any():
        return (
            f"The groups ({names}) differ in no single measure, but a classifier tells them apart."
        )
    if differing.empty:
        return (
            f"No difference between the groups ({names}) was found in any of the "
            f"{tested['measure'].nunique()} measures (smallest corrected "
            f"{format_p(tested['pvalue_corrected'].min())})"
            f"{', nor by classification' if len(coupling) else ''}."
        )
    parts = []
    for row in differing.itertuples():
        sign = 1 if row.effect > 0 else -1
        higher, lower = (row.group_a, row.group_b)[::sign]
        low, high = sorted([sign * row.effect_low, sign * row.effect_high])
        name = MEASURES[row.measure]
        parts.append(
            f"{name[0].lower()}{name[1:]} is higher in {higher} than in {lower} (Cliff’s δ "
            f"{abs(row.effect):.2f}, 95% interval {low:.2f} to {high:.2f}; corrected "
            f"{format_p(row.pvalue_corrected)})"
        )
    more = f"; and {len(parts) - 3} more, in the table of group tests" if len(parts) > 3 else ""
    return f"The groups differ: {'; '.join(parts[:3])}{more}."


def classification(table: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """How well the best feature classifies, beside band power."""
    coupling, baseline = (table[(table["feature"] == BASELINE) == flag] for flag in (False, True))
    best = coupling.sort_values("balanced_accuracy", ascending=False, kind="stable").iloc[0]
    passing = coupling[coupling["pvalue_corrected"] <= _level(table, p)]
    verdict = "No feature of coupling classified the groups better than chance. The best"
    if coupling["pvalue"].isna().all():
        verdict = "Classification was not tested against chance. The best"
    elif len(passing):
        best = passing.sort_values("balanced_accuracy", ascending=False, kind="stable").iloc[0]
        verdict = "Coupling classified the groups better than chance. The best significant"
    lopsided = len(cohort.group_names) == 2 and min(best["sensitivity"], best["specificity"]) < 0.1
    note = " It assigned nearly everyone to one group." * bool(lopsided)
    return (
        f"{verdict} of {len(coupling)} tries, {best['feature'].replace('_', ' ')} by "
        f"{best['scheme']}, had a balanced accuracy of {best['balanced_accuracy']:.0%} (chance "
        f"{1 / len(cohort.group_names):.0%}; {format_p(best['pvalue_corrected'])} after "
        f"correcting for all tries).{note} Relative band power reached "
        f"{baseline['balanced_accuracy'].max():.0%} at best."
    )


def follow_up(tests: pd.DataFrame, what: str, p: Parameters) -> str:
    """How many of a family of exploratory group tests pass."""
    tested = tests.dropna(subset="pvalue")
    passing = tested[tested["pvalue_corrected"] <= p.alpha].sort_values("pvalue", kind="stable")
    names = passing["measure"].unique()
    listed = f": {', '.join(names[:5])}{' and others' * (len(names) > 5)}" if len(names) else ""
    return (
        f"Of {len(tested)} exploratory group tests of {what}, {len(passing) or 'none'} passed at a "
        f"false discovery rate of {p.alpha:g}{listed}."
    )


def correlations(table: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """Which scores correlate with transition rates or with the repertoire."""
    passing = table[table["pvalue_corrected"] <= p.alpha]
    adjusted = (
        f", adjusted for {join_words(cohort.covariates)}" if cohort.covariates.shape[1] else ""
    )
    start = (
        f"Of {len(table)} correlations of transition rates and repertoire with "
        f"{join_words(cohort.scores)}{adjusted}, {len(passing) or 'none'} passed the correction"
    )
    if passing.empty:
        return f"{start}."
    best = passing.iloc[0]
    return (
        f"{start}. The strongest is that of {best['score']} with the "
        f"{'share' if best['feature'] == 'repertoire' else 'transition rate'} of "
        f"{best['measure']} in {best['group']} (r = {best['r']:.2f}, 95% interval "
        f"{best['r_low']:.2f} to {best['r_high']:.2f}; corrected "
        f"{format_p(best['pvalue_corrected'])})."
    )


def entropy(table: pd.DataFrame) -> str:
    """The embeddings chosen, and how often sample entropy is defined."""
    parts = [
        f"for {rate}, the median dimension is "
        f"{table[f'embedding_dimension_{rate.lower()}'].median():g} and the median delay "
        f"{table[f'embedding_delay_{rate.lower()}'].median():g} steps, and the entropy is defined "
        f"in {table[f'sample_entropy_{rate.lower()}'].count()} of {len(table)} recordings"
        for rate in ("dIER", "wdIER")
    ]
    undefined = table[["sample_entropy_dier", "sample_entropy_wdier"]].isna().any(axis=None)
    why = " It is undefined where no pattern recurs, which longer recordings make rarer." * bool(
        undefined
    )
    return f"F{'; '.join(parts)[1:]}.{why}"


def methods(results: xr.Dataset, table: pd.DataFrame, cohort: Cohort, p: Parameters) -> list[str]:
    """The methods, as paragraphs for a manuscript. `table` is the classification."""

    def named(kind: str) -> str:
        return describe_method(cfckit.get(kind, getattr(p, kind)))

    bands = join_words(f"{name} {low:g}–{high:g}" for name, (low, high) in p.band_edges.items())
    bins = (
        f", with the fast band searched in {p.amplitude_bins:g} Hz bins" if p.amplitude_bins else ""
    )
    coupling = (
        f"Following Dimitriadis et al. (2016), the bands {bands} Hz were isolated with "
        f"{named('decomposition')}. Coupling was estimated with {named('estimator')} for "
        f"{results.sizes['mode']} band pairs{bins}, for all ordered channel pairs and within each "
        f"channel, in {p.window:g} s windows every {p.step:g} s. "
    )
    if _is_tested(p):
        sizes = sorted({int(results["n_null"].min()), int(results["n_null"].max())})
        coupling += (
            f"Each value was compared with {' to '.join(f'{n:,}' for n in sizes)} null values "
            f"{_NULLS[p.null]}, made by {named('surrogate')}; p was "
            f"{'(k + 1) / (n + 1)' if p.p_rule == 'plus_one' else 'k / n'}. The dominant mode was "
            f"{named('selector')}, at q = {p.q:g}. The chance level was found by repeating the "
            "analysis on up to ten channels with the source reversed in time, and compared by a "
            "signed-rank test. "
        )
    else:
        coupling += f"The dominant mode was {named('selector')}, with no test. "
    if p.power_guard:
        coupling += "Modes less than 1 Hz from the source's spectral peak were dropped. "
    analysis = (
        "From the modes we took total strength, the repertoire and its entropy, transition rates, "
        "and the plain and weighted dynamic information exchange rates (dIER, wdIER) with their "
        "sample entropy (r = 0.2 SD; dimension 2–6 and delay 1–10 chosen by nearest-neighbour "
        "prediction, and also dimension 2 at delay 1). "
    )
    if len(cohort.group_names) > 1:
        analysis += (
            "Groups were compared by two-sided rank-sum tests on one value per participant, with "
            f"Holm's correction over the scalar measures, at {_level(table, p):g}. "
        )
    if len(table):
        embeddings = join_words(
            "{} in {} dimensions at delay {}".format(rate, *common_embedding(results, rate))
            for rate in results["rate"].values
        )
        analysis += (
            f"They were classified with {named('classifier')}, on transition rates, repertoire and "
            f"relative band power, and on the Wald–Wolfowitz dissimilarity of {embeddings}. We "
            f"used leave-one-out and {p.n_repeats} repeats of stratified 2-fold cross-validation, "
            "on whole recordings and on halves, with each participant in one fold. "
            f"{f'The positive class was {cohort.positive}. ' * (len(cohort.group_names) == 2)}"
        )
    if table["pvalue"].notna().any():
        analysis += (
            "Balanced accuracy was tested by permuting the participants' labels, corrected over "
            f"features and schemes by the maximum statistic, at {_level(table, p):g}. "
        )
    if cohort.scores.shape[1]:
        analysis += (
            f"Partial {p.correlation.capitalize()} correlations with {join_words(cohort.scores)} "
            "were computed within each group, and corrected to a false discovery rate of "
            f"{p.alpha:g}."
        )
    return [cohort.describe(), coupling.strip(), analysis.strip()]


def departures(cohort: Cohort, p: Parameters) -> list[str]:
    """Where this run departs from Dimitriadis et al. (2016)."""
    paper = Parameters.from_values({"published": True})
    reasons = {
        "null": ", whose false-alarm rate is far above q",
        "p_rule": ", which can give p = 0",
        "amplitude_bins": " Hz, too narrow to hold the modulation",
    }
    compared = [*Parameters.paper, "estimator", "decomposition", "bands", "window", "step"]
    compared += ["surrogate", "selector", "q", "classifier", "n_repeats"]
    items = [
        f"{name} is {getattr(p, name)}; the paper's setting is "
        f"{getattr(paper, name)}{reasons.get(name, '')}."
        for name in compared
        if getattr(p, name) != getattr(paper, name) and name != "resample"
    ]
    if set(cohort.quality["sfreq"]) != {cohort.sfreq}:
        items.append(
            f"The recordings were resampled to {cohort.sfreq:g} Hz; the paper keeps its rate."
        )
    if not p.published:
        items += [
            "dIER uses the bands' centres; the paper uses the winning bin, and 1 Hz for delta.",
            "Scores are correlated with all channel pairs; the paper picks those where groups "
            "differ.",
        ]
    return [
        "The paper's preprocessing (PCA, ICA, planar gradients and orthogonalisation) was not "
        "applied.",
        *items,
        "Both halves of a participant stay in one fold; the paper's fourth scheme mixes them, "
        "which lets the classifier recognise people instead of groups.",
        "Group tests take one value per participant and are corrected. The chance level, balanced "
        "accuracy and permutation tests are additions.",
        "The repertoire is correlated with scores over the whole head, not in a region picked "
        "afterwards.",
        f"The paper analysed 180 s of MEG at 248 sensors; this run, {cohort.duration:.4g} s at "
        f"{len(cohort.sensors)} channels. Its supplement is not available, so the embedding and "
        "the controls follow its main text.",
    ]


def _is_tested(p: Parameters) -> bool:
    return cfckit.get("selector", p.selector).needs != "values"


def _level(classification: pd.DataFrame, p: Parameters) -> float:
    """Group tests and classification ask one question twice, so each gets half of alpha."""
    return p.alpha / 2 if classification["pvalue"].notna().any() else p.alpha

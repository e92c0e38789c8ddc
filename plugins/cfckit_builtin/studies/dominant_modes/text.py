"""The sentences of the dominant-modes report, computed from its results."""

import pandas as pd
import xarray as xr

from cfckit.study import (
    Cohort,
    Finding,
    could_pass,
    counted,
    describe_groups,
    format_p,
    join_words,
    shared_level,
)
from cfckit_builtin.studies import graphs
from cfckit_builtin.studies.chance import fewest_for_a_test, is_tested, too_few
from cfckit_builtin.studies.dominant_modes._classification import BASELINE, common_embedding
from cfckit_builtin.studies.dominant_modes._parameters import Parameters
from cfckit_builtin.studies.dominant_modes._tables import MEASURES

_CORRELATED = {
    "repertoire": "repertoire",
    "regional_repertoire": "regional repertoire",
    "transition_rate": "transition rates",
}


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
    text = f"The commonest mode is {join_words(parts)}."
    return Finding(text, "Which mode is the commonest?", join_words(means.idxmax(axis=1)))


def narrow_bands(example: xr.Dataset, p: Parameters) -> str:
    """Which modes the bands cannot show; empty if there is none."""
    reason = (
        "Modulation lives in sidebands on either side of the fast rhythm, so a fast band that is "
        "narrower than twice the slow frequency loses it."
    )
    narrow, count = example["too_narrow"].values[1:], example.sizes["code"] - 1
    if p.amplitude_bins:
        narrow = p.amplitude_bins < (example["source_low"] + example["source_high"]).values[1:]
    if not narrow.any():
        return ""
    wide = example["legend"].values[1:][~narrow]
    others = f"only {join_words(wide)} have room" if len(wide) else "none has room"
    return f"{reason} That holds for {narrow.sum()} of the {count} band pairs; {others}."


def groups(tests: pd.DataFrame, classification: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """Whether the groups differ. The tests and the classification share the error rate."""
    coupling = classification[classification["feature"] != BASELINE]
    return describe_groups(
        tests.replace({"measure": MEASURES}), coupling, cohort.group_names, p.alpha
    )


def classification(table: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """How well the best feature classifies, beside band power."""
    coupling, baseline = (table[(table["feature"] == BASELINE) == flag] for flag in (False, True))
    best = coupling.sort_values("balanced_accuracy", ascending=False, kind="stable").iloc[0]
    level = shared_level(table, p.alpha)
    passing = coupling[coupling["pvalue_corrected"] <= level]
    verdict = "No feature of coupling classified the groups better than chance. The best"
    can_pass = could_pass(coupling, level, correction=None).any()
    if not can_pass:
        reason = too_few(p.n_permutations, p.alpha / 2)
        verdict = f"Classification was not tested: {reason}. The best"
    elif len(passing):
        best = passing.sort_values("balanced_accuracy", ascending=False, kind="stable").iloc[0]
        verdict = "Coupling classified the groups better than chance. The best significant"
    lopsided = len(cohort.group_names) == 2 and min(best["sensitivity"], best["specificity"]) < 0.1
    note = " It assigned nearly everyone to one group." * bool(lopsided)
    test = f"; {format_p(best['pvalue_corrected'])} after correcting for all tries" * bool(can_pass)
    text = (
        f"{verdict} of {len(coupling)} tries, {best['feature'].replace('_', ' ')} by "
        f"{best['scheme']}, had a balanced accuracy of {best['balanced_accuracy']:.0%} (chance "
        f"{1 / len(cohort.group_names):.0%}{test}).{note} Relative band power "
        f"reached {baseline['balanced_accuracy'].max():.0%} at best."
    )
    return Finding(
        text, "Does coupling classify the groups?", bool(len(passing)) if can_pass else "not tested"
    )


def follow_up(tests: pd.DataFrame, what: str, p: Parameters) -> str:
    """How many of a family of exploratory group tests pass."""
    tested = tests[could_pass(tests, p.alpha, correction="fdr")]
    if tested.empty:
        return (
            f"Group differences in {what} were not tested: the groups are too small, or the values "
            "vary in too few people, for any to pass the correction."
        )
    rest = len(tests) - len(tested)
    more = f" Another {rest:,} were not tested, as too few people vary in them." * bool(rest)
    passing = tested[tested["pvalue_corrected"] <= p.alpha].sort_values("pvalue", kind="stable")
    names = passing["measure"].unique()
    listed = f": {', '.join(names[:5])}{' and others' * (len(names) > 5)}" if len(names) else ""
    return (
        f"Of {len(tested)} exploratory group tests of {what}, {len(passing) or 'none'} passed at a "
        f"false discovery rate of {p.alpha:g}{listed}.{more}"
    )


def correlations(table: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """Which scores correlate with transition rates or with the repertoire."""
    passing = table[table["pvalue_corrected"] <= p.alpha]
    adjusted = (
        f", adjusted for {join_words(cohort.covariates)}" if cohort.covariates.shape[1] else ""
    )
    features = join_words(
        text for name, text in _CORRELATED.items() if name in set(table["feature"])
    )
    what = f"{features} with {join_words(cohort.scores)}{adjusted}"
    able = table[could_pass(table, p.alpha, correction=None)]
    if able.empty:
        return (
            f"Not tested: the correlations of {what}. The participants are too few, or vary too "
            "little, for any to pass the correction."
        )
    start = (
        f"Of {counted(len(able), 'correlation')} of {what}, {len(passing) or 'none'} passed the "
        "correction"
    )
    rest = _not_correlated(table, able, cohort)
    if passing.empty:
        return f"{start}.{rest}"
    best = passing.iloc[0]
    return (
        f"{start}. The most significant is that of {best['score']} with the "
        f"{'transition rate' if best['feature'] == 'transition_rate' else 'share'} of "
        f"{best['measure']} in {best['group']} (r = {best['r']:.2f}, 95% interval "
        f"{best['r_low']:.2f} to {best['r_high']:.2f}; corrected "
        f"{format_p(best['pvalue_corrected'])}).{rest}"
    )


def _not_correlated(table: pd.DataFrame, able: pd.DataFrame, cohort: Cohort) -> str:
    """The correlations, groups and scores of which the tests say nothing."""
    count = table.attrs.get("n_left_out", 0) + len(table) - len(able)
    text = f" Another {count:,} were left out, as too few participants vary in them."
    groups = [f"the group {name}" for name in cohort.group_names if name not in set(able["group"])]
    scores = [f"the score {name}" for name in cohort.scores if name not in set(able["score"])]
    absent = f" Not tested at all: {join_words(groups + scores)}." * bool(groups + scores)
    return text * bool(count) + absent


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
    graphs.check_taken(results, p.network_metrics)
    bins = (
        f", with the fast band searched in {p.amplitude_bins:g} Hz bins" if p.amplitude_bins else ""
    )
    coupling = (
        f"Following Dimitriadis et al. (2016), {p.describe_bands()}. Coupling was estimated with "
        f"{p.describe('estimator')} for "
        f"{results.sizes['mode']} band pairs{bins}, for all ordered channel pairs and within each "
        f"channel, in {p.window:g} s windows every {p.step or p.window:g} s. "
    )
    if is_tested(p):
        enough = len(cohort.groups) >= fewest_for_a_test(p)
        signed_rank = ", and compared by a signed-rank test" * enough
        coupling += (
            f"{p.describe_null(*results['n_null'].values)} The dominant mode was "
            f"{p.describe('selector')}, at q = {p.q:g}. The chance level was found by repeating "
            f"the analysis on up to ten channels with the source reversed in time{signed_rank}. "
        )
    else:
        coupling += f"The dominant mode was {p.describe('selector')}, with no test. "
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
            "Groups were compared by two-sided rank-sum tests with one vote per participant, with "
            f"Holm's correction over the scalar measures, at {shared_level(table, p.alpha):g}. "
        )
    if len(table):
        named = {BASELINE: "relative band power", "transition_rate": "transition rates"}
        for rate in results["rate"].values:
            named[rate] = "the Wald–Wolfowitz dissimilarity of {} ({} dimensions, delay {})".format(
                rate, *common_embedding(results, rate)
            )
        features = join_words(named.get(name, name) for name in table["feature"].unique())
        schemes = join_words(
            name.replace("2-fold", f"{p.n_repeats} × stratified 2-fold").replace(", ", " on ")
            for name in table["scheme"].unique()
        )
        analysis += (
            f"They were classified with {p.describe('classifier')}, on {features}. "
            f"Cross-validation was {schemes}, with each participant in one fold. "
            f"{f'The positive class was {cohort.positive}. ' * (len(cohort.group_names) == 2)}"
        )
    if table["pvalue"].notna().any():
        analysis += (
            "Balanced accuracy was tested by permuting the participants' labels, corrected over "
            f"features and schemes by the maximum statistic, at {shared_level(table, p.alpha):g}. "
        )
    if cohort.scores.shape[1]:
        adjusted = f", adjusted for {join_words(cohort.covariates)}" * bool(cohort.covariates.size)
        analysis += (
            f"Partial {p.correlation.capitalize()} correlations with {join_words(cohort.scores)} "
            f"were computed within each group{adjusted}, and checked by permutation. Measures that "
            "vary in fewer than three participants were left out. Transition rates, the whole "
            f"head's repertoire and that of {_regions(results, p)} were corrected apart, and "
            f"shared a false discovery rate of {p.alpha:g}."
        )
        if p.published:
            analysis += " Only channel pairs whose transition rate differed by group were used."
    return [cohort.describe(), coupling.strip(), analysis.strip()]


def _regions(results: xr.Dataset, p: Parameters) -> str:
    if "repertoire_of_chosen" not in results:
        return "each region"
    return f"the channel pairs that involve {join_words(p.repertoire_regions)} channels"


def departures(cohort: Cohort, p: Parameters) -> list[str]:
    """Where this run departs from Dimitriadis et al. (2016)."""
    reasons = {
        "null": ", whose false-alarm rate is far above q",
        "p_rule": ", which can give p = 0",
        "amplitude_bins": " Hz, too narrow to hold the modulation",
        "repertoire_regions": ", picked after seeing the data",
    }
    items = p.differences(cohort, reasons)
    if not p.published:
        items += [
            "dIER takes the centre of delta for its frequency; the paper takes 1 Hz.",
            "Scores are correlated with all channel pairs; the paper picks those where groups "
            "differ.",
        ]
    return [
        *items,
        "Both halves of a participant stay in one fold; the paper's fourth scheme mixes them, "
        "which lets the classifier recognise people instead of groups.",
        "Group tests take one value per participant and are corrected. The chance level, balanced "
        "accuracy and permutation tests are additions.",
        "The whole head's repertoire is correlated with scores too, and the correlations are "
        "corrected.",
        f"The paper analysed 180 s of MEG at 248 sensors; this run, {cohort.duration:.4g} s at "
        f"{len(cohort.sensors)} channels. Its supplement is not available, so the embedding and "
        "the controls follow its main text.",
    ]

"""The sentences of the flexibility report, computed from its results."""

import pandas as pd
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import (
    Cohort,
    Finding,
    could_pass,
    counted,
    describe_groups,
    describe_method,
    format_p,
    join_words,
)
from cfckit_builtin.studies import graphs
from cfckit_builtin.studies.chance import too_few
from cfckit_builtin.studies.flexibility import mixing, tables
from cfckit_builtin.studies.flexibility._parameters import Parameters
from cfckit_builtin.studies.flexibility._prediction import MODES, TESTED_SCHEME, Predictions

_TESTS_OF_AGE = 3


def flexibility(results: xr.Dataset, people: pd.DataFrame) -> str:
    """The index beside its chance level, and what drives it."""
    means = people.mean(numeric_only=True)
    text = (
        f"The flexibility index is {means['flexibility']:.3f} on average, against "
        f"{means['chance_flexibility']:.3f} by chance."
    )
    if not means["mode_share"]:
        return text
    text += (
        f" Without “no mode” as a label it is {means['flexibility_among_modes']:.3f}. The "
        "commonest "
        f"mode is {results['mode_shares'].mean('recording').idxmax().item()}."
    )
    if len(people) >= 5 and people["mode_share"].nunique() > 1:
        r = people["flexibility"].corr(people["mode_share"])
        text += (
            " Across people, the index's correlation with the share of windows with a mode is "
            f"{r:z.2f}"
        )
        text += ", so it says little more than that share." if abs(r) > 0.8 else "."
    return text


def age_pvalues(curve: stats.AgeCurves | None, *predictions: Predictions) -> list[float]:
    """The curve and the two predictions ask one question, so Holm corrects over the three."""
    found = [curve.pvalue if curve else float("nan")]
    return list(stats.adjust_pvalues(found + [each.table["pvalue"].min() for each in predictions]))


def curve(found: stats.AgeCurves, pvalue: float, p: Parameters) -> str:
    """Whether the index follows age, and where it peaks."""
    best = found.table.iloc[0]
    detail = f"{best['curve']} (R² = {best['r2']:.2f}; corrected {format_p(pvalue)})"
    peak = (
        "with no peak"
        if pd.isna(found.peak)
        else f"and it peaks at {found.peak:.1f} years "
        f"(95% interval {found.peak_low:.1f} to {found.peak_high:.1f})"
    )
    text = f"The flexibility index follows age. The best curve is {detail}, {peak}."
    question = "Does the flexibility index follow age?"
    if pd.isna(pvalue) or (pvalue > p.alpha and found.pvalue_floor > p.alpha / _TESTS_OF_AGE):
        text = (
            "The effect of age on the flexibility index was not tested: the permutations are too "
            f"few for any to pass. The best of five curves is {best['curve']}."
        )
        return Finding(text, question, "not tested")
    if pvalue > p.alpha:
        text = (
            "No effect of age on the flexibility index was found. The best of five curves is "
            f"{detail}."
        )
    return Finding(text, question, pvalue <= p.alpha)


def graph_curves(best: pd.DataFrame, p: Parameters) -> str:
    """Which network metrics follow age. `best` is from `tables.best_curves`."""
    question, able = "Do the graphs follow age?", best[could_pass(best, p.alpha)]
    if able.empty:
        text = "The effect of age on the graphs was not tested: the permutations are too few."
        return Finding(text, question, "not tested")
    parts = [
        f"{graphs.label(row.measure)} follows age: the best curve is {row.curve} (R² = "
        f"{row.r2:.2f}; corrected {format_p(row.pvalue_corrected)})."
        for row in able[able["pvalue_corrected"] <= p.alpha].itertuples()
    ]
    none = (
        f"No effect of age was found on {counted(len(able), 'network metric')} (smallest corrected "
        f"{format_p(able['pvalue_corrected'].min())})."
    )
    return Finding(" ".join(parts) or none, question, bool(parts))


def prediction(found: Predictions, what: str, pvalue: float, p: Parameters) -> str:
    """How well the modes predict `what`, beside the best baseline."""
    score, name = (
        ("r2", "R²") if "r2" in found.table else ("balanced_accuracy", "balanced accuracy")
    )
    rows = found.table[found.table["scheme"] == TESTED_SCHEME].set_index("feature")[score]
    if MODES not in rows:
        text = f"The prediction of {what} was not tested."
        return Finding(text, f"Do the modes predict {what}?", "not tested")
    others = rows.drop(MODES)
    scores = f"in 5-fold cross-validation the {name} is {rows[MODES]:z.2f}"
    baseline = (
        f"The best baseline, {others.idxmax().replace('_', ' ')}, reaches {others.max():z.2f}."
    )
    question, level = f"Do the modes predict {what}?", p.alpha / _TESTS_OF_AGE
    floor = 1 / (p.n_permutations + 1)
    if "pvalue_floor" in found.table:
        floor = max(floor, found.table["pvalue_floor"].fillna(0).max())
    if pd.isna(pvalue) or (pvalue > p.alpha and floor > level * (1 + 1e-9)):
        text = (
            f"Whether the modes predict {what} was not tested: {too_few(p.n_permutations, level)}. "
            f"Without a test, {scores}. {baseline}"
        )
        return Finding(text, question, "not tested")
    verdict = "better than chance" if pvalue <= p.alpha else "no better than chance"
    text = f"The modes predict {what} {verdict}: {scores} (corrected {format_p(pvalue)}). "
    return Finding(text + baseline, question, pvalue <= p.alpha)


def successive(tests: pd.DataFrame, p: Parameters) -> str:
    """How many exploratory tests between successive age groups pass."""
    tested = could_pass(tests, p.alpha, correction="fdr").sum()
    if not tested:
        return (
            "Successive age groups were not tested: they are too small, or their values vary in "
            "too few people, for any difference to pass the correction."
        )
    passed = (tests["pvalue_corrected"] <= p.alpha).sum()
    return (
        f"Of {tested:,} exploratory tests between successive age groups, "
        f"{passed or 'none'} passed at a false discovery rate of {p.alpha:g}."
    )


def cautions(controls: pd.DataFrame, cohort: Cohort, p: Parameters) -> list[str]:
    """What else could shape the curve over age."""
    found, ages = [], tables.ages(cohort).groupby(level=0)
    if older := int((ages.max() - ages.min() > 1).sum()):
        found.append(
            f"For {counted(older, 'participant')}, recordings over a year apart are averaged, and "
            "placed at their mean age."
        )
    gaps = stats.compare_groups(controls[["age"]], controls["site"])
    if (gaps["pvalue_corrected"] <= p.alpha).any():
        found.append(
            "The sites differ in age. The tests of age allow for that, but the curve, its peak and "
            "the accuracies may partly show a difference between sites. See each site's own curve."
        )
    return found


def groups(tests: pd.DataFrame, people: pd.DataFrame, cohort: Cohort, p: Parameters) -> str:
    """Whether the other groups differ from the controls, and who could be matched for age."""
    verdict = describe_groups(tests, stats.classification_table({}), cohort.group_names, p.alpha)
    counts = [
        f"{len(matches)} of {(people['group'] == name).sum()} in {name}"
        for name in cohort.group_names
        if name != cohort.control and (matches := tables.matched(people, name, cohort)) is not None
    ]
    more = (
        f" A control within five years of age was found for {join_words(counts)}." if counts else ""
    )
    return Finding(verdict + more, verdict.question, verdict.answer)


def sites(curves: dict[str, stats.AgeCurves]) -> str:
    """Each site's best curve."""
    parts = [
        f"{fit.table['curve'][0]} at site {site} ({format_p(fit.pvalue)}"
        f"{'' if pd.isna(fit.peak) else f', peak at {fit.peak:.0f} years'})"
        for site, fit in curves.items()
    ]
    return f"Fitted apart, and without correction, the best curve is {join_words(parts)}."


def retest(repeats: pd.DataFrame) -> str:
    """The agreement between repeated recordings."""
    found = stats.intraclass_correlation(repeats)
    if pd.isna(found["icc"]):
        return "Test–retest agreement was not tested: too few participants have repeats that vary."
    text = (
        f"In the {counted(len(repeats), 'participant')} recorded twice, the index agrees with an "
        f"ICC of {found['icc']:z.2f} (95% interval {found['low']:z.2f} to {found['high']:z.2f})."
    )
    shift = stats.compare_paired(repeats.iloc[:, 1], repeats.iloc[:, 0])
    if shift["pvalue"] <= 0.05:
        return (
            f"{text} But it shifts by {shift['difference']:+.3f} from the first recording to the "
            f"second ({format_p(shift['pvalue'])}), so these may be no plain repeats, and the ICC "
            "no measure of reliability."
        )
    return f"{text} That is its reliability if nothing was meant to change between them."


def methods(
    results: xr.Dataset, fitted: bool, predicted: bool, cohort: Cohort, p: Parameters
) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    graphs.check_taken(results, p.network_metrics)
    p = p.as_used(results)
    estimators = join_words(describe_method(cfckit.get("estimator", name)) for name in p.estimators)
    null = (
        p.describe_null(*results["n_null"].values)
        if results["n_null"].any()
        else "No test was made."
    )
    majority = f", and held by over {p.majority:.0%} of the channel pairs" * bool(p.majority)
    coupling = (
        f"Following Dimitriadis et al. (2019), {p.describe_bands()}. For all ordered channel "
        f"pairs, in {p.window:g} s windows every {p.step or p.window:g} s, {results.sizes['mode']} "
        f"modes competed, from {estimators}. {null} The dominant mode was "
        f"{p.describe('selector')}, "
        f"at q = {p.q:g}. The flexibility index is the share of steps at which the label changed, "
        "“no mode” included. Chance levels come from up to four channels with the source reversed "
        f"in time. A mode dominated two regions where it was the commonest{majority}. Its subgraph "
        f"strength was taken after filtering each window by {p.describe('network_filter')}. "
        f"{mixing.methods(results, p)}"
    ).strip()
    analysis = []
    if fitted:
        analysis.append(
            f"In the group {cohort.control}, five curves of the index over age were compared by "
            "AIC. The best was tested against the best under 999 permutations among people with "
            "equally many recordings, and its intervals come from 1,000 bootstrap samples."
        )
    if fitted and graphs.labels(results):
        analysis.append("So was each network metric's, with Holm's correction over the metrics.")
    if predicted:
        analysis.append(
            f"Age was predicted by {p.describe('regressor')} and, where there were age groups, "
            f"these by {p.describe('classifier')}, with one vote per participant and the "
            f"{p.n_features} best features of each training fold. The 5-fold results of the modes "
            f"were tested by {p.n_permutations} permutations, with Holm's correction over all "
            "tests of age."
        )
    if (fitted or predicted) and "site" in cohort.table:
        analysis.append("Permutations stayed within each site.")
    if cohort.has_groups:
        against_curve = (
            "Their offset from the age curve was tested by a partial correlation of the index with "
            "the group, adjusted for age, its square and its logarithm in both groups together. "
        )
        analysis.append(
            f"Other groups were compared with {cohort.control} by rank-sum tests. Where ages were "
            "known, they were matched one to one within five years, and the remaining trend over "
            f"age was removed. {against_curve * fitted}Holm's method corrected over these tests."
        )
    return [cohort.describe(), coupling, *[" ".join(analysis)] * bool(analysis)]


_REASONS = {
    "p_rule": ", which can give p = 0",
    "resist_mixing": ", which takes one source at two sensors for coupling",
}


def departures(cohort: Cohort, p: Parameters) -> list[str]:
    """Where this run departs from Dimitriadis et al. (2019)."""
    return [
        *p.differences(cohort, _REASONS),
        "The index counts changes; the paper's equation 3, as printed, counts their absence.",
        "Where several estimators pass, the smallest p names the mode. The stored results list "
        "all.",
        "Features are ranked inside the training folds; the paper picks its 22 on all "
        "participants.",
        "The paper gives no settings for dSTE, and its supplement is not available.",
        f"The paper analysed 180 s of MEG at 248 or 275 sensors; this run, {cohort.duration:.4g} s "
        f"at {len(cohort.sensors)} channels.",
    ]

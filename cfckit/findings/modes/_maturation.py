"""Whether dominant modes follow age: by curves, and by prediction."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError
from cfckit.core._words import counted, format_p
from cfckit.findings._error_rate import could_pass
from cfckit.findings._groups import too_few_permutations
from cfckit.findings._section import (
    NOT_SHOWN,
    Absent,
    Block,
    Caution,
    Finding,
    Methods,
    Plot,
    Section,
    Table,
)
from cfckit.findings.modes._age import (
    INDEX,
    Curves,
    Panel,
    ages_at_recordings,
    plot_over_age,
    why_no_curve,
)
from cfckit.findings.modes._age_groups import FEATURES
from cfckit.findings.modes._recording import PAIRS

_BASELINES = ["relative_power", "imaginary_coherence", "multiscale_entropy"]
_TESTED = ("modes", "5-fold")  # the one feature and scheme that are named in advance
_TESTS_OF_AGE = 3


class Predictions(NamedTuple):
    """What `predict_age` returns. `parameters` are the cohort's, with the models as used."""

    ages: pd.DataFrame
    age_groups: pd.DataFrame
    predicted: pd.Series | None
    reasons: list[str]
    parameters: Any


def predict_age(
    results: xr.Dataset,
    controls: pd.DataFrame,
    cohort: Cohort,
    regress: Callable[..., stats.Regression],
    classify: Callable[..., stats.Classification],
) -> Predictions:
    """Predict age and age group from the modes and from each baseline.

    Each is tried by leave-one-out, by 5-fold and across sites. Only the modes by 5-fold are tested.

    Parameters
    ----------
    results : Dataset
        With each recording's `cfckit.measures.region_modes` and `cfckit.measures.baselines`.
    controls, cohort : DataFrame, cfckit.study.Cohort
        The controls among `participants`, and their cohort.
    regress, classify : functools.partial
        Of `cfckit.stats.regress` and `cfckit.stats.classify`.

    Returns
    -------
    named tuple
        ``ages`` and ``age_groups`` have a row per feature and scheme, ``predicted`` is each age by
        the tested row, and ``reasons`` say why rows are missing.
    """
    rows, predicted, classified, reasons = [], None, {}, {}
    for key, data, options in _tries(results, controls):
        ages = controls.loc[options["participants"], "age"]
        try:
            found = regress(data, ages, **options)
        except InputError as error:
            reasons["age", key[1]] = error
            continue
        rows.append((*key, found.r2, found.error, found.pvalue, found.pvalue_floor))
        if key == _TESTED:
            predicted = pd.Series(found.predicted, ages.index).groupby(level=0, sort=False).mean()
            predicted = predicted.loc[controls.index]
    for key, data, options in _tries(results, controls.dropna(subset="age_group")):
        labels = list(controls.loc[options["participants"], "age_group"])
        try:
            classified[key] = classify(data, labels, **options)
        except InputError as error:
            reasons["age group", key[1]] = error
    columns = ["feature", "scheme", "r2", "mean_error_in_years", "pvalue", "pvalue_floor"]
    return Predictions(
        pd.DataFrame(rows, columns=columns),
        stats.classification_table(classified),
        predicted,
        [f"No prediction of {what} by the scheme '{s}'. {e}" for (what, s), e in reasons.items()],
        cohort.parameters.as_used(classify).as_used(regress),
    )


def _tries(
    results: xr.Dataset, people: pd.DataFrame
) -> Iterator[tuple[tuple[str, str], NDArray[Any], dict[str, Any]]]:
    """Each (feature, scheme), with its samples and its options for the cross-validation."""
    if people.empty:
        return
    results = results.isel(recording=np.isin(results["participant"].values, people.index))
    owners = pd.Index(results["participant"].values)
    # Means of unequal numbers of runs differ in their noise, which a model can recognise.
    is_averaged = owners.value_counts().nunique() == 1
    rows = people if is_averaged else people.loc[owners]

    def matrix(*arrays: xr.DataArray) -> NDArray[Any]:
        parts = [a.transpose("recording", ...).values.reshape(len(owners), -1) for a in arrays]
        values = np.hstack(parts)
        if is_averaged:
            values = pd.DataFrame(values, owners).groupby(level=0).mean().loc[rows.index].to_numpy()
        usable = np.isfinite(values).all(axis=0) & (values != values[0]).any(axis=0)
        return values[:, usable] if usable.any() else np.zeros((len(rows), 1))

    sets = {"modes": matrix(*(results[name] for name in FEATURES))}
    sets |= {name: matrix(results[name]) for name in _BASELINES}
    sets["all three baselines"] = matrix(*(results[name] for name in _BASELINES))
    sets["mode_share"] = matrix(results["share"].mean(PAIRS))
    schemes: dict[str, Any] = {"leave-one-out": None, "5-fold": 5}
    if people["site"].nunique() > 1 and people["site"].notna().all():
        schemes["across sites"] = list(rows["site"])
    shared = {"participants": list(rows.index), "sites": list(rows["site"])}
    for feature, scheme in itertools.product(sets, schemes):
        untested = {} if (feature, scheme) == _TESTED else {"n_permutations": 0}
        yield (feature, scheme), sets[feature], {"folds": schemes[scheme]} | untested | shared


def maturation(
    people: pd.DataFrame,
    cohort: Cohort,
    curves: Curves,
    predictions: Predictions,
    labels: Mapping[str, str],
) -> Section:
    """Whether the flexibility index follows age, and whether the modes predict it.

    The curve and the two predictions ask one question, so Holm's method corrects over the three.

    Parameters
    ----------
    people, cohort : DataFrame, cfckit.study.Cohort
        From `participants`, and its cohort.
    curves : dict of cfckit.stats.AgeCurves or None
        The `age_curve` of "flexibility", and of any network metrics, which are corrected apart.
    predictions : named tuple
        From `predict_age`.
    labels : dict of str
        The network metrics in words.

    Returns
    -------
    Section
        A finding and a table for each test, figures of the curves, and methods.
    """
    curve, p = curves[INDEX], predictions.parameters
    controls, ages, classes = people[people["is_control"]], predictions.ages, predictions.age_groups
    pvalues = [curve.pvalue if curve else np.nan, ages["pvalue"].min(), classes["pvalue"].min()]
    p_curve, p_age, p_class = stats.adjust_pvalues(pvalues)
    blocks: list[Block] = list(_cautions(controls, cohort))
    if curve:
        text, answer = _curve_in_words(curve, p_curve, p.alpha)
        blocks += [
            Finding(text, "Does the flexibility index follow age?", answer),
            Table(curve.table, "age-curves", "The curves, from the best. x is the age in years."),
        ]
    else:
        blocks.append(Absent(f"No age curve: {why_no_curve(controls)}."))
    if len(controls):
        panels = [Panel(controls, curve)]
        if len(everyone := people.dropna(subset=["age", "group"])) > len(controls):
            panels.append(Panel(everyone, curve))
        caption = (
            "The flexibility index over age, a dot per participant. Any curve is the controls' "
            "best, with its 95% interval."
        )
        blocks.append(Plot(lambda: plot_over_age(panels, cohort), "maturation", caption))
    blocks += _graph_curve_blocks(people, cohort, curves, labels)
    blocks += map(Absent, predictions.reasons)
    if len(ages):
        blocks += [_describe_prediction(ages, "age", p_age, p), Table(ages, "age-prediction")]
    elif controls.empty:
        blocks.append(Absent("No prediction of age: the controls have no ages."))
    if len(classes):
        shown = classes.drop(columns=["pvalue_corrected", "sensitivity"])
        chance = 1 / controls["age_group"].nunique()
        caption = f"Prediction of the age group, where chance is {chance:.2f}."
        blocks.append(_describe_prediction(classes, "the age group", p_class, p))
        blocks.append(Table(shown, "age-group-prediction", caption, rows=18))
    return Section([*blocks, Methods(_age_methods(cohort, curves, predictions))])


def _age_methods(cohort: Cohort, curves: Curves, predictions: Predictions) -> str:
    p, sentences = predictions.parameters, []
    if curves[INDEX]:
        sentences.append(
            f"In the group {cohort.control}, five curves of the index over age were compared by "
            "AIC. The best was tested against the best under 999 permutations among people with "
            "equally many recordings, and its intervals come from 1,000 bootstrap samples."
        )
    if curves[INDEX] and len(curves) > 1:
        sentences.append("So was each network metric's, with Holm's correction over the metrics.")
    if len(predictions.ages):
        sentences.append(
            f"Age was predicted by {p.describe('regressor')} and, where there were age groups, "
            f"these by {p.describe('classifier')}, with one vote per participant and the "
            f"{p.n_features} best features of each training fold. The 5-fold results of the modes "
            f"were tested by {p.n_permutations} permutations, with Holm's correction over all "
            "tests of age."
        )
    if sentences and "site" in cohort.table:
        sentences.append("Permutations stayed within each site.")
    return " ".join(sentences)


def _cautions(controls: pd.DataFrame, cohort: Cohort) -> Iterator[Caution]:
    """What else could shape the curve over age."""
    ages = ages_at_recordings(cohort).groupby(level=0)
    if older := int((ages.max() - ages.min() > 1).sum()):
        yield Caution(
            f"For {counted(older, 'participant')}, recordings over a year apart are averaged, and "
            "placed at their mean age."
        )
    gaps = stats.compare_groups(controls[["age"]], controls["site"])
    if (gaps["pvalue_corrected"] <= cohort.parameters.alpha).any():
        yield Caution(
            "The sites differ in age. The tests of age allow for that, but the curve, its peak and "
            "the accuracies may partly show a difference between sites. See each site's own curve."
        )


def _curve_in_words(curve: stats.AgeCurves, pvalue: float, alpha: float) -> tuple[str, str]:
    """Whether the index follows age and where it peaks, and the short answer."""
    best, effect = curve.table.iloc[0], "effect of age on the flexibility index"
    if pd.isna(pvalue) or (pvalue > alpha and curve.pvalue_floor > alpha / _TESTS_OF_AGE):
        text = f"The {effect} was not tested: the permutations are too few for any to pass."
        return f"{text} The best of five curves is {best['curve']}.", "not tested"
    detail = f"{best['curve']} (R² = {best['r2']:.2f}; corrected {format_p(pvalue)})"
    if pvalue > alpha:
        return f"No {effect} was found. The best of five curves is {detail}.", NOT_SHOWN
    peak = "with no peak"
    if pd.notna(curve.peak):
        interval = f"{curve.peak_low:.1f} to {curve.peak_high:.1f}"
        peak = f"and it peaks at {curve.peak:.1f} years (95% interval {interval})"
    return f"The flexibility index follows age. The best curve is {detail}, {peak}.", "yes"


def _graph_curve_blocks(
    people: pd.DataFrame, cohort: Cohort, curves: Curves, labels: Mapping[str, str]
) -> Iterator[Block]:
    metrics = {name: curve for name, curve in curves.items() if name != INDEX}
    rows = [
        (name, *curve.table.iloc[0][["curve", "r2"]], curve.peak, curve.pvalue, curve.pvalue_floor)
        for name, curve in metrics.items()
        if curve
    ]
    if rows:
        columns = ["measure", "curve", "r2", "peak", "pvalue", "pvalue_floor"]
        best = pd.DataFrame(rows, columns=columns)
        best["pvalue_corrected"] = stats.adjust_pvalues(best["pvalue"])
        yield _describe_graph_curves(best, labels, cohort.parameters.alpha)
        yield Table(best, "graph-age-curves", "Each network metric's best curve over age.")
        panels = [Panel(people, curve, name, labels[name]) for name, curve in metrics.items()]
        caption = (
            "The network metrics over age, with the controls' best curves, significant or not."
        )
        yield Plot(lambda: plot_over_age(panels, cohort), "graphs-over-age", caption)
    if curves[INDEX] and (flat := [name for name, curve in metrics.items() if not curve]):
        yield Absent(f"No age curve of {', '.join(flat)}: too few controls have values that vary.")


def _describe_graph_curves(best: pd.DataFrame, labels: Mapping[Any, str], alpha: float) -> Finding:
    question, able = "Do the graphs follow age?", best[could_pass(best, alpha)]
    if able.empty:
        text = "The effect of age on the graphs was not tested: the permutations are too few."
        return Finding(text, question, "not tested")
    parts = [
        f"{labels[row.measure]} follows age: the best curve is {row.curve} (R² = {row.r2:.2f}; "
        f"corrected {format_p(row.pvalue_corrected)})."
        for row in able[able["pvalue_corrected"] <= alpha].itertuples()
    ]
    none = (
        f"No effect of age was found on {counted(len(able), 'network metric')} (smallest corrected "
        f"{format_p(able['pvalue_corrected'].min())})."
    )
    return Finding(" ".join(parts) or none, question, bool(parts))


def _describe_prediction(table: pd.DataFrame, what: str, pvalue: float, p: Any) -> Finding:
    """How well the modes predict `what`, beside the best baseline."""
    question, level = f"Do the modes predict {what}?", p.alpha / _TESTS_OF_AGE
    score, name = ("r2", "R²") if "r2" in table else ("balanced_accuracy", "balanced accuracy")
    rows = table[table["scheme"] == "5-fold"].set_index("feature")[score]
    if "modes" not in rows:
        return Finding(f"The prediction of {what} was not tested.", question, "not tested")
    others = rows.drop("modes")
    scores = f"in 5-fold cross-validation the {name} is {rows['modes']:z.2f}"
    baseline = (
        f"The best baseline, {others.idxmax().replace('_', ' ')}, reaches {others.max():z.2f}."
    )
    floor = max(1 / (p.n_permutations + 1), table["pvalue_floor"].fillna(0).max())
    if pd.isna(pvalue) or (pvalue > p.alpha and floor > level * (1 + 1e-9)):
        reason = too_few_permutations(p.n_permutations, level)
        text = f"Whether the modes predict {what} was not tested: {reason}."
        return Finding(f"{text} Without a test, {scores}. {baseline}", question, "not tested")
    verdict = "better than chance" if pvalue <= p.alpha else "no better than chance"
    text = f"The modes predict {what} {verdict}: {scores} (corrected {format_p(pvalue)})."
    return Finding(f"{text} {baseline}", question, pvalue <= p.alpha)

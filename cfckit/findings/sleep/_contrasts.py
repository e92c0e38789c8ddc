"""Whether the coupling and the density of events follow groups, conditions or scores."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast, Design
from cfckit.core._errors import InputError
from cfckit.core._words import format_p, join_words
from cfckit.findings._conditions import condition_differences, score_correlations
from cfckit.findings._groups import describe_groups, first_few
from cfckit.findings._section import NOT_SHOWN, Block, Finding, Methods, Plot, Section, Table
from cfckit.findings._verdicts import MODULATION, answer_of
from cfckit.findings._words import degrees
from cfckit.findings.sleep import _figures
from cfckit.findings.sleep._coupling import verdicts
from cfckit.stats._circular import as_sample

_NOT_TESTED = "not tested"
_QUESTIONS = {
    "group": "Do the groups differ?",
    "condition": "Do the conditions differ?",
    "interaction": "Do the groups change differently?",
    "score": "Does a measure follow a score?",
}
_SUBJECTS = {
    "group": "difference between the groups",
    "condition": "difference between the conditions",
    "interaction": "difference between the groups' changes",
    "score": "relation to a score",
}
_NEEDS = {
    "group": "seven participants with spindles in each group",
    "condition": "five participants with spindles in both",
    "interaction": "seven participants in each group, with spindles in both conditions",
    "score": "five participants more than there are groups and covariates",
}
_COLUMNS = [
    "question",
    "contrast",
    "n",
    "difference_deg",
    "difference_low",
    "difference_high",
    "r",
    "trend",
    "pvalue",
]


def differences(
    cohort: Cohort,
    nights: xr.Dataset,
    *,
    phase: pd.Series,
    strength: pd.DataFrame,
    density: pd.DataFrame,
) -> Section:
    """Test groups, conditions, group × condition and scores, as far as the design has them.

    Each question gives half of ``alpha`` to the phase, and half to the strength of coupling. The
    densities are no coupling, and are a question of their own.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its design and its ``alpha`` are used.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`. Coupling that fails its checks earns no "yes".
    phase : Series
        Each recording's preferred phase in radians, in the cohort's order, as from `by_recording`.
    strength, density : DataFrame
        A column per measure, and the same rows.

    Returns
    -------
    Section
        With the table ``phase-tests``, and those of the other tests.
    """
    design, alpha = cohort.design, cohort.parameters.alpha
    contrasts = [each for each in design.contrasts() if each.question in _QUESTIONS]
    if not contrasts:
        return Section(
            ["There is nothing to compare: the cohort has no groups, conditions or scores."]
        )
    if density.isna().all(axis=None):
        return Section(["Nothing was compared, as no recording had any signal to search."])
    doubt = None
    if (verdict := verdicts(cohort, nights).get("")) and verdict.verdict != MODULATION:
        doubt = (answer_of([verdict]), f"in most recordings that lock, {verdict.explanation}")
    of_strength = _scalar_tests(
        replace(design, doubts=dict.fromkeys(strength, doubt) if doubt else {}), strength, alpha / 2
    )
    of_density = _scalar_tests(replace(design, powers=None), density, alpha)
    tests = _phase_tests(phase, contrasts)

    blocks: list[Block] = []
    for question, rows in tests.groupby("question", sort=False):
        asked = _QUESTIONS[str(question)]
        text, answer = _of_phase(rows, str(question), alpha / 2)
        if doubt and answer == "yes":
            text, answer = f"{text} That is in doubt: {doubt[1]}.", doubt[0]
        other = _answering(of_strength, asked)
        both = f"Phase of coupling: {text} Strength of coupling: {other}"
        blocks.append(Finding(both, asked, _either(answer, other.answer)))
        counted = _answering(of_density, asked)
        text = f"Density of events: {counted}"
        if counted.answer == "yes":
            text += " That alone is no difference in coupling."
        blocks.append(Finding(text, f"{asked[:-1]} (density of events)?", counted.answer))
    if cohort.has_groups and phase.notna().any():
        draw = partial(
            _figures.groups, phase, pd.concat([strength, density], axis=1), design.groups
        )
        caption = (
            "Each participant's preferred phase and other measures, with each group's mean "
            "direction, or its median and quartiles. Densities are per minute."
        )
        blocks.append(Plot(draw, "groups", caption))
    caption = (
        "Circular tests of the preferred phase. A negative difference is earlier in the first."
    )
    blocks.append(
        Table(
            tests.dropna(axis=1, how="all"),
            "phase-tests",
            caption if tests["pvalue"].count() else "",
        )
    )
    blocks += _shown(of_strength, "") + _shown(of_density, "density-")
    return Section([*blocks, Methods(_methods(set(tests["question"]), strength, density, alpha))])


def _scalar_tests(design: Design, measures: pd.DataFrame, level: float) -> list[Section]:
    """The tests that every study makes of a table of measures."""
    sections = []
    if len(design.group_names) > 1:
        tests = design.compare_groups(measures)
        finding = describe_groups(
            tests, stats.classification_table({}), design.group_names, level, design=design
        )
        caption = (
            f"Rank-sum tests of {join_words(map(str.lower, measures))}, with Holm's correction."
        )
        sections.append(
            Section(
                [finding, Table(tests, "group-tests", caption if tests["pvalue"].count() else "")]
            )
        )
    if design.within:
        within = design.compare_conditions(measures), design.compare_changes(measures)
        sections.append(condition_differences(design, measures, *within, alpha=level))
    if not design.scores.empty:
        sections.append(
            score_correlations(design, measures, design.correlate(measures), alpha=level)
        )
    return sections


def _answering(sections: Sequence[Section], question: str) -> Finding:
    return next(
        each for section in sections for each in section.sentences if each.question == question
    )


def _shown(sections: Sequence[Section], prefix: str) -> list[Block]:
    """All but the findings, with names that keep clear of another set's."""
    blocks = [
        block for each in sections for block in each._blocks if not isinstance(block, Finding)
    ]
    return [b._replace(name=prefix + b.name) if isinstance(b, Table | Plot) else b for b in blocks]


def _either(*answers: str) -> str:
    """The answer to a question that two tests share."""
    if set(answers) == {_NOT_TESTED, NOT_SHOWN}:
        return "partly tested"
    return min(answers, key=lambda answer: (answer != "yes", answer in (_NOT_TESTED, NOT_SHOWN)))


def _phase_tests(phase: pd.Series, contrasts: Sequence[Contrast]) -> pd.DataFrame:
    """A row per contrast, with Holm's correction within each question."""
    rows = []
    for contrast in contrasts:
        row: dict[str, Any] = {"question": contrast.question, "contrast": contrast.name}
        with contextlib.suppress(InputError):  # too few participants, which the sentence tells
            row |= _phase_test(phase[contrast.rows], contrast)
        rows.append(row)
    table = pd.DataFrame(rows).reindex(columns=[*_COLUMNS, "first", "second", "change"])
    adjust: Callable[[Any], Any] = partial(stats.adjust_pvalues, method="holm")
    table.insert(
        len(_COLUMNS), "pvalue_corrected", table.groupby("question")["pvalue"].transform(adjust)
    )
    return table


def _phase_test(angles: pd.Series, contrast: Contrast) -> dict[str, Any]:
    model = contrast.model
    if contrast.question == "score":
        found = stats.correlate_directions(angles, model["scores"], covariates=model["covariates"])
        return {key: found[key] for key in ("n", "r", "trend", "pvalue")}
    labels = model["conditions" if contrast.question == "condition" else "groups"]
    change = {}
    if contrast.question == "interaction":
        change = {"change": "from {} to {}".format(*model["conditions"].cat.categories)}
        first, second = (_by_participant(part) for part in _sides(angles, model["conditions"]))
        angles = _by_participant((first - second).dropna())
        labels = labels[~labels.index.duplicated()].reindex(angles.index)
    found = stats.compare_directions(
        *_sides(angles, labels), paired=contrast.question == "condition"
    )
    sizes = np.degrees([found["difference"], found["low"], found["high"]])
    return {
        "n": found["n_a"] + (0 if contrast.question == "condition" else found["n_b"]),
        **dict(zip(_COLUMNS[3:6], sizes, strict=True)),
        "pvalue": found["pvalue"],
        **change,
        **dict(zip(("first", "second"), labels.cat.categories, strict=True)),
    }


def _sides(angles: pd.Series, labels: pd.Series) -> Iterator[pd.Series]:
    return (angles[(labels == name).to_numpy(bool)].dropna() for name in labels.cat.categories)


def _by_participant(angles: pd.Series) -> pd.Series:
    sample = as_sample("angles", angles, None)
    return pd.Series(sample.angles, sample.people)


def _of_phase(tests: pd.DataFrame, question: str, level: float) -> tuple[str, str]:
    """The sentence on one question's circular tests, and its short answer."""
    subject, made = _SUBJECTS[question], tests.dropna(subset="pvalue")
    if made.empty:
        return (
            f"A {subject} was not tested: it takes {_NEEDS[question]}.",
            _NOT_TESTED,
        )
    others = tests.loc[tests["pvalue"].isna(), "contrast"]
    untested = (
        f" Not tested, as it takes {_NEEDS[question]}: {first_few(list(others))}."
        if len(others)
        else ""
    )
    passing = made[made["pvalue_corrected"] <= level].sort_values("pvalue", kind="stable")
    if passing.empty:
        smallest = format_p(made["pvalue_corrected"].min())
        nearest = f"smallest corrected {smallest}, where {level:g} was needed"
        text = f"No {subject} was found ({nearest}).{untested}"
        return text, _NOT_TESTED if untested else NOT_SHOWN
    parts = first_few([_phase_effect(row) for _, row in passing.iterrows()])
    return f"There is a {subject}: {parts}.{untested}", "yes"


def _phase_effect(row: pd.Series) -> str:
    pvalue = f"corrected {format_p(row['pvalue_corrected'])}"
    if row["question"] == "score":
        effect = f"spindles peak {'later' if row['trend'] > 0 else 'earlier'} with higher"
        effect = effect if abs(row["trend"]) > row["r"] / 2 else "the phase follows"
        return f"{effect} {row['contrast']} (circular–linear r = {row['r']:.2f}; {pvalue})"
    sign = 1 if row["difference_deg"] > 0 else -1
    size, *ends = np.radians(sign * row[_COLUMNS[3:6]].to_numpy(float))
    interval = "" if np.isnan(ends[0]) else f"95% CI {degrees(min(ends))} to {degrees(max(ends))}; "
    if row["question"] == "interaction":
        return (
            f"{row['change']}, spindles move {degrees(size)} "
            f"{'earlier' if sign > 0 else 'later'} in {row['first']} than in {row['second']} "
            f"({interval}{pvalue})"
        )
    return (
        f"spindles peak {degrees(size)} {'later' if sign > 0 else 'earlier'} in {row['first']} "
        f"than in {row['second']} ({interval}{pvalue})"
    )


def _methods(
    questions: set[str], strength: pd.DataFrame, density: pd.DataFrame, alpha: float
) -> str:
    circular = {
        "group": "between groups by Welch's test of mean directions",
        "condition": "between conditions by the mean direction of each participant's change",
        "interaction": "for group × condition by Welch's test of those changes",
        "score": "against scores by circular–linear rank correlation, given groups and covariates",
    }
    scalars = (
        " and compared between groups by rank-sum tests with Holm's correction"
        if "group" in questions
        else ""
    )
    made = join_words(text for key, text in circular.items() if key in questions)
    strengths, densities = (join_words(map(str.lower, table)) for table in (strength, density))
    return (
        "Each recording's measures were averaged over its stages and channels, after subtracting "
        f"each stage's mean difference in the whole cohort. The preferred phase was tested {made}, "
        f"with Holm's correction within each question, at {alpha / 2:g}. The strength of coupling "
        f"({strengths}) was tested at {alpha / 2:g}{scalars}. The densities ({densities}) were "
        f"tested likewise, at {alpha:g}."
    )

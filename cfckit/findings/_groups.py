"""Whether groups differ, in words that claim only what was tested."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Design
from cfckit.core._words import counted, format_p, in_sentence, join_words
from cfckit.findings._doubts import doubt_of
from cfckit.findings._error_rate import could_pass, shared_level
from cfckit.findings._section import NOT_SHOWN, Block, Finding, Methods, Section, Table
from cfckit.findings._words import capital
from cfckit.stats._classification import classification_table

_QUESTION = "Do the groups differ?"
Pairs = set[frozenset[str]]


def group_differences(
    cohort: Cohort,
    tests: pd.DataFrame,
    classification: pd.DataFrame | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    cross_validate: Callable[..., Any] | None = None,
    features: str = "",
    baseline: str = "",
    subject: str = "coupling",
    design: Design | None = None,
) -> Section:
    """Whether the groups differ, by rank-sum tests and by classification, which share ``alpha``.

    If they also differ in noise or in band power, the answer is "only with power".

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its parameters give ``alpha`` and the classifier.
    tests : DataFrame
        From `Design.compare_groups` with Holm's correction. The methods name all its measures.
        A column ``condition`` tells apart the tests of several conditions.
    classification : DataFrame, optional
        A `cfckit.stats.classification_table`, which may be empty. If it has a column ``status``,
        the rows that are "tested" were named in advance, one for each ``condition``, and have
        Holm's correction, as `cfckit.findings.networks.classify` gives them.
    labels : dict of str, optional
        The measures and features in words, where the tables have other names for them.
    cross_validate : functools.partial, optional
        Of `cfckit.stats.classify`. Its keywords are described in place of the parameters.
    features : str
        What was classified, for the methods. By default, the list of the features.
    baseline : str
        A feature, such as band power, that is only reported beside the others and decides nothing.
    subject : str
        It completes the question "Does ... classify the groups?".
    design : cfckit.study.Design, optional
        Its ``powers`` and ``doubts`` are held against a difference. By default the cohort's.

    Returns
    -------
    Section
        A finding for each of the two ways, the table ``group-tests``, and a paragraph of methods.
        With one group it is empty.
    """
    if not cohort.has_groups:
        return Section()
    p, labels = cohort.parameters, dict(labels or {})
    if cross_validate is not None:
        p = p.as_used(cross_validate)
    table = classification_table({}) if classification is None else classification
    words = {name: name.replace("_", " ") for name in table["feature"]} | labels
    deciding = table[table["feature"] != baseline]
    level = shared_level(deciding, p.alpha)

    measures = tests["measure"].map(lambda name: labels.get(name, name))
    corrected = list_measures(measures)
    if "condition" in tests and tests["condition"].nunique() > 1:
        measures += " during " + tests["condition"]
        corrected += ", and over the conditions, which were each analysed on their own"
    caption = (
        "Rank-sum tests with Holm's correction. Cliff's δ runs from −1 to 1, and is positive where "
        "the first group is higher."
    )
    design, named = design or cohort.design, tests.assign(measure=measures)
    blocks: list[Block] = [
        describe_groups(named, deciding, cohort.group_names, p.alpha, design=design),
        Table(tests, "group-tests", caption, rows=30),
    ]
    methods = (
        "Groups were compared by two-sided rank-sum tests with one vote per participant, with "
        f"Holm's correction over {corrected}, at {level:g}. A difference was put down to power if "
        "the groups also differed in noise or in a band's power."
    )
    if len(deciding):
        in_words = deciding.assign(feature=deciding["feature"].map(words))
        if "status" in table:
            text, answer = _named_in_advance(in_words, cohort.group_names, p, level)
        else:
            text, answer = _best_of_all(in_words, cohort.group_names, p, level, subject)
        if len(beside := table[table["feature"] == baseline]):
            highest = beside["balanced_accuracy"].max()
            text += f" {capital(words[baseline])} reached {highest:.0%} at best."
        if answer == "yes" and (doubt := doubt_of(design, "group", (), p.alpha)):
            text, answer = (
                f"{text} That may be no matter of coupling: {doubt.reason}.",
                doubt.answer,
            )
        blocks.append(Finding(text, f"Does {subject} classify the groups?", answer))
        features = features or join_words(words[name] for name in table["feature"].unique())
        methods += f" {_classification_methods(table, features, cohort, p, level)}"
    return Section([*blocks, Methods(methods)])


def describe_groups(
    tests: pd.DataFrame,
    classification: pd.DataFrame,
    groups: Sequence[str],
    alpha: float,
    *,
    design: Design | None = None,
) -> Finding:
    """The verdict of group tests and of classification, at their `shared_level`.

    Parameters
    ----------
    tests : DataFrame
        From `Design.compare_groups` with Holm's correction, for measures that are named in words.
    classification : DataFrame
        A `cfckit.stats.classification_table`, which may be empty.
    groups : list of str
        The names of all groups, also of those that no test could take.
    alpha : float
        The level of the whole question.
    design : cfckit.study.Design, optional
        A difference that its ``powers`` or ``doubts`` could explain gets another answer than "yes".

    Returns
    -------
    Finding
        Its answer to "Do the groups differ?" is "yes", "not shown" or "not tested". It is
        "not shown" only if every group was in a test that could have passed.
    """
    level = shared_level(classification, alpha)
    separated = (classification["pvalue_corrected"] <= level).any()
    was_classified = bool(could_pass(classification, level, correction=None).any())
    tried, able = tests.dropna(subset="pvalue"), tests[could_pass(tests, level)]
    differing = passing_tests(able, level)
    compared = _pairs(tried if able.empty and was_classified else able)
    if not compared and was_classified:
        compared = set(map(frozenset, itertools.combinations(groups, 2)))
    if not compared:
        reason = _why_not(groups, tried)
        text = f"The groups ({join_words(groups)}) were not tested: {reason}."
        return Finding(text, _QUESTION, "not tested")

    inside = [name for name in groups if any(name in pair for pair in compared)]
    outside = [name for name in groups if name not in inside]
    missing = ""
    if outside:
        noun, verb = ("group", "was") if len(outside) == 1 else ("groups", "were")
        missing = f"The {noun} {join_words(outside)} {verb} not tested: {_why_not(outside, tried)}."
    who = _named(compared, groups)
    parts = [_difference(row) for _, row in sound_if_any(differing, design).iterrows()]
    result = first_few(parts, "the table of group tests") or "a classifier tells them apart"
    if (
        (parts or separated)
        and design
        and (doubt := doubt_of(design, "group", differing["measure"], alpha))
    ):
        text = doubt.about("difference between the groups", result)
        return Finding(f"{text} {missing}".strip(), _QUESTION, doubt.answer)
    if parts:
        text = f"The groups differ: {result}."
    elif separated:
        single = "were not tested in any" if able.empty else "differ in no"
        text = (
            f"The groups ({join_words(inside)}) {single} single measure, but a classifier tells "
            "them apart."
        )
    elif able.empty:
        text = (
            f"No difference between {who} was found by classification. Single measures were not "
            "tested: none could have passed the correction."
        )
    else:
        nor = ", nor by classification" if was_classified else ""
        text = f"No difference between {who} was found in {smallest_pvalue(able, level)}{nor}."
    if len(differing) or separated:
        return Finding(f"{text} {missing}".strip(), _QUESTION, True)
    return Finding(f"{missing} {text}".strip(), _QUESTION, "not tested" if outside else False)


def _pairs(tests: pd.DataFrame) -> Pairs:
    return set(map(frozenset, tests[["group_a", "group_b"]].to_numpy())) if len(tests) else set()


def _why_not(groups: Sequence[str], tried: pd.DataFrame) -> str:
    if any(name in pair for pair in _pairs(tried) for name in groups):
        return (
            "the samples are too small, or the measures vary in too few people, for any "
            "difference to be shown"
        )
    return "no test had two participants on each side"


def _named(compared: Pairs, groups: Sequence[str]) -> str:
    """Who was compared with whom, to follow the word "between"."""
    pairs = [pair for pair in itertools.combinations(groups, 2) if frozenset(pair) in compared]
    if len(pairs) == math.comb(len(groups), 2):
        return f"the groups ({join_words(groups)})"
    return " or between ".join(f"{a} and {b}" for a, b in pairs)


def _difference(row: pd.Series) -> str:
    sign = 1 if row["effect"] > 0 else -1
    higher, lower = (row["group_a"], row["group_b"])[::sign]
    return (
        f"{in_sentence(row['measure'])} is higher in {higher} than in {lower} "
        f"({effect_size(row, 'effect', sign)})"
    )


def effect_size(row: pd.Series, column: str, sign: int = 1) -> str:
    """A test's Cliff's δ or its r, with the interval and the corrected p. `sign` turns it round."""
    low, high = sorted(sign * row[f"{column}_{end}"] for end in ("low", "high"))
    return (
        f"{'r =' if column == 'r' else 'Cliff’s δ'} {sign * row[column]:.2f}, 95% interval "
        f"{low:.2f} to {high:.2f}; corrected {format_p(row['pvalue_corrected'])}"
    )


def passing_tests(tests: pd.DataFrame, level: float) -> pd.DataFrame:
    """The tests that pass the correction, from the smallest p."""
    passing = tests[tests["pvalue_corrected"] <= level]
    return passing.sort_values(["pvalue_corrected", "pvalue"], kind="stable")


def sound_if_any(passing: pd.DataFrame, design: Design | None) -> pd.DataFrame:
    """The rows of measures that are not in doubt; or all, if every one is."""
    is_sound = ~passing["measure"].isin(list(design.doubts) if design else [])
    return passing[is_sound] if is_sound.any() else passing


def smallest_pvalue(tests: pd.DataFrame, level: float) -> str:
    """How many measures were tested, and how near the best came to passing."""
    return (
        f"{counted(tests['measure'].nunique(), 'measure')} (smallest corrected "
        f"{format_p(tests['pvalue_corrected'].min())}, where {level:g} was needed)"
    )


def first_few(parts: list[str], table: str = "the table") -> str:
    """The first three clauses, and where to find the rest."""
    rest = [f"and {len(parts) - 3} more, in {table}"] if len(parts) > 3 else []
    return "; ".join(parts[:3] + rest)


def list_measures(measures: pd.Series) -> str:
    """The distinct measures of a table of tests, for a methods paragraph."""
    names = [in_sentence(str(name)) for name in measures.unique()]
    return "; ".join(names) if any("," in name for name in names) else join_words(names)


def too_few_permutations(n_permutations: int | None, level: float) -> str:
    """Why a permutation test could not reach `level`. None stands for the default number."""
    needed = math.ceil(1 / level - 1e-9) - 1
    if n_permutations is not None and n_permutations < needed:
        return f"n_permutations is too low, and must be {needed} or more"
    return "the participants or the permutations are too few for any result to pass"


def _best_of_all(
    table: pd.DataFrame, groups: list[str], p: Any, level: float, subject: str
) -> tuple[str, str]:
    """The sentence on the best of several tested classifications, and its short answer."""
    passing = table[table["pvalue_corrected"] <= level]
    rows = passing if len(passing) else table
    best = rows.iloc[rows["balanced_accuracy"].argmax()]
    test = f"; {format_p(best['pvalue_corrected'])} after correcting for all tries"
    if len(passing):
        answer = "yes"
        start = f"{capital(subject)} classified the groups better than chance. The best significant"
    elif could_pass(table, level, correction=None).any():
        answer = NOT_SHOWN
        start = f"No feature of {subject} classified the groups better than chance. The best"
    else:
        answer, test = "not tested", ""
        reason = too_few_permutations(p.n_permutations, p.alpha / 2)
        start = f"Classification was not tested: {reason}. The best"
    text = (
        f"{start} of {len(table)} tries, {best['feature']} by {best['scheme']}, had a balanced "
        f"accuracy of {best['balanced_accuracy']:.0%} (chance {1 / len(groups):.0%}{test})."
    )
    if len(groups) == 2 and min(best["sensitivity"], best["specificity"]) < 0.1:
        text += " It assigned nearly everyone to one group."
    return text, answer


def _named_in_advance(
    table: pd.DataFrame, names: list[str], p: Any, level: float
) -> tuple[str, str]:
    """The sentence on each condition's planned classification, and its short answer."""
    planned, parts = table[table["feature"] == table["feature"].iloc[0]], []
    can_pass = could_pass(planned, level, correction=None)
    for row, is_tested in zip(planned.itertuples(), can_pass, strict=True):
        verdict = "better than" if row.pvalue_corrected <= level else "no better than"
        detail = f"{verdict} chance, corrected {format_p(row.pvalue_corrected)}"
        if not is_tested:
            reason = too_few_permutations(p.n_permutations, p.alpha / 2 / len(planned))
            detail = f"not tested: {reason}"
        groups = table.attrs.get("groups", {}).get(row.condition, names)
        during = f" during {row.condition}" if len(planned) > 1 else ""
        parts.append(
            f"{row.balanced_accuracy:.0%} for {join_words(groups)}{during} (chance "
            f"{1 / len(groups):.0%}; {detail})"
        )
    best = table.iloc[table["balanced_accuracy"].argmax()]
    text = (
        f"By {in_sentence(planned['feature'].iloc[0])}, which was named in advance, the balanced "
        f"accuracy was {join_words(parts)}. The highest of all {len(table)} rows is "
        f"{best['balanced_accuracy']:.0%} ({best['feature']}; {best['scheme']}). As the best of "
        "many tries it is too hopeful, and only exploratory."
    )
    if not can_pass.any():
        return text, "not tested"
    return text, "yes" if (planned["pvalue_corrected"] <= level).any() else NOT_SHOWN


def _classification_methods(
    table: pd.DataFrame, features: str, cohort: Cohort, p: Any, level: float
) -> str:
    """The classifier, its cross-validation and its test, for a methods paragraph."""
    schemes = join_words(
        re.sub(r"^\d+-fold", rf"{p.n_repeats} × stratified \g<0>", name).replace(", ", " on ")
        for name in table["scheme"].unique()
    )
    text = (
        f"They were classified with {p.describe('classifier')}, on {features}. Cross-validation "
        f"was {schemes}, with each participant in one fold and any tuning inside the training "
        "folds."
    )
    if len(cohort.group_names) == 2:
        text += f" The positive class was {cohort.positive}."
    if table["pvalue"].isna().all():
        return text
    if "status" in table:
        count = table.attrs.get("n_permutations")
        return (
            f"{text} The first feature was tested by {f'{count:,} ' if count else ''}permutations "
            f"of the participants' labels, with Holm's correction over conditions, at {level:g}."
        )
    return (
        f"{text} Balanced accuracy was tested by permuting the participants' labels, corrected "
        f"over features and schemes by the maximum statistic, at {level:g}."
    )

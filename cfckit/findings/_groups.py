"""Whether groups differ, in words that claim only what was tested."""

import itertools
import math
from collections.abc import Sequence

import pandas as pd

from cfckit.core._words import counted, format_p, in_sentence, join_words
from cfckit.findings._error_rate import could_pass, shared_level
from cfckit.findings._section import Finding

_QUESTION = "Do the groups differ?"
Pairs = set[frozenset[str]]


def describe_groups(
    tests: pd.DataFrame, classification: pd.DataFrame, groups: Sequence[str], alpha: float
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

    Returns
    -------
    Finding
        Its answer to "Do the groups differ?" is "yes", "no" or "not tested". It is "no" only if
        every group was in a test that could have passed.
    """
    level = shared_level(classification, alpha)
    separated = (classification["pvalue_corrected"] <= level).any()
    was_classified = bool(could_pass(classification, level, correction=None).any())
    tried, able = tests.dropna(subset="pvalue"), tests[could_pass(tests, level)]
    differing = able[able["pvalue_corrected"] <= level].sort_values("pvalue", kind="stable")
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
        who = (
            f"group {outside[0]} was" if len(outside) == 1 else f"groups {join_words(outside)} were"
        )
        missing = f"The {who} not tested: {_why_not(outside, tried)}."
    if len(differing):
        return Finding(f"{_differences(differing)} {missing}".strip(), _QUESTION, True)
    if separated:
        single = "were not tested in any" if able.empty else "differ in no"
        text = (
            f"The groups ({join_words(inside)}) {single} single measure, but a classifier tells "
            "them apart."
        )
        return Finding(f"{text} {missing}".strip(), _QUESTION, True)
    text = _no_difference(able, _named(compared, groups), level, was_classified)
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


def _no_difference(able: pd.DataFrame, who: str, level: float, was_classified: bool) -> str:
    if able.empty:
        return (
            f"No difference between {who} was found by classification. Single measures were not "
            "tested: none could have passed the correction."
        )
    return (
        f"No difference between {who} was found in "
        f"{counted(able['measure'].nunique(), 'measure')} (smallest corrected "
        f"{format_p(able['pvalue_corrected'].min())}, where {level:g} was needed)"
        f"{', nor by classification' * was_classified}."
    )


def _differences(differing: pd.DataFrame) -> str:
    parts = []
    for row in differing.itertuples():
        sign = 1 if row.effect > 0 else -1
        higher, lower = (row.group_a, row.group_b)[::sign]
        low, high = sorted([sign * row.effect_low, sign * row.effect_high])
        parts.append(
            f"{in_sentence(row.measure)} is higher in {higher} than in {lower} "
            f"(Cliff’s δ {abs(row.effect):.2f}, 95% interval {low:.2f} to {high:.2f}; corrected "
            f"{format_p(row.pvalue_corrected)})"
        )
    more = f"; and {len(parts) - 3} more, in the table of group tests" if len(parts) > 3 else ""
    return f"The groups differ: {'; '.join(parts[:3])}{more}."

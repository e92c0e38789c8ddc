"""Whether groups differ, in words."""

import math
from collections.abc import Sequence

import pandas as pd

from cfckit.study._prose import Finding, counted, format_p, join_words


def shared_level(classification: pd.DataFrame, alpha: float) -> float:
    """Group tests and classification ask one question twice, so each gets half of `alpha`."""
    return alpha / 2 if classification["pvalue"].notna().any() else alpha


def describe_groups(
    tests: pd.DataFrame, classification: pd.DataFrame, groups: Sequence[str], alpha: float
) -> Finding:
    """The verdict of group tests, whose measures are named in words, and of classification."""
    smallest = pd.concat([tests["pvalue_corrected"], classification["pvalue_corrected"]]).min()
    differ = "not tested" if pd.isna(smallest) else smallest <= shared_level(classification, alpha)
    return Finding(_in_words(tests, classification, groups, alpha), "Do the groups differ?", differ)


def _in_words(
    tests: pd.DataFrame, classification: pd.DataFrame, groups: Sequence[str], alpha: float
) -> str:
    tested, classified = tests.dropna(subset="pvalue"), classification.dropna(subset="pvalue")
    names, level = join_words(groups), shared_level(classification, alpha)
    if tested.empty and classified.empty:
        return f"The groups ({names}) were not compared: no test has two participants of each."
    orders = max(
        (math.comb(a + b, a) for a, b in zip(tested["n_a"], tested["n_b"], strict=True)), default=1
    )
    if (
        2 / orders * max(1, len(tested)) > level
        and not (tested["pvalue_corrected"] <= level).any()
        and classified.empty
    ):
        return f"The groups ({names}) are too small for any difference between them to be shown."
    differing = tested[tested["pvalue_corrected"] <= level].sort_values("pvalue", kind="stable")
    if differing.empty and (classified["pvalue_corrected"] <= level).any():
        return (
            f"The groups ({names}) differ in no single measure, but a classifier tells them apart."
        )
    if differing.empty:
        return (
            f"No difference between the groups ({names}) was found in "
            f"{counted(tested['measure'].nunique(), 'measure')} (smallest corrected "
            f"{format_p(tested['pvalue_corrected'].min())}, where {level:g} was needed)"
            f"{', nor by classification' if len(classified) else ''}."
        )
    parts = []
    for row in differing.itertuples():
        sign = 1 if row.effect > 0 else -1
        higher, lower = (row.group_a, row.group_b)[::sign]
        low, high = sorted([sign * row.effect_low, sign * row.effect_high])
        parts.append(
            f"{row.measure[0].lower()}{row.measure[1:]} is higher in {higher} than in {lower} "
            f"(Cliff’s δ {abs(row.effect):.2f}, 95% interval {low:.2f} to {high:.2f}; corrected "
            f"{format_p(row.pvalue_corrected)})"
        )
    more = f"; and {len(parts) - 3} more, in the table of group tests" if len(parts) > 3 else ""
    return f"The groups differ: {'; '.join(parts[:3])}{more}."

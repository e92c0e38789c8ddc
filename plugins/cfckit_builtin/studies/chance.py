"""The share of windows with a mode beside its chance level, which every study of modes shows."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.figure import Figure

import cfckit
from cfckit import stats, viz
from cfckit.study import Cohort, Finding, format_p, moved

__all__ = ["figure", "sentence"]
__getattr__ = moved(
    __name__,
    dict.fromkeys(["pair_weights", "spread_channels", "windows_behind"], f"{__package__}._modes"),
    "Use the study's chance_channels and over_all_pairs.",
)
_ELSEWHERE = (
    "The study comparison pools the evidence over time, channels and people, and can find coupling "
    "that short windows miss."
)


def sentence(table: pd.DataFrame, p: Any) -> str:
    """Whether more windows have a mode than chance gives."""
    test = _test(table, p)
    can_pass = is_tested(p) and test["n_unequal"] >= fewest_for_a_test(p)
    text = _in_words(table, test, p) + f" {_ELSEWHERE}" * is_at_chance(table, p)
    answer = _is_above(test, p) if can_pass else "not tested"
    return Finding(text, "Are there more modes than by chance?", answer)


def is_at_chance(table: pd.DataFrame, p: Any) -> bool:
    """Whether modes are neither shown to be above chance, nor twice as common."""
    test = _test(table, p)
    return is_tested(p) and not _is_above(test, p) and test["mean_a"] <= 2 * test["mean_b"]


def _test(table: pd.DataFrame, p: Any) -> dict[str, float]:
    people = table.groupby(level=0).mean()
    test = stats.compare_paired(people["mode_share"], people["chance_share"])
    gaps = people["mode_share"] - people["chance_share"]
    test["ranks"] = (np.sign(gaps) * gaps[gaps != 0].abs().rank()).sum()
    test["n_unequal"] = (gaps.abs() > 0).sum()
    test["rarity"] = _pvalue_of_count(people, p)
    return test


def _is_above(test: dict[str, float], p: Any) -> bool:
    passes = max(test["pvalue"], test["rarity"]) <= p.alpha
    return bool(passes and min(test["difference"], test["ranks"]) > 0)


def _pvalue_of_count(people: pd.DataFrame, p: Any) -> float:
    """The chance of so few modes in the reversed analysis, were they as common as observed.

    Rare modes are mostly missed in a few channels, which ranks would take for a lower level.
    """
    if "chance_windows" not in people:
        return 0.0
    independent = people["chance_windows"] * min(1, (p.step or p.window) / p.window)
    found, expected = ((people[n] * independent).sum() for n in ("chance_share", "mode_share"))
    return float(scipy.stats.poisson.cdf(round(found), expected))


def _in_words(table: pd.DataFrame, test: dict[str, float], p: Any) -> str:
    if not is_tested(p):
        return (
            f"The selector {p.selector} makes no test, so a window's mode is no evidence of "
            "coupling."
        )
    if not table[["mode_share", "chance_share"]].any(axis=None):
        return (
            "No window has a mode, not even by chance. See the warnings: the test may be too "
            "coarse to find one."
        )
    shares = f"{test['mean_a']:.2%} of windows have a mode, against {test['mean_b']:.2%} by chance"
    noise = "What is read off these modes, below, therefore describes noise."
    if test["n_unequal"] < fewest_for_a_test(p):
        caution = " That is not well above chance, so most of these modes are probably noise."
        whose = " whose two shares differ" * (test["n"] >= fewest_for_a_test(p))
        return (
            f"{shares}.{caution * (test['mean_a'] < 2 * test['mean_b'])} The difference was not "
            f"tested: a test needs {fewest_for_a_test(p)} participants{whose}."
        )
    detail = (
        f"(difference {100 * test['difference']:.2f} percentage points, 95% interval "
        f"{100 * test['low']:.2f} to {100 * test['high']:.2f}; {format_p(test['pvalue'])})"
    )
    # A few people far above chance can pull the mean one way, and the rest the ranks the other.
    divided = test["pvalue"] <= p.alpha and test["ranks"] * test["difference"] <= 0
    if divided or (test["pvalue"] > p.alpha and test["mean_a"] >= 2 * test["mean_b"]):
        return f"{shares}, but participants vary too much for a conclusion {detail}."
    if test["pvalue"] > p.alpha:
        return (
            f"The share of windows with a mode does not differ from chance: {shares} {detail}. "
            f"{noise}"
        )
    if test["difference"] < 0:
        return f"The share of windows with a mode is below chance: {shares} {detail}. {noise}"
    if test["rarity"] > p.alpha:
        return (
            f"{shares}, but the chance level rests on too few modes to tell the two apart "
            f"({format_p(test['rarity'])} by their count)."
        )
    explained = test["mean_b"] / test["mean_a"]
    return (
        f"The share of windows with a mode is above chance: {shares} {detail}. Chance accounts for "
        f"about {explained:.0%} of the modes found"
        f"{', so what is read off them describes mostly noise' if explained > 0.5 else ''}."
    )


@viz.style()
def figure(table: pd.DataFrame, cohort: Cohort) -> Figure:
    """Each participant's share of windows with a mode, beside its chance level."""
    shares = 100 * table[["chance_share", "mode_share"]].groupby(level=0).mean()
    figure, (left, right) = viz.panels(2, size=(3.4, 3), sharey=True)
    left.plot([0, 1], shares.T, color="#9aa3ab", linewidth=0.6, marker="o", markersize=3, alpha=0.7)
    left.plot([0, 1], shares.mean(), color="black", linewidth=2, marker="o")
    left.set_xticks([0, 1], ["chance\n(source reversed)", "observed"])
    left.set(xlim=(-0.4, 1.4), ylabel="Windows with a mode (%)")
    viz.plot_groups(shares["mode_share"].rename(""), cohort.groups, ax=right)
    right.axhline(shares["chance_share"].mean(), color="black", linestyle=":", label="chance")
    right.legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    left.set_ylim(0, 1.1 * shares.max().max() or 1)
    return figure


def fewest_for_a_test(p: Any) -> int:
    """With fewer participants, a signed-rank test cannot reach alpha."""
    return math.ceil(1 - math.log2(p.alpha))


def too_few(n_permutations: int | None, level: float) -> str:
    """Why a permutation test could not reach `level`. None stands for the default number."""
    needed = math.ceil(1 / level - 1e-9) - 1
    if n_permutations is not None and n_permutations < needed:
        return f"n_permutations is too low, and must be {needed} or more"
    return "the participants or the permutations are too few for any result to pass"


def is_tested(p: Any) -> bool:
    return cfckit.get("selector", p.selector).needs != "values"

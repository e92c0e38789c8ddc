"""What else could give dominant modes: chance, the flicker of steady coupling, and mixing."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit import stats, viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._registry import get
from cfckit.core._words import counted, format_p, join_words
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.findings._section import NOT_SHOWN, Finding, Methods, Plot, Section, Table
from cfckit.findings._words import capital
from cfckit.findings.modes._measures import by_recording
from cfckit.findings.modes._recording import MIXING_CHANNELS, open_to_mixing

_RATES = ["rate_apart", "rate_if_steady"]
_SMALL = 0.1  # a relative difference between two rates of change
_RESISTING = (
    "estimators took forms that ignore a source seen twice without lag, and those without such a "
    "form competed only across bands"
)


def against_chance(results: xr.Dataset, cohort: Cohort) -> Section:
    """Whether more windows have a mode than chance gives.

    Parameters
    ----------
    results : Dataset
        Of `summarise` and `chance_levels`, joined over the recordings by `cfckit.study.Run.map`.
    cohort : cfckit.study.Cohort
        Those recordings. Its parameters give ``alpha``.

    Returns
    -------
    Section
        A finding, the figure ``chance``, and methods.
    """
    p, shares = cohort.parameters.as_used(results), mode_shares(results)
    test = compare_with_chance(shares, p)
    channels = counted(int(results["chance_channels"].max()), "channel")
    is_compared = test["has_test"] and test["n"] >= fewest_for_a_test(p.alpha)
    methods = Methods(
        f"The chance level was found by repeating the analysis on {channels} with the source "
        f"reversed in time{', and compared by a signed-rank test' if is_compared else ''}."
    )
    caption = (
        "The share of windows with a mode, beside its chance level. Left: a line per participant, "
        "and their mean in black. Right: by group, with medians and quartiles."
    )
    plot = Plot(lambda: _chance_figure(shares, cohort), "chance", caption)
    return Section([_describe_chance(test, p), plot, methods])


def mode_shares(results: xr.Dataset) -> pd.DataFrame:
    """Each participant's ``mode_share``, ``chance_share`` and ``chance_windows``."""
    levels = {name: results[name] for name in ("chance_share", "chance_windows")}
    return by_recording(results, {"mode_share": results["share"], **levels}).groupby(level=0).mean()


def compare_with_chance(people: pd.DataFrame, p: Any) -> dict[str, Any]:
    """The row of `stats.compare_paired` for a table of `mode_shares`, and what follows from it.

    Modes are ``at_chance`` if they are neither shown to be above chance, nor twice as common.
    """
    test: dict[str, Any] = stats.compare_paired(people["mode_share"], people["chance_share"])
    gaps = people["mode_share"] - people["chance_share"]
    test["ranks"] = (np.sign(gaps) * gaps[gaps != 0].abs().rank()).sum()
    test["n_unequal"] = (gaps.abs() > 0).sum()
    test["has_test"] = get("selector", p.selector).needs != "values"
    # Rare modes are mostly missed in a few channels, which ranks would take for a lower level. So
    # also ask for the chance of so few modes in reverse, were they as common as observed.
    independent = people["chance_windows"] * min(1, (p.step or p.window) / p.window)
    found, expected = ((people[n] * independent).sum() for n in ("chance_share", "mode_share"))
    test["pvalue_of_count"] = scipy.stats.poisson.cdf(round(found), expected)
    passes = max(test["pvalue"], test["pvalue_of_count"]) <= p.alpha
    test["is_above"] = bool(passes and min(test["difference"], test["ranks"]) > 0)
    is_rare = test["mean_a"] <= 2 * test["mean_b"]
    test["at_chance"] = test["has_test"] and not test["is_above"] and is_rare
    return test


def _describe_chance(test: dict[str, Any], p: Any) -> Finding:
    text = _chance_in_words(test, p)
    if test["at_chance"]:
        text += (
            " The study comparison pools the evidence over time, channels and people, and can find "
            "coupling that short windows miss."
        )
    can_pass = test["has_test"] and test["n_unequal"] >= fewest_for_a_test(p.alpha)
    answer = test["is_above"] if can_pass else "not tested"
    return Finding(text, "Are there more modes than by chance?", answer)


def _chance_in_words(test: dict[str, Any], p: Any) -> str:
    if not test["has_test"]:
        return (
            f"The selector {p.selector} makes no test, so a window's mode is no evidence of "
            "coupling."
        )
    if not (test["mean_a"] > 0 or test["mean_b"] > 0):
        return (
            "No window has a mode, not even by chance. See the warnings: the test may be too "
            "coarse to find one."
        )
    share, chance, fewest = test["mean_a"], test["mean_b"], fewest_for_a_test(p.alpha)
    shares = f"{share:.2%} of windows have a mode, against {chance:.2%} by chance"
    if test["n_unequal"] < fewest:
        if share < 2 * chance:
            shares += ". That is not well above chance, so most of these modes are probably noise"
        whose = " whose two shares differ" if test["n"] >= fewest else ""
        return (
            f"{shares}. The difference was not tested: a test needs {fewest} participants{whose}."
        )
    detail = (
        f"(difference {100 * test['difference']:.2f} percentage points, 95% interval "
        f"{100 * test['low']:.2f} to {100 * test['high']:.2f}; {format_p(test['pvalue'])})"
    )
    # A few people far above chance can pull the mean one way, and the rest the ranks the other.
    divided = test["pvalue"] <= p.alpha and test["ranks"] * test["difference"] <= 0
    if divided or (test["pvalue"] > p.alpha and share >= 2 * chance):
        return f"{shares}, but participants vary too much for a conclusion {detail}."
    if test["pvalue"] > p.alpha or test["difference"] < 0:
        how = "does not differ from" if test["pvalue"] > p.alpha else "is below"
        return (
            f"The share of windows with a mode {how} chance: {shares} {detail}. What is read off "
            "these modes, below, therefore describes noise."
        )
    if test["pvalue_of_count"] > p.alpha:
        return (
            f"{shares}, but the chance level rests on too few modes to tell the two apart "
            f"({format_p(test['pvalue_of_count'])} by their count)."
        )
    noise = ", so what is read off them describes mostly noise" if chance / share > 0.5 else ""
    return (
        f"The share of windows with a mode is above chance: {shares} {detail}. Chance accounts for "
        f"about {chance / share:.0%} of the modes found{noise}."
    )


@viz.style()
def _chance_figure(shares: pd.DataFrame, cohort: Cohort) -> Figure:
    people = 100 * shares[["chance_share", "mode_share"]]
    figure, (left, right) = viz.panels(2, size=(3.4, 3), sharey=True)
    viz.plot_groups(people["mode_share"].rename(""), cohort.groups, ax=right)
    right.axhline(people["chance_share"].mean(), color="black", linestyle=":", label="chance")
    right.legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    _beside_observed(left, people, "chance\n(source reversed)", "Windows with a mode (%)")
    return figure


def _beside_observed(ax: Axes, people: pd.DataFrame, expected: str, ylabel: str) -> None:
    """A line for each participant, from the expected value to the observed one."""
    ax.plot([0, 1], people.T, color="#9aa3ab", linewidth=0.6, marker="o", markersize=3, alpha=0.7)
    ax.plot([0, 1], people.mean(), color="black", linewidth=2, marker="o")
    ax.set_xticks([0, 1], [expected, "observed"])
    top = 1.1 * np.nan_to_num(people.to_numpy()).max() or 1
    ax.set(xlim=(-0.4, 1.4), ylim=(0, top), ylabel=ylabel)


def against_steady(results: xr.Dataset, cohort: Cohort, rate: xr.DataArray, name: str) -> Section:
    """Whether a rate of change describes noise, the flicker of steady coupling, or change.

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
        As in `against_chance`, with the variables of `cfckit.measures.against_steady`.
    rate : DataArray, dims (recording, source, target)
        The rate between successive windows.
    name : str
        Such as "transition rate".

    Returns
    -------
    Section
        A finding, the table and the figure ``steady``, and methods.
    """
    p = cohort.parameters.as_used(results)
    table = by_recording(results, {"rate": rate} | {key: results[key] for key in _RATES})
    people = table.groupby(level=0).mean()
    at_chance = compare_with_chance(mode_shares(results), p)["at_chance"]
    text, answer = describe_steady(compare_with_steady(people.dropna()), at_chance, name, p.alpha)

    @viz.style()
    def draw() -> Figure:
        figure, (ax,) = viz.panels(size=(3.4, 3))
        _beside_observed(ax, people[_RATES[::-1]], "if steady", f"{capital(name)}, windows apart")
        return figure

    caption = (
        f"The {name} between windows that share no signal, beside what steady coupling would give. "
        "A line is a participant, and black their mean."
    )
    methods = Methods(
        "To tell change from steady coupling, the rate of change was also taken between the "
        "nearest windows with half a second between them, and between all windows at least so far "
        "apart. The two are equal if coupling is steady, and were compared by a signed-rank test."
    )
    finding = Finding(text, "Do the modes change more than steady coupling makes them?", answer)
    stored = Table(table.reset_index(names="participant_id"), "steady")
    return Section([finding, stored, Plot(draw, "steady", caption), methods])


def compare_with_steady(people: pd.DataFrame) -> dict[str, Any]:
    """The row of `stats.compare_paired` for the two rates. Empty if no participant has them."""
    if people.empty:
        return {}
    apart, steady = people["rate_apart"], people["rate_if_steady"]
    more = {"rate": people["rate"].mean(), "n_unequal": (apart != steady).sum()}
    return stats.compare_paired(apart, steady) | more


def describe_steady(
    test: dict[str, Any], at_chance: bool, name: str, alpha: float
) -> tuple[str, str]:
    """The sentence on a row of `compare_with_steady`, and its short answer."""
    if not test:
        reason = "no two windows lie far enough apart"
        return f"The {name} was not held against steady coupling: {reason}.", "not tested"
    fewest = fewest_for_a_test(alpha)
    text = (
        f"The {name} is {test['rate']:.3g} over all channel pairs. Between windows that share no "
        f"signal it is {test['mean_a']:.3g}, where steady coupling would give {test['mean_b']:.3g}"
    )
    if at_chance and test["n"] < fewest:
        text += f". As the modes are not well above chance, the {name} probably describes noise."
        return text, "not tested"
    if at_chance:
        return f"{text}. As the modes are not above chance, the {name} describes noise.", NOT_SHOWN
    if test["n_unequal"] < fewest:
        text += (
            f". That was not tested: a test needs {fewest} participants whose two rates differ. "
            "The study dynamics can test a single recording for change."
        )
        return text, "not tested"
    text += f" ({format_p(test['pvalue'])})."
    # Rare changes give skewed differences, whose ranks can pass where their mean does not.
    if test["pvalue"] > alpha or test["low"] * test["high"] <= 0:
        text += (
            f" Steady coupling accounts for that, so the {name} may describe only the noise of "
            "short windows, and is no evidence of switching. The study dynamics has a stronger "
            "test."
        )
        return text, NOT_SHOWN
    how = "last longer" if test["difference"] < 0 else "alternate more regularly"
    text += f" So the modes do change over time: they {how} than those of steady coupling."
    if (size := abs(test["difference"]) / test["mean_b"]) < _SMALL:
        text += f" But the difference is only {size:.1%}, so most of the {name} is flicker."
    return f"{text} Changes in power can do that too, which the study dynamics checks.", "yes"


def against_mixing(results: xr.Dataset) -> Section:
    """How much of the modes is left once one source seen at two sensors cannot give any.

    Parameters
    ----------
    results : Dataset
        As in `against_chance`, with the variables of `mixing_levels`.

    Returns
    -------
    Section
        A finding on what ``resist_mixing`` leaves, or why that need not be asked, and methods.
    """
    if results.attrs["resist_mixing"]:
        text = (
            "With resist_mixing, one source seen at two sensors gives no mode within a band. If "
            "its own bands are coupled, it can still give one across bands."
        )
        return Section([Finding(text), Methods(f"To resist mixing, {_RESISTING}.")])
    fooled = open_to_mixing(results.attrs["estimator"].split(", "))
    if results.sizes["source"] < 2 or not fooled:
        return Section(
            [Finding("resist_mixing=true would change nothing: no mode here is open to mixing.")]
        )
    question = "Do most modes resist mixing?"
    text = f"One source seen at two sensors can pass for {join_words(fooled)} within a band."
    if "mixing_share" not in results:
        return Section(
            [Finding(f"{text} With resist_mixing=true, no mode is left.", question, False)]
        )
    is_sample = results.sizes["source"] > MIXING_CHANNELS
    where = " on eight random channels of each recording" if is_sample else ""
    methods = Methods(f"To gauge mixing, the analysis was repeated{where}: {_RESISTING}.")
    levels = results[["mixing_share", "mixing_flexibility", "chance_share"]]
    means = levels.groupby("participant").mean().mean("participant")
    (share, left), (index, index_left), chance = (values.values for values in means.values())
    if not share > 0:
        text += " There were too few modes to tell how many resist_mixing=true leaves."
        return Section([Finding(text), methods])
    text += (
        f" {'On eight channels of each recording, setting' if is_sample else 'Setting'} "
        f"resist_mixing=true leaves {left / share:.0%} as many modes: {left:.1%} of windows "
        f"instead of {share:.1%}, where chance gives about {chance:.1%}. The flexibility index is "
        f"then {index_left:.3f} instead of {index:.3f}."
    )
    if share <= 2 * chance:
        text += " Too few modes are beyond chance to judge by."
        return Section([Finding(text, question, "not tested"), methods])
    beyond = min(1, max(0, (left - chance) / (share - chance)))
    text += f" Of the modes beyond chance, {beyond:.0%} are left."
    if beyond < 0.5:
        text += " So most may be mixing: run the study again with that setting."
    return Section([Finding(text, question, bool(beyond >= 0.5)), methods])

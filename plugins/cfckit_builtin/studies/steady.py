"""A rate of change between modes beside what steady coupling gives, for every study of modes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit import stats, viz
from cfckit.study import Finding, format_p
from cfckit_builtin.studies import chance

__all__ = ["METHOD", "figure", "rates", "sentence"]

METHOD = (
    "To tell change from steady coupling, the rate of change was also taken between the nearest "
    "windows with half a second between them, and between all windows at least so far apart. The "
    "two are equal if coupling is steady, and were compared by a signed-rank test."
)
_QUESTION = "Do the modes change more than steady coupling makes them?"
_CLOSE = 0.1  # a relative difference that is called small


def rates(results: xr.Dataset, rate: xr.DataArray) -> pd.DataFrame:
    """A row per recording, indexed by participant, of means over all channel pairs.

    They are those of `rate`, and of the two rates of `cfckit.measures.against_steady`.
    """
    columns = {"rate": rate, **{name: results[name] for name in ("rate_apart", "rate_if_steady")}}
    means = {name: own.mean(["source", "target"]).values for name, own in columns.items()}
    return pd.DataFrame(means, pd.Index(results["participant"].values, name="participant_id"))


def sentence(table: pd.DataFrame, shares: pd.DataFrame, name: str, p: Any) -> str:
    """Whether the measure `name` describes noise, the flicker of steady coupling, or change.

    `table` is from `rates`, and `shares` is what `chance.sentence` takes.
    """
    people = table.groupby(level=0).mean().dropna()
    if people.empty:
        text = (
            f"The {name} was not held against steady coupling: no two windows lie far enough apart."
        )
        return Finding(text, _QUESTION, "not tested")
    test = stats.compare_paired(people["rate_apart"], people["rate_if_steady"])
    rate, apart, steady = (f"{value:.3g}" for value in people.mean())
    text = (
        f"The {name} is {rate} over all channel pairs. Between windows that share no signal it is "
        f"{apart}, where steady coupling would give {steady}"
    )
    if chance.is_at_chance(shares, p) and len(people) < chance.fewest_for_a_test(p):
        verdict = f"As the modes are not well above chance, the {name} probably describes noise."
        return Finding(f"{text}. {verdict}", _QUESTION, "not tested")
    if chance.is_at_chance(shares, p):
        verdict = f"As the modes are not above chance, the {name} describes noise."
        return Finding(f"{text}. {verdict}", _QUESTION, False)
    if (people["rate_apart"] != people["rate_if_steady"]).sum() < chance.fewest_for_a_test(p):
        verdict = (
            f"That was not tested: a test needs {chance.fewest_for_a_test(p)} participants whose "
            "two rates differ. The study dynamics can test a single recording for change."
        )
        return Finding(f"{text}. {verdict}", _QUESTION, "not tested")
    text += f" ({format_p(test['pvalue'])})."
    # Rare changes give skewed differences, whose ranks can pass where their mean does not.
    if test["pvalue"] > p.alpha or test["low"] * test["high"] <= 0:
        verdict = (
            f"Steady coupling accounts for that, so the {name} may describe only the noise of "
            "short windows, and is no evidence of switching. The study dynamics has a stronger "
            "test."
        )
        return Finding(f"{text} {verdict}", _QUESTION, False)
    how = "last longer" if test["difference"] < 0 else "alternate more regularly"
    verdict = f"So the modes do change over time: they {how} than those of steady coupling."
    if (size := abs(test["difference"]) / test["mean_b"]) < _CLOSE:
        verdict += f" But the difference is only {size:.1%}, so most of the {name} is flicker."
    caution = "Changes in power can do that too, which the study dynamics checks."
    return Finding(f"{text} {verdict} {caution}", _QUESTION, True)


@viz.style()
def figure(table: pd.DataFrame, name: str) -> Figure:
    """Each participant's rate between windows that lie apart, beside that of steady coupling."""
    people = table[["rate_if_steady", "rate_apart"]].groupby(level=0).mean()
    figure, (ax,) = viz.panels(size=(3.4, 3))
    ax.plot([0, 1], people.T, color="#9aa3ab", linewidth=0.6, marker="o", markersize=3, alpha=0.7)
    ax.plot([0, 1], people.mean(), color="black", linewidth=2, marker="o")
    ax.set_xticks([0, 1], ["if steady", "observed"])
    top = 1.1 * np.nan_to_num(people.to_numpy()).max() or 1
    ax.set(xlim=(-0.4, 1.4), ylim=(0, top), ylabel=f"{name}, windows apart")
    return figure

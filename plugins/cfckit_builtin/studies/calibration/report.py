"""The figures and sentences of the calibration report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import cfckit
from cfckit import viz
from cfckit.study import Cohort, Finding, describe_method, join_words
from cfckit_builtin.studies.calibration._experiments import USUAL
from cfckit_builtin.studies.calibration._parameters import Parameters

_AXES = {
    "depth": "Depth of modulation",
    "noise": "Background / planted rhythm (RMS)",
    "phase": "Preferred phase (°; 180 is the trough)",
    "window": "Window (s)",
}


def _points(ax: Any, places: Any, rows: pd.DataFrame, style: str) -> None:
    errors = 100 * np.abs(rows[["rate_low", "rate_high"]].to_numpy().T - rows["rate"].to_numpy())
    ax.errorbar(places, 100 * rows["rate"], errors, fmt=style, markersize=4)


@viz.style()
def alarms_figure(table: pd.DataFrame, p: Parameters) -> Figure:
    """False alarms of every estimator under every surrogate."""
    figure, (ax,) = viz.panels(size=(8, 3))
    for number, (_, rows) in enumerate(table.groupby("surrogate", sort=False)):
        offset = 0.6 * ((number + 0.5) / len(p.surrogates) - 0.5)
        _points(ax, np.arange(len(rows)) + offset, rows, "o^sDv"[number % 5])
    ax.axhline(100 * p.alpha, color="black", linestyle=":")
    ax.set_xticks(range(len(p.estimators)), p.estimators)
    ax.set(ylabel="False alarms (%)", ylim=(0, None))
    viz.shared_legend(figure, ax.containers, p.surrogates)
    return figure


@viz.style()
def power_figure(table: pd.DataFrame, p: Parameters) -> Figure:
    """Power under the first surrogate, against each thing that was varied."""
    parts = list(table[table["surrogate"] == p.surrogates[0]].groupby("varied", sort=False))
    figure, axes = viz.panels(len(parts), columns=2, size=(4.2, 2.6), sharey=True)
    for ax, (factor, own) in zip(axes, parts, strict=True):
        for number, (_, rows) in enumerate(own.groupby("estimator", sort=False)):
            _points(ax, rows["level"], rows, "o^sDv"[number % 5] + "-")
        ax.axhline(100 * p.alpha, color="black", linestyle=":")
        ax.set(
            xlabel=_AXES[factor],
            ylabel="Windows found (%)",
            ylim=(0, 102),
            xticks=own["level"].unique(),
        )
    viz.shared_legend(figure, axes[0].containers, p.estimators)
    return figure


def guide(alarms: pd.DataFrame, power: pd.DataFrame) -> pd.DataFrame:
    """For each method, its false alarms, and its power at three preferred phases."""
    names = {0: "power_at_peak", 90: "power_on_flank", 180: "power_at_trough"}
    phases = power[power["varied"] == "phase"].pivot(
        index=["estimator", "surrogate"], columns="level", values="rate"
    )
    table = alarms.drop(columns="too_many").rename(
        columns=lambda name: name.replace("rate", "false_alarms")
    )
    return table.join(phases[list(names)].rename(columns=names), on=["estimator", "surrogate"])


def alarms(table: pd.DataFrame, p: Parameters) -> str:
    """Which methods hold their level."""
    text = (
        f"Without coupling, {table['rate'].min():.1%} to {table['rate'].max():.1%} of windows pass "
        f"at {p.alpha:g}. Of {len(table)} combinations of estimator and surrogate, "
        f"{table['too_many'].sum() or 'none'} gave clearly too many false alarms."
    )
    return Finding(text, "Does every method hold its level?", not table["too_many"].any())


def flags(table: pd.DataFrame, p: Parameters) -> list[str]:
    """A warning for each surrogate that does not hold its level."""
    return [
        f"The surrogate {name} gives too many false alarms, where {p.alpha:.0%} are due: "
        f"{join_words(f'{row.rate:.0%} with {row.estimator}' for row in rows.itertuples())}. Do "
        "not "
        "trust its p-values on such data."
        for name, rows in table[table["too_many"]].groupby("surrogate", sort=False)
    ]


def blind_spots(table: pd.DataFrame, p: Parameters) -> str:
    """Which estimators lose most of their power at some preferred phase."""
    own = table[table["surrogate"] == p.surrogates[0]].set_index("estimator").filter(like="power")
    places = dict(zip(own, ("at the peak", "on the flank", "at the trough"), strict=True))
    parts = [
        f"{name} misses coupling "
        f"{join_words(f'{places[n]} ({rate:.0%} found)' for n, rate in low.items())}, "
        f"against {row.max():.0%} {places[row.idxmax()]}"
        for name, row in own.iterrows()
        if len(low := row[row < row.max() / 3]) and row.max() > 4 * p.alpha
    ]
    return (
        f"{'; '.join(parts)}."
        if parts
        else "No estimator's power depends much on the preferred phase."
    )


def modes(table: pd.DataFrame, p: Parameters) -> str:
    """How many false modes each null gives."""
    parts = [
        f"{row.rate:.1%} when the cut is {row.null}{', which is too many' * (row.rate_low > 0.01)}"
        for row in table.itertuples()
    ]
    return (
        f"Of 2 s windows without coupling, {p.estimators[0]} should give at most 1% a mode. It "
        f"gives {'; and '.join(parts)}."
    )


def methods(n_pairs: int, cohort: Cohort, p: Parameters) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    estimators, surrogates = (
        join_words(describe_method(cfckit.get(kind, name)) for name in names)
        for kind, names in (("estimator", p.estimators), ("surrogate", p.surrogates))
    )
    origin = (
        "different people" if len(cohort.groups) > 1 else "one person, the second reversed in time"
    )
    return [
        cohort.describe(),
        f"{n_pairs} pairs of channels were drawn from {origin}, up to a minute of each, and "
        f"{p.describe_bands()}. We tested {estimators} in windows of {p.window:g} s, against "
        f"{p.n_surrogates} pooled null values from {surrogates}. For power, simulated rhythms were "
        f"added to {min(n_pairs, p.n_trials)} pairs, as strong as the background in their bands, "
        "with a depth of "
        f"{USUAL['depth'] * p.effect:g} at {USUAL['phase']:g}°, and one setting was varied at a "
        "time. "
        "Intervals are 95% t intervals over the pairs. A rate is too high if its interval lies "
        "above the level, and it is over 1.5 times the level.",
    ]

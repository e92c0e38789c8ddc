"""Participants and their groups."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit.viz._style import axes_or_new, colour, style


@style()
def plot_groups(values: pd.Series, groups: pd.Series, *, ax: Axes | None = None) -> Figure:
    """A dot per participant, with each group's median and quartiles.

    Both series are indexed by participant, and the name of `values` labels the axis.
    """
    figure, ax = axes_or_new(ax)
    values = values.groupby(level=0).mean()
    names = sorted(groups.dropna().unique())
    for position, name in enumerate(names):
        own = values[groups.reindex(values.index) == name].dropna()
        if len(own):
            jitter = np.random.default_rng(0).uniform(-0.18, 0.18, len(own))
            ax.scatter(
                position + jitter, own, s=14, color=colour(position), alpha=0.7, linewidths=0
            )
            low, median, high = own.quantile([0.25, 0.5, 0.75])
            errors = [[median - low], [high - median]]
            ax.errorbar(position + 0.3, median, errors, fmt="o", color="black", markersize=4)
    if values.isna().all():
        ax.text(0.5, 0.5, "undefined for all", ha="center", transform=ax.transAxes)
    ax.set_xticks(range(len(names)), names, rotation=30 if len(names) > 3 else 0)
    ax.set(xlim=(-0.5, len(names) - 0.4), ylabel=values.name or "")
    return figure


@style()
def plot_conditions(
    values: pd.Series, conditions: pd.Series, groups: pd.Series, *, ax: Axes | None = None
) -> Figure:
    """A line per participant across the conditions, and a bold one for each group's median.

    `values` and `conditions` have a row per recording. All three are indexed by participant.
    """
    figure, ax = axes_or_new(ax)
    names, medians = list(conditions.dropna().unique()), {}
    table = values.groupby([values.index, conditions.to_numpy()]).mean().unstack()[names]
    for index, group in enumerate(sorted(groups.dropna().unique())):
        own, places = table[groups.reindex(table.index) == group], range(len(names))
        for _, row in own.iterrows():
            ax.plot(places, row, ".-", color=colour(index), alpha=0.3, lw=0.7, markersize=3)
        middle = [column.median() if column.count() else np.nan for _, column in own.items()]
        marker = "o^sDv"[index % 5]
        (medians[group],) = ax.plot(
            places, middle, color=colour(index), lw=2.2, marker=marker, zorder=3
        )
    ax.set_xticks(range(len(names)), names, rotation=30 if len(names) > 3 else 0)
    ax.set(xlim=(-0.4, len(names) - 0.6), ylabel=textwrap.fill(str(values.name or ""), 32))
    if len(medians) > 1:
        ax.legend(medians.values(), medians, fontsize=8)
    return figure


@style()
def plot_timecourses(
    values: xr.DataArray, groups: pd.Series, *, ylabel: str = "", ax: Axes | None = None
) -> Figure:
    """Each group's mean over time, in a band of one standard deviation.

    `values` has the dimensions ``participant`` and one other, which carries ``time`` in seconds.
    """
    figure, ax = axes_or_new(ax, (7.5, 2.8))
    table = pd.DataFrame(values.transpose("participant", ...).values, values["participant"].values)
    times, lines = values["time"].values, {}
    for index, name in enumerate(sorted(groups.dropna().unique())):
        own = table[groups.reindex(table.index) == name]
        mean, spread = own.mean(), own.std().fillna(0)
        ax.fill_between(times, mean - spread, mean + spread, color=colour(index), alpha=0.18, lw=0)
        (lines[f"{name} (n = {len(own)})"],) = ax.plot(times, mean, color=colour(index))
    ax.set(xlabel="Time (s)", ylabel=ylabel)
    ax.margins(x=0)
    ax.legend(lines.values(), lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderpad=0)
    return figure


@style()
def plot_scatter(
    x: pd.Series, y: pd.Series, groups: pd.Series, *, ax: Axes | None = None
) -> Figure:
    """One measure against another, a dot per participant, with each group's least-squares line."""
    figure, ax = axes_or_new(ax)
    table = pd.DataFrame({"x": x.groupby(level=0).mean(), "y": y.groupby(level=0).mean()}).dropna()
    dots = {}
    for index, name in enumerate(sorted(groups.dropna().unique())):
        own = table[groups.reindex(table.index) == name]
        marker = "o^sDv"[index % 5]
        dots[name] = ax.scatter(own["x"], own["y"], s=16, color=colour(index), marker=marker, lw=0)
        if own["x"].nunique() > 2:
            ax.plot(
                *np.polynomial.Polynomial.fit(own["x"], own["y"], 1).linspace(2), c=colour(index)
            )
    ax.set(xlabel=x.name or "", ylabel=y.name or "")
    if len(dots) > 1:
        ax.legend(dots.values(), dots, handletextpad=0, fontsize=8)
    return figure

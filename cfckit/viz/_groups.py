"""Participants and their groups."""

import textwrap
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cfckit.stats._circular import circular_mean, radians
from cfckit.viz._style import COLOURS, MARKERS, axes_or_new, style


def _each_group(values: Any, groups: pd.Series) -> Iterator[tuple[str, Any, str, str]]:
    """The groups in sorted order, each with its participants' rows, its colour and its marker."""
    labels, names = groups.reindex(values.index), sorted(groups.dropna().unique())
    for name, colour, marker in zip(names, cycle(COLOURS), cycle(MARKERS)):
        yield name, values[labels == name], colour, marker


@style()
def plot_groups(values: pd.Series, groups: pd.Series, *, ax: Axes | None = None) -> Figure:
    """A dot per participant, with each group's median and quartiles.

    Parameters
    ----------
    values : Series
        Indexed by participant, whose rows are averaged. NaN is left out. Its name labels the axis.
    groups : Series
        Each participant's group. Groups are drawn in sorted order; whoever has none is left out.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, ax = axes_or_new(ax)
    values = values.groupby(level=0).mean().dropna()
    names = sorted(groups.dropna().unique())
    for position, (_, members, colour, _) in enumerate(_each_group(values, groups)):
        if len(members):
            jitter = np.random.default_rng(0).uniform(-0.18, 0.18, len(members))
            ax.scatter(position + jitter, members, s=14, color=colour, alpha=0.7, linewidths=0)
            low, median, high = members.quantile([0.25, 0.5, 0.75])
            errors = [[median - low], [high - median]]
            ax.errorbar(position + 0.3, median, errors, fmt="o", color="black", markersize=4)
    if values.empty:
        ax.text(0.5, 0.5, "undefined for all", ha="center", transform=ax.transAxes)
    ax.set_xticks(range(len(names)), names, rotation=30 if len(names) > 3 else 0)
    ax.set(xlim=(-0.5, len(names) - 0.4), ylabel=values.name or "")
    return figure


@style()
def plot_conditions(
    values: pd.Series, conditions: pd.Series, groups: pd.Series, *, ax: Axes | None = None
) -> Figure:
    """A line per participant across the conditions, and a bold one for each group's median.

    Parameters
    ----------
    values : Series
        A row per recording, indexed by participant. A participant's rows in one condition are
        averaged. Its name labels the axis.
    conditions : Series
        The condition of each of those rows, in their order. They are drawn as they first appear.
    groups : Series
        Each participant's group. Groups are drawn in sorted order; whoever has none is left out.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, ax = axes_or_new(ax)
    names, medians = list(conditions.dropna().unique()), {}
    table = values.groupby([values.index, conditions.to_numpy()]).mean().unstack()[names]
    places = range(len(names))
    for group, members, colour, marker in _each_group(table, groups):
        for _, row in members.iterrows():
            ax.plot(places, row, ".-", color=colour, alpha=0.3, lw=0.7, markersize=3)
        middle = [column.median() if column.count() else np.nan for _, column in members.items()]
        (medians[group],) = ax.plot(places, middle, color=colour, lw=2.2, marker=marker, zorder=3)
    ax.set_xticks(range(len(names)), names, rotation=30 if len(names) > 3 else 0)
    ax.set(xlim=(-0.4, len(names) - 0.6), ylabel=textwrap.fill(str(values.name or ""), 32))
    if len(medians) > 1:
        ax.legend(medians.values(), medians, fontsize=8)
    return figure


@style()
def plot_phases(
    angles: pd.Series, groups: pd.Series | None = None, *, ax: Axes | None = None
) -> Figure:
    """A dot on the circle for each participant's phase, and each group's mean as an arrow.

    An arrow's length is R, and a black arc is the 95% interval of a single group's mean; see
    `cfckit.stats.circular_mean`.

    Parameters
    ----------
    angles : Series
        In radians, with 0 at the slow wave's peak. They are indexed by participant, whose rows
        count as their circular mean. NaN is left out.
    groups : Series, optional
        Each participant's group. By default all are in one.
    ax : Axes, optional
        Where to draw; by default, in a new figure. Axes that are not polar give way to polar ones.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, polar = _polar_axes(ax)
    vectors = np.exp(1j * angles.dropna().astype(complex)).groupby(level=0).mean()
    phases = pd.Series(np.angle(vectors), vectors.index)
    groups = pd.Series("", phases.index) if groups is None else groups
    n_groups, dots = groups.nunique(), {}
    for index, (name, members, colour, marker) in enumerate(_each_group(phases, groups)):
        if members.empty:
            continue
        radii = np.full(len(members), 1 + 0.09 * index)
        look = {"color": colour, "marker": marker, "alpha": 0.7, "lw": 0}
        dots[name] = polar.scatter(members, radii, s=22, zorder=3, **look)
        mean = circular_mean(members.to_numpy())
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
        polar.annotate("", (mean["mean"], mean["resultant_length"]), (0, 0), arrowprops=arrow)
        if n_groups == 1 and mean["determined"]:
            polar.plot(np.linspace(mean["low"], mean["high"]), np.full(50, 1.13), "k", lw=2)
    polar.set(ylim=(0, 1.1 + 0.09 * max(1, n_groups)), yticks=[0.5, 1], yticklabels=[])
    if len(dots) > 1:
        place = {"loc": "upper left", "bbox_to_anchor": (0.72, 1.12), "handletextpad": 0}
        polar.legend(dots.values(), dots, fontsize=8, **place)
    return figure


@style()
def plot_rose(angles: ArrayLike, *, ax: Axes | None = None) -> Figure:
    """A histogram of phases on the circle, with their mean as an arrow of length R.

    Parameters
    ----------
    angles : array, shape (n_events,)
        In radians, such as the column ``phase`` of `cfckit.event_phases`. NaN is left out.
    ax : Axes, optional
        Any that is not polar is replaced by polar axes.

    Returns
    -------
    matplotlib.figure.Figure
        A petal's area is in proportion to its count.
    """
    figure, polar = _polar_axes(ax)
    values = radians("angles", angles).ravel()
    vectors = np.exp(1j * values[~np.isnan(values)])
    counts, edges = np.histogram(np.angle(vectors), 18, (-np.pi, np.pi))
    petals = np.sqrt(counts / max(1, counts.max()))
    polar.bar(
        edges[:-1], petals, np.diff(edges), align="edge", alpha=0.6, edgecolor="white", lw=0.5
    )
    if len(vectors):
        arrow = {"arrowstyle": "-|>", "color": "black", "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
        polar.annotate(
            "", (np.angle(vectors.mean()), abs(vectors.mean())), (0, 0), arrowprops=arrow
        )
    polar.set(ylim=(0, 1.01), yticks=[0.5, 1], yticklabels=[])
    return figure


def _polar_axes(ax: Axes | None) -> tuple[Figure, Any]:
    figure, given = axes_or_new(ax, (3.2, 3))
    polar: Any = given
    if given.name != "polar":
        polar = figure.add_subplot(given.get_subplotspec(), projection="polar")
        given.remove()
    polar.set_xticks(np.arange(4) * np.pi / 2, ["0°\npeak", "90°", "180°", "−90°"])
    polar.spines["polar"].set_visible(False)
    return figure, polar


@style()
def plot_timecourses(
    values: xr.DataArray, groups: pd.Series, *, ylabel: str = "", ax: Axes | None = None
) -> Figure:
    """Each group's mean over time, in a band of one standard deviation.

    Parameters
    ----------
    values : DataArray
        With the dimension ``participant`` and one other, which carries ``time`` in seconds. NaN is
        left out, and the lines break at a step of over 1.5 times the usual one.
    groups : Series
        Each participant's group. Groups are drawn in sorted order; whoever has none is left out.
    ylabel : str
        The label of the vertical axis.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, ax = axes_or_new(ax, (7.5, 2.8))
    rows, lines = values.transpose("participant", ...).values.astype(float), {}
    times = values["time"].values.astype(float)
    if len(steps := np.diff(times)):  # an empty column in each gap, so that no line crosses one
        gaps = np.flatnonzero(steps > 1.5 * np.median(steps))
        times = np.insert(times, gaps + 1, times[gaps] + steps[gaps] / 2)
        rows = np.insert(rows, gaps + 1, np.nan, axis=1)
    table = pd.DataFrame(rows, values["participant"].values)
    for name, members, colour, _ in _each_group(table, groups):
        mean, spread = members.mean(), members.std().fillna(0)
        ax.fill_between(times, mean - spread, mean + spread, color=colour, alpha=0.18, lw=0)
        (lines[f"{name} (n = {len(members)})"],) = ax.plot(times, mean, color=colour)
    ax.set(xlabel="Time (s)", ylabel=ylabel)
    ax.margins(x=0)
    ax.legend(lines.values(), lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderpad=0)
    return figure


@style()
def plot_scatter(
    x: pd.Series, y: pd.Series, groups: pd.Series, *, ax: Axes | None = None
) -> Figure:
    """One measure against another, a dot per participant, with each group's least-squares line.

    Parameters
    ----------
    x, y : Series
        Indexed by participant, whose rows are averaged. Whoever lacks either is left out. Their
        names label the axes.
    groups : Series
        Each participant's group. A group gets its line if it has three different values of `x`.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, ax = axes_or_new(ax)
    table = pd.DataFrame({"x": x.groupby(level=0).mean(), "y": y.groupby(level=0).mean()}).dropna()
    dots = {}
    for name, members, colour, marker in _each_group(table, groups):
        across, upward = members["x"], members["y"]
        dots[name] = ax.scatter(across, upward, s=16, color=colour, marker=marker, lw=0)
        if across.nunique() > 2:
            ax.plot(*np.polynomial.Polynomial.fit(across, upward, 1).linspace(2), color=colour)
    ax.set(xlabel=x.name or "", ylabel=y.name or "")
    if len(dots) > 1:
        ax.legend(dots.values(), dots, handletextpad=0, fontsize=8)
    return figure

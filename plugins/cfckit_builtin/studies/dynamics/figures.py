"""The figures of the study of dynamics."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cfckit import viz
from cfckit.study import Cohort
from cfckit_builtin.studies.dynamics._band_pairs import BandPair
from cfckit_builtin.studies.dynamics._detail import detail
from cfckit_builtin.studies.dynamics._drawing import GREY, draw_states, state_colour, time_unit
from cfckit_builtin.studies.dynamics._vectors import leading_channel, vectors_of

__all__ = [
    "against_series",
    "detail",
    "examples",
    "measures",
    "overview",
    "patterns",
    "scalp_patterns",
    "search",
    "sequences",
]

_MOST_LABELS, _MOST_MEASURES, _LEVELS = 40, 9, 8


@viz.style()
def search(searched: xr.Dataset, chosen: list[BandPair], alpha: float) -> Figure:
    """The highest z-score over the channels, with a dot on the pairs that are followed."""
    highest = xr.Dataset(
        {
            "zscore": searched["zscore"].max("channel"),
            "pvalue_corrected": searched["pvalue_corrected"].min("channel"),
        }
    )
    figure, (ax,) = viz.panels(size=(4.8, 3.3))
    viz.plot_comodulogram(highest, variable="zscore", alpha=alpha, ax=ax)
    ax.autoscale(False)
    slow, fast = np.transpose([pair.centres for pair in chosen])
    ax.scatter(slow, fast, s=45, color=viz.COLOURS[1], edgecolors="white", zorder=5)
    return figure


def examples(table: pd.DataFrame, count: int) -> list[str]:
    """The recordings to show in detail: those with the widest significant change come first."""
    width = (table["high_depth"] - table["low_depth"]) * table["follows_power"].notna()
    widest = width.groupby(table["recording"], sort=False).max().dropna()
    return list(widest.sort_values(ascending=False, kind="stable").index[:count])


def _edges(result: xr.Dataset) -> tuple[Any, str]:
    unit, label = time_unit(result["time"].values[-1])
    return np.arange(result.sizes["time"] + 1) * result.attrs["block"] / unit, label


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    every = math.ceil(len(names) / _MOST_LABELS)
    ax.set_yticks(np.arange(len(names))[::every] + 0.5, names[::every], fontsize=7)
    ax.set_ylim(len(names), 0)


def _height(n_rows: int) -> float:
    return 1.1 + 0.14 * min(n_rows, _MOST_LABELS)


@viz.style()
def overview(courses: xr.Dataset, chosen: list[BandPair], alpha: float) -> Figure:
    """Depth over time, in each recording's leading channel, or in each channel of one."""
    rows = "recording" if courses.sizes["recording"] > 1 else "channel"
    shown = courses[["depth", "change_pvalue_corrected"]]
    shown = (
        shown.isel(channel=leading_channel(courses))
        if rows == "recording"
        else shown.isel(recording=0)
    )
    figure, axes = viz.panels(
        len(chosen), columns=1, size=(8.5, _height(shown.sizes[rows])), sharex=True
    )
    edges, label = _edges(courses)
    for index, (ax, pair) in enumerate(zip(axes, chosen, strict=True)):
        own = shown.isel(band_pair=index).transpose(rows, "time")
        places = np.arange(own.sizes[rows] + 1)
        depth = 100 * own["depth"].values
        top = np.quantile(np.nan_to_num(depth), 0.995) or 1
        image = ax.pcolormesh(edges, places, depth, vmin=0, vmax=top, rasterized=True)
        figure.colorbar(image, ax=ax, label="Depth (%)", pad=0.01, extend="max")
        is_changing = own["change_pvalue_corrected"].values <= alpha
        _name_rows(
            ax,
            [
                f"{'• ' * int(c)}{name}"
                for c, name in zip(is_changing, own[rows].values, strict=True)
            ],
        )
        ax.set(title=pair.hertz)
    axes[-1].set(xlabel=label)
    return figure


def _state_legend(figure: Figure, n_states: int) -> None:
    handles = [Patch(color=state_colour(index)) for index in range(n_states)]
    viz.shared_legend(figure, handles, [f"State {index}" for index in range(n_states)])


@viz.style()
def patterns(found: xr.Dataset, chosen: list[BandPair]) -> Figure:
    """A dot for each state and channel, at its preferred phase and as far out as its depth."""
    figure, axes = viz.panels(len(chosen), size=(3.4, 3.4), subplot_kw={"projection": "polar"})
    for number, (ax, pair) in enumerate(zip(axes, chosen, strict=True)):
        for index in found["index"].values:
            own = found.isel(band_pair=number, index=index)
            angles, depths = own["preferred_phase"].values, 100 * own["pattern"].values
            ax.vlines(angles, 0, depths, color=state_colour(index), linewidth=0.7, alpha=0.6)
            ax.scatter(angles, depths, s=26, color=state_colour(index), zorder=3)
        ax.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "90°", "180°", "−90°"])
        ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.set_rlabel_position(-45)  # type: ignore[attr-defined]
        ax.yaxis.set_major_formatter("{x:g}%")
        ax.set(title=pair.hertz, ylim=(0, 1.1 * ax.get_ylim()[1]))
    _state_legend(figure, found.sizes["index"])
    return figure


@viz.style()
def scalp_patterns(found: xr.Dataset, chosen: list[BandPair], cohort: Cohort) -> Figure:
    """Each state's depth over the head, with a row for each band pair."""
    n_states = found.sizes["index"]
    figure, axes = viz.panels(n_states * len(chosen), columns=n_states, size=(2.3, 2.2))
    for number, pair in enumerate(chosen):
        row = axes[number * n_states : (number + 1) * n_states]
        for index, ax in enumerate(row):
            depth = 100 * found["pattern"].isel(band_pair=number, index=index)
            viz.plot_scalp(depth, cohort.sensors, ax=ax)
            ax.set_title(f"State {index}\n{pair.hertz}")
        viz.shared_colorbar(row, "Depth (%)")
    return figure


@viz.style()
def sequences(found: xr.Dataset, cohort: Cohort) -> Figure:
    """Each recording's states over time, by group, beside the gain of each number of states."""
    groups = cohort.table["participant_id"].map(cohort.groups).fillna("").sort_values(kind="stable")
    gains = found["held_out_gain"].dropna("candidate")
    widths = [3.4, 1][: 1 + bool(len(gains))]
    size = (9 / len(widths), max(2.2, _height(len(groups)) + 0.3))
    figure, axes = viz.panels(len(widths), size=size, width_ratios=widths)
    edges, label = _edges(found)
    draw_states(
        axes[0],
        edges,
        found["state"].sel(recording=groups.index.to_numpy()).values,
        found.sizes["index"],
    )
    _name_rows(
        axes[0], [f"{name}{f' ({own})' * cohort.has_groups}" for name, own in groups.items()]
    )
    axes[0].set(xlabel=label)
    for ax in axes[1:]:
        ax.plot(gains["candidate"], gains, "o-", color=GREY)
        ax.plot(
            found.attrs["n_states"],
            gains.sel(candidate=found.attrs["n_states"]),
            "o",
            color="black",
        )
        ax.set(xlabel="States", ylabel="Held-out gain per block", xticks=gains["candidate"].values)
    _state_legend(figure, found.sizes["index"])
    return figure


@viz.style()
def against_series(courses: xr.Dataset, series: xr.DataArray, chosen: list[BandPair]) -> Figure:
    """Unsmoothed depth at each recording's mean phase, by the level of the series."""
    vectors = vectors_of(courses).isel(channel=leading_channel(courses))
    aligned = 100 * (vectors * np.exp(-1j * xr.apply_ufunc(np.angle, vectors.sum("time")))).real
    table = (
        xr.Dataset({"depth": aligned, "level": series})
        .reset_coords(drop=True)
        .to_dataframe()
        .dropna()
    )
    if table["level"].nunique() > _LEVELS:
        table["level"] = table.groupby(
            pd.qcut(table["level"], _LEVELS, duplicates="drop"), observed=True
        )["level"].transform("median")
    cells = table.groupby(["band_pair", "level", "recording"])["depth"].agg(["mean", "size"])
    means = cells.loc[cells["size"] >= min(12, cells["size"].median()), "mean"]
    figure, axes = viz.panels(len(chosen), size=(3.8, 2.9))
    for ax, pair, label in zip(axes, chosen, courses["band_pair"].values, strict=True):
        own = (
            means[means.index.get_level_values("band_pair") == label]
            .droplevel("band_pair")
            .unstack()
        )
        ax.axhline(0, color="black", linewidth=0.5)
        ax.plot(own.index, own, ".-", color=GREY, linewidth=0.6, markersize=3, alpha=0.7)
        ax.plot(own.index, own.median(axis=1), "o-", color=viz.COLOURS[0], linewidth=2)
        ax.set(title=pair.hertz, xlabel=str(series.name), ylabel="Depth (%)")
    return figure


@viz.style()
def measures(table: pd.DataFrame, cohort: Cohort) -> Figure:
    """A dot per participant for each of the first measures."""
    shown = table.iloc[:, :_MOST_MEASURES]
    figure, axes = viz.panels(shown.shape[1], size=(2.9, 2.4))
    for ax, (name, column) in zip(axes, shown.items(), strict=True):
        viz.plot_groups(column.rename(textwrap.fill(str(name), 26)), cohort.groups, ax=ax)
    return figure

"""The figures of the study of sleep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.ndimage
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.findings.sleep._night import KINDS, POOLED
from cfckit.findings.sleep._tables import events_of, from_wake_down, stage_names
from cfckit.io._annotations import UNSCORED

_NIGHT_BINS, _SHORTEST_BIN = 60, 60.0  # the most; seconds
_FEWEST_IN_A_MEAN = 8
MAPPED = {
    "spindle_density": "Spindles per minute",
    "slow_wave_density": "Slow waves per minute",
    "ppc": "Phase consistency",
    "coupled_share": "Share of coupled spindles",
}


@viz.style()
def over_the_night(night: xr.Dataset, channel: str) -> Figure:
    """The hypnogram if there is one, the events' rates, and each spindle's phase."""
    bouts = (
        night[["bout_start", "bout_stop", "bout_stage"]].to_dataframe().dropna(subset="bout_stage")
    )
    bouts = bouts.assign(stage=bouts["bout_stage"].map(stage_names(night))).sort_values(
        "bout_start"
    )
    length, is_scored = bouts["bout_stop"].max(), (bouts["stage"] != UNSCORED).any()
    unit, label = (3600, "Time (h)") if length > 7200 else (60, "Time (min)")
    ratios = [1, 1, 1.6][0 if is_scored else 1 :]
    figure, axes = viz.panels(
        len(ratios), columns=1, size=(8, 1.5), sharex=True, height_ratios=ratios
    )
    if is_scored:
        _hypnogram(axes[0], bouts, unit)

    events = events_of(night)
    events = events[events["channel"] == channel]
    width = _SHORTEST_BIN * np.ceil(length / _NIGHT_BINS / _SHORTEST_BIN)
    edges = np.arange(0, length + width, width)
    for kind, name, colour in zip(KINDS, ("Spindles", "Slow waves"), viz.COLOURS, strict=False):
        counts = np.histogram(events.loc[events["event"] == kind, "peak"], edges)[0]
        axes[-2].stairs(60 * counts / width, edges / unit, color=colour, label=name, lw=1.2)
    axes[-2].set(ylabel="Per minute")
    axes[-2].legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, borderpad=0)
    _phases_over_time(axes[-1], events.dropna(subset="phase"), edges, unit)
    axes[-1].set(xlabel=label, xlim=(0, length / unit))
    figure.align_ylabels(axes)
    return figure


def _hypnogram(ax: Axes, bouts: pd.DataFrame, unit: float) -> None:
    order = from_wake_down(list(set(bouts["stage"]) - {UNSCORED}))
    depths = bouts["stage"].map({stage: depth for depth, stage in enumerate(order)})
    times = bouts[["bout_start", "bout_stop"]].to_numpy().ravel() / unit
    ax.plot(times, np.repeat(depths.to_numpy(float), 2), color="black", lw=0.9)
    ax.set_yticks(range(len(order)), order)
    ax.set(ylim=(len(order) - 0.6, -0.4), ylabel="Stage")


def _phases_over_time(ax: Axes, spindles: pd.DataFrame, edges: Any, unit: float) -> None:
    times, phases = spindles["peak"].to_numpy(), spindles["phase"].to_numpy()
    ax.scatter(times / unit, np.degrees(phases), s=5, alpha=0.4, lw=0, rasterized=True)
    sums = [
        np.histogram(times, edges, weights=w)[0] for w in (np.exp(1j * phases), np.ones(len(times)))
    ]
    vectors, counts = (scipy.ndimage.convolve1d(each, np.ones(3), mode="constant") for each in sums)
    is_shown = (counts >= _FEWEST_IN_A_MEAN) & (sums[1] > 0)
    centres, means = (edges[1:] + edges[:-1])[is_shown] / 2, vectors[is_shown] / counts[is_shown]
    ax.scatter(
        centres / unit, np.degrees(np.angle(means)), s=90 * np.abs(means), color="black", lw=0
    )
    ax.axhline(0, color="0.8", lw=0.7, zorder=0)
    ax.set(ylim=(-180, 180), yticks=[-180, -90, 0, 90, 180], ylabel="Slow phase (°)")


@viz.style()
def roses(phases: Mapping[str, Any]) -> Figure:
    """A rose for each set of phases, by its title."""
    columns = min(len(phases), 4)
    figure, axes = viz.panels(
        len(phases), columns=columns, size=(2.3, 2.6), subplot_kw={"projection": "polar"}
    )
    for ax, (title, angles) in zip(axes, phases.items(), strict=True):
        viz.plot_rose(angles, ax=ax)
        ax.set_title(f"{title} (n = {len(angles):,})")
    return figure


@viz.style()
def around_the_trough(means: Mapping[str, xr.Dataset]) -> Figure:
    """For each title, the mean wave over the change in power; and below, the spindles' lags."""
    count = len(means)
    figure, axes = viz.panels(
        2 * count,
        columns=count,
        size=(3.3 if count > 1 else 5.5, 2.1),
        sharex=True,
        sharey="row",
        height_ratios=[1.5, 1],
    )
    for top, bottom, (title, mean) in zip(axes[:count], axes[count:], means.items(), strict=True):
        power, wave = 100 * mean["trough_power"].dropna("frequency", how="all"), mean["trough_wave"]
        frequencies = power["frequency"].values
        top.pcolormesh(power["time"], frequencies, power, cmap="RdBu_r", rasterized=True)
        middle, half = frequencies.mean(), 0.45 * np.ptp(frequencies)
        top.plot(wave["time"], middle + half * wave / np.abs(wave).max(), color="black")
        top.set(title=title, xlim=wave["time"].values[[0, -1]])
        total = max(float(mean[f"{POOLED}n_spindles"]), 1) * np.diff(mean["lag"])[0]
        lags = mean["lag"].values
        bottom.bar(lags, mean[f"{POOLED}count"] / total, np.diff(lags)[0], label="Observed")
        bottom.plot(lags, mean[f"{POOLED}count_chance"] / total, color="black", label="By chance")
        bottom.set(xlabel="Time from the trough (s)")
    axes[0].set(ylabel="Frequency (Hz)")
    axes[count].set(ylabel="Share per s")
    axes[count].set_ylim(0, 1.25 * axes[count].get_ylim()[1])  # room for the legend
    axes[count].legend(fontsize=8, loc="upper left", ncols=2, borderpad=0)
    largest = max(float(np.abs(mean["trough_power"]).max()) for mean in means.values())
    viz.shared_colorbar(
        axes[:count], "Power, from its mean (%)", norm=CenteredNorm(0, 100 * largest)
    )
    return figure


@viz.style()
def scalp_maps(tables: Mapping[str, pd.DataFrame], sensors: pd.DataFrame) -> Figure:
    """A row of maps for each title, whose table has a row per channel and some of `MAPPED`."""
    names = [name for name in MAPPED if any(table[name].notna().any() for table in tables.values())]
    figure, axes = viz.panels(
        len(tables) * len(names), columns=len(names), size=(2.3, 1.9 + 0.5 / len(tables))
    )
    for column, name in enumerate(names):
        own = axes[column :: len(names)]
        for ax, (title, table) in zip(own, tables.items(), strict=True):
            viz.plot_scalp(table[name], sensors, ax=ax)
            ax.set_title(title)
        values = pd.concat([table[name] for table in tables.values()])
        scale = Normalize(min(0, values.min()), max(values.max(), 1e-3))
        viz.shared_colorbar(own, MAPPED[name], norm=scale)
    return figure


@viz.style()
def groups(phases: pd.Series, measures: pd.DataFrame, labels: pd.Series) -> Figure:
    """Each participant's preferred phase, and the other measures."""
    figure, axes = viz.panels(1 + measures.shape[1], size=(3.1, 2.9))
    viz.plot_phases(phases, labels, ax=axes[0])
    for ax, (_, column) in zip(axes[1:], measures.items(), strict=True):
        viz.plot_groups(column, labels, ax=ax)
    return figure

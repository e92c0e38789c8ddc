"""The figures of a comparison."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast, Design
from cfckit.findings._clusters import Cluster, significant
from cfckit.findings._error_rate import Test
from cfckit.findings._maps import is_network
from cfckit.findings._planned import against_score
from cfckit.findings._power import POWERS
from cfckit.findings._trials import of_kind

_SCORE = "Mean z of the rank"


def presence_panel(
    contrast: Contrast, found: list[Cluster], maps: xr.Dataset, alpha: float
) -> xr.Dataset:
    """For `comodulograms`: the participants' mean z-score in one condition."""
    people = maps["normal_score"][contrast.rows].groupby("participant").mean()
    is_common = people.notnull().mean("participant")
    mean = people.mean("participant").where(is_common >= min(0.8, float(is_common.max())))
    return _panel(mean, significant(found, contrast, alpha), f"{contrast.name} (n = {len(people)})")


def difference_panel(test: Test, found: list[Cluster], alpha: float) -> xr.Dataset:
    """For `comodulograms`: the t of one contrast."""
    title = textwrap.fill(test.contrast.name, 36)
    return _panel(test.found["statistic"], significant(found, test.contrast, alpha), title)


def _panel(values: xr.DataArray, clusters: list[Cluster], title: str) -> xr.Dataset:
    """The mean over the channels that have a cluster, or over all, and where the clusters lie."""
    inside = values.copy(data=sum((c.cells for c in clusters), np.zeros(values.shape)) > 0)
    if inside.any():
        values = values.isel(channel=inside.any(["phase", "amplitude"]).values)
    cells = {"value": values.mean("channel"), "pvalue_corrected": 1.0 - inside.any("channel")}
    return xr.Dataset(cells).reset_coords(drop=True).expand_dims(panel=[title])


@viz.style()
def comodulograms(panels: xr.Dataset) -> Figure:
    """Those of `presence_panel` or `difference_panel`, as the attribute ``is_difference`` says."""
    count, is_difference = panels.sizes["panel"], panels.attrs["is_difference"]
    figure, axes = viz.panels(
        count, size=(3.3, 2.9) if count > 1 else (5, 3.4), sharex=True, sharey=True
    )
    for index, ax in enumerate(axes):
        cells = panels.isel(panel=index, drop=True)
        for dim in ("phase", "amplitude"):
            cells = cells.dropna(dim, how="all", subset=["value"])
            cells[dim].attrs = {"scale": "log"} if panels.attrs["is_search"] else {}
        cmap = "RdBu_r" if is_difference else "viridis"
        viz.plot_comodulogram(cells, colorbar=False, cmap=cmap, ax=ax)
        ax.label_outer()
        ax.set_title(panels["panel"].values[index])
    norm = CenteredNorm(0, max(3, float(abs(panels["value"]).max()))) if is_difference else None
    viz.shared_colorbar(axes, "t" if is_difference else _SCORE, norm=norm)
    return figure


@viz.style()
def cluster(one: Cluster, maps: xr.Dataset, design: Design, cohort: Cohort) -> Figure:
    """Its scalp map, each participant's phase and depth and, for a difference, the two powers."""
    is_presence = one.question == "presence"
    has_scalp = cohort.has_positions and bool(maps["channel"].isin(cohort.sensors.index).all())
    has_phases = not is_network(maps)
    squares = one.means(maps["squared_depth"]).values
    measures = {"Depth (%)": 100 * np.sign(squares) * np.sqrt(np.abs(squares))}
    powers = {} if is_presence else POWERS
    if not has_phases:
        measures = {maps.attrs["estimator"]: one.means(maps["value"]).values}
        powers = dict.fromkeys(list(powers)[:1], "band")
    for power, band in powers.items():
        measures[f"Power, {band} (dB)"] = one.means(maps[power]).values
    count = has_scalp + has_phases + len(measures)
    figure, axes = viz.panels(count, columns=2 if count == 4 else 3, size=(3, 2.7))
    if has_scalp:
        _scalp(axes.pop(0), one, cohort)
    groups = design.groups.fillna("no group")
    if has_phases:
        rows = one.side(maps, one.sign * (one.question == "condition"))
        viz.plot_phases(one.angles(maps, rows), groups, ax=axes.pop(0))
    is_tested = maps["participant"].isin(one.test.found["participant"].values).values
    for ax, (label, values) in zip(axes, measures.items(), strict=True):
        _participants(
            ax,
            pd.Series(np.where(is_tested, values, np.nan), design.conditions.index, name=label),
            one,
            design,
            groups,
        )
    if len(names := sorted(groups.unique())) > 1:
        patches = [Patch(color=viz.COLOURS[i % len(viz.COLOURS)]) for i in range(len(names))]
        viz.shared_legend(figure, patches, names)
    return figure


def _scalp(ax: Axes, one: Cluster, cohort: Cohort) -> None:
    is_presence, found = one.question == "presence", one.test.found
    values = found["effect" if is_presence else "statistic"].values[one.cells.any(axis=-1)]
    means = pd.DataFrame(values, columns=found["channel"].values).mean()
    marked, cmap = one.labels("channel"), "viridis" if is_presence else "RdBu_r"
    viz.plot_scalp(means, cohort.sensors, marked=marked, cmap=cmap, ax=ax)
    label = "t" if not is_presence else "R" if "direction" in found else _SCORE
    viz.shared_colorbar(
        [ax], label, norm=None if is_presence else CenteredNorm(0, means.abs().max())
    )


def _participants(
    ax: Axes, values: pd.Series, one: Cluster, design: Design, groups: pd.Series
) -> None:
    contrast = one.test.contrast
    if "scores" in contrast.model:
        viz.plot_scatter(*against_score(values[contrast.rows], contrast), groups, ax=ax)
    elif one.question != "group" and len(design.condition_names) > 1:
        viz.plot_conditions(values, design.conditions, groups, ax=ax)
    else:
        viz.plot_groups(values, groups, ax=ax)


@viz.style()
def over_time(
    test: Test, clusters: pd.DataFrame, courses: xr.Dataset, channels: list[str], alpha: float
) -> Figure:
    """At the strongest cell's phase and channel: all amplitudes over time, and its own course."""
    found = test.found
    place = "channel" if "channel" in found.dims else "pair"
    peak: Any = found["statistic"].isel(found["statistic"].argmax(...)).coords
    at = {dim: peak[dim].item() for dim in ("phase", "amplitude", place)}
    if len(clusters):
        at = {dim: clusters[f"peak_{dim.replace('pair', 'channel')}"].iloc[0] for dim in at}
    amplitude = at.pop("amplitude")
    mean = of_kind(courses[["value", "induced", "n_trials"]], test.measure, channels).sel(at)
    mean = mean.isel(recording=test.contrast.rows).mean("recording").dropna("amplitude", how="all")
    mean = mean.dropna("time", how="all").transpose("amplitude", "time")
    inside = (test.pvalues.sel(at).reindex_like(mean) <= alpha).transpose("amplitude", "time")
    figure, (left, right) = viz.panels(2, size=(4.2, 2.9))
    times, rows = mean["time"].values, np.arange(mean.sizes["amplitude"])
    left.pcolormesh(times, rows, mean["value"].values, shading="nearest", rasterized=True)
    # An outline would hide a cluster that lasts only a moment.
    at_rows, at_times = np.nonzero(inside.values)
    left.scatter(times[at_times], at_rows, s=7, color="white", edgecolors="black", linewidths=0.4)
    left.set_ylabel("Amplitude frequency (Hz)")
    chance = float(np.sqrt(np.pi / 2 / mean["n_trials"].median()))  # the mean of Rayleigh's law
    highest = max(2 * chance, float(mean["value"].max()))
    viz.shared_colorbar([left], "Correlation", norm=Normalize(chance, highest))
    left.set_yticks(rows, [f"{f:.0f}" for f in mean["amplitude"].values])
    left.set(xlabel="Time (s)", title=f"{at[place]}, {at['phase']:.2g} Hz phase")
    for part, label in {"value": "as recorded", "induced": "without the evoked response"}.items():
        right.plot(mean["time"], mean[part].sel(amplitude=amplitude), label=label)
    shaded: Any = {"transform": right.get_xaxis_transform(), "color": "0.9", "zorder": 0, "lw": 0}
    right.fill_between(mean["time"], 0, 1, inside.sel(amplitude=amplitude).values, **shaded)
    right.set(xlabel="Time (s)", ylabel="Correlation", title=f"{amplitude:.0f} Hz amplitude")
    right.axhline(chance, color="black", linestyle=":", linewidth=1, label="chance")
    right.set(xlim=mean["time"].values[[0, -1]], ylim=(0, 1.1 * highest))
    viz.shared_legend(figure, *right.get_legend_handles_labels())
    return figure

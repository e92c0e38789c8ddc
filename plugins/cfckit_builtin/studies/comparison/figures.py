"""The figures of the comparison."""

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
from cfckit.study import Cohort, Contrast, Design
from cfckit_builtin.studies.comparison._clusters import Cluster
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._power import POWERS
from cfckit_builtin.studies.comparison._tasks import of_kind
from cfckit_builtin.studies.comparison._tests import Test

_SCORE = "Mean normal score"


def name(test: Test, tests: list[Test]) -> str:
    """For its files: its question, and its row in the table of tests."""
    return f"{test.contrast.question}-{1 + [own is test for own in tests].index(True)}"


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    return viz.panels(count, size=(3.3, 2.9) if count > 1 else (5, 3.4), sharex=True, sharey=True)


def _comodulogram(ax: Axes, values: xr.DataArray, inside: Any, maps: xr.Dataset, cmap: str) -> None:
    """The mean over the channels that have a cluster, or over all, with the clusters outlined."""
    outlined = values.copy(data=np.broadcast_to(inside, values.shape))
    if outlined.any():
        values = values.isel(channel=outlined.any(["phase", "amplitude"]).values)
    cells = xr.Dataset(
        {"value": values.mean("channel"), "pvalue_corrected": 1.0 - outlined.any("channel")}
    )
    for dim in ("phase", "amplitude"):
        cells = cells.dropna(dim, how="all", subset=["value"])
        cells[dim].attrs = {"scale": "log"} if "search" in maps.attrs else {}
    viz.plot_comodulogram(cells, colorbar=False, cmap=cmap, ax=ax)
    ax.label_outer()


def _inside(found: list[Cluster], contrast: Contrast, alpha: float) -> Any:
    return sum(c.cells for c in found if c.test.contrast is contrast and c.pvalue <= alpha) > 0


@viz.style()
def presence(
    contrasts: list[Contrast], found: list[Cluster], maps: xr.Dataset, p: Parameters
) -> Figure:
    """The cohort's comodulogram in each condition."""
    figure, axes = _panels(len(contrasts))
    for ax, contrast in zip(axes, contrasts, strict=True):
        people = maps["normal_score"][contrast.rows].groupby("participant").mean()
        is_common = people.notnull().mean("participant")
        mean = people.mean("participant").where(is_common >= min(0.8, float(is_common.max())))
        _comodulogram(ax, mean, _inside(found, contrast, p.alpha), maps, "viridis")
        ax.set_title(f"{contrast.name} (n = {len(people)})")
    viz.shared_colorbar(axes, _SCORE)
    return figure


@viz.style()
def differences(tests: list[Test], found: list[Cluster], maps: xr.Dataset, p: Parameters) -> Figure:
    """The t of each contrast."""
    figure, axes = _panels(len(tests))
    for ax, test in zip(axes, tests, strict=True):
        inside = _inside(found, test.contrast, p.alpha)
        _comodulogram(ax, test.found["statistic"], inside, maps, "RdBu_r")
        ax.set_title(textwrap.fill(test.contrast.name, 36))
    drawn = [each for ax in axes for each in (*ax.images, *ax.collections[:1])]
    largest = max(
        np.abs(np.array(each.get_clim(), float)).max()
        for each in drawn
        if each.get_array() is not None
    )
    viz.shared_colorbar(axes, "t", norm=CenteredNorm(0, max(3, largest)))
    return figure


@viz.style()
def cluster(one: Cluster, maps: xr.Dataset, design: Design, cohort: Cohort) -> Figure:
    """Its scalp map, each participant's phase and depth and, for a difference, the two powers."""
    is_presence = one.question == "presence"
    count = cohort.has_positions + (2 if is_presence else 4)
    figure, axes = viz.panels(count, columns=2 if count == 4 else 3, size=(3, 2.7))
    if cohort.has_positions:
        _scalp(axes.pop(0), one, cohort)
    groups = design.groups.fillna("no group")
    rows = one.side(maps, one.sign * (one.question == "condition"))
    viz.plot_phases(one.angles(maps, rows), groups, ax=axes[0])
    is_tested = maps["participant"].isin(one.test.found["participant"].values).values
    squares = one.means(maps["squared_depth"]).values
    measures = {"Depth (%)": 100 * np.sign(squares) * np.sqrt(np.abs(squares))}
    for power, band in () if is_presence else POWERS.items():
        measures[f"Power, {band} (dB)"] = one.means(maps[power]).values
    for ax, (label, values) in zip(axes[1:], measures.items(), strict=True):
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
    if one.question == "score":
        scores = contrast.model["scores"].rename(contrast.name)
        viz.plot_scatter(scores, values[contrast.rows], groups, ax=ax)
    elif one.question != "group" and len(design.condition_names) > 1:
        viz.plot_conditions(values, design.conditions, groups, ax=ax)
    else:
        viz.plot_groups(values, groups, ax=ax)


@viz.style()
def over_time(
    test: Test, table: pd.DataFrame, courses: xr.Dataset, channels: list[str], p: Parameters
) -> Figure:
    """At the strongest cell's phase and channel: all amplitudes over time, and its own course."""
    found = test.found
    own = table[(table["contrast"] == test.contrast.name) & (table["pairs"] == test.measure)]
    place = "channel" if "channel" in found.dims else "pair"
    peak: Any = found["statistic"].isel(found["statistic"].argmax(...)).coords
    at = {dim: peak[dim].item() for dim in ("phase", "amplitude", place)}
    if len(own):
        at = {dim: own[f"peak_{dim.replace('pair', 'channel')}"].iloc[0] for dim in at}
    amplitude = at.pop("amplitude")
    mean = of_kind(courses[["value", "induced", "n_trials"]], test.measure, channels).sel(at)
    mean = mean.isel(recording=test.contrast.rows).mean("recording").dropna("amplitude", how="all")
    mean = mean.dropna("time", how="all").transpose("amplitude", "time")
    inside = (test.pvalues.sel(at).reindex_like(mean) <= p.alpha).transpose("amplitude", "time")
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

"""The figures of coupling over time: of a cohort, and of one recording in detail."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.findings._depth import modulation_series
from cfckit.findings._links import with_drivers, with_ends
from cfckit.findings._network import as_matrix
from cfckit.findings.dynamics._courses import BandPair, leading_channel, pairs_of, stage_names
from cfckit.io._spectra import periodograms
from cfckit.measures._states import block_vectors, mean_vector

Array = NDArray[Any]

_BLUE, _GREY, _DARK = viz.COLOURS[0], "#8a929b", "#444c55"
# Blue comes late, since it shows where coupling is found.
_STATE_COLOURS = [
    *(viz.COLOURS[number] for number in (4, 2, 3, 6, 5, 1, 0, 7)),
    *("#F0E442", "#882255", "#332288", "#999933"),
]
_MOST_SECONDS = 400  # on an axis in seconds
_MOST_LABELS, _MOST_STAGES, _MOST_EVENTS, _MOST_MEASURES, _LEVELS = 40, 8, 300, 9, 8
_SPECTRA, _COLUMNS, _PHASE_BINS = 400, 60, 12  # the most that are drawn
_BLOCKS_PER_COLUMN = 5
_LEAST_MODULATION = 20  # per cent at the ends of the colour scale, so that noise stays pale


@viz.style()
def search(searched: xr.Dataset, chosen: list[BandPair], alpha: float) -> Figure:
    """The highest z-score over the channels, with a dot on the pairs that are followed."""
    highest = searched[["zscore"]].max("channel", keep_attrs=False)
    highest["pvalue_corrected"] = searched["pvalue_corrected"].min("channel")
    figure, (ax,) = viz.panels(size=(4.8, 3.3))
    viz.plot_comodulogram(highest, variable="zscore", alpha=alpha, ax=ax)
    ax.autoscale(False)
    slow, fast = np.transpose([pair.centres for pair in chosen])
    ax.scatter(slow, fast, s=45, color=viz.COLOURS[1], edgecolors="white", zorder=5)
    return figure


def _time_axis(result: xr.Dataset, start: float = 0.0) -> tuple[Array, float, str]:
    """The blocks' edges in the unit of the axis, the seconds in that unit, and its label."""
    unit, label = (1, "Time (s)") if result["time"][-1] <= _MOST_SECONDS else (60, "Time (min)")
    return (start + np.arange(result.sizes["time"] + 1) * result.attrs["block"]) / unit, unit, label


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    every = math.ceil(len(names) / _MOST_LABELS)
    ax.set_yticks(np.arange(len(names))[::every] + 0.5, names[::every], fontsize=7)
    ax.set_ylim(len(names), 0)


def _height(n_rows: int) -> float:
    return 1.1 + 0.14 * min(n_rows, _MOST_LABELS)


def _state_colours(states: xr.Dataset) -> list[str]:
    return [_STATE_COLOURS[index % len(_STATE_COLOURS)] for index in states["index"].values]


def _draw_states(ax: Axes, edges: Array, state: Array, colours: list[str]) -> None:
    """A row for each recording. Gaps stay white."""
    rows, shown = np.arange(len(state) + 1), np.ma.masked_less(state, 0)
    scale = ListedColormap(colours)
    ax.pcolormesh(edges, rows, shown, cmap=scale, vmin=-0.5, vmax=scale.N - 0.5, rasterized=True)


def _state_legend(figure: Figure, colours: list[str]) -> None:
    names = [f"State {index}" for index in range(len(colours))]
    viz.shared_legend(figure, [Patch(color=colour) for colour in colours], names)


@viz.style()
def overview(courses: xr.Dataset, alpha: float) -> Figure:
    """Depth over time, in each recording's leading channel, or in each channel of one."""
    shown, pairs = courses[["depth", "change_pvalue_corrected"]], pairs_of(courses)
    if courses.sizes["recording"] > 1:
        rows, shown = "recording", shown.isel(channel=leading_channel(courses))
    else:
        rows, shown = "channel", shown.isel(recording=0)
    names, (edges, _, time_label) = shown[rows].values, _time_axis(courses)
    figure, axes = viz.panels(len(pairs), columns=1, size=(8.5, _height(len(names))), sharex=True)
    for ax, (label, pair) in zip(axes, pairs.items(), strict=True):
        course = shown.sel(band_pair=label).transpose(rows, "time")
        depth = 100 * course["depth"].values
        top = np.quantile(np.nan_to_num(depth), 0.995) or 1
        image = ax.pcolormesh(
            edges, range(len(names) + 1), depth, vmin=0, vmax=top, rasterized=True
        )
        figure.colorbar(image, ax=ax, label="Depth (%)", pad=0.01, extend="max")
        is_changing = course["change_pvalue_corrected"].values <= alpha
        _name_rows(ax, np.where(is_changing, [f"• {name}" for name in names], names).tolist())
        ax.set(title=pair.hertz)
    axes[-1].set(xlabel=time_label)
    return figure


@viz.style()
def patterns(states: xr.Dataset) -> Figure:
    """A dot for each state and channel, at its preferred phase and as far out as its depth."""
    pairs, colours = pairs_of(states), _state_colours(states)
    figure, axes = viz.panels(len(pairs), size=(3.4, 3.4), subplot_kw={"projection": "polar"})
    for ax, (label, pair) in zip(axes, pairs.items(), strict=True):
        for index, colour in enumerate(colours):
            state = states.sel(band_pair=label, index=index)
            angles, depths = state["preferred_phase"].values, 100 * state["pattern"].values
            ax.vlines(angles, 0, depths, color=colour, linewidth=0.7, alpha=0.6)
            ax.scatter(angles, depths, s=26, color=colour, zorder=3)
        ax.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "90°", "180°", "−90°"])
        ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.yaxis.set_major_formatter("{x:g}%")
        ax.set(title=pair.hertz, ylim=(0, 1.1 * ax.get_ylim()[1]), rlabel_position=-45)
    _state_legend(figure, colours)
    return figure


@viz.style()
def maps(states: xr.Dataset, cohort: Cohort) -> Figure:
    """Each state's depth over the head or by link, with a row for each band pair."""
    pairs, n_states = pairs_of(states), states.sizes["index"]
    figure, axes = viz.panels(n_states * len(pairs), columns=n_states, size=(2.3, 2.2))
    for number, (label, pair) in enumerate(pairs.items()):
        row = axes[number * n_states : (number + 1) * n_states]
        for index, ax in enumerate(row):
            depth = 100 * states["pattern"].sel(band_pair=label, index=index)
            if cohort._links:
                matrix = as_matrix(with_ends(depth, cohort._links), directed=True)
                viz.plot_matrix(
                    matrix.dropna("source", how="all").dropna("target", how="all"), ax=ax
                )
            else:
                viz.plot_scalp(depth, cohort.sensors, ax=ax)
            ax.set_title(f"State {index}\n{pair.hertz}")
        viz.shared_colorbar(row, "Depth (%)")
    return figure


@viz.style()
def sequences(states: xr.Dataset, cohort: Cohort) -> Figure:
    """Each recording's states over time, by group, beside the gain of each number of states."""
    groups = cohort.table["participant_id"].map(cohort.groups).fillna("").sort_values(kind="stable")
    gains, colours = states["held_out_gain"].dropna("candidate"), _state_colours(states)
    widths = [3.4, 1] if len(gains) else [3.4]
    size = (9 / len(widths), max(2.2, _height(len(groups)) + 0.3))
    figure, axes = viz.panels(len(widths), size=size, width_ratios=widths)
    edges, _, time_label = _time_axis(states)
    _draw_states(axes[0], edges, states["state"].sel(recording=list(groups.index)).values, colours)
    names = [f"{name} ({group})" for name, group in groups.items()]
    _name_rows(axes[0], names if cohort.has_groups else list(groups.index))
    axes[0].set(xlabel=time_label)
    for ax in axes[1:]:
        ax.plot(gains["candidate"], gains, "o-", color=_GREY)
        ax.plot(len(colours), gains.sel(candidate=len(colours)), "o", color="black")
        ax.set(xlabel="States", ylabel="Held-out gain per block", xticks=gains["candidate"].values)
    _state_legend(figure, colours)
    return figure


@viz.style()
def against_series(courses: xr.Dataset, series: xr.DataArray) -> Figure:
    """Unsmoothed depth at each recording's mean phase, by the level of the series."""
    vectors = block_vectors(courses).isel(channel=leading_channel(courses))
    depth = 100 * (vectors * np.exp(-1j * mean_vector(vectors)[1])).real
    table = xr.Dataset({"depth": depth, "level": series}).reset_coords(drop=True).to_dataframe()
    table = table.dropna()
    if table["level"].nunique() > _LEVELS:
        bins = pd.qcut(table["level"], _LEVELS, duplicates="drop")
        table["level"] = table.groupby(bins, observed=True)["level"].transform("median")
    cells = table.groupby(["band_pair", "level", "recording"])["depth"].agg(["mean", "size"])
    cells = cells[cells["size"] >= min(12, cells["size"].median())].reset_index()
    pairs = pairs_of(courses)
    figure, axes = viz.panels(len(pairs), size=(3.8, 2.9))
    for ax, (label, pair) in zip(axes, pairs.items(), strict=True):
        rows = cells[cells["band_pair"] == label]
        means = rows.pivot(index="level", columns="recording", values="mean")
        ax.axhline(0, color="black", linewidth=0.5)
        ax.plot(means.index, means, ".-", color=_GREY, linewidth=0.6, markersize=3, alpha=0.7)
        ax.plot(means.index, means.median(axis=1), "o-", color=_BLUE, linewidth=2)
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


@viz.style()
def one_recording(
    cohort: Cohort, name: str, courses: xr.Dataset, states: xr.Dataset, series: xr.DataArray | None
) -> Figure:
    """From the top: the spectrogram; each pair's depth, amplitude by phase and power; the rest."""
    recording, alpha, pairs = cohort.load(name), cohort.parameters.alpha, pairs_of(courses)
    n_blocks = int(recording.raw.times[-1] / courses.attrs["block"] + 0.01)
    whole = courses.sel(recording=name).isel(time=slice(n_blocks))
    edges, unit, time_label = _time_axis(whole, recording.start)
    times, stages = (edges[:-1] + edges[1:]) / 2, stage_names(whole)[:_MOST_STAGES]
    events = _events(recording) / unit
    events = events[(edges[0] < events) & (events < edges[-1])]

    heights = {"spectrum": 1.3}
    for label in pairs:
        heights |= {f"depth {label}": 1.25, f"phase {label}": 1.05, f"power {label}": 0.6}
    heights |= {"states": 0.3} if states.attrs["n_states"] > 1 else {}
    heights |= {"stages": 0.25 + 0.14 * len(stages)} if stages else {}
    heights |= {"events": 0.25} if len(events) else {}
    heights |= {"series": 0.8} if series is not None else {}
    size, ratios = (9, (sum(heights.values()) + 0.9) / len(heights) + 0.12), list(heights.values())
    figure, panels = viz.panels(
        len(heights), columns=1, size=size, sharex=True, height_ratios=ratios
    )
    axes = dict(zip(heights, panels, strict=True))

    leading = [
        whole.isel(band_pair=i, channel=n) for i, n in enumerate(leading_channel(whole).values)
    ]
    _spectrogram(axes["spectrum"], recording, leading[0], list(pairs.values()), edges)
    for (label, pair), course in zip(pairs.items(), leading, strict=True):
        _depth(axes[f"depth {label}"], times, course, pair, alpha)
        _by_phase(axes[f"phase {label}"], recording, course, pair, edges, alpha)
        _power(axes[f"power {label}"], times, course)
    if ax := axes.get("states"):
        state, colours = states["state"].sel(recording=name)[:n_blocks], _state_colours(states)
        _draw_states(ax, edges, state.values[None], colours)
        ax.set(yticks=[0.5], yticklabels=["State"])
        handles = [Patch(color=colour, label=str(index)) for index, colour in enumerate(colours)]
        _legend_beside(ax, handles=handles, ncols=2, columnspacing=0.6, labelspacing=0.1)
    if ax := axes.get("stages"):
        for row, stage in enumerate(stages):
            tops = np.where(whole["during"].sel(stage=stage) == 1, row + 0.4, np.nan)
            ax.stairs(tops, edges, baseline=row - 0.4, fill=True, color=_DARK)
        ax.set(yticks=range(len(stages)), yticklabels=stages, ylim=(len(stages) - 0.5, -0.5))
    if ax := axes.get("events"):
        ax.vlines(events, 0, 1, color=_DARK, linewidth=0.6)
        ax.set(yticks=[0.5], yticklabels=["Events"])
    if series is not None:
        axes["series"].plot(times, series.sel(recording=name)[:n_blocks], "k", linewidth=0.8)
        axes["series"].set(ylabel=str(series.name))
    panels[-1].set(xlabel=time_label, xlim=edges[[0, -1]])
    figure.align_ylabels(panels)
    return figure


def _events(recording: Recording) -> Array:
    """The times of the study's events, or else of the annotations that are instants."""
    annotations = recording.raw.annotations
    is_bad = [text.lower().startswith(("bad", "edge")) for text in annotations.description]
    is_event = ~np.array(is_bad, bool) & (annotations.duration < 0.1)
    instants = annotations.onset[is_event] - recording.raw.first_time
    times = np.concatenate(list(recording.onsets.values())) if recording.onsets else instants
    return times + recording.start if len(times) <= _MOST_EVENTS else np.empty(0)


def _columns(n_blocks: int, count: int) -> Array:
    """The numbers of the blocks at which so many columns begin and end."""
    return np.unique(np.linspace(0, n_blocks, max(1, count) + 1).round().astype(int))


def _pair(recording: Recording, place: str) -> tuple[str, str]:
    return recording.links[place].pairs[0] if recording.links else (place, place)


def _spectrogram(
    ax: Axes, recording: Recording, course: xr.Dataset, pairs: list[BandPair], edges: Array
) -> None:
    """With the mean 1/f slope taken out, so that rhythms at all frequencies show."""
    rate, channel = recording.raw.info["sfreq"], course["channel"].item()
    signal = recording.raw.get_data([recording.raw.ch_names.index(_pair(recording, channel)[1])])[0]
    size = course.attrs["block"] * rate
    blocks = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(signal), int(size))
    starts = np.minimum((np.arange(course.sizes["time"]) * size).astype(int), len(blocks) - 1)
    every, power = np.fft.rfftfreq(int(size), 1 / rate), periodograms(blocks[starts], rate)
    lowest = max(every[2], min(pair.slow[0] for pair in pairs) / 2)
    highest = min(0.45 * rate, 1.6 * max(pair.fast[1] for pair in pairs))
    is_shown = (lowest <= every) & (every <= highest)
    frequency, power = every[is_shown], power[:, is_shown]
    power[course["depth"].isnull()] = np.nan
    cuts = _columns(len(power), _SPECTRA)
    means = pd.DataFrame(power).groupby(np.searchsorted(cuts, range(len(power)), "right")).mean()
    levels, octaves = 10 * np.log10(means + 1e-300), np.log2(frequency)
    if levels.notna().any(axis=None):
        levels -= np.polyval(np.polyfit(octaves, levels.median(), 1, w=frequency**-0.5), octaves)
        low, high = np.nanpercentile(levels, [3, 99.5])
        rims = np.r_[frequency, frequency[-1] + every[1]] - every[1] / 2
        image = ax.pcolormesh(
            edges[cuts], rims, levels.T, cmap="magma", vmin=low, vmax=high, rasterized=True
        )
        ax.figure.colorbar(image, ax=ax, label="dB over 1/f", pad=0.01, aspect=10)
    ticks = [f for f in (0.5, 1, 2, 5, 10, 20, 50, 100, 200) if lowest <= f <= frequency[-1]]
    ax.set(yscale="log", ylabel="Frequency (Hz)", title=f"{recording.name}, {channel}")
    ax.set_yticks(ticks, [f"{f:g}" for f in ticks])
    ax.minorticks_off()


def _depth(ax: Axes, times: Array, course: xr.Dataset, pair: BandPair, alpha: float) -> None:
    depth, low, high = (100 * course[name].values for name in ("depth", "depth_low", "depth_high"))
    ax.fill_between(times, low, high, color=_BLUE, alpha=0.2, linewidth=0)
    ax.plot(times, depth, color=_GREY)
    ax.plot(times, np.where(course["pvalue"] <= alpha, depth, np.nan), color=_BLUE, linewidth=1.8)
    verdict = "changes" if course["change_pvalue_corrected"] <= alpha else "no change found"
    ax.set(ylabel="Depth (%)", ylim=(0, None))
    ax.set_title(f"{pair.hertz} at {course['channel'].item()}: {verdict}", loc="left")


def _by_phase(
    ax: Axes, recording: Recording, course: xr.Dataset, pair: BandPair, edges: Array, alpha: float
) -> None:
    """The fast amplitude over its local mean, by the slow phase and in columns of a few blocks."""
    block, n_blocks = course.attrs["block"], course.sizes["time"]
    times, phase, modulation = modulation_series(
        with_drivers(recording),
        *pair,
        course.attrs["decomposition"],
        pair=_pair(recording, course["channel"].item()),
    )
    cuts = _columns(n_blocks, min(_COLUMNS, n_blocks // _BLOCKS_PER_COLUMN))
    angles, places = np.linspace(-180, 180, _PHASE_BINS + 1), (times / block, np.degrees(phase))
    sums, counts = (
        np.histogram2d(*places, (cuts, angles), weights=w)[0] for w in (modulation, None)
    )
    needed = _BLOCKS_PER_COLUMN * block * recording.raw.info["sfreq"] / _PHASE_BINS / 4
    means = np.where(counts >= needed, 100 * sums / np.maximum(counts, 1), np.nan)
    limit = max(_LEAST_MODULATION, np.percentile(np.nan_to_num(np.abs(means)), 98))
    image = ax.pcolormesh(
        edges[cuts], angles, means.T, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    ax.figure.colorbar(image, ax=ax, label="Modulation (%)", pad=0.01, aspect=8)
    gaps = np.where(course["depth"].isnull(), 180, np.nan)
    ax.stairs(gaps, edges, baseline=-180, fill=True, color="white", linewidth=0)
    preferred = np.degrees(course["preferred_phase"].where(course["pvalue"] <= alpha))
    ax.plot((edges[:-1] + edges[1:]) / 2, preferred, ".", color="black", markersize=1.5)
    ax.set(ylabel="Slow phase (°)", yticks=[-180, 0, 180], ylim=(-180, 180))


def _power(ax: Axes, times: Array, course: xr.Dataset) -> None:
    size = max(3, len(times) // 150)
    for side, colour in (("slow", viz.COLOURS[2]), ("fast", viz.COLOURS[1])):
        power = course[f"{side}_power"].to_series()
        smoothed = power.rolling(size, center=True, min_periods=1).mean().where(power.notna())
        ax.plot(times, smoothed - power.mean(), color=colour, linewidth=0.8, label=side)
    ax.set(ylabel="Power (dB)")
    _legend_beside(ax)


def _legend_beside(ax: Axes, **options: Any) -> None:
    """In the column of the colour bars."""
    options |= {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderpad": 0}
    ax.legend(handlelength=0.8, handletextpad=0.4, fontsize=8, **options).set_in_layout(False)

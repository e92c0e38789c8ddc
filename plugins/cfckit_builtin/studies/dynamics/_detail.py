"""One recording in detail: its coupling over time, under its spectrogram."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import cfckit
from cfckit import viz
from cfckit.study import Recording
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.dynamics._band_pairs import BandPair
from cfckit_builtin.studies.dynamics._context import stage_names
from cfckit_builtin.studies.dynamics._drawing import (
    GREY,
    draw_states,
    state_colour,
    time_unit,
)
from cfckit_builtin.studies.dynamics._vectors import leading_channel

_SPECTRA, _COLUMNS, _PHASE_BINS = 400, 60, 12  # the most that are drawn
_BLOCKS_PER_COLUMN = 5
_LEAST_SWELL = 20  # per cent at the ends of the colour scale, so that noise stays pale
_MOST_STAGES, _MOST_EVENTS = 8, 300


@viz.style()
def detail(
    recording: Recording,
    courses: xr.Dataset,
    found: xr.Dataset,
    chosen: list[BandPair],
    series: xr.DataArray | None = None,
    *,
    alpha: float = 0.05,
) -> Figure:
    """From the top: the spectrogram; each pair's depth, amplitude by phase and power; the rest."""
    own = courses.sel(recording=recording.name)
    own = own.isel(time=slice(int(recording.raw.times[-1] / own.attrs["block"] + 0.01)))
    unit, label = time_unit(own["time"].values[-1])
    times, stages = (own["time"].values + recording.start) / unit, stage_names(own)[:_MOST_STAGES]
    half = own.attrs["block"] / 2 / unit
    edges = np.r_[times - half, times[-1] + half]
    events = _events(recording) / unit
    events = events[(edges[0] < events) & (events < edges[-1])]

    heights = {"spectrum": 1.3}
    for index in range(len(chosen)):
        heights |= {f"depth {index}": 1.25, f"phase {index}": 1.05, f"power {index}": 0.6}
    heights |= {"states": 0.3} if found.attrs["n_states"] > 1 else {}
    heights |= {"stages": 0.25 + 0.14 * len(stages)} if stages else {}
    heights |= {"events": 0.25} if len(events) else {}
    heights |= {"series": 0.8} if series is not None else {}
    figure, panels = viz.panels(
        len(heights),
        columns=1,
        size=(9, (sum(heights.values()) + 0.9) / len(heights) + 0.12),
        sharex=True,
        height_ratios=list(heights.values()),
    )
    axes = dict(zip(heights, panels, strict=True))

    leading = [own.isel(band_pair=i, channel=n) for i, n in enumerate(leading_channel(own).values)]
    _spectrogram(axes["spectrum"], recording, leading[0], chosen, edges)
    for index, (pair, course) in enumerate(zip(chosen, leading, strict=True)):
        _depth(axes[f"depth {index}"], times, course, pair, alpha)
        _by_phase(axes[f"phase {index}"], recording, course, pair, edges, alpha)
        _power(axes[f"power {index}"], times, course)
    if "states" in axes:
        state = found["state"].sel(recording=recording.name, time=own["time"])
        draw_states(axes["states"], edges, state.values[None], found.attrs["n_states"])
        axes["states"].set(yticks=[0.5], yticklabels=["State"])
        handles = [Patch(color=state_colour(n), label=str(n)) for n in found["index"].values]
        _legend_beside(
            axes["states"], handles=handles, ncols=2, columnspacing=0.6, labelspacing=0.1
        )
    for row, stage in enumerate(stages):
        during = own["during"].sel(stage=stage) == 1
        axes["stages"].stairs(
            np.where(during, row + 0.4, np.nan),
            edges,
            baseline=row - 0.4,
            fill=True,
            color="#444c55",
        )
        axes["stages"].set(
            yticks=range(len(stages)), yticklabels=stages, ylim=(len(stages) - 0.5, -0.5)
        )
    if "events" in axes:
        axes["events"].vlines(events, 0, 1, color="#444c55", linewidth=0.6)
        axes["events"].set(yticks=[0.5], yticklabels=["Events"])
    if series is not None:
        values = series.sel(recording=recording.name, time=own["time"])
        axes["series"].plot(times, values, color="black", linewidth=0.8)
        axes["series"].set(ylabel=str(series.name))
    panels[-1].set(xlabel=label, xlim=edges[[0, -1]])
    figure.align_ylabels(panels)
    return figure


def _events(recording: Recording) -> Array:
    """The times of the study's events, or else of the annotations that are instants."""
    marks = recording.raw.annotations
    is_mark = np.array(
        [not own.lower().startswith(("bad", "edge")) for own in marks.description], bool
    )
    instants = marks.onset[is_mark & (marks.duration < 0.1)] - recording.raw.first_time
    times = np.concatenate(list(recording.onsets.values())) if recording.onsets else instants
    return (times + recording.start)[: 0 if len(times) > _MOST_EVENTS else None]


def _columns(n_blocks: int, count: int) -> Array:
    """The numbers of the blocks at which so many columns begin and end."""
    return np.unique(np.linspace(0, n_blocks, max(1, count) + 1).round().astype(int))


def _spectrogram(
    ax: Axes, recording: Recording, course: xr.Dataset, chosen: list[BandPair], edges: Array
) -> None:
    """With the mean 1/f slope taken out, so that rhythms at all frequencies show."""
    rate, channel = recording.raw.info["sfreq"], course["channel"].item()
    size, signal = (
        course.attrs["block"] * rate,
        recording.raw.get_data([recording.raw.ch_names.index(channel)])[0],
    )
    starts = (np.arange(course.sizes["time"]) * size).astype(int)
    blocks = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(signal), int(size))
    frequency, power = scipy.signal.periodogram(
        blocks[np.minimum(starts, len(blocks) - 1)], rate, "hann"
    )
    lowest = max(frequency[2], min(pair.slow[0] for pair in chosen) / 2)
    shown = (frequency >= lowest) & (
        frequency <= min(0.45 * rate, 1.6 * max(p.fast[1] for p in chosen))
    )
    power = pd.DataFrame(power[:, shown]).where(
        course["depth"].notnull().to_series().reset_index(drop=True), axis=0
    )
    cuts = _columns(len(power), _SPECTRA)
    levels = 10 * np.log10(
        power.groupby(np.searchsorted(cuts, power.index, "right")).mean() + 1e-300
    )
    octaves = np.log2(frequency[shown])
    if levels.notna().any(axis=None):
        levels -= np.polyval(
            np.polyfit(octaves, levels.median(), 1, w=frequency[shown] ** -0.5), octaves
        )
        low, high = np.nanpercentile(levels, [3, 99.5])
        rims = np.r_[frequency[shown], frequency[shown][-1] + frequency[1]] - frequency[1] / 2
        image = ax.pcolormesh(
            edges[cuts], rims, levels.T, cmap="magma", vmin=low, vmax=high, rasterized=True
        )
        ax.figure.colorbar(image, ax=ax, label="dB over 1/f", pad=0.01, aspect=10)
    ticks = [f for f in (0.5, 1, 2, 5, 10, 20, 50, 100, 200) if lowest <= f <= frequency[shown][-1]]
    ax.set(yscale="log", ylabel="Frequency (Hz)", title=f"{recording.name}, {channel}")
    ax.set_yticks(ticks, [f"{f:g}" for f in ticks])
    ax.minorticks_off()


def _depth(ax: Axes, times: Array, course: xr.Dataset, pair: BandPair, alpha: float) -> None:
    depth, low, high = (100 * course[name].values for name in ("depth", "depth_low", "depth_high"))
    ax.fill_between(times, low, high, color=viz.COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(times, depth, color=GREY)
    ax.plot(
        times,
        np.where(course["pvalue"] <= alpha, depth, np.nan),
        color=viz.COLOURS[0],
        linewidth=1.8,
    )
    verdict = "changes" if course["change_pvalue_corrected"] <= alpha else "no change found"
    ax.set(ylabel="Depth (%)", ylim=(0, None))
    ax.set_title(f"{pair.hertz} at {course['channel'].item()}: {verdict}", loc="left")


def _by_phase(
    ax: Axes, recording: Recording, course: xr.Dataset, pair: BandPair, edges: Array, alpha: float
) -> None:
    options = {"picks": [course["channel"].item()], "decomposition": course.attrs["decomposition"]}
    slow, fast = (cfckit.band_series(recording.raw, band=own, **options) for own in pair.bands)
    block = (slow["time"].values / course.attrs["block"]).astype(int)
    amplitude = pd.Series(fast["amplitude"].values[0])
    swell = 100 * (amplitude / amplitude.groupby(block).transform("mean") - 1)
    cuts = _columns(course.sizes["time"], min(_COLUMNS, course.sizes["time"] // _BLOCKS_PER_COLUMN))
    angles, known = np.linspace(-180, 180, _PHASE_BINS + 1), swell.notna().to_numpy()
    places = block[known] + 0.5, np.degrees(slow["phase"].values[0, known])
    sums, counts = (
        np.histogram2d(*places, (cuts, angles), weights=w)[0] for w in (swell[known], None)
    )
    needed = (
        _BLOCKS_PER_COLUMN * course.attrs["block"] * recording.raw.info["sfreq"] / _PHASE_BINS / 4
    )
    means = np.where(counts >= needed, sums / np.maximum(counts, 1), np.nan)
    limit = max(_LEAST_SWELL, np.percentile(np.nan_to_num(np.abs(means)), 98))
    image = ax.pcolormesh(
        edges[cuts], angles, means.T, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    ax.figure.colorbar(image, ax=ax, label="Swell (%)", pad=0.01, aspect=8)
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

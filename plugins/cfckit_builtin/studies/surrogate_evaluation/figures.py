"""The figures of the surrogate-evaluation study."""

import itertools
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

import cfckit
from cfckit import viz
from cfckit.study import Cohort, Recording
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.surrogate_evaluation import Parameters

_NODES = ["recording", "channel"]
_CYCLES = 8  # of the slow wave, in the panels over time


@viz.style()
def method(results: xr.Dataset, cohort: Cohort, p: Parameters) -> Figure:
    """The nodes, if their places are known, and peaks versus valleys in the first recording."""
    zscores = results["zscore"].isel(recording=0, estimator=0, surrogate=0)
    strongest = zscores.isel(zscores.fillna(-np.inf).argmax(...))
    layout, width = ("HAC;HBD", 9.4) if cohort.has_positions else ("AC;BD", 7.4)
    figure, axes = plt.subplot_mosaic(layout, figsize=(width, 4.4), layout="constrained")
    if cohort.has_positions:
        viz.plot_links([(strongest["channel"].item(),) * 2], cohort.sensors, ax=axes["H"])
        axes["H"].set_title("The nodes")
    _steps(axes, cohort.load(strongest["recording"].item()), strongest, p)
    return figure


def _steps(axes: dict[str, Axes], recording: Recording, test: xr.DataArray, p: Parameters) -> None:
    """Fill the panels A to D for one channel and band pair. Those over time show a few cycles."""
    channel, slow, fast = (test[name].item() for name in ("channel", "source_band", "target_band"))
    pvsv: Any = cfckit.get("estimator", "pvsv")
    raw = recording.raw
    low, high = (
        cfckit.band_series(
            raw, band=band, bands=p.bands, decomposition=p.decomposition, picks=channel
        ).isel(channel=0)
        for band in (slow, fast)
    )
    analytic = (low["amplitude"] * np.exp(1j * low["phase"])).values.astype(np.complex64)
    time, amplitude, segments = low["time"].values, high["amplitude"].values, _segments(low)
    setting = cfckit.Setting(raw.info["sfreq"], p.band_edges[slow], p.band_edges[fast])
    events, smoothed = np.zeros((2, len(time)))
    for part in segments:
        found = pvsv.prepare(analytic[None, part], amplitude[None, part], setting)
        (events[part],), (smoothed[part],) = found
    wave = analytic.real / (np.nanstd(analytic.real) or 1)
    amplitude, smoothed = (v / (np.nanmean(amplitude) or 1) for v in (amplitude, smoothed))
    longest, reach = max(segments, key=len), _CYCLES / sum(p.band_edges[slow])
    shown = longest[abs(time[longest] - np.median(time[longest])) <= reach]
    signal = raw.get_data(channel)[0, raw.time_as_index(time[shown], use_rounding=True)]

    axes["A"].plot(time[shown], (signal - signal.mean()) / (signal.std() or 1), "k", linewidth=0.6)
    axes["B"].plot(time[shown], wave[shown], color="black")
    axes["C"].plot(time[shown], amplitude[shown], color="#9aa3ab", linewidth=0.6)
    axes["C"].plot(time[shown], smoothed[shown], color="black")
    bins = list(np.linspace(0, np.quantile(smoothed, 0.995) or 1, 25))
    for name, side, marker, colour in (
        ("peaks", events > 0, "^", viz.COLOURS[1]),
        ("valleys", events < 0, "v", viz.COLOURS[0]),
    ):
        at = shown[side[shown]]
        axes["B"].plot(time[at], wave[at], marker, color=colour, markersize=5)
        axes["C"].plot(time[at], smoothed[at], marker, color=colour, markersize=5)
        axes["D"].hist(smoothed[side], bins, color=colour, alpha=0.55, label=name)
    for letter, title, unit in (
        ("A", f"The signal at {channel}", "SD"),
        ("B", f"Its {slow} wave, with peaks and valleys", "SD"),
        ("C", f"Its {fast} amplitude, smoothed in black", "× its mean"),
        ("D", f"C at all peaks and valleys: z = {pvsv.score(events, smoothed):z.1f}", "Count"),
    ):
        axes[letter].set(xlabel="Time (s)", ylabel=unit)
        axes[letter].set_title(f"{letter}  {title}", loc="left")
        axes[letter].locator_params(axis="x", nbins=5)
    axes["D"].set_xlabel("Amplitude, × its mean")
    axes["D"].legend()


def _segments(series: xr.Dataset) -> list[Array]:
    """The samples of each segment that neither a gap nor an epoch's edge breaks."""
    good = np.flatnonzero(series["amplitude"].notnull())
    breaks = (np.diff(good) > 1) | (np.diff(series["segment"].values[good]) != 0)
    return np.split(good, np.flatnonzero(breaks) + 1)


@viz.style()
def thresholds(results: xr.Dataset) -> Figure:
    """The first estimator's median threshold under each surrogate, beside its median value."""
    first = results.isel(estimator=0)
    figure, (ax,) = viz.panels(size=(8, 3.2))
    _dots(ax, first["threshold"].stack(node=_NODES), "band_pair")
    ax.plot(first["value"].median(_NODES), "_", color="black", markersize=26)
    ax.set(ylabel=first["estimator"].item(), ylim=(0, None))
    viz.shared_legend(figure, ax.lines, [*results["surrogate"].values, "the data"])
    return figure


def _dots(ax: Axes, values: xr.DataArray, along: str) -> None:
    """For each surrogate, the median and the quartiles over the last dimension."""
    count, places = values.sizes["surrogate"], np.arange(values.sizes[along])
    for number, rows in enumerate(values.transpose("surrogate", along, ...).values):
        low, middle, high = pd.DataFrame(rows.T).quantile([0.25, 0.5, 0.75]).to_numpy()
        at = places + 0.7 * ((number + 0.5) / count - 0.5)
        (line,) = ax.plot(at, middle, viz.MARKERS[number % len(viz.MARKERS)], markersize=4)
        ax.vlines(at, low, high, color=line.get_color(), linewidth=1)
    ax.set_xticks(places, [n.replace("-", "-\n").replace("_", " ") for n in values[along].values])


def _stacked(ax: Axes, shares: Any, labels: Sequence[str], colours: Sequence[str]) -> None:
    left = np.zeros(len(labels))
    for part, colour in zip(100 * np.asarray(shares), itertools.cycle(colours)):
        ax.barh(range(len(labels)), part, left=left, color=colour)
        left += part
    ax.set(yticks=range(len(labels)), yticklabels=labels, xlim=(0, 100), xlabel="Tests (%)")
    ax.set_ylim(len(labels) - 0.4, -0.6)


@viz.style()
def pairwise(results: xr.Dataset) -> Figure:
    """For every two surrogates, how often one has the higher threshold."""
    pairs = list(itertools.combinations(results["surrogate"].values, 2))
    size = (3, 0.9 + 0.17 * len(pairs))
    figure, axes = viz.panels(results.sizes["estimator"], size=size, sharey=True)
    for ax, name in zip(axes, results["estimator"].values, strict=True):
        signs = [results["higher"].sel(estimator=name, surrogate=a, other=b) for a, b in pairs]
        shares = [[float((each == sign).mean()) for each in signs] for sign in (1, 0, -1)]
        colours = [viz.COLOURS[1], "#c9ced3", viz.COLOURS[0]]
        _stacked(ax, shares, [f"{a} / {b}" for a, b in pairs], colours)
        ax.set_title(name)
    viz.shared_legend(figure, axes[0].containers, ["first higher", "alike", "second higher"])
    return figure


@viz.style()
def across_pairs(results: xr.Dataset) -> Figure:
    """Which band pair has a node's highest threshold, and how often the pairs' nulls differ."""
    names = list(results["surrogate"].values)
    size = (3, 1.1 + 0.2 * len(names))
    figure, axes = viz.panels(results.sizes["estimator"], size=size, sharey=True)
    for ax, name in zip(axes, results["estimator"].values, strict=True):
        chosen = results.sel(estimator=name)
        highest = chosen["threshold"] == chosen["threshold"].max("band_pair")
        _stacked(ax, highest.mean(_NODES).transpose("band_pair", "surrogate"), names, viz.COLOURS)
        for row, share in enumerate(chosen["pairs_differ"].mean(_NODES).values):
            ax.text(102, row, f"{share:.0%}", va="center", fontsize=8)
        ax.set(title=name, xlabel="Nodes (%)")
    viz.shared_legend(figure, axes[0].containers, results["band_pair"].values)
    return figure


@viz.style()
def significant_nodes(results: xr.Dataset, cohort: Cohort) -> Figure:
    """The share of each participant's nodes that is significant."""
    shares = 100 * cohort.by_participant(results["node_share"])
    figure, axes = viz.panels(shares.sizes["estimator"], columns=2, size=(4.6, 2.3), sharey=True)
    for ax, name in zip(axes, shares["estimator"].values, strict=True):
        _dots(ax, shares.sel(estimator=name), "scope")
        ax.plot(100 * results["chance"], "_", color="black", markersize=26)
        ax.set(title=name, ylabel="Significant nodes (%)")
        ax.set_xticklabels([t.get_text().replace(" ", "\n") for t in ax.get_xticklabels()], size=7)
    viz.shared_legend(figure, axes[0].lines, [*results["surrogate"].values, "chance"])
    return figure


@viz.style()
def windows(results: xr.Dataset) -> Figure:
    """How many nodes are significant in more than a given share of their windows."""
    shares = 100 * results["window_share"].sel(scope="any pair")
    figure, axes = viz.panels(shares.sizes["windowing"], size=(3, 2.9), sharey=True)
    grid = np.linspace(0, 100, 201)
    for ax, windowing in zip(axes, shares.transpose("windowing", "surrogate", ...), strict=True):
        for values, line in zip(windowing.values, itertools.cycle(["-", "--", "-."])):
            ax.plot(grid, 100 * (values.reshape(-1, 1) > grid).mean(axis=0), linestyle=line)
        ax.axvline(100 * shares["chance"].item(), color="black", linestyle=":")
        ax.set(xlabel="Significant windows (%)", ylim=(0, 102))
        ax.set_title(windowing["windowing"].item())
    axes[0].set_ylabel("Nodes above that share (%)")
    viz.shared_legend(figure, axes[0].lines, [*results["surrogate"].values, "chance"])
    return figure


@viz.style()
def consistency(results: xr.Dataset, cohort: Cohort) -> Figure:
    """The share of participants in whom each node is significant, by the first estimator."""
    passed = results["significant"].isel(estimator=0).max("band_pair").astype(float)
    shares = 100 * cohort.by_participant(passed).mean("participant").rename(channel="node")
    figure, (ax,) = viz.panels(size=(min(9, 4 + 0.4 * shares.sizes["node"]), 3))
    viz.plot_matrix(shares, annotate=".0f" if shares.sizes["node"] <= 20 else None, ax=ax)
    viz.shared_colorbar([ax], "Participants (%)", norm=Normalize(0, 100))
    return figure


@viz.style()
def nodes(results: xr.Dataset, cohort: Cohort, p: Parameters) -> Figure:
    """The parcels, by the share of participants in whom each holds under every surrogate."""
    holds = results["significant"].isel(estimator=0).min("surrogate").max("band_pair")
    shares = 100 * cohort.by_participant(holds.astype(float)).mean("participant")
    anatomy = p.model_dump(include={"atlas", "subjects_dir"})
    return viz.plot_parcels(shares, label="Participants (%)", **anatomy)


@viz.style()
def pooled(results: xr.Dataset, cohort: Cohort) -> Figure:
    """The first estimator's significant nodes, by each pair's own threshold and by a pooled one."""
    figure, (ax,) = viz.panels(size=(7, 2.8))
    for offset, name in ((-0.2, "significant"), (0.2, "significant_if_pooled")):
        shares = cohort.by_participant(results[name].isel(estimator=0).mean("channel"))
        means = 100 * shares.mean(["participant", "surrogate"])
        ax.bar(np.arange(len(means)) + offset, means, 0.4)
    ax.set_xticks(range(len(means)), [n.replace("-", "-\n") for n in means["band_pair"].values])
    ax.set_ylabel("Significant nodes (%)")
    viz.shared_legend(figure, ax.containers, ["own threshold", "pooled over band pairs"])
    return figure


@viz.style()
def truth(table: pd.DataFrame) -> Figure:
    """Hits and false alarms: a row per kind of noise, a column per kind of node."""
    cases = list(table.groupby(["noise", "coupling"]))
    columns = table["coupling"].nunique()
    figure, axes = viz.panels(len(cases), columns=columns, size=(3, 2.8), sharey=True)
    for index, (ax, ((noise, kind), rows)) in enumerate(zip(axes, cases, strict=True)):
        shares = rows.pivot_table("share_found", "surrogate", "estimator", sort=False)
        viz.plot_matrix(xr.DataArray(100 * shares), annotate=".0f", ax=ax)
        title = "False alarms" if kind == "none" else f"Hits, {kind}"
        ax.set(title=f"{title}, {noise} noise", xlabel="", ylabel="" if index else "Surrogate")
    viz.shared_colorbar(axes, "Found (%)", norm=Normalize(0, 100))
    return figure

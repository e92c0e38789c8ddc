"""The figures of the dominant-modes study."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import cfckit
from cfckit import measures, viz
from cfckit.study import Cohort, Recording, counted
from cfckit_builtin.studies.dominant_modes import Parameters

_GREY = "#9aa3ab"
_FOUND = "Share of the modes found (%)"


@viz.style()
def steps(recording: Recording, example: xr.Dataset, p: Parameters) -> Figure:
    """From two signals to their phase difference, in the example's strongest window."""
    window = example.isel(window=int(example["strength"].fillna(-1).values.argmax()))
    strongest = window["stands_for"][window["value"].fillna(0).values.argmax()]
    code = int(window["mode"]) or int(strongest)
    source, target = str(example["source"].item()), str(example["target"].item())
    slow, fast = (str(example[f"{side}_band"].values[code]) for side in ("source", "target"))
    sfreq = recording.raw.info["sfreq"]
    isolate = partial(cfckit.band_series, bands=p.bands, decomposition=p.decomposition)
    low = isolate(recording.raw, band=slow, picks=source)
    high = isolate(recording.raw, band=fast, slow_band=slow, picks=target)
    # The envelope is filtered as a signal of its own, on the samples of the target.
    high["envelope"] = isolate(high["amplitude"].values, sfreq=sfreq, band=slow)["signal"].variable
    # The two channels may have different gaps, so they are matched by their samples' numbers.
    for series in (low, high):
        series["sample"] = np.round(series["time"].values * sfreq).astype(int)
    low, high = xr.align(low.isel(channel=0), high.isel(channel=0))
    inside = abs(low["time"].values - window["time"].item()) <= p.window / 2
    low, high = low.isel(sample=inside), high.isel(sample=inside)
    time, (blue, red) = low["time"], viz.COLOURS[:2]

    figure, axes = viz.panels(6, columns=2, size=(4.2, 1.8), sharex=True)
    for name, offset, colour in ((source, 2.5, blue), (target, -2.5, red)):
        raw = recording.raw.get_data(recording.raw.ch_names.index(name))[0, low["sample"].values]
        axes[0].plot(time, (raw - raw.mean()) / (raw.std() or 1) + offset, c=colour, lw=0.8)
    axes[0].set_yticks([2.5, -2.5], [source, target])
    for ax, values, colour in zip(
        axes[1:4], (high["signal"], low["signal"], high["envelope"]), (red, blue, red), strict=True
    ):
        ax.plot(time, values / (float(values.std()) or 1), color=colour, linewidth=1)
        ax.set_ylabel("SD")
    axes[1].plot(time, high["amplitude"] / (float(high["signal"].std()) or 1), color="black")
    difference = np.angle(np.exp(1j * (low["phase"] - high["envelope_phase"])))
    for ax, phase, colour in (
        (axes[4], low["phase"], blue),
        (axes[4], high["envelope_phase"], red),
        (axes[5], difference, "black"),
    ):
        ax.plot(time, np.degrees(phase), ".", color=colour, markersize=2)
        ax.set(yticks=[-180, 0, 180], ylim=(-200, 200), ylabel="Degrees", xlabel="Time (s)")
    iplv = cfckit.get("estimator", "iplv").score(low["phase"].values, high["envelope_phase"].values)
    titles = [
        "A  The two signals, standardised",
        f"B  {target} in {fast}, with its envelope",
        f"C  {source} in {slow}",
        f"D  The envelope, filtered in {slow}",
        "E  The phases of C and D",
        f"F  Their difference: iPLV = {iplv:.2f}",
    ]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, loc="left")
        ax.locator_params(axis="x", nbins=5)
    return figure


@viz.style()
def selection(example: xr.Dataset, p: Parameters) -> Figure:
    """The candidates in three windows, and the modes of one channel pair over time."""
    passed = cfckit.stats.benjamini_hochberg(example["pvalue"].values, q=p.q)
    counts, labels = passed.sum(axis=0), example["legend"].values
    cases = {"One passes": counts == 1, "Several pass": counts > 1, "None passes": counts == 0}
    if example["pvalue"].isnull().all():
        cases = {"No test": counts == 0}
    shown = {title: int(where.argmax()) for title, where in cases.items() if where.any()}
    figure, _ = viz.panels(size=(8.6, 1.25 * len(shown) + 4))
    figure.clear()
    *axes, bottom = figure.subplots(len(shown) + 1, height_ratios=[1] * len(shown) + [2])
    codes = example["stands_for"].values
    sizes = np.bincount(codes)  # with bins, a mode's candidates share its slot
    places = codes + np.concatenate([np.linspace(-0.4, 0.4, n + 2)[1:-1] for n in sizes])
    for ax, (title, index) in zip(axes, shown.items(), strict=True):
        window = example.isel(window=index)
        colours = np.where(passed[:, index], viz.COLOURS[1], _GREY)
        ax.bar(places, window["value"], 0.8 / sizes[codes], color=colours)
        if code := int(window["mode"]):
            ax.plot(code, 1.12 * float(window["strength"]), "v", color="black", markersize=5)
        ax.set_title(f"{title}: the window at {float(window['time']):.1f} s", loc="left")
        ax.set(xticks=[], xlim=(0.4, len(labels) - 0.4), ylabel="Value")
    axes[-1].set_xticks(
        range(1, len(labels)), labels[1:], rotation=60, ha="right", rotation_mode="anchor", size=8
    )
    used, rows = np.unique(example["mode"].values, return_inverse=True)
    bottom.scatter(
        example["time"], rows, s=16, marker="s", c=np.where(used[rows], "black", _GREY), lw=0
    )
    bottom.set_yticks(range(len(used)), labels[used], fontsize=8 if len(used) < 14 else 6)
    bottom.set(xlabel="Time (s)", ylim=(-0.6, len(used) - 0.4))
    bottom.set_title(f"The dominant mode of {example['pair'].item()}", loc="left")
    return figure


@viz.style()
def repertoire(shares: xr.DataArray, cohort: Cohort, p: Parameters) -> Figure:
    """Each group's share of every mode, as slow band against fast band."""
    means, order = 100 * cohort.by_group(shares), list(p.band_edges)
    grid = means.set_index(mode=["source_band", "target_band"]).unstack("mode")
    grid = grid.reindex(
        source_band=[b for b in order if b in grid["source_band"]],
        target_band=[b for b in order if b in grid["target_band"]],
    ).rename(source_band="phase_band", target_band="amplitude_band")
    return _by_group(grid, _FOUND, size=(4.2, 3.5), annotate=".1f")


@viz.style()
def repertoire_spread(results: xr.Dataset, cohort: Cohort) -> Figure:
    """Each group's repertoire over time and over the regions."""
    names = ("repertoire_over_time", "repertoire_by_region")
    means = [100 * cohort.by_group(results[name]) for name in names]
    layout: Any = {"size": (4.5, 4.6), "width_ratios": [3, 2], "sharey": True}
    figure, axes = viz.panels(2 * len(cohort.group_names), columns=2, **layout)
    ticks = np.linspace(0, results.sizes["window"] - 1, 5).round().astype(int)
    seconds = [f"{time:.0f}" for time in results["time"].values[ticks]]
    for group, left, right in zip(cohort.group_names, axes[::2], axes[1::2], strict=True):
        for ax, shares in zip((left, right), means, strict=True):
            viz.plot_matrix(shares.sel(group=group).transpose("mode", ...), ax=ax)
        left.set_xticks(ticks, seconds, rotation=0, ha="center")
        left.set(xlabel="Time (s)", title=group)
        right.set(xlabel="", ylabel="", title=group)
    viz.shared_colorbar(axes, _FOUND)
    return figure


@viz.style()
def links(rates: xr.DataArray, cohort: Cohort) -> Figure:
    """Each group's channel pairs whose rate between sensors is over 2 SD above its mean."""
    means = cohort.by_group(rates.where(rates["source"] != rates["target"]))
    pairs = means.stack(pair=("source", "target"))
    frequent = [row["pair"].values[cfckit.stats.stands_out(row)] for row in pairs]
    return _links_by_group(frequent, cohort)


@viz.style()
def regions(values: xr.DataArray, cohort: Cohort, label: str) -> Figure:
    """Each group's mean of a share or a rate between every two regions, in percent."""
    means = measures.region_means(cohort.by_group(values), cohort.sensors["region"])
    return _by_group(100 * means, label, size=(4.4, 3.9))


@viz.style()
def within_sensors(results: xr.Dataset, cohort: Cohort) -> Figure:
    """Each group's transition rate within sensors, above the share of windows with a mode."""
    rows = {
        "Transition rate (%)": results["transition_rate"].sel(part="whole"),
        "Windows with a mode (%)": results["share"],
    }
    count = len(cohort.group_names)
    figure, axes = viz.panels(2 * count, columns=count, size=(3 + 0.8 / count, 2.5))
    for row, (label, values) in enumerate(rows.items()):
        panels = axes[row * count : (row + 1) * count]
        for ax, matrix in zip(panels, cohort.by_group(values), strict=True):
            diagonal = pd.Series(100 * np.diag(matrix), cohort.sensors.index)
            high = diagonal.index[cfckit.stats.stands_out(diagonal)]
            viz.plot_scalp(diagonal, cohort.sensors, marked=high, ax=ax)
            ax.set_title(matrix["group"].item())
        viz.shared_colorbar(panels, label)
    return figure


@viz.style()
def distributions(table: pd.DataFrame, cohort: Cohort) -> Figure:
    """Each participant's value in each column, by group."""
    count = table.shape[1]
    figure, axes = viz.panels(count, columns=4 if count == 4 else 3, size=(2.6, 2.6))
    for ax, (_, values) in zip(axes, table.items(), strict=True):
        viz.plot_groups(values, cohort.groups, ax=ax)
    return figure


@viz.style()
def regional_entropy(entropy: xr.DataArray, cohort: Cohort) -> Figure:
    """Each group's mean sample entropy of each region, and of the head without it."""
    means, names = cohort.by_group(entropy), entropy["region"].values
    height = 1.2 + 0.2 * len(names)
    figure, axes = viz.panels(4, columns=4, size=(2.25, height), sharey=True)
    cases = [(rate, scope) for rate in means["rate"].values for scope in means["scope"].values]
    for ax, (rate, scope) in zip(axes, cases, strict=True):
        for index, values in enumerate(means.sel(rate=rate, scope=scope)):
            ax.plot(values, range(len(names)), viz.MARKERS[index % 8], markersize=5)
        where = "the region" if scope == "region" else "without it"
        ax.set(title=f"{rate}, {where}", xlabel="Sample entropy")
        ax.grid(axis="y", color="#e3e7ea")
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    viz.shared_legend(figure, axes[0].lines, cohort.group_names)
    return figure


@viz.style()
def accuracy(table: pd.DataFrame, by_k: pd.DataFrame, cohort: Cohort) -> Figure:
    """The balanced accuracy of every feature in every scheme, with its range over k."""
    schemes, names = table["scheme"].unique(), list(table["feature"].unique())
    figure, axes = viz.panels(len(schemes), columns=4, size=(2.25, 2.5), sharey=True)
    for ax, scheme in zip(axes, schemes, strict=True):
        ax.axvline(100 / len(cohort.group_names), color="black", linestyle=":")
        for tries, marker, size, colour in ((by_k, "|", 10, _GREY), (table, "o", 6, "C0")):
            rows = tries[tries["scheme"] == scheme]
            places = rows["feature"].map(names.index)
            ax.plot(100 * rows["balanced_accuracy"], places, marker, ms=size, color=colour)
        ax.set(title=scheme, xlim=(0, 104), xlabel="Balanced accuracy (%)")
    axes[0].set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


@viz.style()
def correlated_links(table: pd.DataFrame, cohort: Cohort) -> Figure:
    """Each group's channel pairs whose transition rate correlates with a score."""
    passed = table[table["pvalue_corrected"] <= cohort.parameters.alpha]
    found = passed[passed["feature"] == "transition_rate"]
    pairs = [(s, t) for s in cohort.sensors.index for t in cohort.sensors.index]
    names = [set(found.loc[found["group"] == group, "measure"]) for group in cohort.group_names]
    return _links_by_group([[p for p in pairs if " → ".join(p) in each] for each in names], cohort)


def _links_by_group(links: list[Any], cohort: Cohort) -> Figure:
    figure, axes = viz.panels(len(links), size=(3.4, 3.5))
    for ax, group, pairs in zip(axes, cohort.group_names, links, strict=True):
        viz.plot_links(pairs, cohort.sensors, ax=ax)
        ax.set_title(f"{group}: {counted(len(pairs), 'pair') if len(pairs) else 'no pairs'}")
    return figure


def _by_group(means: xr.DataArray, label: str, size: tuple[float, float], **options: Any) -> Figure:
    figure, axes = viz.panels(means.sizes["group"], columns=2, size=size, sharey=True)
    for index, (ax, group) in enumerate(zip(axes, means["group"].values, strict=True)):
        viz.plot_matrix(means.sel(group=group), ax=ax, **options)
        ax.set(title=group, ylabel="" if index % 2 else ax.get_ylabel())
    viz.shared_colorbar(axes, label)
    return figure

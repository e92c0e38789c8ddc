"""The figures of the dominant-modes study."""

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


def _sample_times(series: xr.Dataset) -> Any:
    """Free of rounding, so that channels with different gaps can be matched."""
    return np.round(series["time"].values * series.attrs["sfreq"]) / series.attrs["sfreq"]


@viz.style()
def steps(recording: Recording, example: xr.Dataset, p: Parameters) -> Figure:
    """From two signals to their phase difference, in the example's strongest window."""
    window = example.isel(window=int(example["strength"].fillna(-1).values.argmax()))
    code = int(window["mode"]) or int(
        window["stands_for"][window["value"].fillna(0).values.argmax()]
    )
    source, target = str(example["source"].item()), str(example["target"].item())
    slow, fast = (str(example[f"{side}_band"].values[code]) for side in ("source", "target"))
    options: Any = {"bands": p.bands, "decomposition": p.decomposition}
    low = cfckit.band_series(recording.raw, band=slow, picks=source, **options)
    high = cfckit.band_series(recording.raw, band=fast, slow_band=slow, picks=target, **options)
    # The envelope is filtered as a signal of its own, on the samples of the target.
    envelope = cfckit.band_series(
        high["amplitude"].values, sfreq=recording.raw.info["sfreq"], band=slow, **options
    )
    high["envelope"] = envelope["signal"].dims, envelope["signal"].values
    time = np.intersect1d(*(_sample_times(series) for series in (low, high)))
    time = time[abs(time - window["time"].item()) <= p.window / 2]
    low, high = (
        series.isel(channel=0, sample=np.isin(_sample_times(series), time))
        for series in (low, high)
    )
    raw = recording.raw.get_data()[:, np.round(time * recording.raw.info["sfreq"]).astype(int)]
    first, second = (raw[recording.raw.ch_names.index(name)] for name in (source, target))
    blue, red = viz.COLOURS[:2]

    figure, axes = viz.panels(6, columns=2, size=(4.2, 1.8), sharex=True)
    for values, offset, colour in ((first, 2.5, blue), (second, -2.5, red)):
        axes[0].plot(
            time, (values - values.mean()) / (values.std() or 1) + offset, c=colour, lw=0.8
        )
    axes[0].set_yticks([2.5, -2.5], [source, target])
    scale = float(high["signal"].std()) or 1
    axes[1].plot(time, high["signal"] / scale, color=red, linewidth=0.7)
    axes[1].plot(time, high["amplitude"] / scale, color="black")
    axes[2].plot(time, low["signal"] / (float(low["signal"].std()) or 1), color=blue)
    axes[3].plot(time, high["envelope"] / (float(high["envelope"].std()) or 1), color=red)
    difference = np.angle(np.exp(1j * (low["phase"] - high["envelope_phase"])))
    for ax, phase, colour in (
        (axes[4], low["phase"], blue),
        (axes[4], high["envelope_phase"], red),
        (axes[5], difference, "black"),
    ):
        ax.plot(time, np.degrees(phase), ".", color=colour, markersize=2)
        ax.set(yticks=[-180, 0, 180], ylim=(-200, 200), ylabel="Degrees", xlabel="Time (s)")
    titles = [
        "A  The two signals, standardised",
        f"B  {target} in {fast}, with its envelope",
        f"C  {source} in {slow}",
        f"D  The envelope, filtered in {slow}",
        "E  The phases of C and D",
        f"F  Their difference: iPLV = {abs(np.sin(difference).mean()):.2f}",
    ]
    for index, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        ax.set_title(title, loc="left")
        ax.locator_params(axis="x", nbins=5)
        if 1 <= index <= 3:
            ax.set_ylabel("SD")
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
    # With bins, a mode's candidates share its slot.
    places = codes + np.concatenate(
        [np.linspace(-0.4, 0.4, n + 2)[1:-1] for n in np.bincount(codes)]
    )
    for ax, (title, index) in zip(axes, shown.items(), strict=True):
        window = example.isel(window=index)
        colours = np.where(passed[:, index], viz.COLOURS[1], _GREY)
        ax.bar(places, window["value"], 0.8 / np.bincount(codes)[codes], color=colours)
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
    return _by_group(grid, "Share of the modes found (%)", size=(4.2, 3.5), annotate=".1f")


@viz.style()
def repertoire_spread(results: xr.Dataset, cohort: Cohort) -> Figure:
    """Each group's repertoire over time and over the regions."""
    in_time = 100 * cohort.by_group(results["repertoire_over_time"]).transpose(
        ..., "mode", "window"
    )
    in_space = 100 * cohort.by_group(results["repertoire_by_region"]).transpose(
        ..., "mode", "region"
    )
    figure, axes = viz.panels(
        2 * len(in_time), columns=2, size=(4.5, 4.6), width_ratios=[3, 2], sharey=True
    )
    ticks = np.linspace(0, results.sizes["window"] - 1, 5).round().astype(int)
    for group, left, right in zip(cohort.group_names, axes[::2], axes[1::2], strict=True):
        viz.plot_matrix(in_time.sel(group=group), ax=left)
        left.set_xticks(
            ticks, [f"{t:.0f}" for t in results["time"].values[ticks]], rotation=0, ha="center"
        )
        left.set(xlabel="Time (s)", title=group)
        viz.plot_matrix(in_space.sel(group=group), ax=right)
        right.set(xlabel="", ylabel="", title=group)
    viz.shared_colorbar(axes, "Share of the modes found (%)")
    return figure


@viz.style()
def links(rates: xr.DataArray, cohort: Cohort) -> Figure:
    """Each group's channel pairs whose rate between sensors is over 2 SD above its mean."""
    means, pairs = (
        cohort.by_group(rates.where(rates["source"] != rates["target"])),
        ["source", "target"],
    )
    frequent = means > means.mean(pairs) + 2 * means.std(pairs)
    figure, axes = viz.panels(len(frequent), size=(3.6, 3.7))
    for ax, group in zip(axes, cohort.group_names, strict=True):
        chosen = frequent.sel(group=group).transpose("source", "target").to_series()
        viz.plot_links(chosen.index[chosen], cohort.sensors, ax=ax)
        ax.set_title(f"{group}: {chosen.sum()} pairs")
    return figure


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
            high = diagonal.index[diagonal > diagonal.mean() + 2 * diagonal.std(ddof=0)]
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
            ax.plot(values, range(len(names)), "o^sDv"[index % 5], markersize=5)
        ax.set(
            title=f"{rate}, {'the region' if scope == 'region' else 'without it'}",
            xlabel="Sample entropy",
        )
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
        rows = table[table["scheme"] == scheme]
        ax.axvline(100 / len(cohort.group_names), color="black", linestyle=":")
        if len(by_k):
            nearby = by_k[by_k["scheme"] == scheme]
            ax.plot(
                100 * nearby["balanced_accuracy"],
                nearby["feature"].map(names.index),
                "|",
                c=_GREY,
                ms=10,
            )
        ax.plot(100 * rows["balanced_accuracy"], rows["feature"].map(names.index), "o")
        ax.set(title=scheme, xlim=(0, 104), xlabel="Balanced accuracy (%)")
    axes[0].set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


@viz.style()
def correlated_links(table: pd.DataFrame, cohort: Cohort, p: Parameters) -> Figure:
    """Each group's channel pairs whose transition rate correlates with a score."""
    found = table[(table["feature"] == "transition_rate") & (table["pvalue_corrected"] <= p.alpha)]
    pairs = [(s, t) for s in cohort.sensors.index for t in cohort.sensors.index]
    figure, axes = viz.panels(len(cohort.group_names), size=(3, 3.1))
    for ax, group in zip(axes, cohort.group_names, strict=True):
        names = set(found.loc[found["group"] == group, "measure"])
        viz.plot_links([pair for pair in pairs if " → ".join(pair) in names], cohort.sensors, ax=ax)
        ax.set_title(f"{group}: {counted(len(names), 'pair') if names else 'no pairs'}")
    return figure


def _by_group(means: xr.DataArray, label: str, size: tuple[float, float], **options: Any) -> Figure:
    figure, axes = viz.panels(means.sizes["group"], columns=2, size=size, sharey=True)
    for index, (ax, group) in enumerate(zip(axes, means["group"].values, strict=True)):
        viz.plot_matrix(means.sel(group=group), ax=ax, **options)
        ax.set(title=group, ylabel="" if index % 2 else ax.get_ylabel())
    viz.shared_colorbar(axes, label)
    return figure

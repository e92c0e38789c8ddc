"""The figures of the band-networks study."""

from collections.abc import Callable, Mapping
from itertools import cycle, product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

import cfckit
from cfckit import simulate, stats, viz
from cfckit.study import Cohort, format_p
from cfckit_builtin.studies.band_networks import Parameters

Conditions = dict[str, xr.Dataset]
Rows = dict[str, xr.DataArray]
_SCORES = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")


@viz.style()
def synthetic_signals(p: Parameters) -> Figure:
    """Two made-up signals in which 4 Hz phase shapes 60 Hz amplitude, strongly and weakly."""
    sfreq, rng = 1000, np.random.default_rng(p.seed)
    time = np.arange(20 * sfreq) / sfreq
    phase, shown = 2 * np.pi * 4 * time, time <= 1
    cases = {"A  Strong coupling": (0.9, 0.0), "B  Weak and noisy coupling": (0.3, 0.4)}
    figure, axes = viz.panels(4, columns=2, size=(4.3, 2.1), width_ratios=[2, 1], sharey="col")
    for left, right, (title, (depth, noise)) in zip(
        axes[::2], axes[1::2], cases.items(), strict=True
    ):
        fast = simulate.modulated_carrier(
            phase, sfreq=sfreq, frequency=60, depth=depth, preferred_phase=0
        )
        signal = np.cos(phase) + 0.3 * fast + noise * rng.standard_normal(len(time))
        left.plot(time[shown], signal[shown], linewidth=0.7)
        left.set(xlabel="Time (s)", ylabel="Signal")
        left.set_title(f"{title}, simulated", loc="left")
        low, high = (cfckit.band_series(signal, sfreq=sfreq, band=b) for b in ((2, 6), (45, 75)))
        viz.plot_phase_amplitude(low["phase"], high["amplitude"], ax=right)
        right.set_ylim(0, 2.4)
    return figure


@viz.style()
def example(results: xr.Dataset, cohort: Cohort, p: Parameters) -> Figure:
    """The first recording's strongest coupling by phase, and that segment's matrix and graph."""
    first = results.isel(recording=0)
    best = first.isel(first["zscore"].fillna(-np.inf).argmax(...))
    raw, channel = cohort.load(best["recording"].item()).raw, best["channel"].item()
    slow, fast = (
        cfckit.band_series(
            raw, band=best[side].item(), bands=p.bands, decomposition=p.decomposition, picks=channel
        )
        for side in ("source_band", "target_band")
    )
    inside = (abs(slow["time"] - best["time"].item()) <= p.window / 2).values
    figure, (left, middle, right) = viz.panels(3, size=(3, 2.8))
    viz.plot_phase_amplitude(slow["phase"][0, inside], fast["amplitude"][0, inside], ax=left)
    left.set_title(f"{best['band_pair'].item()} at {channel}, segment {int(best['window']) + 1}")
    viz.plot_matrix(best["adjacency"], cmap="Blues", annotate=".0f", ax=middle)
    viz.plot_band_graph(best["adjacency"], ax=right)
    return figure


@viz.style()
def comodulograms(conditions: Conditions, cohort: Cohort, p: Parameters) -> Figure:
    """Each group's mean comodulogram, a row per condition."""
    groups = cohort.group_names
    figure, axes = viz.panels(len(groups) * len(conditions), columns=len(groups), size=(3.4, 2.6))
    for ax, (name, group) in zip(axes, product(conditions, groups), strict=True):
        mean = cohort.by_group(conditions[name]["comodulogram"]).sel(group=group)
        viz.plot_comodulogram(mean, colorbar=False, ax=ax)
        ax.set_title(f"{group}, {name}" if len(conditions) > 1 else group)
    viz.shared_colorbar(axes, p.estimator)
    return figure


@viz.style()
def scalp_maps(values: xr.DataArray, cohort: Cohort, p: Parameters) -> Figure:
    """One band pair's coupling: a row per group, then their differences, and a map per segment."""
    means = dict(zip(cohort.group_names, cohort.by_group(values), strict=True))
    differences = {
        f"{cohort.positive}\n− {group}": means[cohort.positive] - mean
        for group, mean in means.items()
        if group != cohort.positive
    }
    return _maps(means, differences, cohort, p)


@viz.style()
def difference_maps(values: xr.DataArray, cohort: Cohort, p: Parameters) -> Figure:
    """The difference between the positive group and the others: a row per band pair."""
    means = cohort.by_group(values)
    gap = means.sel(group=cohort.positive) - means.drop_sel(group=cohort.positive).mean("group")
    return _maps({}, {str(n): gap.sel(band_pair=n) for n in gap["band_pair"].values}, cohort, p)


def _maps(means: Rows, differences: Rows, cohort: Cohort, p: Parameters) -> Figure:
    """Scalp maps by segment. The means share one colour bar, and the differences another."""

    def draw(name: str, values: xr.DataArray, ax: Axes) -> None:
        viz.plot_scalp(values, cohort.sensors, cmap="viridis" if name in means else "RdBu_r", ax=ax)

    rows = means | differences
    count = next(iter(rows.values())).sizes["window"]
    size = (min(1.3, 7.5 / count) + 1.6 / count, max(1.15, 2.4 / len(rows)))
    figure, axes = _by_segment(rows, draw, size)
    if means:
        viz.shared_colorbar(axes[: count * len(means)], p.estimator)
    if differences:
        largest = np.nan_to_num([abs(values).max() for values in differences.values()]).max()
        norm = CenteredNorm(halfrange=largest or 1)
        viz.shared_colorbar(axes[count * len(means) :], "Difference", norm=norm)
    return figure


@viz.style()
def graphs(conditions: Conditions, cohort: Cohort) -> Figure:
    """The share of each group that has each edge, a graph per segment."""
    rows = {
        f"{means['group'].item()}\n{name}" if len(conditions) > 1 else means["group"].item(): means
        for name, results in conditions.items()
        for means in cohort.by_group(results["adjacency"])
    }
    return _by_segment(rows, lambda _, graph, ax: viz.plot_band_graph(graph, ax=ax), (1.6, 1.6))[0]


def _by_segment(
    rows: Rows, draw: Callable[[str, xr.DataArray, Axes], object], size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """A grid of panels, with the rows' names at the left and the segments' numbers on top."""
    count = next(iter(rows.values())).sizes["window"]
    figure, axes = viz.panels(count * len(rows), columns=count, size=size)
    for ax, (name, segment) in zip(axes, product(rows, range(count)), strict=True):
        draw(name, rows[name].isel(window=segment), ax)
    for ax, name in zip(axes[::count], rows, strict=True):
        ax.text(-0.06, 0.5, name, ha="right", va="center", transform=ax.transAxes)
    for number, ax in enumerate(axes[:count], 1):
        ax.set_title(f"Segment {number}" if count < 8 else str(number))
    return figure, axes


@viz.style()
def metrics(
    titles: Mapping[str, str], conditions: Conditions, passing: pd.DataFrame, cohort: Cohort
) -> Figure:
    """Some metrics over the segments, a column per condition, with a star for each passing test."""
    columns = len(conditions) if len(conditions) > 1 else min(3, len(titles))
    shown, size = list(product(titles, conditions)), (min(4.2, 9 / columns), 2)
    figure, axes = viz.panels(len(shown), columns=columns, size=size, sharex=True)
    for index, (ax, (metric, name)) in enumerate(zip(axes, shown, strict=True)):
        table = cohort.by_participant(conditions[name]["metrics"].sel(metric=metric)).to_pandas()
        segments = np.arange(table.shape[1]) + 1
        for number, (group, marker) in enumerate(zip(cohort.group_names, cycle(viz.MARKERS))):
            people = table[cohort.groups.reindex(table.index) == group]
            errors = people.sem().fillna(0)
            ax.errorbar(segments + 0.05 * number, people.mean(), errors, fmt=f"{marker}-", ms=4)
        starred = passing[(passing["measure"] == metric) & (passing["condition"] == name)]
        for x in starred["segment"].unique():
            ax.text(x, 1, "*", ha="center", va="top", size=13, transform=ax.get_xaxis_transform())
        ax.margins(y=0.2)
        ax.set(xticks=segments, ylabel=titles[metric].capitalize())
        ax.set_title(name if index < len(conditions) > 1 else "")
        ax.set_xlabel("Segment" if index >= len(shown) - columns else "")
        ax.tick_params(labelbottom=True)
        if index % len(conditions):
            ax.sharey(axes[index - 1])
            ax.autoscale()
    viz.shared_legend(figure, axes[0].containers, cohort.group_names)
    return figure


@viz.style()
def performance(tested: Mapping[str, stats.Classification]) -> Figure:
    """The tested metric's scores and ROC curve, with the conditions side by side."""
    figure, (left, right) = viz.panels(2, size=(4.4, 3.2), width_ratios=[3, 2])
    width, places = 0.8 / len(tested), np.arange(len(_SCORES))
    for number, (result, line) in enumerate(zip(tested.values(), cycle(["-", "--", "-."]))):
        left.bar(
            places + width * (number + 0.5) - 0.4, [getattr(result, n) for n in _SCORES], width
        )
        right.plot("false_positive_rate", "sensitivity", ls=line, data=result.roc)
    left.set_xticks(places, [name.replace("_", "\n").replace("auc", "AUC") for name in _SCORES])
    left.set(ylim=(0, 1), ylabel="Held-out score")
    right.plot([0, 1], [0, 1], color="black", linestyle=":")
    right.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    if len(tested) > 1:
        viz.shared_legend(figure, left.containers, tested)
    return figure


@viz.style()
def permutations(tested: Mapping[str, stats.Classification]) -> Figure:
    """The tested metric's balanced accuracy among those of permuted labels."""
    figure, axes = viz.panels(len(tested), size=(3.2, 2.6), sharex=True)
    for ax, (name, result) in zip(axes, tested.items(), strict=True):
        ax.hist(result.null, list(np.linspace(0, 1, 41) + 1e-9), color="#9aa3ab")
        ax.axvline(result.tested, color=viz.COLOURS[1])
        title = (f"{name}: " if len(tested) > 1 else "") + format_p(result.pvalue)
        ax.set(title=title, xlabel="Balanced accuracy", ylabel="Permutations")
    return figure

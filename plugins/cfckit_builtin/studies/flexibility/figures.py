"""The figures of the flexibility study."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit import measures, viz
from cfckit.study import Cohort

_INDEX = "Flexibility index"
_FEATURES = {"subgraph_strength": "Mean subgraph strength", "occupancy": "Fractional occupancy"}


@viz.style()
def example(results: xr.Dataset) -> Figure:
    """The modes of the first recording's busiest channel pair, coloured by estimator."""
    codes = results["example"].isel(recording=0).dropna("window").astype(int)
    used, rows = np.unique(codes.values, return_inverse=True)
    labels = np.array(["none", *results["mode"].values])
    families = np.array(["", *results["family"].values])
    figure, (ax,) = viz.panels(size=(8.6, 1.2 + 0.15 * len(used)))
    for number, family in enumerate(dict.fromkeys(families)):
        won, colour = families[codes.values] == family, viz.COLOURS[(number - 1) % 8]
        ax.scatter(codes["time"][won], rows[won], s=14, marker="s", color=colour, linewidths=0)
    ax.set_yticks(range(len(used)), labels[used], fontsize=8)
    ax.set(xlabel="Time (s)", ylim=(-0.7, len(used) - 0.3))
    return figure


@viz.style()
def overview(results: xr.Dataset, people: pd.DataFrame, cohort: Cohort) -> Figure:
    """The commonest modes, and how the index depends on the share of windows with a mode."""
    shares = 100 * cohort.by_participant(results["mode_shares"]).mean("participant").to_series()
    figure, (left, middle, right) = viz.panels(3, size=(3.1, 2.9))
    top = shares.nlargest(10)[::-1]
    left.barh(top.index, top)
    left.set_xlabel("Windows (%)")
    share = (100 * people["mode_share"]).rename("Windows with a mode (%)")
    viz.plot_scatter(share, people["flexibility"].rename(_INDEX), cohort.groups, ax=middle)
    middle.axhline(people["chance_flexibility"].mean(), color="black", linestyle=":")
    among = people["flexibility_among_modes"].rename("Index without “no mode”")
    viz.plot_scatter(share, among, cohort.groups, ax=right)
    if cohort.has_groups:
        viz.shared_legend(figure, right.collections, cohort.group_names)
    return figure


@viz.style()
def regions(results: xr.Dataset, cohort: Cohort) -> Figure:
    """The mean flexibility index between every two regions."""
    mean = cohort.by_participant(results["flexibility"]).mean("participant")
    return viz.plot_matrix(measures.region_means(mean, cohort.sensors["region"]), label=_INDEX)


@viz.style()
def topography(
    results: xr.Dataset, best: pd.Series, people: pd.DataFrame, cohort: Cohort
) -> Figure:
    """For each age group, the channel pairs whose commonest mode is `best` in half its members."""
    code, groups = list(results["mode"].values).index(best["mode"]) + 1, people["age_group"]
    usual = cohort.by_participant((results["usual_mode"] == code).astype(float))
    figure, axes = viz.panels(len(groups.cat.categories), columns=6, size=(1.5, 1.8))
    for ax, name in zip(axes, groups.cat.categories, strict=True):
        shares = usual.sel(participant=groups.index[groups == name].to_numpy()).mean("participant")
        links = shares.transpose("source", "target").to_series()
        viz.plot_links(links.index[links >= 0.5], cohort.sensors, ax=ax)
        ax.set_title(f"{name} years")
    return figure


@viz.style()
def feature(
    results: xr.Dataset, best: pd.Series, tests: pd.DataFrame, people: pd.DataFrame, cohort: Cohort
) -> Figure:
    """One mode's strength and occupancy by age group, for everyone and for each site."""
    figure, axes = viz.panels(2, size=(4.4, 3))
    groups = people["age_group"].dropna()
    passed = tests["pvalue_corrected"] <= cohort.parameters.alpha
    names, sites = list(groups.cat.categories), people.loc[groups.index, "site"]
    subsets = {"everyone": groups}
    if sites.nunique() > 1:
        subsets |= {f"site {site}": members for site, members in groups.groupby(sites)}
    chosen = results.sel(region_pair=best["region_pair"], mode=best["mode"])
    for ax, (measure, label) in zip(axes, _FEATURES.items(), strict=True):
        values = cohort.by_participant(chosen[measure]).to_series()
        for number, members in enumerate(subsets.values()):
            by_age = values.loc[members.index].groupby(members, observed=False)
            look = {"fmt": "o-", "color": "black"} if not number else {"fmt": "^--", "alpha": 0.6}
            ax.errorbar(np.arange(len(names)) + 0.06 * number, by_age.mean(), by_age.sem(), **look)
        is_shown = tests["measure"] == f"{measure}, {best['region_pair']}, {best['mode']}"
        for left in tests.loc[is_shown & passed, "group_a"].map(names.index):
            ends, heights = left + np.array([0.05, 0.05, 0.95, 0.95]), [0.94, 0.97, 0.97, 0.94]
            ax.plot(ends, heights, color="black", linewidth=1, transform=ax.get_xaxis_transform())
        ax.margins(y=0.2)
        ax.set_xticks(range(len(names)), names)
        ax.set(xlabel="Age group (years)", ylabel=label)
    viz.shared_legend(figure, axes[0].containers, subsets)
    return figure


@viz.style()
def prediction(table: pd.DataFrame, predicted: pd.Series | None, controls: pd.DataFrame) -> Figure:
    """Predicted against true age, and every feature's R² in every scheme."""
    figure, (left, right) = viz.panels(2, size=(4.3, 3.2))
    if predicted is not None:
        left.scatter(controls["age"], predicted, s=16, linewidths=0)
    left.axline((controls["age"].mean(),) * 2, slope=1, color="black", linestyle=":")
    left.set(xlabel="Age (years)", ylabel="Predicted age (years)")
    schemes = dict(list(table.groupby("scheme", sort=False)))
    for marker, rows in zip("o^s", schemes.values(), strict=False):
        names = rows["feature"].str.replace("_", " ")
        right.plot(rows["r2"].clip(lower=-1), names, marker, alpha=0.8)
    right.axvline(0, color="black", linestyle=":")
    right.set(xlabel="R² on held-out participants (cut at −1)", xlim=(-1.05, 1))
    right.invert_yaxis()
    viz.shared_legend(figure, right.lines, schemes)
    return figure

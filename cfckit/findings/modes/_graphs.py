"""The network metrics of each window's graph of modes, across a cohort."""

import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.findings._section import Block, Finding, Methods, Plot, Section, Table
from cfckit.findings.modes._chance import compare_with_chance, mode_shares
from cfckit.findings.modes._measures import (
    FOLLOWS_SHARE,
    correlation_with_share,
    metric_labels,
    metric_title,
    plot_over_time,
)

_OFTEN = 0.1  # the share of windows without a metric, or with one of 0, that is worth a mention


def graphs(results: xr.Dataset, cohort: Cohort) -> Section:
    """The metrics of each window's graph of modes, and how far they can be trusted.

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
        As in `against_chance`, with each recording's `cfckit.measures.graph_metrics`.

    Returns
    -------
    Section
        A finding, the figure and table ``graph-metrics``, the table ``graph-metrics-over-time``,
        and methods.
    """
    if not (labels := metric_labels(results)):
        hint = "Try -p network_metrics=small_worldness,global_efficiency."
        return Section([f"No metric was asked for. {hint}"])
    values, names = results["graph_metrics"], list(labels)
    if not values.count():
        reason = "a graph takes two channels, and some take an edge"
        return Section([Finding(f"No network metric has a value: {reason}.")])
    shares, keep = mode_shares(results), get("network_filter", values.attrs["network_filter"])
    people = cohort.as_table(values.mean("window")).groupby(level=0).mean()
    summary = pd.DataFrame({"mean": people.mean()}).assign(
        zero=(values == 0).mean(["recording", "window"]).values,
        missing=values.isnull().mean(["recording", "window"]).values,
        r=people.apply(correlation_with_share, args=(shares["mode_share"],)),
    )
    at_chance = compare_with_chance(shares, cohort.parameters.as_used(results))["at_chance"]

    series = {label: values.sel(metric=name, drop=True) for name, label in labels.items()}
    caption = (
        "The graphs' metrics over time, as mean ± SD, and each participant's mean, with medians "
        f"and quartiles. The filter is {keep.label}."
    )
    means = pd.concat([cohort.groups.rename("group"), people], axis=1)
    windows = values.to_dataset("metric").to_dataframe(["recording", "window"]).reset_index()
    windows = windows.rename(columns={"participant": "participant_id"})
    windows = windows[["recording", "participant_id", "window", "time", *names]]
    thinned = "" if keep.name == "none" else f"It was thinned out by {describe_method(keep)}. "
    taken = join_words(describe_method(get("network_metric", n).on_weights()) for n in names)
    blocks: list[Block] = [
        Finding(_graphs_in_words(summary, at_chance, keep.label)),
        Plot(lambda: plot_over_time(series, cohort), "graph-metrics", caption),
        Table(
            means.reset_index(names="participant_id"), "graph-metrics", "Each participant's means."
        ),
        Table(windows.dropna(how="all", subset=names), "graph-metrics-over-time"),
        Methods(
            "Each window's modes gave an undirected graph on the channels, in which an edge "
            f"weighed as much as the stronger of its two directions. {thinned}We took {taken}, and "
            "averaged over each recording's windows."
        ),
    ]
    return Section(blocks)


def _graphs_in_words(summary: pd.DataFrame, at_chance: bool, network_filter: str) -> str:
    parts = [_metric_in_words(metric_title(str(name)), row) for name, row in summary.iterrows()]
    text = f"In the graphs of modes, on average, {join_words(parts)}."
    if at_chance:
        return f"{text} Since modes are no commoner than by chance, these graphs describe noise."
    mostly_zero = {name.partition(":")[0] for name in summary.index[summary["zero"] > 0.5]}
    if mostly_zero & {"small_worldness", "clustering"}:
        text += " Clustering and small-worldness are 0 in a graph without a triangle."
        if network_filter in ("omst", "mst"):
            where = " where channels or modes are few" if network_filter == "omst" else ""
            text += (
                f" A spanning tree has none, and {network_filter} keeps just one tree{where}. "
                "network_filter=none keeps every edge."
            )
    if len(following := summary.index[summary["r"].abs() > FOLLOWS_SHARE]):
        text += (
            " Across people, the share of windows with a mode accounts for most of "
            f"{join_words(map(metric_title, following))} (|r| > {FOLLOWS_SHARE:g})."
        )
    return text


def _metric_in_words(title: str, row: pd.Series) -> str:
    """A metric's mean, with the shares of windows in which it is 0 or has no value."""
    remarks = []
    for what, share in (("0", row["zero"]), ("undefined", row["missing"])):
        if share == 1:
            return f"{title} is {what} in every window"
        if share >= _OFTEN:
            remarks.append(f"{what} in {'over 99%' if share > 0.99 else f'{share:.0%}'} of windows")
    return f"{title} is {row['mean']:z.3g}" + (f" ({'; '.join(remarks)})" if remarks else "")

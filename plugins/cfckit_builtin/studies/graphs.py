"""The metrics of each window's graph of modes, which every study of modes can show."""

from collections.abc import Collection

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import cfckit
from cfckit import viz
from cfckit.study import Cohort, Parameters, describe_method, join_words
from cfckit_builtin.studies import chance
from cfckit_builtin.studies._time_courses import series_by_group

__all__ = ["by_participant", "by_window", "figure", "labels", "methods", "sentence"]
_OF_TRIANGLES = ("small_worldness", "clustering")
_OFTEN = 0.1  # the share of windows without a value, or at 0, that is worth a mention
_FOLLOWS_SHARE = 0.8  # a correlation across people
_FEWEST = 5  # people behind that correlation


def labels(results: xr.Dataset) -> dict[str, str]:
    """The metrics in ``graph_metrics``, and their names in a report."""
    if "graph_metrics" not in results:
        return {}
    found = {str(name): label(str(name)) for name in results["metric"].values}
    titles = list(found.values())
    return {name: title if titles.count(title) == 1 else name for name, title in found.items()}


def title(name: str) -> str:
    """A metric's title, with any options that its name sets."""
    method = cfckit.get("network_metric", name)
    return f"{method.title} ({name.partition(':')[2]})" if method.chosen else method.title


def label(name: str) -> str:
    """The title with a capital, for an axis or a table."""
    text = title(name)
    return text[:1].upper() + text[1:]


def means(results: xr.Dataset, taken: Collection[str]) -> dict[str, xr.DataArray]:
    """Each metric's mean over a recording's windows, to join the measures that are `taken`."""
    if clashes := [name for name in labels(results) if name in taken]:
        raise cfckit.InputError(
            f"The network metric {clashes[0]!r} has the name of one of this study's own measures. "
            "Register it under another."
        )
    return {name: _series(results, name).mean("window") for name in labels(results)}


def _series(results: xr.Dataset, name: str) -> xr.DataArray:
    return results["graph_metrics"].sel(metric=name, drop=True)


def by_participant(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """A row per participant, with their group and each metric's mean."""
    table = cohort.as_table(results["graph_metrics"].mean("window")).groupby(level=0).mean()
    return pd.concat([cohort.groups.rename("group"), table], axis=1).reset_index(
        names="participant_id"
    )


def by_window(results: xr.Dataset) -> pd.DataFrame:
    """A row per recording and window that has a graph, and a column per metric."""
    values = results["graph_metrics"].to_dataset("metric")
    table = values.to_dataframe(["recording", "window"]).reset_index()
    names = list(labels(results))
    table = table[["recording", "participant", "window", "time", *names]]
    return table.rename(columns={"participant": "participant_id"}).dropna(how="all", subset=names)


@viz.style()
def figure(results: xr.Dataset, cohort: Cohort) -> Figure:
    """Each metric over time in each group, and each participant's mean."""
    series = {text: _series(results, name) for name, text in labels(results).items()}
    return series_by_group(series, cohort)


def sentence(results: xr.Dataset, scalars: pd.DataFrame, p: Parameters) -> str:
    """Each metric's mean, and how far it can be trusted."""
    people, named = scalars.groupby(level=0).mean(), labels(results)
    if people[list(named)].isna().all(axis=None):
        return "No network metric has a value: a graph takes two channels, and some take an edge."
    values = results["graph_metrics"]
    zeros, missing = (
        where.mean(["recording", "window"]).to_series() for where in (values == 0, values.isnull())
    )
    parts = [_stated(title(n), people[n].mean(), zeros[n], missing[n]) for n in named]
    text = f"In the graphs of modes, on average, {join_words(parts)}."
    if chance.is_at_chance(scalars, p):
        return f"{text} Since modes are no commoner than by chance, these graphs describe noise."
    if any(zeros[name] > 0.5 for name in named if name.partition(":")[0] in _OF_TRIANGLES):
        text += _why_no_triangles(values.attrs["network_filter"])
    following = [title(name) for name in named if _follows(people, name)]
    if following:
        text += (
            " Across people, the share of windows with a mode accounts for most of "
            f"{join_words(following)} (|r| > {_FOLLOWS_SHARE:g})."
        )
    return text


def _stated(text: str, mean: float, zero: float, missing: float) -> str:
    """A metric's mean, with the shares of windows in which it is 0 or has no value."""
    if 1 in (zero, missing):
        return f"{text} is {'0' if zero == 1 else 'undefined'} in every window"
    remarks = [
        f"{what} in {_share_of_windows(share)}"
        for what, share in (("0", zero), ("undefined", missing))
        if share >= _OFTEN
    ]
    return f"{text} is {mean:z.3g}" + f" ({'; '.join(remarks)})" * bool(remarks)


def _share_of_windows(share: float) -> str:
    return "over 99% of windows" if share > 0.99 else f"{share:.0%} of windows"


def _why_no_triangles(network_filter: str) -> str:
    text = " Clustering and small-worldness are 0 in a graph without a triangle."
    if network_filter in ("omst", "mst"):
        text += (
            f" A spanning tree has none, and {network_filter} keeps just one tree"
            f"{' where channels or modes are few' * (network_filter == 'omst')}. "
            "network_filter=none keeps every edge."
        )
    return text


def _follows(people: pd.DataFrame, name: str) -> bool:
    both = people[[name, "mode_share"]].dropna()
    if len(both) < _FEWEST or both.nunique().min() < 2:
        return False
    return bool(abs(both[name].corr(both["mode_share"])) > _FOLLOWS_SHARE)


def methods(results: xr.Dataset) -> str:
    """A paragraph for the methods."""
    keep = cfckit.get("network_filter", results["graph_metrics"].attrs["network_filter"])
    thinned = f"It was thinned out by {describe_method(keep)}. " * (keep.name != "none")
    taken = [cfckit.get("network_metric", name).on_weights() for name in labels(results)]
    return (
        "Each window's modes gave an undirected graph on the channels, in which an edge weighed as "
        f"much as the stronger of its two directions. {thinned}We took "
        f"{join_words(map(describe_method, taken))}, and averaged over each recording's windows."
    )


def check_taken(results: xr.Dataset, asked: Collection[str]) -> None:
    """A copy of an earlier notebook accepts the parameters, but has no call for them."""
    if asked and not labels(results):
        raise cfckit.InputError(
            "This notebook takes no network metrics, so network_metrics cannot take effect. Start "
            "from a new copy, which 'cfckit notebook' gives."
        )

"""Dominant modes in space: between regions, and as each window's graph of channels."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.measures._modes import analysed, region_order

Array = NDArray[Any]


def region_means(values: xr.DataArray, regions: pd.Series) -> xr.DataArray:
    """Average over the channel pairs between every two regions.

    Parameters
    ----------
    values : DataArray, dims (..., source, target)
        A value for each channel pair, such as its `transition_rate`. NaN is left out.
    regions : Series
        Each channel's region, indexed by channel name. Categories give the regions' order, which is
        otherwise sorted.

    Returns
    -------
    DataArray, dims (..., source_region, target_region)
        The mean within a region includes each channel's value with itself, unless that is NaN.
    """
    order = region_order(regions)
    for side in ("source", "target"):
        labels = np.asarray(regions.loc[values[side].values], str)
        grouper = xr.DataArray(labels, dims=side, name=f"{side}_region")
        values = values.groupby(grouper).mean().reindex({f"{side}_region": order})
    return values.transpose(..., "source_region", "target_region")


def region_modes(
    modes: xr.Dataset,
    regions: pd.Series,
    *,
    majority: float | None = None,
    network_filter: str = "omst",
) -> xr.Dataset:
    """Which mode dominates each pair of regions, how often, and how strongly.

    A mode dominates a window if it is the commonest among the channel pairs that join the two
    regions in either direction, not counting "no mode". Ties go to the earlier code. Pairs in a
    gap do not count, nor does a window in which all are.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    regions : Series
        Each channel's region, indexed by channel name.
    majority : float, optional
        Demand, besides, more than this share of those channel pairs.
    network_filter : str
        Applied to each window's strengths; see ``cfckit.names("network_filter")``. It bears on
        ``subgraph_strength`` alone.

    Returns
    -------
    Dataset, dims (region_pair, mode)
        - ``occupancy``: the share of windows that the mode dominates (fractional occupancy).
        - ``subgraph_strength``: the mean filtered strength of the channel pairs in those windows,
          removed edges counting as 0, and 0 without such a window.
        - ``characteristic``: whether it dominates at least half of the windows.

        Each region is paired with itself too. The coordinates ``first_region`` and
        ``second_region`` name the two.
    """
    _check_graphs(modes)
    keep = get("network_filter", network_filter)
    codes, strengths = (
        modes[n].transpose("window", "source", "target").values for n in ("mode", "strength")
    )
    filtered, n_codes = np.empty_like(strengths), modes.sizes["code"]
    for into, weights in zip(filtered, strengths, strict=True):
        into[...] = keep(np.nan_to_num(weights))
    same_band = (modes["source_band"] == modes["target_band"]).values
    present = analysed(modes).transpose("window", "source", "target").values
    names, occupancy, strength = [], [], []
    for name, pairs in _region_pairs(regions.loc[modes["source"].values]):
        counts = np.array([np.bincount(labels[pairs], minlength=n_codes) for labels in codes])
        counts[:, 0] = 0
        # A channel has no mode with itself within a band, and a graph has no loops.
        links, best = pairs & ~np.eye(len(pairs), dtype=bool), counts.argmax(axis=1)
        n_pairs, n_links = (present[:, among].sum(axis=1) for among in (pairs, links))
        possible = np.where(same_band[best], n_links, n_pairs)
        dominant = np.where(counts.max(axis=1) > (majority or 0) * possible, best, 0)
        windows = np.bincount(dominant, minlength=n_codes)[1:]
        mean_strength = filtered[:, links].sum(axis=1) / np.maximum(1, n_links)
        totals = np.bincount(dominant, mean_strength, n_codes)[1:]
        names.append(name)
        occupancy.append(windows / (np.count_nonzero(n_pairs) or np.nan))
        strength.append(totals / np.maximum(windows, 1))
    dims = ("region_pair", "mode")
    result = xr.Dataset(
        {"occupancy": (dims, occupancy), "subgraph_strength": (dims, strength)},
        {
            "region_pair": [a if a == b else f"{a} – {b}" for a, b in names],
            "first_region": ("region_pair", [a for a, _ in names]),
            "second_region": ("region_pair", [b for _, b in names]),
            "mode": modes["legend"].values[1:],
        },
    )
    return result.assign(characteristic=result["occupancy"] >= 0.5)


def _region_pairs(regions: pd.Series) -> Iterator[tuple[tuple[str, str], Array]]:
    names = np.asarray(regions, str)
    for a, b in itertools.combinations_with_replacement(region_order(regions), 2):
        pairs = np.outer(names == a, names == b)
        yield (a, b), pairs | pairs.T


def graph_metrics(
    modes: xr.Dataset, *, network_metrics: str | Sequence[str], network_filter: str = "omst"
) -> xr.DataArray:
    """Metrics of each window's graph, in which modes link the channels.

    Two channels' edge weighs as much as the stronger of their modes in the two directions, and is
    absent without one. A channel in a gap is no node of that window.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    network_metrics : str or list of str
        See ``cfckit.names("network_metric")``. One with the option ``weighted`` takes its weighted
        form, unless its name says otherwise, as ``"clustering:weighted=false"`` does.
    network_filter : str
        The rule that thins out each graph first. "none" keeps every edge.

    Returns
    -------
    DataArray, dims (metric, window)
        NaN in a window in which fewer than two channels have signal. Path length and assortativity
        are NaN without an edge, too.
    """
    _check_graphs(modes)
    graphs, count = _graphs(modes), modes.sizes["window"]
    metrics = metrics_of(graphs, count, network_metrics, network_filter).rename(graph="window")
    return metrics.assign_coords(modes["window"].coords)


def metrics_of(
    graphs: Iterable[tuple[int, Array]],
    count: int,
    network_metrics: str | Sequence[str],
    network_filter: str,
) -> xr.DataArray:
    """Along ``metric`` and ``graph``, from some of so many graphs: each one's number and arcs."""
    names = [network_metrics] if isinstance(network_metrics, str) else list(network_metrics)
    methods = {(method := get("network_metric", name)).label: method for name in names}
    forms = [method.on_weights() for method in methods.values()]
    keep = get("network_filter", network_filter)

    values = np.full((len(forms), count), np.nan)
    for number, arcs in graphs if forms else ():
        graph = np.nan_to_num(np.fmax(arcs, arcs.T)).astype(float)
        np.fill_diagonal(graph, 0)
        kept = keep(graph)
        values[:, number] = [
            np.nan if form.needs_edges and not kept.any() else form(kept) for form in forms
        ]
    coords, attrs = {"metric": np.array(list(methods), str)}, {"network_filter": keep.label}
    return xr.DataArray(values, coords, ("metric", "graph"), name="graph_metrics", attrs=attrs)


def _check_graphs(modes: xr.Dataset) -> None:
    if not (isinstance(modes, xr.Dataset) and {"source", "target", "window"} <= set(modes.dims)):
        raise InputError('A graph needs all channel pairs. Give dominant_modes with pairs="all".')
    if list(modes["source"].values) != list(modes["target"].values):
        raise InputError("A graph needs the same channels as sources and as targets. Select both.")


def _graphs(modes: xr.Dataset) -> Iterator[tuple[int, Array]]:
    """Each window in which two channels have signal, with its weights."""
    strengths = modes["strength"].transpose("window", "source", "target").values
    has_signal = analysed(modes).any("target").transpose("window", "source").values
    for window, nodes in enumerate(has_signal):
        if nodes.sum() > 1:
            yield window, strengths[window][np.ix_(nodes, nodes)]

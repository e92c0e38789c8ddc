"""How modes change over time, and which dominate between regions (Dimitriadis et al. 2019)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._registry import get
from cfckit.measures._modes import analysed
from cfckit.measures._states import has_states, state_changes

Array = NDArray[Any]


def flexibility_index(modes: Any, *, count_none: bool = True) -> Any:
    """The share of window steps at which a channel pair's label changes.

    Average the result for the whole head, or pass it to `region_means`. It depends on the step, so
    compare only like with like. Steps across a bad segment, into a gap or between epochs are no
    steps.

    Parameters
    ----------
    modes : Dataset, DataArray, or array of int with shape (n_windows, ...)
        The result of `cfckit.dominant_modes`, or mode codes in which 0 means no mode. For the
        result of `cfckit.states` the index is the `transition_rate`.
    count_none : bool
        Whether "no mode" is a label. If not, such windows are passed over, and each mode is
        compared with the one found before it.

    Returns
    -------
    DataArray, or ndarray of float with shape (...)
        From 0 to 1, without the dimension of windows; for states, along ``recording``. NaN if there
        is no step.
    """
    if has_states(modes):
        return state_changes(modes)
    labelled = modes["mode"] if isinstance(modes, xr.Dataset) else modes
    if not isinstance(labelled, xr.DataArray):
        codes = np.asarray(modes)
        return _changes(codes, np.ones(codes.shape, bool), np.zeros(len(codes)), count_none)
    labelled = labelled.transpose("window", ...)
    present = analysed(modes).transpose(*labelled.dims).values
    segments = labelled["segment"].values if "segment" in labelled.coords else [0] * len(labelled)
    return labelled.isel(window=0, drop=True).copy(
        data=_changes(labelled.values, present, segments, count_none)
    )


def _changes(codes: Array, present: Array, segments: Any, count_none: bool) -> Array:
    changes, steps = np.zeros((2, *codes.shape[1:]))
    last = np.full(codes.shape[1:], -1)
    for index, labels in enumerate(codes):
        is_new = index and segments[index] != segments[index - 1]
        last = np.where(present[index] & (not is_new), last, -1)
        counts = ((labels > 0) | count_none) & present[index]
        steps += counts & (last >= 0)
        changes += counts & (last >= 0) & (labels != last)
        last = np.where(counts, labels, last)
    return changes / np.where(steps > 0, steps, np.nan)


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
    for name, cells in _region_pairs(regions.loc[modes["source"].values]):
        counts = np.array([np.bincount(labels[cells], minlength=n_codes) for labels in codes])
        counts[:, 0] = 0
        # A channel has no mode with itself within a band, and a graph has no loops.
        links, best = cells & ~np.eye(len(cells), dtype=bool), counts.argmax(axis=1)
        n_cells, n_links = (present[:, among].sum(axis=1) for among in (cells, links))
        possible = np.where(same_band[best], n_links, n_cells)
        dominant = np.where(counts.max(axis=1) > (majority or 0) * possible, best, 0)
        windows = np.bincount(dominant, minlength=n_codes)[1:]
        mean_strength = filtered[:, links].sum(axis=1) / np.maximum(1, n_links)
        totals = np.bincount(dominant, mean_strength, n_codes)[1:]
        names.append(name)
        occupancy.append(windows / (np.count_nonzero(n_cells) or np.nan))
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
    order = pd.Categorical(regions).remove_unused_categories().categories
    for a, b in itertools.combinations_with_replacement(order, 2):
        cells = np.outer(regions == a, regions == b)
        yield (str(a), str(b)), cells | cells.T

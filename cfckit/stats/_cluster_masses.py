"""The clusters of a map of statistics, held against the largest of each null map."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
from numpy.typing import NDArray

from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._neighbours import adjacency

Array = NDArray[Any]
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Statistics:
    """A test's statistic in the `tested` cells. A cluster must hold against all `nulls`."""

    tested: xr.DataArray
    observed: Array
    nulls: Sequence[Iterator[Array]]
    threshold: float
    both_signs: bool = False

    def as_map(self, values: Array, outside: float = np.nan) -> xr.DataArray:
        """Values of the tested cells, in their places."""
        cells = np.full(self.tested.shape, outside, np.result_type(values, outside))
        cells[self.tested.values] = values
        return self.tested.copy(data=cells)


def clusters_of(statistics: Statistics, sensors: pd.DataFrame | None) -> xr.Dataset:
    """The result that all cluster tests share."""
    cells = np.flatnonzero(statistics.tested.values)
    neighbours = adjacency(statistics.tested, sensors)[cells][:, cells]
    members = _members(statistics, neighbours)
    null = _stricter([_largest_masses(maps, statistics, neighbours) for maps in statistics.nulls])
    members.sort(key=lambda own: -abs(statistics.observed[own].sum()))
    masses = np.array([statistics.observed[own].sum() for own in members], float)
    # A mass ties as closely as its statistics do, which may be in single precision.
    pvalues = resampling_pvalue(np.abs(masses).astype(statistics.observed.dtype), null)
    labels = np.zeros(len(cells), int)
    for number, own in enumerate(members, 1):
        labels[own] = number
    return xr.Dataset(
        {
            "statistic": statistics.as_map(statistics.observed),
            "cluster": statistics.as_map(labels, 0),
            "pvalue_corrected": statistics.as_map(np.r_[1.0, pvalues][labels]),
            "mass": ("number", masses),
            "pvalue": ("number", pvalues),
            "null_mass": ("permutation", null),
        },
        {"number": np.arange(1, len(members) + 1)},
        {
            "threshold": statistics.threshold,
            "pvalue_floor": 1 / (len(null) + 1),
            "neighbourhood": float(np.median(neighbours.sum(axis=1))),
        },
    )


def _stricter(nulls: list[Array]) -> Array:
    """The largest of the nulls at each quantile, so that a p-value is the largest of theirs."""
    count = max(map(len, nulls))
    ranks = [np.ceil(np.arange(1, count + 1) * len(own) / count).astype(int) - 1 for own in nulls]
    return np.max([np.sort(own)[at] for own, at in zip(nulls, ranks, strict=True)], axis=0)


def _members(statistics: Statistics, neighbours: Any) -> list[Array]:
    """The cells of each cluster, from MNE. It gets the statistics as they are, and no null."""
    observed, threshold = statistics.observed, statistics.threshold
    if not ((np.abs(observed) if statistics.both_signs else observed) > threshold).any():
        return []
    with mne.use_log_level("error"):
        _, clusters, *_ = mne.stats.permutation_cluster_test(
            [observed[None], observed[None]],
            threshold=threshold,
            n_permutations=2,
            tail=0 if statistics.both_signs else 1,
            stat_fun=lambda first, _: first[0],
            adjacency=scipy.sparse.coo_array(neighbours),
            buffer_size=None,
            seed=0,
        )
    return [cells for (cells,) in clusters]


def _largest_masses(maps: Iterator[Array], statistics: Statistics, neighbours: Any) -> Array:
    """That of each null map, or 0.

    MNE's own loop can neither keep people within sites nor turn phases, and it takes one map at a
    time. Here hundreds of maps are one graph, of only the cells that pass.
    """
    one, other = scipy.sparse.triu(neighbours, 1).nonzero()
    n_cells, found = len(statistics.observed), []
    while batch := list(itertools.islice(maps, 1 + _CELLS_AT_ONCE // n_cells)):
        values = np.array(batch)
        signs = (values > statistics.threshold).astype(np.int8)
        if statistics.both_signs:
            signs -= values < -statistics.threshold
        rows, cells = np.nonzero(signs)
        nodes = (np.cumsum(signs != 0) - 1).reshape(signs.shape)
        within, edges = np.nonzero(signs[:, one] * signs[:, other] > 0)
        ends = nodes[within, one[edges]], nodes[within, other[edges]]
        graph = scipy.sparse.coo_array((np.ones(len(edges)), ends), (len(rows), len(rows)))
        labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        largest = np.zeros(len(values))
        np.maximum.at(largest, rows, np.abs(np.bincount(labels, values[rows, cells]))[labels])
        found.append(largest)
    return np.concatenate(found)

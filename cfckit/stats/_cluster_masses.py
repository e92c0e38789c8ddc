"""The clusters of a map of statistics, held against the largest of each null map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
from numpy.typing import NDArray

from cfckit.stats._neighbours import adjacency

Array = NDArray[Any]
Null = tuple[Iterator[Array], int]  # its maps, and how many there are
_TAGS = np.arange(16, dtype=np.int8)
_TIE = 1 - 1e-6  # a null map may be the data's own, and rounding must not put it below them


@dataclass(frozen=True)
class Statistics:
    """A test's statistic in the `tested` cells. A cluster must hold against all `nulls`."""

    tested: xr.DataArray
    observed: Array
    nulls: Sequence[Null]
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
    found = [_through_mne(statistics, null, neighbours) for null in statistics.nulls]
    members, null = found[0][0], _stricter([masses for _, masses in found])
    members.sort(key=lambda own: -abs(statistics.observed[own].sum()))
    masses = np.array([statistics.observed[own].sum() for own in members], float)
    pvalues = _mass_pvalues(masses, null)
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


def _mass_pvalues(masses: Array, null: Array) -> Array:
    return (1 + (null >= _TIE * np.abs(masses)[:, None]).sum(axis=1)) / (1 + len(null))


def _through_mne(statistics: Statistics, null: Null, neighbours: Any) -> tuple[list[Array], Array]:
    """The cells of each cluster, and each null map's largest mass.

    MNE can neither keep people within sites nor turn phases. So it is given rows of tags to
    shuffle, and whenever it has, the next null map. It gets the two signs side by side, since its
    null for groups takes only positive masses. One more cell is always a cluster of the least
    mass, since it would make no null without one.
    """
    maps, count = null
    signs = (1, -1) if statistics.both_signs else (1,)
    n_cells, least = len(statistics.observed), np.nextafter(statistics.threshold, np.inf)

    def statistic(*groups: Array) -> Array:
        is_shuffled = (np.concatenate([group[:, 0] for group in groups]) != _TAGS).any()
        values = next(maps) if is_shuffled else statistics.observed
        return np.concatenate([*(sign * values for sign in signs), [least]])

    size = len(signs) * n_cells + 1
    graph = scipy.sparse.block_diag([*[scipy.sparse.triu(neighbours)] * len(signs), [[1]]])
    with mne.use_log_level("error"):
        _, clusters, _, masses = mne.stats.permutation_cluster_test(
            np.split(np.tile(_TAGS[:, None], size), 2),
            threshold=statistics.threshold,
            n_permutations=count + 1,
            tail=1,
            stat_fun=statistic,
            adjacency=graph,
            buffer_size=None,
            n_jobs=1,
            seed=0,
        )
    members = [cells % n_cells for (cells,) in clusters if cells[0] < size - 1]
    return members, masses[1:]  # MNE counts the data as the first of them

"""Which cells of a map are neighbours: along numbers, between sensors, and between links.

References
----------
Zalesky et al. (2010), NeuroImage 53:1197-1207.
"""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.sparse
import scipy.spatial
import xarray as xr

from cfckit.engine._axes import Array
from cfckit.io._regions import sensor_layout

_FARTHEST = 0.9  # where the equator lies at 1; neighbours in the 10-20 system are within 0.7
_ENDS = ("source", "target"), ("link_source", "link_target")


def adjacency(cells: xr.DataArray, sensors: pd.DataFrame | None) -> scipy.sparse.csr_array:
    """The neighbours among the flattened cells, each of which is also its own.

    They differ in one dimension: by a step along numbers, between sensors, or between links. Other
    labels, and channels without a position, have no neighbours.
    """
    parts = list(_along_each_dimension(cells, sensors)) or [np.ones((1, 1))]
    matrices = [scipy.sparse.coo_array(part.astype(float)) for part in parts]
    return scipy.sparse.csr_array(mne.stats.combine_adjacency(*matrices))


def _along_each_dimension(cells: xr.DataArray, sensors: pd.DataFrame | None) -> Iterator[Any]:
    dims = list(cells.dims)
    while dims:
        labels = cells[dim := dims.pop(0)].values
        ends = [names for names in _ENDS if set(names) <= set(cells[dim].coords) - {dim}]
        if dims and {dim, dims[0]} == {"source", "target"}:
            both = np.meshgrid(labels, cells[dims.pop(0)].values, indexing="ij")
            yield _between_links(both[0].ravel(), both[1].ravel(), sensors)
        elif ends and cells[ends[0][0]].dims == (dim,):
            yield _between_links(cells[ends[0][0]].values, cells[ends[0][1]].values, sensors)
        elif dim == "channel":
            yield _between_sensors([str(label) for label in labels], sensors)
        elif np.issubdtype(labels.dtype, np.number):
            ranks = np.argsort(np.argsort(labels))
            yield np.abs(ranks[:, None] - ranks) <= 1
        else:
            yield np.eye(len(labels), dtype=bool)


def _between_links(sources: Array, targets: Array, sensors: pd.DataFrame | None) -> Any:
    """Links that share one end, while their other ends are neighbours or all lack a position.

    A channel's coupling with itself joins only that of its neighbours, and so no link's cluster.
    """
    codes, names = pd.factorize(np.r_[sources, targets].astype(str))
    (first, second), nodes = codes.reshape(2, -1), list(names)
    between_nodes = _between_sensors(nodes, sensors)
    has_positions = between_nodes.sum() > len(nodes)
    near = scipy.sparse.csr_array(between_nodes | (not has_positions))
    at_node = scipy.sparse.eye_array(len(nodes), dtype=bool, format="csr")
    is_link = (first != second)[:, None]
    one, other = (scipy.sparse.csr_array(at_node[end].multiply(is_link)) for end in (first, second))
    joined = [(one, other, one, other), (other, one, other, one)]
    has_directions = (one @ other.T).multiply(other @ one.T).sum() > 0
    if not (has_directions and has_positions):
        joined += [(one, other, other, one), (other, one, one, other)]
    local = scipy.sparse.csr_array(at_node[first].multiply(~is_link))
    found = local @ scipy.sparse.csr_array(between_nodes) @ local.T
    for shared, free, its_shared, its_free in joined:
        found = found + (shared @ its_shared.T).multiply(free @ near @ its_free.T)
    return found


def _between_sensors(channels: list[str], sensors: pd.DataFrame | None) -> np.ndarray:
    """Parcels that touch, or else the short edges of a Delaunay triangulation.

    Sensors at one place share their neighbours.
    """
    sensors = sensor_layout(None, channels) if sensors is None else sensors
    found = np.eye(len(channels), dtype=bool)
    if "neighbours" in sensors:
        beside = sensors["neighbours"].to_dict()
        return found | [[other in beside.get(name, ()) for other in channels] for name in channels]
    points = sensors.reindex(channels)[["x", "y"]].to_numpy(float).round(3)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    places, home = np.unique(points[placed], axis=0, return_inverse=True)
    near = scipy.spatial.distance.cdist(places, places) <= _FARTHEST
    if len(places) > 3:
        # QJ lets sensors lie on one line, as those of a strip do.
        triangles = scipy.spatial.Delaunay(places, qhull_options="QJ").simplices
        near &= mne.spatial_tris_adjacency(triangles, verbose="error").toarray() > 0
    np.fill_diagonal(near, True)
    found[np.ix_(placed, placed)] = near[np.ix_(home.ravel(), home.ravel())]
    return found

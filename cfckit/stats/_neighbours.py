"""Which cells of a labelled map are neighbours."""

import mne
import numpy as np
import pandas as pd
import scipy.sparse
import scipy.spatial
import xarray as xr

from cfckit.io._regions import sensor_layout

_FARTHEST = 0.9  # where the equator lies at 1; neighbours in the 10-20 system are within 0.7


def adjacency(cells: xr.DataArray, sensors: pd.DataFrame | None) -> scipy.sparse.csr_array:
    """The neighbours among the flattened cells, each of which is also its own.

    They differ in one dimension: by a step along numbers, or by a step between sensors. Other
    labels, and channels without a position, have no neighbours.
    """
    parts = []
    for dim in cells.dims:
        labels = cells[dim].values
        if dim == "channel":
            parts.append(_between_sensors([str(label) for label in labels], sensors))
        elif np.issubdtype(labels.dtype, np.number):
            ranks = np.argsort(np.argsort(labels))
            parts.append(np.abs(ranks[:, None] - ranks) <= 1)
        else:
            parts.append(np.eye(len(labels), dtype=bool))
    matrices = [scipy.sparse.coo_array(part.astype(float)) for part in parts or [np.ones((1, 1))]]
    return scipy.sparse.csr_array(mne.stats.combine_adjacency(*matrices))


def _between_sensors(channels: list[str], sensors: pd.DataFrame | None) -> np.ndarray:
    """The short edges of a Delaunay triangulation. Sensors at one place share their neighbours."""
    sensors = sensor_layout(None, channels) if sensors is None else sensors
    points = sensors.reindex(channels)[["x", "y"]].to_numpy(float).round(3)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    places, home = np.unique(points[placed], axis=0, return_inverse=True)
    near = scipy.spatial.distance.cdist(places, places) <= _FARTHEST
    if len(places) > 3:
        # QJ lets sensors lie on one line, as those of a strip do.
        triangles = scipy.spatial.Delaunay(places, qhull_options="QJ").simplices
        near &= mne.spatial_tris_adjacency(triangles, verbose="error").toarray() > 0
    found = np.eye(len(channels), dtype=bool)
    np.fill_diagonal(near, True)
    found[np.ix_(placed, placed)] = near[np.ix_(home.ravel(), home.ravel())]
    return found

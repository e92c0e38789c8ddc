"""Parcels on the cortex, drawn flat from four sides."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit.core._errors import InputError, listing
from cfckit.io._anatomy import TEMPLATE, Hemisphere, read_cortex, subjects_folder
from cfckit.viz._style import axes_or_new, style

# Each hemisphere, and whether it is seen from the left (-1) or from the right.
_VIEWS = {
    "Left": ("lh", -1),
    "Left, medial": ("lh", 1),
    "Right, medial": ("rh", -1),
    "Right": ("rh", 1),
}
_WIDTH = 0.18  # metres
_PIXELS = 220  # across each view


@style()
def plot_parcels(
    values: Any,
    *,
    atlas: str = "aparc",
    subjects_dir: Any = None,
    label: str | None = None,
    cmap: str = "viridis",
    ax: Axes | None = None,
) -> Figure:
    """A value per parcel on the template's cortex, from outside and inside. It needs no 3D display.

    Parameters
    ----------
    values : Series or DataArray
        Indexed by parcel, as `cfckit.preprocess.parcels` names them. Other parcels are grey.
    atlas : str
        The name of an annotation of fsaverage.
    subjects_dir : path, optional
        FreeSurfer's folder of subjects. By default MNE's.
    label : str, optional
        The label of a colour bar. Without it none is drawn, so that panels can share one.
    cmap : str
        The name of a Matplotlib colour map.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The four views in a row.
    """
    series = values if isinstance(values, pd.Series) else values.to_series()
    cortex = read_cortex(atlas, TEMPLATE, subjects_folder(subjects_dir))
    if not series.index.isin(np.concatenate([side.parcels for side in cortex.values()])).any():
        raise InputError(f"{listing(map(str, series.index), 4)} are no parcels of {atlas}.")
    figure, ax = axes_or_new(ax, (8.5, 2))
    views = [_view(cortex[side], towards, series) for side, towards in _VIEWS.values()]
    colours, light = (np.hstack(layer) for layer in zip(*views, strict=True))
    paler_in_folds = np.nan_to_num(0.6 + 0.4 * light)
    shades = mpl.colormaps[cmap].with_extremes(bad="0.8")
    image = ax.imshow(colours, cmap=shades, alpha=paler_in_folds, interpolation="nearest")
    for place, name in enumerate(_VIEWS):
        ax.text((place + 0.5) * _PIXELS, len(light), name, ha="center", va="top", fontsize=8)
    ax.set_axis_off()
    if label is not None:
        figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    return figure


def _view(side: Hemisphere, towards: int, values: pd.Series) -> tuple[Any, Any]:
    """For each pixel, the value of the nearest triangle, and how squarely that faces the viewer."""
    corners = side.points[side.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = abs(normals[:, 0]) / (np.linalg.norm(normals, axis=1) + 1e-30)
    steps = 2 + int(np.sqrt(np.linalg.norm(normals, axis=1).mean()) * _PIXELS / _WIDTH * 2.5)
    shares = [(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]
    points = np.einsum("sc,tcx->tsx", np.array(shares) / steps, corners).reshape(-1, 3)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    shape = round(0.72 * _PIXELS), _PIXELS
    rows, columns = (
        np.clip((along * _PIXELS / _WIDTH + size / 2).astype(int), 0, size - 1)
        for along, size in zip((-points[:, 2], towards * points[:, 1]), shape, strict=True)
    )
    order = np.argsort(towards * points[:, 0])  # the nearest is written last
    triangle = np.full(shape, -1)
    triangle[rows[order], columns[order]] = order // len(shares)
    own = values.reindex(side.parcels[side.triangles[:, 0]]).to_numpy(float)
    return np.r_[own, np.nan][triangle], np.r_[light, np.nan][triangle]

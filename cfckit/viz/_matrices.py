"""Labelled matrices."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit.viz._style import axes_or_new, style


@style()
def plot_matrix(
    values: xr.DataArray,
    *,
    label: str | None = None,
    cmap: str = "viridis",
    annotate: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A two-dimensional array as coloured cells, with its first dimension down the side.

    Parameters
    ----------
    values : DataArray
        With two dimensions, whose names and coordinates label the axes. NaN cells are blank. The
        colours start at 0, or at the lowest value if that is negative.
    label : str, optional
        The label of a colour bar. Without it none is drawn, so that panels can share one.
    cmap : str
        The name of a Matplotlib colour map.
    annotate : str, optional
        A format such as ``".1f"`` in which to print each value.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    figure, ax = axes_or_new(ax, (5, 4))
    matrix = np.ma.masked_invalid(values.values.astype(float))
    low, high = (min(matrix.min(), 0), matrix.max()) if matrix.count() else (0, 0)
    image = ax.imshow(
        matrix, cmap=cmap, aspect="auto", vmin=low, vmax=high if high > low else low + 1e-3
    )
    for axis, dim in zip((ax.yaxis, ax.xaxis), values.dims, strict=True):
        names = [f"{n:g}" if isinstance(n, float) else str(n) for n in values[dim].values.tolist()]
        every = math.ceil(len(names) / 32)
        axis.set_ticks(range(0, len(names), every), names[::every], fontsize=8)
        axis.set_label_text(str(dim).replace("_", " ").capitalize())
    if max(map(len, names)) > 3:
        for text in ax.get_xticklabels():
            text.set(rotation=45, ha="right", rotation_mode="anchor")
    if annotate:
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "boxstyle": "round,pad=0.12"}
        for row, column in zip(*np.nonzero(~np.ma.getmaskarray(matrix)), strict=True):
            content = format(matrix[row, column], annotate)
            ax.text(column, row, content, ha="center", va="center", fontsize=7, bbox=box)
    if label is not None:
        figure.colorbar(image, ax=ax, label=label)
    return figure

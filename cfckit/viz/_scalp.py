"""The head seen from above, nose up."""

from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import FancyArrowPatch

from cfckit.core._errors import InputError
from cfckit.io._regions import sensor_layout
from cfckit.viz._style import COLOURS, axes_or_new, style


@style()
def plot_scalp(
    values: Any,
    positions: pd.DataFrame | None = None,
    *,
    label: str | None = None,
    cmap: str = "viridis",
    marked: Iterable[str] = (),
    ax: Axes | None = None,
) -> Figure:
    """A value per channel, interpolated over the head.

    Parameters
    ----------
    values : Series or DataArray
        Indexed by channel. NaN and channels without a position are left out, and sensors at one
        position are averaged.
    positions : DataFrame or Info, optional
        ``x`` and ``y`` by channel, or the recording's Info. Not needed for 10-05 names.
    label : str, optional
        The label of a colour bar. Without it none is drawn, so that panels can share one.
    cmap : str
        The name of a Matplotlib colour map.
    marked : list of str
        Channels to draw large, such as the significant ones.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The head from above, nose up.
    """
    series = values if isinstance(values, pd.Series) else values.to_series()
    points = _points(positions, list(series.index))
    figure, ax = axes_or_new(ax, (3.8, 3))
    # MNE takes neither missing values nor two sensors at one position, as MEG pairs are.
    known = points.round(3).assign(value=series).dropna().groupby(["x", "y"])["value"].mean()
    image = _head(ax, points, known, cmap)
    chosen = points[points.index.isin(list(marked))]
    ax.scatter(chosen["x"], chosen["y"], s=22, color="white", edgecolors="black", zorder=4)
    if label is not None:
        figure.colorbar(image, ax=ax, label=label, shrink=0.85)
    return figure


@style()
def plot_links(
    links: Iterable[tuple[str, str]],
    positions: pd.DataFrame,
    *,
    arrows: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """An arrow from each source to its target, and a ring where they are one channel.

    Parameters
    ----------
    links : list of (str, str)
        The names of each source and target. A link is left out if either has no position.
    positions : DataFrame
        ``x`` and ``y`` by channel, within about 1 of the vertex, such as a cohort's ``sensors``.
        All are drawn, and named if there are at most 32.
    arrows : bool
        False draws lines, for links without a direction.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The head from above, nose up.
    """
    points = _points(positions, list(positions.index))
    figure, ax = axes_or_new(ax, (3.4, 3.4))
    _head(ax, points, pd.Series()).remove()  # MNE draws a head only around a map
    drawn = [(s, t) for s, t in links if s in points.index and t in points.index]
    faint = min(1, max(0.1, 40 / max(len(drawn), 1)))
    for source, target in drawn:
        start, end = (tuple(points.loc[name]) for name in (source, target))
        if source == target:
            ax.scatter(
                start[0], start[1], s=110, facecolors="none", edgecolors=COLOURS[1], zorder=2
            )
            continue
        shape: Any = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.12", "mutation_scale": 10}
        shape |= {} if arrows else {"arrowstyle": "-"}
        ax.add_patch(FancyArrowPatch(start, end, color=COLOURS[1], alpha=faint, **shape))
    if len(points) <= 32:
        for name, (x, y) in zip(points.index, points.to_numpy(), strict=True):
            ax.annotate(name, (x, y), (0, 5), textcoords="offset points", ha="center", fontsize=7)
    return figure


def _points(positions: Any, channels: list[str]) -> pd.DataFrame:
    if not isinstance(positions, pd.DataFrame):
        positions = sensor_layout(positions, channels)
    points = positions.reindex(channels)[["x", "y"]].dropna()
    if points.empty:
        raise InputError("No channel has a known position. Use 10-05 names, or give positions.")
    return points


def _head(ax: Axes, points: pd.DataFrame, known: pd.Series, cmap: str = "viridis") -> AxesImage:
    """Draw the outline, the sensors, and a map of the values that are `known` by (x, y)."""
    radius = max(1.15, 1.1 * np.hypot(points["x"], points["y"]).max())
    low, high = (0, 1) if known.empty else (known.min(), known.max())
    places, values = np.array(list(known.index)), known.to_numpy(float)
    if len(known) < 2:  # MNE needs two sensors, and any will do for a flat map
        places, values = np.array([[-0.5, 0], [0.5, 0]]), np.full(2, low)
    image, _ = mne.viz.plot_topomap(
        values,
        places,
        sensors=False,
        contours=0,
        sphere=(0, 0, 0, radius),
        extrapolate="head",
        cmap=cmap,
        vlim=(low, high if high > low else low + (abs(low) or 1e-3)),
        axes=ax,
        show=False,
    )
    # Between sensors the map never goes beyond what a sensor measured.
    field = np.clip(image.get_array(), low, high)
    image.set_data(np.full(field.shape, np.nan) if known.empty else field)
    ax.scatter(points["x"], points["y"], s=6, color="black", linewidths=0, zorder=3)
    ax.set(xlim=(-1.12 * radius, 1.12 * radius), ylim=(-1.05 * radius, 1.17 * radius), aspect=1)
    ax.set_axis_off()
    return image

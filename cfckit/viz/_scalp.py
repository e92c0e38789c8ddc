"""The head seen from above, nose up."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from scipy.interpolate import RBFInterpolator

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
    values : Series or DataArray, indexed by channel
    positions : DataFrame or Info, optional
        ``x`` and ``y`` by channel, or the recording's Info. Not needed for 10-05 names.
    label : str, optional
        The label of a colour bar. Without it none is drawn, so that panels can share one.
    marked : list of str
        Channels to draw large, such as the significant ones.
    """
    series = values if isinstance(values, pd.Series) else values.to_series()
    points = _points(positions, list(series.index))
    figure, ax = axes_or_new(ax, (3.8, 3))
    radius = _head(ax, points)
    known = points.assign(value=series).dropna().groupby(["x", "y"]).mean().reset_index()
    axis = np.linspace(-radius, radius, 96)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    field, low, high = np.full(len(grid), np.nan), 0, 1
    if len(known):
        low, high = known["value"].min(), known["value"].max()
        field = RBFInterpolator(known[["x", "y"]], known["value"], kernel="linear")(grid)
    # Between sensors the map never goes beyond what a sensor measured.
    image = ax.imshow(
        np.clip(field, low, high).reshape(96, 96),
        origin="lower",
        extent=(-radius, radius, -radius, radius),
        cmap=cmap,
        interpolation="bilinear",
        vmin=low,
        vmax=high if high > low else low + (abs(low) or 1e-3),
    )
    image.set_clip_path(Circle((0, 0), radius, transform=ax.transData))
    chosen = points[points.index.isin(list(marked))]
    ax.scatter(chosen["x"], chosen["y"], s=22, color="white", edgecolors="black", zorder=4)
    if label is not None:
        figure.colorbar(image, ax=ax, label=label, shrink=0.85)
    return figure


@style()
def plot_links(
    links: Iterable[tuple[str, str]], positions: pd.DataFrame, *, ax: Axes | None = None
) -> Figure:
    """An arrow from each source to its target, and a ring where they are one channel."""
    points = _points(positions, list(positions.index))
    figure, ax = axes_or_new(ax, (3.4, 3.4))
    _head(ax, points)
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


def _head(ax: Axes, points: pd.DataFrame) -> float:
    radius = max(1.15, 1.1 * np.hypot(points["x"], points["y"]).max())
    ax.add_patch(Circle((0, 0), radius, fill=False, linewidth=1, zorder=3))
    ax.plot(radius * np.array([-0.1, 0, 0.1]), radius * np.array([1, 1.1, 1]), color="black", lw=1)
    ax.scatter(points["x"], points["y"], s=6, color="black", linewidths=0, zorder=3)
    ax.set(xlim=(-1.05 * radius, 1.05 * radius), ylim=(-1.05 * radius, 1.13 * radius), aspect=1)
    ax.set_axis_off()
    return radius

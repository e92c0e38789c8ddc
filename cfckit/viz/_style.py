"""The look that all figures share."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "^", "s", "D", "v", "P", "X", "*")

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # a $ in a user's label is a $
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """cfckit's Matplotlib settings, as a ``with`` block or a decorator.

    Every plot here applies them by itself. Use this to give a figure of your own the same look.

    Yields
    ------
    None
        The settings hold within the block, and the earlier ones return after it.
    """
    with mpl.rc_context(_SETTINGS):
        yield


@style()
def panels(
    count: int = 1,
    *,
    columns: int | None = None,
    size: tuple[float, float] = (3.4, 2.8),
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure of several panels, in constrained layout.

    Parameters
    ----------
    count : int
        The number of panels.
    columns : int, optional
        The most panels in a row. By default 3.
    size : (float, float)
        Each panel's width and height, in inches.
    **options : dict
        For ``plt.subplots``, such as ``sharey=True``.

    Returns
    -------
    figure : Figure
        Made by pyplot, so it stays open until it is closed.
    axes : list of Axes
        The `count` panels, row by row.
    """
    columns = min(count, columns or 3)
    rows = math.ceil(count / columns)
    extent = (size[0] * columns, size[1] * rows)
    figure, grid = plt.subplots(
        rows, columns, figsize=extent, squeeze=False, layout="constrained", **options
    )
    for unused in grid.ravel()[count:]:
        unused.remove()
    return figure, list(grid.ravel()[:count])


@style()
def shared_colorbar(axes: list[Axes], label: str, *, norm: Any = None) -> None:
    """Put the images of several panels on one scale, with one colour bar.

    Parameters
    ----------
    axes : list of Axes
        Panels of one figure, already drawn, with one colour map and no colour bars of their own.
    label : str
        The label of the colour bar.
    norm : matplotlib.colors.Normalize, optional
        The scale. By default it is linear, and spans the scales of all panels.
    """
    meshes = [each for ax in axes for each in ax.collections if isinstance(each, QuadMesh)]
    images: list[Any] = [image for ax in axes for image in ax.images] + meshes
    if norm is None:
        drawn = [image for image in images if np.ma.masked_invalid(image.get_array()).count()]
        lows, highs = ([image.get_clim()[end] for image in drawn] for end in (0, 1))
        norm = mpl.colors.Normalize(min(lows, default=0), max(highs, default=1))
    for image in images:
        image.set_norm(norm)
    axes[0].figure.colorbar(images[0], ax=axes, label=label, shrink=0.85, aspect=25)


@style()
def shared_legend(figure: Figure, handles: Iterable[Any], labels: Iterable[str]) -> None:
    """One legend above all panels, in place of their own.

    Parameters
    ----------
    figure : Figure
        One in constrained layout, as from `panels`.
    handles : list of Artist
        The lines or markers to explain. Any beyond the number of labels are left out.
    labels : list of str
        The text for each, in the same order.
    """
    for ax in figure.axes:
        if legend := ax.get_legend():
            legend.remove()
    names = [str(label) for label in labels]
    columns = max(1, min(len(names), int(figure.get_figwidth() * 14) // (max(map(len, names)) + 6)))
    figure.legend(list(handles)[: len(names)], names, loc="outside upper right", ncols=columns)


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (4.6, 3.2)) -> tuple[Any, Axes]:
    """The given axes with their figure, or new ones."""
    ax = panels(size=size)[1][0] if ax is None else ax
    return ax.figure, ax

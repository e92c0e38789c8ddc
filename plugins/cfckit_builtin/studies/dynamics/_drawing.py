"""What the figures of the study of dynamics share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from cfckit import viz
from cfckit_builtin._shared import Array

GREY = "#8a929b"
_STATE_COLOURS = [
    *(viz.COLOURS[number] for number in (4, 2, 3, 6, 5, 1, 0, 7)),
    *("#F0E442", "#882255", "#332288", "#999933"),
]
_MOST_SECONDS = 400


def time_unit(longest: float) -> tuple[float, str]:
    """The seconds in a unit of the time axis, and its label."""
    return (1, "Time (s)") if longest <= _MOST_SECONDS else (60, "Time (min)")


def state_colour(index: int) -> str:
    """Blue comes late, since it marks where coupling is found."""
    return _STATE_COLOURS[index % len(_STATE_COLOURS)]


def draw_states(ax: Axes, edges: Array, states: Array, n_states: int) -> None:
    """A row for each recording. Gaps stay white."""
    colours = ListedColormap([state_colour(index) for index in range(n_states)])
    rows, shown = np.arange(len(states) + 1), np.ma.masked_less(states, 0)
    ax.pcolormesh(edges, rows, shown, cmap=colours, vmin=-0.5, vmax=n_states - 0.5, rasterized=True)

"""Figures. Each plot takes ``ax=`` and returns its figure."""

from cfckit.viz._groups import plot_groups, plot_scatter, plot_timecourses
from cfckit.viz._matrices import plot_matrix
from cfckit.viz._scalp import plot_links, plot_scalp
from cfckit.viz._style import COLOURS, panels, shared_colorbar, style

__all__ = [
    "COLOURS",
    "panels",
    "plot_groups",
    "plot_links",
    "plot_matrix",
    "plot_scalp",
    "plot_scatter",
    "plot_timecourses",
    "shared_colorbar",
    "style",
]

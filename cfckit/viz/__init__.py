"""Figures. Each plot takes ``ax=`` and returns its figure."""

from cfckit.viz._brain import plot_parcels
from cfckit.viz._coupling import (
    plot_band_graph,
    plot_bicoherence,
    plot_comodulogram,
    plot_phase_amplitude,
)
from cfckit.viz._groups import (
    plot_conditions,
    plot_groups,
    plot_phases,
    plot_rose,
    plot_scatter,
    plot_timecourses,
)
from cfckit.viz._matrices import plot_matrix
from cfckit.viz._scalp import plot_links, plot_scalp
from cfckit.viz._style import COLOURS, MARKERS, panels, shared_colorbar, shared_legend, style

__all__ = [
    "COLOURS",
    "MARKERS",
    "panels",
    "plot_band_graph",
    "plot_bicoherence",
    "plot_comodulogram",
    "plot_conditions",
    "plot_groups",
    "plot_links",
    "plot_matrix",
    "plot_parcels",
    "plot_phase_amplitude",
    "plot_phases",
    "plot_rose",
    "plot_scalp",
    "plot_scatter",
    "plot_timecourses",
    "shared_colorbar",
    "shared_legend",
    "style",
]

"""The band-networks study (Gallego-Molina et al. 2022): what its notebook calls."""

from cfckit.study import moved
from cfckit_builtin.studies.band_networks import figures, text
from cfckit_builtin.studies.band_networks._cohort import (
    Classifications,
    best_rows,
    by_condition,
    classify,
    common_segments,
    compare,
    scalar_measures,
)
from cfckit_builtin.studies.band_networks._parameters import Parameters
from cfckit_builtin.studies.band_networks._recording import (
    comodulogram_grid,
    decide_edges,
    graphs_with_metrics,
)
from cfckit_builtin.studies.band_networks._simulation import simulate

__all__ = [
    "Classifications",
    "Parameters",
    "band_graphs",
    "best_rows",
    "by_condition",
    "classify",
    "common_segments",
    "comodulogram",
    "comodulogram_grid",
    "compare",
    "decide_edges",
    "figures",
    "graphs_with_metrics",
    "measure",
    "scalar_measures",
    "simulate",
    "text",
]

__getattr__ = moved(
    __name__,
    dict.fromkeys(["band_graphs", "comodulogram", "measure"], f"{__name__}._released"),
    "The notebook of 'cfckit notebook band-networks' now shows that step.",
)

"""The band-networks study (Gallego-Molina et al. 2022): what its notebook calls."""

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
from cfckit_builtin.studies.band_networks._recording import band_graphs, comodulogram, measure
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
    "compare",
    "figures",
    "measure",
    "scalar_measures",
    "simulate",
    "text",
]

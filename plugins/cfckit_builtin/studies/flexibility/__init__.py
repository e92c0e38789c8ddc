"""The flexibility study (Dimitriadis et al. 2019): what its notebook calls."""

from cfckit_builtin.studies.flexibility import figures, tables, text
from cfckit_builtin.studies.flexibility._parameters import Parameters
from cfckit_builtin.studies.flexibility._prediction import predict_age, predict_age_group
from cfckit_builtin.studies.flexibility._recording import (
    baselines,
    chance_levels,
    find_modes,
    summarise,
)
from cfckit_builtin.studies.flexibility._simulation import simulate

__all__ = [
    "Parameters",
    "baselines",
    "chance_levels",
    "figures",
    "find_modes",
    "predict_age",
    "predict_age_group",
    "simulate",
    "summarise",
    "tables",
    "text",
]

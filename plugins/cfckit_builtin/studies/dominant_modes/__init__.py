"""The dominant-modes study (Dimitriadis et al. 2016): what its notebook calls."""

from cfckit_builtin.studies.dominant_modes import figures, text
from cfckit_builtin.studies.dominant_modes._classification import classify, features
from cfckit_builtin.studies.dominant_modes._parameters import Parameters
from cfckit_builtin.studies.dominant_modes._recording import (
    chance_share,
    example,
    find_modes,
    summarise,
)
from cfckit_builtin.studies.dominant_modes._simulation import simulate
from cfckit_builtin.studies.dominant_modes._tables import (
    MEASURES,
    controls,
    correlations,
    frequent_links,
    scalar_measures,
)

__all__ = [
    "MEASURES",
    "Parameters",
    "chance_share",
    "classify",
    "controls",
    "correlations",
    "example",
    "features",
    "figures",
    "find_modes",
    "frequent_links",
    "scalar_measures",
    "simulate",
    "summarise",
    "text",
]

"""The quick look at one recording: what its notebook calls."""

from cfckit.study import moved
from cfckit_builtin.studies.recording import figures, text
from cfckit_builtin.studies.recording._findings import (
    between_channels,
    event_related,
    join_grids,
    judge,
    mains_frequency,
)
from cfckit_builtin.studies.recording._parameters import Parameters
from cfckit_builtin.studies.recording._simulation import simulate

__all__ = [
    "Parameters",
    "between_channels",
    "event_related",
    "figures",
    "join_grids",
    "judge",
    "mains_frequency",
    "scan",
    "simulate",
    "text",
]

__getattr__ = moved(
    __name__,
    dict.fromkeys(["scan"], f"{__name__}._released"),
    "The notebook of 'cfckit notebook recording' now shows that step.",
)

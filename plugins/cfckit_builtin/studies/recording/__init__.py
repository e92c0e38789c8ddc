"""The quick look at one recording: what its notebook calls."""

from cfckit.study import moved
from cfckit_builtin.studies._verdicts import mains_frequency
from cfckit_builtin.studies.recording import figures, text
from cfckit_builtin.studies.recording._findings import findings
from cfckit_builtin.studies.recording._follow_up import between_channels, by_stage, event_related
from cfckit_builtin.studies.recording._parameters import Parameters
from cfckit_builtin.studies.recording._simulation import simulate

__all__ = [
    "Parameters",
    "between_channels",
    "by_stage",
    "event_related",
    "figures",
    "findings",
    "judge",
    "mains_frequency",
    "scan",
    "simulate",
    "text",
]

__getattr__ = moved(
    __name__,
    dict.fromkeys(["judge", "scan"], f"{__name__}._released"),
    "The notebook of 'cfckit notebook recording' now shows that step.",
)

"""The quick look at one recording: what its notebook calls."""

from cfckit_builtin.studies.recording import figures, text
from cfckit_builtin.studies.recording._findings import between_channels, event_related, judge, scan
from cfckit_builtin.studies.recording._parameters import Parameters
from cfckit_builtin.studies.recording._simulation import simulate

__all__ = [
    "Parameters",
    "between_channels",
    "event_related",
    "figures",
    "judge",
    "scan",
    "simulate",
    "text",
]

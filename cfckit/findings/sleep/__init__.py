"""Spindles on the slow oscillation: each night's measures, and what a cohort of them shows."""

from cfckit.findings.sleep._contrasts import differences
from cfckit.findings.sleep._counts import events
from cfckit.findings.sleep._coupling import coupling
from cfckit.findings.sleep._inputs import (
    choose_inverted,
    invert,
    marked_spindles,
    read_marks,
    scored_span,
)
from cfckit.findings.sleep._methods import methods
from cfckit.findings.sleep._night import night, searched_stages
from cfckit.findings.sleep._polarity import polarity
from cfckit.findings.sleep._tables import by_channel, by_recording

__all__ = [
    "by_channel",
    "by_recording",
    "choose_inverted",
    "coupling",
    "differences",
    "events",
    "invert",
    "marked_spindles",
    "methods",
    "night",
    "polarity",
    "read_marks",
    "scored_span",
    "searched_stages",
]

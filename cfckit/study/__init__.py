"""What a study's notebook is built from: parameters, a cohort, and a run that makes the report."""

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._contrasts import Contrast
from cfckit.cohort._design import Design
from cfckit.cohort._loading import Recording
from cfckit.cohort._settings import Names
from cfckit.core._deprecation import moved
from cfckit.core._words import counted, join_words
from cfckit.reporting._confounds import check_groups
from cfckit.reporting._contrasts import show_conditions, show_scores
from cfckit.reporting._prose import Finding, describe_method, format_p
from cfckit.reporting._verdict import could_pass, describe_groups, shared_level
from cfckit.study._coupling_parameters import CouplingParameters, WindowParameters
from cfckit.study._parameters import Parameters
from cfckit.study._run import Run

__all__ = [
    "Cohort",
    "Contrast",
    "CouplingParameters",
    "Design",
    "Finding",
    "Names",
    "Parameters",
    "Recording",
    "Run",
    "WindowParameters",
    "check_groups",
    "could_pass",
    "counted",
    "describe_groups",
    "describe_method",
    "format_p",
    "join_words",
    "moved",
    "shared_level",
    "show_conditions",
    "show_scores",
]

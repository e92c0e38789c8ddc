"""What a study's notebook is built from: parameters, a cohort, and a run that makes the report."""

from cfckit.study._cohort import Cohort
from cfckit.study._confounds import check_groups
from cfckit.study._coupling_parameters import CouplingParameters, WindowParameters
from cfckit.study._loading import Recording
from cfckit.study._parameters import Names, Parameters
from cfckit.study._prose import Finding, counted, describe_method, format_p, join_words
from cfckit.study._run import Run
from cfckit.study._verdict import could_pass, describe_groups, shared_level

__all__ = [
    "Cohort",
    "CouplingParameters",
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
    "shared_level",
]

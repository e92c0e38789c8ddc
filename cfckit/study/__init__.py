"""What a study's notebook is built from: parameters, a cohort, and a run that makes the report."""

from cfckit.study._cohort import Cohort, Recording
from cfckit.study._parameters import Names, Parameters
from cfckit.study._prose import counted, describe_method, format_p, join_words
from cfckit.study._run import Run

__all__ = [
    "Cohort",
    "Names",
    "Parameters",
    "Recording",
    "Run",
    "counted",
    "describe_method",
    "format_p",
    "join_words",
]

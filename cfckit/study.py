"""What a study's notebook is built from: parameters, a cohort, and a run that makes the report."""

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast, Design
from cfckit.cohort._loading import Recording
from cfckit.cohort._settings import Names
from cfckit.core._words import counted, describe_method, format_p, join_words
from cfckit.findings._error_rate import could_pass, shared_level
from cfckit.findings._groups import describe_groups
from cfckit.findings._section import Finding
from cfckit.parameters._base import Parameters
from cfckit.parameters._coupling import CouplingParameters, WindowParameters
from cfckit.parameters._search import CompareParameters, FindParameters, SearchParameters
from cfckit.reporting._contrasts import check_groups, show_conditions, show_scores
from cfckit.reporting._run import Run

__all__ = [
    "Cohort",
    "CompareParameters",
    "Contrast",
    "CouplingParameters",
    "Design",
    "FindParameters",
    "Finding",
    "Names",
    "Parameters",
    "Recording",
    "Run",
    "SearchParameters",
    "WindowParameters",
    "check_groups",
    "could_pass",
    "counted",
    "describe_groups",
    "describe_method",
    "format_p",
    "join_words",
    "shared_level",
    "show_conditions",
    "show_scores",
]

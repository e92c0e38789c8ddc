"""From results to findings: peaks, clusters, checks, verdicts, sentences, figures and methods."""

from cfckit.findings import dynamics, modes, networks, sleep, surrogates
from cfckit.findings._conditions import condition_differences, score_correlations
from cfckit.findings._error_rate import Test, run_tests
from cfckit.findings._groups import group_differences
from cfckit.findings._links import Scope, by_link, scope
from cfckit.findings._maps import cohort_maps, contrasts
from cfckit.findings._methods import methods
from cfckit.findings._results import Comparison, Findings
from cfckit.findings._section import Section
from cfckit.findings._verdicts import Peak

__all__ = [
    "Comparison",
    "Findings",
    "Peak",
    "Scope",
    "Section",
    "Test",
    "by_link",
    "cohort_maps",
    "condition_differences",
    "contrasts",
    "dynamics",
    "group_differences",
    "methods",
    "modes",
    "networks",
    "run_tests",
    "scope",
    "score_correlations",
    "sleep",
    "surrogates",
]

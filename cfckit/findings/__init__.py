"""From results to findings: peaks, clusters, checks, verdicts, sentences, figures and methods."""

from cfckit.findings import dynamics, modes, networks, surrogates
from cfckit.findings._groups import group_differences
from cfckit.findings._methods import methods
from cfckit.findings._section import Section
from cfckit.findings._verdicts import Peak

__all__ = [
    "Peak",
    "Section",
    "dynamics",
    "group_differences",
    "methods",
    "modes",
    "networks",
    "surrogates",
]

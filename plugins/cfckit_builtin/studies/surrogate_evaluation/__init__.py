"""The surrogate-evaluation study (Gohel et al. 2016): what its notebook calls."""

from cfckit.study import moved
from cfckit_builtin.studies.surrogate_evaluation import figures, tables, text
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters
from cfckit_builtin.studies.surrogate_evaluation._recording import in_windows, summarise
from cfckit_builtin.studies.surrogate_evaluation._simulation import simulate

__all__ = [
    "Parameters",
    "figures",
    "in_windows",
    "measure",
    "simulate",
    "summarise",
    "tables",
    "text",
]

__getattr__ = moved(
    __name__,
    dict.fromkeys(["measure"], f"{__name__}._released"),
    "The notebook of 'cfckit notebook surrogate-evaluation' now shows that step.",
)

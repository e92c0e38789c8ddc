"""The surrogate-evaluation study (Gohel et al. 2016): what its notebook calls."""

from cfckit_builtin.studies.surrogate_evaluation import figures, tables, text
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters
from cfckit_builtin.studies.surrogate_evaluation._recording import measure, summarise
from cfckit_builtin.studies.surrogate_evaluation._simulation import simulate

__all__ = ["Parameters", "figures", "measure", "simulate", "summarise", "tables", "text"]

"""Coupling over time, and its states: what its notebook calls."""

from cfckit_builtin.studies.dynamics import figures, tables, text
from cfckit_builtin.studies.dynamics._band_pairs import (
    candidates,
    given_pairs,
    pooled,
    small_map,
)
from cfckit_builtin.studies.dynamics._checking import choose, run_checks
from cfckit_builtin.studies.dynamics._context import by_stage, with_context
from cfckit_builtin.studies.dynamics._measures import (
    as_table,
    equal_lengths,
    size_of_change,
    split_by_stage,
    strength,
)
from cfckit_builtin.studies.dynamics._parameters import Parameters
from cfckit_builtin.studies.dynamics._series import against_series, read_series
from cfckit_builtin.studies.dynamics._simulation import simulate

__all__ = [
    "Parameters",
    "against_series",
    "as_table",
    "by_stage",
    "candidates",
    "choose",
    "equal_lengths",
    "figures",
    "given_pairs",
    "pooled",
    "read_series",
    "run_checks",
    "simulate",
    "size_of_change",
    "small_map",
    "split_by_stage",
    "strength",
    "tables",
    "text",
    "with_context",
]

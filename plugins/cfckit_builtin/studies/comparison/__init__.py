"""Coupling across a cohort, between groups and between conditions: what its notebook calls."""

from cfckit_builtin.studies.comparison import figures, tables, text
from cfckit_builtin.studies.comparison._checking import errands, run_checks, with_verdicts
from cfckit_builtin.studies.comparison._clusters import clusters, leading
from cfckit_builtin.studies.comparison._conditions import splits
from cfckit_builtin.studies.comparison._maps import by_condition, stack
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._power import against_power, power_tests
from cfckit_builtin.studies.comparison._simulation import simulate
from cfckit_builtin.studies.comparison._tasks import (
    has_trials,
    is_pooled,
    over_time,
    task_grid,
    time_clusters,
    time_tests,
)
from cfckit_builtin.studies.comparison._tests import attempt, share_error_rate
from cfckit_builtin.studies.comparison._trial_values import per_trial, trial_cells, trial_table

__all__ = [
    "Parameters",
    "against_power",
    "attempt",
    "by_condition",
    "clusters",
    "errands",
    "figures",
    "has_trials",
    "is_pooled",
    "leading",
    "over_time",
    "per_trial",
    "power_tests",
    "run_checks",
    "share_error_rate",
    "simulate",
    "splits",
    "stack",
    "tables",
    "task_grid",
    "text",
    "time_clusters",
    "time_tests",
    "trial_cells",
    "trial_table",
    "with_verdicts",
]

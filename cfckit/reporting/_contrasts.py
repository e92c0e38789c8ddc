"""The sections of a report on conditions, on group × condition, on scores and on confounds."""

import pandas as pd

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Design
from cfckit.findings._conditions import condition_differences, score_correlations
from cfckit.findings._confounds import confound_blocks
from cfckit.findings._section import Section
from cfckit.reporting._run import Run


def show_conditions(
    run: Run,
    design: Design,
    measures: pd.DataFrame,
    tests: pd.DataFrame,
    changes: pd.DataFrame,
    classification: pd.DataFrame | None = None,
) -> None:
    """Add `cfckit.findings.condition_differences` to a report, at the run's ``alpha``.

    Parameters
    ----------
    run : Run
        The report to write to.
    design : Design
        If it compares no conditions, the report only says so.
    measures, tests, changes, classification : DataFrame
        The measures, and what the design's `compare_conditions`, `compare_changes` and, optionally,
        `classify_conditions` gave for them.
    """
    alpha = run.parameters.alpha
    run.add(condition_differences(design, measures, tests, changes, classification, alpha=alpha))


def show_scores(
    run: Run, design: Design, measures: pd.DataFrame, correlations: pd.DataFrame
) -> None:
    """Add `cfckit.findings.score_correlations` to a report, at the run's ``alpha``.

    Parameters
    ----------
    run : Run
        The report to write to.
    design : Design
        If it has no scores, the report only says so.
    measures, correlations : DataFrame
        The measures, and what the design's `correlate` gave for them.
    """
    run.add(score_correlations(design, measures, correlations, alpha=run.parameters.alpha))


def check_groups(run: Run, cohort: Cohort, measures: pd.DataFrame) -> None:
    """Warn of whatever else separates the groups, and show what coupling adds to it.

    It stores the tables ``confounds`` and ``confound-accuracies``. With one group, it only says
    that there is nothing to check.

    Parameters
    ----------
    run : Run
        The report to write to. Its ``alpha`` is the level of the warnings.
    cohort : Cohort
        Its ``confounds`` are tested between its groups.
    measures : DataFrame
        A column per measure of coupling and a row per recording, in the cohort's order.
    """
    run.add(Section(confound_blocks(cohort, measures)))

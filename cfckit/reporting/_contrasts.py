"""The sections of a report on conditions, on group × condition, on scores and on confounds."""

from textwrap import fill

import pandas as pd
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._columns import with_blanks_filled
from cfckit.cohort._design import Design
from cfckit.findings import _conditions as text
from cfckit.findings._confounds import confound_blocks
from cfckit.findings._section import Section
from cfckit.reporting._run import Run

_MOST_PANELS = 6


def show_conditions(
    run: Run,
    design: Design,
    measures: pd.DataFrame,
    tests: pd.DataFrame,
    changes: pd.DataFrame,
    classification: pd.DataFrame | None = None,
) -> None:
    """State, draw and store whether the conditions differ, and whether the groups change alike.

    Parameters
    ----------
    run : Run
        The report to write to.
    design : Design
        If it compares no conditions, the report only says so.
    measures : DataFrame
        A row per recording. The columns' names are the measures, in words.
    tests, changes : DataFrame
        From the design's `compare_conditions` and `compare_changes`.
    classification : DataFrame, optional
        From its `classify_conditions`.
    """
    if design.within is None:
        run.say(
            "No conditions are compared. That takes several recordings of each participant, told "
            "apart by a column condition or session, or by the one that within names."
        )
        return
    alpha = run.parameters.alpha
    run.finding(text.conditions(tests, classification, design, alpha))
    if caution := text.unmatched(design):
        run.warn(caution)
    by_strength = text.by_strength(tests)
    run.figure(
        _paired_figure(measures[by_strength["measure"].unique()[:_MOST_PANELS]], design),
        "conditions",
        "The measures with the smallest p between conditions, significant or not. A thin line is "
        "a participant, and a bold one a group's median.",
    )
    run.table(
        by_strength,
        "condition-tests",
        f"Signed-rank tests within participants, of {_difference(design)}, from the smallest p.",
    )
    if classification is not None and len(classification):
        run.table(
            classification,
            "condition-classification",
            "Classification of the conditions, in participants whom the classifier had not seen.",
        )
    elif classification is not None:
        run.absent(f"No classification of conditions. {classification.attrs.get('reason', '')}")
    if len(design.group_names) > 1:
        run.finding(text.changes(changes, design, alpha))
        run.table(
            changes.sort_values("pvalue", kind="stable"),
            "interaction-tests",
            f"Rank-sum tests of each participant's {_difference(design)}, from the smallest p. "
            "Cliff's δ is positive where it is higher in the first group.",
        )
    if methods := text.condition_methods(tests, changes, classification, design, alpha):
        run.add_methods(methods)


def show_scores(
    run: Run, design: Design, measures: pd.DataFrame, correlations: pd.DataFrame
) -> None:
    """State, draw and store whether the measures follow the scores.

    Parameters
    ----------
    run : Run
        The report to write to.
    design : Design
        If it has no scores, the report only says so.
    measures : DataFrame
        A row per recording. The columns' names are the measures, in words.
    correlations : DataFrame
        What the design's `correlate` gave for them.
    """
    if design.scores.empty:
        run.say("The cohort has no numeric scores. Name their columns with scores.")
        return
    run.finding(text.scores(correlations, design, run.parameters.alpha))
    by_strength = correlations.sort_values("pvalue", kind="stable")
    if len(tested := by_strength.dropna(subset="pvalue")):
        run.figure(
            _scatter_figure(tested.drop_duplicates(["measure", "score"])[:3], measures, design),
            "scores",
            "The measures that follow a score most closely, significant or not. Dots and lines "
            "are unadjusted.",
        )
        run.add_methods(text.score_methods(correlations, design, run.parameters.alpha))
    caption = "Partial correlations of the scalar measures with the scores, from the smallest p."
    run.table(by_strength, "score-correlations", caption * bool(len(tested)))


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


def _difference(design: Design) -> str:
    names = sorted(design.condition_names)
    return " − ".join(names) if len(names) == 2 else "condition a − condition b"


@viz.style()
def _paired_figure(measures: pd.DataFrame, design: Design) -> Figure:
    figure, axes = viz.panels(measures.shape[1], size=(2.8, 2.9))
    for ax, (name, column) in zip(axes, measures.items(), strict=True):
        values = pd.Series(column.to_numpy(), design.conditions.index, name=name)
        viz.plot_conditions(values, design.compared, design.groups, ax=ax)
    if legend := axes[0].get_legend():
        viz.shared_legend(figure, legend.legend_handles, design.group_names)
    return figure


@viz.style()
def _scatter_figure(rows: pd.DataFrame, measures: pd.DataFrame, design: Design) -> Figure:
    figure, axes = viz.panels(len(rows), size=(3, 2.9))
    for ax, row in zip(axes, rows.itertuples(), strict=True):
        chosen = (design.conditions == row.condition).to_numpy() | (design.within is None)
        values = measures[row.measure].set_axis(design.conditions.index)[chosen]
        scores = with_blanks_filled(design.scores)[row.score][chosen]
        viz.plot_scatter(scores, values, design.groups, ax=ax)
        ax.set(title=row.condition if design.within else "", ylabel=fill(row.measure, 32))
    return figure

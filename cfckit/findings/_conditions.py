"""Conditions, group × condition and scores, in words that claim only what was tested."""

import itertools
from functools import partial
from textwrap import fill

import pandas as pd
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._columns import with_blanks_filled
from cfckit.cohort._design import Design
from cfckit.core._errors import listing
from cfckit.core._words import counted, format_p, in_sentence, join_words
from cfckit.findings._doubts import doubt_of
from cfckit.findings._error_rate import could_pass, shared_level
from cfckit.findings._groups import (
    effect_size,
    first_few,
    list_measures,
    passing_tests,
    smallest_pvalue,
    sound_if_any,
)
from cfckit.findings._section import (
    NOT_SHOWN,
    Absent,
    Block,
    Caution,
    Finding,
    Methods,
    Plot,
    Section,
    Table,
)
from cfckit.stats._classification import classification_table

_MOST_PANELS = 6
_TOO_FEW = "too few participants have {}, or vary in the measures, for a test to pass"


def condition_differences(
    design: Design,
    measures: pd.DataFrame,
    tests: pd.DataFrame,
    interactions: pd.DataFrame,
    classification: pd.DataFrame | None = None,
    *,
    alpha: float = 0.05,
) -> Section:
    """Whether the conditions differ, and whether the groups change alike.

    Parameters
    ----------
    design : cfckit.study.Design
        If it compares no conditions, the section only says so.
    measures : DataFrame
        A row per recording. The columns' names are the measures, in words.
    tests, interactions : DataFrame
        From the design's `compare_conditions` and `compare_changes`.
    classification : DataFrame, optional
        From its `classify_conditions`.
    alpha : float
        The level of each question.

    Returns
    -------
    Section
        The findings, a figure, the tables, and methods that name every measure.
    """
    if design.within is None:
        return Section(
            [
                "No conditions are compared. That takes several recordings of each participant, "
                "told apart by a column condition or session, or by the one that within names."
            ]
        )
    classified = classification_table({}) if classification is None else classification
    names = sorted(design.condition_names)
    # Ranks tie often, and the width of the interval then decides the order.
    width = (tests["difference_high"] - tests["difference_low"]).astype(float)
    ranked = tests.assign(width=width / tests["difference"].astype(float).abs())
    ordered = ranked.sort_values(["pvalue_corrected", "pvalue", "width"]).drop(columns="width")

    blocks: list[Block] = [_conditions_differ(ordered, classified, design, alpha)]
    if caution := _unmatched(design):
        blocks.append(Caution(caution))
    difference = " − ".join(names) if len(names) == 2 else "condition a − condition b"
    shown = measures[ordered["measure"].unique()[:_MOST_PANELS]]
    blocks += [
        Plot(
            partial(_paired_figure, shown, design),
            "conditions",
            "The measures with the smallest p between conditions, significant or not. A thin line "
            "is a participant, and a bold one a group's median.",
        ),
        Table(
            ordered,
            "condition-tests",
            f"Signed-rank tests within participants, of {difference}, from the smallest p.",
        ),
    ]
    if len(classified):
        caption = (
            "Classification of the conditions, in participants whom the classifier had not seen."
        )
        blocks.append(Table(classified, "condition-classification", caption))
    elif reason := classified.attrs.get("reason"):
        blocks.append(Absent(f"No classification of conditions. {reason}"))
    if len(design.group_names) > 1:
        blocks += [
            _changes_differ(interactions, design, alpha),
            Table(
                interactions.sort_values("pvalue", kind="stable"),
                "interaction-tests",
                f"Rank-sum tests of each participant's {difference}, from the smallest p. Cliff's "
                "δ is positive where it is higher in the first group.",
            ),
        ]
    if methods := _condition_methods(tests, interactions, classified, design, alpha):
        blocks.append(Methods(methods))
    return Section(blocks)


def score_correlations(
    design: Design, measures: pd.DataFrame, correlations: pd.DataFrame, *, alpha: float = 0.05
) -> Section:
    """Whether the measures follow the scores.

    Parameters
    ----------
    design : cfckit.study.Design
        If it has no scores, the section only says so.
    measures : DataFrame
        A row per recording. The columns' names are the measures, in words.
    correlations : DataFrame
        What the design's `correlate` gave for them.
    alpha : float
        The false discovery rate.

    Returns
    -------
    Section
        The finding, a figure, the table, and methods that name every measure.
    """
    if design.scores.empty:
        return Section(["The cohort has no numeric scores. Name their columns with scores."])
    able = correlations[could_pass(correlations, alpha, correction="fdr")]
    finding = describe_correlations(correlations, able, "the scalar measures", design, alpha)
    ordered = correlations.sort_values("pvalue", kind="stable")
    if (tested := ordered.dropna(subset="pvalue")).empty:
        return Section([finding, Table(ordered, "score-correlations")])
    closest = tested.drop_duplicates(["measure", "score"])[:3]
    plot = Plot(
        partial(_scatter_figure, closest, measures, design),
        "scores",
        "The measures that follow a score most closely, significant or not. Dots and lines are "
        "unadjusted.",
    )
    caption = "Partial correlations of the scalar measures with the scores, from the smallest p."
    table = Table(ordered, "score-correlations", caption)
    return Section([finding, plot, table, _score_methods(correlations, design, alpha)])


def _conditions_differ(
    tests: pd.DataFrame, classification: pd.DataFrame, design: Design, alpha: float
) -> Finding:
    """Whether the conditions differ. The answer is "not shown" only if every pair could have."""
    question, names = "Do the conditions differ?", design.condition_names
    level = shared_level(classification, alpha)
    what, able = _conditions(design), tests[could_pass(tests, level, correction=None)]
    passing = passing_tests(able, level)
    is_separated, classified = _classified(classification, level)
    compared = set(zip(able["condition_a"], able["condition_b"], strict=True))
    missing = [pair for pair in itertools.combinations(sorted(names), 2) if pair not in compared]
    untested = ""
    if missing and compared:
        pairs = join_words(f"{a} against {b}" for a, b in missing)
        untested = f" Not tested: {pairs}, as {_TOO_FEW.format('both')}."
    parts = first_few([_difference(row) for _, row in sound_if_any(passing, design).iterrows()])
    if (parts or is_separated) and (
        doubt := doubt_of(design, "condition", passing["measure"], alpha)
    ):
        text = doubt.about(f"difference between the {what}", parts or "no single measure differs")
        return Finding(text + classified + untested, question, doubt.answer)
    if parts:
        return Finding(f"The {what} differ: {parts}.{classified}{untested}", question, True)
    if able.empty:
        text = f"Single measures were not tested between the {what}: {_TOO_FEW.format('both')}."
    elif is_separated:
        text = f"The {what} differ in no single one of {smallest_pvalue(able, level)}."
    else:
        text = f"No difference between the {what} was found in {smallest_pvalue(able, level)}."
    answer = "yes" if is_separated else "not tested" if missing else NOT_SHOWN
    return Finding(text + classified + untested, question, answer)


def _changes_differ(tests: pd.DataFrame, design: Design, alpha: float) -> Finding:
    """Whether the change between conditions differs between the groups."""
    question = "Do the groups change differently?"
    able = tests[could_pass(tests, alpha)]
    if able.empty:
        reason = _TOO_FEW.format("both conditions in each group")
        return Finding(f"Group × condition was not tested: {reason}.", question, "not tested")
    compared = set(map(tuple, able[["group_a", "group_b", "condition_a", "condition_b"]].values))
    missing = [
        f"{groups[0]} against {groups[1]} in the change between {join_words(labels)}"
        for groups in itertools.combinations(design.group_names, 2)
        for labels in itertools.combinations(sorted(design.condition_names), 2)
        if (*groups, *labels) not in compared
    ]
    untested = f" Not tested: {first_few(missing)}." if missing else ""
    if len(passing := passing_tests(able, alpha)):
        rows = sound_if_any(passing, design).iterrows()
        parts = first_few([_unequal_change(row, design) for _, row in rows])
        if doubt := doubt_of(design, "interaction", passing["measure"], alpha):
            text = doubt.about("difference between the groups' changes", parts)
            return Finding(text + untested, question, doubt.answer)
        return Finding(f"The groups change differently: {parts}.{untested}", question, True)
    text = f"No group × condition effect was found in {smallest_pvalue(able, alpha)}.{untested}"
    return Finding(text, question, "not tested" if missing else False)


def describe_correlations(
    table: pd.DataFrame, able: pd.DataFrame, measures: str, design: Design, alpha: float
) -> Finding:
    """Whether any of the `measures` follows a score. `able` are the rows that could have passed."""
    question = "Does a measure follow a score?"
    what = f"{measures} with {join_words(design.scores)}{adjusted_for(design)}"
    if able.empty:
        text = f"Not tested: the correlations of {what}; {_TOO_FEW.format('scores')}."
        return Finding(text, question, "not tested")
    passing = passing_tests(able, alpha)
    text = (
        f"Of {counted(len(able), 'correlation')} of {what}, {len(passing) or 'none'} passed the "
        "correction."
    )
    doubt = None
    if len(passing):
        best = sound_if_any(passing, design).iloc[0]
        text += f" The most significant is {_correlation(best, design)}."
        doubts = [
            doubt_of(design, "score", rows["measure"], alpha, scores=[str(score)])
            for score, rows in passing.groupby("score")
        ]
        if doubt := doubts[0] if all(doubts) else None:
            text += f" That may be no matter of coupling: {doubt.reason}."
    if n_untested := len(table) - len(able):
        text += f" Another {n_untested:,} count as not tested: {_TOO_FEW.format('them')}."
    missing = [f"the group {name}" for name in design.group_names if name not in {*able["group"]}]
    missing += [f"the score {name}" for name in design.scores if name not in {*able["score"]}]
    if "condition" in able:
        labels = [name for name in design.condition_names if name not in {*able["condition"]}]
        missing += [f"the {design.within} {name}" for name in labels]
    if missing:
        text += f" Not tested at all: {join_words(missing)}."
    if len(passing):
        return Finding(text, question, doubt.answer if doubt else True)
    return Finding(text, question, "not tested" if missing else False)


def _unmatched(design: Design) -> str:
    """Which recordings a comparison of conditions cannot use; empty if it uses all."""
    labels = design.compared
    counts = pd.crosstab(labels.index.to_numpy(), labels.to_numpy()).reindex(design.groups.index)
    lacking = counts.index[~(counts > 0).all(axis=1)]
    uneven = counts.index[counts.where(counts > 0).nunique(axis=1) > 1]
    blank = design.participants.index[design.conditions.isna().to_numpy()]
    alone = design.participants.index[labels.isna().to_numpy()].difference(blank, sort=False)
    sentences = {
        f"Whoever lacks one of two {_conditions(design, named=False)} is left out of their "
        f"comparison ({listing(lacking, 4)}).": len(lacking),
        "Where someone has more runs of one condition, only as many as of the other are tested, "
        f"from the first ({listing(uneven, 4)}).": len(uneven),
        f"The {design.within} is missing for {listing(blank, 4)}, so these recordings are in no "
        "condition.": len(blank),
        f"Recordings that have no counterpart under another {design.within} are left out of the "
        f"comparison ({listing(alone, 4)}).": len(alone),
    }
    return " ".join(sentence for sentence, count in sentences.items() if count)


def _condition_methods(
    tests: pd.DataFrame,
    changes: pd.DataFrame,
    classification: pd.DataFrame,
    design: Design,
    alpha: float,
) -> str:
    """The tests between conditions that could have passed, for a methods paragraph."""
    level, sentences = shared_level(classification, alpha), []
    if could_pass(tests, level, correction=None).any():
        has_pairs = len(design.condition_names) > 2
        over_pairs = ", and over the pairs by Bonferroni’s rule" if has_pairs else ""
        sentences.append(
            f"The {_conditions(design)} were compared within participants by two-sided signed-rank "
            f"tests, corrected over the measures ({list_measures(tests['measure'])}) by the "
            f"largest statistic under sign flips{over_pairs}, at {level:g}."
        )
    if len(classification):
        sentences.append(
            f"The {_conditions(design, named=False)} were classified from "
            f"{join_words(classification['feature'])} by {classification['scheme'].iloc[0]} "
            "cross-validation, with all recordings of a participant in one fold."
        )
    if level < alpha:
        sentences.append(
            f"That was tested by permuting the labels within participants, at {level:g}."
        )
    if could_pass(changes, alpha).any():
        sentences.append(
            "For group × condition, the participants' changes were compared between groups by "
            f"rank-sum tests with Holm's correction, at {alpha:g}."
        )
    return " ".join(sentences)


def _score_methods(table: pd.DataFrame, design: Design, alpha: float) -> Methods:
    """How the scores were correlated with the measures."""
    within = "each group and condition" if design.within else "each group"
    return Methods(
        f"The scalar measures ({list_measures(table['measure'])}) were correlated with "
        f"{join_words(design.scores)} by partial {table.attrs.get('method', '').capitalize()} "
        f"correlations within {within}{adjusted_for(design)}, checked by permutation, at a false "
        f"discovery rate of {alpha:g} of their own."
    )


def adjusted_for(design: Design) -> str:
    return f", adjusted for {join_words(design.covariates)}" if design.covariates.shape[1] else ""


def _conditions(design: Design, *, named: bool = True) -> str:
    """Such as "sessions pre and post"."""
    is_plain = design.within in ("condition", "session")
    noun = f"{design.within}s" if is_plain else f"values of {design.within}"
    return f"{noun} ({join_words(design.condition_names)})" if named else noun


def _classified(classification: pd.DataFrame, level: float) -> tuple[bool, str]:
    """Whether a classifier told the conditions apart, and the sentence that says so."""
    if not could_pass(classification, level, correction=None).any():
        return False, ""
    best = classification.sort_values("pvalue_corrected", kind="stable").iloc[0]
    is_separated = bool(best["pvalue_corrected"] <= level)
    return is_separated, (
        f" A classifier {'told' if is_separated else 'did not tell'} them apart in held-out "
        f"participants (balanced accuracy {best['balanced_accuracy']:.0%} by {best['feature']}; "
        f"corrected {format_p(best['pvalue_corrected'])})."
    )


def _difference(row: pd.Series) -> str:
    sign = 1 if row["rank_biserial"] > 0 else -1
    higher, lower = (row["condition_a"], row["condition_b"])[::sign]
    low, high = sorted([sign * row["difference_low"], sign * row["difference_high"]])
    return (
        f"{in_sentence(row['measure'])} is higher in {higher} than in {lower} (by "
        f"{sign * row['difference']:.3g} on average, 95% interval {low:.2g} to {high:.2g}; "
        f"n = {row['n']}; corrected {format_p(row['pvalue_corrected'])})"
    )


def _unequal_change(row: pd.Series, design: Design) -> str:
    """The change from the condition that the cohort's table has first."""
    earlier, later = sorted(row[["condition_a", "condition_b"]], key=design.condition_names.index)
    sign = 1 if later == row["condition_a"] else -1
    medians = join_words(f"{sign * row[f'median_{s}']:+z.3g} in {row[f'group_{s}']}" for s in "ab")
    return (
        f"from {earlier} to {later}, {in_sentence(row['measure'])} changes by a median of "
        f"{medians} ({effect_size(row, 'effect', sign)})"
    )


def _correlation(row: pd.Series, design: Design) -> str:
    where = f" in {row['group']}" if len(design.group_names) > 1 else ""
    if "condition" in row and design.within:
        where += f", in the {design.within} {row['condition']}"
    measure = in_sentence(row["measure"])
    return f"that of {row['score']} with {measure}{where} ({effect_size(row, 'r')})"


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

"""Sentences on conditions, group × condition and scores, which claim only what was tested."""

import itertools

import pandas as pd

from cfckit.cohort._design import Design
from cfckit.core._errors import listing
from cfckit.core._words import counted, format_p, in_sentence, join_words
from cfckit.findings._error_rate import could_pass, shared_level
from cfckit.findings._section import Finding

_MOST_NAMED = 3
_TOO_FEW = "too few participants have {}, or vary in the measures, for a test to pass"


def conditions(
    tests: pd.DataFrame, classification: pd.DataFrame | None, design: Design, alpha: float
) -> Finding:
    """Whether the conditions differ. The answer is "no" only if every pair could have."""
    question, names = "Do the conditions differ?", design.condition_names
    level, what = _level(classification, alpha), _conditions(design)
    able = by_strength(tests[could_pass(tests, level, correction=None)])
    passing = _passing(able, level)
    is_separated, classified = _classified(classification, level)
    compared = set(zip(able["condition_a"], able["condition_b"], strict=True))
    missing = [pair for pair in itertools.combinations(sorted(names), 2) if pair not in compared]
    untested = ""
    if missing and compared:
        pairs = join_words(f"{a} against {b}" for a, b in missing)
        untested = f" Not tested: {pairs}, as {_TOO_FEW.format('both')}."
    if len(passing):
        parts = _first_few([_difference(row) for _, row in passing.iterrows()])
        return Finding(f"The {what} differ: {parts}.{classified}{untested}", question, True)
    if able.empty:
        text = f"Single measures were not tested between the {what}: {_TOO_FEW.format('both')}."
    elif is_separated:
        text = f"The {what} differ in no single one of {_smallest(able, level)}."
    else:
        text = f"No difference between the {what} was found in {_smallest(able, level)}."
    answer = "yes" if is_separated else "not tested" if missing else "no"
    return Finding(text + classified + untested, question, answer)


def by_strength(tests: pd.DataFrame) -> pd.DataFrame:
    """Tests between conditions from the smallest p. Ranks tie often; the interval then decides."""
    width = (tests["difference_high"] - tests["difference_low"]).astype(float)
    ordered = tests.assign(blur=width / tests["difference"].astype(float).abs())
    return tests.loc[ordered.sort_values(["pvalue_corrected", "pvalue", "blur"]).index]


def changes(tests: pd.DataFrame, design: Design, alpha: float) -> Finding:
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
    untested = f" Not tested: {_first_few(missing)}." if missing else ""
    if len(passing := _passing(able, alpha)):
        parts = _first_few([_unequal_change(row, design) for _, row in passing.iterrows()])
        return Finding(f"The groups change differently: {parts}.{untested}", question, True)
    text = f"No group × condition effect was found in {_smallest(able, alpha)}.{untested}"
    return Finding(text, question, "not tested" if missing else False)


def scores(table: pd.DataFrame, design: Design, alpha: float) -> Finding:
    """Whether any scalar measure follows a score."""
    question = "Does a measure follow a score?"
    what = f"the scalar measures with {join_words(design.scores)}"
    if design.covariates.shape[1]:
        what += f", adjusted for {join_words(design.covariates)}"
    able = table[could_pass(table, alpha, correction="fdr")]
    if able.empty:
        text = f"Not tested: the correlations of {what}; {_TOO_FEW.format('scores')}."
        return Finding(text, question, "not tested")
    passing = _passing(able, alpha)
    text = (
        f"Of {counted(len(able), 'correlation')} of {what}, {len(passing) or 'none'} passed the "
        "correction."
    )
    if len(passing):
        text += f" The most significant is {_correlation(passing.iloc[0], design)}."
    if n_untested := len(table) - len(able):
        text += f" Another {n_untested:,} count as not tested: {_TOO_FEW.format('them')}."
    missing = [f"the group {name}" for name in design.group_names if name not in {*able["group"]}]
    missing += [f"the score {name}" for name in design.scores if name not in {*able["score"]}]
    labels = [name for name in design.condition_names if name not in {*able["condition"]}]
    missing += [f"the {design.within} {name}" for name in labels]
    if missing:
        text += f" Not tested at all: {join_words(missing)}."
    return Finding(text, question, "yes" if len(passing) else "not tested" if missing else "no")


def unmatched(design: Design) -> str:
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


def condition_methods(
    tests: pd.DataFrame,
    changes: pd.DataFrame,
    classification: pd.DataFrame | None,
    design: Design,
    alpha: float,
) -> str:
    """The tests between conditions that could have passed, for a methods paragraph."""
    level, sentences = _level(classification, alpha), []
    if could_pass(tests, level, correction=None).any():
        over_pairs = ", and over the pairs by Bonferroni’s rule" * (len(design.condition_names) > 2)
        sentences.append(
            f"The {_conditions(design)} were compared within participants by two-sided signed-rank "
            "tests, corrected over the measures by the largest statistic under sign flips"
            f"{over_pairs}, at {level:g}."
        )
    if classification is not None and len(classification):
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


def score_methods(table: pd.DataFrame, design: Design, alpha: float) -> str:
    """How the scores were correlated, for a methods paragraph."""
    adjusted = f", adjusted for {join_words(design.covariates)}" * bool(design.covariates.shape[1])
    kind = table.attrs.get("method", "").capitalize()
    return (
        f"The scalar measures were correlated with {join_words(design.scores)} by partial {kind} "
        f"correlations within each group{' and condition' * bool(design.within)}{adjusted}, "
        f"checked by permutation, at a false discovery rate of {alpha:g} of their own."
    )


def _conditions(design: Design, *, named: bool = True) -> str:
    """Such as "sessions pre and post"."""
    is_plain = design.within in ("condition", "session")
    noun = f"{design.within}s" if is_plain else f"values of {design.within}"
    return f"{noun} ({join_words(design.condition_names)})" if named else noun


def _level(classification: pd.DataFrame | None, alpha: float) -> float:
    return alpha if classification is None else shared_level(classification, alpha)


def _passing(tests: pd.DataFrame, level: float) -> pd.DataFrame:
    passing = tests[tests["pvalue_corrected"] <= level]
    return passing.sort_values(["pvalue_corrected", "pvalue"], kind="stable")


def _smallest(tests: pd.DataFrame, level: float) -> str:
    return (
        f"{counted(tests['measure'].nunique(), 'measure')} (smallest corrected "
        f"{format_p(tests['pvalue_corrected'].min())}, where {level:g} was needed)"
    )


def _first_few(parts: list[str]) -> str:
    rest = len(parts) - _MOST_NAMED
    return "; ".join(parts[:_MOST_NAMED]) + f"; and {rest} more, in the table" * (rest > 0)


def _classified(classification: pd.DataFrame | None, level: float) -> tuple[bool, str]:
    """Whether a classifier told the conditions apart, and the sentence that says so."""
    if classification is None or not could_pass(classification, level, correction=None).any():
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
    low, high = sorted([sign * row["effect_low"], sign * row["effect_high"]])
    medians = join_words(f"{sign * row[f'median_{s}']:+z.3g} in {row[f'group_{s}']}" for s in "ab")
    return (
        f"from {earlier} to {later}, {in_sentence(row['measure'])} changes by a median of "
        f"{medians} (Cliff’s δ {sign * row['effect']:.2f}, 95% interval {low:.2f} to {high:.2f}; "
        f"corrected {format_p(row['pvalue_corrected'])})"
    )


def _correlation(row: pd.Series, design: Design) -> str:
    where = f" in {row['group']}" * (len(design.group_names) > 1)
    where += f", in the {design.within} {row['condition']}" * bool(design.within)
    return (
        f"that of {row['score']} with {in_sentence(row['measure'])}{where} (r = {row['r']:.2f}, "
        f"95% interval {row['r_low']:.2f} to {row['r_high']:.2f}; corrected "
        f"{format_p(row['pvalue_corrected'])})"
    )

"""The section of a report that asks what else separates the groups."""

import math
from collections.abc import Iterator

import pandas as pd

from cfckit import checks
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError
from cfckit.core._words import counted, format_p, join_words
from cfckit.findings._section import Block, Caution, Finding, Table


def confound_blocks(cohort: Cohort, measures: pd.DataFrame) -> Iterator[Block]:
    """What `cfckit.study.check_groups` shows."""
    if not cohort.has_groups:
        yield "There is only one group, so there is nothing to check."
        return
    confounds, p = cohort.confounds, cohort.parameters
    tests = checks.group_confounds(confounds, cohort.groups).sort_values("pvalue", kind="stable")
    failing = tests[tests["pvalue_corrected"] <= p.alpha]
    kinds = failing["confound"].map(lambda name: name.partition(",")[0])
    for kind, rows in failing.groupby(kinds, sort=False):
        details = "; ".join(_detail(row) for _, row in rows.head(2).iterrows())
        text = (
            f"The groups also differ in {kind.replace('covariate', 'a covariate')} ({details}). "
            "A difference in coupling may come from that."
        )
        if kind == "recording length" and math.isfinite(cohort.duration):
            text += " All are cut to one length here, but it hints at other differences."
        yield Caution(text)
    if failing.empty:
        yield _none_found(tests, p.alpha)
    yield Table(
        tests, "confounds", "What else could separate the groups, from the smallest p.", rows=6
    )

    features = measures.set_axis(confounds.index)
    if "condition" in cohort.table and cohort.table["condition"].nunique() > 1:
        keys = [features.index, cohort.table["condition"].fillna("").to_numpy()]
        features = features.groupby(keys).mean().unstack()
        features.columns = range(features.shape[1])
    try:
        found = checks.confound_accuracies(features, confounds, cohort.groups, seed=p.seed)
    except InputError as error:
        yield f"No accuracy from the confounds. {error}"
        return
    parts = [f"{row.balanced_accuracy:.0%} from {row.features}" for row in found.itertuples()]
    text = (
        f"By logistic regression, and without a test, the balanced accuracy is {join_words(parts)}."
    )
    yield Finding(text) if len(failing) else text
    yield Table(found, "confound-accuracies")


def _detail(row: pd.Series) -> str:
    """One confound of a kind, such as one band's power, with the group in which it is higher."""
    size = f"higher in {row['highest']}, AUC {row['auc']:.2f}," if row["highest"] else ""
    name = row["confound"].partition(", ")[2]
    return " ".join(filter(None, [name, size, "corrected", format_p(row["pvalue_corrected"])]))


def _none_found(tests: pd.DataFrame, alpha: float) -> str:
    tested = int((tests["pvalue_floor"] <= alpha).sum())
    if not tested:
        return "Confounds were not tested: none varies, or the groups are too small to show one."
    rest = len(tests) - tested
    more = f" Another {rest} could not be tested in so few participants." if rest else ""
    return f"None of {counted(tested, 'possible confound')} separates the groups.{more}"

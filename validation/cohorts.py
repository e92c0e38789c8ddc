"""False alarms of every test across participants, in cohorts without any effect.

`python validation/cohorts.py` prints the table, and fails if a cell is over its limit. `--write`
also puts it in docs/validation.md.
"""

import argparse
import sys
import zlib
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import scipy.stats
from manual_page import read_table, write_table
from null_cohorts import DESIGNS, NullCohort

from cfckit import checks, stats
from cfckit.findings import modes
from cfckit.findings.modes._groups import correlate
from cfckit.study import describe_groups
from cfckit_builtin.studies.dominant_modes import Parameters

ALPHA = 0.05
_GROUPS = ["case", "control"]
_PARAMETERS = Parameters.from_values({"alpha": ALPHA})


def _as_study(cohort: NullCohort) -> Any:
    """What `cfckit.findings` reads of a study's cohort."""
    return SimpleNamespace(
        parameters=_PARAMETERS,
        table=pd.DataFrame({"participant_id": cohort.rows, "age": cohort.age[cohort.rows].values}),
        groups=cohort.groups,
        group_names=_GROUPS,
        has_groups=True,
        design=None,
        control="control",
        scores=cohort.score.to_frame("score"),
        covariates=cohort.age.to_frame("age"),
    )


def group_test(cohort: NullCohort, *, count: int) -> bool:
    tests = stats.compare_groups(cohort.measures(count), cohort.groups, correction="fdr")
    return (tests["pvalue_corrected"] <= ALPHA).any()


def _classified(cohort: NullCohort, features: pd.DataFrame, name: str) -> stats.Classification:
    return stats.classify(
        features,
        list(cohort.groups[cohort.rows]),
        participants=list(cohort.rows),
        classifier=name,
        n_permutations=99,
        seed=cohort.seed,
        n_jobs=1,
    )


def classification(cohort: NullCohort, *, name: str) -> bool:
    return _classified(cohort, cohort.measures(5), name).pvalue <= ALPHA


def verdict(cohort: NullCohort) -> bool:
    measures = cohort.measures(12)
    tries = {
        (str(first), "5-fold"): _classified(cohort, measures.iloc[:, first::3], "knn:k=3")
        for first in range(3)
    }
    tests, table = stats.compare_groups(measures, cohort.groups), stats.classification_table(tries)
    return describe_groups(tests, table, _GROUPS, ALPHA).answer == "yes"


def paired(cohort: NullCohort) -> bool:
    """Two conditions, of which one lacks a participant and comes in another order."""
    first, second = (column for _, column in cohort.measures(2).items())
    return stats.compare_paired(first, second.drop(cohort.people[0])[::-1])["pvalue"] <= ALPHA


def conditions(cohort: NullCohort) -> bool:
    measures, labels = cohort.in_two_conditions(12)
    return (stats.compare_conditions(measures, labels)["pvalue_corrected"] <= ALPHA).any()


def conditions_classified(cohort: NullCohort) -> bool:
    features, labels = cohort.in_two_conditions(5)
    options: Any = {"classifier": "knn:k=3", "n_permutations": 99, "seed": cohort.seed, "n_jobs": 1}
    found = stats.classify(
        features, labels, participants=list(features.index), paired=True, **options
    )
    return found.pvalue <= ALPHA


def changes(cohort: NullCohort) -> bool:
    """The groups differ, and so do the conditions, but both groups change alike."""
    measures, labels = cohort.in_two_conditions(1)
    is_case = (cohort.groups[measures.index] == "case").to_numpy()
    measures = measures.add(3 * is_case + 2 * (np.array(labels) == "post"), axis=0)
    return stats.compare_changes(measures, labels, cohort.groups)["pvalue"][0] <= ALPHA


def modes_above_chance(cohort: NullCohort) -> bool:
    shares = cohort.mode_shares().rename(columns={"mode_share": "share"}).assign(chance_channels=10)
    results = shares.reset_index(names="participant").rename_axis("recording").to_xarray()
    return modes.against_chance(results, _as_study(cohort)).sentences[0].answer == "yes"


def correlation(cohort: NullCohort, *, method: str) -> bool:
    score, age = cohort.score.to_frame(), cohort.age.to_frame()
    found = stats.partial_correlations(cohort.measures(1), score, covariates=age, method=method)
    return found["pvalue"][0] <= ALPHA


def correlations_of_a_report(cohort: NullCohort, *, method: str) -> bool:
    """The transition rates of 100 pairs, and 28 modes overall and in two regions, in one group."""
    sizes = {"transition_rate": 100, "repertoire": 28, "regional_repertoire": 56}
    features, study = {name: cohort.measures(n) for name, n in sizes.items()}, _as_study(cohort)
    study.groups = pd.Series("all", cohort.people)
    return (correlate(features, study, method)["pvalue_corrected"] <= ALPHA).any()


def regression(cohort: NullCohort) -> bool:
    options: Any = {
        "participants": list(cohort.rows),
        "n_permutations": 19,
        "folds": 3,
        "seed": cohort.seed,
    }
    return stats.regress(cohort.measures(5), cohort.age[cohort.rows], **options).pvalue <= ALPHA


def _without_intervals() -> Any:
    """No test uses the curves' bootstrap, which takes most of their time."""
    return mock.patch("cfckit.stats._curves._N_BOOTSTRAPS", 2)


def age_curve(cohort: NullCohort) -> bool:
    scalars = cohort.measures(1).set_axis(["flexibility"], axis=1)
    people = modes.participants(scalars, _as_study(cohort), ["0-99"])
    with _without_intervals():
        curve = modes.age_curve(people, seed=cohort.seed)
    return curve is not None and curve.pvalue <= ALPHA


def groups_against_age(cohort: NullCohort) -> bool:
    """The index rises steeply in childhood and peaks at 36, alike in both groups."""
    runs = 0.2 - 1e-4 * (cohort.age[cohort.rows] - 36) ** 2 + 0.015 * cohort.measures(1).iloc[:, 0]
    scalars, study = runs.to_frame("flexibility"), _as_study(cohort)
    people = modes.participants(scalars, study, ["0-99"])
    controls = people[people["is_control"]]
    with _without_intervals():
        curve = stats.fit_age_curves(controls["age"], controls["flexibility"], n_permutations=0)
    curves = {"flexibility": curve}
    found = modes.other_groups(scalars, people, study, curves, {"flexibility": "Index"})
    return (found.tables["group-tests"]["pvalue_corrected"] <= ALPHA).any()


def confounds(cohort: NullCohort) -> bool:
    sites = cohort.rng.choice(list("ABC"), len(cohort.people), p=[0.7, 0.2, 0.1])
    table = cohort.measures(3).assign(site=sites[cohort.owner])
    return (checks.group_confounds(table, cohort.groups)["pvalue_corrected"] <= ALPHA).any()


def surrogates_differ(cohort: NullCohort) -> bool:
    return stats.friedman_test(cohort.node_shares(0.06, 5))["pvalue"] <= ALPHA


def nodes_above_chance(cohort: NullCohort, *, count: int | None = None) -> bool:
    shares = cohort.node_shares(0.06, 1)[0].to_numpy()[:count]
    return stats.above_chance(shares, chance=0.06, alpha=ALPHA) <= ALPHA


TESTS: dict[str, tuple[Callable[[NullCohort], bool], int]] = {
    "Groups, one measure": (partial(group_test, count=1), 2000),
    "Groups, any of 100 measures": (partial(group_test, count=100), 500),
    "Classification, `knn`": (partial(classification, name="knn:k=3"), 1000),
    "Classification, `svm`": (partial(classification, name="svm:c=1"), 500),
    "The verdict on groups": (verdict, 500),
    "Paired": (paired, 2000),
    "Conditions, any of 12 measures": (conditions, 500),
    "Conditions, classified": (conditions_classified, 500),
    "Conditions, change by group": (changes, 1_000),
    "Modes above chance": (modes_above_chance, 2000),
    "One correlation, Spearman": (partial(correlation, method="spearman"), 1000),
    "One correlation, Pearson": (partial(correlation, method="pearson"), 1000),
    "Any of 184 correlations, Spearman": (
        partial(correlations_of_a_report, method="spearman"),
        500,
    ),
    "Any of 184 correlations, Pearson": (partial(correlations_of_a_report, method="pearson"), 500),
    "Age curve": (age_curve, 1000),
    "Predicting age": (regression, 200),
    "Child cases against age": (groups_against_age, 500),
    "Any confound": (confounds, 500),
    "Surrogates differ": (surrogates_differ, 1000),
    "Nodes above chance": (nodes_above_chance, 2000),
    "Nodes above chance, 3 people": (partial(nodes_above_chance, count=3), 2000),
}
"""Each test, which says whether it raised an alarm, and the cohorts that it gets per cell."""


def alarms(test: str, design: str, n_cohorts: int) -> int:
    """The false alarms in one cell. Its cohorts depend on its names alone."""
    rng = np.random.default_rng(zlib.crc32(f"{test} / {design}".encode()))
    return sum(bool(TESTS[test][0](NullCohort(DESIGNS[design], rng))) for _ in range(n_cohorts))


def limit(n_cohorts: int, n_cells: int) -> int:
    """The binomial bound that exact tests keep in all of `n_cells` at once, 95 times in 100."""
    return int(scipy.stats.binom.isf(0.05 / n_cells, n_cohorts, ALPHA))


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


_HEAD = [_row("Test", *DESIGNS, "Cohorts", "Limit"), _row("---", *["--:"] * (len(DESIGNS) + 2))]


def _write(test: str, row: str) -> None:
    """Put one row in the manual's table, and keep the others."""
    old = read_table("across participants")
    rows = {line.split(" | ")[0].removeprefix("| "): line for line in old.splitlines()}
    rows[test] = row
    table = "\n".join([*_HEAD, *(rows[name] for name in TESTS if name in rows)])
    write_table("across participants", table)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the rows in the manual")
    parser.add_argument("--only", default="", help="run the tests whose name holds this text")
    options = parser.parse_args()
    print(*_HEAD, sep="\n")
    n_over = 0
    for test, (_, size) in TESTS.items():
        if options.only.casefold() not in test.casefold():
            continue
        counts = [alarms(test, design, size) for design in DESIGNS]
        most = limit(size, len(TESTS) * len(DESIGNS))
        n_over += sum(count > most for count in counts)
        cells = [f"{100 * count / size:.1f}{' (over)' * (count > most)}" for count in counts]
        row = _row(test, *cells, f"{size:,}", f"{100 * most / size:.1f}")
        print(row, flush=True)
        if options.write:
            _write(test, row)
    print(f"{n_over} cells are over their limit.")
    return int(n_over > 0)


if __name__ == "__main__":
    sys.exit(main())

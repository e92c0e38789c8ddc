"""A sentence claims only what was tested, and says what was done with repeated recordings."""

import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import checks, simulate, stats
from cfckit.study import Cohort, Parameters, Run, describe_groups

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
NO_CLASSIFICATION = stats.classification_table({})


@pytest.fixture
def write(tmp_path):
    noise = simulate.pink_noise((2, 400), sfreq=100)
    raw = simulate.scalp_recording(noise, sfreq=100, channel_names=["F3", "P4"])

    def write(rows):
        for number in range(len(rows)):
            raw.save(tmp_path / f"{number}_raw.fif", verbose="error")
        files = [f"{number}_raw.fif" for number in range(len(rows))]
        pd.DataFrame(rows).assign(file=files).to_csv(tmp_path / "participants.csv", index=False)
        return tmp_path

    return write


def verdict(sizes, values=None, classification=NO_CLASSIFICATION):
    groups = pd.Series(np.repeat(list(sizes), list(sizes.values())))
    values = np.arange(len(groups)) % 4 if values is None else values
    tests = stats.compare_groups(pd.DataFrame({"Rate": values}), groups)
    return describe_groups(tests, classification, list(sizes), 0.05)


@pytest.mark.parametrize("size", [1, 2])  # two against eight have 45 splits, and share alpha
def test_a_group_that_no_test_could_tell_apart_is_not_tested(size):
    said = verdict({"a": 8, "b": 8, "c": size})
    assert said.answer == "not tested"
    assert said.startswith("The group c was not tested")
    assert "No difference between a and b was" in said


def test_only_a_test_that_could_pass_finds_no_difference():
    assert verdict({"a": 8, "b": 8}).answer == "not shown"
    assert verdict({"a": 3, "b": 3}, range(6)).answer == "not tested"
    assert verdict({"a": 20, "b": 20}, [1] * 2 + [0] * 38).answer == "not tested"


@pytest.mark.parametrize(("n_permutations", "is_tested"), [(19, False), (199, True)])
def test_classification_is_claimed_only_with_enough_permutations(n_permutations, is_tested):
    data, labels = np.random.default_rng(0).normal(size=(24, 2)), ["case", "control"] * 12
    found = stats.classify(data, labels, classifier="knn:k=3", n_permutations=n_permutations)
    table = stats.classification_table({("edges", "5-fold"): found})
    assert ("nor by classification" in verdict({"a": 8, "b": 8}, None, table)) == is_tested


@pytest.mark.parametrize(("n_permutations", "is_tested"), [(19, False), (199, True)])
def test_a_metric_named_in_advance_is_claimed_only_with_enough_permutations(
    write, n_permutations, is_tested
):
    rows = [{"id": f"p{number:02d}", "group": "ab"[number % 2]} for number in range(24)]
    p = cfckit.get("study", "band-networks").parameters().from_values({"bands": "dimitriadis"})
    cohort = Cohort(write(rows), p, window=None)
    values = ("recording", "window", "metric"), np.random.default_rng(0).normal(size=(24, 2, 1))
    people = "recording", list(cohort.table["participant_id"])
    graphs = xr.Dataset({"metrics": values}, {"participant": people, "metric": ["edges"]})
    validate = partial(stats.classify, classifier="knn:k=3", n_permutations=n_permutations)
    table, *_ = cfckit.findings.networks.classify(
        {"all": graphs}, cohort, metrics=["edges"], cross_validate=validate
    )
    tests = cohort.design.compare_groups(cohort.as_table(graphs["metrics"].mean("window")))
    _, said = cfckit.findings.group_differences(
        cohort, tests, table, cross_validate=validate
    ).sentences
    assert "named in advance" in said
    assert (said.answer != "not tested") == is_tested == ("not tested" not in said)


def test_exploratory_tests_and_confounds_of_tiny_groups_are_not_tested():
    values, groups = pd.DataFrame({"x": range(6)}), pd.Series(list("aaabbb"))
    tests = stats.compare_groups(values, groups)
    assert "not tested" in str(cfckit.findings.modes.exploratory(tests, "x", 0.05))
    assert checks.group_confounds(values, groups)["pvalue_floor"][0] == pytest.approx(2 / 20)


def test_a_test_that_could_pass_only_if_most_others_did_is_not_tested():
    # Two against eleven have 78 splits, so that 15 of 28 measures would have to be at the floor.
    values = pd.DataFrame(np.random.default_rng(0).random((13, 28)))
    tests = stats.compare_groups(values, pd.Series(np.arange(13) < 2), correction="fdr")
    assert not cfckit.study.could_pass(tests, 0.05, correction="fdr").any()


def test_tests_of_node_shares_by_hand():
    three_agree = np.array([[1, 0, 0, 0, 0]] * 3 + [[0] * 5] * 5)
    assert stats.friedman_test(three_agree)["pvalue_floor"] == pytest.approx(1 / 25)
    assert stats.friedman_test(three_agree)["pvalue"] == pytest.approx(1 / 25, abs=0.006)
    assert stats.above_chance(np.ones(2), chance=0.06) == pytest.approx(0.06**2)
    assert stats.above_chance(np.linspace(0.5, 0.6, 6), chance=0.06) == pytest.approx(1 / 64)


@pytest.mark.parametrize(
    ("column", "labels", "are_repeats"),
    [("session", ("pre", "post"), False), ("drug", ("a", "b"), False), ("visit", (1, 2), True)],
)
def test_occasions_are_never_averaged_in_silence_nor_taken_for_repeats(
    write, column, labels, are_repeats
):
    data = write([{"id": person, column: label} for person in "abc" for label in labels])
    run = Run("flexibility", {"data": data, "out": data / "out"})
    cohort = run.open_cohort()
    run.describe_cohort(cohort, conditions=True)
    (warning,) = run._warnings
    assert f"{labels[0]} and {labels[1]}" in warning
    assert "averaged within the 3 participants" in warning
    scalars = pd.DataFrame({"flexibility": range(6)}, list("aabbcc"))
    people = cfckit.findings.modes.participants(scalars, cohort, ["0-99"])
    retest = cfckit.findings.modes.replication(scalars, people, cohort).sentences
    assert ["the 3 participants recorded twice" in each for each in retest] == [True] * are_repeats
    chosen = Cohort(data, Parameters.from_values({"condition": labels[1]}), window=None)
    assert list(chosen.table[column]) == [labels[1]] * 3


def test_a_condition_and_a_session_are_chosen_together(write):
    data = write([{"id": "a", "condition": c, "session": s} for c in "xy" for s in ("pre", "post")])
    cohort = Cohort(data, Parameters.from_values({"condition": "y,PRE"}), window=None)
    assert list(cohort.quality["file"]) == ["2_raw.fif"]
    with pytest.raises(cfckit.InputError, match="of x and y at once"):
        Cohort(data, Parameters.from_values({"condition": "x,y"}), window=None)


def test_the_number_of_recordings_is_a_confound(write):
    rows = [{"id": i, "group": "ab"[i < 5]} for i in range(10) for _ in range(1 + (i < 5))]
    cohort = Cohort(write(rows), Parameters.from_values({}), window=None)
    table = checks.group_confounds(cohort.confounds, cohort.groups).set_index("confound")
    assert list(table.loc["number of recordings", ["highest", "auc"]]) == ["b", 1]
    assert table.loc["number of recordings", "pvalue"] == pytest.approx(2 / 252, abs=0.002)


def test_a_confound_and_a_correlation_are_stated_with_their_sizes(write):
    rows = [{"id": i, "group": "ab"[i > 7], "age": 20 + i, "memory": i % 8} for i in range(16)]
    data = write(rows)
    run = Run("calibration", {"data": data, "out": data / "out"})
    cohort = run.open_cohort()
    measures = pd.DataFrame({"Rate": [*range(8, 0, -1), 1, 4, 2, 3, 3, 2, 4, 1]})
    cfckit.study.check_groups(run, cohort, measures)
    assert "in a covariate (age higher in b, AUC 1.00, corrected p" in " ".join(run._warnings)

    design = Cohort(data, Parameters.from_values({"covariates": "none"}), window=None).design
    (said,) = cfckit.findings.score_correlations(
        design, measures, design.correlate(measures)
    ).sentences
    assert said.answer == "yes"
    assert "memory with rate in a (r = -1.00, 95% interval" in said


def test_inspect_says_what_varies_within_participants(write, shell):
    data = write([{"id": "a", "condition": name} for name in ("rest", "sums")])
    assert "Within participants, condition: rest, sums" in shell("inspect", data)[1]


def test_a_finding_can_be_copied():
    finding = copy.deepcopy(cfckit.study.Finding("They differ.", "Do the groups differ?", True))
    assert finding == "They differ."
    assert (finding.question, finding.answer) == ("Do the groups differ?", "yes")

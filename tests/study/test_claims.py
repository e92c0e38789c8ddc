"""A sentence claims only what was tested, and says what was done with repeated recordings."""

import copy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import checks, simulate, stats
from cfckit.findings._age_effects import Predictions
from cfckit.study import Cohort, Parameters, Recording, Run, describe_groups
from cfckit_builtin.studies import band_networks, chance, dominant_modes, flexibility
from cfckit_builtin.studies.surrogate_evaluation import _inference

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
NO_CLASSIFICATION = stats.classification_table({})
NAMES = SimpleNamespace(control="control", group_names=["case", "control"])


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
    assert verdict({"a": 8, "b": 8}).answer == "no"
    assert verdict({"a": 3, "b": 3}, range(6)).answer == "not tested"
    assert verdict({"a": 20, "b": 20}, [1] * 2 + [0] * 38).answer == "not tested"


@pytest.mark.parametrize(("n_permutations", "is_tested"), [(19, False), (199, True)])
def test_classification_is_claimed_only_with_enough_permutations(n_permutations, is_tested):
    data, labels = np.random.default_rng(0).normal(size=(24, 2)), ["case", "control"] * 12
    found = stats.classify(data, labels, classifier="knn:k=3", n_permutations=n_permutations)
    table = stats.classification_table({("edges", "5-fold"): found})
    assert ("nor by classification" in verdict({"a": 8, "b": 8}, None, table)) == is_tested
    p = band_networks.Parameters.from_values({"metrics": "edges"})
    results = SimpleNamespace(table=table.assign(condition="all"), tested={"all": found})
    p_modes = dominant_modes.Parameters.from_values({"n_permutations": n_permutations})
    for said in (
        band_networks.text.classification(results, p),
        dominant_modes.text.classification(table, NAMES, p_modes),
    ):
        assert (said.answer != "not tested") == is_tested == ("not tested" not in said)


@pytest.mark.parametrize(
    ("n_permutations", "answer"), [(0, "not tested"), (19, "not tested"), (59, "no")]
)
def test_a_prediction_with_too_few_permutations_is_not_tested(n_permutations, answer):
    table = pd.DataFrame({"feature": ["modes", "power"], "scheme": "5-fold", "r2": [0.9, 0]})
    p = flexibility.Parameters.from_values({"n_permutations": n_permutations})
    pvalue = 0.15 if n_permutations else np.nan
    assert (
        flexibility.text.prediction(Predictions(table, None, []), "age", pvalue, p).answer == answer
    )


def test_exploratory_tests_and_confounds_of_tiny_groups_are_not_tested():
    values, groups = pd.DataFrame({"x": range(6)}), pd.Series(list("aaabbb"))
    tests, p = stats.compare_groups(values, groups), Parameters.from_values({})
    assert "not tested" in dominant_modes.text.follow_up(tests, "x", p)
    assert "not tested" in flexibility.text.successive(tests, p)
    assert checks.group_confounds(values, groups)["pvalue_floor"][0] == pytest.approx(2 / 20)


def test_a_test_that_could_pass_only_if_most_others_did_is_not_tested():
    # Two against eleven have 78 splits, so that 15 of 28 measures would have to be at the floor.
    values = pd.DataFrame(np.random.default_rng(0).random((13, 28)))
    tests = stats.compare_groups(values, pd.Series(np.arange(13) < 2), correction="fdr")
    assert not cfckit.study.could_pass(tests, 0.05, correction="fdr").any()


def test_a_report_counts_the_correlations_that_it_left_out():
    rates = pd.DataFrame({"rare": [1] + [0] * 13, "common": [3, 1, 4, 1, 5, 9, 2] * 2})
    results = xr.Dataset(
        dict.fromkeys(["transition_rate", "repertoire"], ("part", [0])), {"part": ["whole"]}
    )
    cohort = SimpleNamespace(
        as_table=lambda _: rates,
        scores=pd.DataFrame({"reading": range(14)}),
        covariates=pd.DataFrame(),
        groups=pd.Series(["control"] * 12 + ["case"] * 2),
        group_names=NAMES.group_names,
    )
    p = dominant_modes.Parameters.from_values({})
    table = dominant_modes.correlations(results, cohort, p)
    assert list(table["pvalue_corrected"]) == list(np.minimum(1, 2 * table["pvalue"]))
    said = dominant_modes.text.correlations(table, cohort, p)
    assert all(part in said for part in ("Of 2 corr", "Another 6", "at all: the group case"))


def test_shares_that_differ_in_too_few_people_are_not_tested_against_chance():
    table = pd.DataFrame({"mode_share": [0.1] * 3 + [0] * 17, "chance_share": 0.0})
    assert chance.sentence(table, dominant_modes.Parameters.from_values({})).answer == "not tested"


@pytest.mark.parametrize(("share", "answer"), [(2e-5, "no"), (1e-3, "yes")])
def test_a_chance_level_of_zero_counts_only_where_modes_would_have_shown(share, answer):
    # Ten people with 10,000 / 4 independent windows would show 0.5 modes, or 25.
    table = pd.DataFrame({"mode_share": [share] * 10, "chance_share": 0, "chance_windows": 10_000})
    assert chance.sentence(table, dominant_modes.Parameters.from_values({})).answer == answer


def test_the_chance_level_has_the_montage_s_share_of_self_pairs():
    raw = simulate.scalp_recording(simulate.pink_noise((19, 1280), sfreq=128), sfreq=128)
    settings = {
        "estimator": "iplv",
        "selector": "max_value",
        "bands": {"a": [8, 13], "b": [15, 29]},
    }
    p = dominant_modes.Parameters.from_values(settings)
    # Without a test, every pair of two channels has a mode, and no channel with itself.
    assert dominant_modes.chance_share(Recording("a", "a", raw, 0, None), p) == pytest.approx(
        18 / 19
    )


def test_child_cases_are_held_against_age_at_the_level_and_an_offset_is_found():
    rng = np.random.default_rng(0)
    curve = SimpleNamespace(predict=np.asarray)  # covers every age

    def row(offset):
        age = np.r_[rng.uniform(8, 60, 30), rng.uniform(8, 15, 25)]
        index = (
            0.2 - 1e-4 * (age - 36) ** 2 + rng.normal(0, 0.015, 55) + offset * (np.arange(55) >= 30)
        )
        people = pd.DataFrame(
            {"group": ["control"] * 30 + ["case"] * 25, "age": age, "flexibility": index}
        )
        return flexibility.tables.other_groups(people, curve, NAMES).iloc[0]

    assert sum(row(0)["pvalue"] <= 0.05 for _ in range(40)) <= 6  # the 99th percentile
    found = row(-0.06)
    assert found["pvalue_corrected"] < 0.01
    assert found["effect_low"] <= found["effect"] < found["effect_high"] < 0


def test_tests_of_node_shares_by_hand():
    three_agree = np.array([[1, 0, 0, 0, 0]] * 3 + [[0] * 5] * 5)
    assert _inference.friedman_floor(three_agree) == pytest.approx(1 / 25)
    assert _inference.friedman_pvalue(three_agree) == pytest.approx(1 / 25, abs=0.006)
    assert _inference.above_chance(np.ones(2), 0.06, 0.05) == pytest.approx(0.06**2)
    assert _inference.above_chance(np.linspace(0.5, 0.6, 6), 0.06, 0.05) == pytest.approx(1 / 64)


@pytest.mark.parametrize(
    ("column", "labels", "n_repeats"),
    [("session", ("pre", "post"), 0), ("drug", ("a", "b"), 0), ("visit", (1, 2), 3)],
)
def test_occasions_are_never_averaged_in_silence_nor_taken_for_repeats(
    write, column, labels, n_repeats
):
    data = write([{"id": person, column: label} for person in "abc" for label in labels])
    run = Run("flexibility", {"data": data, "out": data / "out"})
    cohort = run.open_cohort()
    run.describe_cohort(cohort, conditions=True)
    (warning,) = run._warnings
    assert f"{labels[0]} and {labels[1]}" in warning
    assert "averaged within the 3 participants" in warning
    scalars = pd.DataFrame({"flexibility": range(6)}, list("aabbcc"))
    assert len(flexibility.tables.repeats(scalars, cohort)) == n_repeats
    chosen = Cohort(data, Parameters.from_values({"condition": labels[1]}), window=None)
    assert list(chosen.table[column]) == [labels[1]] * 3


def test_a_condition_and_a_session_are_chosen_together(write):
    data = write([{"id": "a", "condition": c, "session": s} for c in "xy" for s in ("pre", "post")])
    cohort = Cohort(data, Parameters.from_values({"condition": "y,PRE"}), window=None)
    assert list(cohort.quality["file"]) == ["2_raw.fif"]
    with pytest.raises(cfckit.InputError, match="of x and y at once"):
        Cohort(data, Parameters.from_values({"condition": "x,y"}), window=None)


def test_a_shift_between_repeats_is_no_reliability():
    repeats = pd.DataFrame({"first": np.linspace(0.1, 0.12, 8)}).eval("second = 2 * first")
    assert "no plain repeats" in flexibility.text.retest(repeats)


def test_the_number_of_recordings_is_a_confound(write):
    rows = [{"id": i, "group": "ab"[i < 5]} for i in range(10) for _ in range(1 + (i < 5))]
    cohort = Cohort(write(rows), Parameters.from_values({}), window=None)
    table = checks.group_confounds(cohort.confounds, cohort.groups).set_index("confound")
    assert list(table.loc["number of recordings", ["highest", "auc"]]) == ["b", 1]
    assert table.loc["number of recordings", "pvalue"] == pytest.approx(2 / 252, abs=0.002)


def test_inspect_says_what_varies_within_participants(write, shell):
    data = write([{"id": "a", "condition": name} for name in ("rest", "sums")])
    assert "Within participants, condition: rest, sums" in shell("inspect", data)[1]


def test_a_finding_can_be_copied():
    finding = copy.deepcopy(cfckit.study.Finding("They differ.", "Do the groups differ?", True))
    assert finding == "They differ."
    assert (finding.question, finding.answer) == ("Do the groups differ?", "yes")

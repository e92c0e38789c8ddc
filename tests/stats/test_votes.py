"""One participant, one vote; and tests that hold on sparse measures."""

import math

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import cfckit
from cfckit import stats


def test_a_measure_that_varies_in_too_few_is_left_out_of_the_correction():
    score = pd.DataFrame({"score": np.arange(12.0)})
    measures = pd.DataFrame({"one": [1] + [0] * 11, "two": [1, 2] + [0] * 10, "all": range(12)})
    table = stats.partial_correlations(measures, score).set_index("measure")
    assert table["n_varying"].to_dict() == {"one": 1, "two": 2, "all": 11}
    assert table.loc[["one", "two"], ["pvalue", "pvalue_corrected"]].isna().all(axis=None)
    assert table.loc["all", "pvalue_corrected"] == table.loc["all", "pvalue"] < 1e-3


def test_three_events_at_the_three_highest_scores_are_as_likely_as_counting_says():
    score = pd.DataFrame({"score": [*range(27), 100, 101, 102]})
    measure = pd.DataFrame({"rate": [0] * 27 + [1] * 3})
    row = stats.partial_correlations(measure, score, method="pearson").iloc[0]
    assert scipy.stats.pearsonr(measure["rate"], score["score"]).pvalue < 1e-12
    assert 1 <= round(row["pvalue"] * math.comb(30, 3), 6) < 2.5


def test_a_score_that_follows_the_number_of_runs_follows_no_sparse_measure():
    people = np.r_[np.repeat(np.arange(25), 6), 25:50]
    measures = pd.DataFrame(np.random.default_rng(0).poisson(0.3, (len(people), 300)), people)
    table = stats.partial_correlations(measures, pd.DataFrame({"score": np.arange(50.0)}))
    assert (table["pvalue"] <= 0.05).mean() <= 0.08  # the 99th percentile at a true 0.05


@pytest.mark.parametrize("counts", [np.arange(30) % 3 + 1, np.repeat([4, 1], 15)])
def test_a_real_correlation_is_found_with_unequal_runs(counts):
    people = np.repeat(np.arange(30), counts)
    measure = pd.DataFrame(people + np.random.default_rng(0).normal(0, 5, len(people)), people)
    assert stats.partial_correlations(measure, pd.DataFrame(range(30)))["pvalue"][0] < 1e-3


def test_a_score_that_the_number_of_runs_fixes_is_still_tested():
    rng, is_case = np.random.default_rng(0), np.arange(30) < 15
    people, age = np.repeat(np.arange(30), 1 + 3 * is_case), is_case + rng.normal(0, 0.3, 30)
    measure = pd.DataFrame(is_case[people] + rng.normal(0, 0.1, len(people)), people)
    found = stats.partial_correlations(
        measure, pd.DataFrame(1.0 * is_case), covariates=pd.DataFrame(age), method="pearson"
    )
    assert found["pvalue"][0] < 0.01


def test_four_runs_against_one_hold_the_level_and_find_a_real_difference():
    rng, people = np.random.default_rng(0), np.r_[np.repeat(np.arange(25), 4), 25:50]
    groups = pd.Series(["case"] * 25 + ["control"] * 25)

    def rejected(rates):
        counts = rng.poisson(np.where(people < 25, *rates)[:, None], (len(people), 300))
        return (stats.compare_groups(pd.DataFrame(counts, people), groups)["pvalue"] <= 0.05).mean()

    assert rejected((0.4, 0.4)) <= 0.08  # the 99th percentile at a true 0.05
    assert rejected((1.4, 0.4)) > 0.9


def test_runs_share_their_participant_s_vote_in_the_effect():
    values = pd.DataFrame({"x": [0, 0, 0, 9, 5, 1, 2]}, list("aaaabcd"))
    row = stats.compare_groups(values, pd.Series(list("ggkk"), list("abcd"))).iloc[0]
    assert row["effect"] == pytest.approx(((1 - 3) / 4 + 1) / 2)


@pytest.mark.parametrize("kind", [pd.Series, xr.DataArray])
def test_pairs_are_made_by_participant(kind):
    before = pd.Series(np.random.default_rng(0).normal(size=12), [f"s{i}" for i in range(12)])
    after = before + np.linspace(-0.05, 0.4, 12)
    found = stats.compare_paired(kind(before), kind(after.drop("s3").sort_index()))
    assert found["n"] == 11
    assert found["pvalue"] == pytest.approx(
        scipy.stats.wilcoxon((before - after).drop("s3")).pvalue
    )


def test_four_equal_changes_among_thirty_are_four_coin_tosses():
    assert stats.compare_paired([1] * 4 + [0] * 26, [0] * 30)["pvalue"] == pytest.approx(2 / 16)


def test_lists_of_two_lengths_cannot_be_paired():
    with pytest.raises(cfckit.InputError, match="indexed by participant"):
        stats.compare_paired([1, 2, 3], [1, 2])


def test_an_atypical_case_with_ten_runs_is_one_error():
    people = np.r_[0:20, [0] * 9]
    data = 5.0 * ((people > 0) & (people < 10)) + np.random.default_rng(0).normal(0, 0.3, 29)
    found = stats.classify(data, people < 10, participants=people, folds=None, n_permutations=99)
    assert (found.accuracy, found.sensitivity, found.specificity) == pytest.approx((0.95, 0.9, 1))
    assert found.pvalue == 0.01


def test_copies_of_one_participant_change_no_regression():
    rng, people = np.random.default_rng(0), np.r_[0:12, [0] * 4]
    age = rng.uniform(8, 60, 12)
    data = age + rng.normal(0, 10, 12)
    once = stats.regress(data, age, folds=2, n_permutations=3)
    copied = stats.regress(
        data[people], age[people], participants=people, folds=2, n_permutations=3
    )
    assert (copied.r2, copied.error, copied.pvalue) == pytest.approx(
        (once.r2, once.error, once.pvalue)
    )


@pytest.mark.parametrize("options", [{}, {"n_features": 2}, {"confounds": np.arange(30) % 2}])
def test_knn_refuses_a_group_that_cannot_win_on_every_path(options):
    data = np.random.default_rng(0).normal(size=(30, 4))
    with pytest.raises(cfckit.InputError, match="too few to win a vote"):
        stats.classify(data, np.arange(30) < 5, n_permutations=0, **options)

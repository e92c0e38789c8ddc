import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import cfckit
from cfckit import stats


def long_table(**sides):
    """A row per recording from one array (n_people, n_measures) per condition, and its labels."""
    tables = {name: pd.DataFrame(values) for name, values in sides.items()}
    table = pd.concat(tables)
    return table.droplevel(0), list(table.index.get_level_values(0))


def test_one_measure_is_wilcoxon_s_test_whatever_the_order_of_the_rows():
    a, b = np.random.default_rng(0).normal([[0], [0.8]], size=(2, 11))
    table, labels = long_table(a=a, b=b)
    order = np.random.default_rng(1).permutation(len(table))
    row = stats.compare_conditions(table.iloc[order], np.array(labels)[order]).iloc[0]
    expected = scipy.stats.wilcoxon(a, b).pvalue
    assert [row["pvalue"], row["pvalue_corrected"]] == pytest.approx([expected] * 2)
    assert row["difference"] == pytest.approx(np.mean(a - b))
    assert row["pvalue_floor"] == pytest.approx(2 / 2**11)


def test_the_correction_by_hand():
    # Signed ranks (1, 2, 3) and (1, 2, -3). Of 8 flips, 2 take each of them to a sum of 6.
    changes = np.array([[1, 1], [2, 2], [3, -3]])
    found = stats.compare_conditions(*long_table(a=changes, b=0 * changes))
    assert list(found["pvalue_corrected"]) == [0.5, 1]
    assert list(found["rank_biserial"]) == [1, 0]
    copies = np.repeat(changes[:, :1], 5, axis=1)
    found = stats.compare_conditions(*long_table(a=copies, b=0 * copies))
    assert set(found["pvalue_corrected"]) == {0.25}


def test_three_conditions_and_a_participant_who_lacks_one():
    values = np.arange(1.0, 9)
    table, labels = long_table(a=values, b=2 * values, c=3 * values[:7])
    found = stats.compare_conditions(table, labels)
    assert list(zip(found["condition_a"], found["condition_b"], strict=True)) == list(
        itertools.combinations("abc", 2)
    )
    assert list(found["n"]) == [8, 7, 7]
    assert list(found["pvalue_corrected"]) == pytest.approx([6 / 2**8, 6 / 2**7, 6 / 2**7])


def test_rounding_is_no_change():
    found = stats.compare_conditions(*long_table(a=np.full(9, 0.1 + 0.2), b=np.full(9, 0.3)))
    assert (found["pvalue"][0], found["difference"][0]) == (1, 0)


def test_more_runs_of_one_condition_are_no_difference():
    # Most single runs of a skewed measure lie below a mean of six.
    rng, people = np.random.default_rng(0), np.repeat(np.arange(14), 7)
    labels = np.tile(["once", *["often"] * 6], 14)
    table = pd.DataFrame(rng.lognormal(0, 1.5, (len(people), 600)), people)
    assert 0.025 < (stats.compare_conditions(table, labels)["pvalue"] <= 0.05).mean() < 0.075


def test_the_corrected_test_holds_its_level_among_people_who_differ():
    rng, claims = np.random.default_rng(0), []
    for _ in range(200):
        own = rng.normal(0, 5, (10, 1))
        a, b = own + rng.lognormal(size=(2, 10, 1)) + rng.poisson(0.5, (2, 10, 4))
        claims.append(stats.compare_conditions(*long_table(a=a, b=b))["pvalue_corrected"].min())
    assert 0.01 <= np.mean(np.array(claims) <= 0.05) <= 0.085


def test_group_by_condition_is_not_fooled_by_either_alone():
    rng, is_treated = np.random.default_rng(0), np.arange(16) % 2
    before = 10 * is_treated[:, None] + rng.normal(size=(16, 2))
    after = before + 5 + rng.normal(size=(16, 2)) + np.outer(is_treated, [0, 5])
    groups = pd.Series(np.where(is_treated, "treated", "untreated"))
    found = stats.compare_changes(*long_table(after=after, before=before), groups)
    changes = after - before
    expected = scipy.stats.mannwhitneyu(changes[1::2], changes[::2], method="exact").pvalue
    assert list(found["pvalue"]) == pytest.approx(expected)
    assert list(found["pvalue_corrected"] <= 0.05) == [False, True]


def test_conditions_that_do_not_match_the_rows_are_refused():
    table, labels = long_table(a=[1, 2, 3], b=[2, 3, 5])
    with pytest.raises(cfckit.InputError, match="5 conditions for 6 rows"):
        stats.compare_conditions(table, labels[1:])
    with pytest.raises(cfckit.InputError, match="different orders"):
        stats.compare_conditions(table, pd.Series(labels, table.index).sort_index())


@pytest.mark.parametrize("folds", [4, None])
def test_a_person_s_conditions_stay_in_one_fold_also_for_tuning(own_registry, folds):
    class Spy:
        """The first feature is the participant."""

        def fit(self, features, labels):
            self.seen = set(features[:, 0])
            assert set(pd.Series(labels).groupby(features[:, 0]).nunique()) == {2}
            return self

        def predict(self, features):
            assert not self.seen & set(features[:, 0])
            return (features[:, 1] > 0).astype(int)

    cfckit.register(cfckit.Classifier("spy", lambda *, c=1: Spy(), grid={"c": [1, 2]}))
    people, labels = np.repeat(np.arange(8), 2), ["off", "on"] * 8
    data = np.column_stack([people, np.tile([-1, 1], 8)])
    options = {"classifier": "spy", "folds": folds, "n_permutations": 19}
    found = stats.classify(data, labels, participants=people, paired=True, **options)
    assert found.balanced_accuracy == 1
    # Swapping within a person changes both of their samples, or neither.
    assert set(found.null * 8 % 1) == {0}


def test_paired_classification_holds_its_level_and_refuses_a_missing_condition():
    rng, people, labels = np.random.default_rng(0), np.repeat(np.arange(10), 2), ["a", "b"] * 10
    options = {"participants": people, "paired": True, "n_permutations": 99, "n_jobs": 1}
    pvalues = [
        stats.classify(
            rng.normal(0, 3, (10, 3))[people] + rng.normal(size=(20, 3)), labels, **options
        ).pvalue
        for _ in range(150)
    ]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.085
    with pytest.raises(cfckit.InputError, match="participant 9 lacks a condition"):
        stats.classify(np.eye(20), [*labels[:-1], "a"], **options)

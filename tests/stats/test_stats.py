import numpy as np
import pandas as pd
import pytest
import scipy.stats
from sklearn import metrics
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import cfckit
from cfckit import stats


def test_benjamini_hochberg_equals_scipy():
    pvalues = np.random.default_rng(0).random((28, 3000)) ** 3
    expected = scipy.stats.false_discovery_control(pvalues, axis=0) <= 0.05
    np.testing.assert_array_equal(stats.benjamini_hochberg(pvalues, q=0.05), expected)
    assert stats.benjamini_hochberg([1 / 2800, np.nan] + [1] * 26, q=0.01).sum() == 1


def test_holm_by_hand():
    np.testing.assert_allclose(
        stats.adjust_pvalues([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06]
    )


def test_group_tests_take_one_value_per_participant():
    values = pd.DataFrame({"x": [0, 2, 2, 5, 3, 4, 6]}, list("aabcdef"))
    row = stats.compare_groups(values, pd.Series(list("gggkkk"), list("abcdef"))).iloc[0]
    assert (row["n_a"], row["median_a"], row["median_b"]) == (3, 2, 4)
    assert row["effect"] == pytest.approx((2 - 7) / 9)
    assert row["pvalue"] == pytest.approx(8 / 20)  # 4 of the 20 splits give U <= 2


def test_the_interval_of_the_effect_covers_the_truth():
    values = np.random.default_rng(0).normal(np.repeat([1, 0], 20)[:, None], 1, (40, 600))
    table = stats.compare_groups(pd.DataFrame(values), pd.Series(np.repeat(["a", "b"], 20)))
    truth = 2 * scipy.stats.norm.cdf(1 / np.sqrt(2)) - 1
    assert 0.93 <= ((table["effect_low"] < truth) & (truth < table["effect_high"])).mean() <= 0.98


def test_rare_events_in_a_small_group_are_not_overrated():
    values = pd.DataFrame({"x": [1.0] * 3 + [0] * 33})
    row = stats.compare_groups(values, pd.Series(["a"] * 10 + ["b"] * 26)).iloc[0]
    assert row["pvalue"] == pytest.approx(10 * 9 * 8 / (36 * 35 * 34), abs=0.004)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_partial_correlation_equals_the_formula_for_one_covariate(method):
    table = pd.DataFrame(
        np.random.default_rng(0).standard_normal((30, 3)).cumsum(1), columns=list("zxy")
    )
    r = table.corr(method)
    expected = (r.x.y - r.x.z * r.y.z) / np.sqrt((1 - r.x.z**2) * (1 - r.y.z**2))
    row = stats.partial_correlations(
        table[["x"]], table[["y"]], covariates=table[["z"]], method=method
    ).iloc[0]
    assert row["r"] == pytest.approx(expected)
    assert row["pvalue"] == pytest.approx(2 * scipy.stats.beta(13.5, 13.5, -1, 2).sf(abs(expected)))


def test_knn_equals_scikit_learn():
    rng = np.random.default_rng(0)
    labels, people = np.repeat(["no", "yes"], [36, 24]), np.repeat(np.arange(30), 2)
    data = rng.standard_normal((60, 4)) + 0.6 * (labels == "yes")[:, None]
    found = stats.classify(data, labels, participants=people, folds=None, n_permutations=0)
    chances = cross_val_predict(
        KNeighborsClassifier(9),
        data,
        labels,
        groups=people,
        cv=LeaveOneGroupOut(),
        method="predict_proba",
    )[:, 1]
    truth, called = labels == "yes", chances > 0.5
    assert found.accuracy == pytest.approx(metrics.accuracy_score(truth, called))
    assert found.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(truth, called))
    assert found.sensitivity == pytest.approx(metrics.recall_score(truth, called))
    assert found.specificity == pytest.approx(metrics.recall_score(~truth, ~called))
    assert found.auc == pytest.approx(metrics.roc_auc_score(truth, chances))


def test_a_classifier_without_a_fast_path_gives_the_same(own_registry):
    cfckit.register(cfckit.Classifier("plain", lambda: KNeighborsClassifier(3)))
    data, labels = np.random.default_rng(0).standard_normal((24, 3)), list("abc") * 8
    fast, plain = (
        stats.classify(data, labels, classifier=name, folds=2, repeats=2, n_permutations=9)
        for name in ("knn:k=3", "plain")
    )
    np.testing.assert_allclose(fast.scores, plain.scores, atol=1e-6)
    np.testing.assert_allclose(fast.null, plain.null)


@pytest.mark.parametrize(("k", "n_folds"), [(5, 3), (131, 3), (5, 300)])
def test_knn_s_votes_in_many_rounds_equal_scikit_learn(k, n_folds):
    rng = np.random.default_rng(0)
    data, labels = rng.standard_normal((300, 3)), rng.integers(0, 2, (70, 300))
    folds = rng.permuted(np.tile(np.arange(300) % n_folds, (70, 1)), axis=1)
    distances = np.linalg.norm(data[:, None] - data, axis=-1)
    shares = cfckit.get("classifier", f"knn:k={k}").fast(distances, labels, folds)
    for round_ in (0, 69):
        held = folds[round_] == n_folds - 1
        model = KNeighborsClassifier(k).fit(data[~held], labels[round_, ~held])
        np.testing.assert_allclose(shares[round_, held], model.predict_proba(data[held]), atol=1e-6)


def test_a_participant_s_twin_recording_never_trains():
    data = np.repeat(np.random.default_rng(0).standard_normal((60, 20)), 2, axis=0)
    labels, options = np.repeat(["a", "b"], 60), {"classifier": "knn:k=1", "n_permutations": 0}
    assert stats.classify(data, labels, folds=None, **options).accuracy == 1
    people = np.repeat(np.arange(60), 2)
    assert (
        stats.classify(data, labels, participants=people, folds=2, repeats=20, **options).accuracy
        < 0.7
    )


def test_the_corrected_permutation_test_holds_its_level():
    rng, labels, alarms = np.random.default_rng(0), ["a", "b"] * 12, []
    for seed in range(200):
        results = {
            (str(row), "2-fold"): stats.classify(
                rng.standard_normal((24, 3)),
                labels,
                classifier="knn:k=3",
                folds=2,
                repeats=5,
                n_permutations=99,
                seed=seed,
            )
            for row in range(5)
        }
        table = stats.classification_table(results)
        alarms.append([(table[name] <= 0.05).any() for name in ("pvalue", "pvalue_corrected")])
    uncorrected, corrected = np.mean(alarms, axis=0)
    assert corrected <= 0.085 < uncorrected  # 0.085 is the 99th percentile at a true 0.05


def test_a_perfect_order_among_five_is_no_certainty():
    table = pd.DataFrame({"x": range(5), "y": [1, 2, 4, 8, 16]})
    found = stats.partial_correlations(table[["x"]], table[["y"]])
    assert found["pvalue"][0] == pytest.approx(2 / 120, abs=0.002)


def test_svm_equals_scikit_learn_with_tuning_inside_the_folds(own_registry):
    svm = cfckit.get("classifier", "svm")
    # At c = 0.1 every weight is at its limit, and a whole range of offsets is equally right.
    grid = {"c": (1.0, 10.0)}
    cfckit.register(cfckit.Classifier("plain", svm.build, grid=grid))
    cfckit.register(cfckit.Classifier("quick", svm.build, grid=grid, fast=svm.fast))
    rng, labels = np.random.default_rng(0), ["a"] * 24 + ["b"] * 16
    data = (rng.standard_normal((40, 4)) + np.repeat([0, 0.8], [24, 16])[:, None]) * [1, 1e3, 1, 0]
    for options in ("", ":kernel=linear", ":c=5"):
        fast, plain = (
            stats.classify(data, labels, classifier=name + options, n_permutations=3)
            for name in ("quick", "plain")
        )
        np.testing.assert_allclose(fast.scores, plain.scores, atol=0.01)
        np.testing.assert_allclose(fast.null, plain.null)


def test_tuning_picks_what_works_in_the_training_folds(own_registry):
    def build(*, column=0):
        return make_pipeline(FunctionTransformer(lambda x: x[:, [column]]), KNeighborsClassifier(3))

    cfckit.register(cfckit.Classifier("pick", build, grid={"column": range(12)}))
    data, labels = np.random.default_rng(0).standard_normal((40, 12)), np.arange(40) % 2
    data[:, 7] += 10 * labels
    assert stats.classify(data, labels, classifier="pick", n_permutations=0).accuracy == 1
    assert stats.classify(data, labels, classifier="pick:column=2", n_permutations=0).accuracy < 0.8


@pytest.mark.parametrize("name", ["svm", "logistic", "random_forest", "lda"])
def test_every_classifier_separates_three_clear_groups(own_registry, name):
    cfckit.register(LinearDiscriminantAnalysis(), name="lda")
    labels = np.arange(30) % 3
    data = np.random.default_rng(0).standard_normal((30, 3)) + 8 * np.eye(3)[labels]
    first, second = (stats.classify(data, labels, classifier=name, n_permutations=0) for _ in "12")
    assert first.balanced_accuracy == first.auc == 1
    np.testing.assert_array_equal(first.scores, second.scores)


def test_the_roc_curve_encloses_the_auc():
    labels = np.arange(60) % 2
    data = np.random.default_rng(0).standard_normal((60, 2)) + labels[:, None]
    found = stats.classify(data, labels, classifier="svm", repeats=3, n_permutations=0)
    assert np.trapezoid(
        found.roc["sensitivity"], found.roc["false_positive_rate"]
    ) == pytest.approx(found.auc, abs=0.01)


def test_a_training_set_too_small_to_tune_in_is_refused():
    with pytest.raises(cfckit.InputError, match="too few to tune"):
        stats.classify(np.eye(6), list("ab") * 3, classifier="svm", folds=2)


def test_values_stand_out_by_their_standard_deviations():
    values = [0] * 9 + [10, np.nan]  # the mean is 1, and the SD 3
    assert np.flatnonzero(stats.stands_out(values)).tolist() == [9]
    assert not stats.stands_out(values, n_sd=3).any()
    assert not stats.stands_out([np.nan, np.nan]).any()

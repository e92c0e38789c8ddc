import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from sklearn.feature_selection import SelectKBest, f_classif, f_regression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline

import cfckit
from cfckit import stats

AGES = np.linspace(8, 60, 80)
CURVES = {
    "quadratic": (lambda x, a, b, c: a + b * x + c * x**2, (0, 0.07, -0.001)),
    "logarithmic": (lambda x, a, b: a + b * np.log(x), (1, 0.5)),
    "exponential": (lambda x, a, b: a * np.exp(b * x), (2, -0.05)),
    "von Bertalanffy": (lambda x, a, b, c: a * (1 - np.exp(-b * (x - c))), (2, 0.15, 3)),
}


@pytest.mark.parametrize("name", CURVES)
def test_the_planted_curve_wins_with_scipy_s_aic(name):
    curve, truth = CURVES[name]
    values = curve(AGES, *truth) + np.random.default_rng(0).normal(0, 0.02, len(AGES))
    found = stats.fit_age_curves(AGES, values, n_permutations=99)
    rss = (
        (values - curve(AGES, *scipy.optimize.curve_fit(curve, AGES, values, truth)[0])) ** 2
    ).sum()
    assert (found.table["curve"][0], found.pvalue) == (name, 0.01)
    assert found.table["aic"][0] == pytest.approx(80 * np.log(rss / 80) + 2 * len(truth), abs=2)
    assert found.peak == pytest.approx(35 if name == "quadratic" else np.nan, abs=0.5, nan_ok=True)


def test_no_curve_is_claimed_in_noise_more_often_than_alpha(monkeypatch):
    monkeypatch.setattr("cfckit.stats._curves._N_BOOTSTRAPS", 2)
    noise = np.random.default_rng(0).standard_normal((200, 20))
    claims = [stats.fit_age_curves(AGES[::4], y, n_permutations=39).pvalue <= 0.05 for y in noise]
    assert np.mean(claims) <= 0.085  # the 99th percentile at a true 0.05


def test_the_icc_of_shrout_and_fleiss():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    found = stats.intraclass_correlation(ratings)
    assert [found[k] for k in ("icc", "low", "high")] == pytest.approx(
        [0.17, -0.13, 0.72], abs=0.006
    )


def test_controls_are_matched_one_to_one():
    cases, controls = pd.Series({"a": 20, "b": 24, "c": 70}), pd.Series({"x": 21, "y": 16, "z": 40})
    assert stats.match_controls(cases, controls).to_dict() == {"a": "y", "b": "x"}


def test_features_are_ranked_inside_the_folds_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    data, target, sites = rng.standard_normal((36, 300)), rng.random(36), np.arange(36) % 2
    folds = {"cv": LeaveOneGroupOut(), "groups": sites}
    model = make_pipeline(SelectKBest(f_regression, k=5), cfckit.get("regressor", "svr").build())
    found = stats.regress(data, target, folds=sites, n_features=5)
    np.testing.assert_allclose(
        found.predicted, cross_val_predict(model, data, target, **folds), atol=1e-3
    )
    assert found.r2 < 0.1
    labels = np.arange(36) % 3
    model = make_pipeline(SelectKBest(f_classif, k=5), cfckit.get("classifier", "svm").build())
    found = stats.classify(
        data, labels, classifier="svm:c=1", folds=sites, n_features=5, n_permutations=0
    )
    expected = cross_val_predict(model, data, labels, method="decision_function", **folds)
    np.testing.assert_allclose(found.scores[0], expected, atol=1e-3)


def test_a_difference_between_sites_does_not_pass_for_age(monkeypatch):
    monkeypatch.setattr("cfckit.stats._curves._N_BOOTSTRAPS", 2)
    sites, alarms = np.repeat([0, 1], 20), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        ages, values = rng.uniform(8, 30, 40) + 25 * sites, 3 * sites + rng.standard_normal(40)
        for given in (None, list(sites)):
            options = {"sites": given, "n_permutations": 19}
            alarms += [
                stats.fit_age_curves(ages, values, **options).pvalue,
                stats.regress(
                    values[:, None], ages, folds=2, regressor="svr:c=1", **options
                ).pvalue,
                stats.classify(values, ages > 25, classifier="knn:k=3", **options).pvalue,
            ]
    ignored, allowed_for = (np.reshape(alarms, (8, 2, 3)) <= 0.05).sum(axis=0)
    assert ignored[:2].min() >= 7
    assert allowed_for.max() <= 2  # more has a chance of 0.006 each

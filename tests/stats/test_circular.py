import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
import xarray as xr

import cfckit
from cfckit import stats

VALIDATION = runpy.run_path(str(Path(__file__).parents[2] / "validation" / "directions.py"))


def gathered(*shape, around=3.0, seed=0):
    return np.random.default_rng(seed).vonmises(around, 4, shape)


def test_mean_and_length_equal_scipy_s():
    angles = gathered(15, 4)
    found = stats.circular_mean(angles)
    np.testing.assert_allclose(found["mean"], scipy.stats.circmean(angles, np.pi, -np.pi, axis=0))
    np.testing.assert_allclose(found["resultant_length"], 1 - scipy.stats.circvar(angles, axis=0))


def test_the_interval_by_hand():
    # Three at each of 180° ± 30°: R = cos 30°, and the sines' variance is 6 · ¼ / 5 = 0.3. The
    # standard error is √(0.3 / 6) / R = 0.2582, t(5) is 2.5706, and arcsin 0.6637 is 41.58°.
    found = stats.circular_mean(np.radians([150, -150] * 3 + [np.nan]))
    assert (found["n"], found["determined"]) == (6, True)
    assert abs(found["mean"]) == pytest.approx(np.pi)
    margins = np.degrees([found["mean"] - found["low"], found["high"] - found["mean"]])
    np.testing.assert_allclose(margins, 41.58, atol=0.01)


@pytest.mark.parametrize("angles", [[], [np.nan], [1.0], [0, np.pi] * 3, [0, 1.5, 3, 4.4, 5.5]])
def test_few_or_scattered_angles_determine_nothing(angles):
    found = stats.direction_test(angles, direction=1)
    assert not found["determined"]
    assert np.isnan([found["low"], found["high"]]).all()
    assert not found["pvalue"] < 0.05


@pytest.mark.parametrize("spread", [45, 60, 75])
def test_rayleigh_s_p_is_close_to_kluyver_s_exact_one(spread):
    n, resultant = 12, 12 * np.cos(np.radians(spread))

    def integrand(t):
        return resultant * scipy.special.j1(resultant * t) * scipy.special.j0(t) ** n

    exact = 1 - scipy.integrate.quad(integrand, 0, 50, limit=500)[0]
    found = stats.rayleigh_test(np.radians([spread, -spread] * 6))
    assert found["pvalue"] == pytest.approx(exact, abs=0.002)


def test_the_v_test_by_hand():
    # Eight cosines of ½: u = 4 √(2 / 8) = 2.
    angles = np.radians([60, -60] * 4)
    assert stats.rayleigh_test(angles, towards=0)["pvalue"] == pytest.approx(0.02275, abs=1e-5)
    assert stats.rayleigh_test(angles, towards=np.pi)["pvalue"] == pytest.approx(0.97725, abs=1e-5)


def test_over_a_narrow_arc_and_without_skew_they_are_t_tests():
    halves = (np.random.default_rng(seed).normal(0, 0.01, n) for seed, n in enumerate([10, 7, 10]))
    a, b, c = (np.r_[half, -half] for half in halves)
    a, b, c = a + 0.002, 2 * b + 0.005, c + 0.005
    on_a, on_b, on_c = (np.angle(-np.exp(1j * each)) for each in (a, b, c))  # astride ±π
    for found, expected in [
        (stats.direction_test(on_a, direction=np.pi), scipy.stats.ttest_1samp(a, 0)),
        (stats.compare_directions(on_a, on_b), scipy.stats.ttest_ind(a, b, equal_var=False)),
        (stats.compare_directions(on_a, on_c, paired=True), scipy.stats.ttest_rel(a, c)),
    ]:
        low, high = expected.confidence_interval()
        assert found["pvalue"] == pytest.approx(expected.pvalue, rel=0.01)
        assert found["high"] - found["low"] == pytest.approx(high - low, rel=0.01)


@pytest.mark.parametrize("skew", [0, 0.2, -0.2])
def test_the_test_passes_at_the_interval_s_ends(skew):
    angles = gathered(12, around=0) / 4 + skew * np.random.default_rng(0).gamma(2, size=12)
    interval = stats.circular_mean(angles)
    for end in ("low", "high"):
        found = stats.direction_test(angles, direction=interval[end])
        assert found["pvalue"] == pytest.approx(0.05)


@pytest.mark.parametrize("paired", [False, True])
def test_a_planted_difference_is_found_across_the_wrap(paired):
    a, b = gathered(200, around=-2.8), gathered(200, around=2.8, seed=1)
    found = stats.compare_directions(a, b, paired=paired)
    assert found["difference"] == pytest.approx(2 * np.pi - 5.6, abs=0.15)
    assert found["pvalue"] < 1e-6


def test_pairs_go_by_label_and_need_no_shared_direction():
    before = pd.Series(np.linspace(-3, 3, 9), list("abcdefghi"))
    found = stats.compare_directions((before + 0.4)[:0:-1], before, paired=True)
    assert (found["n_a"], found["difference"]) == (8, pytest.approx(0.4))
    assert found["pvalue"] < 0.001


def test_a_participant_counts_once_and_labels_are_kept():
    angles = xr.DataArray(
        np.radians([[-10, 10, 0, 90], [80, 100, 90, 180]]),
        {"channel": ["Fz", "Cz"], "participant": ("recording", ["a", "a", "a", "b"])},
        ("channel", "recording"),
    )
    found = stats.circular_mean(angles)
    assert found["n"].values.tolist() == [2, 2]
    assert found["mean"].sel(channel="Cz").item() == pytest.approx(np.radians(135))
    table = pd.DataFrame(angles.values.T, list("aaab"), ["Fz", "Cz"])
    assert stats.circular_mean(table)["mean"]["Fz"] == pytest.approx(np.radians(45))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stats.circular_mean([10, 170]), "numpy.radians"),
        (lambda: stats.direction_test([0, 0.1, 0.2, 0.3], direction=1), "needs 5 participants"),
        (lambda: stats.compare_directions(np.zeros(6), np.ones(30)), "needs 7 participants"),
        (lambda: stats.circular_mean([1j]), "numpy.angle"),
        (lambda: stats.circular_mean([np.inf]), "NaN"),
        (lambda: stats.circular_mean(["peak"]), "angles in radians"),
        (lambda: stats.circular_mean([0, 1], over="people"), "no axis"),
        (lambda: stats.direction_test([0, 1], direction=[0, 1]), "one angle"),
        (lambda: stats.compare_directions([0, 1], [0, 1, 2], paired=True), "cannot be paired"),
        (lambda: stats.compare_directions(np.ones((4, 2)), np.ones((4, 3))), "same of both"),
        (lambda: stats.compare_directions(*[pd.Series({"a": 0, "b": 1})] * 2), "paired=True"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(cfckit.InputError, match=words):
        call()


@pytest.mark.parametrize("spread", ["κ = 2", "κ = 8", "flipped", "skewed"])
def test_intervals_cover_the_truth(spread):
    assert all(90 <= each <= 98 for each in VALIDATION["coverage"](spread, 12))


@pytest.mark.parametrize(
    ("row", "spread"),
    [
        ("`rayleigh_test` passes", "uniform"),
        ("`direction_test` rejects the truth", "κ = 2"),
        ("Groups differ, against 30 with κ = 20", "κ = 2"),
        ("Conditions differ, both alike", "κ = 8"),
    ],
)
def test_false_alarms_keep_their_level(row, spread):
    limit = 5 + 3 * np.sqrt(5 * 95 / VALIDATION["N_COHORTS"])  # three standard errors
    assert VALIDATION["percentage"](row, spread, 12) <= limit


@pytest.mark.parametrize("spread", ["skewed", "skewed, tight"])
@pytest.mark.parametrize("n", [7, 12])
@pytest.mark.parametrize(
    "row", ["`direction_test` rejects the truth", "Groups differ, against 30 with κ = 20"]
)
def test_skewed_angles_keep_the_level(row, spread, n):
    assert 3 <= VALIDATION["percentage"](row, spread, n) <= 6.5


def test_a_score_against_directions_equals_a_regression():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    angles, held = pd.Series(rng.vonmises(3, 1, 30)), pd.DataFrame({"sex": list("fm") * 15})
    scores = np.sin(angles) + (held["sex"] == "f") + rng.normal(size=30)
    columns = [np.ones(30), held["sex"] == "f", np.cos(angles), np.sin(angles)]
    small, full = (
        sm.OLS(scores.rank(), np.column_stack(columns[:n]).astype(float)).fit() for n in (2, 4)
    )
    found = stats.correlate_directions(angles, scores, covariates=held)
    assert found["pvalue"] == pytest.approx(full.compare_f_test(small)[1])
    assert found["r"] ** 2 == pytest.approx(1 - full.ssr / small.ssr)
    assert np.isnan(stats.correlate_directions(angles[:5], scores)["pvalue"])

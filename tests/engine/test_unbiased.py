import numpy as np
import pytest
import scipy.stats

import cfckit
from cfckit import simulate

CELL = {"phase": [6], "amplitude": [40], "phase_width": 4, "amplitude_width": 30, "sfreq": 128}


def modulated(depth, seconds, noise, count=150):
    rng, rows = np.random.default_rng(0), []
    for _ in range(count):
        phase = simulate.drifting_phase(128 * seconds, sfreq=128, frequency=6, seed=rng)
        fast = simulate.modulated_carrier(phase, sfreq=128, frequency=40, depth=depth, seed=rng)
        rows.append(4 * np.cos(phase) + fast + noise * rng.standard_normal(len(phase)))
    return np.array(rows)


def test_strength_is_the_product_of_the_quarters():
    data = modulated(0.3, 40, 1, 2)
    found = cfckit.comodulogram(data, **CELL, estimator="depth", unbiased=True).squeeze()
    bands = [((4, 8), (25, 55))]
    parts = cfckit.coupling(data, sfreq=128, estimator="depth", band_pairs=bands, window=10)
    a, b, c, d = (parts["value"] * np.exp(1j * parts["preferred_phase"])).values[0]
    np.testing.assert_allclose(found["strength"], ((a + d) * (b + c).conj()).real / 4, rtol=1e-4)
    np.testing.assert_allclose(found["strength_second_half"], (c * d.conj()).real, rtol=1e-4)
    clean = cfckit.comodulogram(modulated(0.3, 40, 0, 1), **CELL, estimator="depth", unbiased=True)
    assert clean["strength"].item() == pytest.approx(0.09, rel=0.1)


@pytest.mark.parametrize("estimator", ["depth", "tort_mi", "plv_pac"])
def test_length_changes_the_value_and_not_the_strength(estimator):
    long = modulated(0.05, 40, 1.5)
    short, whole = (
        cfckit.comodulogram(own, **CELL, estimator=estimator, unbiased=True).squeeze()
        for own in (long[:, :1280], long)
    )
    assert scipy.stats.ttest_rel(short["value"], whole["value"]).pvalue < 1e-4
    assert scipy.stats.ttest_rel(short["strength"], whole["strength"]).pvalue > 0.01
    assert scipy.stats.ttest_1samp(whole["strength"], 0).statistic > 4


@pytest.mark.parametrize("estimator", ["depth", "corr_aac"])
def test_without_coupling_both_are_symmetric(estimator):
    data = simulate.pink_noise((400, 2560), sfreq=128)
    found = cfckit.comodulogram(
        data, **CELL, estimator=estimator, surrogate="cut_swap", n_surrogates=99, unbiased=True
    ).squeeze()
    assert abs((found["strength"] > 0).mean() - 0.5) < 0.07
    assert abs(found["normal_score"].mean()) < 0.15
    expected = scipy.stats.norm.isf(found["pvalue"] - 0.005)
    np.testing.assert_allclose(found["normal_score"], expected, atol=1e-5)


def test_an_estimator_without_a_phase_needs_a_surrogate():
    with pytest.raises(cfckit.InputError, match="only a surrogate can tell its bias"):
        cfckit.comodulogram(modulated(0, 10, 1, 1), **CELL, estimator="corr_aac", unbiased=True)

import numpy as np
import pytest
import scipy.signal

import cfckit

PHASE = np.linspace(-np.pi, np.pi, 1800, endpoint=False) + np.pi / 1800


@pytest.mark.parametrize(
    ("name", "target", "expected"),
    [
        ("iplv_pac", PHASE - np.pi / 6, 0.5),
        ("iplv_pac", PHASE, 0),
        ("plv_pac", PHASE - 1, 1),
        ("plv_pac", 2 * PHASE, 0),
        ("mvl", 1 + 0.8 * np.cos(PHASE - 2), 0.4),
        ("tort_mi", np.ones(1800), 0),
        ("tort_mi", (PHASE > 0) * 1.0, 1 - np.log(9) / np.log(18)),
    ],
)
def test_estimators_by_hand(name, target, expected):
    assert cfckit.get("estimator", name).score(PHASE, target) == pytest.approx(expected, abs=1e-9)


def test_tort_is_undefined_with_an_empty_bin():
    estimator, phase = cfckit.get("estimator", "tort_mi"), PHASE[None, None, :900]
    assert np.isnan(estimator.score(phase, phase**2))
    assert np.isnan(next(estimator.fast(phase, phase**2, np.array([0]), 900, np.array([0]))))


@pytest.mark.parametrize("n_times", [999, 1000])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_butterworth_equals_scipy(order, n_times):
    signal = np.random.default_rng(0).standard_normal((2, n_times)) + 50
    sections = scipy.signal.butter(order, (0.5, 4), "bandpass", fs=100, output="sos")
    expected = scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, signal))
    found = cfckit.get("decomposition", f"butterworth:order={order}").analytic(
        signal, 100, (0.5, 4)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_cuts_are_whole_steps_that_keep_a_window_from_the_ends(own_registry):
    seen = []

    def spy(allowed, n, rng):
        seen.append((allowed, cfckit.get("surrogate", "cut_swap").shifts(allowed, n, rng)))
        return seen[-1][1]

    cfckit.register(cfckit.Surrogate("spy", shifts=spy))
    noise = np.random.default_rng(0).standard_normal(6000)
    cfckit.dominant_modes(noise, sfreq=100, surrogate="spy")
    for size in (6000, 800):
        cfckit.coupling(noise[:size], sfreq=100, surrogate="spy", n_surrogates=9)
    np.testing.assert_array_equal(seen[0][0], 200 + 50 * np.arange(113))
    assert len(set(seen[0][1])) == 86
    assert (seen[1][0].min(), seen[1][0].max()) == (100, 5900)
    assert (seen[2][0].min(), seen[2][0].max()) == (1, 799)  # too short to leave any out

"""Tests on little signal hold their level or are refused. validation/levels.py has the table."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import cfckit
from cfckit import simulate

THETA = {"sfreq": 128, "band_pairs": [((4, 8), (30, 45))], "surrogate": "cut_swap"}


@pytest.fixture
def levels(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "validation")
    return importlib.import_module("levels")


@pytest.mark.parametrize(
    ("case", "estimator"),
    [
        ("Four of 1 s", "depth"),
        ("Each of four of 1 s", "tort_mi"),
        ("Each of 40 of 0.5 s", "plv_pac"),
        ("2 s windows of 6 s", "plv_pac"),
        ("Within 2 s, 8–10 Hz", "depth"),
    ],
)
def test_false_alarms_keep_their_level(levels, case, estimator):
    assert 3 <= levels.percentage(case, estimator, "1/f noise", 4000) <= 6.5


@pytest.mark.parametrize(
    ("case", "estimator", "remedy"),
    [
        ("Four of 0.5 s", "depth", "five trials of one length"),
        ("Four of 1 s", "plv_pac", "five trials of one length"),
        ("One trial of 1 s", "depth", "a longer one"),
        ("Each of ten of 1 s", "plv_pac", "20 trials of one length"),
        ("Within 2 s, theta", "plv_pac", 'null="pooled"'),
        ("Morlet, 8 × 16 Hz, 50 of 1 s", "tort_mi", "sharper filters"),
    ],
)
def test_what_cannot_hold_is_refused_with_the_remedy(levels, case, estimator, remedy):
    with pytest.raises(cfckit.InputError, match=remedy):
        levels.pvalues(case, estimator, "1/f noise", 0)


@pytest.mark.parametrize("preferred", [0, np.pi / 2, np.pi])
def test_the_default_estimator_finds_coupling_at_any_phase(preferred):
    theta = simulate.drifting_phase(3840, sfreq=128, frequency=6)
    gamma = simulate.modulated_carrier(theta, sfreq=128, frequency=38, preferred_phase=preferred)
    signal = np.cos(theta) + 0.4 * gamma + simulate.pink_noise(3840, sfreq=128)
    found = cfckit.coupling(signal, **THETA)
    grid = cfckit.comodulogram(signal, sfreq=128, phase=[6], amplitude=[38])
    assert found.attrs["estimator"] == grid.attrs["estimator"] == "depth"
    assert found["pvalue"].item() < 0.01


def test_strong_coupling_is_still_found_within_short_windows():
    theta = simulate.drifting_phase(7680, sfreq=128, frequency=6)
    gamma = simulate.modulated_carrier(theta, sfreq=128, frequency=38)
    signal = 2 * np.cos(theta) + gamma + simulate.pink_noise(7680, sfreq=128)
    found = cfckit.coupling(signal, window=4, null="within_window", n_surrogates=199, **THETA)
    assert (found["pvalue"] <= 0.05).mean() > 0.7


def test_a_pooled_null_of_a_short_recording_feigns_no_modes():
    noise = simulate.pink_noise((200, 1024), sfreq=128)
    with pytest.warns(cfckit.AnalysisWarning, match="rests on 117 null values|cannot pass"):
        modes = cfckit.dominant_modes(noise, sfreq=128, pairs="within")
    assert (modes["mode"] > 0).mean() <= 0.01


def test_rhythms_and_noise_from_one_seed_are_independent():
    noise = simulate.pink_noise(50_000, sfreq=250, exponent=0)
    kicks = [
        np.diff(simulate.drifting_phase(50_000, sfreq=250, frequency=f, memory=1e-4), prepend=0)
        for f in (6, 10)
    ]
    correlations = np.corrcoef([noise[1:], kicks[0][1:], kicks[1][1:]])[np.triu_indices(3, 1)]
    assert np.abs(correlations).max() < 4 / np.sqrt(50_000)


@pytest.mark.parametrize("fill", [1e12, 1e20, 9.97e36, -3.4e38, 1.7e308])
def test_a_fill_value_is_a_gap_like_nan(fill):
    filled, blank = np.tile(simulate.pink_noise((1, 7680), sfreq=128), (2, 1, 1))
    filled[0, 3000], blank[0, 3000] = fill, np.nan
    options = THETA | {"n_surrogates": 99}
    for analyse, name in [(cfckit.track, "change_pvalue"), (cfckit.coupling, "pvalue")]:
        with pytest.warns(cfckit.AnalysisWarning, match="Gaps"):
            found, expected = (analyse(x, **options)[name].item() for x in (filled, blank))
        assert found == expected > 0


def test_a_signal_that_would_overflow_is_refused():
    with pytest.raises(cfckit.InputError, match=r"overflow.*scale it down"):
        cfckit.coupling(1e25 * simulate.pink_noise(7680, sfreq=128), **THETA)


@pytest.mark.parametrize("rate", [1e-3, 1e9, 1e300])
def test_an_absurd_rate_is_refused(rate):
    with pytest.raises(cfckit.InputError, match="samples per second"):
        cfckit.coupling(np.arange(1000.0), sfreq=rate)


@pytest.mark.parametrize("option", [{"n_surrogates": 50}, {"null": "pooled"}, {"keep_null": True}])
def test_the_options_of_a_test_need_a_surrogate(option):
    with pytest.raises(cfckit.InputError, match=f"{next(iter(option))} cannot take effect"):
        cfckit.coupling(np.arange(1000.0), sfreq=128, **option)


def test_a_value_that_overflows_proves_no_age_curve():
    values = np.r_[1e200, np.random.default_rng(0).normal(size=19)]
    with pytest.raises(cfckit.InputError, match="overflow"):
        cfckit.stats.fit_age_curves(np.arange(20.0, 40), values)

import json

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import cfckit


def test_planted_modes_are_recovered(shell, tmp_path):
    assert shell("simulate", "dominant-modes", tmp_path, "-p", "n_participants=8")[0] == 0
    truth = json.loads((tmp_path / "ground_truth.json").read_text())
    hits = []
    for file, planted in truth["recordings"].items():
        pairs = [(link["source"], link["target"]) for link in planted["links"]]
        modes = cfckit.dominant_modes(tmp_path / file, pairs=pairs)
        labels, times = modes["legend"].values[modes["mode"].values], modes["time"].values
        for column, link in enumerate(planted["links"]):
            for stay in link["modes"]:
                clear = (times >= stay["start"] + 1) & (times <= stay["stop"] - 1)
                hits += list(labels[clear, column] == stay["mode"])
    assert len(hits) > 2000
    assert np.mean(hits) >= 0.9


def test_strangers_get_modes_at_the_rate_of_chance(strangers):
    modes = cfckit.dominant_modes(strangers, sfreq=180)["mode"].values
    assert 0.003 <= (modes[:, ~np.eye(19, dtype=bool)] > 0).mean() <= 0.015


@pytest.mark.parametrize(
    ("selector", "by"), [("max_significant", "value"), ("max_zscore", "zscore")]
)
def test_selection_equals_benjamini_hochberg_on_the_full_p_values(planted, selector, by):
    options = {"window": 2, "step": 0.5, "surrogate": "cut_swap", "null": "pooled", "pairs": "all"}
    options |= {"sfreq": 200, "n_surrogates": 3000}
    full = cfckit.coupling(planted, estimator="iplv_pac", **options)
    passed = scipy.stats.false_discovery_control(full["pvalue"], axis=0) <= 0.1
    expected = np.where(passed.any(0), np.where(passed, full[by], -np.inf).argmax(0) + 1, 0)
    modes = cfckit.dominant_modes(planted, selector=selector, q=0.1, **options)
    np.testing.assert_array_equal(modes["mode"], expected)
    strength = np.take_along_axis(full["value"].values, expected[None] - 1, 0)[0] * (expected > 0)
    np.testing.assert_array_equal(modes["strength"], strength)
    assert list(modes["legend"].values) == ["none", *full["band_pair"].values]
    xr.testing.assert_identical(
        cfckit.dominant_modes(planted, selector=selector, q=0.1, n_jobs=1, **options), modes
    )


def test_max_value_makes_no_test(planted):
    modes = cfckit.dominant_modes(planted, sfreq=200, selector="max_value")
    values = cfckit.coupling(
        planted, sfreq=200, estimator="iplv_pac", pairs="all", window=2, step=0.5
    )["value"]
    np.testing.assert_array_equal(modes["mode"], values.values.argmax(0) + 1)
    assert "surrogate" not in modes.attrs


def test_a_reversed_source_loses_the_coupling(planted):
    options = {"sfreq": 200, "pairs": [(0, 1)], "n_surrogates": 3000}
    assert (cfckit.dominant_modes(planted, **options)["mode"] > 0).mean() > 0.8
    assert (cfckit.dominant_modes(planted, reverse_source=True, **options)["mode"] > 0).mean() < 0.1


def test_one_hertz_bins_give_the_paper_s_217_pairs(planted):
    modes = cfckit.dominant_modes(
        planted,
        sfreq=200,
        pairs=[(0, 1)],
        amplitude_bins=1,
        selector="max_value",
        keep_candidates=True,
    )
    slow = modes["source_band"].values[modes["stands_for"].values]
    assert [(slow == band).sum() for band in dict.fromkeys(slow)] == [41, 37, 35, 32, 30, 26, 16]
    codes = modes["mode"].values
    assert (modes["target_low"].values[codes] <= modes["target_frequency"]).all()
    assert (modes["target_high"].values[codes] >= modes["target_frequency"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_surrogates": 1000}, "needs n_surrogates=2800"),
        (
            {"n_surrogates": 200, "null": "within_window", "p_rule": "proportion"},
            "p is 0 too often",
        ),
    ],
)
def test_a_null_that_cannot_hold_gets_a_warning(planted, options, message):
    with pytest.warns(cfckit.AnalysisWarning, match=message):
        cfckit.dominant_modes(planted, sfreq=200, pairs=[(0, 1)], **options)


def test_a_null_with_too_few_distinct_shifts_is_refused(planted):
    with pytest.raises(cfckit.InputError, match=r'too few distinct shifts.*Use null="pooled"'):
        cfckit.dominant_modes(planted, sfreq=200, n_surrogates=3000, null="per_window")


def test_a_reversed_source_loses_coupling_to_rhythms_that_are_steady_within_epochs():
    rng, time = np.random.default_rng(0), np.arange(800) / 200
    phase = 2 * np.pi * (rng.uniform(4.5, 7.5, (40, 1)) * time + rng.random((40, 1)))
    target = (1 + 0.9 * np.sin(phase)) * np.cos(2 * np.pi * 37.5 * time)
    data = np.stack([np.cos(phase), target], axis=1) + 0.2 * rng.standard_normal((40, 2, 800))
    options = {"sfreq": 200, "pairs": [(0, 1)], "n_surrogates": 3000}
    real, chance = (
        (cfckit.dominant_modes(data, reverse_source=flag, **options)["mode"] > 0).mean()
        for flag in (False, True)
    )
    assert chance < 0.04 < real

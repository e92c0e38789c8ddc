import numpy as np
import pytest

import cfckit
from cfckit import simulate

OPTIONS = {"sfreq": 250, "estimator": "depth", "band_pairs": [((3, 10), (35, 85))]}


def parts(depth, angle, *, slow=6, fast=60, seconds=40):
    """The slow wave, and the carrier that it modulates."""
    phase = simulate.drifting_phase(250 * seconds, sfreq=250, frequency=slow, spread=slow / 6)
    carrier = simulate.modulated_carrier(
        phase, sfreq=250, frequency=fast, depth=depth, preferred_phase=angle
    )
    return 3 * np.cos(phase)[np.newaxis], carrier


def test_the_score_by_hand():
    # 2 mean(swell · exp(iφ)) = 2 (0.3 + 0.4i + 0.3 + 0.4i) / 4 = 0.3 + 0.4i
    phase, swell = np.radians([0, 90, 180, 270]), np.array([0.3, 0.4, -0.3, -0.4])
    assert cfckit.get("estimator", "depth").score(phase, swell) == pytest.approx(0.5)


@pytest.mark.parametrize(("depth", "angle"), [(0.14, -0.5), (0.5, 3), (0.9, 1.5)])
@pytest.mark.parametrize(
    ("slow", "fast", "bands"), [(6, 60, ((3, 10), (35, 85))), (0.8, 14, ((0.3, 1.5), (10, 18)))]
)
def test_planted_depth_and_phase_are_recovered(depth, angle, slow, fast, bands):
    data = sum(parts(depth, angle, slow=slow, fast=fast, seconds=120))
    found = cfckit.coupling(data, **OPTIONS | {"band_pairs": [bands]})
    assert found["value"].item() == pytest.approx(depth, rel=0.03)
    assert found["preferred_phase"].item() == pytest.approx(angle, abs=0.03)


@pytest.mark.parametrize("unit", [1e-13, 1e6])
def test_units_do_not_matter(unit):
    found = cfckit.coupling(unit * sum(parts(0.3, 1)), **OPTIONS)
    assert found["value"].item() == pytest.approx(0.3, rel=0.03)


def test_a_loud_stretch_weighs_no_more_than_any_other():
    (wave, carrier), (_, opposite) = parts(0.5, 0), parts(0.5, np.pi)
    carrier[4000:5000] = 30 * opposite[4000:5000]
    found = cfckit.coupling(wave + carrier, **OPTIONS)
    # Nine tenths of the time pull one way and one tenth the other: 0.5 (0.9 − 0.1).
    assert found["value"].item() == pytest.approx(0.4, abs=0.04)
    assert found["preferred_phase"].item() == pytest.approx(0, abs=0.1)


def test_the_fast_path_and_the_phase_equal_the_definition():
    estimator, rng = cfckit.get("estimator", "depth"), np.random.default_rng(0)
    phase = rng.uniform(-np.pi, np.pi, (1, 2, 900)).astype(np.float32)
    amplitude = rng.rayleigh(size=(1, 3, 900)).astype(np.float32)
    setting = cfckit.Setting(100, (4, 8), (30, 45))
    phase, swell = estimator.prepare(phase, amplitude, setting)
    products = np.exp(1j * phase[0, :, np.newaxis]) * swell[0]
    vectors = np.moveaxis(2 * products.reshape(2, 3, 3, 300).mean(-1), -1, 0)

    windows = np.array([0, 300, 600]), 300
    ((values,),) = estimator.fast(phase, swell, *windows, np.array([0]))
    angles = estimator.details(values, phase, swell, *windows, setting)["preferred_phase"]
    np.testing.assert_allclose((values * np.exp(1j * angles))[:, 0], vectors, atol=1e-6)


def test_it_can_be_a_dominant_mode():
    data = sum(parts(0.5, 1)) + 0.1 * simulate.pink_noise((1, 10_000), sfreq=250)
    bands = {"slow": (3, 10), "idle": (12, 16), "fast": (35, 85)}
    found = cfckit.dominant_modes(
        data, sfreq=250, estimators="depth", bands=bands, window=10, selector="max_value"
    )
    assert set(found["legend"].values[found["mode"].values.ravel()]) == {"slow-fast"}
    np.testing.assert_allclose(found["preferred_phase"], 1, atol=0.05)


def test_weighting_gives_the_depth_of_the_bursts():
    """Only the loud half is modulated. It has 5/6 of the weight, and 1/2 of the time."""
    phase = simulate.drifting_phase(30_000, sfreq=250, frequency=6)
    is_loud = np.arange(30_000) // 2500 % 2
    carrier = (1 + 0.6 * is_loud * np.cos(phase)) * np.cos(2 * np.pi * 60 / 250 * np.arange(30_000))
    signal = (1 + 4 * is_loud) * np.cos(phase) + 0.3 * carrier
    plain, weighted = (
        cfckit.coupling(signal, sfreq=250, estimator=name, band_pairs=[((2, 11), (35, 85))])[
            "value"
        ]
        for name in ("depth", "weighted_depth")
    )
    assert (plain.item(), weighted.item()) == pytest.approx((0.3, 0.5), abs=0.02)

import numpy as np
import pytest
import scipy.signal

import cfckit
from cfckit import checks, simulate
from cfckit_tensorpac._library import tensorpac

BANDS = {"phase_band": (5, 7), "amplitude_band": (50, 74), "sfreq": 500}


def simulated(kind, seed):
    """30 s with its own frequencies and noise, and its slow frequency."""
    rng = np.random.default_rng([seed, len(kind)])
    slow, fast = rng.uniform(5, 11), rng.uniform(45, 110)
    phase = simulate.drifting_phase(
        15_000, sfreq=500, frequency=slow, spread=rng.uniform(0.3, 1), seed=rng
    )
    phase_only = {
        "sawtooth": scipy.signal.sawtooth(phase, rng.uniform(0.9, 1)),
        "arch": 3 * np.abs(np.sin(phase / 2)),
        "spikes": 4 * np.exp((np.cos(phase) - 1) * rng.uniform(20, 80)),
        "symmetric": np.cos(phase),
        "asymmetric": np.cos(phase) + 0.3 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase),
    }
    signal = phase_only[kind] + rng.uniform(0.1, 0.7) * simulate.pink_noise(
        15_000, sfreq=500, seed=rng
    )
    if "symmetric" in kind:
        carrier = np.cos(
            simulate.drifting_phase(15_000, sfreq=500, frequency=fast, spread=4, seed=rng)
        )
        signal += 0.3 * (1 + rng.uniform(0.4, 0.9) * np.cos(phase - rng.uniform(0, 7))) * carrier
    return signal, slow


@pytest.mark.parametrize("kind", ["sawtooth", "arch", "spikes", "symmetric", "asymmetric"])
@pytest.mark.sample("sawtooth", "asymmetric")
def test_harmonics_are_told_from_modulation(kind):
    flagged = []
    for seed in range(100):
        # As in the report, a finding is the peak of a corrected comodulogram.
        signal, slow = simulated(kind, seed)
        grid = {"phase": [slow], "amplitude": range(30, 121, 10), "amplitude_width": 24}
        result = cfckit.comodulogram(
            signal, sfreq=500, surrogate="cut_swap", n_surrogates=99, **grid
        )
        best = result.isel(result["value"].argmax(...))
        if best["pvalue_corrected"] <= 0.05:
            fast = best["amplitude"].item()
            bands = {"phase_band": (slow - 1, slow + 1), "amplitude_band": (fast - 12, fast + 12)}
            flagged.append(not checks.harmonics(signal, sfreq=500, **bands).passed)
    assert len(flagged) >= 10
    assert np.mean(flagged) <= 0.1 if "symmetric" in kind else np.mean(flagged) >= 0.9


@pytest.fixture(scope="module")
def parts():
    phase = simulate.drifting_phase(20_000, sfreq=500, frequency=6, spread=0.5)
    noise = simulate.pink_noise((2, 20_000), sfreq=500)
    return phase, simulate.modulated_carrier(phase, sfreq=500, frequency=62), noise


def test_a_peak_needs_a_rhythm(parts):
    phase, _, noise = parts
    assert checks.spectral_peak(noise[0] + 0.7 * np.cos(phase), phase_band=(5, 7), sfreq=500).passed
    assert not checks.spectral_peak(noise[0], phase_band=(5, 7), sfreq=500).passed


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "adequate"),
        ({"amplitude_band": (60, 70)}, "too narrow"),
        ({"amplitude_band": (7, 30)}, "overlap"),
        ({"line_freq": 60}, "line noise"),
        ({"window": 1}, "only 6 slow cycles"),
    ],
)
def test_bands(change, words):
    check = checks.bandwidth(
        **{"phase_band": (5, 7), "amplitude_band": (52, 74), "window": 2, "line_freq": 50} | change
    )
    assert words in check.reason
    assert check.passed == (not change)


def test_coupling_in_one_burst_rests_on_outliers(parts):
    phase, carrier, noise = parts
    steady = noise[0] + np.cos(phase)
    assert checks.outliers(steady + carrier, **BANDS).passed
    assert not checks.outliers(
        steady + 20 * carrier * (np.arange(20_000) // 500 == 9), **BANDS
    ).passed


def test_one_source_seen_twice(parts):
    phase, carrier, noise = parts
    assert checks.leakage(noise + np.array([np.cos(phase), carrier]), **BANDS).passed
    assert not checks.leakage(noise + np.cos(phase) + carrier, **BANDS).passed


def test_true_coupling_passes_the_check_for_leakage_although_the_sensors_mix(parts):
    phase, carrier, noise = parts
    mixed = np.array([[1, 0.5], [0.5, 1]]) @ (noise + np.array([np.cos(phase), carrier]))
    found = checks.leakage(mixed, **BANDS)
    assert found.passed
    assert found.value > 0.5
    assert "antisymmetric bicoherence is above chance" in found.reason


def test_channels_that_share_nothing_are_not_one_source(parts):
    phase, carrier, noise = parts
    coupled = np.cos(phase) + carrier
    assert checks.leakage(noise + np.array([coupled, coupled[::-1]]), **BANDS).passed


def test_the_waveform_is_described(parts):
    sine, saw = (
        checks.waveform(w + 0.05 * parts[2][0], phase_band=(5, 7), sfreq=500)
        for w in (np.cos(parts[0]), scipy.signal.sawtooth(parts[0], 0.75))
    )
    assert (sine["rise"], sine["peak"], saw["rise"]) == pytest.approx((0.5, 0.5, 0.75), abs=0.06)
    assert saw["bicoherence"] > 0.9


def test_event_related_coupling_agrees_with_tensorpac(real_data):
    epochs = cfckit.read(real_data / "lfp" / "seeg_data_pac.npz", channel_names="depth")
    found = cfckit.measures.event_related_coupling(
        epochs, phase_band=(8, 12), amplitude=[90], amplitude_width=24
    )
    phase, amplitude = (
        cfckit.band_series(epochs, band=band)[name]
        .values.astype(float)
        .reshape(1, 160, -1)[..., ::40]
        for band, name in (((8, 12), "phase"), ((78, 102), "amplitude"))
    )
    expected = (
        tensorpac()
        .EventRelatedPac(verbose=False)
        .fit(phase, amplitude, method="circular", verbose=False)
    )
    np.testing.assert_allclose(found["value"][..., ::40], expected, atol=1e-6)
    np.testing.assert_allclose(found["time"], epochs.times)

import mne
import numpy as np
import pytest
import scipy.signal

import cfckit
from cfckit import checks, simulate, viz
from cfckit.engine._long_sums import shifted_means


def noise(seconds, sfreq=200, channels=1):
    return simulate.pink_noise((channels, round(seconds * sfreq)), sfreq=sfreq)


def test_the_grid_scales_with_frequency():
    result = cfckit.comodulogram(noise(60), sfreq=200).isel(channel=0)
    np.testing.assert_allclose(result["phase"][[0, 2, -1]], [0.75, 1.5, 12])
    np.testing.assert_allclose(result["amplitude"][[0, 4]], [6, 12])
    np.testing.assert_allclose(result["phase_high"] / result["phase_low"], 2)
    for phase, amplitude, reach in ((0.75, 24, 24 / 8), (6, 24, 6 * np.sqrt(2))):
        cell = result.sel(phase=phase, amplitude=amplitude, method="nearest")
        assert cell["amplitude_high"].item() == pytest.approx(amplitude + reach)
    reach = np.maximum(np.sqrt(2) * result["phase"], result["amplitude"] / 8)
    fits = (result["amplitude"] - reach > 1.25 * result["phase_high"]) & (
        result["amplitude"] + reach <= 80
    )
    assert (result["value"].notnull() == fits).all()
    assert result.attrs["search"] == "Amplitude bands stop at 80 Hz, as that is 0.4 times the rate."
    ax = viz.plot_comodulogram(result).axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_it_says_why_it_stopped():
    raw = mne.io.RawArray(noise(60), mne.create_info(1, 200, "eeg"), verbose="error")
    stated = cfckit.comodulogram(raw.copy().filter(2, 30, verbose="error"))
    assert stated["phase"].min() >= 2
    assert stated["amplitude_high"].max() <= 30
    assert "high-pass" in stated.attrs["search"]
    assert "low-pass" in stated.attrs["search"]
    short = cfckit.comodulogram(noise(10), sfreq=200)
    assert short["phase"].min() == pytest.approx(3)
    assert "under 30 of their cycles" in short.attrs["search"]


def test_a_filter_that_the_file_does_not_state_is_seen_but_a_notch_is_not():
    def limit(edges, kind):
        sections = scipy.signal.butter(8, edges, kind, fs=500, output="sos")
        return checks.usable_bandwidth(
            scipy.signal.sosfiltfilt(sections, noise(60, 500)), sfreq=500
        )

    # Forward and backward, order 8 is 20 dB down at 9 ** (1 / 16) = 1.15 times its corner.
    assert limit(60, "lowpass")[0] == pytest.approx(69, rel=0.1)
    assert limit((45, 55), "bandstop") == (200, "that is 0.4 times the rate")


def test_planted_coupling_is_found_in_a_listed_pair_and_not_in_its_reverse():
    phase = simulate.drifting_phase(8000, sfreq=200, frequency=3, spread=0.5, seed=1)
    carrier = simulate.modulated_carrier(phase, sfreq=200, frequency=34, preferred_phase=1)
    result = cfckit.comodulogram(
        noise(40, channels=2) + np.array([np.cos(phase), 0.3 * carrier]),
        sfreq=200,
        pairs=[(0, 1), (1, 0)],
        estimator="depth",
        surrogate="cut_swap",
    )
    best = result.isel(result["value"].argmax(...))
    assert best["phase_low"] <= 3 <= best["phase_high"]
    assert best["amplitude_low"] < 34 < best["amplitude_high"]
    assert best["preferred_phase"] == pytest.approx(1, abs=0.15)
    assert list(result["pvalue_corrected"].min(["phase", "amplitude"]) <= 0.01) == [True, False]


def test_a_range_between_two_steps_gets_its_middle():
    result = cfckit.comodulogram(noise(20), sfreq=200, phase_range=(6.25, 7.84))
    assert result["phase"].values == pytest.approx([7])


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (noise(3), {}, "too short"),
        (noise(20), {"phase": [6]}, "both phase and amplitude"),
        (noise(20), {"phase_width": 1}, "own widths"),
        (noise(20), {"phase_range": (9, 4)}, "low first"),
        (noise(20), {"phase_range": (20, 30)}, "no pair of frequencies"),
    ],
)
def test_what_cannot_be_searched(data, options, words):
    with pytest.raises(cfckit.InputError, match=words):
        cfckit.comodulogram(data, sfreq=200, **options)


@pytest.mark.parametrize("step", [1, 8, 13])
def test_cross_correlation_is_the_mean_of_rolled_products(step):
    source, target = np.random.default_rng(0).normal(size=(2, 2, 3, 1001))
    shifts = step * np.array([0, 1, 7, 1000 // step])
    (found,) = shifted_means(lambda x, y: [[(x, y)]], source, target, shifts)
    expected = [np.einsum("gsn,gtn->gst", np.roll(source, s, -1), target) / 1001 for s in shifts]
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-5)


def test_cells_of_unequal_trials_are_tested_together_as_they_are_alone():
    raw = mne.io.RawArray(noise(60), mne.create_info(1, 200, "eeg"), verbose="error")
    onsets = np.cumsum(np.random.default_rng(0).uniform(1.2, 1.7, 36))
    raw.set_annotations(mne.Annotations(onsets, 0.1, "bad"))
    options = {"phase": [6], "estimator": "depth", "surrogate": "cut_swap", "n_surrogates": 30}
    together, alone = (cfckit.comodulogram(raw, amplitude=a, **options) for a in ([30, 50], [50]))
    for name in ("value", "zscore", "preferred_phase"):
        np.testing.assert_allclose(together[name].sel(amplitude=[50]), alone[name], atol=1e-3)

import mne
import numpy as np
import pytest

import cfckit


def test_the_wavelet_agrees_with_mne():
    signal = cfckit.simulate.pink_noise((1, 5000), sfreq=500)
    frequencies = [3, 10, 53, 63, 73, 83, 93]
    # MNE's wavelets have an energy of 2, and run to 5 sigma.
    expected = mne.time_frequency.tfr_array_morlet(signal[None], 500, frequencies, 2.66822)
    expected = expected[0, 0, :, 500:-500] / np.sqrt(2)

    def series(band):
        found = cfckit.band_series(signal, sfreq=500, band=band, decomposition="morlet")
        return found.isel(channel=0, sample=slice(500, -500))

    for band, wanted in zip([(2, 4), (8, 12)], expected, strict=False):
        own = series(band)
        error = own["amplitude"].values * np.exp(1j * own["phase"].values) - wanted
        assert np.linalg.norm(error) < 0.02 * np.linalg.norm(wanted)
    wanted = abs(expected[2:]).sum(axis=0)
    assert np.linalg.norm(series((53, 93))["amplitude"] - wanted) < 0.02 * np.linalg.norm(wanted)


def test_an_offset_does_not_reach_the_wavelet():
    signal, options = np.cos(np.arange(3000) / 8), {"band": (8, 12), "decomposition": "morlet"}
    plain, raised = (cfckit.band_series(x, sfreq=500, **options) for x in (signal, signal + 1e4))
    np.testing.assert_allclose(raised["signal"], plain["signal"], atol=1e-3)


def test_events_and_smoothing_by_hand():
    analytic = np.exp(2j * np.pi * np.arange(41) / 20).astype("c8")  # 5 Hz at 100 Hz
    analytic[30] = -1 + 0.3j  # a valley 17 degrees off
    spike = np.zeros(41, "f4")
    spike[20] = 1
    setting = cfckit.Setting(100, (4, 6), (30, 40))
    events, smooth = cfckit.get("estimator", "pvsv").prepare(analytic, spike, setting)
    assert {i: events[i] for i in np.flatnonzero(events)} == {10: -1, 20: 1}
    bell = np.exp(-0.5 * np.arange(-2, 3) ** 2)  # five samples, and sigma is a fifth of that
    np.testing.assert_allclose(smooth[17:24], [0, *bell / bell.sum(), 0], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pvsv", (3 + 4 - 5) / np.sqrt(5 / 3)),  # the peaks hold ranks 3 and 4
        ("pvsv:keep=50", 1),  # 5 against 3
        ("corr_pac2", 4 / np.sqrt(5 * 4)),
        ("corr_aac", 1 / np.sqrt(5 * 1)),
        ("corr_pac1", 6 / np.sqrt(4 * 10)),  # the residuals are 1, -1, 1, -1
    ],
)
def test_event_estimators_by_hand(name, expected):
    wave, amplitude = np.array([1, 0, -1, 2, 0, -2.0]), np.array([4, 9, 2, 5, 9, 3.0])
    assert cfckit.get("estimator", name).score(wave, amplitude) == pytest.approx(expected)


def test_direct_mi_by_hand():
    phase, amplitude = np.array([0, np.pi]), np.array([3.0, 1.0])
    assert cfckit.get("estimator", "direct_mi").score(phase, amplitude) == pytest.approx(
        2 / 20**0.5
    )

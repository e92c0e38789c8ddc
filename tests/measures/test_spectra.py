"""Spectra equal SciPy's."""

import numpy as np
import pytest
import scipy.signal

from cfckit import measures, simulate
from cfckit.io._spectra import welch_density

NOISE = 5 + np.random.default_rng(0).standard_normal((3, 40_001))


@pytest.mark.parametrize("size", [200, 201, 40_001])
def test_welch_s_density(size):
    _, expected = scipy.signal.welch(NOISE, 100, nperseg=size)
    np.testing.assert_allclose(welch_density(NOISE, 100, size), expected, rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize("sfreq", [100, 101])
def test_the_shares_and_peak_of_a_window(sfreq):
    bands = {"slow": (1.5, 8.5), "fast": (8.5, 30.5)}
    found = measures.window_spectra(NOISE[:, : 2 * sfreq], sfreq=sfreq, window=1, bands=bands)
    _, density = scipy.signal.periodogram(NOISE[:, :sfreq], sfreq, "hann")
    slow = density[:, 2:9].sum(axis=1) / density[:, 2:31].sum(axis=1)
    np.testing.assert_allclose(found["relative_power"][0, :, 0], slow, rtol=1e-5)
    np.testing.assert_allclose(found["peak_frequency"][0], 2 + density[:, 2:31].argmax(axis=1))


@pytest.mark.parametrize("n_times", [1000, 1001])
@pytest.mark.parametrize("band", [(0, 51), (8, 13)])
def test_the_root_mean_square_of_a_band(n_times, band):
    frequencies, density = scipy.signal.periodogram(NOISE[0, :n_times], 100)
    power = density[(frequencies >= band[0]) & (frequencies < band[1])].sum() * frequencies[1]
    found = simulate.band_rms(NOISE[0, :n_times], sfreq=100, band=band)
    assert found == pytest.approx(np.sqrt(power))

"""The checks below 1 Hz."""

import numpy as np
import pytest
import scipy.signal

from cfckit import checks, simulate

SLOW = {"sfreq": 100, "phase_band": (0.5, 1)}


@pytest.fixture(scope="module")
def noise():
    return simulate.pink_noise((20, 60_000), sfreq=100, seed=0)


@pytest.fixture(scope="module")
def phase():
    """Theta, played eight times slower: 0.75 Hz at 100 samples a second."""
    return simulate.drifting_phase(60_000, sfreq=800, frequency=6, seed=1)


def test_a_slow_rhythm_has_a_peak_and_noise_has_none(noise, phase):
    assert checks.spectral_peak(noise[0] + np.cos(phase), **SLOW).passed
    assert not any(checks.spectral_peak(row, **SLOW).passed for row in noise)
    high_pass = scipy.signal.butter(4, 0.5, "highpass", fs=100, output="sos")
    assert not checks.spectral_peak(scipy.signal.sosfiltfilt(high_pass, noise[0]), **SLOW).passed


def test_modulation_by_a_slow_rhythm_passes_and_spikes_on_it_do_not(noise, phase):
    signal = noise[0] + 3 * np.cos(phase)
    spindles = simulate.modulated_carrier(phase, sfreq=100, frequency=14)
    bands = SLOW | {"amplitude_band": (11, 17)}
    assert checks.outliers(signal + spindles, **bands).passed
    assert checks.harmonics(signal + spindles, **bands).passed
    spikes = np.diff(np.floor(np.unwrap(phase) / (2 * np.pi)), prepend=0).clip(0, 1)
    assert not checks.harmonics(signal + 8 * spikes, **bands).passed

import mne
import numpy as np
import pytest

from cfckit import checks, simulate

SFREQ, N = 128, 128 * 120
BANDS = {"phase_band": (1.5, 3), "amplitude_band": (7, 14)}


def scalp(*, blinking, coupled, names=("Fp1", "Fp2", "C3", "O1")):
    rng = np.random.default_rng(0)
    data = simulate.pink_noise((4, N), sfreq=SFREQ, seed=rng)
    moments = np.zeros(N)
    moments[rng.choice(N, 25)] = 15 * blinking
    data += np.outer(
        [1, 1, 0.1, 0], np.convolve(moments, np.exp(-abs(np.arange(-30, 31)) / 5), "same")
    )
    phase = simulate.drifting_phase(N, sfreq=SFREQ, frequency=2, spread=0.3, seed=rng)
    data[0] += coupled * (
        np.cos(phase) + simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=10)
    )
    return mne.io.RawArray(data, mne.create_info(list(names), SFREQ, "eeg"), verbose="error")


@pytest.mark.parametrize(("blinking", "coupled"), [(1, 0), (0, 1), (1, 1)])
def test_blinks_are_told_from_modulation_on_the_forehead(blinking, coupled):
    assert checks.blinks(scalp(blinking=blinking, coupled=coupled), **BANDS).passed == coupled


@pytest.mark.parametrize(("blinking", "coupled"), [(1, 0), (0, 1), (1, 1)])
def test_without_a_forehead_blinks_are_sought_in_the_channel_itself(blinking, coupled):
    found = checks.blinks(scalp(blinking=blinking, coupled=coupled, names="abcd"), **BANDS)
    assert found.passed == coupled

"""Studies on recordings with gaps, and on spans around events."""

import mne
import numpy as np
import pytest

import cfckit
from cfckit import simulate
from cfckit.study import Cohort, Parameters

GRID = {"phase": [6], "amplitude": [40], "amplitude_width": 24}


@pytest.fixture(scope="module")
def raw():
    phase = simulate.drifting_phase(16_000, sfreq=200, frequency=6, seed=0)
    data = simulate.pink_noise((2, 16_000), sfreq=200, seed=1)
    data += 2 * np.cos(phase) + simulate.modulated_carrier(phase, sfreq=200, frequency=40)
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "Pz"], 200, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(np.arange(2, 78, 4), 0, "go"))


def epochs_of(raw, tmin, tmax):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True, verbose="error")


def loaded(recording, folder, **parameters):
    path = folder / ("s1_epo.fif" if isinstance(recording, mne.BaseEpochs) else "s1_raw.fif")
    recording.save(path, verbose="error")
    (only,) = Cohort(path, Parameters(resample="off", **parameters), window=None)
    return only


@pytest.mark.parametrize("epoched", [False, True])
def test_a_study_filters_before_it_cuts_to_events(raw, tmp_path, epoched):
    epochs = epochs_of(raw, -1.5, 2)
    expected = cfckit.comodulogram(epochs, tmin=0.3, tmax=0.8, **GRID)["value"]
    recording = loaded(epochs if epoched else raw, tmp_path, events=["go"], event_span=(0.3, 0.8))
    assert recording.seconds == pytest.approx(19 * 0.5, rel=0.011)
    found = cfckit.comodulogram(recording.raw, **GRID)["value"]
    np.testing.assert_allclose(found, expected, rtol=0.02)
    if epoched:
        assert (recording.epochs.tmin, recording.whole_epochs.tmin) == (0.3, -1.5)


def test_a_study_uses_each_sample_of_overlapping_epochs_once(raw, tmp_path):
    with pytest.warns(cfckit.AnalysisWarning, match="epochs overlap"):
        recording = loaded(epochs_of(raw.copy().crop(0, 78), -2, 5.995), tmp_path)
    assert recording.seconds == 9 * 8


def test_a_file_with_gaps_is_usable_and_they_are_told_once(raw, tmp_path, shell):
    data = raw.get_data()
    data[:, 1000:1080], data[1, 4000:4200] = np.nan, 0
    np.savez(tmp_path / "gap.npz", data=data, fs=200)
    status, said, _ = shell("inspect", tmp_path / "gap.npz", "-p", "line_freq=50")
    assert status == 0 and "79.6" in said
    assert said.count("were left out") == 1 and "1.4 s of ch2; 0.4 s of ch1" in said

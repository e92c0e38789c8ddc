"""Overlap is found however the epochs were treated, and nowhere else."""

import mne
import numpy as np
import pytest
import scipy.io
import scipy.signal
import scipy.stats

import cfckit
from cfckit import simulate
from cfckit.io._inputs import as_signals
from cfckit.io._overlap import each_sample_once

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with mne.use_log_level("error"):
        yield


def noise(sfreq=256):
    return simulate.pink_noise((2, 41 * sfreq), sfreq=sfreq, seed=0)


def epochs(signal, step, sfreq=256):
    raw = mne.io.RawArray(signal, mne.create_info(2, sfreq, "eeg"))
    starts = np.arange(0, 36 * sfreq + 1, step * sfreq)
    events = np.column_stack([starts, 0 * starts, 1 + np.arange(len(starts)) % 2])
    return mne.Epochs(raw, events, None, 0, 4 - 1 / sfreq, None, preload=True)


def seconds_used(data, **options):
    signals = each_sample_once(as_signals(data, **options))
    return signals.n_times / signals.sfreq


TREATMENTS = {
    "z-scored": lambda e: scipy.stats.zscore(e.get_data(), axis=-1),
    "filtered": lambda e: e.filter(1, 40, method="iir").get_data(),
    "rounded": lambda e: e.apply_baseline((0, 1)).get_data().round(3),
    "resampled": lambda e: e.resample(128),
    "resampled array": lambda e: mne.EpochsArray(e.resample(128).get_data(), e.info),
}


@pytest.mark.parametrize("treat", TREATMENTS.values(), ids=TREATMENTS)
def test_overlap_outlasts_the_treatment_of_each_epoch(treat):
    def used(step):
        data = treat(epochs(noise(), step))
        return seconds_used(data, sfreq=256 if isinstance(data, np.ndarray) else None)

    with pytest.warns(cfckit.AnalysisWarning, match="27 of the 37 epochs were left out"):
        assert used(step=1) == 40
    assert used(step=4) == 40


def test_overlap_is_found_in_an_oversampled_signal():
    smooth = scipy.signal.resample_poly(noise(128), 16, 1, axis=1)
    trials = scipy.stats.zscore(epochs(smooth, 2, 2048).get_data(), axis=-1)
    with pytest.warns(cfckit.AnalysisWarning, match="epochs overlap"):
        assert seconds_used(trials, sfreq=2048) == 40


def test_overlap_between_joined_conditions_is_found():
    both = epochs(noise(), 1)
    with pytest.warns(cfckit.AnalysisWarning, match="epochs overlap"):
        assert seconds_used(mne.concatenate_epochs([both["1"], both["2"]])) == 40


@pytest.mark.parametrize("size", [3, 30, 3000])
def test_line_noise_and_an_evoked_wave_are_no_overlap(size):
    time = np.arange(41 * 256) / 256
    shared = np.sin(2 * np.pi * 50.02 * time) + np.exp(-(((time % 4 - 1) / 0.05) ** 2))
    assert seconds_used(epochs(noise() + size * shared, 4).get_data(), sfreq=256) == 40


def test_unequal_trials_in_a_file_count_each_sample_once(tmp_path):
    signal, trials, times = noise(), np.empty(19, object), np.empty(19, object)
    for number in range(19):
        trials[number] = signal[:, 512 * number :][:, : 1024 - number % 2]
        times[number] = np.arange(trials[number].shape[1]) / 256
    data = {"trial": trials, "time": times, "label": np.array(["a", "b"], object), "fsample": 256}
    scipy.io.savemat(tmp_path / "trials.mat", {"data": data})
    with pytest.warns(cfckit.AnalysisWarning, match="9 of the 19 epochs were left out"):
        assert seconds_used(tmp_path / "trials.mat") == 40

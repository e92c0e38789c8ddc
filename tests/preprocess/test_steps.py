import mne
import numpy as np

import cfckit
from cfckit import preprocess
from cfckit.io._annotations import good_spans


def as_raw(data, sfreq):
    return mne.io.RawArray(
        np.array(data), mne.create_info(len(data), sfreq, "eeg"), verbose="error"
    )


def test_flat_ends_are_cut_even_at_two_levels(planted):
    padded = np.hstack([np.zeros((3, 40)), planted, np.full((3, 100), 7), np.zeros((3, 200))])
    raw = as_raw(padded, 200)
    np.testing.assert_array_equal(preprocess.trim_flat_ends(raw).get_data(), planted)
    assert raw.n_times == 8340


def test_real_padding_is_cut(real_data):
    for file, seconds in (("eegmat/Subject00_2.edf", 60), ("eegmmidb/S001R01.edf", 60.2)):
        assert (
            abs(preprocess.trim_flat_ends(cfckit.read(real_data / file)).duration - seconds) < 0.05
        )


def test_flat_and_bad_channels_are_dropped(planted):
    raw = as_raw([*planted, np.ones(8000)], 200)
    raw.info["bads"] = ["1"]
    assert preprocess.drop_bad_channels(raw).ch_names == ["0", "2"]


def test_the_notch_takes_the_line_and_its_harmonic_and_leaves_the_rest():
    waves = np.sin(2 * np.pi * np.outer([10, 50, 100], np.arange(5000) / 500))
    cleaned = preprocess.notch(as_raw([waves.sum(0)], 500), line_freq=50).get_data()[0]
    np.testing.assert_allclose(cleaned[500:-500], waves[0, 500:-500], atol=0.01)


def test_resampling_keeps_time_and_spreads_no_bad_segment():
    wave = np.sin(2 * np.pi * 10 * np.arange(10_000) / 500)
    wave[4000:4503] = np.nan
    raw = as_raw([wave], 500).set_annotations(mne.Annotations([8], [1.006], ["bad"])).crop(1)
    slower = preprocess.resample(raw, sfreq=180)
    assert good_spans(slower).tolist() == [[0, 1260], [1441, 3420]]
    assert np.isfinite(slower.get_data()).all()
    expected = np.sin(2 * np.pi * 10 * slower.times[20:1200])
    np.testing.assert_allclose(slower.get_data()[0, 20:1200], expected, atol=0.01)

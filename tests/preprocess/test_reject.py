"""Artefacts are planted at known times, in signals that have none."""

import mne
import numpy as np
import pytest

import cfckit
from cfckit import simulate
from cfckit.preprocess import reject

RATE = 200
SECOND = np.arange(RATE) / RATE
ONSETS = np.arange(5, 115, 10)
POP = np.exp(-SECOND / 0.1)
BLINK = np.hanning(60)
MOVEMENT = np.hanning(RATE) * np.sin(2 * np.pi * 2 * SECOND)


def noise(channels=1, seconds=120):
    values = simulate.pink_noise((channels, seconds * RATE), sfreq=RATE, seed=0)
    return values / values.std()


def as_raw(values, rate=RATE, **options):
    info = mne.create_info(len(values), rate, "eeg")
    return mne.io.RawArray(values, info, verbose="error", **options)


def planted(values, shape, onsets=ONSETS, rows=slice(None)):
    values = values.copy()
    for onset in onsets:
        start = round(onset * RATE)
        values[rows, start : start + len(shape)] += shape
    return values


def marked(raw, channel="0"):
    mask = np.zeros(raw.n_times, bool)
    for note in raw.annotations:
        if note["description"] == "BAD_amplitude" and channel in (
            note.get("ch_names") or [channel]
        ):
            times = note["onset"] - raw.first_time + np.array([0, note["duration"]])
            mask[slice(*raw.time_as_index(times, use_rounding=True))] = True
    return mask


@pytest.mark.parametrize(
    "shape",
    [8 * POP, -8 * POP, 9 * BLINK, -9 * BLINK, 15 * MOVEMENT],
    ids=["pop", "negative pop", "blink", "negative blink", "movement"],
)
def test_artefacts_are_marked_and_little_else(shape):
    mask = marked(reject(as_raw(planted(noise(), shape))))
    large = planted(np.zeros((1, len(mask))), np.abs(shape))[0] > 2
    assert mask[large].all()
    assert mask.sum() < len(ONSETS) * 2.5 * RATE


def test_most_pops_of_six_sd_are_marked():
    onsets = np.arange(5, 595, 10)
    mask = marked(reject(as_raw(planted(noise(seconds=600), 6 * POP, onsets))))
    assert mask[onsets * RATE].mean() > 0.85


def test_the_unit_and_the_offset_do_not_matter_and_no_sample_changes():
    values = planted(noise(), 8 * POP)
    raw = as_raw(1e-6 * values + 0.01, first_samp=1234)
    cleaned = reject(raw)
    np.testing.assert_array_equal(marked(cleaned), marked(reject(as_raw(values))))
    np.testing.assert_array_equal(cleaned.get_data(), 1e-6 * values + 0.01)
    assert not len(raw.annotations)


def test_noise_and_k_complexes_stay():
    k_complex = -6 * np.sin(2 * np.pi * SECOND)
    assert not len(reject(as_raw(planted(noise(4), k_complex))).annotations)


def test_a_seizure_stays_but_neither_a_pop_in_it_nor_loud_noise():
    spikes = 20 * np.exp(8 * (np.cos(2 * np.pi * 3 * np.arange(20 * RATE) / RATE) - 1))
    values = planted(noise(seconds=240), spikes, [50])
    assert not marked(reject(as_raw(values)))[52 * RATE : 68 * RATE].any()
    mask = marked(reject(as_raw(planted(values, 60 * POP, [60]))))
    assert mask[60 * RATE] and not mask[52 * RATE : 58 * RATE].any()
    loud = planted(noise(seconds=240), 20 * noise(seconds=20)[0], [50])
    assert marked(reject(as_raw(loud)))[50 * RATE : 70 * RATE].all()


def test_a_mark_names_its_channel_unless_most_are_hit():
    values = planted(planted(noise(3), 10 * POP, [20], [2]), 10 * POP, [60], [1, 2])
    cleaned = reject(as_raw(values))
    found = [marked(cleaned, name)[[20 * RATE, 60 * RATE]].tolist() for name in "012"]
    assert found == [[False, True], [False, True], [True, True]]


def test_peak_to_peak_is_in_the_unit_of_the_recording():
    raw = as_raw(1e-5 * planted(noise(), 30 * BLINK, [40]))  # 300 µV
    assert marked(reject(raw, threshold=None, peak_to_peak=200e-6))[40 * RATE + 30]
    assert not len(reject(raw, threshold=None, peak_to_peak=400e-6).annotations)


def test_gaps_and_the_steps_between_epochs_are_no_artefacts():
    values = noise()
    values[0, 1000:1400] = np.nan
    assert not len(reject(as_raw(values)).annotations)
    trials = planted(noise(), 10 * POP, [14]).reshape(30, 1, -1) + 50 * np.arange(30)[:, None, None]
    epochs = reject(mne.EpochsArray(trials, mne.create_info(1, RATE, "eeg"), verbose="error"))
    assert [i for i, own in enumerate(epochs.get_annotations_per_epoch()) if own] == [3]


def index(raw, phase):
    result = cfckit.comodulogram(
        raw,
        estimator="tort_mi",
        phase=[phase],
        amplitude=[40],
        amplitude_width=24,
        surrogate="cut_swap",
        n_surrogates=200,
    )
    return result["value"].item(), result["zscore"].item()


def test_pops_make_no_finding():
    raw = as_raw(planted(noise(seconds=600), 25 * POP, np.arange(3, 597, 7.3)))
    assert index(raw, 4)[1] > 4
    assert index(reject(raw), 4)[1] < 3


def test_bursts_of_muscle_hide_no_finding():
    phase = simulate.drifting_phase(120 * RATE, sfreq=RATE, frequency=6, seed=0)
    clean = noise() + np.cos(phase) + simulate.modulated_carrier(phase, sfreq=RATE, frequency=40)
    raw = as_raw(planted(clean, 60 * np.random.default_rng(0).normal(size=RATE)))
    truth = index(as_raw(clean), 6)[0]
    assert index(raw, 6)[0] < 0.5 * truth
    assert index(reject(raw), 6)[0] == pytest.approx(truth, rel=0.15)


def test_a_large_loss_is_told():
    with pytest.warns(cfckit.AnalysisWarning, match="reject left out up to"):
        reject(as_raw(planted(noise(), 10 * POP)), margin=1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": None}, "nothing to go by"),
        ({"threshold": 0}, "threshold=0"),
        ({"peak_to_peak": np.nan}, "peak_to_peak=nan"),
        ({"margin": -1}, "margin=-1"),
        ({"peak_to_peak": 1e-4}, "would leave no signal"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cfckit.InputError, match=message):
        reject(as_raw(noise(seconds=10)), **options)


def test_an_array_is_refused():
    with pytest.raises(cfckit.InputError, match="RawArray"):
        reject(noise(seconds=10))


@pytest.mark.parametrize(
    ("pattern", "options", "most"),
    [
        ("sleep/excerpt2.txt", {"sfreq": 200}, 0.02),
        ("sleep/excerpt3.txt", {"sfreq": 50}, 0.02),
        ("anaesthesia/case1.mat", {"sfreq": 125, "variable": "EEG"}, 0.02),
        ("epilepsy/seizure/*", {"sfreq": 173.61}, 0),
        ("lfp/LFP_HG_HFO.mat", {"sfreq": 1000, "variable": "lfpHG"}, 0.01),
    ],
)
def test_real_slow_waves_seizures_and_theta_stay(real_data, pattern, options, most):
    shares = []
    for path in real_data.glob(pattern):
        raw = reject(cfckit.read(path, **options))
        shares.append(marked(raw, raw.ch_names[0]).mean())
    assert max(shares) <= most

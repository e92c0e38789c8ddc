import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal

import cfckit
from cfckit import preprocess, simulate

RATE, N = 250, 15_000
TIMES = np.arange(N) / RATE


def as_raw(*signals):
    return mne.io.RawArray(signals, mne.create_info(len(signals), RATE, "eeg"), verbose="error")


def as_epochs(signal, seconds):
    trials = signal.reshape(-1, 1, round(seconds * RATE))
    trials = np.random.default_rng(0).permutation(trials)
    return mne.EpochsArray(trials, mne.create_info(1, RATE, "eeg"), verbose="error")


def tone(frequency):
    return np.cos(2 * np.pi * frequency * TIMES + 1)


def noise(seed=0):
    return simulate.pink_noise(N, sfreq=RATE, seed=seed)


def broad(low, high, seed=0):
    sections = scipy.signal.butter(4, [low, high], "bandpass", fs=RATE, output="sos")
    values = scipy.signal.sosfiltfilt(sections, np.random.default_rng(seed).standard_normal(N))
    return values / values.std()


def theta(seed=0):
    return simulate.drifting_phase(N, sfreq=RATE, frequency=6, seed=seed)


def depth(recording, slow, fast, **options):
    return cfckit.coupling(recording, band_pairs=[(slow, fast)], **options)["value"].item()


@pytest.mark.parametrize("frequency", [16.7, 27.31, 50, 59.97, 83.4, 120])
@pytest.mark.parametrize("size", [0.3, 30])
def test_a_line_at_any_frequency_is_found_and_leaves_the_background(frequency, size):
    raw = as_raw(noise() + size * tone(frequency), noise(1))
    lines = preprocess.find_lines(raw)
    assert (lines["channel"].tolist(), lines["kind"].tolist()) == (["0"], ["noise"])
    assert lines["frequency"].item() == pytest.approx(frequency, abs=0.03)
    cleaned = preprocess.remove_lines(raw).get_data()
    band = (frequency - 3, frequency + 3)
    error, background = (
        simulate.band_rms(x, sfreq=RATE, band=band) for x in (cleaned[0] - noise(), noise())
    )
    assert error < 0.3 * background
    np.testing.assert_array_equal(cleaned[1], noise(1))


@pytest.mark.parametrize("shape", ["wandering", "switching", "gaps", 0.5, 2])
def test_coupling_that_hum_hides_comes_back(shape):
    signal = noise() + np.cos(theta()) + 0.5 * (1 + 0.6 * np.cos(theta())) * broad(40, 70)
    mains = simulate.drifting_phase(N, sfreq=RATE, frequency=50, spread=0.03, memory=10)
    hum = 3 * (np.cos(mains) if shape == "wandering" else tone(50))
    hum *= 1 + (shape == "switching") * (TIMES // 20 % 2)
    clean, dirty = (
        as_raw(x) if isinstance(shape, str) else as_epochs(x, shape) for x in (signal, signal + hum)
    )
    for raw in (clean, dirty) if shape == "gaps" else ():
        raw.set_annotations(mne.Annotations(np.arange(3, 58, 4.1), 0.3, "BAD_pop"))
    grid = {"phase": [7], "phase_width": 4, "amplitude": [55], "amplitude_width": 40}
    truth, hidden, found = (
        cfckit.comodulogram(x, **grid)["value"].item()
        for x in (clean, dirty, preprocess.remove_lines(dirty))
    )
    assert hidden < 0.2 * truth
    assert found == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("frequency", [20, 40, 60])
@pytest.mark.parametrize("planted", [0.15, 0.9])
@pytest.mark.parametrize("slow", [0.8, 6])
def test_a_modulated_tone_is_kept_beside_hum(frequency, planted, slow):
    phase = simulate.drifting_phase(N, sfreq=RATE, frequency=slow, spread=slow / 6)
    carrier = simulate.modulated_carrier(phase, sfreq=RATE, frequency=frequency, depth=planted)
    raw = as_raw(noise() + np.cos(phase) + 0.5 * carrier + tone(100))
    lines = preprocess.find_lines(raw)
    assert lines.query("kind == 'noise'")["frequency"].round().tolist() == [100]
    bands = (slow / 1.5, slow * 1.5), (frequency - 1.7 * slow, frequency + 1.7 * slow)
    assert depth(preprocess.remove_lines(raw), *bands) == pytest.approx(depth(raw, *bands), 0.01)


def test_a_tone_is_kept_if_another_channel_modulates_it_or_its_phase_reverses():
    reversing = 0.6 * np.where(TIMES < 30, 1, -1)
    carriers = [
        simulate.modulated_carrier(theta(), sfreq=RATE, frequency=40, depth=own)
        for own in (0.6, reversing)
    ]
    raw = as_raw(noise() + np.cos(theta()), noise(1) + carriers[0], noise(2) + carriers[1])
    assert preprocess.find_lines(raw)["kind"].tolist() == ["carrier"] * 2


@pytest.mark.parametrize("slow", [6, 15, 20])
@pytest.mark.parametrize("fast", ["tone", "broad"])
def test_a_tone_that_gives_the_phase_keeps_its_coupling(slow, fast):
    carrier = tone(80) if fast == "tone" else broad(65, 95)
    raw = as_raw(noise() + tone(slow) + 0.5 * (1 + 0.5 * tone(slow)) * carrier)
    bands = (slow - 2, slow + 2), (45, 115)
    assert depth(raw, *bands) > 0.15
    np.testing.assert_array_equal(preprocess.remove_lines(raw).get_data(), raw.get_data())


@pytest.mark.parametrize("seconds", [0.5, 1, 2, 60])
def test_noise_and_rhythms_are_no_lines(seconds):
    for seed in range(10):
        signal = noise(seed) + broad(19, 22, seed) + broad(38, 44, seed)
        recording = as_raw(signal) if seconds == 60 else as_epochs(signal, seconds)
        assert preprocess.find_lines(recording).empty


def test_a_channel_full_of_gaps_is_searched_on_its_own():
    raw = as_raw(*(noise(seed) + tone(50) for seed in range(3)))
    onsets = np.arange(1, 59, 2.0)
    raw.set_annotations(mne.Annotations(onsets, 0.2, "BAD_pop", ch_names=[["2"]] * len(onsets)))
    assert sorted(preprocess.find_lines(raw)["channel"]) == ["0", "1", "2"]


def test_a_table_of_your_own_chooses_the_lines():
    raw = as_raw(noise() + tone(40) + tone(50))
    cleaned = preprocess.remove_lines(raw, lines=preprocess.find_lines(raw).query("frequency > 45"))
    assert preprocess.find_lines(cleaned)["frequency"].round().tolist() == [40]
    with pytest.raises(cfckit.InputError, match="find_lines"):
        preprocess.remove_lines(raw, lines=pd.DataFrame({"frequency": [50]}))


def test_the_rat_s_line_no_longer_hides_its_coupling(real_data):
    raw = cfckit.read(real_data / "lfp" / "three-sites.mat", sfreq=1024, variable="lfp2")
    beside = depth(raw, (5, 9), (125, 145))
    assert depth(raw, (5, 9), (120, 160)) < 0.03
    cleaned = preprocess.remove_lines(raw)
    assert depth(cleaned, (5, 9), (120, 160)) > 0.15
    assert depth(cleaned, (5, 9), (125, 145)) == pytest.approx(beside, rel=0.05)


def test_band_pass_states_what_is_left():
    filtered = preprocess.band_pass(as_raw(noise()), low=2, high=40)
    assert (filtered.info["highpass"], filtered.info["lowpass"]) == (2, 40)
    again = preprocess.band_pass(filtered, low=1, high=30)
    assert (again.info["highpass"], again.info["lowpass"]) == (2, 30)
    assert cfckit.checks.usable_bandwidth(again)[0] == 30


@pytest.mark.parametrize(("slow", "fast"), [(10, 19), (20, 38)])
def test_a_carrier_close_to_its_phase_is_kept(slow, fast):
    raw = as_raw(noise() + 2 * tone(slow) + (1 + 0.8 * tone(slow)) * tone(fast))
    np.testing.assert_array_equal(preprocess.remove_lines(raw).get_data(), raw.get_data())

"""Each artefact is named, true coupling passes, and the one does not hide the other."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit import checks, simulate
from cfckit.checks._repeats import Repeats, without_repeats
from cfckit.checks._sharing import sharing
from cfckit.io._inputs import as_signals

SFREQ, N = 250, 30_000
TIMES = np.arange(N) / SFREQ
UNREJECTED = {"preprocess": "trim_flat_ends", "n_surrogates": 200, "n_jobs": 1}


def band_noise(rng, low, high):
    sos = scipy.signal.butter(3, [low, high], "bandpass", fs=SFREQ, output="sos")
    values = scipy.signal.sosfiltfilt(sos, rng.standard_normal(N))
    return values / values.std()


def bumps(centres, width):
    return np.exp(-0.5 * ((TIMES - np.array(centres)[:, None]) / width) ** 2).sum(axis=0)


def rhythm(rng, frequency):
    return simulate.drifting_phase(
        N, sfreq=SFREQ, frequency=frequency, spread=frequency / 7, seed=rng
    )


STIMULI = np.cumsum(np.random.default_rng(5).uniform(1.2, 1.8, 75))


def heart(rng):
    beats = np.cumsum(rng.normal(0.85, 0.03, 138))
    return 4 * bumps(beats, 0.01) + bumps(beats + 0.25, 0.05)


def evoked(rng):
    wave = 2 * bumps(STIMULI + 0.3, 0.06) - bumps(STIMULI + 0.45, 0.06)
    return wave + 0.8 * bumps(STIMULI + 0.3, 0.05) * band_noise(rng, 35, 60)


def blinks(rng):
    lids = bumps(np.cumsum(rng.uniform(1.5, 6, 30)), 0.06)
    return 6 * lids * (1 + 0.2 * rng.standard_normal(N))


def chewing(rng, bouts=True):
    phase = rhythm(rng, 1.5)
    jaw = 1.5 * np.cos(phase) + 1.5 * np.maximum(0, np.sin(phase)) ** 2 * band_noise(rng, 20, 120)
    return jaw * (TIMES % 30 < 9 if bouts else 1)


def lopsided(rng):
    alpha = 1.5 * band_noise(rng, 8.5, 11.5)
    return alpha - 0.4 * abs(scipy.signal.hilbert(alpha))


def theta_gamma(rng, at=1.0, size=0.3):
    phase = rhythm(rng, 6)
    gamma = simulate.modulated_carrier(
        phase, sfreq=SFREQ, frequency=43, depth=0.6, preferred_phase=at, seed=rng
    )
    return np.cos(phase) + size * gamma


def broadband(rng, slow):
    phase = rhythm(rng, slow)
    return 1.5 * np.cos(phase) + 0.4 * (1 + 0.5 * np.cos(phase)) * band_noise(rng, 30, 120)


def slow_alpha(rng):
    """At the very trough of a slow oscillation that has no peak."""
    background = simulate.pink_noise(N, sfreq=SFREQ, seed=rng)
    sos = scipy.signal.butter(4, [0.5, 1.3], "bandpass", fs=SFREQ, output="sos")
    phase = np.angle(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sos, background)))
    return 3 * background + 2 * (1 - 0.6 * np.cos(phase)) * band_noise(rng, 9, 11.5)


ARTEFACTS = {
    "qrs": (heart, "heartbeat"),
    "evoked": (evoked, "evoked response"),
    "blinks": (blinks, "blinks"),
    "muscle": (chewing, "chewing"),
    "lopsided": (lopsided, "lopsided"),
}


def recording(*parts, seed=0):
    rng = np.random.default_rng(seed)
    values = simulate.pink_noise(N, sfreq=SFREQ, seed=rng) + sum(part(rng) for part in parts)
    raw = mne.io.RawArray(
        1e-5 * values[None], mne.create_info(["E"], SFREQ, "eeg"), verbose="error"
    )
    return raw.set_annotations(mne.Annotations(STIMULI, 0, "tone"))


@pytest.mark.parametrize("check", ARTEFACTS)
def test_an_artefact_is_named_and_drawn(check):
    make, words = ARTEFACTS[check]
    found = cfckit.find(recording(make), **UNREJECTED)
    assert "modulation" not in set(found.table["verdict"])
    assert found.table["fault"][0] == check
    assert words in found.sentences[0]
    assert "is modulated" not in found.sentences[0]
    assert found.conclusions["Does one of the strongest findings pass every check?"] == (
        "only as an artefact"
    )
    assert len(found.plot("artefact-1").axes) == 2


def test_chewing_that_never_stops_is_named():
    found = cfckit.find(recording(lambda rng: chewing(rng, bouts=False)), **UNREJECTED).table
    assert found["fault"][0] == "muscle"
    assert "modulation" not in set(found["verdict"])


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: theta_gamma(rng, at=0),
        lambda rng: theta_gamma(rng, at=np.pi),
        lambda rng: broadband(rng, 6),
        lambda rng: broadband(rng, 1.5),
        slow_alpha,
    ],
    ids=["peak", "trough", "broadband", "broadband at the rate of chewing", "no slow peak"],
)
def test_hard_true_cases_pass(make):
    assert cfckit.find(recording(make), **UNREJECTED).table["verdict"][0] == "modulation"


@pytest.mark.parametrize("check", ["qrs", "evoked", "blinks", "muscle"])
def test_coupling_is_found_beneath_an_artefact(check, tmp_path):
    raw = recording(ARTEFACTS[check][0], theta_gamma)
    before = raw.get_data()
    found = cfckit.find(raw, **UNREJECTED)
    (true,) = found.table.query("verdict == 'modulation'").to_dict("records")
    assert (true["beneath"], 4 < true["phase"] < 9, 33 < true["amplitude"] < 58) == (
        check,
        True,
        True,
    )
    assert true["preferred_phase_deg"] == pytest.approx(np.degrees(1), abs=15)
    assert found.conclusions["Does coupling remain beneath the artefacts?"] == "yes"
    assert "searched again" in found.methods
    np.testing.assert_array_equal(raw.get_data(), before)
    assert len(raw.annotations) == len(STIMULI)
    cfckit.save(found, tmp_path / "found.nc")
    assert str(cfckit.load(tmp_path / "found.nc")) == str(found)


def low_passed(values):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(2, 45, fs=SFREQ, output="sos"), values)


def test_a_loud_heartbeat_is_not_taken_for_a_low_pass():
    rng = np.random.default_rng(0)
    quiet = low_passed(simulate.pink_noise(N, sfreq=SFREQ, seed=rng))
    loud = quiet + 40 * bumps(np.cumsum(rng.normal(0.6, 0.02, 195)), 0.013)
    without, beside = (checks.usable_bandwidth(x, sfreq=SFREQ)[0] for x in (quiet, loud))
    assert beside >= 0.9 * without


def test_beats_that_explain_nothing_do_not_pass_for_harmonics():
    raw = recording(lambda rng: 4 * heart(rng), lambda rng: theta_gamma(rng, size=0.7))
    bands = {"phase_band": (4.2, 8.5), "amplitude_band": (30, 52)}
    beats = checks.heartbeat(raw, **bands)
    assert beats.value > 0.85
    assert not checks.harmonics(raw, **bands).passed
    beats.remove(raw, ["E"])
    assert checks.harmonics(raw, **bands).passed


@pytest.mark.parametrize("seed", range(4))
def test_the_top_of_a_series_of_harmonics_is_no_modulation(seed):
    rng, orders = np.random.default_rng(seed), np.arange(1, 12)[:, None]
    noise = low_passed(low_passed(3 * simulate.pink_noise(N, sfreq=SFREQ, seed=rng)))
    sawtooth = 2 * (np.sin(orders * rhythm(rng, 5)) / orders**1.2).sum(axis=0)
    bands = {"phase_band": (4.2, 8.5), "amplitude_band": (48, 66)}
    found = checks.harmonics(noise + sawtooth, sfreq=SFREQ, **bands)
    assert not found.passed
    assert "grows steadily" in found.reason


def test_triggers_count_as_events_and_scored_spindles_do_not():
    raw, bands = recording(evoked), {"phase_band": (2, 4), "amplitude_band": (35, 60)}
    raw.set_annotations(mne.Annotations(STIMULI, 0, "Spindle"))
    assert np.isnan(checks.evoked(raw, **bands).value)
    codes = np.zeros((1, N))
    codes[0, np.round(STIMULI * SFREQ).astype(int)] = 3
    triggers = mne.io.RawArray(codes, mne.create_info(["STI"], SFREQ, "stim"), verbose="error")
    found = cfckit.find(raw.add_channels([triggers]), **UNREJECTED).table
    assert set(found["fault"]) == {"evoked"}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**16), scale=st.sampled_from([1e-13, 1e-5, 1e3]))
def test_a_wave_of_varying_size_is_subtracted_whatever_its_unit(seed, scale):
    rng = np.random.default_rng(seed)
    noise, kicks = rng.standard_normal(5000), np.zeros(5000)
    moments = np.cumsum(rng.integers(100, 140, 35))
    kicks[moments] = rng.uniform(20, 40, 35)
    signals = as_signals(scale * (noise + np.convolve(kicks, np.hanning(21), "same")), sfreq=100)
    left = without_repeats(signals, [Repeats(moments, 40, 40)]).samples[0] / scale
    assert np.std(left - noise) < 0.5  # the waves had an SD of 7


def test_sharing_between_checks_changes_no_outcome():
    raws, bands = (
        [recording(heart), recording(chewing)],
        {"phase_band": (1, 2), "amplitude_band": (20, 40)},
    )
    each = [checks.heartbeat, checks.muscle, checks.blinks, checks.spikes, checks.harmonics]
    alone = [check(raw, **bands) for raw in raws for check in each]
    with sharing():
        assert [check(raw, **bands) for raw in raws for check in each] == alone
    assert len(pickle.loads(pickle.dumps(alone[0])).evidence) == 2


@pytest.mark.parametrize("size", [0.25, 0.5, 1])
def test_a_rhythm_s_own_depth_covers_the_planted_one(size):
    found = cfckit.find(recording(lambda rng: theta_gamma(rng, size=size)), **UNREJECTED)
    row = found.table.iloc[0]
    assert row["depth_high"] < row["carrier_depth_low"] < 0.6 < row["carrier_depth_high"] < 1
    assert "noise included; the 43 Hz rhythm itself is modulated by about" in found.sentences[0]


def test_broadband_gamma_has_no_depth_of_its_own():
    found = cfckit.find(recording(lambda rng: broadband(rng, 6)), **UNREJECTED)
    assert np.isnan(found.table["carrier_depth"][0])
    assert "of the whole band, noise included." in found.sentences[0]


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_link_is_told_from_local_coupling_on_a_shared_rhythm(is_shared):
    rng = np.random.default_rng(0)
    phase = rhythm(rng, 6)
    gamma = 0.4 * simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=43, seed=rng)
    signals = simulate.pink_noise((2, N), sfreq=SFREQ, seed=rng)
    signals += [np.cos(phase), gamma + is_shared * np.cos(phase - 1)]
    found = checks.shared_rhythm(signals, sfreq=SFREQ, phase_band=(4, 8), amplitude_band=(33, 53))
    assert found.passed != is_shared
    assert found.value == pytest.approx(1, abs=0.1) if is_shared else found.value > 5


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_the_response_to_a_taste_is_named(real_data):
    trials = scipy.io.loadmat(real_data / "lfp" / "taste-trials.mat")["LFP"][:, None]
    epochs = mne.EpochsArray(trials, mne.create_info(1, 1000, "eeg"), tmin=-1, verbose="error")
    found = cfckit.find(epochs, max_amplitude=100, n_surrogates=100)
    assert "The 144 trials hold an evoked response at 0, which peaks at 0.0" in str(found)
    assert "modulation" not in set(found.table["verdict"])


def cohort(control, patient, count=16, seconds=50):
    signals = [
        recording(*(patient if number % 2 else control), seed=number).get_data()[
            :, : seconds * SFREQ
        ]
        for number in range(count)
    ]
    groups = ["control", "patient"] * (count // 2)
    return signals, pd.DataFrame({"participant_id": range(count), "group": groups})


def compared(control, patient):
    signals, design = cohort(control, patient)
    quick = {"n_surrogates": 50, "n_permutations": 1000, "bands": {"phase": [1.4, 9]}, "n_jobs": 1}
    return cfckit.compare(signals, design=design, sfreq=SFREQ, max_amplitude=60, **quick)


def varied(depth=0.5, size=0.6):
    def make(rng):
        phase, (deeper, larger) = rhythm(rng, 6), np.exp(0.2 * rng.standard_normal(2))
        options = {"sfreq": SFREQ, "frequency": 43, "depth": min(1, depth * deeper), "seed": rng}
        return np.cos(phase) + size * larger * simulate.modulated_carrier(phase, **options)

    return make


QUESTION = "Do the groups differ (patient - control)?"
ignoring = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


@ignoring
@pytest.mark.parametrize(
    ("patient", "cause"),
    [
        ([varied(), lambda rng: 1.5 * rng.standard_normal(N)], "more noise at fast frequencies"),
        ([varied(size=0.15)], "rhythm stands out more"),
    ],
    ids=["noise", "a weaker rhythm"],
)
def test_people_who_vary_do_not_turn_power_into_coupling(patient, cause):
    result = compared([varied()], patient)
    assert result.conclusions[QUESTION] == "only with power"
    assert cause in str(result)
    assert "The groups differ" not in str(result)


@ignoring
def test_heartbeats_in_patients_are_no_difference():
    result = compared([], [heart])
    assert result.conclusions[QUESTION] == "only as an artefact"
    assert result.conclusions["Does coupling remain beneath the artefacts?"] == "not shown"
    assert "The groups differ" not in str(result)
    assert len(result.plot("artefact-qrs").axes) == 2


@ignoring
def test_heartbeats_in_everyone_do_not_hide_a_difference():
    def loud_heart(rng):
        return 3 * heart(rng)

    result = compared([varied(0.2), loud_heart], [varied(0.8), loud_heart])
    assert result.conclusions[QUESTION] == "yes"
    assert result.conclusions["Does coupling remain beneath the artefacts?"] == "yes"
    sound = result.table.query("verdict == 'modulation'")
    assert set(sound["bands"]) == {"theta–gamma"}

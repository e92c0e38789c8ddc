import dataclasses

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit import preprocess
from cfckit import simulate as sim
from cfckit.engine._padding import padded_analytic
from cfckit.events._filtering import analytic_signals

SPINDLES = [(seconds, 13, 2) for seconds in (10, 40, 70, 100)]
STAGES = [(0, 30, "W"), (30, 30, "N2"), (60, 30, "N3"), (90, 30, "REM")]


def peaks(*args, **kwargs):
    return cfckit.detect(*args, **kwargs)["peak"].round().tolist()


def test_planted_spindles_are_measured(with_bursts):
    found = cfckit.detect(with_bursts([(10.25, 12, 3), (50, 14.5, 3)]))
    assert list(found) == [
        "channel",
        "onset",
        "duration",
        "peak",
        "amplitude",
        "frequency",
        "stage",
    ]
    np.testing.assert_allclose(found["peak"], [10.25, 50], atol=0.1)
    np.testing.assert_allclose(found["frequency"], [12, 14.5], atol=0.2)
    np.testing.assert_allclose(found["amplitude"], 60e-6, rtol=0.2)
    np.testing.assert_allclose(found["onset"] + found["duration"] / 2, found["peak"], atol=0.2)
    assert set(found["stage"]) == {"unscored"}
    assert found.attrs["seconds"] == {"Cz": {"unscored": 120}}


def test_kinds_of_spindle(with_bursts):
    raw = with_bursts([(t, 10.5, 2.5) for t in range(10, 60, 10)] + [(80, 14.5, 2.5)])
    assert peaks(raw, detector="spindles:kind=slow") == [10, 20, 30, 40, 50]
    assert peaks(raw, detector="spindles:kind=own") == [10, 20, 30, 40, 50]
    assert peaks(raw, detector="spindles:kind=fast") == [80]
    assert peaks(raw, detector="spindles:band=13,16") == [80]


@pytest.mark.parametrize(
    ("detector", "frequency", "width", "size"),
    [("ripples", 170, 0.025, 2), ("bursts:band=15,29", 21, 0.15, 3)],
)
def test_other_bursts(with_bursts, detector, frequency, width, size):
    raw = with_bursts([(t, frequency, size) for t in (5, 12)], seconds=20, sfreq=1250, width=width)
    found = cfckit.detect(raw, detector=detector).nlargest(2, "amplitude").sort_index()
    np.testing.assert_allclose(found["peak"], [5, 12], atol=width / 2)
    np.testing.assert_allclose(found["frequency"], frequency, rtol=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_wave_is_placed_at_its_down_state(sign):
    times = np.arange(12_000) / 100
    values = 5e-6 * sim.pink_noise(12_000, sfreq=100)
    for onset, microvolts in ((20, 80), (60, 100), (90, 25)):
        is_in = (times >= onset) & (times < onset + 1.4)
        values[is_in] -= 1e-6 * microvolts * np.sin(2 * np.pi * (times[is_in] - onset) / 1.4)
    name = f"slow_waves:microvolts=75,polarity={'negative' if sign > 0 else 'positive'}"
    found = cfckit.detect(sign * values, sfreq=100, detector=name)
    np.testing.assert_allclose(found["peak"], [20.35, 60.35], atol=0.1)


def test_stages(with_bursts):
    raw = with_bursts(SPINDLES, marks=[*STAGES, (39.5, 1, "a scorer's spindle")])
    assert cfckit.detect(raw)["stage"].tolist() == ["N2", "N3"]
    assert cfckit.detect(raw, stages="all")["stage"].tolist() == ["W", "N2", "N3", "REM"]
    assert peaks(raw, stages=["REM"]) == [100]
    assert peaks(preprocess.select_events(raw, events=["W", "N3"])) == [10, 70]
    assert peaks(raw.copy().crop(20)) == [20, 50]
    assert peaks(raw, tmin=60) == [70]
    with pytest.raises(cfckit.InputError, match="N5"):
        cfckit.detect(raw, stages="N5")


@pytest.mark.parametrize(
    ("labels", "searched"),
    [
        (["Sleep stage W", "Sleep stage 2", "Sleep stage 4", "Sleep stage R"], [40, 70]),
        (["0", "2", "3", "5"], [10, 40, 70, 100]),
        (["wake", "light", "deep", "REM"], [40, 70]),
        (["5", "N2", "3", "4"], [40]),
        (["W", "N1", "REM", "W"], []),
        (["Wake|0", "Stage 2 sleep|2", "Stage 3 sleep|3", "REM sleep|5"], [40, 70]),
        (["Wake", "N2", "Slow wave sleep", "REM sleep"], [40, 70]),
        (["Movement time", "Non-REM", "N3/N4", "REM"], [40, 70]),
    ],
)
def test_the_spellings_of_stages(with_bursts, labels, searched):
    raw = with_bursts(SPINDLES, marks=[(30 * k, 30, label) for k, label in enumerate(labels)])
    assert peaks(raw) == searched


def test_stages_that_are_instants_or_unknown(with_bursts):
    assert peaks(with_bursts(SPINDLES, marks=[(at, 0, name) for at, _, name in STAGES])) == [40, 70]
    with pytest.warns(cfckit.AnalysisWarning, match="'Tiefschlaf' was not taken"):
        assert peaks(with_bursts(SPINDLES, marks=[*STAGES[:2], (60, 30, "Tiefschlaf")])) == [40]
    dark = with_bursts(SPINDLES, marks=[*STAGES, (35, 85, "dark")])
    assert peaks(preprocess.select_events(dark, events="dark")) == [40, 70]


def test_microvolts_need_a_unit():
    with pytest.raises(cfckit.InputError, match="unit=uV"):
        cfckit.detect(
            30 * sim.pink_noise(6000, sfreq=100), sfreq=100, detector="slow_waves:microvolts=75"
        )


def test_each_stage_has_its_own_threshold(with_bursts):
    gain = np.repeat([1, 6], 12_000)
    raw = with_bursts([(30, 13, 2), (90, 13, 12)], gain=gain, marks=[(0, 60, "N2"), (60, 60, "N3")])
    assert peaks(raw) == [30, 90]


def test_gaps_and_artefacts(with_bursts, analysis_warnings):
    raw = with_bursts(SPINDLES, marks=[(40.2, 3, "BAD_movement")])
    raw._data[0, 13_900:14_100] = np.nan
    raw._data[0, 5000:5200] += 2e-4 * np.random.default_rng(0).normal(size=200)  # a muscle
    raw._data[0, 17_000:] += 1e-3  # a pop
    with pytest.warns(cfckit.AnalysisWarning, match="1 s of Cz"):
        assert peaks(raw) == [10, 100]


def test_all_kinds_of_input_agree_and_stay_as_they_were(with_bursts):
    raw = with_bursts(SPINDLES)
    values = raw.get_data()
    table = cfckit.detect(raw)
    assert raw._data.flags.writeable
    both = cfckit.detect(
        np.vstack([values, np.ones_like(values), 1e6 * values])[::2], sfreq=200, n_jobs=1
    )
    np.testing.assert_allclose(both["peak"], np.tile(table["peak"], 2))
    epochs = mne.make_fixed_length_epochs(raw, 30, verbose="error")
    np.testing.assert_allclose(cfckit.detect(epochs)["peak"], table["peak"], atol=0.02)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        ("ripples", "500 Hz or more"),
        ("bursts:band=90,110", "Nyquist"),
        ("bursts:band=30,20", "low < high"),
        ("spindles:kind=fast,band=9,12", "one of them"),
        ("spindles:duration=3,1", "shortest"),
        ("spindels", "spindles"),
        (cfckit.Detector("odd", lambda trace: [1, 2]), "must return a table"),
    ],
)
def test_bad_input(with_bursts, detector, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.detect(with_bursts([]), detector=detector)


def test_a_plugin_s_events_get_their_stages(with_bursts):
    def every_half_minute(trace):
        onsets = np.arange(15, 120, 30)
        return {
            "onset": onsets,
            "duration": 1,
            "peak": onsets,
            "amplitude": 0,
            "frequency": 0,
            "own": "mine",
        }

    raw = with_bursts([], marks=[*STAGES, (74, 2, "BAD")])
    found = cfckit.detect(raw, detector=cfckit.Detector("clock", every_half_minute))
    assert found[["stage", "own"]].values.tolist() == [[s, "mine"] for s in ("W", "N2", "REM")]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 50), st.sampled_from([1, 2, 3]), st.sampled_from(["butterworth", "morlet"]))
def test_the_low_rate_equals_the_plain_filter(start, step, name):
    values, method = 50 + sim.pink_noise(260_000, sfreq=200), cfckit.get("decomposition", name)
    spans = np.array([[start, 3001], [3500, 260_000]])
    for each in method, dataclasses.replace(method, response=None):
        (found,) = analytic_signals(values, spans, 200, [(11, 16)], each, step)
        plain = np.zeros(len(values), complex)
        for first, stop in spans:
            plain[first:stop] = padded_analytic(method, values[first:stop] - 50, 200, (11, 16))
        np.testing.assert_allclose(found, plain[::step], atol=0.02 * np.abs(plain).mean())


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_real_spindles_agree_with_the_experts(real_data):
    scores = []
    for number in (2, 5, 8):
        raw = cfckit.read(real_data / f"sleep/excerpt{number}.txt", sfreq=200)
        hypnogram = real_data / f"sleep/Hypnogram_excerpt{number}.txt"
        raw = preprocess.annotate(raw, annotations=hypnogram, stages="wake=5,N2=2,N3=1+0")
        found = cfckit.detect(raw)[["onset", "duration"]].to_numpy()
        files = real_data.glob(f"sleep/Visual_scoring?_excerpt{number}.txt")
        true = pd.concat(map(cfckit.read_events, files)).to_numpy()
        true = true[np.loadtxt(hypnogram, skiprows=1)[(true[:, 0] // 5).astype(int)] <= 2]
        overlap = (found[:, :1] < true.sum(axis=1)) & (found.sum(axis=1)[:, None] > true[:, 0])
        scores.append(2 / (1 / overlap.any(axis=0).mean() + 1 / overlap.any(axis=1).mean()))
    assert np.mean(scores) >= 0.55

import itertools
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit import preprocess
from cfckit.cohort._labels import epoch_spans, labels_apart
from cfckit.io._annotations import good_spans
from cfckit.io._triggers import resampled_codes

NAMES = ["square", "square/rt", "rt/square/late", "tone/rt", "squares"]


def raw_with(**triggers):
    """At 100 Hz, with a first sample that is not 0."""
    codes = np.array(list(triggers.values()), float)
    noise = np.random.default_rng(0).normal(size=(1, codes.shape[1]))
    info = mne.create_info(["Cz", *triggers], 100, ["eeg"] + ["stim"] * len(codes))
    return mne.io.RawArray(np.vstack([noise, codes]), info, first_samp=70, verbose="error")


def pulses(codes, idle=0.0):
    values = np.full(400, idle)
    values[list(codes)] = list(codes.values())
    return values


def kept(raw, events):
    return good_spans(preprocess.select_events(raw, events=events)).tolist()


def runs(codes):
    return [code for code, _ in itertools.groupby(codes) if code]


def epochs_named(names):
    events = np.c_[np.arange(len(names)) * 100, np.zeros(len(names)), np.arange(len(names)) + 1]
    return mne.EpochsArray(
        np.zeros((len(names), 1, 10)),
        mne.create_info(1, 100, "eeg"),
        events.astype(int),
        event_id={name: code for code, name in enumerate(names, 1)},
        verbose="error",
    )


@pytest.mark.parametrize("name", ["square", "rt", "rt/square", "square/rt", "late/rt", "squares"])
def test_tags_select_the_epochs_that_mne_selects(name):
    epochs = epochs_named(NAMES)
    chosen = preprocess.select_events(epochs, events=name)
    assert chosen.events.tolist() == epochs[name].events.tolist()


def test_annotations_have_tags_but_a_doubt_between_stages_is_neither():
    raw = raw_with(STI=np.zeros(400))
    raw.set_annotations(mne.Annotations([0, 1, 2, 3], 0.5, ["tone", "left/tone", "N1", "N1/N2"]))
    assert kept(raw, "tone") == [[0, 50], [100, 150]]
    assert kept(raw, "Tone/LEFT") == [[100, 150]]
    assert kept(raw, "N1") == [[200, 250]]
    raw.annotations.rename({"N1": "Sleep stage 4", "N1/N2": "Sleep stage 3/4"})
    assert kept(raw, "4") == [[200, 250]]


def test_stages_take_an_exact_name_alone():
    named = preprocess.annotate(epochs_named(NAMES), stages="plain=square,answered=square/rt")
    assert (len(named["plain"]), len(named["answered"])) == (1, 1)


def test_events_that_are_compared_share_no_epoch():
    def firsts(events=None):
        spans = epoch_spans(epochs_named(NAMES), SimpleNamespace(events=events, stages=None))
        return {name: (own[:, 0] // 10).tolist() for name, own in spans.items()}

    assert firsts(events=["square"]) == {"square": [0, 1, 2]}
    assert firsts(events=["square", "square/rt"]) == {"square": [0], "square/rt": [1, 2]}
    assert firsts(events=["square", "rt"]) == {"square": [0], "rt": [1, 2, 3]}
    assert firsts() == {name: [index] for index, name in enumerate(NAMES)}
    with pytest.warns(cfckit.AnalysisWarning, match="'tone/rt', which .* count in tone and rt"):
        labels_apart(["tone", "rt"], NAMES)
    with pytest.warns(cfckit.AnalysisWarning, match="'a/b', which .* count in none"):
        assert labels_apart(["a", "b"], ["a", "b", "a/b"]) == {"a": ["a"], "b": ["b"]}


@pytest.mark.parametrize(
    ("channel", "one", "other", "idle", "name"),
    [
        ("STI", 1, 2, 0, "1"),
        ("Marker", 1, 2, np.nan, "1"),
        ("Marker", 1.5, 1, 0, "1.5"),
        ("Marker", np.float32(0.1), 0.2, 0, "0.1"),
        ("Marker", -1, 1, 0, "-1"),
        ("Marker", 2**20 + 1, 1, 0, "1048577"),
        ("Status", -1, 1, 0, "-1"),
        ("Status", 2**16 + 1, 2**16 + 258, 2**16, "1"),
        ("Status", 2**16 + 1, 2**16 + 2, 2**16, "65537"),
        ("Status", -(2**23) + 1, -(2**23) + 2, -(2**23), "1"),
        ("Status", 0xFF01, 0xFF02, 0xFF00, "1"),
        ("Status", 0xFF01, 0xFF02, 0xFF00, "65281"),
    ],
)
def test_a_code_counts_from_the_first_sample_on(channel, one, other, idle, name):
    raw = raw_with(**{channel: pulses({0: one, 100: other, 200: one, 300: other}, float(idle))})
    assert kept(raw, name) == [[0, 100], [200, 300]]
    assert kept(preprocess.resample(raw, sfreq=20), name) == [[0, 20], [40, 60]]


def test_the_amplifiers_state_is_no_event():
    status = pulses({100: 3, 300: 4})
    status[200:] += 2**20
    assert kept(raw_with(Status=status), "3") == [[100, 300]]


def test_a_voltage_is_read_in_whole_volts():
    volts = np.repeat([0, 5.5, 0, 3.5], 100) + np.random.default_rng(0).normal(0, 0.05, 400)
    assert kept(raw_with(Photo=volts), "5") == [[100, 300]]
    assert resampled_codes(volts, 40)[[5, 15, 35]] == pytest.approx([0, 5.5, 3.5], abs=0.2)


def test_several_trigger_channels():
    lines = {"Left": pulses({100: 1}), "Right": pulses({200: 2, 300: 1})}
    raw = raw_with(**lines)
    assert kept(raw, "1") == [[100, 200], [300, 400]]
    assert kept(raw, "Right/1") == [[300, 400]]
    assert kept(preprocess.resample(raw, sfreq=50), "Left") == [[50, 100]]
    assert kept(raw_with(STI101=pulses({100: 4, 300: 1}), **lines), "1") == [[300, 400]]


@pytest.mark.parametrize("sfreq", [20, 64, 250])
def test_resampling_keeps_every_code_of_raw_and_epochs(sfreq):
    codes = {1: 9, 101: 7, 102: 3, 150: 5, 152: 5, 250: 8, 399: 2}
    raw = raw_with(STI=pulses(codes))
    raw.set_annotations(mne.Annotations([2.4], [0.3], ["bad"]))
    raw.info["bads"] = ["STI"]
    new = preprocess.resample(raw, sfreq=sfreq).get_data(["STI"])[0]
    assert runs(new) == list(codes.values())
    assert np.flatnonzero(new == 8)[0] == 2.5 * sfreq
    halves = raw.get_data().reshape(2, 2, 200).swapaxes(0, 1)
    epochs = mne.EpochsArray(halves, raw.info, verbose="error")
    trials = preprocess.resample(epochs, sfreq=sfreq).get_data(["STI"])[:, 0]
    assert [runs(trial) for trial in trials] == [[9, 7, 3, 5, 5], [8, 2]]
    np.testing.assert_array_equal(epochs.get_data(), halves)


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(
    codes=st.dictionaries(st.integers(0, 399), st.sampled_from([1, 2, -3]), max_size=7),
    n_new=st.integers(15, 900),
)
def test_no_code_is_lost_or_made_up(codes, n_new):
    new = resampled_codes(pulses(codes), n_new)
    assert (len(new), runs(new)) == (n_new, runs(pulses(codes)))


def test_codes_that_cannot_fit_are_announced_and_do_not_move_the_others():
    codes = pulses({300: 9})
    codes[:280] = np.tile([1, 2], 140)
    with pytest.warns(cfckit.AnalysisWarning, match="some were lost"):
        assert np.flatnonzero(resampled_codes(codes, 200) == 9).tolist() == [150]

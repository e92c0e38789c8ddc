import itertools

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal

import cfckit
from cfckit import preprocess
from cfckit import simulate as sim

THETA = {"bands": [(3, 11)], "n_surrogates": 99}


def degrees(found):
    return np.degrees(found["preferred_phase"].values).ravel()


def test_the_measures_are_their_definitions(rhythm):
    raw, times_at = rhythm
    planted = np.random.default_rng(0).normal(-40, 50, len(times_at(0)))
    times = times_at(planted)
    table = cfckit.event_phases(raw, events=times, bands=[(3, 11)], picks="Cz")
    assert (
        np.abs(np.angle(np.exp(1j * (table["phase"] - np.radians(planted))), deg=True)).mean() < 3
    )
    found = cfckit.event_locking(raw, events=times, **THETA)
    assert found["ppc"].dims == ("band", "channel")
    cz, vector = found.sel(channel="Cz").squeeze(), np.exp(1j * table["phase"].to_numpy()).mean()
    pairs = np.mean([np.cos(a - b) for a, b in itertools.combinations(table["phase"], 2)])
    assert (cz["n_events"], cz["pvalue"], cz["verdict"]) == (len(times), 0.01, "modulation")
    np.testing.assert_allclose(
        [cz["ppc"], cz["resultant_length"], cz["preferred_phase"]],
        [pairs, abs(vector), np.angle(vector)],
        atol=1e-5,
    )
    assert found.identical(cfckit.event_locking(raw, events=times, n_jobs=1, **THETA))


def test_events_on_another_channel(rhythm):
    raw, times_at = rhythm
    events = pd.DataFrame({"channel": "Cz", "peak": times_at(-90)})
    own = cfckit.event_locking(raw, events=events, **THETA).squeeze()
    assert own["n_events"].values.tolist() == [len(events), 0]
    assert own["pvalue"].isnull().values.tolist() == [False, True]
    for where in {"picks": "Pz"}, {"pairs": [("Pz", "Cz")]}:
        found = cfckit.event_locking(raw, events=events, **where, **THETA)
        assert degrees(found) == pytest.approx([90], abs=3)
    every = cfckit.event_locking(raw, events=events, pairs="all", **THETA).sel(target="Cz")
    assert degrees(every) == pytest.approx([-90, 90], abs=3)


def test_stages_units_and_bad_segments(rhythm):
    raw, times_at = rhythm
    raw = raw.copy().pick("Cz")
    raw.set_annotations(mne.Annotations([0, 60, 100], [60, 60, 20], ["N2", "N3", "BAD"]))
    early, late = times_at(-90), times_at(45)
    times = np.r_[early[early < 60], late[late > 60]]
    found = cfckit.event_locking(raw, events=times, by="stage", **THETA)
    assert degrees(found) == pytest.approx([-90, 45], abs=3)
    assert found["n_events"].sum() == (times < 100).sum()
    table = cfckit.event_phases(raw, events=times, bands=[(3, 11)])
    assert (table["phase"].isna() == (times >= 100)).all()
    assert (table["stage"].isna() == (times >= 100)).all()
    units = cfckit.event_locking(raw, events={"a": early, "b": late, "silent": []}, **THETA)
    assert degrees(units) == pytest.approx([-90, 45, np.nan], abs=3, nan_ok=True)
    both = cfckit.event_locking(raw, events={"a": early, "b": late}, by="stage", **THETA)
    assert degrees(both) == pytest.approx([-90, -90, 45, 45], abs=3)
    kinds = pd.DataFrame(
        {"onset": np.r_[early, late], "type": np.repeat(["a", "b"], [len(early), len(late)])}
    )
    assert degrees(cfckit.event_locking(raw, events=kinds, by="type", **THETA)) == pytest.approx(
        [-90, 45], abs=3
    )
    with pytest.raises(cfckit.InputError, match="several kinds"):
        cfckit.event_locking(raw, events=kinds, **THETA)


def test_every_form_of_events(rhythm, tmp_path):
    raw, times_at = rhythm
    raw, samples = raw.copy().crop(10).pick("Cz"), np.round(times_at(90) * 200).astype(int) - 2000
    times = samples[samples > 0] / 200
    raw.annotations.append(times + raw.first_time, 0.5, "tone/loud")
    counts = np.bincount(samples[samples > 0], minlength=raw.n_times)
    pd.DataFrame({"Onset (ms)": 1000 * times}).to_csv(tmp_path / "a.csv", index=False)
    expected = cfckit.event_locking(raw, events=times, **THETA)
    assert degrees(expected) == pytest.approx([90], abs=3)
    forms = [
        list(times),
        pd.Series(times),
        times[:, None],
        counts,
        counts > 0,
        "tone",
        raw.annotations,
    ]
    for events in [*forms, tmp_path / "a.csv", str(tmp_path / "a.csv"), {"onset": times}]:
        found = cfckit.event_locking(raw, events=events, **THETA)
        assert found["ppc"].item() == pytest.approx(expected["ppc"].item())
        assert found.attrs["at"] == "onset"


def test_a_scorer_s_marks_count_at_the_spindle_s_peak(with_bursts):
    peaks = np.arange(10.0, 110, 10)
    raw = with_bursts([(t, 13, 9) for t in peaks], marks=[(t - 0.3, 1, "mark") for t in peaks])
    for at, offset in ((None, 0), ((11, 16), 0), ("onset", -0.3), ("middle", 0.2)):
        times = cfckit.event_phases(raw, events="mark", at=at)["time"]
        np.testing.assert_allclose(times, peaks + offset, atol=0.12)


def test_events_by_trial(rhythm, analysis_warnings):
    raw, times_at = rhythm
    epochs = mne.EpochsArray(
        raw.get_data("Cz").reshape(30, 1, 800), raw.copy().pick("Cz").info, tmin=-1, verbose="error"
    )
    trial, within = np.divmod(np.round(times_at(90) * 200), 800)
    by_trial = [within[trial == k] / 200 - 1 for k in range(30)]
    found = cfckit.event_locking(epochs, events=by_trial, **THETA)
    assert degrees(found) == pytest.approx([90], abs=6)
    assert (found["pvalue"].item(), found["n_events"].item()) == (0.01, len(trial))
    for first in 0, 1:
        table = pd.DataFrame({"trial": trial + first, "time": within / 200 - 1})
        assert cfckit.event_locking(epochs, events=table, **THETA).equals(found)
    with pytest.raises(cfckit.InputError, match="these data are epochs"):
        cfckit.event_locking(epochs, events=mne.Annotations([5], 0, "spindle"))


@pytest.mark.parametrize("kind", ["clusters", "regular", "stages", "trials"])
def test_nulls_hold_their_level(kind):
    """300 tries: a rate of 5% lies between 1.7% and 9% but for once in 500."""
    rng, options = np.random.default_rng(0), {"bands": [(2, 5)], "n_surrogates": 39}
    noise = sim.pink_noise((300, 3000), sfreq=50, seed=rng)
    raw = mne.io.RawArray(noise, mne.create_info(300, 50, "eeg"), verbose="error")
    if kind == "stages":
        raw.set_annotations(
            mne.Annotations(
                [0, 20, 40, 9, 33], [20, 20, 20, 1, 2], [*["N2", "N3", "N2"], "BAD", "BAD"]
            )
        )
    times = (rng.uniform(1, 59, (12, 1)) + rng.normal(0, 0.04, (12, 6))).ravel()
    if kind in ("regular", "trials"):
        times = np.arange(0.1, 59.9, 0.3)
    if kind == "trials":  # and a response that is the same in each
        data = noise.reshape(300, 20, 150).swapaxes(0, 1) + np.cos(2 * np.pi * np.arange(150) / 15)
        found = cfckit.event_locking(
            data, sfreq=50, events=times + np.repeat(rng.normal(0, 0.03, 20), 10), **options
        )
    else:
        found = cfckit.event_locking(raw, events=times, **options)
    assert 0.017 <= (found["pvalue"] <= 0.05).mean() <= 0.09
    assert (found["pvalue_corrected"] >= found["pvalue"]).all()


def test_few_events_inflate_r_but_not_the_consistency(rhythm):
    raw, times_at = rhythm
    rng = np.random.default_rng(0)
    times = times_at(np.degrees(rng.vonmises(0, 0.5, len(times_at(0, 8)))), 8)
    fifths = {k: rng.choice(times, len(times) // 5, replace=False) for k in range(400)}
    whole, thinned = (
        cfckit.event_locking(raw, events=events, bands=[(3, 11)], picks="Cz", n_surrogates=0).mean()
        for events in (times, fifths)
    )
    assert thinned["ppc"] == pytest.approx(whole["ppc"].item(), abs=0.015)
    assert thinned["resultant_length"] > whole["resultant_length"] + 0.03


def test_spikes_that_leak_are_told_from_spikes_that_lock():
    rng = np.random.default_rng(0)
    phase = sim.drifting_phase(60_000, sfreq=1000, frequency=60, spread=5, memory=0.05)
    field = sim.pink_noise(60_000, sfreq=1000, exponent=1.5) + 0.15 * np.cos(phase)
    locked, free = (rng.random(60_000) < 0.02 * (1 + depth * np.cos(phase)) for depth in (0.5, 0))
    options = {"sfreq": 1000, "bands": [(50, 70)], "n_surrogates": 99}
    assert cfckit.event_locking(field, events=locked, **options)["verdict"] == "modulation"
    leaky = field + scipy.signal.lfilter([-0.5, -0.3, 0.1, 0.1], 1, free)
    with pytest.warns(cfckit.AnalysisWarning, match="leak"):
        assert cfckit.event_locking(leaky, events=free, **options)["verdict"] == "transient"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"events": [5000, 6000]}, "not in samples"),
        ({"events": [1, np.nan]}, "without a time"),
        ({"events": ["a", "b"]}, "no numbers"),
        ({"events": None}, "holds no events"),
        ({"events": "spindle"}, "no annotations"),
        ({"events": "absent.csv"}, "absent.csv"),
        ({"events": np.ones((5, 3))}, "5 rows"),
        ({"events": pd.DataFrame({"when": [1]})}, "onset or peak"),
        ({"events": pd.DataFrame({"onset": [1], "channel": "O1"})}, "O1"),
        ({"events": np.arange(23_999) % 2}, "counts"),
        ({"events": pd.DataFrame({"onset": [1], "duration": 1, "peak": 40})}, "outside its event"),
        ({"at": "peak"}, "state no peak"),
        ({"by": "colour"}, "colour"),
        ({"bands": [(90, 120)]}, "Nyquist"),
        ({"bands": []}, "at least one"),
        ({"n_surrogates": -1}, "count"),
        ({"pick": "Cz"}, "picks"),
    ],
)
def test_bad_input(rhythm, given, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.event_locking(rhythm[0], **{"events": [1, 2]} | given)


def test_no_events_give_an_empty_answer_that_can_be_saved(rhythm, tmp_path):
    raw = rhythm[0]
    none = cfckit.detect(raw, detector="spindles:threshold=50")
    found = cfckit.event_locking(raw, events=none)
    assert not found["n_events"].any() and found["ppc"].isnull().all()
    assert cfckit.event_phases(raw, events=none).empty
    assert cfckit.cooccurrence(raw, events=[1, 2], within=none)["share"].sum() == 0
    cfckit.save(found, tmp_path / "found.nc")
    assert cfckit.load(tmp_path / "found.nc").identical(found)


def test_cooccurrence_by_hand(rhythm):
    raw = rhythm[0].copy().pick("Cz")
    onsets = np.sort(np.random.default_rng(0).choice(np.arange(2, 116, 4), 15, replace=False))
    waves = pd.DataFrame({"onset": onsets, "duration": 1.0, "peak": onsets + 0.25})
    times = np.r_[onsets[:12] + 0.75, onsets[12:] + 1.25]
    found = cfckit.cooccurrence(raw, events=times, within=waves).squeeze()
    assert (found["share"], found["n_events"]) == (0.8, 15)
    assert found["chance"] == pytest.approx(15 / 120, abs=0.02)
    assert found["pvalue"] < 0.01
    assert found["count"].sel(lag=[0.5, 1], method="nearest").values.tolist() == [12, 3]
    assert found["count"].sum() == 15
    near = cfckit.cooccurrence(raw, events=times, within=waves, max_lag=0.6)
    assert (near["count"].sum(), near["lag"][-1]) == (12, pytest.approx(0.6))
    assert found["count_chance"].mean() == pytest.approx(15 * 15 * 0.1 / 120, rel=0.2)
    assert cfckit.cooccurrence(raw, events=times, within=waves, span=(0.9, 1.1))["share"] == 0.2
    with pytest.raises(cfckit.InputError, match="span="):
        cfckit.cooccurrence(raw, events=times, within=onsets)


def test_a_stage_that_is_rich_in_both_is_no_cooccurrence(rhythm):
    raw, rng = rhythm[0].copy().pick("Cz"), np.random.default_rng(0)
    given = {"events": rng.uniform(0, 30, 200), "within": rng.uniform(0, 30, 30), "span": (0, 0.5)}
    unstaged = cfckit.cooccurrence(raw, **given)
    raw.set_annotations(mne.Annotations([0, 30], [30, 90], ["N3", "N2"]))
    staged = cfckit.cooccurrence(raw, **given)
    assert unstaged["chance"] < 0.15 < 0.3 < staged["chance"]
    assert staged["share"] == pytest.approx(staged["chance"].item(), abs=0.1)


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_real_spindles_lock_as_is_known_and_as_yasa_says(real_data):
    import yasa

    raw = cfckit.read(real_data / "sleep/excerpt5.txt", sfreq=200, unit="uV")
    hypnogram = real_data / "sleep/Hypnogram_excerpt5.txt"
    raw = preprocess.annotate(raw, annotations=hypnogram, stages="wake=5,N2=2,N3=1")
    for events in cfckit.detect(raw), real_data / "sleep/Visual_scoring1_excerpt5.txt":
        found = cfckit.event_locking(raw, events=events)
        assert found["pvalue"] < 0.02
        assert degrees(found) == pytest.approx([-30], abs=20)
    waves = yasa.sw_detect(1e6 * raw.get_data(), 200, coupling=True)
    theirs = waves.summary()
    ours = cfckit.event_phases(raw, events=theirs["SigmaPeak"].dropna())["phase"].to_numpy()
    apart = np.angle(np.exp(1j * (ours - theirs["PhaseAtSigmaPeak"].dropna().to_numpy())), deg=True)
    assert np.nanmedian(np.abs(apart)) < 10
    troughs = cfckit.event_locking(raw, events=waves)
    assert abs(degrees(troughs)) == pytest.approx([180], abs=10)


def test_real_spikes_lock_to_45_hz(real_data):
    arrays = scipy.io.loadmat(real_data / "lfp/spikes-LFP-1.mat")
    bands = [(20, 30), (40, 50), (60, 70)]
    found = cfckit.event_locking(
        arrays["y"][:, None], sfreq=1000, events=arrays["n"], bands=bands, n_surrogates=199
    )
    assert found["verdict"].values.ravel().tolist() == ["", "modulation", ""]
    assert found["resultant_length"][1] == pytest.approx(0.13, abs=0.015)

"""Conditions within a recording, and coupling across trials."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import cfckit
from cfckit import checks, measures, simulate
from cfckit.study import Cohort

SFREQ, TIMES = 128, np.arange(-192, 192) / 128
BANDS = {"phase_band": (4, 8), "amplitude_band": (30, 50)}
CELL = {"phase_band": (4, 8), "amplitude": [40], "amplitude_width": 20}
GRID = {"phase": [6], "amplitude": [40], "phase_width": 4, "amplitude_width": 20}
QUICK = GRID | {"n_surrogates": 99, "n_permutations": 511}
NAMES = ["induced", "evoked", "far"]


def trials(seed, count=40, depth=0.9):
    """From 0.3 to 0.8 s the first channel's theta drives its own gamma, and the third's.

    The second has a sharp response whose size and latency vary, with a burst of gamma on it.
    """
    rng = np.random.default_rng(seed)
    data = simulate.pink_noise((count, 3, len(TIMES)), sfreq=SFREQ, seed=rng)
    during = depth * ((TIMES > 0.3) & (TIMES < 0.8))
    for trial in data:
        phase = simulate.drifting_phase(len(TIMES), sfreq=SFREQ, frequency=6, seed=rng)
        trial[0] += 2 * np.cos(phase)
        for row in (0, 2):
            fast = simulate.modulated_carrier(
                phase, sfreq=SFREQ, frequency=40, depth=during, seed=rng
            )
            trial[row] += 0.6 * fast
        since = TIMES - rng.normal(0.4, 0.02)
        wave = np.exp(-((since / 0.15) ** 2)) * np.cos(12 * np.pi * since)
        burst = np.exp(-((since / 0.04) ** 2)) * np.cos(80 * np.pi * since)
        trial[1] += rng.uniform(0.5, 1.5) * (3 * wave + 4 * burst)
    return data


def epochs_of(data, codes=None):
    events = (
        None if codes is None else np.column_stack([1000 * np.arange(len(data)), 0 * codes, codes])
    )
    ids = None if codes is None else {"go": 1, "stop": 2}
    info = mne.create_info(NAMES, SFREQ, "eeg")
    return mne.EpochsArray(1e-5 * data, info, events, TIMES[0], ids, verbose="error")


def test_the_correlation_is_that_of_a_regression_on_cosine_and_sine():
    epochs = epochs_of(trials(0))
    found = measures.event_related_coupling(epochs, **CELL, pairs="all", step=0.25)
    np.testing.assert_allclose(found["time"], np.arange(-1.5, 1.5, 0.25))
    phase, size = (
        cfckit.band_series(epochs, band=band)[name].values.reshape(3, 40, -1)[row, :, 256]
        for band, name, row in (((4, 8), "phase", 0), ((30, 50), "amplitude", 2))
    )
    terms = np.column_stack([np.ones(40), np.cos(phase), np.sin(phase)])
    expected = np.corrcoef(terms @ np.linalg.lstsq(terms, size)[0], size)[0, 1]
    at = {"source": "induced", "target": "far", "time": 0.5}
    assert found["value"].sel(at).item() == pytest.approx(expected, abs=1e-5)


def test_exchanged_trials_hold_their_level_despite_gaps():
    data = simulate.pink_noise((40, 12, 256), sfreq=SFREQ)
    data[:14, ::2] = np.nan
    with pytest.warns(cfckit.AnalysisWarning, match="Gaps"):
        found = measures.event_related_coupling(
            data, sfreq=SFREQ, **CELL, surrogate="trial_swap", n_surrogates=99, step=0.05
        )
    for own in (found["pvalue"][0, ::2], found["pvalue"][0, 1::2]):
        assert 0.42 < own.mean() < 0.58
    with pytest.raises(cfckit.InputError, match="exchanges epochs"):
        measures.event_related_coupling(epochs_of(trials(0)), **CELL, surrogate="cut_swap")


def test_the_check_tells_an_evoked_response_from_modulation():
    epochs, span = epochs_of(trials(0)), {"tmin": 0, "tmax": 1}
    assert checks.evoked(epochs, **BANDS, **span, picks="induced").value > 0.8
    assert checks.evoked(epochs, **BANDS, **span, picks="evoked").value < 0.3


def test_a_span_against_its_baseline_in_continuous_data(tmp_path, compare):
    for number in range(9):
        info = mne.create_info(NAMES, SFREQ, "eeg")
        raw = mne.io.RawArray(1e-5 * np.hstack(trials(number)), info, verbose="error")
        raw.set_annotations(mne.Annotations(1.5 + 3 * np.arange(40), 0, "go"))
        raw.save(tmp_path / f"s{number}_raw.fif", verbose="error")
    run = compare(tmp_path, events="go", event_span="0,1", baseline="-1.2,-0.2", **QUICK)
    assert run.maps["condition"].values.tolist() == ["go", "baseline"] * 9
    np.testing.assert_allclose(run.maps["seconds"], 40, rtol=0.02)
    changed = run.passed("clusters", "question == 'condition'")
    assert set(changed["contrast"]) == {"go - baseline"}
    faults = dict(
        zip(changed["channels"], changed["verdict"] + changed["fault"].fillna(""), strict=True)
    )
    assert faults == {"induced": "modulation", "evoked": "transientevoked"}

    moments = run.passed("time-clusters").groupby("channels").first()
    assert moments["verdict"].to_dict() == {
        "induced": "induced",
        "evoked": "evoked",
        "induced → far": "mixing",
    }
    assert moments.loc["induced", ["time_low", "time_high"]].tolist() == pytest.approx(
        [0.3, 0.8], abs=0.1
    )
    assert "it only reflects the evoked response" in run.text

    values = run.table("trials").query("channel == 'induced'")
    assert len(values) == 9 * 80
    np.testing.assert_allclose(values["onset"].iloc[:40], 1.5 + 3 * np.arange(40), atol=0.01)
    go, before = (
        values.query(f"condition == '{name}'")["aligned_depth"] for name in ("go", "baseline")
    )
    assert go.mean() > 0.15
    assert scipy.stats.ttest_1samp(before, 0).pvalue > 0.01


def test_one_file_of_epochs_is_tested_against_its_own_surrogates(tmp_path, compare):
    data = np.concatenate([trials(1), trials(2, depth=0)])
    epochs_of(data, np.repeat([1, 2], 40)).save(tmp_path / "a-epo.fif", verbose="error")
    run = compare(
        tmp_path / "a-epo.fif", picks="induced,evoked", pairs="none", figures=True, **QUICK
    )
    assert run.maps["condition"].values.tolist() == ["go", "stop"]
    found = run.passed("time-clusters")[["contrast", "channels", "verdict"]].drop_duplicates()
    assert sorted(found.agg(" ".join, axis=1)) == [
        "a, go evoked evoked",
        "a, go induced induced",
        "a, stop evoked evoked",
    ]
    assert "It only reflects the evoked response." in run.text
    assert "Not tested: coupling in go. The test needs 3 participants" in run.text
    assert run.table("clusters").empty


def test_epochs_that_overlap_are_all_trials(tmp_path):
    raw = mne.io.RawArray(np.hstack(trials(0, 12)), mne.create_info(NAMES, SFREQ, "eeg"), verbose=0)
    events = mne.make_fixed_length_events(raw, start=2, stop=34, duration=2)
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=1.5, baseline=None, preload=True, verbose=0)
    epochs.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    p = cfckit.get("study", "comparison").parameters().from_values({"resample": "off"})
    with pytest.warns(cfckit.AnalysisWarning, match="overlap"):
        (recording,) = Cohort(tmp_path / "a-epo.fif", p, window=None)
    found = recording.trials(recording.onsets["1"], span=(-1, 1.5))
    np.testing.assert_allclose(found.get_data(), epochs.get_data())


def test_epochs_of_unequal_length_share_one_time_axis(tmp_path, compare):
    for number in range(8):
        epochs = epochs_of(trials(number, 24)).crop(*((-1, 1.2) if number < 3 else (None, None)))
        epochs.save(tmp_path / f"s{number}-epo.fif", verbose="error")
    (row,) = compare(tmp_path, picks="induced", **QUICK).passed("time-clusters").to_dict("records")
    assert [row["time_low"], row["time_high"]] == pytest.approx([0.3, 0.8], abs=0.1)


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_stages_that_some_lack(tmp_path, compare):
    for number in range(9):
        rng = np.random.default_rng(number)
        stages = np.array([2, 2, 5, 2, 4, 5] if number else [2, 2, 5, 2, 5, 5])
        phase = simulate.drifting_phase(60 * SFREQ, sfreq=SFREQ, frequency=6, seed=rng)
        depth = 0.8 * np.repeat(stages == 2, 10 * SFREQ)
        fast = simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=40, depth=depth, seed=rng)
        np.save(
            tmp_path / f"s{number}.npy", 2 * np.cos(phase) + fast + rng.standard_normal(len(fast))
        )
        np.savetxt(tmp_path / f"s{number}.hyp.txt", stages, "%d")
    files = pd.DataFrame(
        {"id": [f"s{n}" for n in range(9)], "file": [f"s{n}.npy" for n in range(9)]}
    )
    files.to_csv(tmp_path / "participants.csv", index=False)
    labels = {"annotations": tmp_path / "{participant_id}.hyp.txt", "stages": "NREM=2,REM=4,wake=5"}
    run = compare(tmp_path, sfreq=SFREQ, **labels, **QUICK)
    assert run.maps["seconds"].groupby("condition").sum().round().to_series().to_dict() == {
        "NREM": 270,
        "REM": 80,
        "wake": 190,
    }
    found = run.passed("clusters")
    assert set(found["contrast"]) == {"NREM", "NREM - REM", "NREM - wake"}
    assert run.table("tests").set_index("contrast").loc["NREM - REM", "n"] == 8


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"baseline": "0,-1"}, "start before it ends"),
        ({"baseline": "-1,0.5", "events": "go", "event_span": "0,1"}, "overlap"),
        ({"phase": "4,6"}, "both phase and amplitude"),
        ({"phase_width": 1}, "sets its own widths"),
        ({"baseline": "-1,0", "within": "session"}, "baseline makes the conditions"),
        ({"pairs": "Fz,Oz"}, "Write Fz:Oz for the link"),
    ],
)
def test_settings_that_cannot_work(values, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.get("study", "comparison").parameters().from_values(values)

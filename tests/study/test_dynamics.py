"""The study of dynamics, from its notebook."""

import functools
import json

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

import cfckit
from cfckit import simulate
from cfckit.study import Cohort
from cfckit_builtin.studies import dynamics as study

RATE, PAIR = 128, "4-8:24-52"
TIMES = np.arange(120 * RATE) / RATE
IS_ON = np.searchsorted([10, 34, 48, 62, 90, 102], TIMES, "right") % 2


@pytest.fixture
def follow(run_here):
    return functools.partial(run_here, "dynamics", n_surrogates=99, sfreq=RATE)


def coupled(depth, seed=0, slow=6, fast=38):
    rng = np.random.default_rng(seed)
    phase = simulate.drifting_phase(
        len(depth), sfreq=RATE, frequency=slow, spread=slow / 6, seed=rng
    )
    carrier = simulate.modulated_carrier(phase, sfreq=RATE, frequency=fast, depth=depth, seed=rng)
    return simulate.pink_noise(len(depth), sfreq=RATE, seed=rng) + np.cos(phase) + 0.6 * carrier


def saved(folder, signal):
    np.save(folder / "one.npy", signal)
    return folder / "one.npy"


def test_the_simulated_report(tmp_path, browse):
    options = {
        "bands": {"phase": [4, 9]},
        "n_surrogates": 199,
        "n_examples": 1,
        "picks": "F3,Cz,O1",
    }
    text = browse(cfckit.report("dynamics", out=tmp_path, n_jobs=1, **options))
    assert "Simulated data" in text
    assert "The search found theta–gamma coupling" in text
    assert "transition rate per block is higher in patient than in control" in text.lower()
    answers = json.loads((tmp_path / "summary.json").read_text("utf-8"))["conclusions"]
    assert list(answers.values()) == ["yes", "no", "2", "yes"]  # change, power, states, groups
    assert len(list((tmp_path / "figures").glob("course-*.png"))) == 1

    changes = pd.read_csv(tmp_path / "tables" / "changes.csv")
    assert list(changes)[:5] == [
        "recording",
        "band_pair",
        "channel",
        "change_pvalue",
        "share_coupled",
    ]
    shares = changes.groupby("channel")["share_coupled"].median()
    np.testing.assert_allclose(shares[["F3", "O1", "Cz"]], [0.5, 0.5, 0], atol=0.12)

    study.simulate(tmp_path / "data", study.Parameters.from_values({}))
    truths = json.loads((tmp_path / "data" / "ground_truth.json").read_text("utf-8"))["recordings"]
    found = cfckit.load(tmp_path / "results" / "states.nc")
    front = found["pattern"].sel(channel="F3").squeeze().idxmax().item()
    at_front = [
        (np.searchsorted(truth["switches"], found["time"]) + (truth["first"] == "front")) % 2
        for truth in truths.values()
    ]
    assert ((found["state"] == front) == np.array(at_front)).mean() > 0.95


def test_steady_coupling_has_one_state_and_noise_the_usual_pairs(follow, tmp_path):
    steady = follow(saved(tmp_path, coupled(0.5 + 0 * TIMES)), band_pairs=PAIR, alpha=0.01)
    assert list(steady.summary["conclusions"].values()) == ["not shown", "1"]
    assert "found 100% of the time" in steady.text
    assert "would describe noise" in steady.text

    noise = follow(
        saved(tmp_path, simulate.pink_noise(40 * RATE, sfreq=RATE)), n_states=2, alpha=0.01
    )
    assert set(noise.table("band-pairs")["origin"]) == {"usual"}
    assert "these states describe noise" in noise.text


def test_the_search_passes_over_a_waveform(follow, tmp_path):
    phase = simulate.drifting_phase(len(TIMES), sfreq=RATE, frequency=8, seed=5)
    sawtooth = phase % (2 * np.pi) + simulate.pink_noise(len(TIMES), sfreq=RATE, seed=6)
    signals = [coupled(0.6 * IS_ON, slow=2, fast=17), sawtooth, coupled(0.6 * IS_ON, 1, 4, 43)]
    file = saved(tmp_path, signals)
    pairs = follow(file).table("band-pairs")
    assert pairs.query("followed")["verdict"].tolist() == ["modulation"] * 2
    assert set(pairs.query("not followed")["verdict"]) == {"waveform"}
    assert follow(file, n_band_pairs=1).table("band-pairs")["followed"].sum() == 1
    narrow = follow(file, max_amplitude=25, estimator="mvl")
    assert narrow.result("states")["target_low"].max() < 25
    assert "(mvl" in narrow.summary["methods"]
    given = follow(file, band_pairs="6-10:20-44", picks="ch2")
    assert "looks like a sharp waveform" in " ".join(given.summary["warnings"])


def test_the_checks_are_chosen_by_name(follow, tmp_path, own_registry):
    def electrode(peak):
        return cfckit.checks.Check("electrode", peak.channel != "ch1", 1.0, "ch1 came loose.")

    cfckit.register(cfckit.ArtefactCheck("electrode", electrode, explanation="it came loose"))
    file = saved(tmp_path, coupled(0.6 * IS_ON))
    found = follow(file, band_pairs=PAIR, checks="harmonics,electrode")
    row = found.table("band-pairs").iloc[0]
    assert (row["verdict"], row["failed_check"]) == ("doubtful", "electrode")
    assert "is in doubt, as it came loose" in " ".join(found.summary["warnings"])
    assert "for harmonics and electrode." in found.summary["methods"]
    # Sidebands of 6 Hz need a band of 12 Hz.
    assert follow(file, band_pairs="4-8:33-43").table("band-pairs")["failed_check"][0] == "bands"


def test_an_evoked_response_is_no_coupling(follow, tmp_path):
    times = np.arange(2 * RATE) / RATE
    wave, rng = np.exp(-(((times - 1) / 0.3) ** 2)), np.random.default_rng(0)
    theta = np.cos(2 * np.pi * 6 * times)
    gamma = np.cos(2 * np.pi * (38 * times + rng.random((60, 1, 1))))
    trials = simulate.pink_noise((60, 1, len(times)), sfreq=RATE)
    trials += 3 * wave * (theta + (1 + theta) * gamma)
    epochs = mne.EpochsArray(1e-5 * trials, mne.create_info(["Cz"], RATE, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    found = follow(tmp_path / "a-epo.fif", band_pairs=PAIR)
    assert found.table("band-pairs")["failed_check"].item() == "evoked"


def test_too_short_a_recording_is_told_the_length(follow, tmp_path):
    with pytest.raises(cfckit.InputError, match="at least 54 s"):
        follow(saved(tmp_path, coupled(np.zeros(30 * RATE))), band_pairs="0.3-1.5:8-14")


def test_the_surrogate_is_swapped_by_name(follow, tmp_path, own_registry):
    cfckit.register(cfckit.Surrogate("few", shifts=lambda allowed, n, rng: allowed[::400]))
    found = follow(saved(tmp_path, coupled(0.5 * IS_ON)), band_pairs=PAIR, surrogate="few")
    # Shifts from 2 to 118 s in steps of 400 samples, and the data themselves.
    assert found.table("changes")["change_pvalue"].item() == pytest.approx(1 / 39)
    cfckit.register(cfckit.Surrogate("none", shifts=lambda allowed, n, rng: []))
    with pytest.raises(cfckit.InputError, match="must return a list of whole numbers"):
        follow(tmp_path / "one.npy", band_pairs=PAIR, surrogate="none")


def test_stages_and_a_series_stay_in_time_when_the_start_is_cut(follow, tmp_path):
    signal = coupled(0.6 * IS_ON)
    signal[: 6 * RATE] = 0
    level = 10.0 + 5 * IS_ON[:: 2 * RATE]
    level[20] = -1
    scipy.io.savemat(tmp_path / "one.mat", {"eeg": signal, "level": level})
    (tmp_path / "stages.txt").write_text("\n".join("WR"[on] for on in IS_ON[:: 2 * RATE]))
    found = follow(
        tmp_path / "one.mat",
        figures=True,
        band_pairs=PAIR,
        annotations=tmp_path / "stages.txt",
        stage_seconds=2,
        stages="off=W,on=R",
        series="level",
        series_seconds=2,
        series_missing=-1,
    )
    assert found.result("states")["start"].item() == pytest.approx(6, abs=0.02)
    stages = found.table("stages").set_index("stage")
    assert stages["depth"]["off"] < 0.05 < 0.4 < stages["depth"]["on"]
    assert stages["depth_high"]["off"] < stages["depth_low"]["on"] < stages["depth"]["on"]
    assert stages["state_1"].to_dict() == {"off": 0, "on": 1}
    assert "These differ" in found.text
    assert found.table("series")["blocks"].item() == 114 / 2 - 1
    assert found.table("series")["r"].item() > 0.8
    assert "rises with level" in found.text


def test_conditions_from_a_column_and_from_stages(follow, tmp_path):
    rows, pace = [], {"calm": 30, "busy": 10}
    for number in range(9):
        for name, seconds in pace.items():
            np.save(
                tmp_path / f"{number}{name}.npy",
                coupled(0.6 * (TIMES[: 64 * RATE] // seconds % 2), len(rows)),
            )
            rows.append({"id": f"s{number}", "condition": name, "file": f"{number}{name}.npy"})
    pd.DataFrame(rows).to_csv(tmp_path / "participants.csv", index=False)
    tests = follow(tmp_path, band_pairs=PAIR).passed("condition-tests")
    assert "Transition rate per block" in set(tests["measure"])
    assert not tests["measure"].str.startswith("Strength").any()

    for number in range(9):
        (tmp_path / f"s{number}.txt").write_text("W\nR\n")
    staged = {
        "annotations": tmp_path / "{participant_id}.txt",
        "stage_seconds": 30,
        "condition": "calm",
    }
    tests = follow(tmp_path, band_pairs=PAIR, **staged).passed("condition-tests")
    assert {"Occupancy, state 1", "Strength, 4-8 × 24-52 Hz"} <= set(tests["measure"])


def test_a_series_is_tested_across_participants_if_that_could_pass(follow, tmp_path):
    is_on = IS_ON[: 64 * RATE]
    for number in range(6):
        content = {"eeg": coupled(0.6 * is_on, number), "level": 1.0 * is_on[:: 2 * RATE]}
        scipy.io.savemat(tmp_path / f"s{number}.mat", content)
    series = {"series": "level", "series_seconds": 2, "n_states": 1, "checks": "outliers"}
    # Six signs that agree give p = 2 / 64, which a second band pair would double.
    assert "in 6 participants; p = 0.031" in follow(tmp_path, band_pairs=PAIR, **series).text
    assert "the clearest" in follow(tmp_path, band_pairs=f"{PAIR},1-4:8-14", **series).text


def test_stages_allow_for_missing_signal(follow, tmp_path):
    """One recording lacks a stage, and the other has no signal in it at its coupled channel."""
    for number, hypnogram in enumerate(["W\nW\n", "W\nR\n"]):
        signals = np.array([coupled(0.6 * IS_ON, number), coupled(0 * TIMES, 9 + number)])
        signals[0, 60 * RATE : 120 * number * RATE] = np.nan
        np.save(tmp_path / f"s{number}.npy", signals)
        (tmp_path / f"s{number}.txt").write_text(hypnogram)
    staged = {"annotations": tmp_path / "{participant_id}.txt", "stage_seconds": 60}
    found = follow(tmp_path, files="*.npy", band_pairs=PAIR, preprocess="notch", **staged)
    stages = found.table("stages").set_index(["recording", "stage"])
    assert stages["depth"].notna().to_dict() == {
        ("s0", "W"): True,
        ("s1", "W"): True,
        ("s1", "R"): False,
    }
    assert "nan" not in found.text


def test_cautions(follow, tmp_path):
    for number in range(4):
        beside = {"level": np.arange(20.0)} if number else {}
        signal = (-1) ** number * coupled(0.6 * IS_ON, number)
        scipy.io.savemat(tmp_path / f"s{number}.mat", {"eeg": signal, **beside})
    found = follow(tmp_path, band_pairs=f"{PAIR},4-8:36-40", series="level", series_seconds=600)
    said = " ".join(found.summary["warnings"])
    assert "The series is left out for s0." in said
    assert "ends at 11,700 s, and its recording at 120 s" in said
    assert "4-8 × 36-40 Hz, the fast band is too narrow" in said
    assert "disagree on the preferred phase" in said


def test_the_permutations_bound_the_search_s_test(follow, tmp_path):
    for number in range(7):
        np.save(tmp_path / f"s{number}.npy", coupled(np.full(26 * RATE, 0.6), number))
    origins = [
        follow(tmp_path, bands={"phase": [5, 7]}, n_permutations=n).table("band-pairs")["origin"][0]
        for n in (10, 200)
    ]
    assert origins == ["usual", "search"]


@pytest.mark.parametrize(
    "given",
    [
        "0.3-1.5:8-14,theta:gamma",
        "0.3-1.5 x 8-14 Hz; 4-8x30-45",
        "[[[.3,1.5],[8,14]],[[4,8],[30,45]]]",
        [((0.3, 1.5), (8, 14)), ("Theta", "gamma")],
    ],
)
def test_spellings_of_band_pairs(given):
    parameters = study.Parameters.from_values({"band_pairs": given})
    expected = [((0.3, 1.5), (8, 14)), ((4, 8), (30, 45))]
    assert parameters.given_pairs == expected
    assert study.Parameters.from_values(parameters.model_dump(mode="json")).given_pairs == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [("4-8", "two bands"), ("gamma:theta", "slower band first"), ("theta:ripple", "'ripple'")],
)
def test_mistaken_band_pairs(given, message):
    with pytest.raises(cfckit.InputError, match=message):
        study.Parameters.from_values({"band_pairs": given})


class TestSeries:
    @pytest.fixture
    def read(self, tmp_path):
        info = mne.create_info(["Cz", "force"], 100, ["eeg", "misc"])
        data = [simulate.pink_noise(600, sfreq=100), np.arange(600) // 50]
        mne.io.RawArray(data, info, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
        cohort = Cohort(tmp_path / "a_raw.fif", study.Parameters.from_values({}), window=None)
        person = cohort.table["participant_id"].item()

        def read(text=None, **options):
            if text is not None:
                (tmp_path / f"{person}.csv").write_text(text, "utf-8")
                options["file"] = str(tmp_path / "{participant_id}.csv")
            return cohort.series(cohort.table.index[0], **options)

        return read

    @pytest.mark.parametrize(
        "text",
        [
            "40.5\n\n7\n",
            "bis\n40,5\nn/a\n7",
            "Time;BIS\n5;7\n1;40,5\n3;",
            "time,bis\n1,40.5\n3,-1\n5,7",
            "bis\n40.5\n-1\n7",
        ],
    )
    def test_layouts(self, read, text):
        found = read(text, seconds=2, missing=-1)
        np.testing.assert_array_equal([found.index, found], [[1, 3, 5], [40.5, np.nan, 7]])

    def test_a_channel(self, read):
        assert read(name="force").head(2).to_dict() == {0.25: 0, 0.75: 1}

    def test_what_is_guessed_is_said(self, read):
        with pytest.warns(cfckit.AnalysisWarning, match="spread evenly"):
            assert read("1\n2\n3").index.tolist() == [1, 3, 5]
        with pytest.warns(cfckit.AnalysisWarning, match="series_missing=-1"):
            assert read("1\n2\n3\n-1\n-1\n-1", seconds=1).min() == -1

    @pytest.mark.parametrize(
        ("text", "name", "message"),
        [
            ("time,a,b\n1,2,3", None, "Name one with series"),
            ("time,a\n1,2\n2,#DIV/0!", "a", "line 3"),
            ("time,a\n1,2\n,3", "a", "Line 3 .* no time"),
            ("time\n1\n2", "a", "no value"),
            ("time,a\n", "a", "no value"),
            ("", None, "no value"),
            (None, "grip", "force"),
        ],
    )
    def test_refusals(self, read, text, name, message):
        with pytest.raises(cfckit.InputError, match=message):
            read(text, name=name)


def test_spindles_follow_the_slow_oscillation_only_in_sleep(run_here, real_data):
    found = run_here(
        "dynamics",
        real_data / "sleep" / "excerpt5.txt",
        sfreq=200,
        annotations=real_data / "sleep" / "Hypnogram_excerpt5.txt",
        stages="wake=5,NREM=2+1",
        band_pairs="0.3-1.5:12-16",
    )
    assert "Slow–spindle-band coupling (0.3-1.5 × 12-16 Hz) changes over time" in found.text
    stages = found.table("stages").set_index("stage")
    assert stages["depth"]["NREM"] > 3 * stages["depth"]["wake"]
    assert -40 < stages["preferred_phase_deg"]["NREM"] < -10

import re

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import simulate as sim

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
QUICK = {"picks": "Cz", "n_surrogates": 99, "checks": "none"}
LOCKED = "Are spindles locked to the slow oscillation?"


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Seven people in each of the three simulated groups, and their truth."""
    study, folder = cfckit.get("study", "sleep"), tmp_path_factory.mktemp("nights")
    study.simulate(folder, study.parameters().from_values({"n_participants": 21}))
    return folder


def truth(nights):
    return pd.DataFrame(pd.read_json(nights / "ground_truth.json")["recordings"].to_dict()).T


def test_the_shift_is_found_and_the_decoy_is_only_denser(run_here, nights):
    report = run_here("sleep", nights, **QUICK)
    phases = report.table("phase-tests").set_index("contrast")
    assert set(phases.query("pvalue_corrected <= 0.025").index) == {
        "early - control",
        "dense - early",
    }
    assert phases.loc["early - control", "difference_deg"] == pytest.approx(-45, abs=15)
    assert report.passed("group-tests").empty
    assert set(report.passed("density-group-tests")["measure"]) == {"Spindle density"}
    assert "earlier in early than in control" in report.text
    people = report.table("participants")
    assert not people.duplicated(["participant_id", "stage", "channel"]).any()
    assert (len(people), set(people["stage"])) == (42, {"N2", "N3"})
    assert people.groupby("participant_id")["minutes"].sum().tolist() == pytest.approx(
        [10] * 21, abs=0.1
    )
    events = report.table("events").query("event == 'spindle'")
    counts = events.groupby(["participant_id", "stage"]).size()
    assert counts.tolist() == people["n_spindles"].tolist()
    planted = truth(nights)["spindles"]
    assert len(events) == pytest.approx(planted.map(len).sum(), rel=0.05)


def test_conditions_and_scores(run_here, nights, tmp_path):
    """Each control night is paired with an early one, and the score is the planted phase."""
    files, planted = sorted(nights.glob("*.fif")), truth(nights)["preferred_phase"].astype(float)
    rows = [(k // 3, file, ("before", "after")[k % 3]) for k, file in enumerate(files) if k % 3 < 2]
    pd.DataFrame(rows, columns=["id", "file", "condition"]).to_csv(tmp_path / "a.csv", index=False)
    paired = run_here("sleep", tmp_path / "a.csv", **QUICK)
    assert paired.summary["conclusions"]["Do the conditions differ?"] == "yes"
    assert "later in before than in after" in paired.text

    table = pd.DataFrame({"id": range(21), "file": files, "age": 50 - 20 * planted.to_numpy()})
    table.to_csv(tmp_path / "b.csv", index=False)
    scored = run_here("sleep", tmp_path / "b.csv", scores="age", **QUICK)
    assert scored.table("phase-tests")["r"].item() > 0.8
    assert "spindles peak earlier with higher age" in scored.text


def test_less_deep_sleep_is_no_difference_in_coupling():
    """In everyone N2 has 9 spindles a minute at −60°, and N3 has 4 at 0°."""
    minutes = xr.DataArray(
        [[[50.0], [50]], [[90], [10]], [[100], [0]]], dims=("recording", "stage", "channel")
    )

    def by_stage(*values):
        return xr.DataArray(list(values), dims="stage").where(minutes > 0)

    measures = {
        "seconds": 60 * minutes,
        "n_spindles": minutes * by_stage(9, 4),
        "n_slow_waves": minutes * by_stage(5, 20),
    }
    measures |= {
        "ppc": by_stage(0.2, 0.4),
        "resultant_length": by_stage(0.45, 0.63),
        "preferred_phase": by_stage(-1.05, 0),
    }
    measures |= {"coupled_share": by_stage(0.2, 0.7), "coupled_chance": by_stage(0.1, 0.5)}
    nights = xr.Dataset(measures, {"participant": ("recording", list("abc"))})
    adjusted, plain = (
        cfckit.findings.sleep.by_recording(nights, adjust=each) for each in (True, False)
    )
    assert plain["Spindle density"].tolist() == [6.5, 8.5, 9]
    np.testing.assert_allclose(adjusted.std(), 0, atol=1e-9)


def test_a_scorer_who_stopped_early(run_here, real_data):
    marks = str(real_data / "sleep/Visual_scoring1_excerpt5.txt")  # 56 spindles, up to 981 s
    report = run_here(
        "sleep", real_data / "sleep/excerpt5.txt", sfreq=200, spindle_file=marks, checks="none"
    )
    assert report.table("participants")["spindle_density"].item() == pytest.approx(
        56 / 16, rel=0.05
    )
    assert any("taken to be unscored" in text for text in report.summary["warnings"])


def test_polarity(run_here, nights):
    usual, turned = (
        run_here("sleep", nights / "sim-01_raw.fif", inverted=names, **QUICK)
        for names in ("none", "all")
    )
    assert [each.table("polarity")["shape"].item() for each in (usual, turned)] == [
        "agrees",
        "inverted",
    ]
    assert any("upside down" in text for text in turned.summary["warnings"])
    apart = (
        usual.table("nights")["preferred_phase_deg"] - turned.table("nights")["preferred_phase_deg"]
    )
    assert abs(apart.item()) == pytest.approx(180, abs=1)
    with pytest.raises(cfckit.InputError, match="sim-99"):
        run_here("sleep", nights / "sim-01_raw.fif", inverted="sim-99", **QUICK)


def test_a_scorer_s_spindles_keep_their_times_when_the_start_is_cut(run_here, nights, tmp_path):
    raw = cfckit.read(nights / "sim-01_raw.fif")
    peaks = np.array(truth(nights)["spindles"].iloc[0][::2])
    raw._data[:, :2000] = 0
    raw.annotations.append(peaks - 0.3, 0.9, "spindle")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    pd.DataFrame({"onset": peaks - 0.3, "duration": 0.9}).to_csv(tmp_path / "a.txt", index=False)
    for given in {"spindle_file": str(tmp_path / "a.txt")}, {"spindle_label": "spindle"}:
        events = run_here("sleep", tmp_path / "a_raw.fif", **given, **QUICK).table("events")
        found = events.query("event == 'spindle'")
        np.testing.assert_allclose(found["onset"], peaks - 0.3, atol=0.011)
        assert np.median(np.abs(found["peak"] - peaks)) < 0.1


@pytest.mark.parametrize(
    ("setting", "column"),
    [
        ({"spindles": "spindles:threshold=6"}, "n_spindles"),
        ({"slow_waves": "slow_waves:microvolts=150"}, "n_slow_waves"),
        ({"coupled_span": "-1.2,1.2"}, "coupled_share"),
        ({"bands": {"slow": [0.5, 1], "spindle": [11, 16]}}, "n_slow_waves"),
        ({"bands": {"slow": [0.3, 1.5], "spindle": [15, 19]}}, "n_spindles"),
        ({"n_surrogates": 50}, "pvalue"),
        ({"decomposition": "morlet"}, "ppc"),
        ({"events": "N3"}, "stage"),
    ],
)
def test_each_parameter_changes_a_number(run_here, nights, setting, column):
    usual, changed = (
        run_here("sleep", nights / "sim-01_raw.fif", **QUICK | values).table("participants")[column]
        for values in ({}, setting)
    )
    assert usual.tolist() != changed.tolist()


def test_a_stranger_s_detector(run_here, nights, own_registry):
    def every_ten_seconds(trace):
        times = np.arange(5, 720, 10)
        return {"onset": times, "duration": 1, "peak": times, "amplitude": 1, "frequency": 13}

    cfckit.register(cfckit.Detector("clock", every_ten_seconds))
    report = run_here("sleep", nights / "sim-01_raw.fif", spindles="clock", **QUICK)
    assert report.table("participants")["spindle_density"].tolist() == pytest.approx(
        [6, 6], rel=0.03
    )


def test_a_check_that_fails_is_said_first(run_here, nights, own_registry):
    fails = cfckit.checks.Check("loose", False, 1, "")
    cfckit.register(
        cfckit.ArtefactCheck(
            "loose", lambda _: fails, verdict="transient", explanation="it came loose"
        )
    )
    report = run_here("sleep", nights / "sim-01_raw.fif", **QUICK | {"checks": "loose"})
    assert report.summary["conclusions"][LOCKED] == "only as an artefact"
    assert "appear locked to the slow oscillation, but it came loose" in report.text


@pytest.mark.parametrize(
    ("stages", "said"),
    [
        (["W", "REM"], "no good signal in N2 or N3"),
        (["N2", "W"], "No spindles were found"),
        ([], "no sleep stages"),
    ],
)
def test_nothing_to_show_is_said_plainly(run_here, tmp_path, stages, said):
    raw = sim.scalp_recording(
        sim.pink_noise((3, 6000), sfreq=100), sfreq=100, channel_names=["Fz", "Cz", "C3"]
    )
    raw.set_annotations(mne.Annotations([0, 30][: len(stages)], 30, stages))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    report = run_here(
        "sleep", tmp_path / "a_raw.fif", figures=True, spindles="spindles:threshold=9"
    )
    assert said in " ".join(report.summary["absent"] + report.summary["warnings"])
    assert report.summary["conclusions"][LOCKED] == "not tested"
    assert not list(report.folder.glob("figures/*"))


def test_a_small_cohort_with_unlike_nights(run_here, nights, tmp_path):
    for name, kept in (("a", ["N2", "N3"]), ("b", ["N2"]), ("c", ["W"]), ("d", [])):
        raw = cfckit.read(nights / "sim-01_raw.fif").crop(0, 500 + 10 * ord(name) % 50)
        raw.set_annotations(raw.annotations[np.isin(raw.annotations.description, kept)])
        raw.save(tmp_path / f"{name}_raw.fif", verbose="error")
    report = run_here("sleep", tmp_path, figures=True, n_surrogates=99, n_examples=1)
    assert [
        text.partition(",")[0]
        for text in report.summary["findings"]
        if "lock to the slow oscillation, and" in text
    ] == ["a", "b", "d"]
    assert "There is no good signal in N3 in b." in report.summary["absent"]
    figures = {file.stem for file in report.folder.glob("figures/*.png")}
    assert figures - {"preprocessing"} == {"night-1", "roses", "trough", "scalp", "phases"}


def test_a_real_night(run_here, real_data):
    hypnogram = str(real_data / "sleep/Hypnogram_excerpt5.txt")
    report = run_here(
        "sleep",
        real_data / "sleep/excerpt5.txt",
        sfreq=200,
        annotations=hypnogram,
        stages="wake=5,N2=2,N3=1",
    )
    assert report.summary["conclusions"][LOCKED] == "yes"
    assert report.table("nights")["preferred_phase_deg"].item() == pytest.approx(-28, abs=15)


def test_groups_that_change_differently(run_here, nights, tmp_path):
    """From a control night, one group goes to an early one, and the other to a dense one."""
    files = sorted(nights.glob("*.fif"))
    rows = []
    for person in range(14):
        first, group = 3 * (person // 2), ("drug", "placebo")[person % 2]
        for condition, file in (("pre", files[first]), ("post", files[first + 1 + person % 2])):
            copy = tmp_path / f"{person}{condition}_raw.fif"
            cfckit.read(file).crop(person % 2).save(copy, verbose="error")
            rows.append((person, copy, group, condition))
    table = pd.DataFrame(rows, columns=["id", "file", "group", "condition"])
    table.to_csv(tmp_path / "a.csv", index=False)
    report = run_here("sleep", tmp_path / "a.csv", **QUICK)
    assert re.search(r"from pre to post, spindles move \d+° later in placebo than in", report.text)

"""A study's annotations, stages and labelled spans."""

import warnings

import mne
import numpy as np
import pytest
import xarray as xr

import cfckit
from cfckit.parameters._files import read_parameters
from cfckit.study import Cohort, Parameters, Recording, Run

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
NIGHTS = {"a": "W N2 N2 N3 N2 R", "b": "W W W N2 N2 N2"}


def recording(flat=0):
    """60 s at 100 Hz, of which the first may be `flat`."""
    data = np.random.default_rng(0).standard_normal((2, 6000))
    data[:, : 100 * flat] = 0
    info = mne.create_info(["Cz", "Pz"], 100, "eeg")
    return mne.io.RawArray(data, info, first_samp=300, verbose="error")


@pytest.fixture
def folder(tmp_path):
    """Each stage lasts 10 s, and trimming takes off the first 2 s."""
    for name, night in NIGHTS.items():
        recording(flat=2).save(tmp_path / f"{name}_raw.fif", verbose="error")
        (tmp_path / f"{name}-stages.txt").write_text(night.replace(" ", "\n"))
    return tmp_path


def opened(path, **values):
    return Cohort(path, Parameters.from_values({"bands": {"x": [4, 8]}} | values), window=None)


def spans(recording):
    return {name: own.round(6).tolist() for name, own in recording.labelled.items()}


def test_labelled_follows_trimming_duration_and_resampling(folder):
    one = {"annotations": folder / "a-stages.txt", "duration": 45, "resample": 40}
    (only,) = opened(folder / "a_raw.fif", **one)
    assert list(spans(only).items()) == [
        ("N2", [[8, 28], [38, 45]]),
        ("N3", [[28, 38]]),
        ("W", [[0, 8]]),
    ]
    (only,) = opened(folder / "a_raw.fif", **one, stages="NREM=N2+N3")
    assert spans(only) == {"NREM": [[8, 45]]}
    (only,) = opened(folder / "a_raw.fif", **one | {"duration": 25}, events="N2")
    assert (spans(only), only.seconds) == ({"N2": [[8, 28], [38, 43]]}, 25)
    (only,) = opened(folder / "a_raw.fif", **one | {"duration": 2}, events="R", event_span="1,3")
    assert spans(only) == {"R": [[49, 51]]}


def test_labelled_from_the_recording_itself(tmp_path):
    raw = recording()
    assert Recording("a", "a", raw, 0, None).labelled == {}
    texts = ["t10", "t2", "t2", "click", "BAD_x", "Sleep stage ?"]
    raw.set_annotations(mne.Annotations([1, 10, 12, 20, 30, 40], [2, 4, 4, 0, 1, 5], texts))
    triggers = np.zeros((1, 6000))
    triggers[0, [500, 2500]] = 7
    info = mne.create_info(["STI"], 100, "stim")
    raw.add_channels([mne.io.RawArray(triggers, info, 300, verbose="error")])
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    (only,) = opened(tmp_path / "a_raw.fif")
    assert list(spans(only).items()) == [("t2", [[10, 16]]), ("t10", [[1, 3]])]
    (only,) = opened(tmp_path / "a_raw.fif", events="click,7", event_span="0,2")
    assert spans(only) == {"7": [[5, 7], [25, 27]], "click": [[20, 22]]}


def test_labelled_epochs(tmp_path):
    raw = recording().set_annotations(mne.Annotations([5, 15, 25], 0, ["go", "go", "stop"]))
    epochs = mne.Epochs(raw, tmin=-1, tmax=2.99, baseline=None, verbose="error")
    epochs.save(tmp_path / "a_epo.fif", verbose="error")
    (only,) = opened(tmp_path / "a_epo.fif")
    assert spans(only) == {"go": [[0, 4], [4, 8]], "stop": [[8, 12]]}
    (only,) = opened(tmp_path / "a_epo.fif", events="go", event_span="0,1", resample="off")
    np.testing.assert_allclose(only.labelled["go"], [[1, 2], [5, 6]], atol=0.011)


def test_a_pattern_and_a_person_who_lacks_a_stage(folder):
    given = {"annotations": folder / "{participant_id}-stages.txt", "stages": "deep=N3,REM=R,W"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cohort = opened(folder, **given, events="deep,W")
    assert [str(item.message)[:69] for item in caught if "stage" in str(item.message)] == [
        "The file of stages states no times. Each stage was taken to last 10 s"
    ]
    assert list(map(spans, cohort)) == [{"deep": [[28, 38]], "W": [[0, 8]]}, {"W": [[0, 18]]}]
    assert "from {participant_id}-stages.txt, with one stage for every 10 s" in cohort.describe()
    assert str(folder) not in cohort.describe()
    assert list(opened(folder, **given, events="REM", on_error="skip").left_out) == ["b"]
    for wrong, said in (
        ({"stages": "REM=REM"}, "Choose from: N2, N3, R, W"),
        ({"events": "W,dep"}, "Did you mean 'deep'"),
        ({"annotations": folder / "a-stages.txt"}, "gives one file"),
        ({"annotations": folder / "{night}.txt"}, "no column"),
        ({"annotations": folder / "{participant_id}.txt"}, r"a\.txt does not exist"),
        ({"annotations": "scoring"}, "no column of annotations"),
        ({"annotations": None, "stage_seconds": 30}, "needs a file of stages"),
    ):
        with pytest.raises(cfckit.InputError, match=said):
            opened(folder, **given | wrong)


@pytest.mark.parametrize("way", ["pattern", "annotations", "Scoring"])
def test_files_of_stages_are_no_recordings(folder, way):
    for name in NIGHTS:  # so many lines of numbers look like a recording
        (folder / f"{name}-stages.txt").write_text("2\n" * 40 + "3\n" * 80)
    given = {"pattern": folder / "{participant_id}-stages.txt", "annotations": None}.get(way, way)
    if way != "pattern":
        (folder / "participants.csv").write_text(f"id,{way}\na,a-stages.txt\nb,b-stages.txt")
    cohort = opened(folder, annotations=given, stage_seconds=0.5)
    assert list(cohort.table) == ["participant_id", "file"]
    assert list(map(spans, cohort)) == [{"2": [[0, 18]], "3": [[18, 58]]}] * 2


def test_a_column_of_remarks_is_not_one_of_files(folder):
    (folder / "participants.csv").write_text("id,annotations\na,Slept badly.\nb,")
    assert "annotations" in opened(folder).table


def test_paths_in_a_parameter_file(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text("annotations: h/{participant_id}.txt\nstages: {NREM: [2, 1.0], REM: 4}")
    found = Parameters.from_values(read_parameters(path))
    assert found.annotations == str(tmp_path / "h" / "{participant_id}.txt")
    assert found.stages == {"NREM": ["2", "1"], "REM": ["4"]}
    assert Parameters.from_values(found.model_dump(mode="json")) == found


def awake(recording, p):
    return xr.Dataset({"seconds": np.diff(recording.labelled["W"]).sum()})


def test_the_file_s_content_is_in_the_cache_key(folder, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    given = {"data": folder, "out": tmp_path_factory.mktemp("out"), "n_jobs": 1}
    given["annotations"] = folder / "{participant_id}-stages.txt"
    for night, expected, reused in (("W W W N2 N2 N2", 28, 0), ("W W N2 N2 N2 N2", 18, 1)):
        (folder / "b-stages.txt").write_text(night.replace(" ", "\n"))
        run = Run("dominant-modes", given)
        assert run.map(awake, run.open_cohort())["seconds"].values.tolist() == [8, expected]
        assert run._cohort._cache_counts["reused"] == reused


def test_a_night_s_length_is_written_out(tmp_path):
    np.save(tmp_path / "night.npy", np.random.default_rng(0).standard_normal(23_346 * 10))
    whole, part = (
        Cohort(tmp_path, Parameters(sfreq=10, bands={"slow": (0.5, 1)}, **given), window=None)
        for given in ({}, {"duration": 20_000})
    )
    assert whole.overview()["usable signal (s)"].item() == "23,346"
    assert "All 23,346 s of good signal" in whole.describe()
    assert "The first 20,000 s" in part.describe()

import re

import numpy as np
import pytest

import cfckit


@pytest.fixture
def dataset(tmp_path):
    """Empty recordings by name, and tables whose cells are set apart by spaces."""

    def dataset(names, tables=None):
        (tmp_path / "dataset_description.json").write_text("{}", "utf-8")
        for name in names:
            path = tmp_path.joinpath(*re.findall(r"(?:sub|ses)-[^_]+", name), "meg", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        for name, text in (tables or {}).items():
            (tmp_path / name).write_text(text.replace(" ", "\t").replace("|", "\n"), "utf-8")
        return tmp_path

    return dataset


VISITS = [f"sub-{person}_ses-{visit}_task-rest_meg.fif" for person in "12" for visit in "ab"]


def names(cohort):
    return [re.search(r"sub-\w+_task.*", file.replace("\\", "/"))[0] for file in cohort["file"]]


def test_the_most_particular_value_wins(dataset):
    tables = {
        "participants.tsv": "participant_id age group|sub-1 60 ill|sub-2 70 well",
        "sessions.tsv": "session_id drug|ses-a off|ses-b on",
        "sub-1/sub-1_sessions.tsv": "session_id acq_time age mmse drug|ses-b 2021 61.5 25 half"
        "|ses-a 2020 n/a 28 n/a",
    }
    cohort = cfckit.read_cohort(dataset(VISITS, tables))
    np.testing.assert_equal(
        cohort.drop(columns=["file", "condition"]).to_dict("list"),
        {
            "participant_id": ["sub-1", "sub-1", "sub-2", "sub-2"],
            "session": ["a", "b", "a", "b"],
            "age": [60, 61.5, 70, 70],
            "group": ["ill", "ill", "well", "well"],
            "drug": ["off", "half", "off", "on"],
            "mmse": [28, 25, np.nan, np.nan],
        },
    )
    assert list(cohort.select_dtypes("number")) == ["age", "mmse"]


def test_one_table_of_all_sessions_needs_no_table_of_participants(dataset):
    text = "participant_id session_id mmse file|sub-2 ses-a 3 x|1 b 2 x|sub-1 ses-a 1 x"
    with pytest.warns(cfckit.AnalysisWarning, match="sub-2 ses-b have recordings, but no row"):
        cohort = cfckit.read_cohort(dataset(VISITS, {"sessions.tsv": text}))
    np.testing.assert_equal(list(cohort["mmse"]), [1, 2, 3, np.nan])
    assert cohort["file"][0].endswith(VISITS[0])


@pytest.mark.parametrize(
    ("text", "message", "second"),
    [
        ("session_id mmse|a 2O|b 4", r"'2O' in line 2 of sub-2_sessions.tsv \(sub-2\)", 4),
        ("session_id mmse|a 3|a 4", "not used. Line 3 .* repeats ses-a", np.nan),
        ("mmse|3", "not used.* no header row", np.nan),
    ],
)
def test_a_fault_in_a_table_of_sessions_is_named(dataset, text, message, second):
    tables = {"sub-1/sub-1_sessions.tsv": "session_id mmse|a 1|b 2"}
    with pytest.warns(cfckit.AnalysisWarning, match=message):
        cohort = cfckit.read_cohort(dataset(VISITS, tables | {"sub-2/sub-2_sessions.tsv": text}))
    np.testing.assert_equal(list(cohort["mmse"]), [1, 2, np.nan, second])


@pytest.mark.parametrize(
    "form",
    [
        "sub-{0}_task-rest{1}_meg.fif",
        "sub-{0}_task-rest_run-0{0}{1}_split-01_meg.fif",
        "sub-{0}_task-rest{1}_meg/c,rfDC",
    ],
)
def test_a_processed_copy_stands_for_its_original(dataset, form):
    originals, copies = ([form.format(n, proc) for n in (1, 2)] for proc in ("", "_proc-sss"))
    folder = dataset(originals + copies)
    with pytest.warns(cfckit.AnalysisWarning, match="proc-sss.* was taken in place") as caught:
        assert names(cfckit.read_cohort(folder)) == copies
    advised = re.search("files='(.*?)'", str(caught.pop(cfckit.AnalysisWarning).message))[1]
    assert names(cfckit.read_cohort(folder, files=advised)) == originals


def test_several_processed_copies_get_a_question_whose_answers_work(dataset):
    copies = [f"sub-1_task-rest{proc}_meg.fif" for proc in ("_proc-sss", "_proc-tsss", "")]
    with pytest.raises(cfckit.InputError, match="Which is to be analysed") as caught:
        cfckit.read_cohort(folder := dataset(copies))
    answers = re.findall("files='(.*?)'", str(caught.value))
    assert [names(cfckit.read_cohort(folder, files=a)) for a in answers] == [[c] for c in copies]


def test_other_runs_and_acquisitions_are_no_copies(dataset):
    files = ["acq-a_run-1_meg.fif", "acq-b_run-1_proc-sss_meg.fif", "acq-b_run-2_meg.fif"]
    cohort = cfckit.read_cohort(dataset(f"sub-1_task-rest_{file}" for file in files))
    assert list(cohort["acq"] + cohort["run"]) == ["a1", "b1", "b2"]


@pytest.mark.parametrize("entity", ["rec", "desc", "proc"])
def test_versions_are_asked_about(dataset, entity):
    folder = dataset(f"sub-1_task-rest_{entity}-{label}_meg.fif" for label in "ab")
    with pytest.raises(cfckit.InputError, match=rf"of one recording.*files='\*_{entity}-a_\*'"):
        cfckit.read_cohort(folder)
    (file,) = cfckit.read_cohort(folder, files=f"*_{entity}-a_*")["file"]
    assert f"{entity}-a" in file


def test_only_meg_has_empty_rooms(dataset):
    names = ["sub-1_task-noise_eeg.edf", "sub-1_task-quiet_eeg.edf", "sub-1_task-noise_meg.fif"]
    assert list(cfckit.read_cohort(dataset(names))["condition"]) == ["noise", "quiet"]

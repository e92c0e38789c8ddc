"""Whose each file is by a table, which table is meant, and which files are versions."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit.cohort._columns import read_scores
from cfckit.study import Cohort, Parameters


def folder_of(root, files, **tables):
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    for name, text in tables.items():
        (root / name.replace("_", ".")).write_text(text)
    return root


def owners(folder, **options):
    cohort = cfckit.read_cohort(folder, **options)
    names = [Path(file).relative_to(folder).as_posix() for file in cohort["file"]]
    return dict(zip(names, cohort["participant_id"], strict=True))


def planted(form, people=(1, 2, 3), runs=(1, 2, 3)):
    pairs = itertools.product(people, runs)
    return {form.format(p=person, r=run) + ".edf": str(person) for person, run in pairs}


IDS = "participant_id\n1\n2\n3\n"


@pytest.mark.parametrize(
    "form",
    [
        "R{p:02}_{r}",
        "R{p}_{r}",
        "{p:03}-{r}",
        "{r}_subject_{p}",
        "{p}_run{r}",
        "rat{p}/rat{p}_{r}",
        "s{p:02}/{r}",
        "2024_{p:02}_{r}",
        "2024-0{r}-0{r}_{p}",
    ],
)
def test_a_run_s_number_is_no_identifier(tmp_path, form):
    truth = planted(form)
    assert owners(folder_of(tmp_path, truth, participants_csv=IDS)) == truth


@pytest.mark.parametrize(
    ("form", "pattern"), [("{p}_{r}", "{participant_id}_*"), ("{r}_{p}", "*_{participant_id}.*")]
)
def test_two_bare_numbers_are_asked_about(tmp_path, form, pattern):
    truth = planted(form)
    with pytest.raises(cfckit.InputError, match="several of their numbers"):
        owners(folder_of(tmp_path, truth, participants_csv=IDS))
    assert owners(tmp_path, files=pattern) == truth


@pytest.mark.parametrize("animals", [("RatA", "RatB", "RatC"), ("R11", "R12", "R13")])
def test_numbers_that_fit_only_the_runs_are_refused(tmp_path, animals):
    folder_of(tmp_path, planted("{p}_{r}", animals), participants_csv=IDS)
    with pytest.raises(cfckit.InputError, match="may count runs"):
        owners(tmp_path)


def test_another_person_s_file_is_never_taken(tmp_path):
    folder_of(
        tmp_path, ["S01_1.edf", "S03_1.edf", "S09_2.edf", "pilot03.edf"], participants_csv=IDS
    )
    with (
        pytest.warns(cfckit.AnalysisWarning, match="S09_2.edf, pilot03.edf fit no row"),
        pytest.raises(cfckit.InputError, match="named after 2 "),
    ):
        owners(tmp_path)


def test_each_session_s_row_gets_the_file_that_names_it(tmp_path):
    table = "id,session,score\nrec01,pre,5\nrec01,post,7\n"
    folder_of(tmp_path, ["rec01_pre.edf", "rec01_post.edf"], participants_csv=table)
    cohort = cfckit.read_cohort(tmp_path)
    assert [Path(file).stem for file in cohort["file"]] == ["rec01_pre", "rec01_post"]
    assert list(cohort["score"]) == [5, 7]


def test_files_that_were_renamed_at_once_are_no_copies(tmp_path):
    assert len(owners(folder_of(tmp_path, [f"eeg ({n}).edf" for n in (1, 2, 3)]))) == 3


def test_a_blank_among_spaces_is_not_guessed_at(tmp_path):
    folder_of(tmp_path, PEOPLE, participants_txt="id  age  mmse\ns1  70   25\ns2       29\n")
    with pytest.raises(cfckit.InputError, match=r"Line 3 .* Write n/a"):
        owners(tmp_path)


def test_a_number_after_a_condition_is_a_person(tmp_path):
    truth = planted("{r}_{p}", runs=("rest", "nback"))
    assert owners(folder_of(tmp_path, truth, participants_csv=IDS)) == truth


@pytest.mark.parametrize(
    "versions",
    [
        ("s01.edf", "s01.set"),
        ("s01.edf", "s01_clean.edf"),
        ("s01_raw.fif", "s01_raw_tsss.fif"),
        ("s01.edf", "s01 (1).edf"),
        ("raw/s01.edf", "preprocessed/s01.edf"),
    ],
)
@pytest.mark.parametrize("tables", [{}, {"participants_csv": "id\ns01\n"}])
def test_versions_are_not_recordings(tmp_path, versions, tables):
    with pytest.raises(cfckit.InputError, match="versions of one recording") as error:
        owners(folder_of(tmp_path, versions, **tables))
    (pattern,) = re.findall("files='(.*?)'", str(error.value))
    assert list(owners(tmp_path, files=pattern)) == [max(sorted(versions), key=len)]


PEOPLE = ["s1.edf", "s2.edf"]
GROUPS = "subject,group\ns1,a\ns2,b\n"


@pytest.mark.parametrize("name", ["subjects_csv", "liste_txt", "Demographics_xls"])
def test_a_table_of_another_name_is_used(tmp_path, name):
    with pytest.warns(cfckit.AnalysisWarning, match=f"{name.replace('_', '.')} was taken for"):
        cohort = cfckit.read_cohort(folder_of(tmp_path, PEOPLE, **{name: GROUPS}))
    assert list(cohort["group"]) == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("participants_sav", "$FL2"),
        ("subjects_csv", "who,group\ns1,a\ns2,b\n"),
        ("behaviour_csv", "subject,rt\ns1,0.4\ns1,0.5\ns2,0.6\n"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(tmp_path, name, text):
    with pytest.warns(cfckit.AnalysisWarning, match=f"{name.replace('_', '.')} may list"):
        assert len(cfckit.read_cohort(folder_of(tmp_path, PEOPLE, **{name: text}))) == 2


def test_of_two_tables_the_user_chooses(tmp_path):
    with pytest.raises(cfckit.InputError, match=r"a\.csv, b\.csv each list"):
        cfckit.read_cohort(folder_of(tmp_path, PEOPLE, a_csv=GROUPS, b_csv=GROUPS))
    assert len(cfckit.read_cohort(tmp_path / "b.csv")) == 2


@pytest.mark.parametrize(("suffix", "needs"), [("ods", "odf"), ("xls", "xlwt")])
def test_other_workbooks(tmp_path, suffix, needs):
    module, rows = pytest.importorskip(needs), [["id", "age"], [1, 31.5], [2, 40]]
    path = folder_of(tmp_path, ["s01.edf", "s02.edf"]) / f"participants.{suffix}"
    if suffix == "ods":
        pd.DataFrame(rows).to_excel(path, header=False, index=False, engine="odf")
    else:
        sheet = (book := module.Workbook()).add_sheet("people")
        for row, column in itertools.product(range(3), range(2)):
            sheet.write(row, column, rows[row][column])
        book.save(str(path))
    cohort = cfckit.read_cohort(tmp_path)
    assert (list(cohort["participant_id"]), list(cohort["age"])) == (["1", "2"], [31.5, 40])


@pytest.mark.parametrize(
    "text",
    [
        "id group age\ns1 a 30\ns2 b 40\n",
        "id\tgroup\tage\ns1    a    30\ns2\tb 40\n",
        "id  group\tage\ns1\ta\t30\ns2\tb\t40\n",
        "id\tgroup\tage\n\t\t-\ns1\ta\t30\ns2\tb\t40\n",
        'id\tnote\tgroup\tage\ns1\t"tall\ta\t30\ns2\t6 ft 2"\tb\t40\n',
        'id,group,age,note\ns1,a,30,"two,\nlines"\ns2,b,40,\n',
    ],
)
def test_no_row_or_cell_is_lost(tmp_path, text):
    cohort = cfckit.read_cohort(folder_of(tmp_path, PEOPLE, participants_tsv=text))
    assert (list(cohort["group"]), list(cohort["age"])) == (["a", "b"], [30, 40])


def test_a_row_of_totals_is_no_participant(tmp_path):
    folder_of(tmp_path, PEOPLE, participants_csv="id,age\ns1,30\ns2,40\nTotal,70\n")
    with pytest.warns(cfckit.AnalysisWarning, match="Line 4 .*'Total', sums up"):
        assert len(cfckit.read_cohort(tmp_path)) == 2


def scores(**columns):
    table = pd.DataFrame(columns | {"mmse": [28, 21, 30, 25, 19, 27]}, list("abcdef"))
    table = table.rename_axis("participant_id").assign(file="a.edf")
    return list(read_scores(table, Parameters(), pd.DataFrame(), None))


@pytest.mark.parametrize("name", ["original_id", "subjectid", "patient_no.", "scan_date", "dob"])
def test_identifiers_and_dates_are_no_scores_by_their_names(name):
    assert scores(**{name: [9, 2, 7, 4, 1, 12]}) == ["mmse"]


@pytest.mark.parametrize(
    "values",
    [range(801, 807), 45_000 + np.array([9, 2, 70, 4, 1, 12]), 20240101 + np.arange(6) * 3],
)
def test_identifiers_and_dates_are_no_scores_by_their_values(values):
    with pytest.warns(cfckit.AnalysisWarning, match="'seen' .* so it is no score"):
        assert scores(seen=values) == ["mmse"]


@pytest.mark.parametrize("name", ["amyloid", "number_of_subtractions", "seizure_number", "update"])
def test_measures_with_such_letters_stay(name):
    assert scores(**{name: [9, 2, 7, 4, 1, 12]}) == [name, "mmse"]


def test_each_recording_has_its_own_rate_and_offset(tmp_path):
    rows = ["id,sfreq,annotation_offset,annotations", "a,200,5,h.txt", "b,250,10,h2.txt"]
    for name, rate in ("a", 200), ("b", 250):
        np.save(tmp_path / name, np.random.default_rng(0).normal(size=(1, 40 * rate)))
    stages = dict.fromkeys(["h_txt", "h2_txt"], "onset,duration,stage\n0,20,N2\n")
    folder_of(tmp_path, [], participants_csv="\n".join(rows), **stages)
    cohort = Cohort(tmp_path, Parameters(duration=40, resample=200), window=None)
    assert list(cohort.table) == ["participant_id", "file"]
    assert cohort.quality[["sfreq", "recorded_seconds"]].values.tolist() == [[200, 40], [250, 40]]
    assert [each.labelled["N2"].tolist() for each in cohort] == [[[5, 25]], [[10, 30]]]
    with pytest.raises(cfckit.InputError, match="sfreq is 200, but the cohort's column"):
        Cohort(tmp_path, Parameters(sfreq=200), window=None)


@pytest.mark.parametrize("who", ["7", "ann"])
def test_samples_with_a_column_subject_are_no_cohort(tmp_path, who):
    values = np.random.default_rng(0).normal(size=(500, 2))
    table = pd.DataFrame(values, columns=["C3", "C4"])
    table.insert(0, "subject", who)
    table.to_csv(path := tmp_path / "rest.csv", index=False)
    assert list(cfckit.read_cohort(path)["participant_id"]) == ["rest"]
    np.testing.assert_allclose(cfckit.read(path, sfreq=100).get_data(), values.T)
    pd.concat([table, table.assign(subject="8")]).to_csv(path, index=False)
    with pytest.raises(cfckit.InputError, match="names 2 people"):
        cfckit.read(path, sfreq=100)

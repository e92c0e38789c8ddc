import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit.cohort._file_matching import _Names

TABLE = "participant_id\tgroup\tage\tfile\n007\tKontrolle\t9.5\ta.edf\nZoë\tcase\tn/a\tb.edf\n"
SPELLINGS = {
    "clean": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16": TABLE.encode("utf-16"),
    "Windows-1252": TABLE.encode("cp1252"),
    "Windows lines": TABLE.replace("\n", "\r\n").encode(),
    "commas": TABLE.replace("\t", ", ").encode(),
    "semicolons": TABLE.replace("\t", ";").replace("9.5", "9,5").encode(),
    "title": f"Our study, 2024\n\n{TABLE}\t\t\t\n\n".encode(),
    "headers": TABLE.replace("participant_id\tgroup", " Participant ID \tGROUP").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "participants.tsv").write_bytes(content)
        return cfckit.read_cohort(tmp_path, **options)

    for name in ("a.edf", "b.edf"):
        (tmp_path / name).touch()
    return read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(read, tmp_path, spelling):
    cohort = read(SPELLINGS[spelling])
    assert cohort.drop(columns="age").to_dict("list") == {
        "participant_id": ["007", "Zoë"],
        "file": [str(tmp_path / "a.edf"), str(tmp_path / "b.edf")],
        "group": ["Kontrolle", "case"],
    }
    pd.testing.assert_series_equal(cohort["age"], pd.Series([9.5, None], name="age"))


def test_utf_16_without_its_mark_is_refused_with_the_remedy(read):
    with pytest.raises(cfckit.InputError, match="Save it as UTF-8"):
        read(TABLE.encode("utf-16-be"))


def test_guesses_are_announced(read):
    with pytest.warns(cfckit.AnalysisWarning, match="'CASE', 'case' were all read as 'CASE'"):
        assert set(read(TABLE.replace("Kontrolle", "CASE").encode())["group"]) == {"CASE"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b.edf", "c.edf", r"c\.edf \(line 3 .* does not exist"),
        ("b.edf", "a.edf", "Lines 2, 3 .* share"),
        ("007", "", "no participant_id in line 2"),
        ("participant_id", "who", "no header row"),
        ("9.5", "9\t5", "Line 2 .* more cells"),
        ("9.5", "1,250", "thousands or decimals"),
    ],
)
def test_a_faulty_table_names_the_line(read, old, new, message):
    with pytest.raises(cfckit.InputError, match=message):
        read(TABLE.replace(old, new).encode())


def test_files_are_matched_to_participants_by_whole_name(read, tmp_path):
    for name in ("s1_rest.edf", "s1_task.edf", "s10_rest.edf"):
        (tmp_path / name).touch()
    with pytest.warns(cfckit.AnalysisWarning, match="a.edf, b.edf fit no row"):
        assert list(read(b"participant_id\ns1\ns10\n")["participant_id"]) == ["s1", "s1", "s10"]
    assert len(read(b"participant_id\ns1\ns10\n", files="*rest*")) == 2
    for name in ("sub-01_ses-02.edf", "sub-02_ses-01.edf"):
        (tmp_path / name).touch()
    files = read(b"participant_id\n01\n02\n", files="sub*")["file"]
    assert [file[-13:-11] for file in files] == ["01", "02"]
    assert list(cfckit.read_cohort(tmp_path / "a.edf")["participant_id"]) == ["a"]


WORDS = st.lists(
    st.sampled_from([*"sS1_- /(", "01", "é", "É", "\u0131", "İ"]), min_size=1, max_size=3
)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(data=st.data(), people=st.lists(WORDS.map("".join), min_size=1, max_size=5, unique=True))
def test_looking_names_up_equals_searching_for_each(data, people):
    def holds(text, name):
        return re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE)

    pieces = st.sampled_from([*people, *map(str.upper, people), "_", "/", "1"])
    text = "".join(data.draw(st.lists(pieces, max_size=5)))
    present = [name for name in people if holds(text, name)]
    longest = [name for name in present if not any(holds(o, name) for o in present if o != name)]
    assert _Names(people).longest_in(text) == longest


def test_a_folder_is_not_listed_again_for_each_misspelt_file(read, tmp_path, monkeypatch):
    def listings(count):
        for number in range(count):
            (tmp_path / f"Rec{number}.edf").touch()
        rows = "".join(f"p{n}\trec{n}{'.EDF' * (n % 2)}\n" for n in range(count))
        calls, iterdir = [], Path.iterdir
        with monkeypatch.context() as patch:
            patch.setattr(Path, "iterdir", lambda path: calls.append(path) or iterdir(path))
            files = read(f"participant_id\tfile\n{rows}".encode())["file"]
        assert [Path(file).name.casefold() for file in files] == [
            f"rec{n}.edf" for n in range(count)
        ]
        return len(calls)

    assert listings(2) >= listings(20)


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    delimiter=st.sampled_from("\t,;"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "xlsx"]),
    case=st.sampled_from([str.upper, str.lower, str.title]),
    padding=st.sampled_from(["", " ", "\xa0"]),
    above=st.sampled_from([[], [["Cohort of 2024"], []]]),
    people=st.lists(
        st.text("07aé-=<'", min_size=2, max_size=5), min_size=1, max_size=4, unique=True
    ),
)
def test_any_spelling_gives_the_same_cohort(
    tmp_path_factory, delimiter, encoding, case, padding, above, people
):
    folder, age = tmp_path_factory.mktemp("cohort"), "9,5" if delimiter == ";" else "9.5"
    rows = [[case(name) for name in ("participant_id", "age", "file")]]
    for number, person in enumerate(people):
        (folder / f"{number}.edf").touch()
        rows += [[padding + person, age + padding, f"{number}.EDF"], []]
    if encoding == "xlsx":
        book = openpyxl.Workbook()
        for row in above + rows:
            book.active.append(row)
        for cell in book.active["A"]:
            cell.data_type = "s" if cell.value else cell.data_type
        book.save(folder / "participants.xlsx")
    else:
        text = "\r\n".join(delimiter.join(row) for row in above + rows)
        (folder / "participants.csv").write_text(text, encoding)
    cohort = cfckit.read_cohort(folder)
    assert (list(cohort["participant_id"]), set(cohort["age"])) == (people, {9.5})
    assert list(cohort["file"]) == [str(folder / f"{n}.edf") for n in range(len(people))]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            "ill/a.edf well/b.edf well/b.txt",
            {"participant_id": ["a", "b"], "group": ["ill", "well"]},
        ),
        ("ill/1.edf well/1.edf", {"participant_id": ["ill/1", "well/1"], "group": ["ill", "well"]}),
        (
            "G1/sub-1_run-1.edf G1/sub-1_run-2.edf G2/b_ses1.edf",
            {"participant_id": ["sub-1", "sub-1", "b"], "group": ["G1", "G1", "G2"]},
        ),
        ("s01/rest.edf s02/rest.vhdr s02/rest.eeg", {"participant_id": ["s01", "s02"]}),
        ("a_raw.fif a_raw-1.fif a-fwd.fif .b.edf c.ds/c.meg4", {"participant_id": ["a", "c"]}),
        (
            "dataset_description.json sub-1/ses-a/eeg/sub-1_ses-a_task-x_run-2_eeg.edf "
            "derivatives/sub-1/eeg/sub-1_task-x_eeg.edf "
            "sub-emptyroom/meg/sub-emptyroom_task-noise_meg.fif",
            {"participant_id": ["sub-1"], "session": ["a"], "condition": ["x"], "run": ["2"]},
        ),
    ],
)
def test_folders_without_a_table(tmp_path, files, expected):
    for name in files.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert cfckit.read_cohort(tmp_path).drop(columns="file").to_dict("list") == expected

import pandas as pd
import pytest

import cfckit

TABLE = "participant_id\tgroup\tage\tfile\n007\tKontrolle\t9.5\ta.edf\nZoë\tcase\tn/a\tb.edf\n"
SPELLINGS = {
    "clean": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16": TABLE.encode("utf-16"),
    "UTF-16 unmarked": TABLE.encode("utf-16-be"),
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


def test_guesses_are_announced(read):
    with pytest.warns(cfckit.AnalysisWarning, match="Windows-1252"):
        assert read(TABLE.encode("cp1252"))["participant_id"][1] == "Zoë"
    with pytest.warns(cfckit.AnalysisWarning, match="'CASE', 'case' were all read as 'CASE'"):
        assert set(read(TABLE.replace("Kontrolle", "CASE").encode())["group"]) == {"CASE"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b.edf", "c.edf", r"do not exist: c\.edf \(line 3\)"),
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
    assert list(read(b"participant_id\ns1\ns10\n")["participant_id"]) == ["s1", "s1", "s10"]
    assert len(read(b"participant_id\ns1\ns10\n", files="*rest*")) == 2
    assert list(cfckit.read_cohort(tmp_path / "a.edf")["participant_id"]) == ["a"]

"""Who is who, from the names of files and folders."""

import re

import pytest

import cfckit


@pytest.fixture
def read(tmp_path):
    def read(files, table=None, pattern=None):
        for name in files.split():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{name}.edf").touch()
        if table:
            (tmp_path / "participants.csv").write_text(table)
        cohort = cfckit.read_cohort(tmp_path, files=pattern).drop(columns="file").fillna("")
        return {name: " ".join(sorted(set(column))).strip() for name, column in cohort.items()}

    return read


@pytest.mark.parametrize(
    ("files", "people", "columns"),
    [
        ("eyes_open/sub-1 eyes_closed/sub-1", "sub-1", {"condition": "eyes_closed eyes_open"}),
        ("S01_EO S01_EC S02EO S02EC", "S01 S02", {"condition": "EC EO"}),
        ("ill/pre/a ill/post/a well/b", "a b", {"group": "ill well", "session": "post pre"}),
        ("pre/x/a post/x/a pre/y/b post/y/b", "a b", {"group": "x y", "session": "post pre"}),
        ("ann/before ann/after bo/before", "ann bo", {"session": "after before"}),
        ("T0/S01 T1/S01 T0/S02", "S01 S02", {"session": "T0 T1"}),
        ("1_on_pre 1_off_pre 1_on_post", "1", {"condition": "off on", "session": "post pre"}),
    ],
)
def test_one_person_on_two_occasions(read, files, people, columns):
    with pytest.warns(cfckit.AnalysisWarning, match="taken for one participant"):
        assert read(files) == {"participant_id": people, **columns}


@pytest.mark.parametrize(
    ("files", "people"),
    [
        ("drug/sub-01 placebo/sub-01", "sub-01"),
        ("sleep/01 insomnia/01", "01"),
        ("ill/nback/sub-01 ill/stroop/sub-01 well/nback/sub-02", "sub-01 sub-02"),
        ("S01_1 S01_2", "S01"),
        ("S01_ctrl S01_drug S02_ctrl S02_drug", "S01 S02"),
        ("S1_x s01_y", "S1"),
        ("R01_1 R01_2 R01_3", "R01"),
        ("S01 S01_b S02 S02_b", "S01 S02"),
        ("C01a C01b C02a C02b", "C01 C02"),
        ("lab_C01_a lab_C01_b lab_C02_a lab_C02_b", "C01 C02"),
        ("ann_1 ann_2 bo_1 bo_2", None),
        ("controls/C01_1 controls/C01_2 patients/P01_1 patients/P01_2", "C01 P01"),
        ("ann_vorher ann_nachher bo_vorher bo_nachher", "ann bo"),
    ],
)
def test_a_doubt_stops_with_patterns_that_settle_it(read, files, people):
    with pytest.raises(cfckit.InputError, match=r"may be one participant.*participants\.tsv") as e:
        read(files)
    one, several = re.findall("files='(.*?)'", str(e.value))
    assert len(read(files, pattern=several)["participant_id"].split()) == len(files.split())
    assert people is None or read(files, pattern=one)["participant_id"] == people


def test_placeholders_are_columns_and_folders_stay_groups(read):
    files = "ill/a_1_x ill/a_2_x well/b_1_x"
    expected = {"participant_id": "a b", "session": "1 2", "group": "ill well"}
    assert read(files, pattern="{participant_id}_{session}_*") == expected
    assert read(files, pattern="{group}/{participant_id}_{session}_x.edf") == expected
    with pytest.raises(cfckit.InputError, match=r"needs \{participant_id\}"):
        read(files, pattern="{group}/*")


def test_an_animal_s_folder_holds_its_conditions(read):
    assert read("Rat01/saline Rat01/drug Rat02/saline")["participant_id"] == "Rat01 Rat02"


def test_a_run_s_number_after_a_named_person_is_no_doubt(read):
    assert read("Subject00_1 Subject00_2 rat7_1")["participant_id"] == "Subject00 rat7"


@pytest.mark.parametrize(
    "files",
    [
        "patients/sub-01 controls/sub-01",
        "EC01 EC02 AD01 AD02",
        "T1 T2 T3",
        "AD_01 AD_02 MCI_01 MCI_02 HC_01",
        "P300_S01 P300_S02 P300_S03",
        "10mg/rat01 10mg/rat02 20mg/rat03",
        "Group1/Group1_01 Group1/Group1_02 Group2/Group2_01 Group2/Group2_02",
        "WT/01 WT/02 KO/01 KO/02",
        "study2_01 study2_02 study2_03",
        "study_ann study_bo",
        "ill/site1/S01 ill/site1/S02 well/site1/S03",
    ],
)
def test_different_people_raise_no_doubt(read, files):
    assert len(read(files)["participant_id"].split()) == len(files.split())


def test_different_people_in_one_person_s_folder_are_named(read):
    files = "01/S01 01/S02 02/S03"
    with pytest.raises(cfckit.InputError, match="01/S01, 01/S02 lie in one participant's folder"):
        read(files)
    assert read(files, pattern="{group}/{participant_id}.*")["participant_id"] == "S01 S02 S03"


def test_a_table_gets_the_sessions_that_only_its_paths_name(read):
    assert read("a_Pre a_post b_Pre", "id\na\nb\n")["session"] == "Pre post"


def test_a_table_s_identifiers_stand_but_are_doubted(read):
    with pytest.warns(cfckit.AnalysisWarning, match="lists a_pre, a_post as different people"):
        assert read("a_pre a_post", "id\na_pre\na_post\n") == {"participant_id": "a_post a_pre"}

"""Who is who, from the names of files and folders."""

import pytest

import cfckit


@pytest.fixture
def read(tmp_path):
    def read(files, table=None):
        for name in files.split():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{name}.edf").touch()
        if table:
            (tmp_path / "participants.csv").write_text(table)
        cohort = cfckit.read_cohort(tmp_path).drop(columns="file").fillna("")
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
    "files",
    [
        "drug/sub-01 placebo/sub-01",
        "sleep/01 insomnia/01",
        "ill/nback/sub-01 ill/stroop/sub-01 well/nback/sub-02",
        "S01_1 S01_2",
        "ann_vorher ann_nachher bo_vorher bo_nachher",
    ],
)
def test_a_doubt_is_named_with_the_table_that_settles_it(read, files):
    with pytest.warns(cfckit.AnalysisWarning, match=r"may be one participant.*participants\.tsv"):
        assert len(read(files)["participant_id"].split()) == len(files.split())


@pytest.mark.parametrize(
    "files",
    [
        "patients/sub-01 controls/sub-01",
        "EC01 EC02 AD01 AD02",
        "T1 T2 T3",
        "study_ann study_bo",
        "ill/site1/S01 ill/site1/S02 well/site1/S03",
    ],
)
def test_different_people_raise_no_doubt(read, files):
    assert len(read(files)["participant_id"].split()) == len(files.split())


def test_different_people_in_one_person_s_folder_are_named(read):
    with pytest.warns(cfckit.AnalysisWarning, match="01/S01, 01/S02 were counted as one"):
        read("01/S01 01/S02 02/S03")


def test_a_table_gets_the_sessions_that_only_its_paths_name(read):
    assert read("a_Pre a_post b_Pre", "id\na\nb\n")["session"] == "Pre post"


def test_a_table_s_identifiers_stand_but_are_doubted(read):
    with pytest.warns(cfckit.AnalysisWarning, match="lists a_pre, a_post as different people"):
        assert read("a_pre a_post", "id\na_pre\na_post\n") == {"participant_id": "a_post a_pre"}

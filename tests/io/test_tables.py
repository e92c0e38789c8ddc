import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cfckit
from cfckit.io._tables import typed


@pytest.fixture
def read(tmp_path):
    """One column of a cohort whose participants are p2, p3, ..., after their lines."""

    def read(name, cells, suffix=".tsv"):
        rows = [["participant_id", name]]
        for earlier in tmp_path.glob("*.edf"):
            earlier.unlink()
        for line, cell in enumerate(cells, 2):
            (tmp_path / f"p{line}.edf").touch()
            rows.append([f"p{line}", cell])
        path = tmp_path / f"participants{suffix}"
        if suffix == ".xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        else:
            separator = "\t" if suffix == ".tsv" else ","
            path.write_text("".join(f'{a}{separator}"{b}"\n' for a, b in rows), "utf-8")
        return cfckit.read_cohort(path)[name].tolist()

    return read


def numbers(cells):
    return typed(pd.Series(cells.split("|"), dtype=object, name="rt")).tolist()


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".xlsx"])
@pytest.mark.parametrize("odd", ["#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "2O", "27..5", "n.d."])
def test_one_odd_cell_is_named_and_the_score_is_kept(read, suffix, odd):
    place = rf"'mmse'.*{re.escape(odd)}' in line 3 of participants{suffix} \(p3\)"
    with pytest.warns(cfckit.AnalysisWarning, match=place):
        np.testing.assert_equal(read("mmse", [28, odd, 25.5, 30], suffix), [28, np.nan, 25.5, 30])


def test_a_spreadsheets_error_is_never_a_value(read):
    with pytest.warns(cfckit.AnalysisWarning, match="line 2 .* line 3 .* line 5"):
        found = read("ratio", ["#DIV/0!", "#DIV/0!", 2, "Err:502"])
    np.testing.assert_equal(found, [np.nan, np.nan, 2, np.nan])
    with pytest.warns(cfckit.AnalysisWarning, match="'#REF!' in line 3"):
        assert pd.isna(read("group", ["ill", "#REF!", "well"])[1])


def test_words_that_may_be_labels_stay(read):
    doses = ["10", "20", "placebo"] * 2
    assert read("dose", doses) == doses
    assert read("record_id", ["101", "102", "103b"]) == ["101", "102", "103b"]
    with pytest.warns(cfckit.AnalysisWarning, match="is no score.*'placebo' in line 5"):
        assert read("dose", [5, 10, 20, "placebo"] * 2)[3] == "placebo"
    with pytest.warns(cfckit.AnalysisWarning, match="is no score.*'high' in line 4"):
        assert read("iq", [90, 101, "high", "low"]) == ["90", "101", "high", "low"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1,234.5|2,000|12", [1234.5, 2000, 12]),
        ("1.234,5|2.000|0,5", [1234.5, 2000, 0.5]),
        ("1,234,567|−1,234|1,23,456", [1234567, -1234, 123456]),
        ("1.234.567|1.234", [1234567, 1234]),
        ("1 234,5|1\u202f234|12 345.5", [1234.5, 1234, 12345.5]),
        ("1'234.5|1’234’567", [1234.5, 1234567]),
        ("1,234|0,5", [1.234, 0.5]),
        ("1.234|2.500|7", [1.234, 2.5, 7]),
        ("1.234|0.5|1,5|1,5e3|1234,567", [1.234, 0.5, 1.5, 1500, 1234.567]),
        ("12 34|1,23,4|1.234 567", ["12 34", "1,23,4", "1.234 567"]),
    ],
)
def test_grouped_numbers(cells, values):
    assert numbers(cells) == values


@pytest.mark.parametrize(
    "cells", ["1,234|12", "1,234|1.234", "1,234|2.5", "1.234|2,5", "1,234|1,234.5|1.234,5"]
)
def test_an_ambiguous_number_is_refused(cells):
    with pytest.raises(cfckit.InputError, match=r"line 0, column 'rt'.* thousands or decimals"):
        numbers(cells)


def test_thousands_that_only_their_size_shows_are_announced():
    with pytest.warns(cfckit.AnalysisWarning, match="taken for thousands"):
        assert numbers("1.234|987,5") == [1234, 987.5]


def test_points_that_may_mark_thousands_are_announced(read):
    with pytest.warns(cfckit.AnalysisWarning, match=r"read as decimal: '1\.234' in line 2"):
        assert read("rt", ["1.234", "987"]) == [1.234, 987]


def test_a_number_that_a_spreadsheet_stores_is_in_no_doubt(read):
    assert read("rt", [1.234, "1.234,5"], ".xlsx") == [1.234, 1234.5]


@pytest.mark.parametrize("capped", ["89+", ">89", "≥ 90", "90 or older", "Over 89", "90+ years"])
def test_a_capped_age_is_missing(read, capped):
    with pytest.warns(cfckit.AnalysisWarning, match=r"lower limit.* line 2 .*\(p2\).*\(p4\)"):
        np.testing.assert_equal(read("age", [capped, 71, capped]), [np.nan, 71, np.nan])


def test_ranges_of_age_are_labels(read):
    assert read("age", ["18-39", "40-64", "65+"]) == ["18-39", "40-64", "65+"]
    assert read("age_group", ["65+", "65+"]) == ["65+", "65+"]


@pytest.mark.parametrize(
    "pair",
    [
        *("control/controls", "control/contorl", "control/contrl", "control/contr0l"),
        *("control/Kontrol", "patient/patiant", "patient/patientt", "rest/rset", "case/Cases"),
        *("eyes open/eyes_open", "non-responder/nonresponder", "Zürich/Zurich", "mild AD/mlid AD"),
    ],
)
def test_labels_that_nearly_match_are_named_and_kept(read, pair):
    usual, rare = pair.split("/")
    with pytest.warns(cfckit.AnalysisWarning, match=rf"'{rare}' \(p3\) is nearly '{usual}'"):
        assert read("group", [usual, rare]) == [usual, rare]


@pytest.mark.parametrize(
    "labels",
    [
        *("group1/group2/group12/group21", "male/female", "pre/post", "MCI/SCI/aMCI/naMCI"),
        *("typical/atypical", "symptomatic/asymptomatic", "groupA/groupB", "groupa/groupb"),
        *("rest/test", "MedOn/MedOff", "restEO/restEC", "APOE4+/APOE4-", "type I/type II"),
        *("typeI/typeII/typeIII", "1.5mg/15mg", "1back/2back", "light/night", "REM/NREM"),
        *("responder/nonresponder", "abduction/adduction", "svPPA/lvPPA", "site-1/site-2", "1/-1"),
        *("lfrontal/rfrontal", "AD/ADHD/ASD", "week1a/week2a", "patients/parents"),
    ],
)
def test_labels_that_differ_on_purpose_pass(read, labels):
    assert read("group", labels.split("/") * 3) == labels.split("/") * 3


def test_any_column_of_labels_is_checked_but_not_names(read):
    read("name", ["Johanna", "Johana"])
    with pytest.warns(cfckit.AnalysisWarning, match="'diagnosis', 'controk'"):
        read("diagnosis", ["control"] * 3 + ["controk"])

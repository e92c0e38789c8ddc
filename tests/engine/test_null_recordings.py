"""A sample of the table of false alarms, which validation/coupling.py makes in full."""

import importlib
from pathlib import Path

import pandas as pd
import pytest

SAMPLE = [
    ("1/f noise", "1 s trials", 2000, "butterworth", "cut_swap"),
    ("1/f noise", "0.5 s trials", 500, "tensorpac", "cut_swap"),
    ("1/f noise", "overlapping epochs", 128, "morlet", "trial_swap"),
    ("1/f noise", "overlapping epochs", 128, "butterworth", "fourier_phase"),
    ("1/f noise", "bad segments", 500, "butterworth", "cut_swap"),
    ("real EEG", "unequal trials", 128, "butterworth", "cut_swap"),
    ("real EEG", "dropouts", 500, "morlet", "gaussian_colored"),
]


@pytest.fixture
def validation(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "validation")
    return importlib.import_module("coupling")


@pytest.mark.parametrize("levels", SAMPLE, ids=str)
def test_false_alarms_stay_within_the_binomial_limit(validation, levels, request):
    cell = validation.Cell(*levels)
    if cell.source == "real EEG":
        request.getfixturevalue("real_data")
    assert validation.alarms(cell) <= validation.limit(cell.size[0], len(SAMPLE))


def test_the_manual_shows_the_whole_table(validation):
    table = pd.read_csv(validation.CELLS)
    assert list(table.iloc[:, :5].itertuples(index=False, name=None)) == validation.cells()
    assert validation.summary(table) in importlib.import_module("manual_page").read_table(
        "false alarms"
    )

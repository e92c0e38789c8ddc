"""A sample of the table of false alarms, which validation/cohorts.py makes in full."""

import importlib
from pathlib import Path

import pytest

SAMPLE = [
    ("One correlation, Pearson", "repeated, skewed", 100),
    ("Any of 184 correlations, Pearson", "sparse", 20),
    ("Classification, `knn`", "repeated, sparse", 60),
    ("Nodes above chance", "sparse", 200),
]


@pytest.fixture
def cohorts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "validation")
    return importlib.import_module("cohorts")


@pytest.mark.parametrize(("test", "design", "size"), SAMPLE)
def test_false_alarms_stay_within_the_binomial_limit(cohorts, test, design, size):
    assert cohorts.alarms(test, design, size) <= cohorts.limit(size, len(SAMPLE))


def test_every_row_runs_and_is_in_the_manual(cohorts):
    page = cohorts.read_table("across participants")
    for test in cohorts.TESTS:
        cohorts.alarms(test, "small", 1)
        assert f"| {test} |" in page
    assert "(over)" not in page

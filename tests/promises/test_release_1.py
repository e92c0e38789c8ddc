"""What users hold from the first release keeps working. Never edit the files in release-1/."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml

import cfckit

RELEASE = Path(__file__).with_name("release-1")
THREE_BANDS = {"delta": [1, 4], "theta": [4, 8], "gamma": [30, 45]}

# For each notebook: the smallest run that reaches its main branches, and what only those write.
# The sixth, recording, runs into the released report's folder below.
NOTEBOOKS = {
    "dominant-modes": (
        {
            "n_participants": 10,
            "picks": "F3,P4,F4",
            "covariates": [],
            "step": 2,
            "bands": THREE_BANDS,
            "duration": 20,
            "n_surrogates": 500,
            "n_repeats": 1,
            "n_permutations": 0,
        },
        [
            "tables/group-tests.csv",
            "tables/classification-corrected.csv",
            "tables/correlations.csv",
        ],
    ),
    "band-networks": (
        {
            "n_participants": 8,
            "n_folds": 2,
            "condition": "task",
            "picks": "T7,T8,P4",
            "bands": THREE_BANDS,
            "window": 5,
            "duration": 10,
            "n_surrogates": 39,
            "metrics": "density",
            "n_repeats": 1,
            "n_permutations": 19,
        },
        ["tables/group-tests.csv", "tables/classification-corrected.csv"],
    ),
    "flexibility": (
        {
            "n_participants": 11,
            "picks": "F3,T8,P4",
            "bands": {"beta3": [20, 29], "gamma": [30, 45]},
            "estimators": "iplv",
            "duration": 12,
            "step": 2,
            "n_surrogates": 500,
            "age_groups": "8-27,28-60",
            "n_permutations": 0,
        },
        [
            "tables/age-curves.csv",
            "tables/ranking.csv",
            "tables/age-prediction.csv",
            "tables/group-tests.csv",
        ],
    ),
    "surrogate-evaluation": (
        {
            "bands": {"theta": [4, 8], "alpha": [8, 12], "low_gamma": [60, 90]},
            "amplitude_bands": "low_gamma",
            "estimators": "direct_mi",
            "surrogates": "cut_swap,randperm",
            "duration": 12,
            "window": 5,
            "n_surrogates": 19,
            "level": 0.05,
        },
        ["tables/between-surrogates.csv", "tables/truth.csv", "tables/findings.csv"],
    ),
    "calibration": (
        {
            "n_participants": 2,
            "picks": "F3,Cz,P4",
            "estimators": "iplv_pac",
            "surrogates": "cut_swap",
            "duration": 8,
            "window": 2,
            "n_surrogates": 19,
            "n_trials": 5,
        },
        ["tables/false-alarms.csv", "tables/power.csv", "tables/false-modes.csv"],
    ),
}


@pytest.fixture(autouse=True)
def without_pictures(skip_rendering):
    skip_rendering()


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.mark.parametrize("study", NOTEBOOKS)
def test_a_released_notebook_runs_unchanged(study, tmp_path):
    parameters, files = NOTEBOOKS[study]
    cfckit.report(RELEASE / "notebooks" / f"{study}.ipynb", out=tmp_path, n_jobs=1, **parameters)
    summary = summary_in(tmp_path)
    assert summary["study"] == study
    assert summary["findings"]
    assert set(files) <= set(summary["files"])


@pytest.fixture
def released_plugin(tmp_path, monkeypatch, own_registry):
    """The example plugin on the path, with the metadata that installing it would write."""
    site = shutil.copytree(RELEASE / "example", tmp_path / "site")
    project = tomllib.loads((site / "pyproject.toml").read_text("utf-8"))["project"]
    ((name, module),) = project["entry-points"]["cfckit"].items()
    info = site / f"{module}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (info / "entry_points.txt").write_text(f"[cfckit]\n{name} = {module}\n")
    monkeypatch.syspath_prepend(site)


def test_the_released_plugin_keeps_its_contracts_and_its_study_runs(released_plugin, tmp_path):
    for name in ("peak_bias", "even_shifts", "smallest_p", "largest_degree", "lda"):
        cfckit.testing.check(name)
    page = cfckit.report("mean-coupling", out=tmp_path / "out", duration=10, n_jobs=1)
    text = page.read_text("utf-8")
    assert "higher in case" in text  # as its simulation plants it
    assert "Penny et al. 2008" in text
    assert "Testing for nested oscillation. J Neurosci Methods 174:50-61." in text
    assert "Testing for nested oscillation" in page.with_name("references.bib").read_text("utf-8")


def test_the_results_and_tables_of_a_released_report_open():
    folder = RELEASE / "report"
    result = cfckit.load(folder / "results" / "comodulogram.nc")
    assert list(result["channel"].values) == ["F3", "Cz", "P4"]
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
    assert list(tables["participants"]["participant_id"]) == ["sim-01"]
    # The simulation plants coupling in F3 and a sawtooth in P4.
    assert set(tables["findings"]["channel"]) == {"F3", "P4"}


def test_a_released_report_is_replaced_by_a_run_of_its_notebook_and_parameters(tmp_path, shell):
    folder = shutil.copytree(RELEASE / "report", tmp_path / "report")
    (folder / "figures" / "mine.png").write_text("mine")
    old, old_findings = summary_in(folder), pd.read_csv(folder / "tables" / "findings.csv")
    given = yaml.safe_load((folder / "parameters.yaml").read_text("utf-8"))

    notebook = RELEASE / "notebooks" / "recording.ipynb"
    status, _, error = shell("report", notebook, "-f", folder / "parameters.yaml", "-o", folder)

    assert status == 0, error
    new = summary_in(folder)
    assert {name: new["parameters"][name] for name in given} == given
    assert set(old_findings) <= set(pd.read_csv(folder / "tables" / "findings.csv"))
    assert "figures/scalp.png" in new["files"]
    assert (folder / "figures" / "mine.png").read_text() == "mine"
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert present == {*new["files"], "figures/mine.png"}
    for name in present & set(old["files"]):
        assert b"A stand-in" not in (folder / name).read_bytes()

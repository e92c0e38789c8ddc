"""What users hold from the first release keeps working. Never edit the files in release-1/."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import cfckit

RELEASE = Path(__file__).with_name("release-1")


@pytest.fixture(autouse=True)
def without_pictures(skip_rendering):
    skip_rendering()


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def test_the_results_and_tables_of_a_released_report_open():
    folder = RELEASE / "report"
    result = cfckit.load(folder / "results" / "comodulogram.nc")
    assert list(result["channel"].values) == ["F3", "Cz", "P4"]
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
    assert list(tables["participants"]["participant_id"]) == ["sim-01"]
    # The simulation plants coupling in F3 and a sawtooth in P4.
    assert set(tables["findings"]["channel"]) == {"F3", "P4"}


def test_a_released_report_is_replaced_by_a_run_of_its_parameters(tmp_path, shell):
    folder = shutil.copytree(RELEASE / "report", tmp_path / "report")
    (folder / "figures" / "mine.png").write_text("mine")
    old, old_findings = summary_in(folder), pd.read_csv(folder / "tables" / "findings.csv")
    given = yaml.safe_load((folder / "parameters.yaml").read_text("utf-8"))

    status, _, error = shell("report", "recording", "-f", folder / "parameters.yaml", "-o", folder)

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

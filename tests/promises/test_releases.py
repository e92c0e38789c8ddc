"""What users hold from earlier releases keeps working. Never edit the files in release-*/."""

import json
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml

import cfckit
from cfckit.parameters._files import read_parameters
from cfckit.study import Run

FIRST, SECOND = (Path(__file__).with_name(f"release-{number}") for number in (1, 2))
of_each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=["0.1.0", "0.2.0"])


@pytest.fixture(autouse=True)
def without_pictures(skip_rendering):
    skip_rendering()


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@of_each_release
def test_the_results_and_tables_of_a_released_report_open(release):
    folder = release / "report"
    result = cfckit.load(folder / "results" / "comodulogram.nc")
    assert list(result["channel"].values) == ["F3", "Cz", "P4"]
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
    assert list(tables["participants"]["participant_id"]) == ["sim-01"]
    # The simulation plants coupling in F3 and a sawtooth in P4.
    assert set(tables["findings"]["channel"]) == {"F3", "P4"}


@of_each_release
def test_a_released_report_is_replaced_by_a_run_of_its_parameters(release, tmp_path, shell):
    folder = shutil.copytree(release / "report", tmp_path / "report")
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


def test_results_of_the_second_release_open():
    coupling, track, states = (
        cfckit.load(SECOND / "results" / f"{name}.nc") for name in ("coupling", "track", "states")
    )
    assert {each.attrs["cfckit_version"] for each in (coupling, track, states)} == {"0.2.0"}
    assert list(coupling["value"].values.ravel() > 0.3) == [False, True, False, True]
    is_planted = track["time"].values // 30 % 2 == 1
    assert ((track["depth"].values.ravel() > 0.4) == is_planted).mean() > 0.9
    assert (states["state"].values.ravel() == is_planted).mean() > 0.9


@pytest.mark.parametrize("file", sorted(SECOND.glob("parameters/*")), ids=lambda file: file.stem)
def test_parameter_files_of_the_second_release_keep_every_value(file, tmp_path, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)  # a Run replaces it
    stored = yaml.safe_load(file.read_text("utf-8"))
    run = Run(file.name.split(".")[0], read_parameters(file) | {"out": tmp_path})
    values = run.parameters.model_dump(mode="json")
    assert {name: values[name] for name in stored} == stored


# The first line of each earlier notebook that names what its study's package no longer has.
EARLIER_IMPORTS = {
    "band-networks": ".band_networks import figures, text",
    "calibration": ".calibration import report",
    "comparison": ".comparison import figures, tables, text",
    "dominant-modes": " import chance, graphs, steady",
    "dynamics": ".dynamics import figures, tables, text",
    "flexibility": ".flexibility import figures, mixing, tables, text",
    "recording": ".recording import figures, text",
    "surrogate-evaluation": ".surrogate_evaluation import figures, tables, text",
}


@pytest.mark.parametrize("study", EARLIER_IMPORTS)
def test_the_imports_of_an_earlier_notebook_say_to_copy_it_again(study):
    with pytest.raises(cfckit.InputError, match="copy it again with 'cfckit notebook"):
        exec(f"from cfckit_builtin.studies{EARLIER_IMPORTS[study]}")


def test_an_earlier_notebook_stops_with_one_sentence(tmp_path, shell):
    cells = [
        nbformat.v4.new_code_cell("data = None\nout = None", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(
            f"from cfckit_builtin.studies{EARLIER_IMPORTS['recording']}\n"
            'run = Run("recording", globals())'
        ),
    ]
    metadata = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), tmp_path / "a.ipynb")
    status, _, error = shell("report", tmp_path / "a.ipynb", "-o", tmp_path / "out")
    assert (status, len(error.splitlines())) == (2, 1)
    assert "copy it again" in error

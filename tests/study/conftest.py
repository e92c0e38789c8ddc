import functools
import importlib.util
import json
import warnings

import nbformat
import pandas as pd
import pytest

import cfckit
from cfckit.study import Run


@pytest.fixture
def cells_without_figures(monkeypatch):
    """The code cells of a study's notebook after its parameters, to be run here and quickly."""
    for method in ("figure", "describe_cohort"):
        monkeypatch.setattr(Run, method, lambda *_, **__: None)
    monkeypatch.setattr("cfckit.study.check_groups", lambda *_: None)
    monkeypatch.setattr("cfckit.reporting._blocks.show", lambda _: None)
    monkeypatch.setattr("cfckit.stats._curves._N_BOOTSTRAPS", 2)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    monkeypatch.setattr("cfckit.findings._section.Plot.draw", staticmethod(lambda: None))

    def cells(name):
        modules = [cfckit.findings.modes]
        own = f"cfckit_builtin.studies.{name.replace('-', '_')}.figures"
        if importlib.util.find_spec(own):
            modules.append(importlib.import_module(own))
        for module in modules:
            for function, value in vars(module).items():
                if hasattr(value, "__wrapped__"):  # in cfckit's style, so a figure
                    monkeypatch.setattr(module, function, lambda *_, **__: None)
        notebook = nbformat.read(cfckit.get("study", name).notebook, 4)
        return [cell.source for cell in notebook.cells if cell.cell_type == "code"][1:]

    return cells


class Reported:
    """The folder of a report."""

    def __init__(self, folder):
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text("utf-8"))
        self.text = " ".join(self.summary["findings"])

    @functools.cached_property
    def maps(self):
        return self.result("maps")

    def result(self, name):
        return cfckit.load(self.folder / "results" / f"{name}.nc")

    def table(self, name):
        return pd.read_csv(self.folder / "tables" / f"{name}.csv")

    def passed(self, name, query="pvalue_corrected >= 0"):
        return self.table(name).query("pvalue_corrected <= 0.05").query(query)


@pytest.fixture
def run_here(request, tmp_path_factory, monkeypatch):
    """Runs a study's notebook in this process."""

    def run(study, data, *, figures=False, **values):
        if figures:
            monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
            notebook = nbformat.read(cfckit.get("study", study).notebook, 4)
            cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"][1:]
        else:
            cells = request.getfixturevalue("cells_without_figures")(study)
        out = tmp_path_factory.mktemp(study) / "out"
        names = {"__name__": "__main__", "data": data, "out": out, "n_jobs": 1, "cache": False}
        exec("\n".join(cells), names | values)
        return Reported(out)

    return run


@pytest.fixture
def compare(run_here):
    return functools.partial(run_here, "comparison")

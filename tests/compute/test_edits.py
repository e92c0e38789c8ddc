"""Which edits the cache survives. Each is made in a real file, which is then imported afresh."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cfckit
import cfckit_builtin
from cfckit.cohort._loading import Source
from cfckit.compute import _installation
from cfckit.compute._analysis import Job
from cfckit.compute._cache_keys import CacheKeys
from cfckit.compute._fingerprint import fingerprint

# A laboratory's plugin and study, a notebook, and a module beside the notebook.
FILES = {
    "lab/__init__.py": """
import cfckit
from lab.methods import ESTIMATORS
""",
    "lab/constants.py": "GAIN = 2\nWIDTH = 11\n",
    "lab/overloads.py": """
from numba.extending import overload

def halve(x): ...

@overload(halve)
def _halve(x):
    return lambda x: x / 2
""",
    "lab/kernels.py": """
import numba
from lab.constants import GAIN
from lab.overloads import halve

@numba.njit
def inner(x):
    return halve(x) + GAIN

@numba.njit(fastmath=False)
def kernel(x):
    return inner(x)
""",
    "lab/methods.py": '''
import threading
import cfckit
from lab import kernels

LOCK = threading.Lock()

def literal(phase, amplitude):
    """A docstring."""
    with LOCK:  # a comment
        return amplitude.mean(-1) + 101

def default(phase, amplitude):
    return amplitude.mean(-1) + 102

def chosen(phase, amplitude):
    return kernels.kernel(amplitude).mean(-1) + 103

def unused(phase, amplitude):
    return amplitude.mean(-1) + 104

ESTIMATORS = [
    cfckit.Estimator(f"lab_{f.__name__}", ("phase", "amplitude"), f, title="A title")
    for f in (literal, default, chosen, unused)
]
''',
    "lab/study/__init__.py": """
from lab.study import figures
from lab.study._steps import Parameters, sentence, summarise

def __getattr__(name):
    import warnings
    import lab.study._released as released
    warnings.warn(name, DeprecationWarning)
    return getattr(released, name)
""",
    "lab/study/figures.py": "def figure():\n    return 'A label'\n",
    "lab/study/_released.py": "def old():\n    return 201\n\ndef other():\n    return 202\n",
    "lab/study/_late.py": "def late():\n    return 203\n",
    "lab/study/_steps.py": """
import contextlib
import dataclasses
import functools
import numpy as np
from cfckit import study
from lab import constants

class Parameters(study.CouplingParameters):
    group_level = ("n_rounds",)
    estimator: str = "lab_chosen"
    n_rounds: int = 301

    @property
    def twice(self):
        return self.window * 302

@dataclasses.dataclass
class Scale:
    factor: int = 303

    def apply(self):
        return self.factor * 304

@functools.cache
def remembered():
    return 305

@contextlib.contextmanager
def managed():
    yield 306

TABLE = {"first": lambda: 307}

def summarise(values, estimator="lab_default"):
    from ._late import late
    np.sort(values, axis=0)
    return Scale().apply(), remembered(), managed(), TABLE, late(), constants.WIDTH

def sentence():
    return "A sentence"
""",
    "beside.py": "LIMIT = 401\n\ndef limit():\n    return LIMIT\n\ndef spare():\n    return 402\n",
    "by_name.py": "def anything():\n    return 403\n",
    "notebook.py": """
import numpy as np
import cfckit
import beside
import by_name
from scipy.stats import norm
from lab import study

WEIGHTS = np.array([501, 1])
BANDS = dict(theta=1, gamma=2)
caption = "A caption"

def weigh(values):
    return [value * WEIGHTS * norm.sf(502) for value in values], BANDS

def apply(function, values):
    return function(values), getattr(by_name, "any" + "thing")

def analyse(recording, p):
    found = cfckit.coupling(recording.raw, estimator="lab_literal")
    return apply(weigh, study.summarise(found)), study.old(), beside.limit(), p.twice
""",
}

COMPUTING = {
    "a constant in the notebook": ("501", "5010"),
    "a function passed as an argument": ("502", "5020"),
    "the order of a dictionary": ("theta=1, gamma=2", "gamma=2, theta=1"),
    "a constant beside the notebook": ("401", "4010"),
    "a function found by getattr": ("403", "4030"),
    "a method named in the call": ("101", "1010"),
    "a method named as a default": ("102", "1020"),
    "a method named by a parameter": ("103", "1030"),
    "a kernel that a kernel calls": ("halve(x) + GAIN", "halve(x) - GAIN"),
    "a kernel's options": ("fastmath=False", "fastmath=True"),
    "a kernel's overload": ("x / 2", "x / 20"),
    "a constant that a kernel imports": ("GAIN = 2", "GAIN = 2.0"),
    "a constant read through its module": ("WIDTH = 11", "WIDTH = 12"),
    "a deprecated function": ("201", "2010"),
    "a function imported inside another": ("203", "2030"),
    "a property of the parameters": ("302", "3020"),
    "a default of a dataclass": ("303", "3030"),
    "a method of a class": ("304", "3040"),
    "a cached function": ("305", "3050"),
    "a decorated function": ("306", "3060"),
    "a function in a table": ("307", "3070"),
    "the name of a keyword": ("axis=0", "kind=0"),
}
# These change no result, but any edit to a package or module that is used counts.
IN_THE_SAME_FILES = {
    "a figure": ("A label", "Another label"),
    "a sentence beside a computation": ("A sentence", "Another sentence"),
    "a method's title": ("A title", "Another title"),
    "a docstring": ("A docstring.", "Another\n    docstring."),
    "a new docstring": ("def limit():\n", 'def limit():\n    """New."""\n'),
    "a comment": ("# a comment", "# another\n        # comment"),
    "a method that is not used": ("104", "1040"),
    "a function that is not used": ("402", "4020"),
    "a deprecated function that is not used": ("202", "2020"),
    "a default that matters only afterwards": ("301", "3010"),
}
HARMLESS = {
    "a caption": ("A caption", "Another caption"),
    "a comment in the notebook": ("def weigh(values):", "# New.\ndef weigh(values):  # new"),
    "a variable that is named like an attribute": ("caption =", "raw = twice ="),
}


@pytest.fixture
def lab(tmp_path, monkeypatch, own_registry):
    """A function that writes the files with one edit, imports them, and gives the notebook."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [n for n in sys.modules if n.split(".")[0] in ("lab", "beside", "by_name")]:
            del sys.modules[name]

    def edited(old="", new=""):
        assert not old or "".join(FILES.values()).count(old) == 1
        for name, text in FILES.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.replace(old, new))
        forget()
        importlib.invalidate_caches()
        for estimator in importlib.import_module("lab").ESTIMATORS:
            cfckit.register(estimator)
        notebook = {"__name__": "__main__"}
        exec((tmp_path / "notebook.py").read_text(), notebook)
        return notebook

    yield edited
    forget()


def key_of(notebook):
    parameters = notebook["study"].Parameters.from_values({})
    del vars(parameters)["n_rounds"]
    source = Source("a", "a", Path("a.edf"), parameters, pd.DataFrame({"x": [0.0]}), 100, 10)
    job = Job(notebook["analyse"], source, [], frozenset({"n_rounds"}))
    return CacheKeys({"a": job}, {"a": "content"})["a"]


def test_edits_to_what_computes_and_to_its_files_change_the_key(lab):
    before = key_of(lab())
    edits = COMPUTING | IN_THE_SAME_FILES | HARMLESS
    changed = {name for name, edit in edits.items() if key_of(lab(*edit)) != before}
    assert changed == {*COMPUTING, *IN_THE_SAME_FILES}


def test_an_installed_plugin_counts_by_its_code_and_not_as_a_library(tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    (info := site / "theirs-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cfckit]\ntheirs = theirs\n")
    (site / "theirs").mkdir()
    (site / "theirs" / "__init__.py").write_text("from theirs.methods import score\n")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(_installation, "_plugins", _installation._plugins.__wrapped__)  # uncached

    def digest_with(level):
        (site / "theirs" / "methods.py").write_text(f"def score():\n    return {level}\n")
        importlib.invalidate_caches()
        try:
            return fingerprint(importlib.import_module("theirs").score)
        finally:
            del sys.modules["theirs"], sys.modules["theirs.methods"]

    assert digest_with(1) == digest_with(1) != digest_with(2)


def test_imported_code_does_not_pass_for_its_later_file(lab, tmp_path):
    notebook = lab()
    assert key_of(notebook) == key_of(notebook)
    (tmp_path / "beside.py").write_text(FILES["beside.py"].replace("401", "4010"))
    assert key_of(notebook) != key_of(lab("401", "4010"))


def test_a_value_that_is_set_in_a_module_changes_the_key(lab):
    notebook = lab()
    before = key_of(notebook)
    notebook["beside"].LIMIT = 0
    assert key_of(notebook) != before


ARGUMENTS = """
import dataclasses, enum, functools, typing
import numpy as np, pandas as pd, pydantic, scipy.stats, xarray as xr
import cfckit

class Peak(typing.NamedTuple):
    channel: str
    band: tuple

@dataclasses.dataclass(frozen=True)
class Limits:
    low: float = 601

    @functools.cached_property
    def high(self):
        return 602

class Side(enum.Enum):
    LEFT = 603

class Parameters(cfckit.study.Parameters):
    group_level = ("n_rounds",)
    n_rounds: int = 701
    gain: int = 604

@functools.singledispatch
def dispatched(value):
    return 605

def scaled(factor):
    return lambda peak: factor * scipy.stats.norm(0, 606).sf(1)

def examine(recording, p, **given):
    return {"Fz", "Cz", "Pz", "607"}, given, Side.LEFT, Limits(), Parameters, dispatched

analyse = functools.partial(
    examine,
    peaks=[Peak("Cz", (4, 608))],
    table=pd.DataFrame({"name": ["a", "609"], "value": [610.0, 1]}),
    grid=xr.DataArray([611], {"channel": ["612"]}),
    checks=[cfckit.ArtefactCheck("mine", scaled(613)), cfckit.get("classifier", "knn:k=614")],
)
later = 702
"""
DIGEST = """
from cfckit.compute._fingerprint import fingerprint
digest = fingerprint(analyse)
"""


def digest_of(cells):
    notebook = {"__name__": "__main__"}
    exec(cells + DIGEST, notebook)
    return notebook["digest"]


def test_every_argument_of_a_partial_counts_and_nothing_else():
    before, numbers = digest_of(ARGUMENTS), [*range(601, 615), 701, 702]
    changed = [n for n in numbers if digest_of(ARGUMENTS.replace(str(n), "999")) != before]
    assert changed == list(range(601, 615))


def test_another_process_makes_the_same_digest():
    command = [sys.executable, "-c", ARGUMENTS + DIGEST + "print(digest)"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "1"}, text=True)
    assert printed.strip() == digest_of(ARGUMENTS)


def test_what_cannot_be_digested_is_never_reused():
    notebook = {"__name__": "__main__"}
    exec("numbers = (n for n in range(3))\ndef analyse(): return next(numbers)", notebook)
    assert fingerprint(notebook["analyse"]) != fingerprint(notebook["analyse"])


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_method_whose_name_is_put_together_is_not_stale(tmp_path, own_registry, is_listed):
    np.save(tmp_path / "a.npy", cfckit.simulate.pink_noise((2, 1500), sfreq=128))

    def analyse(recording, p):
        if is_listed:
            return sum(name.startswith("made") for name in cfckit.names("estimator"))
        name = "_".join(["made", "up"])
        return cfckit.coupling(recording.raw, estimator=name, band_pairs=[("theta", "gamma")])

    def run_with(level):
        def score(phase, amplitude):
            return level + 0 * (phase * amplitude).mean(-1)

        name = f"made_{level}" if is_listed else "made_up"
        cfckit.register(cfckit.Estimator(name, ("phase", "amplitude"), score))
        given = {"data": tmp_path / "a.npy", "out": tmp_path / "out", "sfreq": 128, "n_jobs": 1}
        run = cfckit.study.Run("dominant-modes", given)
        value = float(run.map(analyse, run.open_cohort())["value"].mean())
        run.finish()
        return value, json.loads((tmp_path / "out" / "summary.json").read_bytes())["cache"][
            "reused"
        ]

    assert [run_with(level) for level in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]


def test_edits_to_cfckit_itself(tmp_path):
    for package in (cfckit, cfckit_builtin):
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__)
    paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("edit_a_copy.py"), tmp_path],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    changed = json.loads(done.stdout)
    assert not changed.pop("nothing")
    assert changed == dict.fromkeys(changed, True)

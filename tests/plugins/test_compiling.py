"""numba's cache holds no stale code, and only numba's public interface is used."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PLUGIN = ROOT / "plugins" / "cfckit_builtin"
PUBLIC = {"config", "extending", "njit", "types"}

LOOP = """
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._constants import OFFSET
from cfckit_builtin.kernels._vectors import load, total

@compiled
def loop(values):
    return total(load(values, 0, 2) + 1) + OFFSET
"""
CALL = """
import numpy as np
from cfckit_builtin.kernels._loop import loop

print(loop(np.array([10.0, 20.0])), "loaded" if loop.stats.cache_hits else "compiled")
"""


@pytest.fixture
def kernels(tmp_path):
    """A copy of the kernels without the methods, and a loop that draws on two other files."""
    folder = tmp_path / "cfckit_builtin" / "kernels"
    shutil.copytree(PLUGIN / "kernels", folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder.parent / "__init__.py").touch()
    (folder / "_constants.py").write_text("OFFSET = 100")
    (folder / "_loop.py").write_text(LOOP)
    return folder


def call_in_a_new_process(kernels):
    settings = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    settings["PYTHONPATH"] = str(kernels.parents[1])
    # Without -B, Python's own cache could miss an edit made within the same second.
    command = [sys.executable, "-B", "-c", CALL]
    return subprocess.check_output(command, env=settings, text=True).strip()


def test_an_edit_to_a_helper_reaches_the_compiled_loop(kernels):
    assert call_in_a_new_process(kernels) == "132.0 compiled"
    assert call_in_a_new_process(kernels) == "132.0 loaded"

    vectors = kernels / "_vectors.py"
    vectors.write_bytes(vectors.read_bytes().replace(b'_define("add"', b'_define("sub"'))
    assert call_in_a_new_process(kernels) == "128.0 compiled"

    (kernels / "_constants.py").write_text("OFFSET = 200")
    assert call_in_a_new_process(kernels) == "228.0 compiled"


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lets a test move the user's cache.")
def test_loops_are_cached_when_the_package_cannot_be_written_to(kernels, own_cache):
    (kernels / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    assert call_in_a_new_process(kernels) == "132.0 compiled"
    assert call_in_a_new_process(kernels) == "132.0 loaded"
    assert list(own_cache.parent.rglob("*.nbc"))


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lets a test move the user's cache.")
@pytest.mark.parametrize("decorator", ["the plugin's", "the library's"])
def test_loops_run_when_no_folder_can_be_written_to(kernels, monkeypatch, decorator):
    if decorator == "the library's":
        shutil.copy(ROOT / "cfckit" / "engine" / "_compiling.py", kernels)
        (kernels / "_loop.py").write_text(LOOP.replace("@compiled", "@compiled()"))
        with (kernels / "_compiling.py").open("a") as file:
            file.write("compiles_for = lambda feature: False")
    (kernels / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(kernels / "__pycache__"))
    assert call_in_a_new_process(kernels) == "132.0 compiled"


def test_no_kernel_is_cached_without_the_digest():
    caching = [f.name for f in PLUGIN.rglob("*.py") if "cache=True" in f.read_text("utf-8")]
    assert caching == ["_compiling.py"]


def test_no_loop_of_the_library_insists_on_a_cache():
    files = (ROOT / "cfckit").rglob("*.py")
    assert [f.name for f in files if "cache=True" in f.read_text("utf-8")] == ["_compiling.py"]


def test_the_library_s_own_loops_take_nothing_from_its_other_files():
    """They are cached by numba alone, which watches only the file that defines a loop."""
    n_loops = 0
    for file in (ROOT / "cfckit").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
        imported = {
            alias.asname or alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("cfckit"))
            for alias in node.names
        }
        for node in nodes:
            decorators = " ".join(map(ast.unparse, getattr(node, "decorator_list", [])))
            if re.search("njit|compiled", decorators):
                n_loops += 1
                inner = [each for statement in node.body for each in ast.walk(statement)]
                used = {each.id for each in inner if isinstance(each, ast.Name)}
                assert not used & imported, f"{file.name}: {node.name}"
    assert n_loops


def names_from_numba(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            names = [f"{node.value.id}.{node.attr}"]
        yield from (name for name in names if name.startswith("numba."))


def test_only_numba_s_public_interface_is_used():
    private = [
        f"{file.relative_to(ROOT)}: {name}"
        for folder in ("benchmarks", "cfckit", "plugins", "tests", "validation")
        for file in (ROOT / folder).rglob("*.py")
        for name in names_from_numba(file)
        if name.split(".")[1] not in PUBLIC or re.search(r"\._[^_]", name)
    ]
    assert not private

"""What the command line prints, into pipes of any encoding."""

import ast
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cfckit import cli
from cfckit.compute._progress import Relay

ROOT = Path(__file__).parents[2]


@pytest.fixture(params=["cp1252", "ascii"])
def piped(request, monkeypatch):
    """Run the command line with both streams going into one pipe. Return its status and text."""

    def run(*arguments):
        pipe = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr("sys.argv", ["cfckit", *map(str, arguments)])
            patch.setattr("warnings.formatwarning", cli.warnings.formatwarning)
            patch.setattr("sys.stdout", pipe)
            patch.setattr("sys.stderr", pipe)
            cli.main()
        return stop.value.code, pipe.buffer.getvalue().decode(request.param)

    return run


def test_formulas_are_spelt_out(piped):
    status, text = piped("list")
    assert status == 0
    assert "φ" not in text
    assert "\\u" not in text


def test_an_error_may_name_any_file(piped):
    status, text = piped("report", "recording", "γ→脳.edf")
    assert status == 2
    assert r"gamma->\u8133.edf does not exist" in text


def test_the_bar_keeps_to_the_stream_s_encoding(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stderr", pipe)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Relay() as relay:
        relay.write("\rOpened 1 of 3 recordings\rOpened 3 of 3 recordings\n")
    assert b"Opened 1 of 3 recordings" in pipe.buffer.getvalue()


NOISY_INSPECTION = """
import ctypes, logging, os, sys
from cfckit import cli
from cfckit.cohort import _survey

logging.basicConfig(stream=sys.stdout)

def noisy(*arguments, survey=_survey.survey_all, **options):
    print("printed")
    logging.error("logged")
    os.write(1, b"written")
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"buffered by C")
    return survey(*arguments, **options)

_survey.survey_all = noisy
cli.main()
"""


def test_json_is_all_that_inspect_prints(tmp_path, planted):
    np.save(tmp_path / "脳.npy", planted)
    command = [sys.executable, "-c", NOISY_INSPECTION, "inspect", tmp_path, "-psfreq=200", "--json"]
    settings = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, capture_output=True, env=settings, check=True)
    assert json.loads(done.stdout)["recordings"][0]["file"] == "脳.npy"
    for noise in (b"printed", b"logged", b"written", b"buffered by C"):
        assert noise in done.stderr


def leaves_the_encoding_open(call):
    """ruff's own rule sees only those paths whose type it can infer."""
    name = ast.unparse(call.func)
    if any(keyword.arg == "encoding" for keyword in call.keywords):
        return False
    if name.endswith((".read_text", ".write_text")):
        return len(call.args) == name.endswith(".write_text")
    modes = [keyword.value for keyword in call.keywords if keyword.arg == "mode"]
    if name in ("open", "io.open"):
        modes += call.args[1:2]
    elif name.endswith(".open") and all(isinstance(each, ast.Constant) for each in call.args):
        modes += call.args[:1]
    else:
        return False
    return not any("b" in ast.unparse(mode) for mode in modes)


def test_every_text_file_is_opened_with_a_stated_encoding():
    unstated = [
        f"{file.relative_to(ROOT)}:{node.lineno}"
        for folder in ("benchmarks", "cfckit", "plugins", "validation")
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Call) and leaves_the_encoding_open(node)
    ]
    assert not unstated

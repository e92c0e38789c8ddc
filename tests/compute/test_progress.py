"""Progress in a kernel, a log and a terminal, on a clock that the test moves."""

import sys
import time

import pytest

from cfckit.compute._progress import Relay, progress


@pytest.fixture
def work(monkeypatch):
    """Go through items that take the given seconds. Those of no time count as quick."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for variable in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(variable, raising=False)

    def work(*seconds):
        for taken in progress(seconds, len(seconds), "Analysed", quick=lambda taken: not taken):
            now[0] += taken

    return work


@pytest.fixture
def kernel(work, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)


def test_the_time_left_leaves_out_cached_recordings_and_the_first(kernel, work, capsys):
    work(0, 0, 500, 60, 60, 60)
    assert [line.rstrip(" ") for line in capsys.readouterr().err.strip().split("\r")] == [
        "Analysed 3 of 6 recordings",
        "Analysed 4 of 6 recordings, about 2 min left",
        "Analysed 5 of 6 recordings, about 60 s left",
        "Analysed 6 of 6 recordings",
    ]


def test_quick_work_is_not_reported(kernel, work, capsys):
    work(1, 1)
    assert capsys.readouterr().err == ""


def test_a_script_whose_errors_go_to_a_file_stays_silent(work, capsys):
    work(60, 60)
    assert capsys.readouterr().err == ""


def test_a_log_gets_the_first_line_and_the_last(work, capsys):
    with Relay() as relay:
        relay.write("A warning\n\rOpened 1 of 3 recordings   \rOpened 2 of 3 recordings   ")
        relay.write("\rOpened 3 of 3 recordings   \n")
    assert capsys.readouterr().err == "Opened 1 of 3 recordings\nOpened 3 of 3 recordings\n"


def test_a_terminal_gets_a_bar_and_its_cursor_back(work, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work(60, 60, 60)
    shown = capsys.readouterr().err
    assert "Analysed 2 of 3 recordings, about 60 s left" in shown
    assert "━" in shown
    assert "Analysed 3 of 3 recordings\n" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")

"""Progress in recordings and time left, from the notebook to whoever is watching.

rich estimates the time and draws the bar in a terminal. In a notebook's kernel it would need
ipywidgets, and its bar could not reach the terminal of the command that runs the notebook. So a
kernel writes plain lines, which Jupyter shows as they are, and `Relay` turns into a bar.
"""

import contextlib
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, Task, TextColumn

Item = TypeVar("Item")

_QUIET_SECONDS = 3  # work that is done sooner is not reported
_SECONDS_BETWEEN_LOG_LINES = 10
_COUNTS = re.compile(r"(\d+) of (\d+) recordings")


def progress(
    items: Iterable[Item], total: int, verb: str, quick: Callable[[Item], bool] = lambda _: False
) -> Iterator[Item]:
    """Yield the items, and report each that is done. `quick` ones say nothing of the time left."""
    start = time.monotonic()
    # rich times from the end of the first item, which is right, since that one may compile.
    timer = Progress(disable=True, speed_estimate_period=math.inf, get_time=time.monotonic)
    task = timer.add_task(verb, total=total)
    with _reporter() as report:
        for done, item in enumerate(items, 1):
            yield item
            if quick(item):
                timer.reset(task, completed=done)
            else:
                timer.advance(task)
            is_worth_telling = done == total or not quick(item)
            if is_worth_telling and time.monotonic() - start >= _QUIET_SECONDS:
                report(_line(timer.tasks[0]), done == total)


def opening(names: Sequence[str]) -> Iterator[str]:
    """`progress` while a cohort's recordings are opened."""
    return progress(names, len(names), "Opened")


def _line(task: Task) -> str:
    line = f"{task.description} {task.completed:.0f} of {task.total:.0f} recordings"
    if not (left := task.time_remaining):
        return line
    wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
    return f"{line}, about {wait} left"


@contextlib.contextmanager
def _reporter() -> Iterator[Callable[[str, bool], None]]:
    """A function that takes a line, and whether it is the last."""
    if "ipykernel" in sys.modules:
        yield _write_over_the_last_line
    elif sys.stderr.isatty():
        with Relay() as relay:
            yield relay.show
    else:
        yield lambda *_: None


def _write_over_the_last_line(line: str, is_last: bool) -> None:
    print(f"\r{line:<60}", end="\n" if is_last else "", file=sys.stderr, flush=True)


class Relay:
    """Takes a kernel's error stream as a file, and shows the lines that `progress` wrote.

    A terminal gets a bar. A log, where rich would show only the end, gets a line now and then.
    """

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False)
        columns = TextColumn("{task.description}", markup=False), BarColumn(bar_width=20)
        self._bar = Progress(*columns, console=self._console, transient=True)
        self._last_logged = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def write(self, text: str) -> None:
        for line in text.split("\r")[1:]:
            self.show(line.partition("\n")[0].strip(), "\n" in line)

    def flush(self) -> None:
        """Nothing is held back."""

    def show(self, line: str, is_last: bool) -> None:
        if self._console.is_terminal:
            self._draw("Working" if is_last else line)
        is_due = time.monotonic() - self._last_logged > _SECONDS_BETWEEN_LOG_LINES
        if is_last or (is_due and not self._console.is_terminal):
            self._console.print(line)
            self._last_logged = time.monotonic()

    def _draw(self, line: str) -> None:
        """A line without counts gets a bar that pulses."""
        counts = _COUNTS.search(line)
        done, total = (int(counts[1]), int(counts[2])) if counts else (0, None)
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._bar.add_task(line, completed=done, total=total)
        self._bar.start()

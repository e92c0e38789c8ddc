"""Progress in recordings and time left, from the notebook to whoever is watching."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self, TypeVar

from rich.console import Console
from rich.live import Live
from rich.text import Text

Item = TypeVar("Item")


def progress(
    items: Iterable[Item], total: int, verb: str, quick: Callable[[Item], bool] = lambda _: False
) -> Iterator[Item]:
    """Yield the items, and report each that is done. `quick` ones say nothing of the time left."""
    ends = [start := time.monotonic()]
    for done, item in enumerate(items, 1):
        yield item
        ends = [time.monotonic()] if quick(item) else [*ends, time.monotonic()]
        timed = ends[1:] if len(ends) > 2 else ends  # the first may include compiling
        if ends[-1] - start < 3 or (len(timed) < 2 and done < total):
            continue
        left = (timed[-1] - timed[0]) / max(1, len(timed) - 1) * (total - done)
        wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
        ending = f", about {wait} left" if done < total else ""
        line = f"{verb} {done} of {total} recordings{ending}"
        if not sys.stderr.isatty() and "ipykernel" not in sys.modules:
            continue
        print(f"\r{line:<60}", end="" if ending else "\n", file=sys.stderr, flush=True)


def opening(names: Sequence[str]) -> Iterator[str]:
    """`progress` while a cohort's recordings are opened."""
    return progress(names, len(names), "Opened")


class Relay:
    """Takes a kernel's error stream as a file, and shows the lines that `progress` wrote."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._live = Live(console=self._console, transient=True)
        self._last = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def write(self, text: str) -> None:
        for line in text.split("\r")[1:]:
            message, finished = Text(line.partition("\n")[0].strip()), "\n" in line
            self._live.update(Text("Working") if finished else message)
            in_a_log = not self._console.is_terminal and time.monotonic() - self._last > 10
            if finished or in_a_log:
                self._console.print(message)
                self._last = time.monotonic()

    def flush(self) -> None:
        """Nothing is held back."""

"""Progress in recordings and time left, from the notebook to whoever is watching."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Self, TypeVar

from rich.console import Console
from rich.live import Live
from rich.text import Text

Item = TypeVar("Item")


def progress(items: Sequence[Item], verb: str) -> Iterator[Item]:
    """Yield the items, and report each that is done on one line that rewrites itself."""
    ends = [time.monotonic()]
    for done, item in enumerate(items, 1):
        yield item
        ends.append(time.monotonic())
        first = 1 if done > 1 else 0  # the first may include compiling
        left = (ends[-1] - ends[first]) / (done - first) * (len(items) - done)
        wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
        ending = f", about {wait} left" if done < len(items) else ""
        line = f"{verb} {done} of {len(items)} recordings{ending}"
        if not sys.stderr.isatty() and "ipykernel" not in sys.modules:
            continue
        print(f"\r{line:<60}", end="" if ending else "\n", file=sys.stderr, flush=True)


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

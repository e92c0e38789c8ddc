"""Clocks, memory and rows of the table."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def timed(job: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last result. With repeats, a first run is not counted."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return float(np.median(times[-repeats:])), result


def tenfold(small: Callable[[], Any], large: Callable[[], Any]) -> tuple[float, float]:
    """The seconds of a job and of one ten times its size, each the median of seven rounds.

    A round runs the small job ten times and the large one once, so both meet the same disturbances.
    """
    rounds = [(sum(timed(small)[0] for _ in range(10)) / 10, timed(large)[0]) for _ in range(7)]
    few, many = np.median(rounds, axis=0)
    return float(few), float(many)


def in_own_process(interpreter: Path | str, script: str, *arguments: object) -> list[float]:
    """The numbers that a script prints as JSON. A fresh process has a peak memory of its own."""
    command = [interpreter, script, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def peak_gb() -> float:
    """This process's own. On Linux, ``ru_maxrss`` starts from that of the parent."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text("utf-8").split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def agreement(ours: Any, theirs: Any, least: float) -> str:
    """Peers filter in their own ways, so whole analyses are compared by correlation."""
    r = np.corrcoef(np.ravel(ours), np.ravel(theirs))[0, 1]
    if not r >= least:
        raise SystemExit(f"The answers disagree: r = {r:.3f}.")
    return f"r = {r:.3f}"


def row(job: str, seconds: float, against: str, outcome: str) -> None:
    rounded = float(f"{seconds:.3g}")  # printed again, so that a long time gets no exponent
    print(f"| {job} | {rounded:,g} s | {against} | {outcome} |", flush=True)

"""Analysing recordings on this machine: in this process, or in several where that pays."""

import contextlib
import os
import sys
import time
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import cloudpickle
import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

from cfckit.compute._analysis import Job, Outcome, analyse_here
from cfckit.compute._worker import analyse_in_worker
from cfckit.core._errors import InputError
from cfckit.core._limits import free_memory
from cfckit.engine._threads import count_workers

_WORTH_PROCESSES = 12.0  # seconds of work left, since each process must import everything


def on_this_machine(jobs: Mapping[str, Job], n_jobs: int | None) -> Iterator[Outcome]:
    """Each job's entry or error, as soon as it is done."""
    cores, waiting = count_workers(n_jobs), list(jobs)
    while waiting:
        # The first recording compiles the loops once for all, and shows what one takes.
        start = time.monotonic()
        yield analyse_here(jobs[waiting.pop(0)], cores)
        work = (time.monotonic() - start) * len(waiting)
        count = min(cores, len(waiting) // 2, int(0.8 * free_memory() // _peak_memory()))
        if count > 1 and work > _WORTH_PROCESSES:
            yield from _in_processes({name: jobs[name] for name in waiting}, count, cores // count)
            return


def _in_processes(jobs: Mapping[str, Job], count: int, threads: int) -> Iterator[Outcome]:
    """One process's death ends the pool, so each job that was under way is tried again alone."""
    waiting = dict(jobs)
    while waiting:
        for name in (yield from _attempt(waiting, count, threads)):
            if (yield from _attempt({name: waiting.pop(name)}, count, threads)):
                message = (
                    f"The process that analysed {name} died, also with no other running, most "
                    "likely for lack of memory. Use fewer channels (picks) or a shorter duration."
                )
                yield name, InputError(message)


def _attempt(
    waiting: dict[str, Job], count: int, threads: int
) -> Generator[Outcome, None, list[str]]:
    """Yield outcomes, and take their jobs from `waiting`. Return the names that a death cut off."""
    started = []

    def calls(jobs: Mapping[str, Job]) -> Iterator[Any]:
        for name, job in jobs.items():
            started.append(name)
            yield joblib.delayed(analyse_in_worker)(cloudpickle.dumps(job), threads, os.getpid())

    pool = joblib.Parallel(count, "loky", return_as="generator_unordered", batch_size=1)
    with contextlib.suppress(TerminatedWorkerError):
        for name, outcome in pool(calls(dict(waiting))):
            del waiting[name]
            yield name, outcome
    return [name for name in started if name in waiting]


def _peak_memory() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)

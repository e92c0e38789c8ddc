"""Analysing recordings on this machine: in this process, or in several where that pays."""

import os
import threading
import time
from collections.abc import Iterator, Mapping

import cloudpickle
import joblib
import psutil

from cfckit.compute._analysis import Job, Outcome, analyse_elsewhere, analyse_here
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
            pool = joblib.Parallel(count, "loky", return_as="generator_unordered", batch_size=1)
            packed = (cloudpickle.dumps(jobs[name]) for name in waiting)
            yield from pool(
                joblib.delayed(_in_process)(job, cores // count, os.getpid()) for job in packed
            )
            return


def _peak_memory() -> int:
    info = psutil.Process().memory_info()
    if os.name == "nt":
        return info.peak_wset  # type: ignore[attr-defined]
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)


def _in_process(packed: bytes, threads: int, parent: int) -> Outcome:
    def follow_parent() -> None:
        while psutil.pid_exists(parent):
            time.sleep(1)
        os._exit(1)

    if not any(thread.name == "follow" for thread in threading.enumerate()):
        threading.Thread(target=follow_parent, name="follow", daemon=True).start()
    return analyse_elsewhere(packed, threads)

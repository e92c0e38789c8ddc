"""Spreading work over the cores."""

import contextlib
import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

import joblib
import numpy as np

from cfckit.core._blas import one_blas_thread
from cfckit.core._errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Threads:
    """A pool whose `map` keeps the order, and runs only a little ahead of its reader."""

    def __init__(self, pool: ThreadPoolExecutor, count: int) -> None:
        self._pool, self.count = pool, count

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(work, item))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def count_workers(n_jobs: int | None) -> int:
    """All cores for None; otherwise as in joblib, where -2 means all but one."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"n_jobs={n_jobs!r} is no number of workers. Give 1 or more, or -1 for all."
        )
    n_jobs = n_jobs or -1
    return n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs)


def _take_a_core(numbers: Iterator[int], count: int) -> None:
    """Start a thread on a core of its own, and then set it free.

    Linux can leave new threads on their parent's core for longer than a short job takes.
    """
    if sys.platform == "linux" and len(allowed := os.sched_getaffinity(0)) == count:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, [sorted(allowed)[next(numbers)]])
            os.sched_setaffinity(0, allowed)


@contextlib.contextmanager
def threads(n_jobs: int | None) -> Iterator[Threads]:
    """Threads for the duration of a job, with BLAS held to one thread inside each."""
    count = count_workers(n_jobs)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then it hands
    # each temporary array back to the system, and the page faults take a fifth of the time.
    np.empty(31 * 2**20, np.uint8)
    pool = ThreadPoolExecutor(count, initializer=_take_a_core, initargs=(itertools.count(), count))
    with one_blas_thread():
        try:
            yield Threads(pool, count)
        finally:
            pool.shutdown(cancel_futures=True)

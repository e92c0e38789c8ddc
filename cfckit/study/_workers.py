"""Analysing recordings here, in worker processes, or on a Dask cluster."""

import contextlib
import importlib.util
import os
import socket
import threading
import time
import warnings
from collections.abc import Iterator, Mapping

import cloudpickle
import joblib
import psutil

from cfckit.core._errors import AnalysisWarning, InputError, listing
from cfckit.core._limits import free_memory
from cfckit.core._registry import register, registry
from cfckit.engine._threads import count_workers
from cfckit.io._recordings import SIMULATED
from cfckit.io._results import encode
from cfckit.study._cache import RESULT, Entry
from cfckit.study._jobs import Job

Outcome = tuple[str, Entry | InputError]
_WORTH_PROCESSES = 12.0  # seconds of work left, since each process must import everything
_ON_DASK = threading.Lock()  # warnings are caught for a whole process, so its tasks take turns


def analysed(
    jobs: Mapping[str, Job], n_jobs: int | None, scheduler: str | None
) -> Iterator[Outcome]:
    """Each job's entry or error, as soon as it is done."""
    if scheduler and jobs:
        yield from _on_cluster(jobs, scheduler)
        return
    cores, waiting = count_workers(n_jobs), list(jobs)
    while waiting:
        # The first recording compiles the loops once for all, and shows what one takes.
        start = time.monotonic()
        yield _analyse(jobs[waiting.pop(0)], cores)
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


def _analyse(job: Job, threads: int) -> Outcome:
    source = job.source
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AnalysisWarning)
            recording = source.load()
            found = job.analyse(recording, source.parameters.model_copy(update={"n_jobs": threads}))
    except InputError as error:
        return source.name, InputError(
            str(error) if source.name in str(error) else f"{source.name}: {error}"
        )
    except AttributeError as error:
        late = [
            name for name in type(source.parameters).after_recordings() if repr(name) in str(error)
        ]
        if not late:
            raise
        raise InputError(
            f"The analysis of a recording reads the parameter {late[0]}, which its cached results "
            "do not depend on. Use it after run.map, or give its value a name of its own."
        ) from None
    result, details = found if isinstance(found, tuple) else (found, {})
    simulated = recording.raw.info["description"] == SIMULATED
    files = {name: encode(d.assign_attrs(simulated=simulated)) for name, d in details.items()}
    notes = [str(item.message) for item in caught if item.category is AnalysisWarning]
    return source.name, Entry(files | {RESULT: encode(result)}, list(dict.fromkeys(notes)))


def _in_process(packed: bytes, threads: int, parent: int) -> Outcome:
    def follow_parent() -> None:
        while psutil.pid_exists(parent):
            time.sleep(1)
        os._exit(1)

    if not any(thread.name == "follow" for thread in threading.enumerate()):
        threading.Thread(target=follow_parent, name="follow", daemon=True).start()
    return _elsewhere(packed, threads)


def _elsewhere(packed: bytes, threads: int) -> Outcome:
    """Analyse in another process, which may lack what this one has."""
    worker = f"The worker on {socket.gethostname()}"
    try:
        job = cloudpickle.loads(packed)
    except ImportError as error:
        raise InputError(f"{worker} lacks a package ({error}). Install it there.") from None
    for component in job.registered:
        register(component)
    for (kind, name), wanted in job.versions.items():
        own = {
            method.name: f"{method.provider} {method.version}"
            for method in registry().methods(kind)
        }
        if own.get(name) != wanted:
            raise InputError(f"{worker} lacks the {kind} {name} of {wanted}. Install that there.")
    if not job.source.path.exists():
        raise InputError(
            f"{worker} cannot see {job.source.path}. Put the recordings where every worker finds "
            "them under the same path."
        )
    return _analyse(job, threads)


def _on_dask_worker(packed: bytes) -> Outcome:
    import dask
    from distributed import get_worker

    # Otherwise xarray would lock its files in memory through the cluster.
    with _ON_DASK, dask.config.set(scheduler="synchronous"):
        return _elsewhere(packed, get_worker().state.nthreads)


def _on_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install cfckit's extra, as in pip install '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with 'dask "
            "scheduler', and give the address that it prints."
        ) from None
    with contextlib.closing(client):
        found = client.run(importlib.util.find_spec, "cfckit")
        if bare := [worker for worker, spec in found.items() if spec is None]:
            raise InputError(f"The workers {listing(bare, 3)} lack cfckit. Install it there.")
        names = {
            client.submit(_on_dask_worker, cloudpickle.dumps(job), pure=False): name
            for name, job in jobs.items()
        }
        for future in as_completed(list(names), loop=client.loop):
            name = names.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                yield (
                    name,
                    InputError(
                        f"Every worker that took {name} died. Give the workers more memory."
                    ),
                )
            future.release()

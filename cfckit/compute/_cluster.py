"""Analysing recordings on a Dask cluster."""

import contextlib
import importlib.util
import threading
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import cloudpickle

from cfckit.compute._analysis import Job, Outcome, analyse_elsewhere
from cfckit.core._errors import InputError, listing

_ON_DASK = threading.Lock()  # warnings are caught for a whole process, so its tasks take turns


def _on_dask_worker(packed: bytes) -> Outcome:
    import dask
    from distributed import get_worker

    # Otherwise xarray would lock its files in memory through the cluster.
    with _ON_DASK, dask.config.set(scheduler="synchronous"):
        return analyse_elsewhere(packed, get_worker().state.nthreads)


def on_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[Outcome]:
    """Each job's entry or error, as soon as it is done."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install cfckit\'s extra, as in pip install ".[cluster]".'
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
        # Dask blames a worker's death on every task that the worker held.
        for name in (yield from _attempt(client, jobs)):
            if (yield from _attempt(client, {name: jobs[name]})):
                message = f"Every worker that took {name} died. Give the workers more memory."
                yield name, InputError(message)


def _attempt(client: Any, jobs: Mapping[str, Job]) -> Generator[Outcome, None, list[str]]:
    """Yield the outcomes, and return the names of the jobs whose workers kept dying."""
    from distributed import KilledWorker, as_completed

    names = {
        client.submit(_on_dask_worker, cloudpickle.dumps(job), pure=False): name
        for name, job in jobs.items()
    }
    suspects = []
    for future in as_completed(list(names), loop=client.loop):
        name = names.pop(future)
        try:
            yield future.result()
        except KilledWorker:
            suspects.append(name)
        future.release()
    return suspects

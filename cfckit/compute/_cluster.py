"""Analysing recordings on a Dask cluster."""

import contextlib
import importlib.util
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

import cloudpickle

from cfckit.compute._analysis import Job, Outcome, analyse_elsewhere
from cfckit.core._errors import InputError, listing

_PATIENCE = 10  # seconds, for the scheduler and then for its first worker
_ON_DASK = threading.Lock()  # warnings are caught for a whole process, so its tasks take turns


def _on_dask_worker(
    analyse: Callable[[bytes, int], Outcome], packed: bytes, key: str
) -> Outcome | None:
    """None if the task was begun before, since it may be what killed that worker."""
    import dask
    from distributed import Event, get_worker

    with _ON_DASK:
        begun = Event(key)
        if begun.is_set():
            return None
        begun.set()
        # Otherwise xarray would lock its files in memory through the cluster.
        with dask.config.set(scheduler="synchronous"):
            return analyse(packed, get_worker().state.nthreads)


def check_scheduler(address: str) -> None:
    """Refuse a cluster that could not analyse anything."""
    with _connected(address):
        pass


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install cfckit\'s extra, as in pip install ".[cluster]".'
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with 'dask "
            "scheduler', and give the address that it prints."
        ) from None
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with 'dask worker "
                f"{address}', or wait until those in the queue have started."
            ) from None
        found = client.run(importlib.util.find_spec, "cfckit")
        if bare := [worker for worker, spec in found.items() if spec is None]:
            raise InputError(f"The workers {listing(bare, 3)} lack cfckit. Install it there.")
        yield client


def on_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[Outcome]:
    """Each job's entry or error, as soon as it is done."""
    with _connected(address) as client:
        # A worker's death need not be the fault of the job that it was doing.
        has_one_died = True
        for name in (yield from _attempt(client, jobs)):
            if has_one_died:
                _wait_out_the_roll_call()
            if has_one_died := bool((yield from _attempt(client, {name: jobs[name]}))):
                message = f"Every worker that took {name} died. Give the workers more memory."
                yield name, InputError(message)


def _attempt(client: Any, jobs: Mapping[str, Job]) -> Generator[Outcome, None, list[str]]:
    """Yield the outcomes, and return the names of the jobs whose worker died."""
    from distributed import Event, KilledWorker, as_completed

    names = {}
    for name, job in jobs.items():
        key, packed = f"cfckit-{uuid.uuid4().hex}", cloudpickle.dumps(job)
        names[client.submit(_on_dask_worker, analyse_elsewhere, packed, key, key=key)] = name
    suspects = []
    for future in as_completed(list(names), loop=client.loop):
        name = names.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        future.release()
        Event(future.key, client).clear()
        if outcome is None:
            suspects.append(name)
        else:
            yield outcome
    return suspects


def _wait_out_the_roll_call() -> None:
    """Some time after a worker's death, Dask's clusters close it for good if it is absent.

    It would be, if it had just died again.
    """
    import dask

    time.sleep(
        dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
    )

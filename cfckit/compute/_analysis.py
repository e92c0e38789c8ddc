"""One recording's analysis, as a thing that can be sent to a worker and looked up in the cache."""

import contextlib
import numbers
import socket
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from cfckit.cohort._loading import Recording, Source
from cfckit.cohort._settings import Settings
from cfckit.compute import _arrays
from cfckit.compute._cache import RESULT, Entry
from cfckit.core._components import Component
from cfckit.core._errors import InputError, quoted, recorded_warnings
from cfckit.core._limits import out_of_memory_as_fault
from cfckit.core._registry import REGISTERED, register, registry
from cfckit.io._recordings import SIMULATED
from cfckit.io._results import encode

Outcome = tuple[str, Entry | InputError]


@dataclass(frozen=True)
class Job:
    analyse: Callable[[Recording, Any], Any]
    source: Source
    methods: list[Component]
    withheld: frozenset[str] = frozenset()
    """The parameters that were taken away, since no recording's result may depend on them."""

    def __getstate__(self) -> dict[str, Any]:
        # A worker looks installed methods up itself, and says so if it lacks one.
        bare = [
            m if m.provider == REGISTERED else (m.kind, m.name, _origin(m)) for m in self.methods
        ]
        return vars(self) | {"methods": bare}


def _origin(method: Component) -> str:
    return f"{method.provider} {method.version}"


def named_methods(parameters: Settings) -> list[Component]:
    """Every method that a parameter names, and the readers that a worker may not know of."""
    methods = [reader for reader in registry().methods("reader") if reader.provider == REGISTERED]
    for value in vars(parameters).values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                with contextlib.suppress(InputError):
                    methods += registry().find(text.partition(":")[0])
    return methods


def analyse_here(job: Job, threads: int) -> Outcome:
    source = job.source
    try:
        with out_of_memory_as_fault(), recorded_warnings() as notes, registry().noting() as methods:
            recording = source.load()
            found = job.analyse(recording, source.parameters.model_copy(update={"n_jobs": threads}))
    except InputError as error:
        return source.name, InputError(
            str(error) if source.name in str(error) else f"{source.name}: {error}"
        )
    except AttributeError as error:
        late = [name for name in job.withheld if repr(name) in str(error)]
        if not late:
            raise
        raise InputError(
            f"The analysis of a recording reads the parameter {late[0]}, which its cached results "
            "do not depend on. Use it after run.map, or give its value a name of its own."
        ) from None
    result, details = found if isinstance(found, tuple) else (found, {})
    simulated = recording.raw.info["description"] == SIMULATED
    files = {name: encode(d.assign_attrs(simulated=simulated)) for name, d in details.items()}
    files[RESULT] = _arrays.packed(_as_dataset(result))
    return source.name, Entry(files, notes, sorted(methods))


def _as_dataset(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    variables = result if isinstance(result, dict) else {"value": result}
    if all(isinstance(each, numbers.Real | np.bool_ | xr.DataArray) for each in variables.values()):
        return xr.Dataset(variables)
    raise InputError(
        f"The analysis of a recording returned {quoted(result)}. Return an xarray Dataset, a "
        "DataArray, a number, or a dict of numbers and DataArrays."
    )


def analyse_elsewhere(packed: bytes, threads: int) -> Outcome:
    """Analyse in another process, which may lack what this one has."""
    worker = f"The worker on {socket.gethostname()}"
    try:
        job = cloudpickle.loads(packed)
    except ImportError as error:
        raise InputError(f"{worker} lacks a package ({error}). Install it there.") from None
    for method in job.methods:
        if isinstance(method, Component):
            register(method)
            continue
        kind, name, origin = method
        if not any((m.name, _origin(m)) == (name, origin) for m in registry().methods(kind)):
            raise InputError(f"{worker} lacks the {kind} {name} of {origin}. Install that there.")
    if isinstance(job.source.path, Path) and not job.source.path.exists():
        raise InputError(
            f"{worker} cannot see {job.source.path}. Put the recordings where every worker finds "
            "them under the same path."
        )
    return analyse_here(job, threads)

"""Running one analysis over recordings, through the cache."""

import dataclasses
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import xarray as xr

from cfckit.core._errors import InputError, warn
from cfckit.io._results import decode, write_whole
from cfckit.study import _cache, _jobs, _workers
from cfckit.study._cohort import Cohort
from cfckit.study._parameters import Parameters


def entries(
    analyse: Callable[..., Any], cohort: Cohort, names: Sequence[str], parameters: Parameters
) -> Iterator[tuple[str, _cache.Entry | InputError, bool]]:
    """Each recording's entry or error, and whether it came from the cache. Those come first."""
    needed = parameters.model_copy()
    for name in parameters.after_recordings():
        del vars(needed)[name]
    methods = _jobs.named_methods(needed)
    sources = {name: dataclasses.replace(cohort._source(name), parameters=needed) for name in names}
    jobs = {name: _jobs.Job(analyse, source, methods) for name, source in sources.items()}
    keys = _jobs.keys(jobs, {name: cohort._surveys[name].digest for name in names})
    for name in names if parameters.cache else ():
        if entry := _cache.fetch(keys[name]):
            del jobs[name]
            yield name, entry, True
    for name, outcome in _workers.analysed(jobs, parameters.n_jobs, parameters.scheduler):
        if parameters.cache and isinstance(outcome, _cache.Entry):
            try:
                _cache.folder().mkdir(parents=True, exist_ok=True)
                write_whole(_cache.path_of(keys[name]), outcome.packed())
            except OSError as error:
                warn(
                    f"Results could not be cached ({error.strerror}), so another run will compute "
                    "them again. Free some space with 'cfckit cache --clear', or set "
                    "XDG_CACHE_HOME."
                )
        yield name, outcome, False


def result_of(entry: _cache.Entry) -> xr.Dataset:
    return decode(io.BytesIO(entry.files[_cache.RESULT]), "A recording's result")


def joined(results: Sequence[xr.Dataset], cohort: Cohort) -> xr.Dataset:
    """The results of all the cohort's recordings, along ``recording``."""
    # Recordings may differ in their windows; the one with the most lends its coordinates.
    longest = max(results, key=lambda result: sum(result.sizes.values()))
    bare = [result.reset_coords(drop=True) for result in results]
    if any(result.sizes != longest.sizes for result in bare):
        bare = [result.reindex_like(longest) for result in bare]
    people = ("recording", list(cohort.table["participant_id"]))
    whole = xr.concat(bare, "recording", data_vars="all", join="exact")
    return whole.assign_coords(
        {**longest.coords, "recording": list(cohort.table.index), "participant": people}
    )

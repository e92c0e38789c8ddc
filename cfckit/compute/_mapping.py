"""Running one analysis over recordings, through the cache."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._notes import Notes
from cfckit.compute import _arrays, _cache
from cfckit.compute._analysis import Job, named_methods
from cfckit.compute._cache_keys import CacheKeys
from cfckit.compute._cluster import on_cluster
from cfckit.compute._processes import on_this_machine
from cfckit.compute._progress import progress
from cfckit.core._errors import InputError, warn
from cfckit.io._results import write_whole


def map_recordings(
    analyse: Callable[..., Any],
    cohort: Cohort,
    *,
    store: Callable[[str, str, bytes], None] | None = None,
) -> xr.Dataset:
    """`cfckit.study.Run.map`. ``store(key, recording, content)`` gets the larger Datasets."""
    notes, results, problems, names = Notes(), {}, {}, list(cohort.table.index)
    found = _entries(analyse, cohort, names)
    for name, entry, reused in progress(found, len(names), "Analysed", quick=lambda e: e[2]):
        if isinstance(entry, InputError):
            problems[name] = str(entry)
            if cohort.parameters.on_error == "stop":
                break
            continue
        cohort._cache_counts["reused" if reused else "computed"] += 1
        results[name] = result_of(entry), entry.warnings
        for key in entry.files.keys() - {_cache.RESULT}:
            if store:
                store(key, name, entry.files[key])
    if problems:
        cohort._leave_out(problems)
    for name in cohort.table.index:
        notes.add(name, results[name][1])
    notes.announce(len(cohort))
    return joined([results[name][0] for name in cohort.table.index], cohort)


def map_first(analyse: Callable[..., Any], cohort: Cohort) -> xr.Dataset:
    """`cfckit.study.Run.first`."""
    ((_, entry, reused),) = _entries(analyse, cohort, list(cohort.table.index[:1]))
    if isinstance(entry, InputError):
        raise entry
    cohort._cache_counts["reused" if reused else "computed"] += 1
    for text in entry.warnings:
        warn(text)
    return result_of(entry)


def check_arguments(analyse: Callable[..., Any]) -> None:
    """Refuse what cannot be called with a recording and the parameters."""
    try:
        inspect.signature(analyse).bind("recording", "parameters")
    except TypeError as error:
        raise InputError(
            f"The function for each recording cannot be called ({error}). Give it two arguments: "
            "the recording and the parameters."
        ) from None


def _entries(
    analyse: Callable[..., Any], cohort: Cohort, names: Sequence[str]
) -> Iterator[tuple[str, _cache.Entry | InputError, bool]]:
    """Each recording's entry or error, and whether it came from the cache. Those come first.

    `analyse` does not get the group-level parameters, so a change in them recomputes nothing.
    """
    check_arguments(analyse)
    parameters = cohort.parameters
    withheld = frozenset(parameters.after_recordings())
    needed = parameters.model_copy()
    for name in withheld:
        del vars(needed)[name]
    methods = named_methods(needed)
    sources = {name: cohort._source(name, needed) for name in names}
    jobs = {name: Job(analyse, source, methods, withheld) for name, source in sources.items()}
    digests = {name: cohort._surveys[name].digest for name in names}
    keys = CacheKeys(jobs, digests) if parameters.cache else None
    for name in names:
        if keys and (entry := _cache.fetch(keys[name])) and keys.is_current(entry):
            del jobs[name]
            yield name, entry, True
    if parameters.scheduler and jobs:
        outcomes = on_cluster(jobs, parameters.scheduler)
    else:
        outcomes = on_this_machine(jobs, parameters.n_jobs)
    for name, outcome in outcomes:
        if keys and isinstance(outcome, _cache.Entry):
            try:
                _cache.folder().mkdir(parents=True, exist_ok=True)
                write_whole(_cache.path_of(keys[name]), keys.stamped(outcome).packed())
            except OSError as error:
                warn(
                    f"Results could not be cached ({error.strerror}), so another run will compute "
                    "them again. Set XDG_CACHE_HOME to a folder that you may write to, or free "
                    "some space with 'cfckit cache --clear'."
                )
        yield name, outcome, False


def result_of(entry: _cache.Entry) -> xr.Dataset:
    return _arrays.unpacked(entry.files[_cache.RESULT])


def joined(results: Sequence[xr.Dataset], cohort: Cohort) -> xr.Dataset:
    """The results of all the cohort's recordings, along ``recording``."""
    # Recordings may differ in their windows; the one with the most lends its coordinates.
    # Labels that only others have are added to them.
    longest = max(results, key=lambda result: sum(result.sizes.values()))
    bare = [result.reset_coords(drop=True) for result in results]
    for result in bare:
        for dim, own in result.indexes.items():
            if not own.equals(known := longest.indexes[dim]) and not own.isin(known).all():
                longest = longest.reindex({dim: known.union(own, sort=False)})
    bare = [
        result.reindex_like(longest) if result else longest.reset_coords(drop=True).where(False)
        for result in bare
    ]
    people = ("recording", list(cohort.table["participant_id"]))
    whole = xr.concat(bare, "recording", data_vars="all", join="exact")
    return whole.assign_coords(
        {**longest.coords, "recording": list(cohort.table.index), "participant": people}
    )

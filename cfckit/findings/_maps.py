"""A map for each recording and condition, and the cohort's maps on one grid."""

from collections.abc import Callable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast, Design
from cfckit.cohort._loading import Recording
from cfckit.cohort._settings import Settings
from cfckit.compute._mapping import check_arguments, map_recordings
from cfckit.core._errors import InputError, warn
from cfckit.core._registry import get
from cfckit.core._words import join_words
from cfckit.engine._comodulogram import comodulogram
from cfckit.engine._grids import COARSE, NAMED
from cfckit.findings import _links
from cfckit.findings._band_power import band_power
from cfckit.findings._parts import BASELINE, WHOLE, along_conditions, parts_of
from cfckit.parameters._search import CompareParameters, SearchParameters

CELLS = ("phase", "amplitude", "channel")
_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
_SEGMENT_SECONDS = 2.0
_FEW_SURROGATES = 20  # where only the strength is wanted

Search = Callable[[Recording, Any], xr.Dataset]


def usual_search(recording: Recording, p: SearchParameters, *, unbiased: bool = True) -> xr.Dataset:
    """The comodulogram that the parameters ask for."""
    settings = {"estimator", "decomposition", "surrogate", "n_surrogates", "n_jobs"}
    signal, pairs, grid = _links.scope(recording, p)
    options = grid | p.model_dump(include=settings)
    return comodulogram(
        signal,
        **options,
        pairs=pairs,
        correct_channels=True,
        unbiased=unbiased,
        seed=recording.seed,
    )


def search_like(result: xr.Dataset, recording: Recording, **changes: Any) -> xr.Dataset:
    """The comodulogram of a recording's links, with the frequencies and methods of a `result`."""
    attrs = result.attrs
    options: dict[str, Any] = {name: result[name].values for name in CELLS[:2]}
    if "search" in attrs:
        options = {f"{name}_range": centres[[0, -1]] for name, centres in options.items()}
        options["coarse"] = attrs.get("grid") == COARSE
    elif attrs.get("grid") == NAMED:
        cells = np.argwhere(result["amplitude_low"].transpose(*CELLS[:2]).notnull().values)
        options = {"band_pairs": [tuple(bands_at(result, *cell).values()) for cell in cells]}
    names = ["estimator", "decomposition", "phase_width", "amplitude_width"]
    if changes.get("surrogate", True):
        names += ["surrogate", "p_rule"]
        options |= {
            "n_surrogates": attrs["n_null"],
            "correct_channels": True,
            "seed": recording.seed,
        }
    options |= {name: attrs[name] for name in names if name in attrs}
    options["pairs"] = _links.searched_pairs(recording)
    found = comodulogram(_links.searched_signal(recording), **options | changes)
    return _links.by_link(found, recording)


def is_network(maps: xr.Dataset) -> bool:
    """Whether its cells pair a band with itself."""
    lows, highs = (maps[f"phase_{edge}"] == maps[f"amplitude_{edge}"] for edge in ("low", "high"))
    return bool((lows & highs).any())


def unmixed_form(result: xr.Dataset) -> str:
    """The name of its estimator's form that one source cannot fool within a band, if it has one."""
    name = get("estimator", result.attrs["estimator"]).unmixed
    return name and get("estimator", name).label


def cohort_maps(cohort: Cohort, *, search: Search | None = None) -> xr.Dataset:
    """A comodulogram for each recording and condition, with the depth and power of every cell.

    A condition with too little signal is left out, with a warning. The results are cached.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Opened with `cfckit.study.CompareParameters`, which name the conditions.
    search : callable, optional
        ``search(recording, parameters)`` gives a `cfckit.comodulogram` with a surrogate and
        ``unbiased=True``. By default, that of the parameters.

    Returns
    -------
    Dataset, dims (recording, phase, amplitude, channel)
        The search's variables, with ``depth``, ``squared_depth``, ``slow_power`` and ``fast_power``
        (dB), and each band's ``slow_prominence`` or ``fast_prominence`` over the spectrum's running
        median. Each row has its ``participant``, ``group`` and ``condition``; ``source`` is the
        name of its recording, and ``part`` that of its condition in there. With
        ``pairs``, ``channel`` has the links, whose ends are ``link_source`` and ``link_target``.
    """
    p = cohort.parameters
    check_arguments(search := search or usual_search)
    maps = maps_by(partial(by_condition, search=search, split=p.splits(cohort)), cohort)
    if "regularity" in maps and p._asks("presence"):
        shares = maps["regularity"].to_series()
        if shares.median() > _links.TOO_REGULAR:
            raise _links.too_regular("the driver", shares.median(), "most recordings")
    return maps


def maps_by(analyse: Search, cohort: Cohort) -> xr.Dataset:
    """The cohort's maps, from a function that ends in `by_condition`."""
    results = unpacked(map_recordings(analyse, cohort))
    others = [dim for dim in results.dims if dim not in CELLS]
    edges = {name: results[name].max(others) for name in _EDGES}
    results = results.drop_vars(_EDGES).assign_coords(edges).sortby(["phase", "amplitude"])
    maps = _as_rows(results, cohort.parameters)
    design = design_of(cohort, maps)
    if design is not cohort.design:
        names = zip(maps["source"].values, maps["part"].values, strict=True)
        maps = maps.assign_coords(recording=[f"{source}, {part}" for source, part in names])
    groups = design.groups.reindex(maps["participant"].values)
    labels = {"condition": design.conditions, "group": groups}
    maps = maps.assign_coords({k: ("recording", list(v.fillna(""))) for k, v in labels.items()})
    maps = _links.with_ends(maps, cohort._links)
    return maps.transpose("recording", *CELLS).assign_attrs(cohort=_identity(cohort))


def _identity(cohort: Cohort) -> str:
    """A digest of the recordings, of who is who, and of how they were read and cleaned."""
    settings = cohort.parameters.model_dump(
        mode="json", include={*Settings.model_fields, "baseline", "pairs"}
    )
    return str(joblib.hash([cohort._digest(), settings]))


def check_maps(maps: Any, cohort: Cohort) -> None:
    """Refuse what `cohort_maps` did not make of this cohort, or what has lost its rows' order."""
    is_own = isinstance(maps, xr.Dataset) and maps.attrs.get("cohort") == _identity(cohort)
    sources = maps["source"].values if is_own else []
    if list(dict.fromkeys(sources)) != list(cohort.table.index):
        raise InputError(
            "maps is not of these recordings, in this order and with these parameters. Make it "
            "with cfckit.findings.cohort_maps, and give its cohort as the data."
        )


def contrasts(cohort: Cohort, maps: xr.Dataset) -> list[Contrast]:
    """The ``questions`` that are asked; by default, all that the design allows.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its table gives the groups, the scores and the covariates.
    maps : Dataset
        From `cohort_maps`, which may have found conditions within the recordings.

    Returns
    -------
    list of cfckit.study.Contrast
        With a row for each map.
    """
    p = cohort.parameters
    every = design_of(cohort, maps).contrasts(changes=True)
    allowed = dict.fromkeys(each.question for each in every)
    if lacking := [name for name in p.questions or () if name not in {*allowed, "time"}]:
        raise InputError(
            f"questions has {lacking[0]}, but the design allows only {join_words(allowed)}. Name "
            "its groups, conditions or scores with group, within or scores."
        )
    return [each for each in every if p._asks(each.question)]


def design_of(cohort: Cohort, maps: xr.Dataset) -> Design:
    """The cohort's design, with a row for each map."""
    parts = pd.Series(maps["part"].values)
    has_several = parts.groupby(maps["participant"].values).nunique().max() > 1
    if has_several or (cohort.parameters.names_conditions and (parts != WHOLE).all()):
        sources = maps["source"].values.tolist()
        return cohort.design.split(recordings=sources, conditions=parts.tolist())
    return cohort.design


def by_condition(
    recording: Recording, p: CompareParameters, *, search: Search, split: bool
) -> xr.Dataset:
    """One recording's share of `cohort_maps`."""
    parts, found, faults = parts_of(recording, p, split=split), {}, {}
    # Spectra can only be compared at one resolution.
    lengths = [np.median(np.diff(part.times)) for part in parts.values() if part.times is not None]
    segment = float(min([_SEGMENT_SECONDS, *lengths]))
    for name in list(parts):
        part = parts.pop(name)  # each holds a copy of the signal
        try:
            result = search(part.recording, p)
        except InputError as error:
            faults[name] = error
            continue
        result = _links.by_link(result, recording)
        check_search(result, "normal_score", "strength", remedy="a surrogate and unbiased=True")
        result = result.assign(
            _depth(result, part.recording, p)
            | band_power(result, part.recording, segment, is_network=is_network(result)),
        ).assign(
            seconds=part.recording.seconds,
            trial_seconds=np.ptp(part.span) if part.span and part.onsets is not None else np.nan,
        )
        if shares := _links.regularity(part.recording):
            result = result.assign(regularity=max(shares.values()))
        found[name] = result.reset_coords(_EDGES).reset_coords(drop=True)
    if not found:
        name, cause = next(iter(faults.items()))
        where = "" if name == WHOLE else f"In {name}: "
        remedy = " To take all conditions as one, use -p within=none." if len(faults) > 1 else ""
        raise InputError(f"{where}{cause}{remedy}")
    for name in faults:
        warn(f"The condition {name} has too little signal to search, and was left out.")
    whole = along_conditions(found)
    # One array is stored and read several times faster than a dozen small ones.
    maps = [name for name, values in whole.items() if values.dims[1:] == CELLS]
    return whole.drop_vars(maps).assign(maps=whole[maps].to_dataarray("quantity").astype("f4"))


def check_search(result: Any, *needed: str, remedy: str) -> None:
    """Refuse what is no comodulogram within channels, or one that lacks the `needed` variables."""
    is_grid = isinstance(result, xr.Dataset) and set(result.dims) == set(CELLS)
    if not (is_grid and {*needed, *_EDGES} <= set(result.variables)):
        raise InputError(
            f"The search must give a comodulogram with {' and '.join(needed)}. Call "
            f"cfckit.comodulogram with {remedy}, and with no other pairs than the parameter's."
        )


def _depth(
    result: xr.Dataset, recording: Recording, p: CompareParameters
) -> dict[str, xr.DataArray]:
    """The depth, its square and the preferred phase in each cell, whatever the estimator was.

    Within a band there are none, but there is the strength of the estimator's ``unmixed`` form.
    """
    names = {"depth": "value", "preferred_phase": "preferred_phase", "squared_depth": "strength"}
    if is_network(result):
        found = dict.fromkeys(names, result["value"].reset_coords(drop=True) * np.nan)
        if (unmixed := unmixed_form(result)) not in ("", result.attrs["estimator"]):
            few = {"n_surrogates": _FEW_SURROGATES, "unbiased": True, "n_jobs": p.n_jobs}
            result = search_like(result, recording, estimator=unmixed, **few)
        return found | ({"unmixed": result["strength"].reset_coords(drop=True)} if unmixed else {})
    if result.attrs["estimator"] != "depth":
        plain = {"estimator": "depth", "surrogate": None, "unbiased": True, "n_jobs": p.n_jobs}
        result = search_like(result, recording, **plain)
    return {name: result[variable].reset_coords(drop=True) for name, variable in names.items()}


def unpacked(results: xr.Dataset) -> xr.Dataset:
    """What `by_condition` gives, with a variable for each quantity."""
    return results.drop_dims("quantity").assign(results["maps"].to_dataset("quantity"))


def _as_rows(results: xr.Dataset, p: CompareParameters) -> xr.Dataset:
    """The conditions that each recording has, along one dimension."""
    asked = [*(p.events or p.stages or [])]
    names = sorted(
        results["condition"].values.tolist(),
        key=lambda name: (name == BASELINE, asked.index(name) if name in asked else len(asked)),
    )
    results = results.sel(condition=names)
    has_signal = results["seconds"].transpose("recording", "condition").notnull().values
    places = (xr.DataArray(indices, dims="row") for indices in np.nonzero(has_signal))
    rows = results.isel(dict(zip(("recording", "condition"), places, strict=True)))
    rows = rows.rename(recording="source", condition="part").rename(row="recording")
    return rows.assign_coords(recording=rows["source"].values)


def bands_at(maps: xr.Dataset, phase: int, amplitude: int) -> dict[str, tuple[float, float]]:
    """The two bands of the cell with these indices."""
    low, high = (maps[name].values for name in _EDGES[:2])
    lower, higher = (
        maps[name].transpose(*CELLS[:2]).values[phase, amplitude] for name in _EDGES[2:]
    )
    return {
        "phase_band": (float(low[phase]), float(high[phase])),
        "amplitude_band": (float(lower), float(higher)),
    }

"""A map for each recording and condition, and the cohort's maps on one grid."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.integrate
import xarray as xr

import cfckit
from cfckit import checks
from cfckit.study import Cohort, Design, Recording
from cfckit_builtin.studies.comparison._conditions import (
    BASELINE,
    WHOLE,
    conditions_of,
    names_conditions,
)
from cfckit_builtin.studies.comparison._parameters import Parameters

CELLS = ("phase", "amplitude", "channel")
_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
_SEGMENT_SECONDS, _LEVELS = 2.0, 100

Search = Callable[[Recording, Parameters], xr.Dataset]


def by_condition(search: Search, recording: Recording, p: Parameters, *, split: bool) -> xr.Dataset:
    """``search(recording, p)`` in each condition, with the depth and the power of every cell.

    A condition with too little signal is left out, with a warning.
    """
    conditions, found, faults = conditions_of(recording, p, split=split), {}, {}
    # Spectra can only be compared at one resolution.
    lengths = [
        np.median(np.diff(own.times)) for own in conditions.values() if own.times is not None
    ]
    segment = float(min([_SEGMENT_SECONDS, *lengths]))
    for name, condition in conditions.items():
        part = condition.of(recording)
        try:
            result = search(part, p)
        except cfckit.InputError as error:
            faults[name] = error
            continue
        result = result.assign(_depth(result, part, p) | _power(result, part, segment))
        trial = (
            np.ptp(condition.span) if condition.span and condition.onsets is not None else np.nan
        )
        result = result.assign(seconds=part.seconds, trial_seconds=trial)
        found[name] = result.reset_coords(_EDGES).reset_coords(drop=True)
    if not found:
        name, error_ = next(iter(faults.items()))
        remedy = " To take all conditions as one, use -p within=none." * (len(faults) > 1)
        raise cfckit.InputError(f"{f'In {name}: ' * (name != WHOLE)}{error_}{remedy}")
    for name in faults:
        message = f"The condition {name} has too little signal to search, and was left out."
        warnings.warn(message, cfckit.AnalysisWarning, stacklevel=2)
    labels = pd.Index(list(found), name="condition", dtype=object)
    whole = xr.concat(list(found.values()), labels, join="outer", data_vars="all")
    # One array is stored and read several times faster than a dozen small ones.
    maps = [name for name, own in whole.items() if own.dims[1:] == CELLS]
    return whole.drop_vars(maps).assign(maps=whole[maps].to_dataarray("quantity").astype("f4"))


def _depth(result: xr.Dataset, recording: Recording, p: Parameters) -> dict[str, xr.DataArray]:
    """Whatever the estimator was."""
    if result.attrs["estimator"] != "depth":
        grid: dict[str, Any] = {name: result[name].values for name in CELLS[:2]}
        if "search" in result.attrs:
            grid = {f"{name}_range": own[[0, -1]] for name, own in grid.items()}
        else:
            grid |= {name: result.attrs[name] for name in ("phase_width", "amplitude_width")}
        result = cfckit.comodulogram(
            recording.raw,
            **grid,
            estimator="depth",
            decomposition=result.attrs["decomposition"],
            unbiased=True,
            n_jobs=p.n_jobs,
        )
    names = {"depth": "value", "preferred_phase": "preferred_phase", "squared_depth": "strength"}
    return {name: result[own].reset_coords(drop=True) for name, own in names.items()}


def _power(result: xr.Dataset, recording: Recording, segment: float) -> dict[str, Any]:
    """In dB, in each cell's two bands, and as the mean over all octaves."""
    spectra = checks.spectrum(recording.raw, lowest=2 / segment)
    frequency, density = spectra["frequency"].values, 10 ** (spectra["power"].values / 10)
    frequency, density = np.r_[0, frequency], np.column_stack([density[:, 0], density])
    totals = scipy.integrate.cumulative_trapezoid(density, frequency, initial=0)
    octaves = np.geomspace(frequency[1], 0.4 * recording.raw.info["sfreq"], _LEVELS)
    levels = [np.interp(octaves, frequency[1:], own).mean() for own in spectra["power"].values]
    found: dict[str, Any] = {"overall_power": ("channel", levels)}
    for side, name in (("phase", "slow_power"), ("amplitude", "fast_power")):
        low, high = (
            np.stack([np.interp(result[f"{side}_{end}"], frequency, own) for own in totals], -1)
            for end in ("low", "high")
        )
        dims = (*result[f"{side}_low"].dims, "channel")
        found[name] = dims, 10 * np.log10(np.where(high > low, high - low, np.nan))
    return found


def unpacked(results: xr.Dataset) -> xr.Dataset:
    """What `by_condition` gives, with a variable for each quantity."""
    return results.drop_dims("quantity").assign(results["maps"].to_dataset("quantity"))


def stack(results: xr.Dataset, cohort: Cohort, p: Parameters) -> tuple[xr.Dataset, Design]:
    """A map per ``recording`` and condition, and the design that has a row for each.

    ``source`` is the name of a map's recording, and ``part`` that of its condition in there.
    """
    results = unpacked(results)
    others = [dim for dim in results.dims if dim not in CELLS]
    edges = {name: results[name].max(others) for name in _EDGES}
    results = results.drop_vars(_EDGES).assign_coords(edges).sortby(["phase", "amplitude"])
    rows = rows_of(results, p)
    design, people = cohort.design, rows["participant"].values
    has_several = pd.Series(rows["part"].values).groupby(people).nunique().max() > 1
    if has_several or (names_conditions(p) and (rows["part"] != WHOLE).all()):
        sources, parts = (rows[name].values.tolist() for name in ("source", "part"))
        design = design.split(recordings=sources, conditions=parts)
        rows = rows.assign_coords(
            recording=[f"{a}, {b}" for a, b in zip(sources, parts, strict=True)]
        )
    labels = {"condition": design.conditions, "group": design.groups.reindex(people)}
    rows = rows.assign_coords({k: ("recording", list(v.fillna(""))) for k, v in labels.items()})
    return rows.transpose("recording", *CELLS), design


def rows_of(results: xr.Dataset, p: Parameters) -> xr.Dataset:
    """The conditions that each recording has, along one dimension."""
    asked = [*(p.events or p.stages or [])]
    names = sorted(
        results["condition"].values.tolist(),
        key=lambda name: (name == BASELINE, asked.index(name) if name in asked else len(asked)),
    )
    results = results.sel(condition=names)
    has_signal = results["seconds"].transpose("recording", "condition").notnull().values
    places = (xr.DataArray(own, dims="row") for own in np.nonzero(has_signal))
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

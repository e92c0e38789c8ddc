"""A number for each recording, or each of its stages, to compare across the cohort."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.study import Cohort, Design
from cfckit_builtin.studies.dynamics._band_pairs import in_words
from cfckit_builtin.studies.dynamics._context import stage_names
from cfckit_builtin.studies.dynamics._parameters import Parameters
from cfckit_builtin.studies.dynamics._vectors import FEWEST_BLOCKS, squared_depth, vectors_of

_NEAR_LAGS = (2, 3)


def strength(courses: xr.Dataset) -> xr.DataArray:
    """The squared depth of each band pair, as a mean over the channels. Noise averages to 0."""
    return squared_depth(vectors_of(courses)).mean("channel")


def size_of_change(courses: xr.Dataset) -> xr.DataArray:
    """The variance of the depth over time: how much more nearby blocks agree than any two do.

    It is a mean over the channels, and for steady coupling averages to 0. Changes that are over
    within a few blocks count for less.
    """
    vectors = vectors_of(courses)
    near = [(vectors * vectors.shift(time=lag).conj()).real.mean("time") for lag in _NEAR_LAGS]
    return (sum(near) / len(near) - squared_depth(vectors)).mean("channel")


def equal_lengths(blocks: xr.Dataset) -> xr.Dataset:
    """With only as many good blocks of each recording as the shortest has."""
    seen = (blocks["state"] >= 0).cumsum("time")
    lengths = seen.max("time")
    return _during(blocks, seen <= lengths.where(lengths > 0).min())


def _during(blocks: xr.Dataset, is_kept: xr.DataArray) -> xr.Dataset:
    kept = {"state": blocks["state"].where(is_kept, -1), "block": blocks["block"].where(is_kept)}
    return blocks.assign(kept)


def split_by_stage(blocks: xr.Dataset, cohort: Cohort, p: Parameters) -> tuple[xr.Dataset, Design]:
    """A ``recording`` for each stage of each, and the design in which those are the conditions.

    That is where the parameters name stages or several events, and no column to compare. Otherwise
    the recordings and the design stay as they are.
    """
    is_asked = p.stages or p.annotations or len(p.events or []) > 1
    during = blocks["during"].sel(stage=stage_names(blocks)) == 1
    counts = (during & (blocks["state"] >= 0)).sum("time").transpose("recording", "stage")
    rows, stages = np.nonzero(counts.values >= FEWEST_BLOCKS)
    if not is_asked or p.within != "auto" or len(set(stages)) < 2 or len(cohort.groups) < 2:
        return blocks, cohort.design
    design = cohort.design.split(
        recordings=blocks["recording"].values[rows].tolist(),
        conditions=during["stage"].values[stages].tolist(),
    )
    parts = blocks[["state", "block", "index"]].isel(recording=rows).drop_vars("recording")
    is_kept = during.transpose("recording", "stage", "time").values[rows, stages]
    return _during(parts, xr.DataArray(is_kept, dims=("recording", "time"))), design


def as_table(
    blocks: xr.Dataset, *, always: Mapping[str, xr.DataArray], of_states: Mapping[str, xr.DataArray]
) -> pd.DataFrame:
    """A row per recording, indexed by participant. One state has no measures."""
    columns: dict[str, xr.DataArray] = {}
    for name, values in {**(of_states if blocks.sizes["index"] > 1 else {}), **always}.items():
        if "index" in values.dims:
            columns |= {f"{name}, state {i}": values.sel(index=i) for i in values["index"].values}
        elif "band_pair" in values.dims:
            pairs = values["band_pair"].values
            columns |= {f"{name}, {in_words(n)}": values.sel(band_pair=n) for n in pairs}
        else:
            columns[name] = values
    return pd.DataFrame(
        {name: own.values for name, own in columns.items()}, blocks["participant"].values
    )

"""From a map per recording to one map, and one row of the design, per participant."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.core._errors import InputError, listing
from cfckit.stats._magnitude import check_magnitude

_SHARE_NEEDED = 0.8  # of the participants, for a cell to be tested


def rows_first(maps: xr.DataArray) -> xr.DataArray:
    """The maps along a first dimension ``row``, with the coordinate ``participant``."""
    if not isinstance(maps, xr.DataArray):
        raise InputError("The maps must be a DataArray, with the participants along a dimension.")
    dim = maps["participant"].dims[0] if "participant" in maps.coords else maps.dims[0]
    people = (maps["participant"] if "participant" in maps.coords else maps[dim]).values
    bare = maps.drop_vars([name for name, own in maps.coords.items() if dim in own.dims])
    rows = bare.transpose(dim, ...).rename({dim: "row"})
    return rows.assign_coords(participant=("row", people))


def per_row(name: str, given: Any, people: pd.Index) -> Any:
    """A Series or a table with a row for each map. One that is by participant is looked up."""
    is_labelled = isinstance(given, pd.Series | pd.DataFrame)
    table = given if is_labelled else pd.Series(given)
    names_people = not isinstance(table.index, pd.RangeIndex) and table.index.isin(people).any()
    if names_people and table.index.is_unique:
        return table.reindex(people)
    if len(table) != len(people) or (names_people and not table.index.equals(people)):
        raise InputError(
            f"{name} must have an entry for each of the {len(people)} maps, in their order, or one "
            "for each participant, indexed by their names."
        )
    return table.set_axis(people)


def two_labels(name: str, labels: pd.Series) -> list[Any]:
    """In the order of their categories, if they have some, and else as they first appear."""
    found = list(labels.dropna().unique())
    if isinstance(labels.dtype, pd.CategoricalDtype):
        found = [label for label in labels.cat.categories if label in found]
    if len(found) != 2:
        raise InputError(
            f"{name} must hold two labels, but holds {listing(map(str, found)) or 'none'}. "
            "Compare two at a time, with the others set to None."
        )
    return found


def by_participant(rows: xr.DataArray, conditions: pd.Series | None = None) -> xr.DataArray:
    """Each participant's mean map or, with two conditions, the first one's less the second's."""
    if conditions is not None:
        first, second = (
            by_participant(rows.isel(row=(conditions == label).to_numpy(bool, na_value=False)))
            for label in two_labels("conditions", conditions)
        )
        return first - second
    flat = rows.values.reshape(len(rows), -1).astype(float)
    check_magnitude("A map", flat)
    means = pd.DataFrame(np.where(np.isfinite(flat), flat, np.nan), rows["participant"].values)
    means = means.groupby(level=0).mean()
    cells = rows.isel(row=0, drop=True)
    return xr.DataArray(
        means.to_numpy().reshape(-1, *cells.shape),
        {**cells.coords, "participant": means.index.to_numpy()},
        ("participant", *cells.dims),
    )


def with_signal(maps: xr.DataArray) -> xr.DataArray:
    """The participants who have a value in any cell."""
    return maps.isel(participant=maps.notnull().any(maps.dims[1:]).values)


def testable_cells(maps: xr.DataArray) -> xr.DataArray:
    """Those that most participants have."""
    tested = maps.notnull().mean("participant") >= _SHARE_NEEDED - 1e-9
    if not tested.any():
        raise InputError(
            f"No cell has a value in {_SHARE_NEEDED:.0%} of the participants. Leave out the "
            "recordings that are too short, or choose frequencies that all of them hold."
        )
    return tested

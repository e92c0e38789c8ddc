"""Angles as the circular statistics take them: checked, and with one row for each participant."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError, listing, warn

Array = NDArray[Any]
Over = int | str | None

_LARGEST = 2 * np.pi + 1e-4  # with room for rounding
_NO_LENGTH = 1e-9  # a mean of unit vectors this short is rounding error, and points nowhere


class Sample(NamedTuple):
    """Angles in radians, of shape (n_participants, ...). A *cell* is a place on the other axes."""

    angles: Array
    people: pd.Index | None  # None where the rows have no labels
    cells: pd.Index | xr.DataArray | None  # a table's columns, or an array with the other dims

    def labelled(self, found: Mapping[str, Array]) -> dict[str, Any]:
        """Results for each cell, in the kind of container in which the angles came."""
        return {name: self._labelled(name, np.asarray(values)) for name, values in found.items()}

    def _labelled(self, name: str, values: Array) -> Any:
        if values.ndim == 0:
            return values.item()
        if isinstance(self.cells, xr.DataArray):
            return xr.DataArray(values, self.cells.coords, self.cells.dims, name)
        return values if self.cells is None else pd.Series(values, self.cells, name=name)


def as_sample(name: str, angles: ArrayLike, over: Over) -> Sample:
    """The argument `name`, with the participants along `over` moved to the front."""
    values = np.atleast_1d(radians(name, angles))
    axis = _axis_of_participants(angles, values.ndim, over)
    people, cells = _labels(angles, axis)
    return _one_row_each(Sample(np.moveaxis(values, axis, 0), people, cells))


def radians(name: str, angles: ArrayLike) -> Array:
    """As floats, unless they cannot be radians."""
    if np.iscomplexobj(angles):
        raise InputError(f"{name} holds complex numbers. Take their angles with numpy.angle.")
    try:
        if isinstance(angles, pd.Series | pd.DataFrame):
            angles = angles.to_numpy(float, na_value=np.nan)
        values: Array = np.ma.filled(np.ma.asarray(angles, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold angles in radians, and nothing else.") from None
    if np.isinf(values).any():
        raise InputError(f"{name} holds an infinite angle. Mark what is missing with NaN.")
    if (beyond := values[np.abs(values) > _LARGEST]).size:
        raise InputError(
            f"{name} holds {beyond[0]:g}, which is more than a turn in radians and looks like "
            "degrees. Convert degrees with numpy.radians, or wrap radians into −π to π."
        )
    return values


def unit_vectors(angles: Array) -> Array:
    """exp(iθ), and 0 for a missing angle."""
    return np.where(np.isnan(angles), 0, np.exp(1j * np.nan_to_num(angles)))


def direction_of(mean_vector: Array) -> Array:
    """NaN where the angles cancel, or there are none."""
    return np.where(np.abs(mean_vector) > _NO_LENGTH, np.angle(mean_vector), np.nan)


def two_samples(a: ArrayLike, b: ArrayLike, over: Over) -> tuple[Sample, Sample]:
    """Two sets of participants with the same cells, in the same order."""
    if isinstance(a, xr.DataArray) and isinstance(b, xr.DataArray) and set(a.dims) == set(b.dims):
        b = b.transpose(*a.dims)
    first, second = as_sample("a", a, over), as_sample("b", b, over)
    shapes = first.angles.shape[1:], second.angles.shape[1:]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"Each participant has angles of shape {shapes[0]} in a, but {shapes[1]} in b. Select "
            "the same of both, and say with over where the participants lie."
        )
    if not _are_labelled_alike(first.cells, second.cells):
        raise InputError(
            "a and b differ in their columns, dimensions or coordinates, apart from the "
            "participants. Select the same of both, in one order."
        )
    return first, second


def check_independent(a: Sample, b: Sample) -> None:
    """Refuse a participant who is in both groups. Integers may be mere row numbers."""
    if a.people is None or b.people is None or pd.api.types.is_integer_dtype(a.people):
        return
    if len(shared := a.people.intersection(b.people)):
        raise InputError(
            f"The participant {shared[0]} is in both a and b, but groups hold different people. "
            "Compare the same people with paired=True."
        )


def in_pairs(a: Sample, b: Sample) -> tuple[Array, Array]:
    """Row for row the same participant, and NaN on both sides where either is missing."""
    first, second = a.angles, b.angles
    if a.people is not None and b.people is not None:
        shared = a.people.intersection(b.people)
        if len(shared) or a.people.empty or b.people.empty:
            first, second = (
                first[a.people.get_indexer(shared)],
                second[b.people.get_indexer(shared)],
            )
        elif len(first) == len(second):
            warn(
                "a and b share no participant in their labels, so they were paired by position. "
                "Label both by participant, or give arrays."
            )
    if len(first) != len(second):
        raise InputError(
            f"{len(first)} participants cannot be paired with {len(second)}. Label both by "
            "participant, or give two arrays in one order."
        )
    is_missing = np.isnan(first) | np.isnan(second)
    return np.where(is_missing, np.nan, first), np.where(is_missing, np.nan, second)


def _axis_of_participants(angles: ArrayLike, ndim: int, over: Over) -> int:
    dims: tuple[Hashable, ...] = ()
    if isinstance(angles, xr.DataArray):
        dims = angles.dims
        if over in (None, "participant") and _names_participants(angles):
            return dims.index(angles["participant"].dims[0])
        if over is None and "participant" in dims:
            return dims.index("participant")
    if over is None:
        return 0
    if over in dims:
        return dims.index(over)
    if isinstance(over, int | np.integer) and -ndim <= over < ndim:
        return normalize_axis_index(over, ndim)
    choices = listing(repr(choice) for choice in dims or range(ndim))
    raise InputError(f"over={over!r} is no axis of the angles. They have {choices}.")


def _names_participants(angles: xr.DataArray) -> bool:
    return "participant" in angles.coords and angles["participant"].ndim == 1


def _labels(angles: ArrayLike, axis: int) -> tuple[pd.Index | None, pd.Index | xr.DataArray | None]:
    """Those of the participants, and those of the cells."""
    if isinstance(angles, pd.Series):
        return angles.index, None
    if isinstance(angles, pd.DataFrame):
        return angles.axes[axis], angles.axes[1 - axis]
    if not isinstance(angles, xr.DataArray) or not angles.dims:
        return None, None
    dim = angles.dims[axis]
    cells = angles.count([dim])  # for its dimensions and coordinates
    if _names_participants(angles) and angles["participant"].dims == (dim,):
        return pd.Index(angles["participant"].values), cells
    return angles.indexes.get(dim), cells


def _one_row_each(sample: Sample) -> Sample:
    """The rows of one participant give way to their circular mean."""
    if sample.people is None or sample.people.is_unique:
        return sample
    owners, people = sample.people.factorize(use_na_sentinel=False)
    sums = np.zeros((len(people), *sample.angles.shape[1:]), complex)
    np.add.at(sums, owners, unit_vectors(sample.angles))
    return Sample(direction_of(sums), people, sample.cells)


def _are_labelled_alike(a: Any, b: Any) -> bool:
    """Cells without labels fit any."""
    if isinstance(a, pd.Index) and isinstance(b, pd.Index):
        return a.equals(b)
    if isinstance(a, xr.DataArray) and isinstance(b, xr.DataArray):
        shared = [dim for dim in a.indexes if dim in b.indexes]
        return a.dims == b.dims and all(a.indexes[dim].equals(b.indexes[dim]) for dim in shared)
    return True

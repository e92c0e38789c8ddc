"""The unsmoothed blocks of the results of `cfckit.track`."""

import numpy as np
import scipy.fft
import xarray as xr

from cfckit_builtin._shared import Array

FEWEST_BLOCKS = 12  # in a stage, or beside a series


def vectors_of(courses: xr.Dataset) -> xr.DataArray:
    """Each block's depth and phase, as a complex number."""
    return courses["block"].isel(part=0) + 1j * courses["block"].isel(part=1)


def is_good(courses: xr.Dataset) -> xr.DataArray:
    """Whether a block has signal in any channel."""
    return courses["block"].notnull().any(["band_pair", "channel", "part"])


def squared_depth(vectors: xr.DataArray) -> xr.DataArray:
    """The mean product of two different blocks over time, which noise does not inflate."""
    count = vectors.count("time")
    products = abs(vectors.sum("time")) ** 2 - (abs(vectors) ** 2).sum("time")
    return products / (count * (count - 1)).where(count > 1)


def leading_channel(courses: xr.Dataset) -> xr.DataArray:
    """The index of the channel to show: that which changes most clearly, or else the deepest."""
    changes = courses["change_pvalue_corrected"] <= 0.05
    depth = (courses["depth"] ** 2).mean("time")
    return (depth + 10 * changes).fillna(-np.inf).argmax("channel")


def at_every_shift(values: Array, other: Array) -> Array:
    """The sum of their products, for each circular shift from 0."""
    return scipy.fft.ifft(scipy.fft.fft(values) * scipy.fft.fft(other).conj())


def shift_pvalue(sizes: Array) -> float:
    """Near shifts count too, so a slow trend in both series cannot pass for a relation."""
    return float((sizes >= sizes[0] * (1 - 1e-9)).mean())

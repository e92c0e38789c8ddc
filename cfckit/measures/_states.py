"""Summaries of the blocks of `cfckit.track`, and of their `cfckit.states`."""

from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError

_NEAR_LAGS = (2, 3)  # blocks; direct neighbours share a filter


def has_states(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and "state" in result and "index" in result.coords


def occupancy(states: xr.Dataset) -> xr.DataArray:
    """The share of each recording's good blocks that it spends in each state.

    Parameters
    ----------
    states : Dataset
        From `cfckit.states`.

    Returns
    -------
    DataArray, dims (recording, index)
        Shares that add up to 1 over the states. NaN for a recording without a good block.
    """
    counts = _is_in(states).sum("time")
    totals = counts.sum("index")
    return counts / totals.where(totals > 0)


def dwell_time(states: xr.Dataset) -> xr.DataArray:
    """The mean length of a visit to each state, in seconds.

    A gap neither counts nor ends a visit. The first and the last visit are cut short by the
    recording, so compare only recordings of one length.

    Parameters
    ----------
    states : Dataset
        From `cfckit.states`.

    Returns
    -------
    DataArray, dims (recording, index)
        In seconds. NaN for a state that was never visited.
    """
    is_in = _is_in(states)
    is_entry = xr.apply_ufunc(
        _entries, states["state"], input_core_dims=[["time"]], output_core_dims=[["time"]]
    )
    visits = (is_in & is_entry).sum("time")
    return states.attrs["block"] * is_in.sum("time") / visits.where(visits > 0)


def state_changes(states: xr.Dataset) -> xr.DataArray:
    """The share of steps between good blocks at which the state changes."""
    now, before = states["state"], states["state"].shift(time=1, fill_value=-1)
    is_step = (now >= 0) & (before >= 0)
    count = is_step.sum("time")
    return (is_step & (now != before)).sum("time") / count.where(count > 0)


def _is_in(states: xr.Dataset) -> xr.DataArray:
    if not has_states(states):
        raise InputError("This measure takes the result of cfckit.states. Pass that Dataset whole.")
    return (states["state"] == states["index"]).transpose(..., "index")


def _entries(state: Any) -> Any:
    """Where the state is not the last one that was seen."""
    latest = np.maximum.accumulate(np.where(state >= 0, np.arange(state.shape[-1]), 0), axis=-1)
    seen = np.take_along_axis(state, latest, axis=-1)
    return np.diff(seen, axis=-1, prepend=-1) != 0


def coupling_strength(courses: xr.Dataset) -> xr.DataArray:
    """The squared mean depth over time, as a mean over the channels. Noise averages to 0.

    Parameters
    ----------
    courses : Dataset
        From `cfckit.track` with ``keep_blocks=True``, within channels.

    Returns
    -------
    DataArray, dims (..., band_pair)
        The mean product of two different blocks.
    """
    return _squared_depth(block_vectors(courses)).mean("channel")


def lasting_change(courses: xr.Dataset) -> xr.DataArray:
    """The variance of the depth over time: how much more nearby blocks agree than any two do.

    Parameters
    ----------
    courses : Dataset
        As in `coupling_strength`. Compare only recordings of one length.

    Returns
    -------
    DataArray, dims (..., band_pair)
        A mean over the channels, which for steady coupling averages to 0. Changes that are over
        within a few blocks count for less.
    """
    vectors = block_vectors(courses)
    near = [(vectors * vectors.shift(time=lag).conj()).real.mean("time") for lag in _NEAR_LAGS]
    return (sum(near) / len(near) - _squared_depth(vectors)).mean("channel")


def block_vectors(courses: xr.Dataset) -> xr.DataArray:
    """Each unsmoothed block's depth and phase, as a complex number."""
    if "block" not in courses:
        raise InputError("This measure needs blocks. Get them with track(..., keep_blocks=True).")
    return courses["block"].isel(part=0) + 1j * courses["block"].isel(part=1)


def mean_vector(vectors: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The depth of blocks over time, free of noise's bias, and their phase in radians."""
    phase = xr.apply_ufunc(np.angle, vectors.sum("time", min_count=1))
    return _squared_depth(vectors).clip(min=0) ** 0.5, phase


def _squared_depth(vectors: xr.DataArray) -> xr.DataArray:
    """The mean product of two different blocks over time, which noise does not inflate."""
    count = vectors.count("time")
    products = abs(vectors.sum("time")) ** 2 - (abs(vectors) ** 2).sum("time")
    return products / (count * (count - 1)).where(count > 1)

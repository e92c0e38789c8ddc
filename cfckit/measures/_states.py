"""Summaries of the result of `cfckit.states`."""

from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError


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

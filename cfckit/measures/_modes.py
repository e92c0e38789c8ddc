"""Summaries of the result of `cfckit.dominant_modes` (Dimitriadis et al. 2016)."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import InputError, unknown
from cfckit.measures._states import has_states, occupancy, state_changes


def analysed(modes: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Whether each window of each channel pair was analysed, or lay in a gap."""
    if isinstance(modes, xr.Dataset) and "in_gap" in modes:
        return ~modes["in_gap"]
    codes = modes["mode"] if isinstance(modes, xr.Dataset) else modes
    return codes.copy(data=np.broadcast_to(True, codes.shape))


def mode_share(modes: xr.Dataset) -> xr.DataArray:
    """The share of each channel pair's windows that have a mode. Those in gaps do not count."""
    count = analysed(modes).sum("window")
    return (modes["mode"] > 0).sum("window") / count.where(count > 0)


def total_strength(modes: xr.Dataset) -> xr.DataArray:
    """The sum of the dominant modes' strengths in each window.

    Where some pairs lie in a gap, the sum over the others is scaled up to all; NaN if all do.
    """
    strength = modes["strength"]
    total = strength.sum([dim for dim in strength.dims if dim != "window"], dtype=float)
    return total / _coverage(modes, None)


def _coverage(modes: xr.Dataset, channels: Collection[str] | None) -> Any:
    """For each window, the share that it has of the pairs that any window has."""
    if "in_gap" not in modes:
        return 1
    present = analysed(modes).transpose("window", ...).values & _chosen(modes, channels)
    present = present.reshape(len(present), -1)
    count = present.sum(axis=1)
    return np.where(count > 0, count, np.nan) / max(1, present.any(axis=0).sum())


def repertoire(
    modes: xr.Dataset, *, per_window: bool = False, channels: Collection[str] | None = None
) -> xr.DataArray:
    """The share of each mode among all that were found; NaN where none was.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`. Of `cfckit.states`, in which every block has a state, the
        repertoire is the `occupancy`.
    per_window : bool
        A repertoire for each window, instead of one for the recording.
    channels : list of str, optional
        Count only the pairs with one of these as source or target.

    Returns
    -------
    DataArray, dims (mode,) or (window, mode)
    """
    if has_states(modes):
        if per_window or channels is not None:
            raise InputError("States span all channels. Leave out per_window and channels.")
        return occupancy(modes)
    windows, codes, _ = _events(modes, channels)
    n_windows, n_codes = modes.sizes["window"], modes.sizes["code"]
    counts = np.bincount(windows * n_codes + codes, minlength=n_windows * n_codes)
    counts = counts.reshape(n_windows, n_codes)[:, 1:]
    counts = counts if per_window else counts.sum(axis=0)
    totals = counts.sum(axis=-1, keepdims=True)
    return xr.DataArray(
        counts / np.where(totals > 0, totals, np.nan),
        dims=("window", "mode") if per_window else "mode",
        coords={
            **(modes["window"].coords if per_window else {}),
            "mode": modes["legend"].values[1:],
            "source_band": ("mode", modes["source_band"].values[1:]),
            "target_band": ("mode", modes["target_band"].values[1:]),
        },
    )


def repertoire_entropy(shares: xr.DataArray) -> xr.DataArray:
    """The Shannon entropy of a `repertoire`, in bits."""
    terms = shares.copy(data=scipy.special.entr(shares.values))
    return terms.sum("index" if "index" in shares.dims else "mode", skipna=False) / np.log(2)


def transition_rate(modes: Any) -> Any:
    """The share of window steps at which one mode gives way to another (equation 4).

    A step counts as a change only if both of its windows have a mode. Steps across a bad
    segment, into a gap or between epochs are no steps.

    Parameters
    ----------
    modes : Dataset, or array of int with shape (n_windows, ...)
        Mode codes; 0 means no mode. The result of `cfckit.states` gives each recording's share of
        steps from one block to the next at which the state changes.

    Returns
    -------
    DataArray or ndarray, without the dimension of windows. NaN if there is no step.
    """
    if has_states(modes):
        return state_changes(modes)
    labelled = modes["mode"] if isinstance(modes, xr.Dataset) else modes
    if isinstance(labelled, xr.DataArray):
        labelled = labelled.transpose("window", ...)
        present = analysed(modes).transpose(*labelled.dims).values
        steps = present[:-1] & present[1:]
        if "segment" in labelled.coords:
            steps[np.diff(labelled["segment"]) != 0] = False
        return labelled.isel(window=0, drop=True).copy(data=_changes(labelled.values, steps))
    codes = np.asarray(modes)
    return _changes(codes, np.ones(codes[1:].shape, bool))


def _changes(codes: NDArray[Any], steps: NDArray[np.bool_]) -> NDArray[Any]:
    before, after = codes[:-1], codes[1:]
    changed, count = (before != after) & (before > 0) & (after > 0) & steps, steps.sum(axis=0)
    return changed.sum(axis=0) / np.where(count > 0, count, np.nan)


def information_exchange(
    modes: xr.Dataset,
    *,
    weighted: bool = False,
    channels: Collection[str] | None = None,
    frequencies: Mapping[str, float] | None = None,
) -> xr.DataArray:
    """The dynamic information exchange rate, dIER or wdIER (equations 5 and 6).

    In each window, the fast frequency over the slow one, summed over the channel pairs with a
    mode. Frequencies are band centres, or the winning bin where bins were searched. Gaps are
    made up for as in `total_strength`.

    Parameters
    ----------
    weighted : bool
        Weight each term by its strength.
    channels : list of str, optional
        Count only the pairs with one of these as source or target.
    frequencies : dict, optional
        Frequencies in Hz that stand for slow bands instead of their centres.
    """
    windows, codes, cells = _events(modes, channels)

    def at_events(name: str) -> NDArray[Any]:
        return modes.variables[name].transpose("window", ...).values.reshape(-1)[cells]

    if "target_frequency" in modes:
        fast = at_events("target_frequency")
    else:
        fast = _centres(modes, "target")[codes]
    terms = fast / slow_frequencies(modes, frequencies)[codes]
    terms = terms * at_events("strength") if weighted else terms
    rate = np.bincount(windows, terms, minlength=modes.sizes["window"]) / _coverage(modes, channels)
    return xr.DataArray(rate, dims="window", coords=modes["window"].coords)


def slow_frequencies(modes: xr.Dataset, given: Mapping[str, float] | None) -> NDArray[Any]:
    """The frequency that stands for each code's source band."""
    names, centres = modes["source_band"].values, _centres(modes, "source")
    return np.array([(given or {}).get(n, c) for n, c in zip(names, centres, strict=True)])


def _centres(modes: xr.Dataset, side: str) -> NDArray[Any]:
    return (modes[f"{side}_low"].values + modes[f"{side}_high"].values) / 2


def _events(modes: xr.Dataset, channels: Collection[str] | None) -> tuple[NDArray[Any], ...]:
    """The window, the code and the flat index of every mode found."""
    codes = modes.variables["mode"].transpose("window", ...)
    cells = np.flatnonzero((codes.values > 0) & _chosen(modes, channels))
    return cells // (codes.size // len(codes)), codes.values.reshape(-1)[cells], cells


def _chosen(modes: xr.Dataset, channels: Collection[str] | None) -> Any:
    """Which pairs have one of these channels as source or target."""
    if channels is None:
        return True
    sides = [modes.variables[n] for n in ("source", "target", "channel") if n in modes.coords]
    known = dict.fromkeys(name for side in sides for name in np.ravel(side.values).tolist())
    for name in set(channels) - set(known):
        raise unknown("channel", name, known)
    chosen = [xr.Variable(side.dims, np.isin(side.values, list(channels))) for side in sides]
    dims = [dim for dim in modes.variables["mode"].dims if dim != "window"]
    return (chosen[0] | chosen[-1]).transpose(*dims).values


def region_means(values: xr.DataArray, regions: pd.Series) -> xr.DataArray:
    """Average over the channel pairs between every two regions.

    Parameters
    ----------
    values : DataArray with dimensions ``source`` and ``target``
    regions : Series
        Each channel's region. Categories give the regions' order.

    Returns
    -------
    DataArray with dimensions ``source_region`` and ``target_region`` in their place.
    """
    order = [str(name) for name in pd.Categorical(regions).remove_unused_categories().categories]
    for side in ("source", "target"):
        labels = np.asarray(regions.loc[values[side].values], str)
        grouper = xr.DataArray(labels, dims=side, name=f"{side}_region")
        values = values.groupby(grouper).mean().reindex({f"{side}_region": order})
    return values.transpose(..., "source_region", "target_region")

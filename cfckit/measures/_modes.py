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
    """The share of each channel pair's windows that have a mode. Those in gaps do not count.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.

    Returns
    -------
    DataArray, with the dimensions of ``mode`` but ``window``
        From 0 to 1. NaN for a pair whose windows all lie in gaps.
    """
    count = analysed(modes).sum("window")
    return (modes["mode"] > 0).sum("window") / count.where(count > 0)


def total_strength(modes: xr.Dataset) -> xr.DataArray:
    """The sum of the dominant modes' strengths in each window.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.

    Returns
    -------
    DataArray, dims (window,)
        The sum over the channel pairs. Where some lie in a gap, the sum over the others is scaled
        up to all that any window has; NaN if all do.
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
        Shares that add up to 1 along ``mode``, whose coordinates give each mode's ``source_band``
        and ``target_band``. For states, the dimensions are (recording, index).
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
    """The Shannon entropy of a `repertoire`, in bits.

    Parameters
    ----------
    shares : DataArray
        Shares that add up to 1 along ``mode`` or, for states, along ``index``.

    Returns
    -------
    DataArray, without that dimension
        0 where one mode is all there is, and log₂ n where n are equally common. NaN where the
        repertoire is.
    """
    terms = shares.copy(data=scipy.special.entr(shares.values))
    return terms.sum("index" if "index" in shares.dims else "mode", skipna=False) / np.log(2)


def transition_rate(modes: Any) -> Any:
    """The share of window steps at which one mode gives way to another.

    A step counts as a change only if both of its windows have a mode. Steps across a bad
    segment, into a gap or between epochs are no steps.

    Parameters
    ----------
    modes : Dataset, DataArray, or array of int with shape (n_windows, ...)
        The result of `cfckit.dominant_modes`, or mode codes in which 0 means no mode. The result of
        `cfckit.states` gives each recording's share of steps from one block to the next at which
        the state changes.

    Returns
    -------
    DataArray, or ndarray of float with shape (...)
        From 0 to 1, without the dimension of windows; for states, along ``recording``. NaN if there
        is no step.

    References
    ----------
    Dimitriadis et al. (2016), Front. Hum. Neurosci. 10:163, equation 4.

    Examples
    --------
    Of these four steps, only the first leads from one mode to another:

    >>> from cfckit import measures
    >>> float(measures.transition_rate([1, 2, 0, 3, 3]))
    0.25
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
    """The dynamic information exchange rate, dIER or wdIER.

    In each window, the fast frequency over the slow one, summed over the channel pairs with a
    mode. Frequencies are band centres, or the winning bin where bins were searched. Gaps are
    made up for as in `total_strength`.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.
    weighted : bool
        Weight each term by its strength, which gives wdIER.
    channels : list of str, optional
        Count only the pairs with one of these as source or target.
    frequencies : dict of str to float, optional
        Frequencies in Hz that stand for slow bands instead of their centres, by the bands' names.

    Returns
    -------
    DataArray, dims (window,)
        0 in a window without a mode, and NaN in one whose pairs all lie in gaps.

    References
    ----------
    Dimitriadis et al. (2016), Front. Hum. Neurosci. 10:163, equations 5 and 6.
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
    values : DataArray, dims (..., source, target)
        A value for each channel pair, such as its `transition_rate`. NaN is left out.
    regions : Series
        Each channel's region, indexed by channel name. Categories give the regions' order, which is
        otherwise sorted.

    Returns
    -------
    DataArray, dims (..., source_region, target_region)
        The mean within a region includes each channel's value with itself, unless that is NaN.
    """
    order = [str(name) for name in pd.Categorical(regions).remove_unused_categories().categories]
    for side in ("source", "target"):
        labels = np.asarray(regions.loc[values[side].values], str)
        grouper = xr.DataArray(labels, dims=side, name=f"{side}_region")
        values = values.groupby(grouper).mean().reindex({f"{side}_region": order})
    return values.transpose(..., "source_region", "target_region")

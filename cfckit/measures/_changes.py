"""How often the dominant mode changes, and how often it would if coupling were steady."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.measures._modes import analysed
from cfckit.measures._states import has_states, state_changes

Array = NDArray[Any]

_FILTER_SECONDS = 0.5  # between two windows, so that they share no filter's ringing either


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
    return _rate_of_change(modes, _transitions)


def flexibility_index(modes: Any, *, count_none: bool = True) -> Any:
    """The share of window steps at which a channel pair's label changes.

    Average the result for the whole head, or pass it to `region_means`. It depends on the step, so
    compare only like with like. Steps across a bad segment, into a gap or between epochs are no
    steps.

    Parameters
    ----------
    modes : Dataset, DataArray, or array of int with shape (n_windows, ...)
        The result of `cfckit.dominant_modes`, or mode codes in which 0 means no mode. For the
        result of `cfckit.states` the index is the `transition_rate`.
    count_none : bool
        Whether "no mode" is a label. If not, such windows are passed over, and each mode is
        compared with the one found before it.

    Returns
    -------
    DataArray, or ndarray of float with shape (...)
        From 0 to 1, without the dimension of windows; for states, along ``recording``. NaN if there
        is no step.
    """
    return _rate_of_change(modes, functools.partial(_label_changes, count_none=count_none))


def _rate_of_change(modes: Any, count: Callable[[Array, Array], tuple[Array, Array]]) -> Any:
    """Changes over steps, as `count` finds them in the codes and in which windows are joined."""
    if has_states(modes):
        return state_changes(modes)
    labelled = modes["mode"] if isinstance(modes, xr.Dataset) else modes
    if not isinstance(labelled, xr.DataArray):
        codes = np.asarray(modes)
        return _share(*count(codes, np.ones(codes[1:].shape, bool)))
    labelled = labelled.transpose("window", ...)
    present = analysed(modes).transpose(*labelled.dims).values
    joined = present[:-1] & present[1:]
    if "segment" in labelled.coords:
        joined[np.diff(labelled["segment"]) != 0] = False
    return labelled.isel(window=0, drop=True).copy(data=_share(*count(labelled.values, joined)))


def _transitions(codes: Array, joined: Array) -> tuple[Array, Array]:
    before, after = codes[:-1], codes[1:]
    changed = (before != after) & (before > 0) & (after > 0) & joined
    return changed.sum(axis=0), joined.sum(axis=0)


def _label_changes(codes: Array, joined: Array, *, count_none: bool) -> tuple[Array, Array]:
    changes, steps = np.zeros((2, *codes.shape[1:]))
    last = np.full(codes.shape[1:], -1)
    for index, labels in enumerate(codes):
        if index:
            last = np.where(joined[index - 1], last, -1)
        counts = (labels > 0) | count_none
        steps += counts & (last >= 0)
        changes += counts & (last >= 0) & (labels != last)
        last = np.where(counts, labels, last)
    return changes, steps


def _share(changes: Array, steps: Array) -> Array:
    return changes / np.where(steps > 0, steps, np.nan)


def against_steady(modes: xr.Dataset, *, count_none: bool = False) -> xr.Dataset:
    """The rate of change between windows that share no signal, and what steady coupling gives.

    Even under steady coupling, noise makes the winning mode flicker. Overlapping windows then agree
    because they share their noise, but windows that lie apart agree no more for being near. So the
    nearest windows without common signal are held against all such pairs of windows.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.
    count_none : bool
        Whether "no mode" is a label, as in `flexibility_index`. If not, a change needs a mode on
        both sides, as in `transition_rate`.

    Returns
    -------
    Dataset, with the dimensions of ``mode`` but ``window``
        ``rate_apart`` and ``rate_if_steady``, as shares of the pairs of windows; NaN without any.
        The first is the lower where modes last, and the higher where they alternate at about that
        pace. The attribute ``lag`` is the seconds between those nearest windows' centres.
    """
    labelled = modes["mode"].transpose("window", ...)
    present = analysed(modes).transpose(*labelled.dims).values.reshape(len(labelled), -1)
    codes = np.where(present, labelled.values.reshape(present.shape), -1)
    step = modes.attrs["step"]
    lag = math.ceil(round((modes.attrs["window"] + _FILTER_SECONDS) / step, 1))
    lowest = 0 if count_none else 1

    def at_lag(distance: int) -> Array:
        before, after = codes[:-distance], codes[distance:]
        lower = np.minimum(before, after)
        return np.array([((before != after) & (lower >= lowest)).sum(0), (lower >= 0).sum(0)])

    # All pairs of windows follow from the labels' counts. Those that overlap are taken out again.
    counts = np.zeros((codes.max() + 2, codes.shape[1]), np.int64)
    for labels in codes:
        counts[labels + 1, np.arange(len(labels))] += 1
    labelled_counts, n_windows = counts[lowest + 1 :], present.sum(axis=0)
    changes = (labelled_counts.sum(axis=0) ** 2 - (labelled_counts**2).sum(axis=0)) // 2
    far = np.array([changes, n_windows * (n_windows - 1) // 2]) - sum(map(at_lag, range(1, lag)))

    template = labelled.isel(window=0, drop=True)
    rates = {
        name: template.copy(data=_share(*counted).reshape(template.shape))
        for name, counted in (("rate_apart", at_lag(lag)), ("rate_if_steady", far))
    }
    return xr.Dataset(rates, attrs={"lag": lag * step})

"""How often modes would change if coupling were steady."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.measures._modes import analysed

Array = NDArray[Any]

_FILTER_SECONDS = 0.5  # between two windows, so that they share no filter's ringing either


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
        name: template.copy(data=(changed / np.where(n > 0, n, np.nan)).reshape(template.shape))
        for name, (changed, n) in (("rate_apart", at_lag(lag)), ("rate_if_steady", far))
    }
    return xr.Dataset(rates, attrs={"lag": lag * step})

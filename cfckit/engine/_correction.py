"""P-values corrected by the maximum z-score."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError, check_choice
from cfckit.core._registry import get
from cfckit.engine._axes import Array
from cfckit.engine._counting import tested
from cfckit.engine._nulls import was_pooled
from cfckit.engine._pvalues import resampling_pvalue


def max_zscore_pvalues(result: xr.Dataset, *, over: str | Sequence[str]) -> xr.DataArray:
    """P-values that bound the chance of any false alarm along the dimensions `over`.

    Each cell's z-score is held against every surrogate's largest. With a pooled null, every window
    of every surrogate counts as one.

    Parameters
    ----------
    result : Dataset
        From `cfckit.coupling` with a surrogate and ``keep_null=True``.
    over : str or list of str
        The dimensions whose cells form one family of tests, such as ``["band_pair", "channel"]``.

    Returns
    -------
    DataArray
        ``pvalue_corrected``, with the dimensions of the result's ``value`` and by its `p_rule`. NaN
        where the value is NaN, or the family has no null.
    """
    if "null" not in result:
        raise InputError(
            "The result holds no null. Compute it with a surrogate and keep_null=True."
        )
    observed = result["value"]
    dims = [over] if isinstance(over, str) else list(over)
    for dim in dims:
        check_choice("dimension", dim, [str(name) for name in observed.dims])
    statistic = tested(get("estimator", result.attrs["estimator"]), observed.values)
    null = result["null"].transpose("surrogate", *observed.dims).values
    values = np.concatenate([statistic[None], null]).astype(float)
    axes = tuple(1 + observed.dims.index(dim) for dim in dims)
    if was_pooled(result.attrs) and "window" in observed.dims:
        scores, largest = _pooled(values, 1 + observed.dims.index("window"), axes)
    else:
        held_out = _held_out_scores(values, result)
        scores, largest = held_out[0], held_out[1:].max(axes, keepdims=True)
    null = np.where(largest > -np.inf, largest, np.nan)
    # The scores come from values in single precision, and tie as those do.
    pvalues = resampling_pvalue(scores.astype(np.float32), null, p_rule=result.attrs["p_rule"])
    pvalues = np.where(np.isnan(statistic), np.nan, pvalues)
    return observed.copy(data=pvalues).rename("pvalue_corrected")


def _pooled(values: Array, window_axis: int, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """The data's z-scores, and the largest of each null window, where all windows share a null."""
    null, over = values[1:], (0, window_axis)
    defined = np.isfinite(null)
    with np.errstate(divide="ignore", invalid="ignore"):
        n = defined.sum(over, keepdims=True)
        centred = values - np.where(defined, null, 0).sum(over, keepdims=True) / n
        squares = (np.where(defined, centred[1:], 0) ** 2).sum(over, keepdims=True)
        observed = (centred[:1] / np.sqrt(squares / n))[0]
        # A null value is scaled without itself, as the data are.
        away = centred[1:] * n / (n - 1)
        scores = away / np.sqrt(np.maximum(squares - away * centred[1:], 0) / (n - 1))
    largest = np.where(np.isnan(scores), -np.inf, scores).max(axes, keepdims=True)
    every = np.concatenate(np.split(largest, largest.shape[window_axis], window_axis))
    return np.where(np.isnan(observed), -np.inf, observed), every


def _held_out_scores(values: Array, result: xr.Dataset) -> Array:
    """Each row's z-score among the rows that do not resemble it. The first row is the data.

    Close shifts give similar values, and none lies close to the data. A surrogate that counted
    its neighbours would hide its own extremes, and the data would stand out too often.
    """
    places, margin, period = np.arange(len(values)), 1, len(values)
    if "shift" in result.coords:
        shift = result["shift"]
        places, margin, period = np.r_[0, shift.values], shift.attrs["margin"], shift.attrs["span"]
        margin = min(margin, period // 8 + 1)  # most must be left to take the scale from
    order = np.argsort(places)
    around = np.concatenate([places[order], places[order] + period])
    first = np.searchsorted(around, places + margin)
    last = np.searchsorted(around, places + period - margin, side="right")

    def sums(terms: Array) -> Array:
        totals = np.cumsum(terms[np.r_[0, order, order]], axis=0)
        return totals[last] - totals[first]

    defined = np.isfinite(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = values - np.where(defined, values, 0).sum(axis=0) / defined.sum(axis=0)
        centred[~defined] = 0
        count = sums(defined)
        mean = sums(centred) / count
        scores = (centred - mean) / np.sqrt(np.maximum(sums(centred**2) / count - mean**2, 0))
    return np.where(defined & ~np.isnan(scores), scores, -np.inf)

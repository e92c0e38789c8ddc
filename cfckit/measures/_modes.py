"""Summaries of the result of `cfckit.dominant_modes` (Dimitriadis et al. 2016)."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import InputError, unknown
from cfckit.measures._embedding import choose_embedding, sample_entropy
from cfckit.measures._states import has_states, occupancy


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


def mode_usage(modes: xr.Dataset) -> xr.Dataset:
    """How often each mode occurs, and which one each channel pair usually has.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.

    Returns
    -------
    Dataset
        ``mode_shares``: each mode's share of all windows and pairs, with its estimator as
        ``family``. ``usual_mode``: the code of each pair's commonest mode, or 0. ``example``: the
        codes over time of the pair that most often has a mode.
    """
    codes, pair = modes["mode"], ("source", "target")
    counts = np.apply_along_axis(np.bincount, 0, codes.values, minlength=modes.sizes["code"])[1:]
    busiest = np.unravel_index(counts.sum(axis=0).argmax(), codes.shape[1:])
    variables = {
        "mode_shares": ("mode", counts.sum(axis=(1, 2)) / int(analysed(modes).sum())),
        "usual_mode": (pair, np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, 0)),
        "example": codes[:, *busiest].drop_vars(pair),
    }
    return xr.Dataset(variables, {"family": ("mode", modes["estimator"].values[1:])})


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


def exchange_dynamics(
    modes: xr.Dataset, regions: pd.Series, *, frequencies: Mapping[str, float] | None = None
) -> xr.Dataset:
    """Both rates of `information_exchange`, and how predictable they are.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.
    regions : Series
        Each channel's region, indexed by channel name.
    frequencies : dict of str to float, optional
        As in `information_exchange`.

    Returns
    -------
    Dataset, along ``rate``, which is "dIER" or "wdIER"
        ``information_exchange``, its ``embedding`` by `choose_embedding`, its ``sample_entropy``
        there, and ``sample_entropy_m2`` in two dimensions. ``sample_entropy_by_region`` is that of
        the pairs that involve a region (``scope`` "region"), and of the others ("without").
    """

    def both_rates(modes: xr.Dataset, channels: list[str] | None = None) -> xr.DataArray:
        rate = functools.partial(information_exchange, channels=channels, frequencies=frequencies)
        return _stack("rate", {"dIER": rate(modes), "wdIER": rate(modes, weighted=True)})

    overall, regional = both_rates(modes), by_region(both_rates, modes, regions)
    # Rounding clears what subtraction leaves where a region holds every mode.
    scopes = _stack("scope", {"region": regional, "without": overall - regional}).round(9)
    embedding, entropy = _embedded_entropy(overall)
    variables = {
        "information_exchange": overall,
        "embedding": embedding,
        "sample_entropy": entropy,
        "sample_entropy_m2": ("rate", [sample_entropy(row.dropna("window")) for row in overall]),
        "sample_entropy_by_region": _embedded_entropy(scopes)[1],
    }
    return xr.Dataset(variables, {"setting": ["dimension", "delay"]})


def _embedded_entropy(series: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The best embedding of each series, and its sample entropy there."""

    def of_one(values: NDArray[Any]) -> tuple[NDArray[Any], float]:
        values = values[~np.isnan(values)]  # windows in which every pair met a gap
        if not len(values):
            return np.array([2, 1]), np.nan
        dimension, delay = choose_embedding(values)
        entropy = sample_entropy(values, dimension=dimension, delay=delay)
        return np.array([dimension, delay]), entropy

    dims: Any = {"input_core_dims": [["window"]], "output_core_dims": [["setting"], []]}
    return xr.apply_ufunc(of_one, series, vectorize=True, **dims)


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


def by_half(measure: Callable[[xr.Dataset], xr.DataArray], data: xr.Dataset) -> xr.DataArray:
    """A measure of a whole recording, and of each half of its windows.

    Parameters
    ----------
    measure : callable
        Such as `repertoire` or `transition_rate`.
    data : Dataset
        What the measure takes, with at least two windows.

    Returns
    -------
    DataArray, dims (part, ...)
        The parts are "whole", "first" and "second".
    """
    middle = data.sizes["window"] // 2
    if not middle:
        raise InputError("It holds a single window, so no dynamics. Choose a shorter window.")
    parts = {"whole": slice(None), "first": slice(middle), "second": slice(middle, None)}
    return _stack("part", {name: measure(data.isel(window=cut)) for name, cut in parts.items()})


def by_region(
    measure: Callable[..., xr.DataArray], modes: xr.Dataset, regions: pd.Series
) -> xr.DataArray:
    """A measure of the channel pairs that involve each region.

    Parameters
    ----------
    measure : callable
        One that takes ``channels``, such as `repertoire` or `information_exchange`.
    modes : Dataset
        From `cfckit.dominant_modes`.
    regions : Series
        Each channel's region, indexed by channel name.

    Returns
    -------
    DataArray, dims (region, ...)
        In the order of `region_means`.
    """
    names = np.asarray(regions, str)
    members = {name: list(regions.index[names == name]) for name in region_order(regions)}
    return _stack("region", {name: measure(modes, channels=c) for name, c in members.items()})


def region_order(regions: pd.Series) -> list[str]:
    return [str(name) for name in pd.Categorical(regions).remove_unused_categories().categories]


def _stack(dim: str, arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    """As xr.concat, without the cost of aligning arrays that are alike."""
    first = next(iter(arrays.values()))
    values = [array.transpose(*first.dims).values for array in arrays.values()]
    return xr.DataArray(np.stack(values), {**first.coords, dim: list(arrays)}, (dim, *first.dims))

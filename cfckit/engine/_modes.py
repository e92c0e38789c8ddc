"""The dominant mode of coupling in every window."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._components import Candidates, Selector
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._registry import get
from cfckit.engine._bands import Band, Bands, all_pairs, make_band, resolve_bands
from cfckit.engine._inference import tested
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Plan, Probe, band_coords, make_plan
from cfckit.engine._scan import scan
from cfckit.engine._threads import threads
from cfckit.io._signals import Picks, as_signals

Array = NDArray[Any]

_SELECTION_VALUES = 2**19


def dominant_modes(
    data: Any,
    *,
    estimators: str | Sequence[str] = ("iplv_pac",),
    bands: Bands = "dimitriadis",
    amplitude_bins: float | None = None,
    pairs: Pairs = "all",
    window: float | None = 2.0,
    step: float | None = 0.5,
    decomposition: str = "butterworth",
    selector: str = "max_significant",
    q: float = 0.01,
    surrogate: str = "cut_swap",
    n_surrogates: int = 10_000,
    null: str = "pooled",
    p_rule: str = "plus_one",
    seed: int = 0,
    reverse_source: bool = False,
    keep_candidates: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Find the pair of bands that dominates each channel pair in each window.

    Parameters
    ----------
    estimators : str or list of str
        Each is applied to every pair of `bands` that it can relate.
    amplitude_bins : float, optional
        Search bins of this width in Hz instead of whole target bands. The band of the winning
        bin names the mode. Bins narrower than twice the slow frequency lose the modulation.
    selector : str
        The rule that picks the winner.
    q : float
        The false discovery rate across the candidates of one channel pair and window.
    reverse_source : bool
        Run the source backwards in time. That leaves no coupling, and so measures how often
        these settings find a mode by chance in these data.
    keep_candidates : bool
        Also return ``value``, ``pvalue`` and ``zscore`` of all that competed, along ``candidate``.
        That is large: use it with a few `pairs`.
    data, bands, pairs, window, step, decomposition, surrogate, n_surrogates, null, p_rule, seed, \
picks, sfreq, channel_names, n_jobs
        As in `coupling`.

    Returns
    -------
    Dataset
        ``mode`` (0 for none) and ``strength`` (0 for none), with dimensions ``window``,
        ``source`` and ``target``; with `amplitude_bins`, also the winning ``target_frequency``.
        ``legend`` names the modes along ``code``, whose coordinates give their estimator and bands.

    References
    ----------
    Dimitriadis et al. (2016), Front. Hum. Neurosci. 10:163.
    """
    rule = get("selector", selector)
    if not isinstance(q, int | float) or not 0 < q < 1:
        raise InputError(f"q={q!r} is not a false discovery rate. Give a number between 0 and 1.")
    modes = _modes(estimators, resolve_bands(bands))
    probes, codes = _candidates(modes, amplitude_bins)
    plan = make_plan(
        as_signals(data, sfreq=sfreq, channel_names=channel_names, picks=picks),
        probes,
        pairs=pairs,
        window=window,
        step=step,
        decomposition=decomposition,
        surrogate=None if rule.needs == "values" else get("surrogate", surrogate).label,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
    )
    max_p = q if rule.needs == "small_pvalues" and not keep_candidates else None
    plan = dataclasses.replace(plan, max_p=max_p, reverse_source=reverse_source)
    _check_resolution(plan, q)
    shape = (len(plan.windows), *plan.layout.result_shape)
    kept = np.empty((3, len(probes), shape[0], *plan.layout.shape)) if keep_candidates else None
    winner, strength = (part.reshape(shape) for part in _select_all(plan, rule, q, kept, n_jobs))

    # The winner -1 stands for no mode, and reads the last entry of each table.
    dims = ("window", *plan.layout.dims)
    variables = {
        "mode": (dims, np.array([*codes, 0], np.int16)[winner]),
        "strength": (dims, strength),
    }
    if amplitude_bins:
        centres = np.array([*(probe.target.centre for probe in probes), np.nan], np.float32)
        variables["target_frequency"] = (dims, centres[winner])
    coords = {**plan.windows.coords(plan.signals), **plan.layout.coords}
    if kept is not None:
        for name, values in zip(("value", "pvalue", "zscore"), kept, strict=True):
            variables[name] = (("candidate", *dims), values.reshape(-1, *shape))
        coords |= {
            "candidate": [probe.label for probe in probes],
            "stands_for": ("candidate", codes),
        }
    attrs = plan.attrs(rule) | {"q": q, "reverse_source": bool(reverse_source)}
    result = xr.Dataset(variables, coords, attrs | {"amplitude_bins": amplitude_bins})
    return result.assign(legend=_legend(modes))


def _modes(estimators: str | Sequence[str], bands: list[Band]) -> list[Probe]:
    names = [estimators] if isinstance(estimators, str) else list(estimators)
    methods = [get("estimator", name) for name in names]
    if not methods or len({method.label for method in methods}) < len(methods):
        raise InputError(f"estimators={names} must name at least one estimator, and each once.")
    return [Probe(method, *pair) for method in methods for pair in all_pairs(bands, method.bands)]


def _candidates(modes: list[Probe], width: float | None) -> tuple[list[Probe], list[int]]:
    """The probes that compete, and the code of the mode that each stands for."""
    if width is None:
        return modes, list(range(1, len(modes) + 1))
    if not isinstance(width, int | float) or not 0 < width < math.inf:
        raise InputError(f"amplitude_bins={width!r} is no width. Give a positive number of Hz.")
    found: dict[Probe, int] = {}
    for code, (estimator, slow, fast) in enumerate(modes, 1):
        if slow == fast:
            found[Probe(estimator, slow, fast)] = code
            continue
        for index in range(1, math.floor((fast.high - slow.high) / width + 1e-9) + 1):
            centre = slow.high + index * width
            if centre >= fast.low:  # a bin on the border of two bands goes to the slower
                bin_ = make_band((centre - width / 2, centre + width / 2))
                found.setdefault(Probe(estimator, slow, bin_), code)
    if not found:
        raise InputError(f"No bin of {width:g} Hz falls within the bands. Lower amplitude_bins.")
    if lost := [mode.label for code, mode in enumerate(modes, 1) if code not in found.values()]:
        warn(f"No bin of {width:g} Hz stands for {listing(lost)}, so these modes cannot be found.")
    return list(found), list(found.values())


def _check_resolution(plan: Plan, q: float) -> None:
    null = plan.null
    if null is None:
        return
    needed = math.ceil(len(plan.probes) / q - 1e-6)
    if null.p_rule == "plus_one" and null.size + 1 < needed:
        warn(
            f"With {null.size:,} null values, a lone effect among {len(plan.probes)} candidates "
            f"cannot pass at q = {q:g}. That needs n_surrogates={needed} or more, and data long "
            "enough to give them."
        )
    elif null.kind == "within_window" and null.shifts is not None:
        warn(
            "Shifts within one window resemble each other too much for p-values this small, so "
            f'far more than {q:.1%} of windows get a mode by chance. Use null="pooled".'
        )
    elif null.kind == "per_window" and null.distinct < min(needed, null.size):
        warn(
            f"The data allow too few distinct shifts ({null.distinct:,} whole steps) for the "
            f'p-values that q = {q:g} needs, so too many windows get a mode. Use null="pooled".'
        )
    elif null.size + 1 < needed:
        warn(
            f"With p = k / n and {null.size:,} null values, p is 0 too often for q = {q:g}, so too "
            f"many windows get a mode. Use n_surrogates={needed} or more."
        )


def _select_all(
    plan: Plan, rule: Selector, q: float, kept: Array | None, n_jobs: int | None
) -> tuple[Array, Array]:
    """The index of the winning probe, and its strength, for every window and channel pair."""
    n_probes, n_windows = len(plan.probes), len(plan.windows)
    winner = np.empty((n_windows, *plan.layout.shape), np.int16)
    strength = np.empty(winner.shape, np.float32)
    estimators = list(dict.fromkeys(probe.estimator for probe in plan.probes))
    families = np.array([estimators.index(probe.estimator) for probe in plan.probes])
    results: list[Array] = [winner, strength]
    store = np.empty(0, np.float32)
    with threads(n_jobs) as pool:
        for _, probe, tile, outcome in scan([plan], pool):
            if store.size < 3 * n_probes * outcome.value.size:
                store = np.empty(3 * n_probes * outcome.value.size, np.float32)
            held = store[: 3 * n_probes * outcome.value.size].reshape(3, n_probes, -1)
            held[0, probe] = tested(plan.probes[probe].estimator, outcome.value).ravel()
            held[1, probe] = np.nan if outcome.pvalue is None else outcome.pvalue.ravel()
            held[2, probe] = np.nan if outcome.zscore is None else outcome.zscore.ravel()
            if probe == n_probes - 1:
                if kept is not None:
                    kept[:, :, :, *tile] = held.reshape(3, n_probes, *outcome.value.shape)
                chunks = np.array_split(held, math.ceil(held[0].size / _SELECTION_VALUES), axis=2)
                parts = pool.map(functools.partial(_select, rule, families, q), chunks)
                for into, pieces in zip(results, zip(*parts, strict=True), strict=True):
                    into[:, *tile] = np.concatenate(pieces).reshape(outcome.value.shape)
    return winner, strength


def _select(rule: Selector, families: Array, q: float, held: Array) -> tuple[Array, Array]:
    value, pvalue, zscore = held
    winner = np.asarray(rule.select(Candidates(value, pvalue, zscore, families, q)))
    valid = winner.shape == value.shape[1:] and winner.dtype.kind == "i"
    if not valid or ((winner < -1) | (winner >= len(value))).any():
        raise InputError(
            f"The selector {rule.name!r} (from {rule.provider}) must return the index of a "
            f"candidate, or -1, with shape {value.shape[1:]}; it returned {winner.dtype} of shape "
            f"{winner.shape}."
        )
    return winner, np.where(winner < 0, 0, np.take_along_axis(value, winner[None], axis=0)[0])


def _legend(modes: list[Probe]) -> xr.DataArray:
    mixed = len({mode.estimator.label for mode in modes}) > 1
    labels = [f"{mode.estimator.label} {mode.label}" if mixed else mode.label for mode in modes]
    nothing = Band("", math.nan, math.nan)
    return xr.DataArray(
        ["none", *labels],
        dims="code",
        coords={
            "code": np.arange(len(modes) + 1),
            "estimator": ("code", ["", *(mode.estimator.label for mode in modes)]),
            **band_coords("code", [Probe(modes[0].estimator, nothing, nothing), *modes]),
        },
    )

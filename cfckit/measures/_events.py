"""Coupling across trials at each moment of an epoch, and the evoked response that they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError
from cfckit.core._limits import check_count, check_memory
from cfckit.core._registry import get
from cfckit.engine._band_series import band_series
from cfckit.engine._pairs import Pairs, make_layout
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.io._inputs import INPUT_OPTIONS, as_signals, report_gaps
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes

Array = NDArray[Any]

FEWEST_TRIALS = 5
_STANDS_OUT = 7  # the squared mean over its variance, which chance reaches once in a thousand


def event_related_coupling(
    epochs: Any,
    *,
    phase_band: Sequence[float],
    amplitude: Sequence[float],
    amplitude_width: ArrayLike,
    pairs: Pairs = "within",
    step: float | None = None,
    surrogate: str | None = None,
    n_surrogates: int = 200,
    keep_null: bool = False,
    seed: int = 0,
    **options: Any,
) -> xr.Dataset:
    """The circular–linear correlation of phase with amplitude, across trials.

    Parameters
    ----------
    epochs : Epochs, path, array, or trials
        Five or more of one length, as in `cfckit.coupling`.
    phase_band : (float, float)
        The edges of the slow band, in Hz.
    amplitude : list of float
        The centres of the fast bands, in Hz.
    amplitude_width : float or list of float
        Their full width in Hz, or one for each.
    pairs : "within", "all" or list of (source, target)
        As in `cfckit.coupling`. The source gives the phase and the target the amplitude.
    step : float, optional
        Seconds from one time to the next, in whole samples. By default every sample is taken.
    surrogate : str, optional
        One that exchanges epochs, such as "trial_swap". By default the p-value is that of χ².
    n_surrogates : int
        The number of new orders of the epochs, given a `surrogate`.
    keep_null : bool
        With a `surrogate`, also return ``null``: the value in each order, along ``surrogate``.
    seed : int
        Fixes the surrogates.
    **options : dict
        For `cfckit.band_series`: ``decomposition``, ``picks``, ``sfreq``, ``channel_names``,
        ``tmin`` and ``tmax``.

    Returns
    -------
    Dataset, dims (amplitude, channel, time)
        ``value``, from 0 to 1, and its uncorrected ``pvalue``, on the epochs' own time axis (s).
        ``induced`` is the value once the evoked response is fitted to each trial and removed.
        At each time, the trials that have a gap there are left out. ``n_trials`` counts the rest;
        under five, all is NaN. Other `pairs` put ``source`` and ``target``, or ``pair``, in the
        place of ``channel``.

    References
    ----------
    Voytek et al. (2013), NeuroImage 64:416-424.
    """
    signals = _equal_trials(epochs, {k: options.pop(k) for k in INPUT_OPTIONS if k in options})
    gaps = report_gaps(signals)
    signals = dataclasses.replace(signals, unmarked=frozenset())
    layout = make_layout(pairs, signals.channels, signals.known_channels)
    listed = layout.one_by_one()
    sources, targets = listed.sources[:, 0], listed.targets[:, 0]
    samples = round(signals.onsets[0] * signals.sfreq) + np.arange(sizes(signals.spans)[0])
    taken = np.flatnonzero(samples % max(1, round((step or 0) * signals.sfreq)) == 0)
    orders = _orders(surrogate, n_surrogates, len(signals.spans), seed)
    check_memory(
        8.0 * len(orders) * len(amplitude) * len(sources) * len(taken),
        "The null of the coupling across trials",
        "Use a longer step, or fewer pairs.",
    )

    def analytic(band: Sequence[float]) -> list[Array]:
        """With and without the evoked response, each (n_channels, n_times, n_trials)."""
        series = band_series(signals, band=band, **options)
        whole = series["amplitude"].values * np.exp(1j * series["phase"].values)
        trials = whole.reshape(len(whole), len(signals.spans), -1)[..., taken]
        return [each.swapaxes(1, 2) for each in (trials, without_evoked(trials))]

    phases, induced_phases = (_Phases(np.angle(each[sources])) for each in analytic(phase_band))
    found: dict[str, list[Array]] = {"value": [], "induced": [], "n_trials": [], "null": []}
    widths = np.broadcast_to(amplitude_width, len(amplitude))
    for centre, width in zip(amplitude, widths, strict=True):
        total, induced = analytic((centre - width / 2, centre + width / 2))
        amplitudes = np.abs(total[targets])
        found["value"].append(phases.correlation(amplitudes))
        found["induced"].append(induced_phases.correlation(np.abs(induced[targets])))
        found["n_trials"].append(phases.count(amplitudes))
        found["null"].append(phases.null(amplitudes, orders))
    null = np.stack(found.pop("null"), axis=1)
    arrays = {name: np.array(each) for name, each in found.items()}
    value = arrays["value"]
    arrays["n_trials"] = np.where(np.isnan(value), np.nan, arrays["n_trials"])
    by_chi_square = np.exp(-arrays["n_trials"] * value**2 / 2)
    arrays["pvalue"] = resampling_pvalue(value, null) if surrogate else by_chi_square
    dims, shape = ("amplitude", *layout.dims, "time"), (len(value), *layout.result_shape, -1)
    variables: dict[str, Any] = {name: (dims, each.reshape(shape)) for name, each in arrays.items()}
    if surrogate and keep_null:
        variables["null"] = ("surrogate", *dims), null.reshape(len(null), *shape)
    times = signals.onsets[0] + taken / signals.sfreq
    return xr.Dataset(
        variables, {"amplitude": list(amplitude), **layout.coords, "time": times}, gaps
    )


def _equal_trials(epochs: Any, options: dict[str, Any]) -> Signals:
    signals = as_signals(epochs, **options)
    if len(signals.spans) < FEWEST_TRIALS:
        raise InputError("Event-related coupling needs five epochs or more. Give Epochs.")
    if np.ptp(sizes(signals.spans)):
        raise InputError(
            "Event-related coupling needs epochs of one length. Give Epochs, or choose a span that "
            "all trials have with tmin and tmax."
        )
    return signals


def _orders(surrogate: str | None, count: int, n_trials: int, seed: int) -> list[Array]:
    if surrogate is None:
        return []
    if (order := get("surrogate", surrogate).order) is None:
        raise InputError(
            f"Coupling across trials needs a surrogate that exchanges epochs, which {surrogate} "
            "does not. Use trial_swap."
        )
    check_count("n_surrogates", count)
    rng = np.random.default_rng(seed)
    return [np.asarray(order(n_trials, rng)) for _ in range(count)]


class _Phases:
    """Phases (n_pairs, n_times, n_trials), to be correlated with amplitudes of the same shape."""

    def __init__(self, phases: Array) -> None:
        self._present = np.isfinite(phases)
        cos, sin = _unit(np.cos(phases)), _unit(np.sin(phases))
        self._axes = cos, _unit(np.where(self._present, sin, np.nan), across=cos)

    def count(self, amplitudes: Array) -> Array:
        return (self._present & np.isfinite(amplitudes)).sum(axis=-1)

    def correlation(self, amplitudes: Array) -> Array:
        value = np.minimum(self._length(_unit(amplitudes)), 1)
        return np.where(self.count(amplitudes) >= FEWEST_TRIALS, value, np.nan)

    def null(self, amplitudes: Array, orders: list[Array]) -> Array:
        """The correlation in each new order of the trials."""
        centred, count = _unit(amplitudes), self.count(amplitudes)
        values = np.empty((len(orders), *count.shape), np.float32)
        for into, order in zip(values, orders, strict=True):
            into[...] = self._length(centred[..., order])
            if count.min() < len(order):  # gaps then meet signal, and fewer trials would count
                into *= np.sqrt(count / np.maximum(self.count(amplitudes[..., order]), 1))
        return values

    def _length(self, centred: Array) -> Array:
        return np.hypot(*(np.vecdot(axis, centred) for axis in self._axes))


def _unit(values: Array, across: Array | None = None) -> Array:
    """Centred, made orthogonal to `across`, and of length 1 along the trials. NaN becomes 0."""
    present = np.isfinite(values)
    trials = np.where(present, values.astype(float), 0)
    trials -= present * (trials.sum(-1) / np.maximum(present.sum(-1), 1))[..., None]
    if across is not None:
        trials -= np.vecdot(trials, across)[..., None] * across
    unit = trials / np.maximum(np.linalg.norm(trials, axis=-1, keepdims=True), 1e-300)
    return np.ascontiguousarray(unit)


def without_evoked(analytic: NDArray[Any]) -> NDArray[Any]:
    """Analytic signals (..., n_trials, n_times) less the evoked response. NaN stays.

    Wherever the response stands out, it is fitted to each trial with a complex weight, since it
    varies from trial to trial in size and in latency.
    """
    present = np.isfinite(analytic)
    count = np.maximum(present.sum(axis=-2, keepdims=True), 1)
    mean = np.where(present, analytic, 0).sum(axis=-2, keepdims=True) / count
    rest = np.where(present, analytic - mean, 0)
    variance = (np.abs(rest) ** 2).sum(axis=-2, keepdims=True) / count**2
    response = mean * (np.abs(mean) ** 2 > _STANDS_OUT * variance) * present
    energy = (np.abs(response) ** 2).sum(axis=-1, keepdims=True)
    weights = (rest * response.conj()).sum(axis=-1, keepdims=True) / np.where(energy, energy, 1)
    return np.where(present, rest - weights * response, np.nan)

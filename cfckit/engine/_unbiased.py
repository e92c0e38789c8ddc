"""Values that can be pooled over recordings of any length.

Noise inflates every measure of coupling, and the more so the shorter the recording. The product of
two independent parts' vectors is free of that. Without coupling it is as often below 0 as above,
which a value less its null's mean is not: that is skewed, by an amount that follows the length, and
a permutation test takes the skew for a difference.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr

from cfckit.core._components import Estimator
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.engine._axes import Array
from cfckit.engine._counting import tested
from cfckit.engine._coupling import coupling
from cfckit.engine._preferred_phase import PREFERRED_PHASE

_QUARTERS = range(4)

_RATE, _SECONDS, _BANDS = 100, 64, [((4, 8), (20, 40))]


class Response(NamedTuple):
    """Whether values grow with the coupling (1) or its square (2), and with modulation at all."""

    degree: int
    sees_phase: bool


def with_strength(result: xr.Dataset, estimator: Estimator, *, within_band: bool) -> xr.Dataset:
    """The result with ``strength`` and that of each half, in place of its quarters."""
    response = _response_of(estimator, within_band)

    def length(statistic: Array) -> Array:
        return np.abs(statistic) ** (1 / response.degree)

    sizes = [length(tested(estimator, result[f"value {i}"].values)) for i in _QUARTERS]
    if response.sees_phase and f"{PREFERRED_PHASE} 0" in result:
        a, b, c, d = (
            size * np.exp(1j * result[f"{PREFERRED_PHASE} {i}"].values)
            for i, size in enumerate(sizes)
        )
        # The outer quarters against the inner ones, which a drift changes alike.
        whole, first, second = _product((a + d) / 2, (b + c) / 2), _product(a, b), _product(c, d)
        how = "the product of its estimates from the outer and the inner quarters of the signal"
    elif "null" in result:
        how = "its square less that of one surrogate"
        observed = length(tested(estimator, result["value"].values))
        whole = observed**2 - length(result["null"].values[0]) ** 2
        first, second = sizes[0] * sizes[1], sizes[2] * sizes[3]
    else:
        raise InputError(
            f"{estimator.name} is blind to phase, so only a surrogate can tell its bias. "
            "Give one, or leave out unbiased."
        )
    found = {"strength": whole, "strength_first_half": first, "strength_second_half": second}
    quarters = [f"{name} {i}" for name in ("value", PREFERRED_PHASE) for i in _QUARTERS]
    result = result.drop_vars(quarters, errors="ignore")
    result = result.assign_attrs(strength=how, strength_degree=response.degree)
    return result.assign(
        {
            name: result["value"].copy(data=values.astype(np.float32))
            for name, values in found.items()
        }
    )


def _product(one: Array, other: Array) -> Array:
    return (one * other.conj()).real


def normal_scores(result: xr.Dataset, estimator: Estimator) -> xr.DataArray:
    """Each value's mid-rank among its surrogates, as a quantile of the normal distribution."""
    observed, null = tested(estimator, result["value"].values), result["null"].values
    count = np.isfinite(null).sum(axis=0)
    below = (null < observed).sum(axis=0) + (null == observed).sum(axis=0) / 2
    scores = scipy.special.ndtri((below + 0.5) / (count + 1)).astype(np.float32)
    return result["value"].copy(data=np.where(np.isfinite(observed) & (count > 0), scores, np.nan))


@functools.lru_cache(maxsize=64)
def _response_of(estimator: Estimator, within_band: bool) -> Response:
    """How an estimator answers to noise and to modulation, from a few made-up signals.

    In noise, four times the signal halves a measure such as a vector's length, and quarters one
    such as its square.
    """
    noise = np.random.default_rng(0).standard_normal((32, _RATE * _SECONDS))
    turns = 2 * np.pi * np.arange(noise.shape[1]) / _RATE
    phase = 6 * turns + 0.1 * noise[4:8].cumsum(axis=1)
    modulated = noise[:4] + 2 * np.cos(phase) + 2 * (1 + np.cos(phase - 1)) * np.cos(30 * turns)

    def level(signals: np.ndarray, window: float) -> float:
        with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
            found = coupling(
                signals,
                sfreq=_RATE,
                estimator=estimator.label,
                band_pairs=[(_BANDS[0][0],) * 2] if within_band else _BANDS,
                pairs=[(row, row + 1) for row in range(0, 32, 2)] if within_band else "within",
                window=window,
                n_jobs=1,
            )
        return float(np.abs(tested(estimator, found["value"].values)).mean())

    chance = level(noise, 32)
    degree = 2 if level(noise, 8) > 2**1.5 * chance else 1
    return Response(degree, not within_band and level(modulated, 32) > 3 * chance)

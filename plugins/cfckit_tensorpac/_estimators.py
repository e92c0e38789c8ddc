"""tensorpac's six estimators.

Each score calls tensorpac's own function, on one series at a time: given several, it pools their
bin counts. The fast paths give the same values through the engine's products.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view

import cfckit
from cfckit_tensorpac._library import REFERENCE, Array, tensorpac


def _each(function: Callable[..., Array], source: Array, target: Array) -> Array:
    def of_pair(x: Array, y: Array) -> float:
        return function(x[None].astype(float), y[None].astype(float)).item()

    return np.vectorize(of_pair, [float], signature="(n),(n)->()")(source, target)


def _binned(function: Callable[..., Array], phase: Array, amplitude: Array, n_bins: int) -> Array:
    def of_one(one_phase: Array, one_amplitude: Array) -> Array:
        # tensorpac would give ±π a bin of its own, and leave out a bin that is empty.
        inside = np.clip(one_phase, -np.pi, np.nextafter(np.pi, 0))
        filled = np.histogram(inside, n_bins, (-np.pi, np.pi))[0].all()
        return function(inside, one_amplitude, n_bins) if filled else np.array(np.nan)

    return _each(of_one, phase, amplitude)


def mvl(phase: Array, amplitude: Array) -> Array:
    """tensorpac's mean vector length (Canolty et al. 2006)."""
    return _each(tensorpac().methods.mean_vector_length, phase, amplitude)


def mi(phase: Array, amplitude: Array, *, n_bins: int = 18) -> Array:
    """tensorpac's modulation index (Tort et al. 2010); NaN if a phase bin is empty."""
    return _binned(tensorpac().methods.modulation_index, phase, amplitude, n_bins)


def hr(phase: Array, amplitude: Array, *, n_bins: int = 18) -> Array:
    """tensorpac's heights ratio (Lakatos et al. 2005); NaN if a phase bin is empty."""
    return _binned(tensorpac().methods.heights_ratio, phase, amplitude, n_bins)


def ndpac(phase: Array, amplitude: Array) -> Array:
    """tensorpac's normalised direct PAC (Özkurt 2012), without its threshold, which is too lax."""
    return _each(lambda p, a: tensorpac().methods.norm_direct_pac(p, a, p=None), phase, amplitude)


def plv(phase: Array, envelope_phase: Array) -> Array:
    """tensorpac's phase-locking value, with the envelope filtered in the slow band."""
    return _each(tensorpac().methods.phase_locking_value, phase, envelope_phase)


def gcpac(phase: Array, amplitude: Array) -> Array:
    """tensorpac's Gaussian-copula mutual information (Ince et al. 2017), in bits."""
    copnorm = tensorpac().gcmi.copnorm

    def of_one(one_phase: Array, one_amplitude: Array) -> Array:
        circle = np.stack([np.sin(one_phase), np.cos(one_phase)], axis=-2)
        return tensorpac().methods.gauss_cop_pac(copnorm(circle), copnorm(one_amplitude[:, None]))

    return _each(of_one, phase, amplitude)


def _fast_as(name: str) -> Callable[..., Any]:
    def fast(*arguments: Any) -> Any:
        return cfckit.get("estimator", name).fast(*arguments)  # type: ignore[misc]

    return fast


def _fast_mi(*arguments: Any, n_bins: int = 18) -> Any:
    return _fast_as(f"tort_mi:n_bins={n_bins}")(*arguments)


def _fast_ndpac(phase: Array, amplitude: Array, starts: Array, length: int, shifts: Array) -> Any:
    def terms(phase: Array, amplitude: Array) -> list[list[tuple[Any, Any]]]:
        size, cos, sin = _standardised(amplitude), np.cos(phase), np.sin(phase)
        pairs = [(cos, size), (sin, size), (cos, None), (sin, None), (None, size), (None, size**2)]
        return [[pair] for pair in pairs]

    def combine(x: Array, y: Array, cos: Array, sin: Array, mean: Array, square: Array) -> Array:
        variance = (square - mean**2) * (length / (length - 1))
        return np.sqrt(((x - cos * mean) ** 2 + (y - sin * mean) ** 2) / variance)

    return cfckit.SumOfProducts(terms, combine)(phase, amplitude, starts, length, shifts)


def _fast_gcpac(
    phase: Array, amplitude: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """The information is −½ log₂(1 − R²), with R² from two uncorrelated parts of the phase."""
    if length == phase.shape[-1]:  # a shift of the whole series keeps every rank

        def terms(phase: Array, amplitude: Array) -> list[list[tuple[Array, Array]]]:
            size = _normal_scores(amplitude)
            return [[(part, size)] for part in _whitened_circle(phase)]

        yield from cfckit.SumOfProducts(terms, _bits)(phase, amplitude, starts, length, shifts)
        return
    sizes = _normal_scores(sliding_window_view(amplitude, length, axis=-1)[:, :, starts])
    around = sliding_window_view(np.concatenate([phase, phase], axis=-1), length, axis=-1)
    for shift in shifts:
        parts = _whitened_circle(around[:, :, (starts - shift) % phase.shape[-1]])
        means = [
            part.transpose(2, 0, 1, 3) @ sizes.transpose(2, 0, 3, 1) / length for part in parts
        ]
        yield _bits(*means)[None]


def _bits(first: Array, second: Array) -> Array:
    return np.log1p(-(first**2 + second**2)) / np.float32(-2 * np.log(2))


def _standardised(values: Array) -> Array:
    values = values - values.mean(axis=-1, keepdims=True)
    values /= np.abs(values).max(axis=-1, keepdims=True)  # squares of teslas would underflow
    return values / values.std(axis=-1, keepdims=True)


def _normal_scores(values: Array) -> Array:
    n_times = values.shape[-1]
    quantiles = _standardised(scipy.special.ndtri(np.arange(1, n_times + 1) / (n_times + 1)))
    scores = np.empty(values.shape, np.float32)
    np.put_along_axis(scores, np.argsort(values.astype(float), axis=-1), quantiles, axis=-1)
    return scores


def _whitened_circle(phase: Array) -> tuple[Array, Array]:
    sin, cos = (_normal_scores(part(phase.astype(float))) for part in (np.sin, np.cos))
    shared = (sin * cos).mean(axis=-1, keepdims=True)
    return sin, (cos - shared * sin) / np.sqrt(1 - shared**2)


ESTIMATORS = [
    cfckit.Estimator(
        f"tensorpac_{score.__name__}",
        inputs=("phase", "envelope_phase" if score is plv else "amplitude"),
        score=score,
        fast=fast,
        min_cycles=3,
        title=f"tensorpac's {title}",
        reference=REFERENCE,
    )
    for score, fast, title in [
        (mvl, _fast_as("mvl"), "mean vector length"),
        (mi, _fast_mi, "modulation index"),
        (hr, None, "heights ratio"),
        (ndpac, _fast_ndpac, "normalised direct PAC"),
        (plv, _fast_as("plv_pac"), "phase-locking value"),
        (gcpac, _fast_gcpac, "Gaussian-copula PAC"),
    ]
]

"""The depth of modulation, and the phase at which the amplitude is greatest."""

from typing import Any

import numpy as np
import scipy.ndimage

import cfckit
from cfckit_builtin._shared import Array
from cfckit_builtin.estimators._phase_locking import magnitude

_CYCLES, _SECONDS = 4, 2.0  # the least that a local mean spans


def depth(phase: Array, modulation: Array) -> Array:
    """Depth of modulation: the m of A = A₀ (1 + m cos(φ − θ)), so 0.14 is a modulation by 14%.

    |c|, where c = 2 mean((A / Ā − 1) exp(iφ)); arg c is the preferred phase θ. Ā is the local mean
    of A over four slow cycles and at least 2 s, so a loud moment weighs no more than a quiet one.
    """
    return 2 * np.abs((modulation * np.exp(1j * phase)).mean(-1))


def _prepare(phase: Array, amplitude: Array, setting: cfckit.Setting) -> tuple[Array, Array]:
    """The phase, and the amplitude modulation A / Ā − 1."""
    seconds = max(_SECONDS, _CYCLES / np.mean(setting.source_band))
    # One running mean would follow a tenth of the modulation itself. Two shorter ones do not.
    size = 2 * round(0.375 * seconds * setting.sfreq) + 1
    local = scipy.ndimage.uniform_filter1d(amplitude, size)
    local = scipy.ndimage.uniform_filter1d(local, size)
    return phase, np.divide(amplitude, local, out=np.ones_like(local), where=local > 0) - 1


def _terms(phase: Array, modulation: Array) -> list[list[tuple[Any, Array]]]:
    return [[(np.cos(phase), modulation)], [(np.sin(phase), modulation)]]


_DEPTH = cfckit.SumOfProducts(_terms, lambda real, imaginary: 2 * magnitude(real, imaginary))
_ANGLE = cfckit.SumOfProducts(_terms, lambda real, imaginary: np.arctan2(imaginary, real))


def _details(
    value: Array,
    phase: Array,
    modulation: Array,
    starts: Array,
    length: int,
    setting: cfckit.Setting,
) -> dict[str, Array]:
    (angles,) = _ANGLE(phase, modulation, starts, length, np.zeros(1, np.intp))
    return {"preferred_phase": angles[0]}


def weighted_depth(slow: Array, modulation: Array) -> Array:
    """Depth with each moment weighted by the slow amplitude, for a rhythm that comes and goes.

    2 |mean((A / Ā − 1) z)| / mean(|z|), where z is the slow analytic signal.
    """
    return 2 * np.abs((modulation * slow).mean(-1)) / np.abs(slow).mean(-1)


def _weighted_terms(slow: Array, modulation: Array) -> list[list[tuple[Any, Any]]]:
    return [[(slow.real, modulation)], [(slow.imag, modulation)], [(np.abs(slow), None)]]


DEPTH = cfckit.Estimator(
    "depth",
    inputs=("phase", "amplitude"),
    score=depth,
    prepare=_prepare,
    fast=_DEPTH,
    details=_details,
    local_details=True,
    strength=lambda values: np.minimum(values, 1),
    min_cycles=2,
    samples_per_cycle=10,
    title="the depth of modulation, relative to the amplitude's local mean",
)
WEIGHTED_DEPTH = cfckit.Estimator(
    "weighted_depth",
    inputs=("analytic", "amplitude"),
    score=weighted_depth,
    prepare=_prepare,
    fast=cfckit.SumOfProducts(
        _weighted_terms, lambda real, imaginary, size: 2 * magnitude(real / size, imaginary / size)
    ),
    strength=lambda values: np.minimum(values, 1),
    min_cycles=2,
    samples_per_cycle=10,
    title="the depth of modulation, weighted by the slow amplitude",
)

"""The slow phase at which a fast amplitude is greatest, whichever estimator relates the two."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.engine._angles import angle
from cfckit.engine._evaluation import NO_SHIFT
from cfckit.engine._plan import Plan, Probe
from cfckit.engine._products import Sum, SumOfProducts
from cfckit.engine._spill import excerpts, read

Array = NDArray[Any]

PREFERRED_PHASE = "preferred_phase"  # the variable of results
_WITH_PHASE = ("phase", "analytic")
_OF_AMPLITUDE = ("amplitude", "envelope_phase", "orthogonal_envelope_phase")


def has_preferred_phase(probe: Probe) -> bool:
    """Whether the probe relates one band's phase to the amplitude of another."""
    source, target = probe.estimator.inputs
    return source in _WITH_PHASE and target in _OF_AMPLITUDE and not probe.same_band


def preferred_phase(plan: Plan, inputs: tuple[str, str], source: Array, target: Array) -> Array:
    """θ of A = A₀ (1 + m cos(φ − θ)) in each window, in radians from −π to π; 0 is the slow peak.

    Parameters
    ----------
    inputs
        The names of the two series, as an estimator declares them.
    source, target : ndarray, shape (n_groups, n_channels, n_times)
        Those series, before the estimator's preparation.

    Returns
    -------
    ndarray, shape (n_windows, n_groups, n_sources, n_targets)
    """
    starts, length = plan.windows.starts, plan.windows.length
    if not plan.streams:
        return _in_windows(inputs, source, target, starts, length)
    found = []
    for _, own_starts, first, size in excerpts(starts, length):
        sides = read(source, first, size), read(target, first, size)
        found.append(_in_windows(inputs, *sides, own_starts, length))
    return np.concatenate(found)


def _in_windows(
    inputs: tuple[str, str], source: Array, target: Array, starts: Array, length: int
) -> Array:
    source_series, target_series = inputs
    phase = angle(source) if source_series == "analytic" else source
    method = _FROM_AMPLITUDE if target_series == "amplitude" else _FROM_ENVELOPE_PHASE
    (angles,) = method(phase, target, starts, length, NO_SHIFT)
    return angles[0]


def _amplitude_terms(phase: Array, amplitude: Array) -> list[Sum]:
    cos, sin = np.cos(phase), np.sin(phase)
    pairs = [(cos, amplitude), (sin, amplitude), (cos, None), (sin, None), (None, amplitude)]
    return [[pair] for pair in pairs]


def _centred_angle(real: Array, imaginary: Array, cos: Array, sin: Array, mean: Array) -> Array:
    """arg mean (A − mean A) exp(iφ).

    With A's mean left in, the angle would lean to the phases at which the slow wave lingers.
    """
    return _angle(real - mean * cos, imaginary - mean * sin)


def _lag_terms(phi: Array, psi: Array) -> list[Sum]:
    """The real and the imaginary part of exp(i(φ − ψ))."""
    cos_phi, sin_phi, cos_psi, sin_psi = np.cos(phi), np.sin(phi), np.cos(psi), np.sin(psi)
    return [[(cos_phi, cos_psi), (sin_phi, sin_psi)], [(sin_phi, cos_psi), (-cos_phi, sin_psi)]]


def _angle(real: Array, imaginary: Array) -> Array:
    vectors = np.empty(real.shape, np.complex64)
    vectors.real, vectors.imag = real, imaginary
    return angle(vectors)


_FROM_AMPLITUDE = SumOfProducts(_amplitude_terms, _centred_angle)
_FROM_ENVELOPE_PHASE = SumOfProducts(_lag_terms, _angle)

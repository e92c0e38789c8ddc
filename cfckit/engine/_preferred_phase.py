"""The slow phase at which a fast amplitude is greatest, whichever estimator relates the two."""

from typing import Any

import numpy as np

from cfckit.engine._axes import CHANNEL_AXIS, TIME_AXIS, Array
from cfckit.engine._inference import NO_SHIFT, runs_of_windows
from cfckit.engine._long_sums import Sum
from cfckit.engine._plan import Measure, Plan
from cfckit.engine._products import SumOfProducts
from cfckit.engine._series import angle
from cfckit.engine._spill import LONG

PREFERRED_PHASE = "preferred_phase"  # the variable of results
_SOURCE_AXIS, _TARGET_AXIS = -2, -1  # of values

_MEANS = SumOfProducts(lambda x, y: [[(x, y)]], lambda xy: xy)
_COVARIANCES = SumOfProducts(
    lambda x, y: [[(x, y)], [(x, None)], [(None, y)]], lambda xy, x, y: xy - x * y
)


def has_preferred_phase(measure: Measure) -> bool:
    """Whether the measure relates one band's phase to the amplitude of another."""
    return measure.estimator.is_phase_amplitude and not measure.same_band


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
    runs = runs_of_windows(plan, source, target)
    return np.concatenate([_in_windows(inputs, *run, plan.windows.length) for _, run in runs])


def _in_windows(
    inputs: tuple[str, str], source: Array, target: Array, starts: Array, length: int
) -> Array:
    if source.shape[TIME_AXIS] > LONG:
        angles = SumOfProducts(lambda x, y: _terms(inputs, x, y), _angle_of_means)
        return _unshifted(angles, source, target, starts, length)
    source_series, target_series = inputs
    phase = angle(source) if source_series == "analytic" else source
    method = _from_amplitude if target_series == "amplitude" else _from_envelope_phase
    real, imaginary = method(phase, target, starts, length)
    vectors = np.empty(real.shape, np.complex64)
    vectors.real, vectors.imag = real, imaginary
    return angle(vectors)


def _terms(inputs: tuple[str, str], source: Array, target: Array) -> list[Sum]:
    """For a long series, whose cosines and sines are then made an excerpt at a time."""
    phase = angle(source) if inputs[0] == "analytic" else source
    cos, sin = np.cos(phase), np.sin(phase)
    if inputs[1] == "amplitude":
        return [[(cos, target)], [(sin, target)], [(cos, None)], [(sin, None)], [(None, target)]]
    cos_psi, sin_psi = np.cos(target), np.sin(target)
    return [[(cos, cos_psi), (sin, sin_psi)], [(sin, cos_psi), (-cos, sin_psi)]]


def _angle_of_means(
    real: Array, imaginary: Array, cos: Any = 0, sin: Any = 0, amplitude: Any = 0
) -> Array:
    return np.arctan2(imaginary - sin * amplitude, real - cos * amplitude)


def _from_amplitude(phase: Array, amplitude: Array, starts: Array, length: int) -> list[Array]:
    """The real and the imaginary part of mean (A − mean A) exp(iφ).

    With A's mean left in, the angle would lean to the phases at which the slow wave lingers.
    """
    circle = _cosines_then_sines(phase)
    if len(starts) == 1 and phase.shape[CHANNEL_AXIS] == 1:
        covariances = _covariances_of_one_window(circle, amplitude, starts[0], length)
    else:
        covariances = _unshifted(_COVARIANCES, circle, amplitude, starts, length)
    return np.split(covariances, 2, _SOURCE_AXIS)


def _covariances_of_one_window(circle: Array, amplitude: Array, start: int, length: int) -> Array:
    """`_COVARIANCES` for a comodulogram's many targets, with no pass over them for their means."""
    window = slice(start, start + length)
    centred = circle[..., window] - circle[..., window].mean(TIME_AXIS, keepdims=True)
    sums = np.vecdot(centred[:, np.newaxis], amplitude[:, :, np.newaxis, window])
    return sums.swapaxes(_SOURCE_AXIS, _TARGET_AXIS)[np.newaxis] / length


def _from_envelope_phase(phi: Array, psi: Array, starts: Array, length: int) -> list[Array]:
    """The real and the imaginary part of mean exp(i(φ − ψ))."""
    sides = _cosines_then_sines(phi), _cosines_then_sines(psi)
    with_cos_phi, with_sin_phi = np.split(
        _unshifted(_MEANS, *sides, starts, length), 2, _SOURCE_AXIS
    )
    cos_cos, cos_sin = np.split(with_cos_phi, 2, _TARGET_AXIS)
    sin_cos, sin_sin = np.split(with_sin_phi, 2, _TARGET_AXIS)
    return [cos_cos + sin_sin, sin_cos - cos_sin]


def _cosines_then_sines(phase: Array) -> Array:
    """As twice as many channels, so that one matrix product serves both."""
    n_groups, n_channels, n_times = phase.shape
    circle = np.empty((n_groups, 2 * n_channels, n_times), np.float32)
    cos, sin = np.split(circle, 2, CHANNEL_AXIS)
    np.cos(phase, out=cos)
    np.sin(phase, out=sin)
    return circle


def _unshifted(means: SumOfProducts, x: Array, y: Array, starts: Array, length: int) -> Array:
    (batch,) = means(x, y, starts, length, NO_SHIFT)
    return batch[0]

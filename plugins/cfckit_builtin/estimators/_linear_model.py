"""The share of a fast amplitude's variance that a linear model of the slow phase explains."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.estimators._envelopes import around_typical

Sums = list[list[tuple[Any, Any]]]


def glm_pac(phase: Array, fast_amplitude: Array) -> Array:
    """General linear model: the R² of a fast amplitude A on 1, cos φ and sin φ.

    From 0 to 1. With `amplitude`, the slow amplitude is a regressor too (van Wijk et al. 2015),
    and the value is the R² that the phase adds to it.
    """
    return _r_squared(fast_amplitude, np.cos(phase), np.sin(phase))


def glm_pac_beside_amplitude(slow: Array, fast_amplitude: Array) -> Array:
    """R² on the slow amplitude and phase, less that on the slow amplitude alone."""
    size, phase = np.abs(slow), np.angle(slow)
    both = _r_squared(fast_amplitude, size, np.cos(phase), np.sin(phase))
    return both - _r_squared(fast_amplitude, size)


def _r_squared(response: Array, *regressors: Array) -> Array:
    y, *columns = (x - x.mean(-1, keepdims=True, dtype=float) for x in (response, *regressors))
    basis = np.linalg.qr(np.stack(columns, axis=-1)).Q
    return np.square(y[..., np.newaxis, :] @ basis).sum((-2, -1)) / np.square(y).sum(-1)


# The fast paths name a window's means by their factors: c and s are cos φ and sin φ, a is the slow
# amplitude and y the fast one.


def _terms(phase: Array, fast_amplitude: Array) -> Sums:
    c, s, y = np.cos(phase), np.sin(phase), around_typical(fast_amplitude)
    of_source = [[(factor, None)] for factor in (c, s, c * c, s * s, c * s)]
    return [[(c, y)], [(s, y)], [(None, y)], [(None, y * y)], *of_source]


def _terms_beside_amplitude(slow: Array, fast_amplitude: Array) -> Sums:
    sums = _terms(np.angle(slow), fast_amplitude)
    ((c, y),), ((s, _),), a = sums[0], sums[1], around_typical(np.abs(slow))
    return [[(a, y)], *([(factor, None)] for factor in (a, a * a, a * c, a * s)), *sums]


def _from_means(*means: Array) -> Array:
    cy, sy, y, yy, c, s, cc, ss, cs = means
    return _explained(cy - c * y, sy - s * y, cc - c * c, ss - s * s, cs - c * s) / (yy - y * y)


def _from_means_beside_amplitude(*means: Array) -> Array:
    ay, a, aa, ac, as_, cy, sy, y, yy, c, s, cc, ss, cs = means
    ay, aa, ac, as_ = ay - a * y, aa - a * a, ac - a * c, as_ - a * s
    c_on_a, s_on_a = (np.divide(x, aa, out=np.zeros_like(x), where=aa > 0) for x in (ac, as_))
    with_y = cy - c * y - c_on_a * ay, sy - s * y - s_on_a * ay
    among = cc - c * c - c_on_a * ac, ss - s * s - s_on_a * as_, cs - c * s - c_on_a * as_
    return _explained(*with_y, *among) / (yy - y * y)


def _explained(cy: Array, sy: Array, cc: Array, ss: Array, cs: Array) -> Array:
    """From covariances: the variance of y that c explains, and what the rest of s adds."""
    s_on_c = cs / cc
    return cy * cy / cc + np.square(sy - s_on_c * cy) / (ss - s_on_c * cs)


def _variant(*, amplitude: bool = False) -> dict[str, Any]:
    changes = {
        "inputs": ("analytic", "amplitude"),
        "score": glm_pac_beside_amplitude,
        "fast": cfckit.SumOfProducts(_terms_beside_amplitude, _from_means_beside_amplitude),
        "title": "the variance of the fast amplitude that the slow phase explains beside the slow "
        "amplitude",
        "reference": cite("vanwijk2015parametric"),
    }
    return changes if amplitude else {}


GLM_PAC = cfckit.Estimator(
    "glm_pac",
    inputs=("phase", "amplitude"),
    score=glm_pac,
    fast=cfckit.SumOfProducts(_terms, _from_means),
    variant=_variant,
    min_cycles=2,
    title="the variance of the fast amplitude that a linear model of the slow phase explains",
    reference=cite("penny2008testing"),
    caveat=(
        "The R² of glm_pac is larger in shorter windows and narrower bands, even in noise, so read "
        "it against its null. It misses an amplitude that peaks twice in a slow cycle, which "
        "tort_mi sees."
    ),
)

"""The directed and the weighted phase lag index."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.kernels._arrays import NOTHING
from cfckit_builtin.kernels._phase_lag import shares_ahead, weighted_lags


def dpli(phase: Array, other: Array) -> Array:
    """Directed phase lag index: the share of the time in which the source's phase is ahead.

    mean H(sin(φ₁ − φ₂)), with H(0) = ½. Above ½ the source leads, and |dPLI − ½| is tested.
    Across bands, φ₂ is the phase of the target's envelope.
    """
    return np.heaviside(np.sin(np.subtract(phase, other, dtype=float)), 0.5).mean(-1)


def _details(value: Array, *_: Any) -> dict[str, Array]:
    return {"direction": np.sign(value - 0.5)}


DPLI = cfckit.Estimator(
    "dpli",
    inputs=("phase", "envelope_phase"),
    score=dpli,
    fast=shares_ahead,
    statistic=lambda value: np.abs(value - 0.5),
    strength=lambda statistic: 2 * statistic,
    details=_details,
    local_details=True,
    bands="both",
    unmixed="dpli",
    min_cycles=2,
    title="the directed phase lag index",
    reference=cite("stam2012go"),
)


def wpli(first: Array, second: Array) -> Array:
    """Weighted phase lag index: how steadily one of two signals in a band leads the other.

    |mean Im(z₁ z̄₂)| / mean |Im(z₁ z̄₂)|, from 0 to 1. It is 0 where there is never a lag, as
    between a channel and itself.
    """
    cross = np.asarray(first, complex) * np.conj(second)
    lag, size = np.abs(cross.imag.mean(-1)), np.abs(cross.imag).mean(-1)
    has_lag = size > np.sqrt(NOTHING) * np.abs(cross).mean(-1)
    return np.divide(lag, size, out=np.zeros_like(lag), where=has_lag)


WPLI = cfckit.Estimator(
    "wpli",
    inputs=("analytic", "analytic"),
    score=wpli,
    fast=weighted_lags,
    bands="same",
    unmixed="wpli",
    min_cycles=2,
    title="the weighted phase lag index",
    reference=cite("vinck2011improved"),
    caveat=(
        "wPLI is blind to true coupling at zero lag. It is biased upward in short windows and "
        "narrow bands, so read it against its null, and one loud moment can decide it."
    ),
)

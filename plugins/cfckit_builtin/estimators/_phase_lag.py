"""The directed phase lag index."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.kernels._phase_lag import shares_ahead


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
    bands="both",
    min_cycles=2,
    title="the directed phase lag index",
    reference=cite("stam2012go"),
)

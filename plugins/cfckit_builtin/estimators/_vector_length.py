"""The length of the mean amplitude-weighted phase vector."""

import numpy as np

import cfckit
from cfckit_builtin._shared import CANOLTY_2006, Array
from cfckit_builtin.estimators._phase_locking import magnitude


def mvl(phase: Array, amplitude: Array) -> Array:
    """Mean vector length of a fast amplitude A over a slow phase φ.

    |mean A exp(iφ)|, in the units of the signal.
    """
    return np.abs((amplitude * np.exp(1j * phase)).mean(-1))


def _terms(phase: Array, amplitude: Array) -> list[list[tuple[Array, Array]]]:
    return [[(np.cos(phase), amplitude)], [(np.sin(phase), amplitude)]]


ESTIMATORS = [
    cfckit.Estimator(
        "mvl",
        inputs=("phase", "amplitude"),
        score=mvl,
        fast=cfckit.SumOfProducts(_terms, magnitude),
        min_cycles=2,
        title="the mean vector length",
        reference=CANOLTY_2006,
        caveat=(
            "The mean vector length grows with the amplitude, so its values cannot be compared "
            "between bands or people, and a pooled null puts its false alarms on bursts."
        ),
    )
]

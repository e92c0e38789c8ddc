"""The length of the mean amplitude-weighted phase vector."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import CANOLTY_2006, Array, cite
from cfckit_builtin.estimators._phase_locking import magnitude


def mvl(phase: Array, amplitude: Array) -> Array:
    """Mean vector length of a fast amplitude A over a slow phase φ.

    |mean A exp(iφ)|, in the units of the signal.
    """
    return np.abs((amplitude * np.exp(1j * phase)).mean(-1))


def _terms(phase: Array, amplitude: Array) -> list[list[tuple[Any, Array]]]:
    return [[(np.cos(phase), amplitude)], [(np.sin(phase), amplitude)]]


def direct_mi(phase: Array, amplitude: Array) -> Array:
    """Direct modulation index: the mean vector length over the amplitude's RMS.

    |Σ A exp(iφ)| / √(N Σ A²), from 0 to 1.
    """
    return mvl(phase, amplitude) / np.sqrt(np.square(amplitude, dtype=float).mean(-1))


def _direct_terms(phase: Array, amplitude: Array) -> list[list[tuple[Any, Array]]]:
    return [*_terms(phase, amplitude), [(None, np.square(amplitude))]]


def _direct(real: Array, imaginary: Array, power: Array) -> Array:
    scale = 1 / np.sqrt(power)
    return magnitude(real * scale, imaginary * scale)


ESTIMATORS = [
    cfckit.Estimator(
        "direct_mi",
        inputs=("phase", "amplitude"),
        score=direct_mi,
        fast=cfckit.SumOfProducts(_direct_terms, _direct),
        min_cycles=2,
        title="the direct modulation index",
        reference=cite("zkurt2011a"),
    ),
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
    ),
]

"""Surrogates that move the source in time."""

import numpy as np

import cfckit
from cfckit_builtin._shared import CANOLTY_2006, Array


def cut_swap(allowed: Array, n: int, rng: np.random.Generator) -> Array:
    """Cut the source's series at a random point and swap the two parts.

    Keeps: both series, with their spectra, waveforms and bursts.
    Destroys: their alignment in time.
    Null hypothesis: the two series are unrelated. A shift cannot break the coupling of a strictly
    periodic signal.
    """
    return rng.permutation(allowed)[:n]


CUT_SWAP = cfckit.Surrogate(
    "cut_swap",
    shifts=cut_swap,
    aliases=("phase_rand",),
    title="cutting the source's series at a random point and swapping the parts",
    reference=CANOLTY_2006,
)

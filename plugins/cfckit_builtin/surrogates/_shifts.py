"""Surrogates that move the source in time."""

import numpy as np

import cfckit
from cfckit_builtin._shared import CANOLTY_2006, Array, cite


def cut_swap(allowed: Array, n: int, rng: np.random.Generator) -> Array:
    """Cut the source's series at a random point and swap the two parts.

    Keeps: both series, with their spectra, waveforms and bursts.
    Destroys: their alignment in time.
    Null hypothesis: the two series are unrelated. A shift cannot break the coupling of a strictly
    periodic signal.
    """
    return rng.permutation(allowed)[:n]


def trial_swap(n_epochs: int, rng: np.random.Generator) -> Array:
    """Pair the source of each epoch with the target of another.

    Keeps: both series in every epoch, and whatever is locked to the epochs' events.
    Destroys: their pairing within an epoch.
    Null hypothesis: the two series are related only through the events. It needs epochs.
    """
    circle, order = rng.permutation(n_epochs), np.empty(n_epochs, np.intp)
    order[circle] = np.roll(circle, 1)
    return order


TRIAL_SWAP = cfckit.Surrogate(
    "trial_swap",
    order=trial_swap,
    title="pairing each epoch's source with another epoch's target",
    reference=cite("tort2008dynamic"),
)
CUT_SWAP = cfckit.Surrogate(
    "cut_swap",
    shifts=cut_swap,
    aliases=("phase_rand",),
    title="cutting the source's series at a random point and swapping the parts",
    reference=CANOLTY_2006,
)

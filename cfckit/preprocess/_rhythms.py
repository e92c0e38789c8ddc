"""Telling a seizure from a long artefact. Both are loud, but a seizure repeats itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_SHORTEST_SECONDS, _BLOCK_SECONDS = 10.0, 2.0
_SLOWEST, _FASTEST = 2.0, 25.0  # Hz: movement is slower, and the mains are faster
_LEAST_CORRELATION = 0.25  # filtered noise reaches about 0.2


def is_lasting_rhythm(values: NDArray[Any], sfreq: float) -> bool:
    """Whether this lasts 10 s or more, and most of its 2 s blocks repeat at 2 to 25 Hz."""
    if len(values) < _SHORTEST_SECONDS * sfreq or sfreq < 4 * _SLOWEST:
        return False
    size = round(_BLOCK_SECONDS * sfreq)
    blocks = values[: len(values) // size * size].reshape(-1, size)
    return bool(np.median([_repetition(block, sfreq) for block in blocks]) > _LEAST_CORRELATION)


def _repetition(block: NDArray[Any], sfreq: float) -> float:
    """The highest autocorrelation after the first negative one, which is a quarter cycle in."""
    power = np.abs(fft.rfft(block - block.mean(), 2 * len(block))) ** 2
    products = fft.irfft(power)[: round(sfreq / _SLOWEST) + 1]
    negative = np.flatnonzero(products < 0)
    if not len(negative) or negative[0] < max(2, sfreq / _FASTEST / 4):
        return 0.0
    return float(products[negative[0] :].max() / products[0])

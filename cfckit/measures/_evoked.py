"""What all trials have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_STANDS_OUT = 7  # the squared mean over its variance, which chance reaches once in a thousand


def without_evoked(analytic: NDArray[Any]) -> NDArray[Any]:
    """Analytic signals (..., n_trials, n_times) less the evoked response. NaN stays.

    Wherever the response stands out, it is fitted to each trial with a complex weight, since it
    varies from trial to trial in size and in latency.
    """
    present = np.isfinite(analytic)
    count = np.maximum(present.sum(axis=-2, keepdims=True), 1)
    mean = np.where(present, analytic, 0).sum(axis=-2, keepdims=True) / count
    rest = np.where(present, analytic - mean, 0)
    variance = (np.abs(rest) ** 2).sum(axis=-2, keepdims=True) / count**2
    response = mean * (np.abs(mean) ** 2 > _STANDS_OUT * variance) * present
    energy = (np.abs(response) ** 2).sum(axis=-1, keepdims=True)
    weights = (rest * response.conj()).sum(axis=-1, keepdims=True) / np.where(energy, energy, 1)
    return np.where(present, rest - weights * response, np.nan)

"""How an estimator answers to noise and to modulation, which it does not have to declare."""

import functools
import warnings

import numpy as np

from cfckit.core._components import Estimator
from cfckit.core._errors import AnalysisWarning
from cfckit.engine._comparison import tested
from cfckit.engine._coupling import coupling
from cfckit.engine._unbiased import Response

_RATE, _SECONDS, _BANDS = 100, 64, [((4, 8), (20, 40))]


@functools.lru_cache(maxsize=64)
def response_of(estimator: Estimator) -> Response:
    """From a few made-up signals.

    In noise, four times the signal halves a measure such as a vector's length, and quarters one
    such as its square.
    """
    noise = np.random.default_rng(0).standard_normal((32, _RATE * _SECONDS))
    turns = 2 * np.pi * np.arange(noise.shape[1]) / _RATE
    phase = 6 * turns + 0.1 * noise[4:8].cumsum(axis=1)
    modulated = noise[:4] + 2 * np.cos(phase) + 2 * (1 + np.cos(phase - 1)) * np.cos(30 * turns)

    def level(signals: np.ndarray, window: float) -> float:
        with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
            found = coupling(
                signals,
                sfreq=_RATE,
                estimator=estimator.label,
                band_pairs=_BANDS,
                window=window,
                n_jobs=1,
            )
        return float(np.abs(tested(estimator, found["value"].values)).mean())

    chance = level(noise, 32)
    return Response(
        2 if level(noise, 8) > 2**1.5 * chance else 1, level(modulated, 32) > 3 * chance
    )

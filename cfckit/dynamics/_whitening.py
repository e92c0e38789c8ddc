"""The blocks of a cohort, in units in which their noise is the same in all directions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.dynamics._kept import Kept
from cfckit.dynamics._markov import Observations

Array = NDArray[Any]

# Of the correlations. An average reference makes them singular, and people differ in them.
_SHRINKAGE = 0.1


class Whitened(NamedTuple):
    """The observations, and each recording's mean, which has been taken out of them."""

    observations: Observations
    centres: Array


def whiten(recordings: Sequence[Kept]) -> Whitened:
    """A block counts if half of its recording's series have signal there."""
    presence = np.array([np.isfinite(own.vectors).any(axis=0) for own in recordings])
    live = presence.any(axis=0)
    counts = np.maximum(presence.sum(axis=0), 1) ** 0.5
    covariance = sum(own.covariance for own in recordings) / np.outer(counts, counts)
    covariance = covariance[np.ix_(live, live)]
    variances = np.maximum(np.diag(covariance).real, 1e-20)
    covariance = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.diag(variances)
    inverse_root = np.linalg.inv(np.linalg.cholesky(covariance))

    parts, centres = [], []
    for number, own in enumerate(recordings):
        vectors, noise = own.vectors[:, live], own.noise[:, live]
        is_good = np.isfinite(vectors)
        needed = max(1, is_good.any(axis=0).sum() / 2)
        places = np.flatnonzero(is_good.sum(axis=1) >= needed)
        vectors, noise, is_good = vectors[places], noise[places], is_good[places]
        weights = is_good.sum(axis=1) / np.nansum(noise / variances, axis=1)
        totals = weights @ is_good
        centre = weights @ np.nan_to_num(vectors) / np.where(totals > 0, totals, np.nan)
        filled = _filled(np.vstack([vectors - centre, centre]), covariance) @ inverse_root.T
        values = np.hstack([filled.real, filled.imag])
        parts.append((values[:-1], weights, np.full(len(places), number), places))
        centres.append(values[-1])
    return Whitened(Observations(*map(np.concatenate, zip(*parts, strict=True))), np.array(centres))


def _filled(vectors: Array, covariance: Array) -> Array:
    """With what the other series foretell of each missing one, which adds no evidence."""
    patterns, which = np.unique(np.isfinite(vectors), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if not known.all():
            rows = which.ravel() == number
            slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known][:, ~known])
            vectors[np.ix_(rows, ~known)] = vectors[np.ix_(rows, known)] @ slopes.conj()
    return vectors

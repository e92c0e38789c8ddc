"""The blocks of a cohort, in units in which their noise is the same in all directions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from cfckit.dynamics._kept import Kept
from cfckit.dynamics._markov import Holes, Observations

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

    # Real and imaginary parts side by side, so that a complex product is this real matrix.
    whitener = np.block(
        [[inverse_root.real, -inverse_root.imag], [inverse_root.imag, inverse_root.real]]
    )

    parts, centres, holes = [], [], []
    for number, own in enumerate(recordings):
        vectors, noise = own.vectors[:, live], own.noise[:, live]
        is_good = np.isfinite(vectors)
        needed = max(1, is_good.any(axis=0).sum() / 2)
        places = np.flatnonzero(is_good.sum(axis=1) >= needed)
        vectors, noise, is_good = np.nan_to_num(vectors[places]), noise[places], is_good[places]
        weights = is_good.sum(axis=1) / np.nansum(noise / variances, axis=1)
        centre = weights @ vectors / np.maximum(weights @ is_good, 1e-300)
        rows = np.vstack([(vectors - centre) * is_good, centre])
        values = np.hstack([rows.real, rows.imag]) @ whitener.T
        holes.append(_cut_holes(values[:-1], is_good, whitener, number))
        parts.append((values[:-1], weights, np.full(len(places), number), places))
        centres.append(values[-1])
    directions, whose, blocks = zip(*holes, strict=True)
    joined = Holes(
        np.concatenate(directions), np.concatenate(whose), scipy.sparse.block_diag(blocks, "csr")
    )
    values, weights, recording, places = map(np.concatenate, zip(*parts, strict=True))
    observations = Observations(
        values, weights, recording, places, joined if len(joined.recording) else None
    )
    return Whitened(observations, np.array(centres))


def _cut_holes(values: Array, is_good: Array, whitener: Array, recording: int) -> Holes:
    """The directions into which the missing series would go. The values lose those, in place."""
    patterns, which = np.unique(is_good, axis=0, return_inverse=True)
    directions, owners = [np.empty((0, len(whitener)))], []
    for number, known in enumerate(patterns):
        basis, rows = np.linalg.qr(whitener[:, ~np.tile(known, 2)])[0], which.ravel() == number
        values[rows] -= values[rows] @ basis @ basis.T
        directions.append(basis.T)
        owners += [number] * basis.shape[1]
    blocks = scipy.sparse.csr_array(which.reshape(-1, 1) == np.array(owners), dtype=float)
    return Holes(np.concatenate(directions), np.full(len(owners), recording), blocks)

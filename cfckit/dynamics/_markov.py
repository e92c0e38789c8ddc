"""A hidden Markov model whose states differ only in their means, and the whitening of its blocks.

A block is its recording's offset, plus its state's mean, plus noise that is the same in all
directions. Were the noise free to differ between states, they would learn power.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from cfckit.dynamics._kept import Kept
from cfckit.engine._compiling import compiled

Array = NDArray[Any]

_STAY = 0.9  # at the start of a fit
_MOST_ROUNDS, _SETTLED = 100, 1e-4  # the gain in log likelihood per block
_RIDGE = 1e-8
_PRIOR_COUNT = 0.1  # of each transition, so that none is impossible
# Of the correlations. An average reference makes them singular, and people differ in them.
_SHRINKAGE = 0.1


class Holes(NamedTuple):
    """The directions in which some blocks have no value, because a channel has a gap there.

    Attributes
    ----------
    directions : ndarray, shape (n_holes, n_dims)
        Those of one block are orthonormal, and its value along them is 0.
    recording : ndarray of int, shape (n_holes,)
    blocks : sparse array, shape (n_blocks, n_holes)
        1 where a block has the hole.
    """

    directions: Array
    recording: NDArray[np.intp]
    blocks: Any


@dataclass(frozen=True)
class Observations:
    """The good blocks of several recordings, end to end.

    Attributes
    ----------
    values : ndarray, shape (n_blocks, n_dims)
    weights : ndarray, shape (n_blocks,)
        The inverse of each block's noise, up to a factor.
    recording, places : ndarray of int, shape (n_blocks,)
        Whose block it is, and its number there.
    holes : Holes, optional
    """

    values: Array
    weights: Array
    recording: NDArray[np.intp]
    places: NDArray[np.intp]
    holes: Holes | None = None

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        holes = self.holes and self.holes._replace(blocks=self.holes.blocks[chosen])
        rows = (self.values, self.weights, self.recording, self.places)
        values, weights, recording, places = (array[chosen] for array in rows)
        return type(self)(values, weights, recording, places, holes)

    @functools.cached_property
    def n_dims(self) -> Any:
        """In which each block has a value."""
        missing = self.holes.blocks.sum(axis=1) if self.holes else np.zeros(len(self.values))
        return self.values.shape[1] - missing

    @functools.cached_property
    def steps(self) -> NDArray[np.intp]:
        """The blocks since the one before; 0 at the start of a recording."""
        return np.where(np.diff(self.recording, prepend=-1), 0, np.diff(self.places, prepend=0))

    def sums(self, values: Array, n_recordings: int) -> Array:
        """Over the blocks of each recording."""
        first = np.flatnonzero(np.diff(self.recording, prepend=-1))
        result = np.zeros((n_recordings, *values.shape[1:]))
        result[self.recording[first]] = np.add.reduceat(values, first)
        return result


@dataclass(frozen=True)
class Model:
    """The rows of `means` and of `transitions` are states, and those of `offsets` recordings."""

    means: Array
    offsets: Array
    transitions: Array
    variance: float

    @property
    def shares(self) -> Array:
        """Of the time in each state, in the long run."""
        n_states = len(self.means)
        return np.linalg.solve((np.eye(n_states) - self.transitions + 1).T, np.ones(n_states))


class Posterior(NamedTuple):
    """Each block's probability of each state and log likelihood, and the transitions expected."""

    probability: Array
    likelihood: Array
    counts: Array


def starting_at(means: Array, n_recordings: int, variance: float) -> Model:
    n_states = len(means)
    transitions = _STAY * np.eye(n_states) + (1 - _STAY) / n_states
    return Model(means, np.zeros((n_recordings, means.shape[1])), transitions, variance)


def posterior(model: Model, data: Observations) -> Posterior:
    centred = data.values - model.offsets[data.recording]
    exactness = data.weights / model.variance
    # A block's own square is the same for all states, and so only enters the likelihood.
    fit = exactness[:, None] * (centred @ model.means.T - (model.means**2).sum(axis=1) / 2)
    if data.holes:
        fit += exactness[:, None] * (data.holes.blocks @ _in_holes(model, data.holes) ** 2) / 2
    best = fit.max(axis=1)
    emission = np.exp(fit - best[:, None])
    probability, scales, counts = _forward_backward(
        emission, model.transitions, model.shares, data.steps
    )
    common = data.n_dims * np.log(exactness / (2 * np.pi)) - exactness * np.vecdot(centred, centred)
    return Posterior(probability, np.log(scales) + best + common / 2, counts)


def _in_holes(model: Model, holes: Holes) -> Array:
    """What each state expects in each hole, shape (n_holes, n_states)."""
    offsets = np.vecdot(holes.directions, model.offsets[holes.recording])
    return offsets[:, None] + holes.directions @ model.means.T


def fit(
    model: Model,
    data: Observations,
    *,
    only_offsets: bool = False,
    pull: float = 0.0,
    targets: Array | float = 0.0,
    rounds: int = _MOST_ROUNDS,
) -> tuple[Model, Posterior]:
    """Expectation–maximisation. `pull` draws the offsets to `targets`, as so much weight would."""
    n_recordings, found = len(model.offsets), posterior(model, data)
    weighted = data.values * data.weights[:, None]
    seen = data.sums(weighted, n_recordings) + pull * targets
    seen_squares = np.vdot(weighted, data.values) + pull * np.square(targets).sum()
    weights = np.maximum(data.sums(data.weights, n_recordings) + pull, 1e-300)[:, None]
    for _ in range(rounds):
        shares = found.probability * data.weights[:, None]
        time, in_states = data.sums(shares, n_recordings), shares.T @ data.values
        totals, squares = seen.copy(), seen_squares
        if holes := data.holes:  # They count as holding what the model expects.
            expected = _in_holes(model, holes)
            filled = expected * (holes.blocks.T @ shares)
            in_states += filled.T @ holes.directions
            np.add.at(totals, holes.recording, filled.sum(axis=1)[:, None] * holes.directions)
            squares += np.vdot(filled, expected)
        if not only_offsets:
            # The least squares of means and offsets together, with the offsets eliminated.
            matrix = np.diag(time.sum(axis=0)) - time.T @ (time / weights)
            target = in_states - time.T @ (totals / weights)
            # A shift of all means can go into the offsets, and the ridge leaves that as it is.
            ridge = _RIDGE * time.sum() * np.eye(len(matrix))
            step = np.linalg.solve(matrix + ridge, target - matrix @ model.means)
            model = replace(model, means=model.means + step)
        model = replace(model, offsets=(totals - time @ model.means) / weights)
        if not only_offsets:
            left = squares - np.vdot(model.means, in_states) - np.vdot(model.offsets, totals)
            counts = found.counts + _PRIOR_COUNT
            model = replace(
                model,
                transitions=counts / counts.sum(axis=1, keepdims=True),
                variance=max(left, 1e-9 * squares) / data.n_dims.sum(),
            )
        before, found = found, posterior(model, data)
        if abs((found.likelihood - before.likelihood).mean()) < _SETTLED:
            break
    return model, found


@compiled(error_model="numpy")
def _forward_backward(
    emission: Array, transitions: Array, shares: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Rabiner's scaled recursions. Through a gap the chain runs on unseen."""
    n_blocks, n_states = emission.shape
    forward, scales = np.empty_like(emission), np.empty(n_blocks)
    now, spare = shares.copy(), np.empty(n_states)
    for block in range(n_blocks):
        if steps[block] == 0:
            now[:] = shares
        for _ in range(steps[block]):
            _multiply(transitions.T, now, spare)
        now *= emission[block]
        scales[block] = now.sum()
        now /= scales[block]
        forward[block] = now

    counts = np.zeros((n_states, n_states))
    now[:] = 1
    for block in range(n_blocks - 1, -1, -1):
        for state in range(n_states):
            forward[block, state] *= now[state]
            now[state] *= emission[block, state] / scales[block]
        if steps[block] == 0:
            now[:] = 1
        for before in range(n_states if steps[block] == 1 else 0):
            for after in range(n_states):
                counts[before, after] += (
                    forward[block - 1, before] * transitions[before, after] * now[after]
                )
        for _ in range(steps[block]):
            _multiply(transitions, now, spare)
    return forward, scales, counts


@compiled(inline="always")
def _multiply(matrix: Array, vector: Array, spare: Array) -> None:
    """In place."""
    for row in range(len(vector)):
        spare[row] = 0
        for column in range(len(vector)):
            spare[row] += matrix[row, column] * vector[column]
    for row in range(len(vector)):
        vector[row] = spare[row]


class Whitened(NamedTuple):
    """The observations, and each recording's mean, which has been taken out of them."""

    observations: Observations
    centres: Array


def whiten(recordings: Sequence[Kept]) -> Whitened:
    """A block counts if half of its recording's series have signal there."""
    presence = np.array([np.isfinite(kept.vectors).any(axis=0) for kept in recordings])
    live = presence.any(axis=0)
    counts = np.maximum(presence.sum(axis=0), 1) ** 0.5
    covariance = sum(kept.covariance for kept in recordings) / np.outer(counts, counts)
    covariance = covariance[np.ix_(live, live)]
    variances = np.maximum(np.diag(covariance).real, 1e-20)
    covariance = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.diag(variances)
    inverse_root = np.linalg.inv(np.linalg.cholesky(covariance))

    # Real and imaginary parts side by side, so that a complex product is this real matrix.
    whitener = np.block(
        [[inverse_root.real, -inverse_root.imag], [inverse_root.imag, inverse_root.real]]
    )

    parts, centres, holes = [], [], []
    for number, kept in enumerate(recordings):
        vectors, noise = kept.vectors[:, live], kept.noise[:, live]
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

"""A smoother that picks its own window.

The blocks are a constant, plus a drift, plus noise. The drift is absent; or rough, and forgets its
past exponentially; or a smooth curve. Every size and pace of it gives an estimate, and these are
averaged by their likelihood. So steady coupling comes out flat, and a switch stays sharp.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg.lapack
import scipy.special
from numpy.typing import NDArray

Array = NDArray[Any]

_ROUGH, _SMOOTH = 0.7, 0.3  # their shares of the prior that there is a drift
_QUICKEST = 0.8  # time constant in blocks; anything quicker is noise
_TIME_STEP, _SIZE_STEP = 2.5, 2.0  # ratios within the grid
_LARGEST = 1000.0  # the drift's variance over the noise's
_DEGREES, _BLOCKS_PER_DEGREE = (1, 2, 4, 8, 14), 8
_NEGLIGIBLE = 1e-2  # of the likeliest model's weight
_BATCH_VALUES = 2**17
# The models that are averaged: all, all but the steady one, and all but the quickest.
_ALL, _IF_DRIFTING, _IF_LASTING = range(3)


class Course(NamedTuple):
    """The estimate at each block, and the blocks that it rests on, in effect.

    `variance` is that if there is a drift, be it too faint to see. `evidence` is the squared
    z-score against 0 around each block.
    """

    mean: Array
    variance: Array
    evidence: Array
    span: float


class _Band(NamedTuple):
    """Symmetric tridiagonal matrices. `beside[..., i]` joins i to i + 1, and the last is 0."""

    diagonal: Array
    beside: Array

    def times(self, values: Array) -> Array:
        result = self.diagonal * values
        result[..., :-1] += self.beside[..., :-1] * values[..., 1:]
        result[..., 1:] += self.beside[..., :-1] * values[..., :-1]
        return result


class _Models(NamedTuple):
    """Some models' log posterior weights, and a function that gives their estimates.

    It returns the means, the variances and the parts of those that come from the constant, with a
    row for each model. Those variances are in units of the noise, whose fitted variance is
    `factor`.
    """

    score: Array
    factor: Array
    is_quickest: Array
    estimates: Callable[[Array], tuple[Array, Array, Array]]


def smooth(
    values: Array, places: Array, noise: Array, neighbours: float, steady_odds: float
) -> Course:
    """Follow a real series.

    Parameters
    ----------
    values, places : ndarray, shape (n_blocks,)
        The blocks, and their numbers, which skip the gaps.
    noise : ndarray, shape (n_blocks,)
        The least that each block's variance can be; a factor on it is fitted. Without that bound,
        a quick drift could pass for all of the noise.
    neighbours : float
        The correlation of the noise between one block and the next.
    steady_odds : float
        The prior odds that there is no drift.
    """
    steps, centred = np.diff(places), values - values.mean()
    exactness, _ = _precision(np.where(steps == 1, neighbours, 0), noise / noise.mean())
    floor = max(noise.mean(), 1e-30)
    families = [
        _curves(centred, places, exactness, floor),
        _walks(centred, steps, exactness, floor),
    ]
    scores = np.concatenate([family.score for family in families])
    is_quickest = np.concatenate([family.is_quickest for family in families])
    priors = np.zeros((3, len(scores)))
    priors[:, 0] = np.log(steady_odds)
    priors[_IF_DRIFTING, 0] = priors[_IF_LASTING, is_quickest] = -np.inf
    weights = scipy.special.softmax(scores + priors, axis=1)
    weights[weights < _NEGLIGIBLE * weights.max(axis=1, keepdims=True)] = 0
    weights /= weights.sum(axis=1, keepdims=True)

    (means, squares, shared), span = np.zeros((3, len(weights), len(values))), 0.0
    by_family = np.split(weights, [len(families[0].score)], axis=1)
    for family, shares in zip(families, by_family, strict=True):
        for rows in _batches(np.flatnonzero(shares.any(axis=0)), len(values)):
            estimates, variances, parts = family.estimates(rows)
            scaled = shares[:, rows] * family.factor[rows]
            means += shares[:, rows] @ estimates
            squares += shares[:, rows] @ estimates**2 + scaled @ variances
            shared += scaled @ parts
            span -= shares[_ALL, rows] @ np.log((variances * exactness.diagonal).mean(axis=1))
    variances = np.maximum(squares - means**2, 1e-30)
    around_estimate = variances + (means - means[_ALL]) ** 2
    means += values.mean()
    # A false alarm in the constant would mark every block, so its error counts twice.
    evidence = (means**2 / (variances + shared))[_IF_LASTING]
    span = np.clip(np.exp(span), 1, len(values))
    return Course(means[_ALL], around_estimate[[_ALL, _IF_DRIFTING]].max(axis=0), evidence, span)


def _batches(rows: Array, n_blocks: int) -> list[Array]:
    size = max(1, _BATCH_VALUES // n_blocks)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _sizes(n_blocks: float) -> Array:
    """Down to where a drift that is seen in so many blocks could just be told from none."""
    return _LARGEST / _SIZE_STEP ** np.arange(np.log(_LARGEST * n_blocks) / np.log(_SIZE_STEP))


def _likelihood(
    squares: Array, determinants: Array, n_blocks: int, floor: float
) -> tuple[Array, Array]:
    """The restricted log likelihood with the noise's factor at its best, and that factor."""
    factor = np.maximum(squares / (n_blocks - 1), floor)
    return -((n_blocks - 1) * np.log(factor) + squares / factor + determinants) / 2, factor


def _curves(values: Array, places: Array, exactness: _Band, floor: float) -> _Models:
    """Sums of Legendre polynomials. The first model has only the constant."""
    degrees = [each for each in _DEGREES if each * _BLOCKS_PER_DEGREE <= len(values)]
    position = 2 * (places - places[0]) / (places[-1] - places[0]) - 1
    basis = np.polynomial.legendre.legvander(position, max(degrees, default=0)).T
    orders, sizes = np.arange(len(basis)), _sizes(len(values))[::2]
    # Each coefficient's prior spread, which is 0 beyond the model's degree.
    spreads = np.array([orders * 0, *(s**0.5 * (orders <= d) for d in degrees for s in sizes)])
    spreads[:, 0] = 1
    weighted = exactness.times(basis)
    gram, moments = weighted @ basis.T, spreads * (weighted @ values)
    precision = spreads[:, :, None] * gram * spreads[:, None] + np.diag(orders > 0)
    inverse = np.linalg.inv(precision)
    solved = (inverse @ moments[..., None])[..., 0]
    squares = values @ exactness.times(values) - np.vecdot(solved, moments)
    likelihood, factor = _likelihood(squares, np.linalg.slogdet(precision)[1], len(values), floor)
    prior = np.full(len(spreads), _SMOOTH / max(1, len(spreads) - 1))
    prior[0] = 1

    def estimates(rows: Array) -> tuple[Array, Array, Array]:
        covariance = spreads[rows, :, None] * inverse[rows] * spreads[rows, None]
        variances = np.array([((matrix @ basis) * basis).sum(axis=0) for matrix in covariance])
        shared = np.full(variances.shape, 1 / gram[0, 0])
        return (spreads * solved)[rows] @ basis, variances, shared

    return _Models(likelihood + np.log(prior), factor, np.zeros(len(prior), bool), estimates)


def _walks(values: Array, steps: Array, exactness: _Band, floor: float) -> _Models:
    """Ornstein–Uhlenbeck drifts. Their precisions are tridiagonal, as the noise's is."""
    n_blocks = len(values)
    times = _QUICKEST * _TIME_STEP ** np.arange(np.log(n_blocks / _QUICKEST) / np.log(_TIME_STEP))
    grid = [_sizes(np.sqrt(n_blocks * time)) for time in times]
    sizes, which = np.concatenate(grid), np.repeat(range(len(times)), list(map(len, grid)))
    unit, logarithms = _precision(np.exp(-steps / times[:, None]), np.ones(1))
    logarithms = logarithms[which] - n_blocks * np.log(sizes)
    weighted = exactness.times(np.array([np.ones_like(values), values]))

    def solve(rows: Array) -> _Solved:
        drift = (part[which[rows]] / sizes[rows, None] for part in unit)
        return _solve(_Band(*map(np.add, drift, exactness)), weighted)

    squares, determinants = np.empty((2, len(sizes)))
    for rows in _batches(np.arange(len(sizes)), n_blocks):
        solved = solve(rows)
        of_constant = solved.information * solved.constant**2
        squares[rows] = (values - solved.drift) @ weighted[1] - of_constant
        determinants[rows] = np.log(solved.pivots).sum(axis=1) + np.log(solved.information)
    likelihood, factor = _likelihood(squares, determinants - logarithms, n_blocks, floor)

    def estimates(rows: Array) -> tuple[Array, Array, Array]:
        solved = solve(rows)
        shared = solved.rest**2 / solved.information[:, None]
        mean = solved.drift + solved.constant[:, None] * solved.rest
        return mean, _inverse_diagonal(solved.matrix, solved.pivots) + shared, shared

    return _Models(likelihood + np.log(_ROUGH / len(sizes)), factor, which == 0, estimates)


class _Solved(NamedTuple):
    """`drift` is the estimate without a constant, and `rest` what it leaves of one."""

    matrix: _Band
    pivots: Array
    drift: Array
    rest: Array
    constant: Array
    information: Array


def _solve(matrix: _Band, weighted: Array) -> _Solved:
    """All models as one long system, in which the zeros of `beside` part each from the next."""
    shape = matrix.diagonal.shape
    pivots, factors, _ = scipy.linalg.lapack.dpttrf(
        matrix.diagonal.ravel(), matrix.beside.ravel()[:-1]
    )
    solved, _ = scipy.linalg.lapack.dpttrs(pivots, factors, np.tile(weighted, shape[0]).T)
    of_ones, drift = solved.T.reshape(2, *shape)
    information = (1 - of_ones) @ weighted[0]
    constant = (1 - of_ones) @ weighted[1] / information
    return _Solved(matrix, pivots.reshape(shape), drift, 1 - of_ones, constant, information)


def _inverse_diagonal(matrix: _Band, pivots: Array) -> Array:
    """From the pivots of an elimination from either end."""
    diagonal, beside = matrix.diagonal.ravel()[::-1], matrix.beside.ravel()[-2::-1]
    backwards = scipy.linalg.lapack.dpttrf(diagonal, beside)[0][::-1].reshape(pivots.shape)
    return 1 / (pivots + backwards - matrix.diagonal)


def _precision(kept: Array, variances: Array) -> tuple[_Band, Array]:
    """Of series that keep so much of each value in the next, with its log determinant."""
    gain = 1 / (1 - kept**2)
    shape = (*kept.shape[:-1], kept.shape[-1] + 1)
    variances = np.broadcast_to(variances, shape)
    diagonal, beside = np.ones(shape), np.zeros(shape)
    diagonal[..., 1:] = gain
    diagonal[..., :-1] += gain - 1
    beside[..., :-1] = -kept * gain / np.sqrt(variances[..., :-1] * variances[..., 1:])
    logarithm = np.log(gain).sum(axis=-1) - np.log(variances).sum(axis=-1)
    return _Band(diagonal / variances, beside), logarithm

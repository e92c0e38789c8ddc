"""The third moments of a slow and a fast band, and the pair of filters that makes most of them.

With u and v the whitened analytic signals, a block's moments are T_ijk = Σ u_i Re(v_j v̄_k). For a
slow filter a and a fast filter b, Σ a_i b_j b_k T_ijk is how far the power of b·v follows a·u.
Arrays of moments have the shape (n, 2, n_slow, n_fast, n_fast): the real and the imaginary part.
"""

import math
from typing import NamedTuple

import numpy as np

from cfckit.engine._axes import Array

_ROUNDS = 6
_PRODUCTS_AT_ONCE = 2**20
_RIDGE = 1e-6
_SUMS_AT_ONCE = 64


class Fit(NamedTuple):
    """For each of several sums of moments: unit filters, and the complex moment that they reach."""

    slow: Array
    fast: Array
    moment: Array


def block_moments(slow: Array, fast: Array, n_blocks: int) -> Array:
    """From series of shape (n_dimensions, n_times), whose length `n_blocks` divides."""
    (n_slow, n_times), n_fast = slow.shape, len(fast)
    length, (rows, columns) = n_times // n_blocks, np.triu_indices(n_fast)
    parts = np.concatenate([slow.real, slow.imag]).reshape(2 * n_slow, n_blocks, length)
    upper = np.empty((n_blocks, 2 * n_slow, len(rows)), np.float32)
    count = max(1, _PRODUCTS_AT_ONCE // (len(rows) * length))
    for first in range(0, n_blocks, count):
        some = fast[:, first * length : (first + count) * length]
        real, imaginary = some.real.copy(), some.imag.copy()
        products = np.concatenate(
            [real[j] * real[j:] + imaginary[j] * imaginary[j:] for j in range(n_fast)]
        )
        by_block = products.reshape(len(rows), -1, length).transpose(1, 2, 0)
        upper[first : first + count] = parts[:, first : first + count].swapaxes(0, 1) @ by_block
    place = np.empty((n_fast, n_fast), np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return upper.take(place, axis=-1).reshape(n_blocks, 2, n_slow, n_fast, n_fast)


def locked_moments(slow: Array, fast: Array, n_blocks: int, lags: Array) -> Array:
    """The part of `block_moments` that the trials' mean fast covariance at each lag would give.

    It cancels over all blocks but not in a surrogate, and so would only widen the null.
    """
    n_lags, blocks = lags.max() + 1, np.arange(len(lags)) * n_blocks // len(lags)
    order, counts = np.argsort(lags, kind="stable"), np.bincount(lags)
    at_each = np.split(fast.T[order], np.cumsum(counts)[:-1])
    means = np.array([(some.T @ some.conj()).real.ravel() / max(1, len(some)) for some in at_each])
    cells = blocks * n_lags + lags
    sums = [np.bincount(cells, part, n_blocks * n_lags) for part in (*slow.real, *slow.imag)]
    by_block = np.array(sums, np.float32).reshape(-1, n_blocks, n_lags).swapaxes(0, 1)
    return (by_block @ means).reshape(n_blocks, 2, len(slow), len(fast), len(fast))


def balanced(moments: Array) -> tuple[Array, Array, Array]:
    """The moments with as much noise in every block and direction, and the two changes of basis.

    A source that comes in bursts, such as a muscle, would otherwise win the fit by chance. None of
    this depends on the blocks' signs, so the null needs no balance of its own.
    """
    moments, (n_slow, n_fast) = _of_equal_size(moments), moments.shape[2:4]
    by_slow, by_fast = moments.reshape(-1, n_slow, n_fast**2), moments.reshape(-1, n_fast)
    slow = _inverse_root((by_slow @ by_slow.swapaxes(1, 2)).sum(axis=0))
    fast = _inverse_root(by_fast.T @ by_fast)
    return _of_equal_size(in_basis(moments, slow, fast)), slow, fast


def in_basis(moments: Array, slow: Array, fast: Array) -> Array:
    """The moments of the signals that these columns of filters give."""
    n, _, n_slow, n_fast, _ = moments.shape
    kept = fast.shape[1]
    once = (moments.reshape(-1, n_fast) @ fast).reshape(-1, n_fast, kept).swapaxes(1, 2)
    twice = (once.reshape(-1, n_fast) @ fast).reshape(-1, n_slow, kept**2)
    return (slow.T @ twice).reshape(n, 2, -1, kept, kept)


def _of_equal_size(moments: Array) -> Array:
    flat = moments.reshape(len(moments), -1)
    sizes = np.sqrt(np.einsum("ij,ij->i", flat, flat))
    least = np.median(sizes) / 2 or 1
    return (flat / np.maximum(sizes, least)[:, None]).reshape(moments.shape)


def _inverse_root(spread: Array) -> Array:
    sizes, axes = np.linalg.eigh(spread / (np.trace(spread) or 1) * len(spread))
    return axes / np.sqrt(np.maximum(sizes, _RIDGE))


def fit(weights: Array, moments: Array) -> Fit:
    """The best pair of filters for each row of weights of the blocks."""
    flat, fits = moments.reshape(len(moments), -1), []
    for first in range(0, len(weights), _SUMS_AT_ONCE):
        sums = weights[first : first + _SUMS_AT_ONCE].astype(np.float32) @ flat
        fits.append(_fit_by_turns(sums.reshape(-1, *moments.shape[1:])))
    return Fit(*map(np.concatenate, zip(*fits, strict=True)))


def _fit_by_turns(sums: Array) -> Fit:
    """It starts from the fast direction that has the largest moments with anything."""
    n, _, n_slow, n_fast, _ = sums.shape
    flat, stacked = sums.reshape(n, 2 * n_slow, n_fast**2), sums.reshape(n, -1, n_fast)
    fast = _leading(stacked.swapaxes(1, 2) @ stacked)
    for _ in range(_ROUNDS):
        slow, moment = _best_slow(flat, fast)
        matrix = modulated_covariance(flat, slow, moment)
        for _ in range(2):  # the added share keeps a negative eigenvalue from winning
            fast = _unit((matrix @ fast[..., None])[..., 0] + abs(moment)[:, None] / 2 * fast)
    slow, moment = _best_slow(flat, fast)
    return Fit(slow, fast, moment)


def modulated_covariance(sums: Array, slow: Array, moment: Array) -> Array:
    """The part of the fast covariance that follows each slow source at its preferred phase."""
    turn = np.exp(1j * np.angle(moment))[:, None]
    weights = np.concatenate([turn.real * slow, turn.imag * slow], axis=-1)
    flat = weights[:, None] @ sums.reshape(*weights.shape, -1)
    return flat.reshape(len(flat), math.isqrt(flat.shape[-1]), -1)


def _best_slow(flat: Array, fast: Array) -> tuple[Array, Array]:
    """The real filter that makes most of complex moments is the long axis of their ellipse."""
    squares = (fast[..., None] * fast[..., None, :]).reshape(len(fast), -1, 1)
    real, imaginary = np.split((flat @ squares)[..., 0], 2, axis=-1)
    moments = real + 1j * imaginary
    axis = np.exp(-0.5j * np.angle((moments**2).sum(axis=-1, keepdims=True)))
    slow = _unit((moments * axis).real)
    return slow, (slow * moments).sum(axis=-1)


def _leading(matrices: Array) -> Array:
    """Roughly the eigenvector of each symmetric matrix's largest eigenvalue in size."""
    for _ in range(6):
        matrices = _unit((matrices @ matrices).reshape(len(matrices), -1)).reshape(matrices.shape)
    columns = np.einsum("nii->ni", matrices).argmax(axis=1)
    return _unit(matrices[np.arange(len(matrices)), columns])


def _unit(vectors: Array) -> Array:
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)

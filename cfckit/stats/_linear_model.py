"""One term of a linear model, tested in every cell of a map at once."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.stats._folds import shuffles

Array = NDArray[Any]
_LARGEST_T = 100  # where everyone has the same value


class LinearModel:
    """The slope of a `predictor`, with the `others` held constant.

    Its error is robust to unequal variances (HC2), so that t is the usual one for one sample, and
    Welch's for two.

    Parameters
    ----------
    predictor : ndarray, shape (n_people,)
    others : ndarray, shape (n_cells or 1, n_people, n_terms)
    """

    def __init__(self, predictor: Array, others: Array) -> None:
        self._others = _basis(others)
        own = _without(self._others, np.broadcast_to(predictor, others.shape[:2]))
        size = (own**2).sum(axis=1, keepdims=True)
        is_identified = size > 1e-9 * (predictor**2).sum()
        self.is_identified = bool(is_identified.any())
        self._weights = np.divide(own, size, out=np.zeros_like(own), where=is_identified)
        unit = self._weights * np.sqrt(size)
        self._all = np.concatenate([self._others, unit[..., None]], axis=-1)
        leverage = (self._all**2).sum(axis=-1)
        self._spread = self._weights**2 / np.maximum(1 - leverage, 1e-9)
        self.df = round(float(np.median(len(predictor) - leverage.sum(axis=1))))

    def residuals(self, values: Array) -> Array:
        """What the other terms leave of values (n_cells, n_people). Freedman–Lane moves these."""
        return _without(self._others, values)

    def fit(self, values: Array) -> tuple[Array, Array]:
        """Each cell's slope, and its standard error."""
        slope = np.vecdot(values, self._weights)
        error = np.sqrt(np.vecdot(_without(self._all, values) ** 2, self._spread))
        return slope, np.maximum(error, np.abs(slope) / _LARGEST_T)

    def scatter(self, values: Array) -> Array:
        """Each cell's standard deviation around the fit."""
        return np.sqrt((_without(self._all, values) ** 2).sum(axis=1) / self.df)

    def statistic(self, values: Array) -> Array:
        slope, error = self.fit(values)
        return np.divide(slope, error, out=np.zeros_like(slope), where=error > 0)


def _basis(terms: Array) -> Array:
    """Orthonormal columns with the same span. Those that add nothing become 0."""
    if not terms.shape[-1]:
        return terms
    lengths = np.linalg.norm(terms, axis=1, keepdims=True)
    columns, sizes, _ = np.linalg.svd(terms / np.where(lengths, lengths, 1), full_matrices=False)
    return columns * (sizes > 1e-7)[:, None]


def _without(basis: Array, values: Array) -> Array:
    if len(basis) == 1:
        return values - values @ basis[0] @ basis[0].T
    return values - np.einsum("cpk,ck->cp", basis, np.einsum("cpk,cp->ck", basis, values))


def flipped(values: Array, most: int, rng: np.random.Generator) -> Iterator[Array]:
    """The people with new signs, in `most` ways, or in all if there are no more."""
    n = values.shape[1]
    if 2**n - 1 <= most:
        signs = np.array(list(itertools.product([1, -1], repeat=n))[1:])
    else:
        signs = rng.choice([1, -1], (most, n))
    return (values * own for own in signs)


def exchanged(values: Array, sites: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """The people in new orders, each within their site."""
    return (values[:, order] for order in shuffles(list(sites), np.arange(len(sites)), count, rng))

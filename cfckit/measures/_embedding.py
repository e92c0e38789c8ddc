"""The dynamics of a time series, through its delay embedding."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError
from cfckit.engine._compiling import compiled

Array = NDArray[Any]

_NEIGHBOURS = 4
_MOST_PREDICTIONS = 500


def choose_embedding(
    series: ArrayLike,
    *,
    dimensions: Sequence[int] = range(2, 7),
    delays: Sequence[int] = range(1, 11),
) -> tuple[int, int]:
    """The dimension and the delay whose four nearest neighbours best predict the next value.

    All embeddings predict the same values, at most 500 spread over the series. Those that span
    more than half of it are not tried, and ties go to the smallest.

    Parameters
    ----------
    series : array of float, shape (n_times,)
        Evenly spaced values, without NaN.
    dimensions : list of int
        The numbers of values in a pattern to try. By default 2 to 6.
    delays : list of int
        The distances between those values to try, in samples. By default 1 to 10.

    Returns
    -------
    dimension : int
        The best of `dimensions`, or the smallest if the series is too short to compare them.
    delay : int
        Likewise, of `delays`.

    References
    ----------
    Ragwitz and Kantz (2002), Phys. Rev. E 65:056201.
    """
    values = _as_series(series)
    options = [(m, delay) for m in sorted(dimensions) for delay in sorted(delays)]
    fitting = [(m, delay) for m, delay in options if (m - 1) * delay <= len(values) / 2]
    first = max(((m - 1) * delay for m, delay in fitting), default=len(values))
    count = len(values) - 1 - first
    if count <= _NEIGHBOURS:
        return options[0]
    queries = np.linspace(first, len(values) - 2, min(count, _MOST_PREDICTIONS)).round().astype(int)
    return fitting[int(np.argmin([_prediction_error(values, queries, *pair) for pair in fitting]))]


@compiled()
def _prediction_error(values: Array, queries: Array, dimension: int, delay: int) -> float:
    span = (dimension - 1) * delay
    distances, error = np.empty(len(values) - 1 - span), 0.0
    nearest, sequels = np.empty(_NEIGHBOURS), np.empty(_NEIGHBOURS)
    for query in queries:
        distances[:] = 0
        for lag in range(0, span + 1, delay):
            past, value = values[span - lag :], values[query - lag]
            for index in range(len(distances)):
                distances[index] += (past[index] - value) ** 2
        distances[query - span] = np.inf
        nearest[:], worst, limit = np.inf, 0, np.inf
        for index in range(len(distances)):
            if distances[index] < limit:
                nearest[worst], sequels[worst] = distances[index], values[span + index + 1]
                worst = int(np.argmax(nearest))
                limit = nearest[worst]
        error += (sequels.mean() - values[query + 1]) ** 2
    return error


def sample_entropy(
    series: ArrayLike, *, dimension: int = 2, delay: int = 1, tolerance: float = 0.2
) -> float:
    """−ln(A / B): B pairs of patterns match, and A of them still match one step further.

    Parameters
    ----------
    series : array of float, shape (n_times,)
        Evenly spaced values, without NaN.
    dimension : int
        The number of values in a pattern.
    delay : int
        The samples from one of those values to the next, and the length of the further step.
    tolerance : float
        Patterns match if no two values differ by more than so many standard deviations.

    Returns
    -------
    float
        In nats; 0 for a series that repeats exactly. NaN if A is 0, which is common in short series
        at high dimensions.

    References
    ----------
    Richman and Moorman (2000), Am. J. Physiol. Heart Circ. Physiol. 278:H2039-H2049.
    """
    values = _as_series(series)
    return _entropy(values, dimension, delay, tolerance * values.std())


def multiscale_entropy(
    series: ArrayLike, *, scales: Sequence[int] = range(1, 11), tolerance: float = 0.2
) -> Array:
    """The `sample_entropy` of means over blocks of each scale, in two dimensions.

    Parameters
    ----------
    series : array of float, shape (n_times,)
        Evenly spaced values, without NaN.
    scales : list of int
        The lengths of the blocks, in samples. By default 1 to 10.
    tolerance : float
        In standard deviations of the original series, at every scale.

    Returns
    -------
    ndarray of float, shape (n_scales,)
        In nats. NaN at a scale at which no patterns match.

    References
    ----------
    Costa, Goldberger and Peng (2002), Phys. Rev. Lett. 89:068102.
    """
    values = _as_series(series)
    blocks = [values[: len(values) // s * s].reshape(-1, s).mean(axis=1) for s in scales]
    return np.array([_entropy(means, 2, 1, tolerance * values.std()) for means in blocks])


def _entropy(values: Array, dimension: int, delay: int, radius: float) -> float:
    order = np.argsort(values[: max(0, len(values) - dimension * delay)])
    longer, shorter = _matches(values[order + delay * np.arange(dimension + 1)[:, None]], radius)
    return math.log(shorter / longer) if longer else math.nan


@compiled()
def _matches(patterns: Array, radius: float) -> tuple[int, int]:
    """Patterns are columns, sorted by their first value, so only a few neighbours can match."""
    count, longer, shorter, stop = patterns.shape[1], 0, 0, 0
    close = np.empty(count, np.bool_)
    for i in range(count):
        while stop < count and patterns[0, stop] - patterns[0, i] <= radius:
            stop += 1
        close[: stop - i - 1] = True
        for row in range(1, len(patterns) - 1):
            value, others = patterns[row, i], patterns[row, i + 1 : stop]
            for j in range(len(others)):
                close[j] &= abs(others[j] - value) <= radius
        value, others = patterns[-1, i], patterns[-1, i + 1 : stop]
        for j in range(len(others)):
            shorter += close[j]
            longer += close[j] & (abs(others[j] - value) <= radius)
    return longer, shorter


def wald_wolfowitz(series: Sequence[ArrayLike], *, dimension: int = 2, delay: int = 1) -> Array:
    """The dissimilarity of the dynamics of every two series.

    Both are embedded alike and joined by one minimum spanning tree. The dissimilarity is the
    number of standard deviations by which fewer of its edges than expected link the two, and
    0 if more do.

    Parameters
    ----------
    series : list of array of float, each of shape (n_times,)
        They may differ in length, but hold no NaN. They are not rescaled, so a difference in level
        or in size counts too.
    dimension, delay : int
        The number of values in a point of the embedding, and the samples from one to the next. See
        `choose_embedding`.

    Returns
    -------
    ndarray of float, shape (n_series, n_series)
        Symmetric, with 0 on the diagonal.

    References
    ----------
    Friedman and Rafsky (1979), Ann. Stat. 7:697-717.
    """
    span, clouds = (dimension - 1) * delay, []
    for values in map(_as_series, series):
        if len(values) < span + 2:
            raise InputError(
                f"A series of {len(values)} values is too short to embed in {dimension} dimensions "
                f"at delay {delay}. Use longer recordings."
            )
        clouds.append(np.lib.stride_tricks.sliding_window_view(values, span + 1)[:, ::delay].T)
    distances = np.zeros((len(clouds), len(clouds)))
    shuffles: dict[int, Array] = {}
    for i, j in zip(*np.triu_indices(len(clouds), 1), strict=True):
        points = np.concatenate([clouds[i], clouds[j]], axis=1)
        total, m = points.shape[1], clouds[i].shape[1]
        # In their own order, equal points would link within a series and feign a difference.
        if total not in shuffles:
            shuffles[total] = np.random.default_rng(0).permutation(total)
        order = shuffles[total]
        runs, adjacent = _spanning_tree(np.ascontiguousarray(points[:, order]), order < m)
        distances[i, j] = distances[j, i] = _dissimilarity(runs, adjacent, m, total - m)
    return distances


def _dissimilarity(runs: int, adjacent: int, m: int, n: int) -> float:
    total, cross = m + n, 2 * m * n
    shape = (adjacent - total + 2) / ((total - 2) * (total - 3))
    variance = (
        cross
        / (total * (total - 1))
        * ((cross - total) / total + shape * (total * (total - 1) - 2 * cross + 2))
    )
    return max(0.0, (1 + cross / total - runs) / math.sqrt(variance)) if variance > 1e-9 else 0.0


@compiled()
def _spanning_tree(points: Array, first: Array) -> tuple[int, int]:
    """By Prim's method: 1 + the edges between the samples, and the pairs of edges that meet."""
    total = points.shape[1]
    # A point that has joined the tree is moved to infinity, so the loops need no test for it.
    reach, away = np.full(total, np.inf), np.zeros(total)
    parent, degree = np.zeros(total, np.int64), np.zeros(total, np.int64)
    distance, newest, runs = np.empty(total), 0, 1
    for _ in range(total - 1):
        reach[newest] = away[newest] = np.inf
        for point in range(total):
            distance[point] = away[point]
        for axis in range(len(points)):
            origin = points[axis, newest]
            for point in range(total):
                distance[point] += (points[axis, point] - origin) ** 2
        for point in range(total):
            parent[point] = newest if distance[point] < reach[point] else parent[point]
            reach[point] = min(distance[point], reach[point])
        newest = int(np.argmin(reach))
        runs += first[newest] != first[parent[newest]]
        degree[newest] += 1
        degree[parent[newest]] += 1
    return runs, (degree * (degree - 1)).sum() // 2


def _as_series(series: ArrayLike) -> Array:
    values = np.array(series, float)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(
            f"A series must be one row of finite numbers; this has shape {values.shape}, or holds "
            "NaN. Pass one series at a time, without missing values."
        )
    return values

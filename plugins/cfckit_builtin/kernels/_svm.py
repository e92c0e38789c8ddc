"""Support vector machines for two classes, in many rounds of cross-validation."""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled_strictly


def held_out_margins(data: Array, labels: Array, folds: Array, *, radial: bool, c: float) -> Array:
    """Each sample's margin, (n_rounds, n_samples), by a machine trained on the other folds."""
    return _margins(np.ascontiguousarray(data.T), labels, folds, radial, c)


@compiled_strictly
def _margins(features: Array, labels: Array, folds: Array, radial: bool, c: float) -> Array:
    margins = np.zeros(labels.shape)
    for round_ in range(len(labels)):
        fold = folds[round_]
        for held in range(fold.max() + 1):
            train, test = np.flatnonzero((fold != held) & (fold >= 0)), np.flatnonzero(fold == held)
            gram = _gram(features, np.concatenate((train, test)), len(train), radial)
            signs = 2.0 * labels[round_][train] - 1
            weights, offset = _solve(
                gram, signs, c * len(train) / (len(train) + signs * signs.sum())
            )
            for index, row in enumerate(test):
                margins[round_, row] = (gram[len(train) + index] * weights).sum() + offset
    return margins


@compiled_strictly
def _gram(features: Array, rows: Array, n_train: int, radial: bool) -> Array:
    """The Gram matrix of `rows` and the first `n_train` of them, which also set the scale."""
    gram, values = np.zeros((len(rows), n_train)), np.empty(len(rows))
    for feature in features:
        for index, row in enumerate(rows):
            values[index] = feature[row]
        mean, spread = values[:n_train].mean(), values[:n_train].std()
        for index in range(len(rows)):
            values[index] = (values[index] - mean) / (spread if spread > 1e-14 * abs(mean) else 1)
        for i in range(len(rows)):
            value = values[i]
            for j in range(n_train):
                gram[i, j] += (value - values[j]) ** 2 if radial else value * values[j]
    if radial:
        for i in range(len(rows)):
            for j in range(n_train):
                gram[i, j] = gram[j, i] if j < i < n_train else np.exp(-gram[i, j] / len(features))
    return gram


@compiled_strictly
def _solve(gram: Array, signs: Array, limits: Array) -> tuple[Array, float]:
    """The dual problem, two weights at a time (Fan, Chen and Lin 2005, JMLR 6:1889-1918).

    A weight carries its sample's sign, and a residual is the sign less the margin without offset.
    """
    n = len(signs)
    lower, upper = np.minimum(signs * limits, 0), np.maximum(signs * limits, 0)
    weights, residuals = np.zeros(n), signs.copy()
    for _ in range(10_000 * n):
        rising, highest, lowest = 0, -np.inf, np.inf
        for k in range(n):
            if weights[k] < upper[k] and residuals[k] > highest:
                rising, highest = k, residuals[k]
            if weights[k] > lower[k]:
                lowest = min(lowest, residuals[k])
        if highest - lowest < 1e-3:
            break
        falling, best, step = 0, -1.0, 0.0
        for k in range(n):
            gap = highest - residuals[k]
            if weights[k] > lower[k] and gap > 0:
                ideal = gap / max(gram[rising, rising] + gram[k, k] - 2 * gram[rising, k], 1e-12)
                if gap * ideal > best:
                    falling, best, step = k, gap * ideal, ideal
        room_up, room_down = upper[rising] - weights[rising], weights[falling] - lower[falling]
        step = min(step, room_up, room_down)
        weights[rising] = upper[rising] if step == room_up else weights[rising] + step
        weights[falling] = lower[falling] if step == room_down else weights[falling] - step
        for k in range(n):
            residuals[k] -= step * (gram[rising, k] - gram[falling, k])
    free = (weights > lower + 1e-12) & (weights < upper - 1e-12)
    if free.any():
        return weights, residuals[free].mean()
    # Any offset within a range is optimal here. Take its middle.
    at_lower = weights <= lower + 1e-12
    return weights, (residuals[at_lower].max() + residuals[~at_lower].min()) / 2

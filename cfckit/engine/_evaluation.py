"""Running an estimator over windows and shifts, by its fast path or by its definition."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.core._components import Estimator
from cfckit.core._errors import InputError
from cfckit.engine._axes import PairShape

Array = NDArray[Any]

NO_SHIFT = np.zeros(1, np.intp)
_CHUNK_SAMPLES = 2**20


def evaluate(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[NDArray[np.float32]]:
    """Values (n_shifts, n_windows, n_groups, n_sources, n_targets), in batches of shifts.

    A batch may be overwritten by the next.
    """
    shape = (len(starts), *PairShape.of(source, target))
    done = 0
    if estimator.fast is None:
        size = max(1, _CHUNK_SAMPLES // math.prod(shape))
        for first in range(0, len(shifts), size):
            yield by_definition(
                estimator, source, target, starts, length, shifts[first : first + size]
            )
        return
    result = estimator.fast(source, target, starts, length, shifts)
    for values in [result] if isinstance(result, np.ndarray) else result:
        _check_shape(estimator, "fast path", values, (len(values), *shape))
        done += len(values)
        yield np.ascontiguousarray(values, np.float32)
    if done != len(shifts):
        raise InputError(
            f"The fast path of the estimator {estimator.name!r} (from {estimator.provider}) "
            f"returned values for {done} of {len(shifts)} shifts."
        )


def unshifted(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int
) -> Array:
    """Values of shape (n_windows, n_groups, n_sources, n_targets)."""
    (values,) = evaluate(estimator, source, target, starts, length, NO_SHIFT)
    return values[0].copy()


def by_definition(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> NDArray[np.float32]:
    """`evaluate` through the plain `score`, a few windows and sources at a time."""
    n_groups, n_sources, n_times = source.shape
    _, n_targets, _ = target.shape
    values = np.empty((len(shifts), len(starts), n_groups, n_sources, n_targets), np.float32)
    sources = sliding_window_view(np.concatenate([source, source], axis=-1), length, axis=-1)
    targets = sliding_window_view(target, length, axis=-1)
    n_rows = min(n_sources, max(1, _CHUNK_SAMPLES // (n_groups * n_targets * length)))
    n_windows = max(1, _CHUNK_SAMPLES // (n_groups * n_rows * n_targets * length))
    for first in range(0, len(starts), n_windows):
        chunk = slice(first, first + n_windows)
        right = np.moveaxis(targets[:, :, starts[chunk]], 2, 0)[:, :, None]
        right.flags.writeable = False
        for index, shift in enumerate(shifts):
            left = np.moveaxis(sources[:, :, (starts[chunk] - shift) % n_times], 2, 0)
            for row in range(0, n_sources, n_rows):
                into = values[index, chunk, :, row : row + n_rows]
                scores = estimator.score(left[:, :, row : row + n_rows, None], right)
                _check_shape(estimator, "score", scores, into.shape)
                into[...] = scores
    return values


def _check_shape(estimator: Estimator, part: str, values: Any, expected: tuple[int, ...]) -> None:
    shape = np.shape(values)
    fits = len(shape) == len(expected) and all(
        size == wanted or (size == 1 and part == "score")
        for size, wanted in zip(shape, expected, strict=True)
    )
    if not fits or np.iscomplexobj(values):
        raise InputError(
            f"The {part} of the estimator {estimator.name!r} (from {estimator.provider}) returned "
            f"{np.asarray(values).dtype} of shape {shape}, where real numbers of shape {expected} "
            "were due. It must reduce the last axis, and only that."
        )

"""One estimator on one tile: its values, their test against shifts, and their details."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.core._components import Estimator
from cfckit.core._errors import InputError
from cfckit.engine._axes import (
    GROUP_AXIS,
    SURROGATE_AXIS,
    TIME_AXIS,
    WINDOW_AXIS,
    Array,
    PairShape,
)
from cfckit.engine._counting import Comparison, Outcome
from cfckit.engine._plan import Plan
from cfckit.engine._spill import excerpts
from cfckit.engine._tasks import Task

NO_SHIFT = np.zeros(1, np.intp)
_ONE_WINDOW = np.zeros(1, np.intp)  # the starts, where a window is the whole series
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


def infer(plan: Plan, estimator: Estimator, source: Array, target: Array) -> Outcome:
    """Evaluate an estimator and, if the plan's surrogates are shifts, test it."""
    starts, length = plan.windows.starts, plan.windows.length
    if plan.null is None or not plan.null.is_shifted:
        run = _by_excerpt if plan.streams else evaluate
        (values,) = run(estimator, source, target, starts, length, NO_SHIFT)
        return {"value": values[0].copy()}
    if plan.null.exchange:
        return _against_exchanges(plan, estimator, source, target)
    shifts = np.concatenate([NO_SHIFT, plan.null.shifts])  # the data themselves come first
    if plan.null.isolates_windows:
        return _within_each_window(plan, estimator, source, target, shifts)
    return _against_shifts(plan, estimator, source, target, starts, shifts)


def runs_of_windows(
    plan: Plan, source: Array, target: Array
) -> Iterable[tuple[slice, tuple[Array, Array, Array]]]:
    """`excerpts` if the plan streams, and otherwise all windows at once."""
    if plan.streams:
        return excerpts(source, target, plan.windows.starts, plan.windows.length)
    return [(slice(None), (source, target, plan.windows.starts))]


def details_of(task: Task, value: Array, source: Array, target: Array) -> dict[str, Array]:
    """What the estimator says about its values besides, such as their direction."""
    if task.estimator.details is None:
        return {}
    found = [
        task.estimator.details(value[windows], *excerpt, task.plan.windows.length, task.setting)
        for windows, excerpt in runs_of_windows(task.plan, source, target)
    ]
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def details_at(
    task: Task, value: Array, source: Array, target: Array, cells: Array
) -> dict[str, Array]:
    """The details of some flat indices of `value`, each window being a group of its own."""
    assert task.estimator.details is not None
    starts, length = task.plan.windows.starts, task.plan.windows.length
    sources = sliding_window_view(source, length, axis=TIME_AXIS)
    targets = sliding_window_view(target, length, axis=TIME_AXIS)
    count, found = max(1, _CHUNK_SAMPLES // length), []
    for first in range(0, len(cells), count):
        window, group, row, column = np.unravel_index(cells[first : first + count], value.shape)
        sides = (
            sources[group, row, starts[window]][:, None],
            targets[group, column, starts[window]][:, None],
        )
        chosen = value[window, group, row, column].reshape(1, -1, 1, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            details = task.estimator.details(chosen, *sides, _ONE_WINDOW, length, task.setting)
        found.append({name: np.where(np.isnan(chosen), np.nan, details[name]) for name in details})
    return {name: np.concatenate([each[name].ravel() for each in found]) for name in found[0]}


def _by_excerpt(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """`evaluate`, with the estimator seeing only an excerpt of each series at a time."""
    for shift in shifts:
        values = np.empty((len(starts), *PairShape.of(source, target)), np.float32)
        for windows, excerpt in excerpts(source, target, starts, length, shift):
            values[windows] = unshifted(estimator, *excerpt, length)
        yield np.expand_dims(values, SURROGATE_AXIS)


def _against_shifts(
    plan: Plan, estimator: Estimator, source: Array, target: Array, starts: Array, shifts: Array
) -> Outcome:
    """The first of the `shifts` is 0, and gives the observed values."""
    run = _by_excerpt if plan.streams else evaluate
    batches = run(estimator, source, target, starts, plan.windows.length, shifts)
    first = next(batches)
    comparison = Comparison(plan, estimator, first[0].copy())
    comparison.add(first[1:])
    for values in batches:
        comparison.add(values)
    return comparison.finish()


def _within_each_window(
    plan: Plan, estimator: Estimator, source: Array, target: Array, shifts: Array
) -> Outcome:
    """Each window becomes a group of its own, which is then shifted whole."""
    starts, length = plan.windows.starts, plan.windows.length
    shape = PairShape.of(source, target)
    count = max(1, _CHUNK_SAMPLES // (math.prod(shape) * length))
    outcomes = []
    for first in range(0, len(starts), count):
        some = starts[first : first + count]
        sides = _windows_as_groups(source, some, length), _windows_as_groups(target, some, length)
        outcomes.append(_against_shifts(plan, estimator, *sides, _ONE_WINDOW, shifts))
    joined = {
        name: np.concatenate([each[name] for each in outcomes], GROUP_AXIS) for name in outcomes[0]
    }
    return {name: a.reshape(*a.shape[:WINDOW_AXIS], -1, *shape) for name, a in joined.items()}


def _windows_as_groups(series: Array, starts: Array, length: int) -> Array:
    """Series of shape (n_windows × n_groups, n_channels, length)."""
    _, n_channels, n_times = series.shape
    if length == n_times:
        return series
    windows = sliding_window_view(series, length, axis=TIME_AXIS)[:, :, starts]
    return np.moveaxis(windows, 2, 0).reshape(-1, n_channels, length)


def _against_exchanges(plan: Plan, estimator: Estimator, source: Array, target: Array) -> Outcome:
    """Test the one window that holds all of many segments."""
    null, length = plan.null, plan.windows.length
    assert null and null.exchange
    exchange, rng = null.exchange, np.random.default_rng([plan.seed, 1])
    observed = unshifted(estimator, source, target, _ONE_WINDOW, length)
    comparison = Comparison(plan, estimator, observed)
    if exchange.is_even:
        size = len(exchange.places) - 1
        for first in range(0, null.count, size):
            moved = source.take(exchange.samples(rng.permutation), TIME_AXIS) if first else source
            shifts = null.shifts[first : first + size]
            for values in evaluate(estimator, moved, target, _ONE_WINDOW, length, shifts):
                comparison.add(values)
        return comparison.finish()
    # Several surrogates go in as so many more sources, and share the work on the targets.
    n_groups = len(source)
    size = max(1, 2 * _CHUNK_SAMPLES // source.size)
    for first in range(0, null.count, size):
        turns = null.shifts[first : first + size] / null.period
        samples = np.array([exchange.samples(rng.permutation, turn) for turn in turns])
        moved = source.take(samples, TIME_AXIS).reshape(n_groups, -1, length)
        values = unshifted(estimator, moved, target, _ONE_WINDOW, length)
        # Each source stands there once for each surrogate.
        apart = values.reshape(1, n_groups, -1, len(turns), values.shape[-1])
        comparison.add(np.moveaxis(apart, -2, SURROGATE_AXIS))
    return comparison.finish()

"""One estimator on one tile: its values, held against those of surrogates."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.core._components import Estimator, Setting
from cfckit.engine._kernel import evaluate
from cfckit.engine._plan import Plan
from cfckit.engine._spill import read, stretches
from cfckit.engine._tally import Tally

Array = NDArray[Any]

_WINDOW_SAMPLES = 2**20
_ZERO = np.zeros(1, np.intp)


class Outcome(NamedTuple):
    """Arrays whose last axes are (n_windows, n_groups, n_sources, n_targets)."""

    value: Array
    pvalue: Array | None = None
    zscore: Array | None = None
    null: Array | None = None


def tested(estimator: Estimator, values: Array) -> Array:
    """The statistic that is held against the null."""
    return values if estimator.statistic is None else estimator.statistic(values)


class Comparison:
    """Observed values, and the surrogates' values as they come in, in order."""

    def __init__(self, plan: Plan, estimator: Estimator, observed: Array) -> None:
        assert plan.null is not None
        self._null, self._estimator, self._observed = plan.null, estimator, observed
        self._width = math.prod(observed.shape[plan.null.kind == "pooled" :])
        tail = None if plan.max_p is None else math.floor(plan.max_p * (plan.null.size + 1)) + 1
        self._tally = Tally(tested(estimator, observed).reshape(-1, self._width), tail)
        self._kept: list[Array] | None = [] if plan.keep_null else None
        self._done = 0

    def add(self, values: Array) -> None:
        """Take in the values of the next surrogates, stacked along a first axis."""
        values, usable = tested(self._estimator, values), self._null.usable
        first, self._done = self._done, self._done + len(values)
        if self._kept is not None:
            self._kept.append(values.copy())
            if usable is not None:
                self._kept[-1][~usable[first : self._done]] = np.nan
        values = values if usable is None else values[usable[first : self._done]]
        self._tally.add(values.reshape(-1, self._width))

    def finish(self) -> Outcome:
        pvalue, zscore = (
            a.reshape(self._observed.shape) for a in self._tally.finish(self._null.p_rule)
        )
        return Outcome(self._observed, pvalue, zscore, self._kept and np.concatenate(self._kept))  # type: ignore[arg-type]


def unshifted(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int
) -> Array:
    """Values of shape (n_windows, n_groups, n_sources, n_targets)."""
    (values,) = evaluate(estimator, source, target, starts, length, _ZERO)
    return values[0].copy()


def infer(plan: Plan, estimator: Estimator, source: Array, target: Array) -> Outcome:
    """Evaluate an estimator and, if the plan's surrogates are shifts, test it."""
    starts, length = plan.windows.starts, plan.windows.length
    if plan.streams and plan.null is None:
        return Outcome(next(_by_stretch(estimator, source, target, starts, length, _ZERO))[0])
    if plan.null is None or plan.null.shifts is None:
        return Outcome(unshifted(estimator, source, target, starts, length))
    if plan.null.exchange:
        return _against_exchanges(plan, estimator, source, target)
    shifts = np.concatenate([_ZERO, plan.null.shifts])  # the data themselves come first
    if plan.null.kind != "within_window":
        return _against_shifts(plan, estimator, source, target, starts, shifts)

    # Each window becomes a group of its own, which is then shifted whole.
    shape = (*source.shape[:2], target.shape[1])
    count = max(1, _WINDOW_SAMPLES // (math.prod(shape) * length))
    parts = []
    for first in range(0, len(starts), count):
        cut = [_as_groups(side, starts[first : first + count], length) for side in (source, target)]
        parts.append(_against_shifts(plan, estimator, cut[0], cut[1], _ZERO, shifts))
    joined: list[Any] = [
        np.concatenate(arrays, axis=-3).reshape(*arrays[0].shape[:-4], -1, *shape)
        for arrays in zip(*parts, strict=True)
        if arrays[0] is not None
    ]
    return Outcome(*joined)


def _by_stretch(
    estimator: Estimator, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """`evaluate`, with the estimator seeing only a stretch of each series at a time."""
    for shift in shifts:
        values = np.empty((1, len(starts), *source.shape[:2], target.shape[1]), np.float32)
        for which, own, first, size in stretches(starts, length):
            sides = read(source, first - shift, size), read(target, first, size)
            values[0, which] = unshifted(estimator, *sides, own, length)
        yield values


def details_of(
    plan: Plan, estimator: Estimator, value: Array, source: Array, target: Array, setting: Setting
) -> Mapping[str, Array]:
    """What the estimator says about its values besides, such as their direction."""
    starts, length = plan.windows.starts, plan.windows.length
    if estimator.details is None:
        return {}
    if not plan.streams:
        return estimator.details(value, source, target, starts, length, setting)
    parts = [
        estimator.details(value[which], read(source, *at), read(target, *at), own, length, setting)
        for which, own, *at in stretches(starts, length)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _as_groups(series: Array, starts: Array, length: int) -> Array:
    if length == series.shape[-1]:
        return series
    windows = sliding_window_view(series, length, axis=-1)[:, :, starts]
    return np.moveaxis(windows, 2, 0).reshape(-1, series.shape[1], length)


def _against_shifts(
    plan: Plan, estimator: Estimator, source: Array, target: Array, starts: Array, shifts: Array
) -> Outcome:
    batches = (_by_stretch if plan.streams else evaluate)(
        estimator, source, target, starts, plan.windows.length, shifts
    )
    first = next(batches)
    comparison = Comparison(plan, estimator, first[0].copy())
    comparison.add(first[1:])
    for values in batches:
        comparison.add(values)
    return comparison.finish()


def _against_exchanges(plan: Plan, estimator: Estimator, source: Array, target: Array) -> Outcome:
    """Test the one window that holds all of many stretches."""
    null, length = plan.null, plan.windows.length
    assert null and null.exchange and null.shifts is not None
    exchange, rng = null.exchange, np.random.default_rng([plan.seed, 1])
    comparison = Comparison(plan, estimator, unshifted(estimator, source, target, _ZERO, length))
    if exchange.is_even:
        size = len(exchange.places) - 1
        for first in range(0, null.count, size):
            moved = source.take(exchange.samples(rng.permutation), axis=-1) if first else source
            shifts = null.shifts[first : first + size]
            for values in evaluate(estimator, moved, target, _ZERO, length, shifts):
                comparison.add(values)
        return comparison.finish()
    # Several surrogates go in as so many more sources, and share the work on the targets.
    size = max(1, 2 * _WINDOW_SAMPLES // source.size)
    for first in range(0, null.count, size):
        turns = null.shifts[first : first + size] / null.span
        samples = np.array([exchange.samples(rng.permutation, turn) for turn in turns])
        moved = source.take(samples, axis=-1).reshape(len(source), -1, length)
        values = unshifted(estimator, moved, target, _ZERO, length)
        comparison.add(np.moveaxis(values.reshape(1, *source.shape[:2], len(turns), -1), 3, 0))
    return comparison.finish()

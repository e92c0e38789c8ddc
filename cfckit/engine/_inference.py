"""One probe on one tile: its values, held against shifted surrogates."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.core._components import Estimator
from cfckit.engine._kernel import evaluate
from cfckit.engine._plan import Plan
from cfckit.engine._tally import Tally

Array = NDArray[Any]

_WINDOW_SAMPLES = 2**20


class Outcome(NamedTuple):
    """Arrays of shape (n_windows, n_groups, n_sources, n_targets)."""

    value: Array
    pvalue: Array | None = None
    zscore: Array | None = None


def tested(estimator: Estimator, values: Array) -> Array:
    """The statistic that is held against the null."""
    return values if estimator.statistic is None else estimator.statistic(values)


def infer(plan: Plan, estimator: Estimator, source: Array, target: Array) -> Outcome:
    """Evaluate an estimator and, if the plan has a null, test it."""
    starts, length = plan.windows.starts, plan.windows.length
    if plan.null is None:
        (values,) = evaluate(estimator, source, target, starts, length, np.zeros(1, np.intp))
        return Outcome(values[0].copy())
    if plan.null.kind != "within_window":
        return _against_shifts(plan, estimator, source, target, starts)

    # Each window becomes a group of its own, which is then shifted whole.
    shape = (*source.shape[:2], target.shape[1])
    count = max(1, _WINDOW_SAMPLES // (math.prod(shape) * length))
    parts = []
    for first in range(0, len(starts), count):
        cut = [_as_groups(side, starts[first : first + count], length) for side in (source, target)]
        parts.append(_against_shifts(plan, estimator, cut[0], cut[1], np.zeros(1, np.intp)))
    return Outcome(
        *(np.concatenate(arrays, axis=1).reshape(-1, *shape) for arrays in zip(*parts, strict=True))
    )


def _as_groups(series: Array, starts: Array, length: int) -> Array:
    windows = sliding_window_view(series, length, axis=-1)[:, :, starts]
    return np.moveaxis(windows, 2, 0).reshape(-1, series.shape[1], length)


def _against_shifts(
    plan: Plan, estimator: Estimator, source: Array, target: Array, starts: Array
) -> Outcome:
    null = plan.null
    assert null is not None
    shape = (len(starts), *source.shape[:2], target.shape[1])
    width = math.prod(shape[1:] if null.kind == "pooled" else shape)
    tail = None if plan.max_p is None else math.floor(plan.max_p * (null.size + 1)) + 1
    shifts = np.concatenate([[0], null.shifts])  # the data themselves come first
    done = -1
    for values in evaluate(estimator, source, target, starts, plan.windows.length, shifts):
        if done < 0:
            observed, values, done = values[0].copy(), values[1:], 0
            tally = Tally(tested(estimator, observed).reshape(-1, width), tail)
        usable = slice(None) if null.usable is None else null.usable[done : done + len(values)]
        tally.add(tested(estimator, values[usable]).reshape(-1, width))
        done += len(values)
    pvalue, zscore = tally.finish(null.p_rule)
    return Outcome(observed, pvalue.reshape(shape), zscore.reshape(shape))

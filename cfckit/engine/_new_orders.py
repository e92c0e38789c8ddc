"""Surrogates in which the source's epochs come in a new order. Nothing is filtered again."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.engine._axes import SURROGATE_AXIS, TIME_AXIS, Index
from cfckit.engine._evaluation import unshifted
from cfckit.engine._nulls import Null
from cfckit.engine._tasks import Inputs, Task

Array = NDArray[Any]

_FEW_EPOCHS = 32
_ORDERS_IN_A_ROW = 4, 10  # beyond the first: from, and below


def values_in_new_order(tasks: Sequence[Task], inputs: Inputs, number: int) -> list[Array]:
    """Each task's values for the surrogate `number`, as a batch of one. The first task draws it."""
    samples = _reordered_samples(tasks[0], number)
    by_task = []
    for task in tasks:
        source, target = inputs.of(task)
        moved, windows = source.take(samples, TIME_AXIS), task.plan.windows
        values = unshifted(task.estimator, moved, target, windows.starts, windows.length)
        by_task.append(np.expand_dims(values, SURROGATE_AXIS))
    return by_task


def _reordered_samples(task: Task, number: int) -> Index:
    """For each sample of the source, the one that takes its place."""
    null, bounds = task.null, task.plan.signals.bounds
    rng = np.random.default_rng([task.plan.seed, number])
    if null.exchange:
        return null.exchange.samples(functools.partial(_order, null, rng), turn=rng.random())
    lengths = np.diff(bounds)
    # An epoch may be shorter than the one whose place it takes, and then goes round again.
    moved = [
        np.resize(np.arange(bounds[epoch], bounds[epoch + 1]), length)
        for epoch, length in zip(_order(null, rng, len(lengths)), lengths, strict=True)
    ]
    return np.concatenate(moved)


def _order(null: Null, rng: np.random.Generator, n_epochs: int) -> Index:
    """The surrogate's order of so many epochs or, if they are few, several of its orders in a row.

    A test is exact only if the data's own order is as likely as any other. Few epochs that all
    have to move give null values that resemble each other, and the data stand out too often.
    """
    order = null.draw_order(n_epochs, rng)
    are_few = n_epochs < _FEW_EPOCHS if null.exchange else null.distinct < null.wanted
    if are_few and not null.pools_windows:
        for _ in range(rng.integers(*_ORDERS_IN_A_ROW)):
            order = order[null.draw_order(n_epochs, rng)]
    return order

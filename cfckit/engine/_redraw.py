"""Testing against surrogates that are not shifts, which are made once for many tasks."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.engine._axes import Channels
from cfckit.engine._comparison import Comparison, Outcome
from cfckit.engine._new_orders import values_in_new_order
from cfckit.engine._new_signals import batch_size, values_of_new_signals
from cfckit.engine._tasks import Inputs, Task
from cfckit.engine._threads import Threads

Array = NDArray[Any]


def against_redrawn(
    tasks: Sequence[Task],
    observed: Sequence[Array],
    channels: Channels,
    inputs: Inputs,
    pool: Threads,
) -> list[Outcome]:
    """Test each task's `observed` values on one tile."""
    comparisons = [
        Comparison(task.plan, task.estimator, values)
        for task, values in zip(tasks, observed, strict=True)
    ]
    for members in _sharing_surrogates(tasks):
        for batch in _batches([tasks[index] for index in members], channels, inputs, pool):
            for index, values in zip(members, batch, strict=True):
                comparisons[index].add(values)
    return [comparison.finish() for comparison in comparisons]


def _sharing_surrogates(tasks: Sequence[Task]) -> list[list[int]]:
    """The tasks' indices, in lists that the same surrogates serve."""
    for_any_plan: list[int] = []
    by_plan: dict[int, list[int]] = {}
    for index, task in enumerate(tasks):
        fits_own_windows_only = task.null.isolates_windows or task.null.exchange is not None
        if fits_own_windows_only:
            by_plan.setdefault(task.plan_index, []).append(index)
        else:
            for_any_plan.append(index)
    return [members for members in (for_any_plan, *by_plan.values()) if members]


def _batches(
    tasks: list[Task], channels: Channels, inputs: Inputs, pool: Threads
) -> Iterator[list[Array]]:
    """For each batch of surrogates, in order, every task's values."""
    leader = tasks[0]
    size = 1 if leader.null.is_reordered else batch_size(leader, channels)
    numbers = range(max(task.null.count for task in tasks))
    batches = (numbers[first : first + size] for first in numbers[::size])
    return pool.map(functools.partial(_values_of_batch, tasks, channels, inputs), batches)


def _values_of_batch(
    tasks: list[Task], channels: Channels, inputs: Inputs, numbers: range
) -> list[Array]:
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        if tasks[0].null.is_reordered:
            (number,) = numbers
            by_task = values_in_new_order(tasks, inputs, number)
        else:
            by_task = values_of_new_signals(tasks, channels, numbers)
    # Some tasks need fewer surrogates than others.
    still_wanted = [max(0, task.null.count - numbers.start) for task in tasks]
    return [values[:count] for values, count in zip(by_task, still_wanted, strict=True)]

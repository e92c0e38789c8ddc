"""The search at a few samples per slow cycle, for the methods that declare that they allow it."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.engine._exchange import has_long_stretches
from cfckit.engine._multirate import decimation, frames
from cfckit.engine._plan import Plan
from cfckit.engine._spill import joined_pieces
from cfckit.engine._tasks import Task
from cfckit.engine._tiles import Tile
from cfckit.engine._windows import Windows

Array = NDArray[Any]
_MOST_HELD = 2**24  # values of one task's series


def allows_low_rate(plan: Plan) -> bool:
    """Trials are too short for it, and redrawn surrogates are filtered at the full rate."""
    estimators = {probe.estimator for probe in plan.probes}
    return (
        plan.is_search
        and plan.decomposition.response is not None
        and all(each.samples_per_cycle for each in estimators)
        and has_long_stretches(plan.signals)
        and (plan.null is None or plan.null.is_shifted)
    )


def low_rate_work(plan: Plan) -> Iterator[tuple[Tile, Task, "LowRateInputs"]]:
    """For each channel pair, a task for each slow band. Its plan counts samples at the low rate."""
    numbers = range(len(plan.probes))
    runs = itertools.groupby(numbers, lambda i: (plan.probes[i].estimator, plan.probes[i].source))
    # The fastest phases take longest, and should not be the last to start.
    tasks = [_task(plan, list(run)) for _, run in runs][::-1]
    for place in np.ndindex(*plan.layout.shape):
        tile = Tile(*(slice(index, index + 1) for index in place))
        source, target = (int(side.item()) for side in tile.channels(plan.layout))
        for task, factor in tasks:
            yield tile, task, LowRateInputs((source, target), factor)


def _task(plan: Plan, indices: list[int]) -> tuple[Task, int]:
    probes, sfreq = [plan.probes[index] for index in indices], plan.signals.sfreq
    estimator, slow, _ = probes[0]
    factor = decimation(sfreq, estimator.samples_per_cycle * slow.centre)
    length, first = -(-plan.signals.n_times // factor), np.zeros(1, np.intp)
    windows = Windows(first, length, length, first, np.array([length]), takes_all=True)
    null = plan.null and dataclasses.replace(
        plan.null, shifts=(plan.null.shifts + factor // 2) // factor, lap=length
    )
    fast = min(probe.target.low for probe in probes), max(probe.target.high for probe in probes)
    setting = Setting(sfreq / factor, slow.edges, fast)
    return Task(dataclasses.replace(plan, windows=windows, null=null), 0, indices, setting), factor


@dataclasses.dataclass(frozen=True)
class LowRateInputs:
    """As `Inputs`, for one channel pair. The series are made on demand, a frame at a time."""

    pair: tuple[int, int]
    factor: int

    def unprepared(self, task: Task) -> tuple[Array, Array]:
        return self._series(task, None)

    def of(self, task: Task) -> tuple[Array, Array]:
        return self._series(task, task.estimator.prepare)

    def _series(self, task: Task, prepare: Any) -> tuple[Array, Array]:
        plan, fast = task.plan, [probe.target.edges for probe in task.probes]
        slow, length = task.setting.source_band, plan.windows.length
        pieces = frames(plan.signals, plan.decomposition, self.pair, slow, fast, self.factor)
        if prepare:
            pieces = ((piece, prepare(*sides, task.setting)) for piece, sides in pieces)
        return joined_pieces(pieces, length, on_disk=(1 + len(fast)) * length > _MOST_HELD)

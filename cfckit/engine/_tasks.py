"""The unit of work: probes that are evaluated in one call, and the series that they read."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Estimator, Setting
from cfckit.engine._axes import CHANNEL_AXIS
from cfckit.engine._nulls import Null
from cfckit.engine._padding import settling_samples
from cfckit.engine._plan import Plan, Probe
from cfckit.engine._series import Series, by_span, decompose_channels
from cfckit.engine._spill import (
    LONG,
    allocate,
    is_on_disk,
    joined_pieces,
    overlapping,
    read,
    release,
)
from cfckit.engine._threads import Threads
from cfckit.io._signals import Signals
from cfckit.io._spans import end_to_end, sizes

Array = NDArray[Any]
_LEARNING_CHANNELS = 32
_STACKED_TARGETS = 96


class Task(NamedTuple):
    """Probes of one plan, with one estimator and one source band. Their targets are stacked."""

    plan: Plan
    plan_index: int
    indices: list[int]
    setting: Setting

    @property
    def probes(self) -> list[Probe]:
        return [self.plan.probes[index] for index in self.indices]

    @property
    def estimator(self) -> Estimator:
        return self.plan.probes[self.indices[0]].estimator

    @property
    def null(self) -> Null:
        """For tasks that are tested."""
        assert self.plan.null is not None
        return self.plan.null


def make_tasks(plans: Sequence[Plan], settings: Sequence[list[Setting]]) -> list[Task]:
    """The tasks, in the order of plans and probes."""
    tasks = []
    for number, plan in enumerate(plans):
        for indices in _stacks(plan):
            tasks.append(Task(plan, number, indices, settings[number][indices[0]]))
    return tasks


def _stacks(plan: Plan) -> Iterator[list[int]]:
    """The probes in order, with those together whose targets can share a source.

    A source with few targets would leave the vector registers part empty.
    """
    n_targets, most = plan.layout.shape.n_targets, 1
    if n_targets == 1:
        most = len(plan.probes)
    elif plan.null and plan.null.is_shifted and len(plan.windows) > 1:
        most = max(1, _STACKED_TARGETS // n_targets)

    def key(index: int) -> Any:
        probe = plan.probes[index]
        is_alone = plan.streams or probe.estimator.prepare or probe.estimator.details
        return index if is_alone else (probe.estimator, probe.source)

    for _, run in itertools.groupby(range(len(plan.probes)), key):
        indices = list(run)
        yield from (indices[first : first + most] for first in range(0, len(indices), most))


def bundles(tasks: Sequence[Task]) -> list[list[Task]]:
    """The tasks in order, with those together that had best share the moving of one source.

    Unequal stretches are moved anew for each surrogate, which costs more than a target does.
    """

    def key(index: int) -> Any:
        task, null = tasks[index], tasks[index].plan.null
        is_moved = null and null.is_shifted and null.exchange and not null.exchange.is_even
        if is_moved and task.plan.layout.shape.n_targets * len(task.indices) == 1:
            return task.plan_index, task.estimator, task.probes[0].source
        return index

    return [[tasks[i] for i in run] for _, run in itertools.groupby(range(len(tasks)), key)]


def learn_settings(plan: Plan, pool: Threads) -> list[Setting]:
    """Each probe's setting, with what its estimator learns from channels spread over all.

    Where channels differ in their gaps, it learns from those that hold most signal between them.
    """
    signals, learners = plan.signals, [probe for probe in plan.probes if probe.estimator.learn]
    alike = max(signals.alike(), key=lambda rows: len(rows) * sizes(signals.good(rows[0])).sum())
    count = min(len(alike), _LEARNING_CHANNELS)
    rows = np.array(alike)[np.linspace(0, len(alike) - 1, count).round().astype(np.intp)]
    signals = signals.without_gaps(alike[:1])
    needs = [need for probe in learners for need in (probe.source_need, probe.target_need)]
    series = decompose_channels(rows, signals, plan.decomposition, needs, pool) if needs else {}

    def of(probe: Probe) -> Setting:
        setting = Setting(signals.sfreq, probe.source.edges, probe.target.edges)
        if probe.estimator.learn is None:
            return setting
        sides = series[probe.source_need], series[probe.target_need]
        return dataclasses.replace(setting, learned=probe.estimator.learn(*sides, setting))

    return list(pool.map(of, plan.probes) if learners else map(of, plan.probes))


class Inputs:
    """The series of one tile, (n_groups, n_channels, n_times), as each task's estimator wants them.

    With `share`, estimators that have the same preparation step run it once.
    """

    def __init__(self, sources: Series, targets: Series, signals: Signals, *, share: bool) -> None:
        self._sources, self._targets, self._signals = sources, targets, signals
        self._prepared: dict[Any, tuple[Array, Array]] | None = {} if share else None

    def unprepared(self, task: Task) -> tuple[Array, Array]:
        """The series that the estimator names as its inputs, with the probes' targets stacked."""
        source = self._sources[task.probes[0].source_need]
        targets = [self._targets[probe.target_need] for probe in task.probes]
        if len(targets) == 1:
            return source, targets[0]
        stacked = np.concatenate(targets, CHANNEL_AXIS)
        for target in targets:
            release(target)
        return source, stacked

    def of(self, task: Task) -> tuple[Array, Array]:
        """The series that the estimator's score gets."""
        source, target = self.unprepared(task)
        probe = task.probes[0]  # a task that prepares has no other
        prepare = probe.estimator.prepare
        if prepare is None:
            return source, target
        known = {} if self._prepared is None else self._prepared
        key = (prepare, probe.estimator.learn, probe.source_need, probe.target_need)
        if key in known:
            return known[key]
        if probe.estimator.samples_per_cycle and self._signals.n_times > LONG:
            known[key] = self._prepare_in_pieces(task, source, target)
        else:
            known[key] = self._prepare(lambda s, t: prepare(s, t, task.setting), source, target)
        return known[key]

    def _prepare_in_pieces(self, task: Task, source: Array, target: Array) -> tuple[Array, Array]:
        prepare, setting = task.estimator.prepare, task.setting
        assert prepare is not None

        def prepared(wider: slice) -> Sequence[Array]:
            sides = (read(side, wider.start, wider.stop - wider.start) for side in (source, target))
            return prepare(*sides, setting)

        margin = settling_samples(setting.sfreq, setting.source_band)
        pieces = overlapping(self._signals.bounds, LONG // 8, margin)
        return joined_pieces(
            ((piece, prepared(piece.wider)) for _, piece in pieces),
            self._signals.n_times,
            on_disk=is_on_disk(source) or is_on_disk(target),
        )

    def _prepare(
        self, step: Callable[..., Any], source: Array, target: Array
    ) -> tuple[Array, Array]:
        stretches = end_to_end(sizes(self._signals.spans))
        if not (is_on_disk(source) or is_on_disk(target)):
            first, second = by_span(step, stretches, source, target)
            return first, second
        sides = source, target
        results: list[Array] = []
        for group, row in np.ndindex(
            len(source), max(source.shape[CHANNEL_AXIS], target.shape[CHANNEL_AXIS])
        ):
            rows = [min(row, side.shape[CHANNEL_AXIS] - 1) for side in sides]
            parts = by_span(
                step, stretches, *(s[group, r] for s, r in zip(sides, rows, strict=True))
            )
            results = results or [
                allocate(s.shape, p.dtype, True) for s, p in zip(sides, parts, strict=True)
            ]
            for into, at, part in zip(results, rows, parts, strict=True):
                into[group, at] = part
            for array in (*sides, *results):
                release(array)
        return results[0], results[1]

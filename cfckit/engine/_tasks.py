"""The unit of work: measures that are evaluated in one call, and the series that they read."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfckit.core._components import Estimator, Setting
from cfckit.engine._axes import CHANNEL_AXIS, TIME_AXIS, Array, Index
from cfckit.engine._nulls import Null
from cfckit.engine._padding import settling_samples
from cfckit.engine._pairs import Layout
from cfckit.engine._parts import Tile
from cfckit.engine._plan import Measure, Plan
from cfckit.engine._series import Need, Series, by_span, decompose_channels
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
from cfckit.io._spans import end_to_end, sizes, spread

_LEARNING_CHANNELS = 32
_STACKED_TARGETS = 96


class Task(NamedTuple):
    """Measures of one plan, with one estimator and one source band. Their targets are stacked."""

    plan: Plan
    plan_index: int
    indices: list[int]
    setting: Setting

    @property
    def measures(self) -> list[Measure]:
        return [self.plan.measures[index] for index in self.indices]

    @property
    def estimator(self) -> Estimator:
        return self.plan.measures[self.indices[0]].estimator

    @property
    def null(self) -> Null:
        """For tasks that are tested."""
        assert self.plan.null is not None
        return self.plan.null


def make_tasks(plans: Sequence[Plan], settings: Sequence[list[Setting]]) -> list[Task]:
    """The tasks, in the order of plans and measures."""
    return [
        Task(plan, number, indices, settings[number][indices[0]])
        for number, plan in enumerate(plans)
        for indices in _stacks(plan)
    ]


def _stacks(plan: Plan) -> Iterator[list[int]]:
    """The measures in order, with those together whose targets can share a source.

    A source with few targets would leave the vector registers part empty.
    """
    n_targets, most = plan.layout.shape.n_targets, 1
    if n_targets == 1:
        most = len(plan.measures)
    elif plan.null and plan.null.is_shifted and len(plan.windows) > 1:
        most = max(1, _STACKED_TARGETS // n_targets)

    def key(index: int) -> Any:
        measure = plan.measures[index]
        is_alone = plan.streams or measure.estimator.prepare or measure.estimator.details
        return index if is_alone else (measure.estimator, measure.source)

    for _, run in itertools.groupby(range(len(plan.measures)), key):
        indices = list(run)
        yield from (indices[first : first + most] for first in range(0, len(indices), most))


def bundles(tasks: Sequence[Task]) -> list[list[Task]]:
    """The tasks in order, with those together that had best share the moving of one source.

    Unequal segments are moved anew for each surrogate, which costs more than a target does.
    """

    def key(index: int) -> Any:
        task, null = tasks[index], tasks[index].plan.null
        is_moved = null and null.is_shifted and null.exchange and not null.exchange.is_even
        if is_moved and task.plan.layout.shape.n_targets * len(task.indices) == 1:
            return task.plan_index, task.estimator, task.measures[0].source
        return index

    return [[tasks[i] for i in run] for _, run in itertools.groupby(range(len(tasks)), key)]


def learn_settings(plan: Plan, pool: Threads) -> list[Setting]:
    """Each measure's setting, with what its estimator learns from channels spread over all.

    Where channels differ in their gaps, it learns from those that hold most signal between them.
    """
    signals, learners = plan.signals, [each for each in plan.measures if each.estimator.learn]
    alike = max(signals.alike(), key=lambda rows: len(rows) * sizes(signals.good(rows[0])).sum())
    rows = np.array(alike)[spread(len(alike), _LEARNING_CHANNELS)]
    signals = signals.without_gaps(alike[:1])
    needs = [need for measure in learners for need in (measure.source_need, measure.target_need)]
    series = decompose_channels(rows, signals, plan.decomposition, needs, pool) if needs else {}

    def of(measure: Measure) -> Setting:
        setting = Setting(signals.sfreq, measure.source.edges, measure.target.edges)
        if measure.estimator.learn is None:
            return setting
        sides = series[measure.source_need], series[measure.target_need]
        return dataclasses.replace(setting, learned=measure.estimator.learn(*sides, setting))

    return list(pool.map(of, plan.measures) if learners else map(of, plan.measures))


class Inputs:
    """The series of one tile, (n_groups, n_channels, n_times), as each task's estimator wants them.

    With `share`, estimators that have the same preparation step run it once.
    """

    def __init__(self, sources: Series, targets: Series, signals: Signals, *, share: bool) -> None:
        self._sources, self._targets, self._signals = sources, targets, signals
        self._prepared: dict[Any, tuple[Array, Array]] | None = {} if share else None

    def unprepared(self, task: Task) -> tuple[Array, Array]:
        """The series that the estimator names as its inputs, with the measures' targets stacked."""
        source = self._sources[task.measures[0].source_need]
        targets = [self._targets[measure.target_need] for measure in task.measures]
        if len(targets) == 1:
            return source, targets[0]
        stacked = np.concatenate(targets, CHANNEL_AXIS)
        for target in targets:
            release(target)
        return source, stacked

    def of(self, task: Task) -> tuple[Array, Array]:
        """The series that the estimator's score gets."""
        source, target = self.unprepared(task)
        measure, estimator = task.measures[0], task.estimator  # a task that prepares has one
        if estimator.prepare is None:
            return source, target
        known = {} if self._prepared is None else self._prepared
        key = estimator.prepare, estimator.learn, measure.source_need, measure.target_need
        if key not in known:
            known[key] = _prepared(task, self._signals, source, target)
        return known[key]


def _prepared(task: Task, signals: Signals, source: Array, target: Array) -> tuple[Array, Array]:
    """`prepare` on each segment: whole, in overlapping pieces or, from disk, channel by channel."""
    sides, setting = (source, target), task.setting
    on_disk, segments = any(map(is_on_disk, sides)), end_to_end(sizes(signals.spans))

    def prepare(*series: Array) -> tuple[Array, Array]:
        assert task.estimator.prepare is not None
        return task.estimator.prepare(*series, setting)

    if task.estimator.samples_per_cycle and signals.n_times > LONG:
        margin = settling_samples(setting.sfreq, setting.source_band)
        pieces = (
            (p, prepare(*(read(s, p.wider.start, p.wider.stop - p.wider.start) for s in sides)))
            for _, p in overlapping(signals.bounds, LONG // 8, margin)
        )
        return joined_pieces(pieces, signals.n_times, on_disk=on_disk)
    if not on_disk:
        source, target = by_span(prepare, segments, source, target)
        return source, target
    results: list[Array] = []
    for group, row in np.ndindex(len(source), max(side.shape[CHANNEL_AXIS] for side in sides)):
        a, b = (min(row, side.shape[CHANNEL_AXIS] - 1) for side in sides)
        x, y = by_span(prepare, segments, source[group, a], target[group, b])
        if not results:
            results = [allocate(source.shape, x.dtype, True), allocate(target.shape, y.dtype, True)]
        results[0][group, a], results[1][group, b] = x, y
        for array in (*sides, *results):
            release(array)
    return results[0], results[1]


class StripSeries:
    """Decomposes the channels of plans that differ only in their measures and windows.

    Each channel is filtered at most once per band as a source, and once as a target. Sources are
    held for as long as the strips stay in the same groups, and targets are not held at all.
    """

    def __init__(self, plans: Sequence[Plan], pool: Threads) -> None:
        measures = [measure for plan in plans for measure in plan.measures]
        self._plan, self._pool = plans[0], pool
        self._source_needs = list(dict.fromkeys(measure.source_need for measure in measures))
        self._target_needs = list(dict.fromkeys(measure.target_need for measure in measures))
        self.n_series = len(self._source_needs) + len(self._target_needs)  # of a channel pair
        self._held_groups: slice | None = None
        self._held: Series = {}

    def inputs(self, strip: list[Tile]) -> list[Inputs]:
        """For each tile of the strip."""
        targets, signals = self._targets(strip[0].groups, strip[0].targets), self._plan.signals
        sources = [{n: self._held[n][:, t.sources] for n in self._source_needs} for t in strip]
        return [Inputs(each, targets, signals, share=False) for each in sources]

    def _targets(self, groups: slice, columns: slice) -> Series:
        """The series of a strip's targets. Those of its sources are then held."""
        plan, pairs = self._plan, self._plan.layout.take(groups, slice(None), columns)

        def decomposed(rows: Index, needs: list[Need], signals: Signals = plan.signals) -> Series:
            method, partners = plan.decomposition, pairs.sources
            return decompose_channels(rows, signals, method, needs, self._pool, partners)

        def are_alike(layout: Layout) -> bool:
            """Whether the sources are the very signals that the targets are."""
            return not plan.reverse_source and np.array_equal(layout.sources, layout.targets)

        if groups != self._held_groups:
            self._held, self._held_groups = {}, groups
            if are_alike(pairs):
                self._held = decomposed(pairs.sources, self._source_needs + self._target_needs)
                return self._held
            signals = _reversed(plan.signals) if plan.reverse_source else plan.signals
            self._held = decomposed(pairs.sources, self._source_needs, signals)
        if are_alike(plan.layout) and set(self._target_needs) <= set(self._source_needs):
            return {need: self._held[need][:, columns] for need in self._target_needs}
        return decomposed(pairs.targets, self._target_needs)


def _reversed(signals: Signals) -> Signals:
    # Reversed in place, an epoch's steady rhythm would still fit that epoch's envelope.
    _, n_samples = signals.samples.shape
    return dataclasses.replace(
        signals,
        samples=np.flip(signals.samples, TIME_AXIS),
        # The last span comes first, and each one's stop becomes its start.
        spans=n_samples - np.flip(signals.spans),
        unbroken=n_samples - np.flip(signals.unbroken),
    )

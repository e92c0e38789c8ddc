"""The unit of work: probes that are evaluated in one call, and the series that they read."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Estimator, Setting
from cfckit.engine._plan import Plan, Probe
from cfckit.engine._series import Series, by_stretch
from cfckit.io._signals import Signals

Array = NDArray[Any]


class Task(NamedTuple):
    """Probes of one plan, with one estimator and one source band. Their targets are stacked."""

    plan: Plan
    plan_index: int
    indices: list[int]

    @property
    def probes(self) -> list[Probe]:
        return [self.plan.probes[index] for index in self.indices]

    @property
    def estimator(self) -> Estimator:
        return self.plan.probes[self.indices[0]].estimator


def make_tasks(plans: Sequence[Plan]) -> list[Task]:
    """The tasks, in the order of plans and probes."""
    tasks = []
    for number, plan in enumerate(plans):
        keys = [
            # A source with a single target would leave the vector registers nearly empty.
            (probe.estimator, probe.source)
            if plan.layout.shape[2] == 1 and probe.estimator.prepare is None
            else index
            for index, probe in enumerate(plan.probes)
        ]
        runs = itertools.groupby(range(len(keys)), keys.__getitem__)
        tasks += [Task(plan, number, list(indices)) for _, indices in runs]
    return tasks


class Inputs:
    """The series of one tile, (n_groups, n_channels, n_times), as each task's estimator wants them.

    With `share`, estimators that have the same preparation step run it once.
    """

    def __init__(self, sources: Series, targets: Series, signals: Signals, *, share: bool) -> None:
        self._sources, self._targets, self._signals = sources, targets, signals
        self._prepared: dict[Any, tuple[Array, Array]] | None = {} if share else None

    def of(self, task: Task) -> tuple[Array, Array]:
        probe, *others = task.probes
        source, target = self._sources[probe.source_need], self._targets[probe.target_need]
        if others:
            return source, np.concatenate([self._targets[p.target_need] for p in task.probes], 1)
        prepare = probe.estimator.prepare
        if prepare is None:
            return source, target
        known = {} if self._prepared is None else self._prepared
        key = (prepare, probe.source_need, probe.target_need)
        if key not in known:
            setting = Setting(self._signals.sfreq, probe.source.edges, probe.target.edges)
            first, second = by_stretch(
                lambda s, t: prepare(s, t, setting), self._signals, source, target
            )
            known[key] = first, second
        return known[key]

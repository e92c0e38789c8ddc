"""Streaming the results of plans, tile by tile, on all threads."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.engine._inference import Outcome, details_of, infer
from cfckit.engine._pairs import Tile
from cfckit.engine._parts import Part, split
from cfckit.engine._plan import Plan
from cfckit.engine._redraw import Rows, against_redrawn
from cfckit.engine._series import Need, Series, decompose_channels
from cfckit.engine._spill import STRETCH
from cfckit.engine._tasks import Inputs, Task, learn_settings, make_tasks
from cfckit.engine._threads import Threads
from cfckit.io._signals import Signals

# Tiles depend on the job alone, never on the number of threads, and so do the results.
_TILE_CELLS = 64 * 64
_TILE_VALUES = 50_000_000
_STRIP_SAMPLES = 80_000_000
_FEWEST_TASKS = 4


class Piece(NamedTuple):
    """The outcome of one probe of one plan, on one tile.

    `place` indexes the plan's (windows, groups, sources, targets), and `rows` are the channels.
    """

    plan: int
    probe: int
    place: tuple[Any, ...]
    rows: Rows
    outcome: Outcome
    details: Mapping[str, NDArray[Any]]


def scan(plans: Sequence[Plan], pool: Threads) -> Iterator[Piece]:
    """Yield each tile's outcome for every probe in turn. Windows in a gap are in no tile."""
    shares = split(plans)
    needed = {part.number for parts in shares for part in parts}
    settings = {number: learn_settings(plans[number], pool) for number in sorted(needed)}
    for parts in shares:
        yield from _scan_parts(parts, [settings[part.number] for part in parts], pool)


def _scan_parts(
    parts: Sequence[Part], settings: Sequence[list[Setting]], pool: Threads
) -> Iterator[Piece]:
    """The parts differ only in their probes and windows, and share the filtering.

    Each channel is filtered once per band as a source, and once as a target. Sources are held for
    as long as they are needed, and targets one strip at a time.
    """
    plans = [part.plan for part in parts]
    plan, tasks = plans[0], make_tasks(plans, settings)
    layout, signals = plan.layout, plan.signals
    probes = [probe for each in plans for probe in each.probes]
    source_needs = list(dict.fromkeys(probe.source_need for probe in probes))
    target_needs = list(dict.fromkeys(probe.target_need for probe in probes))
    source_signals = _reversed(signals) if plan.reverse_source else signals

    def prepare(rows: NDArray[np.intp], data: Signals, needs: list[Need]) -> Series:
        return decompose_channels(rows, data, plan.decomposition, needs, pool, source_rows)

    held: slice | None = None
    alike = np.array_equal(layout.sources, layout.targets) and not plan.reverse_source
    alike = alike and set(target_needs) <= set(source_needs)
    for tiles in layout.strips(*_tile_limits(plans, len(source_needs) + len(target_needs))):
        groups, _, columns = tiles[0]
        source_rows, target_rows = layout.sources[groups], layout.targets[groups, columns]
        if held != groups and not plan.reverse_source and np.array_equal(source_rows, target_rows):
            sources = targets = prepare(source_rows, signals, source_needs + target_needs)
        else:
            if held != groups:
                sources = prepare(source_rows, source_signals, source_needs)
            if alike:
                targets = {need: sources[need][:, columns] for need in target_needs}
            else:
                targets = prepare(target_rows, signals, target_needs)
        held = groups
        inputs = [
            Inputs(
                {need: sources[need][:, rows] for need in source_needs},
                targets,
                signals,
                share=False,
            )
            for _, rows, _ in tiles
        ]
        outcomes = pool.map(_run, [(task, each) for each in inputs for task in tasks])
        for tile, tile_inputs in zip(tiles, inputs, strict=True):
            rows = source_rows[:, tile[1]], target_rows
            found: Any = (next(outcomes) for _ in tasks)
            if plan.null and plan.null.shifts is None:
                observed, details = zip(*found, strict=True)
                values = [outcome.value for outcome in observed]
                tested = against_redrawn(tasks, values, rows, tile_inputs, pool)
                found = zip(tested, details, strict=True)
            for task, (outcome, extra) in zip(tasks, found, strict=True):
                yield from _pieces(task, parts[task.plan_index], tile, outcome, extra, rows)
        del targets, inputs, tile_inputs, outcomes


def _run(work: tuple[Task, Inputs]) -> tuple[Outcome, Mapping[str, NDArray[Any]]]:
    task, inputs = work
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        series = inputs.of(task)
        outcome = infer(task.plan, task.estimator, *series)
        return outcome, details_of(task.plan, task.estimator, outcome.value, *series, task.setting)


def _pieces(
    task: Task, part: Part, tile: Tile, outcome: Outcome, details: Mapping[str, Any], rows: Rows
) -> Iterator[Piece]:
    """Take a task's stacked targets apart."""
    width, place = rows[1].shape[1], part.place(tile)
    for position, probe in enumerate(task.indices):
        columns = slice(position * width, (position + 1) * width)
        arrays: list[Any] = [array[..., columns] for array in outcome if array is not None]
        extra = {name: np.where(np.isnan(arrays[0]), np.nan, v) for name, v in details.items()}
        yield Piece(part.number, probe, place, rows, Outcome(*arrays), extra)


def _tile_limits(plans: Sequence[Plan], n_series: int) -> tuple[int, int]:
    """The most channel pairs in a tile, and the most targets in a strip."""
    layout, n_times = plans[0].layout, plans[0].signals.n_times
    n_probes = sum(len(plan.probes) for plan in plans)
    cells = min(_TILE_CELLS, _TILE_VALUES // sum(len(p.probes) * len(p.windows) for p in plans))
    if layout.shape[0] == 1 and n_probes < _FEWEST_TASKS:
        cells = min(cells, max(64, math.prod(layout.shape) * n_probes // _FEWEST_TASKS))
    if all(plan.streams for plan in plans):
        n_times = STRETCH
    width = _STRIP_SAMPLES // (max(n_series, 16) * n_times)
    return max(1, cells), max(1, width)


def _reversed(signals: Signals) -> Signals:
    # Reversed in place, an epoch's steady rhythm would still fit that epoch's envelope.
    end = signals.samples.shape[1]
    spans, unbroken = (end - each[::-1, ::-1] for each in (signals.spans, signals.unbroken))
    return dataclasses.replace(
        signals, samples=signals.samples[:, ::-1], spans=spans, unbroken=unbroken
    )

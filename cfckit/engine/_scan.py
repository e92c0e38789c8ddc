"""Streaming a plan's results, tile by tile, on all threads."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import listing, warn
from cfckit.engine._inference import Outcome, infer
from cfckit.engine._pairs import Tile
from cfckit.engine._plan import Plan, Probe
from cfckit.engine._series import Need, decompose_channels
from cfckit.engine._threads import Threads
from cfckit.engine._windows import flat_windows
from cfckit.io._signals import Signals

Series = dict[Need, NDArray[Any]]

# Tiles depend on the job alone, never on the number of threads, and so do the results.
_TILE_CELLS = 64 * 64
_TILE_VALUES = 50_000_000
_STRIP_SAMPLES = 80_000_000
_FEWEST_TASKS = 8


def scan(plan: Plan, pool: Threads) -> Iterator[tuple[Tile, int, Outcome]]:
    """Yield each tile's outcome for every probe in turn, with the probe's index.

    Each channel is filtered once per band as a source, and once as a target. Sources are held
    for as long as they are needed, and targets one strip at a time.
    """
    layout, signals = plan.layout, plan.signals
    flat = flat_windows(signals, plan.windows)
    used = np.union1d(layout.sources, layout.targets)
    if names := [signals.channels[row] for row in used if flat[:, row].any()]:
        warn(f"The signal is constant in windows of {listing(names)}. Coupling there is NaN.")
    source_needs = list(dict.fromkeys(probe.source_need for probe in plan.probes))
    target_needs = list(dict.fromkeys(probe.target_need for probe in plan.probes))
    source_signals = _reversed(signals) if plan.reverse_source else signals

    def prepare(rows: NDArray[np.intp], data: Signals, needs: list[Need]) -> Series:
        return decompose_channels(rows, data, plan.decomposition, needs, pool)

    held: slice | None = None
    for tiles in layout.strips(*_tile_limits(plan, len(source_needs) + len(target_needs))):
        groups, _, columns = tiles[0]
        rows, target_rows = layout.sources[groups], layout.targets[groups, columns]
        if held != groups and not plan.reverse_source and np.array_equal(rows, target_rows):
            sources = targets = prepare(rows, signals, source_needs + target_needs)
        else:
            if held != groups:
                sources = prepare(rows, source_signals, source_needs)
            targets = prepare(target_rows, signals, target_needs)
        held = groups
        tasks = [(tile, probe) for tile in tiles for probe in plan.probes]
        outcomes = pool.map(functools.partial(_run, plan, sources, targets, flat), tasks)
        for index, outcome in enumerate(outcomes):
            yield tasks[index][0], index % len(plan.probes), outcome
        del targets, outcomes


def _run(
    plan: Plan, sources: Series, targets: Series, flat: NDArray[np.bool_], task: tuple[Tile, Probe]
) -> Outcome:
    (groups, rows, columns), probe = task
    source, target = sources[probe.source_need][:, rows], targets[probe.target_need]
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        outcome = infer(plan, probe.estimator, source, target)
    if flat.any():
        undefined = (
            flat[:, plan.layout.sources[groups, rows], None]
            | flat[:, plan.layout.targets[groups, columns]][:, :, None]
        )
        for values in outcome:
            if values is not None:
                values[undefined] = np.nan
    return outcome


def _tile_limits(plan: Plan, n_series: int) -> tuple[int, int]:
    """The most channel pairs in a tile, and the most targets in a strip."""
    n_probes, n_times = len(plan.probes), plan.signals.data.shape[1]
    cells = min(_TILE_CELLS, _TILE_VALUES // (n_probes * len(plan.windows)))
    if plan.layout.shape[0] == 1 and n_probes < _FEWEST_TASKS:
        cells = min(cells, max(64, math.prod(plan.layout.shape) * n_probes // _FEWEST_TASKS))
    width = _STRIP_SAMPLES // (max(n_series, 16) * n_times)
    return max(1, cells), max(1, width)


def _reversed(signals: Signals) -> Signals:
    parts = [signals.data[:, stretch][:, ::-1] for stretch in signals.stretches]
    return dataclasses.replace(signals, data=np.concatenate(parts, axis=1))

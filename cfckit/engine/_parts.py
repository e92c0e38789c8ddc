"""Cutting a plan into parts without gaps, a part into strips, and a strip into tiles.

Estimators never meet a gap. Each pair of channels is analysed on the samples that both have, with
surrogates made from those samples. Tiles depend on the job alone, never on the number of threads,
and so do the results.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfckit.core._errors import InputError, listing, warn
from cfckit.engine._axes import Channels, Index, Place
from cfckit.engine._null_planning import replan_null
from cfckit.engine._nulls import Null
from cfckit.engine._pairs import Layout
from cfckit.engine._plan import Plan
from cfckit.engine._spill import EXCERPT
from cfckit.engine._windows import avoiding_gaps

_ALL = slice(None)
_TILE_PAIRS = 64 * 64
_TILE_VALUES = 50_000_000
_STRIP_SAMPLES = 80_000_000
_FEWEST_SERIES = 16  # that a strip is sized for
_FEWEST_TASKS = 4  # tiles are made smaller to give the threads so many,
_FEWEST_PAIRS = 64  # but no smaller than this
_LANES = 16  # matrix products are fastest on whole vector registers


class Tile(NamedTuple):
    """The channel pairs that an estimator gets at once, as slices of a layout."""

    groups: slice
    sources: slice
    targets: slice

    def channels(self, layout: Layout) -> Channels:
        return Channels(
            layout.sources[self.groups, self.sources], layout.targets[self.groups, self.targets]
        )


class Strip(NamedTuple):
    """The tiles that share their targets. Between them, they have all sources of their groups."""

    groups: slice
    targets: slice
    tiles: list[Tile]

    def channels(self, layout: Layout) -> Channels:
        return Tile(self.groups, _ALL, self.targets).channels(layout)


def strips(plans: Sequence[Plan], n_series: int) -> Iterator[Strip]:
    """The strips of plans that share a layout, and need `n_series` series of each channel pair."""
    n_groups, n_sources, n_targets = plans[0].layout.shape
    most_pairs, most_targets = _most_pairs_in_a_tile(plans), _most_targets(plans, n_series)
    if n_groups > 1:  # each group is then one pair
        for groups in _cut_evenly(n_groups, min(most_pairs, most_targets)):
            yield Strip(groups, _ALL, [Tile(groups, _ALL, _ALL)])
        return
    width = min(n_targets, most_targets, math.isqrt(most_pairs))
    if _LANES < width < n_targets:
        width -= width % _LANES
    for first in range(0, n_targets, width):
        targets = slice(first, first + width)
        tiles = [
            Tile(_ALL, sources, targets) for sources in _cut_evenly(n_sources, most_pairs // width)
        ]
        yield Strip(_ALL, targets, tiles)


def _most_pairs_in_a_tile(plans: Sequence[Plan]) -> int:
    shape = plans[0].layout.shape
    n_measures = sum(len(plan.measures) for plan in plans)
    values_per_pair = sum(len(plan.measures) * len(plan.windows) for plan in plans)
    most = min(_TILE_PAIRS, _TILE_VALUES // values_per_pair)
    if shape.n_groups == 1 and n_measures < _FEWEST_TASKS:
        pairs_per_task = math.prod(shape) * n_measures // _FEWEST_TASKS
        most = min(most, max(_FEWEST_PAIRS, pairs_per_task))
    return max(1, most)


def _most_targets(plans: Sequence[Plan], n_series: int) -> int:
    """How many targets' series fit into memory together."""
    n_times = EXCERPT if all(plan.streams for plan in plans) else plans[0].signals.n_times
    return max(1, _STRIP_SAMPLES // (max(n_series, _FEWEST_SERIES) * n_times))


def _cut_evenly(size: int, most: int) -> list[slice]:
    step = math.ceil(size / math.ceil(size / most))
    return [slice(first, first + step) for first in range(0, size, step)]


class Subset(NamedTuple):
    """Which of a plan's windows, groups, sources and targets a part has."""

    windows: Index
    groups: Index
    sources: Index
    targets: Index


class Part(NamedTuple):
    """A plan for a subset of the plan `number`, or for all of it."""

    plan: Plan
    number: int
    subset: Subset | None = None

    def place(self, tile: Tile) -> Place:
        """Where one of its tiles lies in the whole result."""
        if self.subset is None:
            return Place(slice(None), tile.groups, tile.sources, tile.targets)
        windows, groups, sources, targets = self.subset
        mesh = np.ix_(windows, groups[tile.groups], sources[tile.sources], targets[tile.targets])
        return Place(*mesh)


def split(plans: Sequence[Plan]) -> list[list[Part]]:
    """The parts, in lists that can share their filtering. What is in no part stays NaN."""
    sharing: dict[tuple[Any, ...], list[Part]] = {}
    for number, plan in enumerate(plans):
        for part in _parts(plan, number):
            signals, layout = part.plan.signals, part.plan.layout
            arrays = signals.unbroken, signals.spans, layout.sources, layout.targets
            key = layout.shape, *(array.tobytes() for array in arrays)
            sharing.setdefault(key, []).append(part)
    return list(sharing.values())


def _parts(plan: Plan, number: int) -> list[Part]:
    signals = plan.signals
    has_gaps = any(len(signals.gaps[row]) for row in plan.layout.rows)
    if not has_gaps and not np.ptp(plan.windows.lengths):
        return [Part(plan, number)]
    parts, short = [], set()
    for (groups, sources, targets), layout in _blocks(plan):
        ends = [layout.sources[0, 0], layout.targets[0, 0]]
        if (found := avoiding_gaps(plan.windows, signals, ends)) is None:
            continue
        which, gapless, all_windows = found
        for chosen, windows in all_windows.by_length():
            try:
                null = plan.null and replan_null(plan.null, gapless, windows)
            except InputError:
                null = None
            if _size(null) < _size(plan.null):
                short |= {row for row in layout.rows if len(signals.good(row)) > 0}
            if null or not plan.null:
                part = dataclasses.replace(
                    plan, signals=gapless, layout=layout, windows=windows, null=null
                )
                parts.append(Part(part, number, Subset(which[chosen], groups, sources, targets)))
    if names := [signals.channels[r] for r in sorted(short) if signals.channels[r] in signals.lost]:
        warn(
            f"The gaps of {listing(names)} leave too little signal for all the surrogates. Their "
            "p-values rest on fewer; without any, results are NaN."
        )
    return parts


def _size(null: Null | None) -> int:
    return min(null.size, null.wanted) if null else 0


def _blocks(plan: Plan) -> Iterator[tuple[tuple[Index, Index, Index], Layout]]:
    """Layouts in which all sources have the same gaps, and so have all targets."""
    layout, kind = plan.layout, np.zeros(len(plan.signals.channels), np.intp)
    for label, rows in enumerate(plan.signals.alike(layout.rows)):
        kind[rows] = label
    sources, targets, only = kind[layout.sources], kind[layout.targets], np.arange(1)
    if len(sources) > 1:
        both = sources[:, 0] * len(kind) + targets[:, 0]
        blocks = [(groups, only, only) for groups in _equal(both)]
    else:
        blocks = list(itertools.product([only], _equal(sources[0]), _equal(targets[0])))
    for groups, rows_, columns in blocks:
        sides = layout.sources[np.ix_(groups, rows_)], layout.targets[np.ix_(groups, columns)]
        yield (groups, rows_, columns), Layout(*sides, layout.dims, layout.coords)


def _equal(labels: Index) -> list[Index]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]

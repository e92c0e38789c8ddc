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
from cfckit.engine._axes import Index
from cfckit.engine._null_planning import replan_null
from cfckit.engine._nulls import Null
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


def strips(plans: Sequence[Plan], n_series: int) -> Iterator[list[Tile]]:
    """The tiles of plans that share a layout, and need `n_series` series of each channel pair.

    A strip's tiles share their targets. Between them, they have all sources of their groups.
    """
    n_groups, n_sources, n_targets = plans[0].layout.shape
    n_times = EXCERPT if all(plan.streams for plan in plans) else plans[0].signals.n_times
    most_targets = max(1, _STRIP_SAMPLES // (max(n_series, _FEWEST_SERIES) * n_times))
    most_pairs = _most_pairs_in_a_tile(plans)
    if n_groups > 1:  # each group is then one pair
        for groups in cut_evenly(n_groups, min(most_pairs, most_targets)):
            yield [Tile(groups, _ALL, _ALL)]
        return
    width = min(n_targets, most_targets, math.isqrt(most_pairs))
    if _LANES < width < n_targets:
        width -= width % _LANES
    for first in range(0, n_targets, width):
        targets = slice(first, first + width)
        yield [Tile(_ALL, rows, targets) for rows in cut_evenly(n_sources, most_pairs // width)]


def _most_pairs_in_a_tile(plans: Sequence[Plan]) -> int:
    shape = plans[0].layout.shape
    n_measures = sum(len(plan.measures) for plan in plans)
    values_per_pair = sum(len(plan.measures) * len(plan.windows) for plan in plans)
    most = min(_TILE_PAIRS, _TILE_VALUES // values_per_pair)
    if shape.n_groups == 1 and n_measures < _FEWEST_TASKS:
        pairs_per_task = math.prod(shape) * n_measures // _FEWEST_TASKS
        most = min(most, max(_FEWEST_PAIRS, pairs_per_task))
    return max(1, most)


def cut_evenly(size: int, most: int) -> list[slice]:
    step = math.ceil(size / math.ceil(size / most))
    return [slice(first, first + step) for first in range(0, size, step)]


class Part(NamedTuple):
    """A plan for all of the plan `number`, or for some windows, groups, sources and targets."""

    plan: Plan
    number: int
    subset: tuple[Index, Index, Index, Index] | None = None

    def place(self, tile: Tile) -> tuple[Any, ...]:
        """One of its tiles, as an index into the values of the whole plan."""
        if self.subset is None:
            return _ALL, *tile
        windows, groups, sources, targets = self.subset
        return np.ix_(windows, groups[tile.groups], sources[tile.sources], targets[tile.targets])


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
    for block in _blocks(plan):
        layout = plan.layout.take(*block)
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
                short |= set(layout.rows) & set(signals.live)
            if null or not plan.null:
                part = dataclasses.replace(
                    plan, signals=gapless, layout=layout, windows=windows, null=null
                )
                parts.append(Part(part, number, (which[chosen], *block)))
    if names := [signals.channels[r] for r in sorted(short) if signals.channels[r] in signals.lost]:
        warn(
            f"The gaps of {listing(names)} leave too little signal for all the surrogates. Their "
            "p-values rest on fewer; without any, results are NaN."
        )
    return parts


def _size(null: Null | None) -> int:
    return min(null.size, null.wanted) if null else 0


def _blocks(plan: Plan) -> list[tuple[Index, Index, Index]]:
    """Groups, sources and targets, such that the channels of each side have the same gaps."""
    layout, kind = plan.layout, np.zeros(len(plan.signals.channels), np.intp)
    for label, rows in enumerate(plan.signals.alike(layout.rows)):
        kind[rows] = label
    sources, targets, only = kind[layout.sources], kind[layout.targets], np.arange(1)
    if len(sources) > 1:
        both = sources[:, 0] * len(kind) + targets[:, 0]
        return [(groups, only, only) for groups in _equal(both)]
    return list(itertools.product([only], _equal(sources[0]), _equal(targets[0])))


def _equal(labels: Index) -> list[Index]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]

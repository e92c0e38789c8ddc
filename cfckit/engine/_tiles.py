"""Cutting the channel pairs into strips, and the strips into tiles.

Tiles depend on the job alone, never on the number of threads, and so do the results.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cfckit.engine._axes import Channels
from cfckit.engine._pairs import Layout
from cfckit.engine._plan import Plan
from cfckit.engine._spill import EXCERPT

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
        tiles = [Tile(_ALL, own, targets) for own in _cut_evenly(n_sources, most_pairs // width)]
        yield Strip(_ALL, targets, tiles)


def _most_pairs_in_a_tile(plans: Sequence[Plan]) -> int:
    shape = plans[0].layout.shape
    n_probes = sum(len(plan.probes) for plan in plans)
    values_per_pair = sum(len(plan.probes) * len(plan.windows) for plan in plans)
    most = min(_TILE_PAIRS, _TILE_VALUES // values_per_pair)
    if shape.n_groups == 1 and n_probes < _FEWEST_TASKS:
        pairs_per_task = math.prod(shape) * n_probes // _FEWEST_TASKS
        most = min(most, max(_FEWEST_PAIRS, pairs_per_task))
    return max(1, most)


def _most_targets(plans: Sequence[Plan], n_series: int) -> int:
    """How many targets' series fit into memory together."""
    n_times = EXCERPT if all(plan.streams for plan in plans) else plans[0].signals.n_times
    return max(1, _STRIP_SAMPLES // (max(n_series, _FEWEST_SERIES) * n_times))


def _cut_evenly(size: int, most: int) -> list[slice]:
    step = math.ceil(size / math.ceil(size / most))
    return [slice(first, first + step) for first in range(0, size, step)]

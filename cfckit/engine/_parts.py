"""Cutting plans into parts without gaps, whose windows have one length.

Estimators never meet a gap. Each pair of channels is analysed on the samples that both have, with
surrogates made from those samples.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, warn
from cfckit.engine._axes import Place
from cfckit.engine._null_planning import replan_null
from cfckit.engine._nulls import Null
from cfckit.engine._pairs import Layout
from cfckit.engine._plan import Plan
from cfckit.engine._tiles import Tile
from cfckit.engine._windows import avoiding_gaps

Index = NDArray[np.intp]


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
        which, own, all_windows = found
        for chosen, windows in all_windows.by_length():
            try:
                null = plan.null and replan_null(plan.null, own, windows)
            except InputError:
                null = None
            if _size(null) < _size(plan.null):
                short |= {row for row in layout.rows if len(signals.good(row)) > 0}
            if null or not plan.null:
                part = dataclasses.replace(
                    plan, signals=own, layout=layout, windows=windows, null=null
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

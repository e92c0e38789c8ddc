"""Moving the source among many stretches, so that its edges still meet the target's.

No padding makes the samples near an edge quite like the others. A free shift would part the
source's edges from the target's, and with many stretches the data would stand out for that alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, complement, end_to_end, indices, sizes

Index = NDArray[np.intp]
FEWEST = 8  # stretches that exchange places; fewer have too few orders


def has_many_edges(signals: Signals, slowest: float) -> bool:
    """Whether edges could show. Their effect adds up with their number, and noise with its root."""
    count, edge_seconds = len(signals.spans), max(1, 4 / slowest)
    return count >= FEWEST and count**2 * edge_seconds > signals.n_times / signals.sfreq


@dataclass(frozen=True)
class Exchange:
    """Stretches of like length swap their beginnings and ends. What is left between is rolled.

    Attributes
    ----------
    groups : list of ndarray
        The stretches that swap among themselves.
    heads, tails : Spans
        The two parts of each stretch that move together. They are equally long within a group.
    rest : ndarray
        The samples in neither.
    """

    groups: list[Index]
    heads: Spans
    tails: Spans
    rest: Index

    @classmethod
    def of(cls, signals: Signals, slowest: float, most_seconds: float = np.inf) -> "Exchange":
        """For these stretches, of which no more than `most_seconds` each is to move as a piece."""
        lengths = sizes(signals.spans)
        is_even = not np.ptp(lengths)
        count = 1 if is_even else max(1, len(lengths) // FEWEST)
        groups = np.array_split(np.argsort(lengths, kind="stable"), count)
        moving = lengths.copy()
        for group in () if is_even else groups:
            moving[group] = min(lengths[group].min(), most_seconds * signals.sfreq)
        tail = np.minimum(moving // 8, round(signals.sfreq / slowest / 2))
        starts, stops = end_to_end(lengths).T
        heads = np.column_stack([starts, starts + moving - tail])
        tails = np.column_stack([stops - tail, stops])
        rest = complement(np.concatenate([heads, tails]), signals.n_times)
        return cls(groups, heads, tails, indices(rest))

    @property
    def is_even(self) -> bool:
        """Whether whole stretches of one length move."""
        return not len(self.rest) and len(self.groups) == 1

    def samples(self, permutation: Callable[[int], Index], turn: float = 0) -> Index:
        """For each place, the sample that takes it. The rest goes round by the share `turn`."""
        order = np.empty(len(self.heads), np.intp)
        for group in self.groups:
            order[group] = group[permutation(len(group))]
        if self.is_even:
            return indices(np.column_stack([self.heads[order, 0], self.tails[order, 1]]))
        result = np.empty(self.tails[-1, 1], np.intp)
        for parts in (self.heads, self.tails):
            result[indices(parts)] = indices(parts[order])
        result[self.rest] = np.roll(self.rest, round(turn * len(self.rest)))
        return result

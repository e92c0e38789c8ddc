"""Moving the source among many stretches, so that its edges still meet the target's.

No padding makes the samples near an edge quite like the others. A free shift would part the
source's edges from the target's, and with many stretches the data would stand out for that alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, end_to_end, indices, sizes

Index = NDArray[np.intp]
_GROUP = 8  # stretches of unequal length that exchange places
_FEWEST_EQUAL = 5  # fewer have too few orders
_TAIL_CYCLES = 1 / 8  # of the slowest band; an edge bends the fast amplitude for about this long
_LONG_SECONDS = 5


def has_many_edges(signals: Signals, slowest: float) -> bool:
    """Whether edges could show. Their effect adds up with their number, and noise with its root."""
    count, edge_seconds = len(signals.spans), max(1, 4 / slowest)
    fewest = _GROUP if np.ptp(sizes(signals.spans)) else _FEWEST_EQUAL
    return count >= fewest and count**2 * edge_seconds > signals.n_times / signals.sfreq


def has_long_stretches(signals: Signals) -> bool:
    """Whether they are pieces of one continuous recording, and their edges a small part of them."""
    return not signals.trials and sizes(signals.spans).mean() >= _LONG_SECONDS * signals.sfreq


@dataclass(frozen=True)
class Exchange:
    """Stretches of like length take each other's places, beginning on beginning and end on end.

    What a longer stretch has to spare fills the places that a shorter one leaves open. Each splice
    makes the null a little narrower, so as much as can moves in one piece with the beginning.

    Attributes
    ----------
    places : Spans
        The stretches, end to end.
    groups : list of ndarray
        The stretches that swap among themselves.
    tail, most : int
        The samples that move with a stretch's end, and the most that move with its beginning.
    """

    places: Spans
    groups: list[Index]
    tail: int
    most: int

    @classmethod
    def of(cls, signals: Signals, slowest: float, most_seconds: float = np.inf) -> "Exchange":
        """For these stretches, of which no more than `most_seconds` each is to move as a piece."""
        lengths = sizes(signals.spans)
        count = max(1, len(lengths) // _GROUP) if np.ptp(lengths) else 1
        groups = np.array_split(np.argsort(lengths, kind="stable"), count)
        tail = round(_TAIL_CYCLES * signals.sfreq / slowest)
        most = int(min(lengths.max(), most_seconds * signals.sfreq))
        return cls(end_to_end(lengths), groups, tail, most)

    @property
    def is_even(self) -> bool:
        """Whether whole stretches of one length move."""
        return not np.ptp(sizes(self.places))

    def samples(self, permutation: Callable[[int], Index], turn: float = 0) -> Index:
        """For each place, the sample that takes it. Spare ones go round by the share `turn`."""
        order = np.empty(len(self.places), np.intp)
        for group in self.groups:
            order[group] = group[permutation(len(group))]
        places, moved = self.places, self.places[order]
        if self.is_even:
            return indices(moved)
        shared = np.minimum(sizes(places), sizes(moved))
        tail = np.minimum(self.tail, shared // 8)
        head = np.minimum(shared - tail, self.most)
        # By default all moves with the beginning. The ends and what lies between are then set.
        result = np.arange(places[-1, 1]) + np.repeat(moved[:, 0] - places[:, 0], sizes(places))
        ends, between = [], []
        for starts, stops in (places.T, moved.T):
            ends.append(indices(np.column_stack([stops - tail, stops])))
            between.append(indices(np.column_stack([starts + head, stops - tail])))
        result[ends[0]] = ends[1]
        result[between[0]] = np.roll(np.sort(between[1]), round(turn * len(between[1])))
        return result

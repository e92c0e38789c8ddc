"""The axes of the engine's arrays, by name.

Series are (n_groups, n_channels, n_times), where the channels are a group's sources or its targets.
Values are (n_windows, n_groups, n_sources, n_targets), and those of surrogates have a further axis
in front. Axes are counted from the end, so that their names hold whatever stands in front.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = NDArray[np.intp]

CHANNEL_AXIS, TIME_AXIS = -2, -1  # of series
SURROGATE_AXIS, WINDOW_AXIS, GROUP_AXIS = -5, -4, -3  # of values


class PairShape(NamedTuple):
    """The shape of one window's values."""

    n_groups: int
    n_sources: int
    n_targets: int

    @classmethod
    def of(cls, source: Array, target: Array) -> "PairShape":
        """Where these series meet."""
        n_groups, n_sources, _ = source.shape
        return cls(n_groups, n_sources, target.shape[CHANNEL_AXIS])


class Place(NamedTuple):
    """An index into values: slices, or arrays that broadcast against each other."""

    windows: slice | Index
    groups: slice | Index
    sources: slice | Index
    targets: slice | Index


class Channels(NamedTuple):
    """Channel pairs, as rows of the signals. Within a group, every source meets every target."""

    sources: Index  # (n_groups, n_sources)
    targets: Index  # (n_groups, n_targets)

    @property
    def shape(self) -> PairShape:
        n_groups, n_sources = self.sources.shape
        _, n_targets = self.targets.shape
        return PairShape(n_groups, n_sources, n_targets)

    @property
    def rows(self) -> Index:
        """The channels that take part, each once and in order."""
        return np.union1d(self.sources, self.targets)

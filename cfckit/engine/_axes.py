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

"""One vote for each participant in cross-validation, however many rows they have."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def row_weights(owner: Array) -> Array:
    """Each row's share of its participant's vote."""
    return 1 / np.bincount(owner)[owner]


def turns(owner: Array) -> list[Array]:
    """Sets of rows that hold equally many of every participant, and together hold every row.

    The first has each participant's first rows. With equal numbers of rows it is the only one.
    Averaging instead would make the rows of some less noisy, which a classifier can recognise.
    """
    counts = np.bincount(owner)
    by_participant, starts = np.argsort(owner, kind="stable"), np.cumsum(counts) - counts
    size = counts.min()
    places = (first + np.arange(size)[:, None] for first in range(0, counts.max(), size))
    return [np.sort(by_participant[starts + place % counts], axis=None) for place in places]

"""One vote for each participant, however many rows they have."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def row_weights(owner: Array) -> Array:
    """Each row's share of its participant's vote."""
    return 1 / np.bincount(owner)[owner]


def weighted_ranks(runs: Array, owner: Array) -> Array:
    """Each column's mid-ranks, counted in participants, each of whom has one vote.

    A run's expected rank does not depend on how many runs its participant has. A mean's does.
    """
    weights, ranks = row_weights(owner), np.empty(runs.shape)
    for index, column in enumerate(runs.T):
        kind = np.unique(column, return_inverse=True)[1]
        mass = np.bincount(kind, weights)
        ranks[:, index] = (np.cumsum(mass) - mass / 2)[kind]
    return ranks


def participant_means(runs: Array, owner: Array) -> Array:
    """Each participant's mean of rows that are sorted by `owner`. Equal values stay equal."""
    counts = np.bincount(owner)
    starts = np.cumsum(counts) - counts
    first = runs[starts]
    return first + np.add.reduceat(runs - first[owner], starts) / counts[:, None]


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

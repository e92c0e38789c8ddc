"""The vote of the k nearest neighbours: its guard, and its fast path."""

from typing import Annotated

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._knn import vote_shares

Neighbours = Annotated[int, Field(ge=1)]


def check_votes(counts: Array, k: int) -> None:
    """Refuse a training set with these `counts` by class if one class can never win."""
    if k > counts.sum() or counts.min() * len(counts) <= k:
        raise cfckit.InputError(
            f"A training set holds only {counts.min()} of one group, too few to win a vote among "
            f"{k} neighbours. Use more participants, or a smaller k, as in classifier=knn:k=3."
        )


def held_out_votes(distances: Array, labels: Array, folds: Array, *, k: Neighbours = 9) -> Array:
    """Sort each sample's neighbours once; every round then takes the first k outside its fold."""
    n_classes = labels.max() + 1
    label, fold = labels[0], folds[0]
    for held in np.unique(fold[fold >= 0]):
        check_votes(np.bincount(label[(fold != held) & (fold >= 0)], minlength=n_classes), k)
    # Equal distances must not favour whichever group comes first in the table.
    ties = np.random.default_rng(0).random(distances.shape)
    return vote_shares(np.lexsort((ties, distances)), labels, folds, n_classes, k)

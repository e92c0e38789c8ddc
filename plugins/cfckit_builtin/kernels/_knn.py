"""The votes of nearest neighbours, in many rounds of cross-validation."""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled_strictly


def vote_shares(order: Array, labels: Array, folds: Array, n_classes: int, k: int) -> Array:
    """Shape (n_rounds, n_samples, n_classes). `order` ranks each sample's neighbours."""
    return _votes(order.astype(np.uint32), labels, folds, n_classes, k)


@compiled_strictly
def _votes(order: Array, labels: Array, folds: Array, n_classes: int, k: int) -> Array:
    votes = np.zeros((*labels.shape, n_classes), np.float32)
    for round_ in range(len(labels)):
        label, fold = labels[round_], folds[round_]
        for sample in range(len(order)):
            missing = k
            for neighbour in order[sample]:
                trains = (fold[neighbour] != fold[sample]) & (fold[neighbour] >= 0)
                votes[round_, sample, label[neighbour]] += trains
                missing -= trains
                if missing == 0:
                    break
    return votes / np.float32(k)

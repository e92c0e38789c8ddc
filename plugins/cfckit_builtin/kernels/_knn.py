"""The votes of nearest neighbours, in many rounds of cross-validation."""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled_strictly


def vote_shares(order: Array, labels: Array, folds: Array, n_classes: int, k: int) -> Array:
    """Shape (n_rounds, n_samples, n_classes). `order` ranks each sample's neighbours."""
    kind = np.int8 if max(k, n_classes, folds.max()) < 2**7 else np.int32
    # With the rounds along the last axis, one instruction serves many of them.
    by_sample = (np.ascontiguousarray(each.astype(kind).T) for each in (labels, folds))
    votes = np.zeros((n_classes, len(order), len(labels)), kind)
    _count_votes(order.astype(np.uint32), *by_sample, k, votes)
    return np.divide(votes, k, dtype=np.float32).T


@compiled_strictly
def _count_votes(order: Array, labels: Array, folds: Array, k: int, votes: Array) -> None:
    n_classes, n_samples, n_rounds = votes.shape
    narrow = votes.dtype.type  # numba would widen every sum to 64 bits
    missing, counts = np.empty(n_rounds, narrow), np.empty(n_rounds, narrow)
    for sample in range(n_samples):
        missing[:], own = k, folds[sample]
        for neighbour in order[sample]:
            fold, label, still_missing = folds[neighbour], labels[neighbour], narrow(0)
            for at in range(n_rounds):
                trains = (fold[at] != own[at]) & (fold[at] >= narrow(0))
                counts[at] = narrow(trains & (missing[at] != narrow(0)))
            for at in range(n_rounds):
                missing[at] = narrow(missing[at] - counts[at])
                still_missing = narrow(still_missing | missing[at])
            for class_ in range(n_classes):
                into, wanted = votes[class_, sample], narrow(class_)
                for at in range(n_rounds):
                    into[at] = narrow(into[at] + narrow(counts[at] & narrow(label[at] == wanted)))
            if not still_missing:
                break

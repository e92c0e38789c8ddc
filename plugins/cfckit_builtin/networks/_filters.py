"""Rules that keep some edges of a weighted graph.

The diagonal is ignored. A directed graph is filtered on the larger of two arcs, and keeps both.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._compiling import compiled
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.networks._graphs import as_matrix


def omst(weights: Any) -> Array:
    """Orthogonal minimum spanning trees: as many as pay for their weight in efficiency.

    Lengths are 1 / weight. Of successive spanning forests that share no edge, the first k are kept
    that maximise efficiency / full efficiency − kept weight / total weight.
    """
    return _filtered(weights, lambda n, ends, sizes: _forests(n, ends, sizes, True))


def mst(weights: Any) -> Array:
    """The minimum spanning forest, with lengths of 1 / weight."""
    return _filtered(weights, lambda n, ends, sizes: _forests(n, ends, sizes, False))


def proportional(weights: Any, *, share: Annotated[float, Field(gt=0, le=1)] = 0.2) -> Array:
    """The strongest edges, up to a `share` of all pairs of nodes."""
    return _filtered(
        weights, lambda n, _, sizes: np.arange(len(sizes)) < round(share * n * (n - 1) / 2)
    )


def _filtered(weights: Any, choose: Callable[[int, Array, Array], Array]) -> Array:
    """`choose` gets the edges from the strongest, and marks those to keep."""
    matrix = as_matrix(weights)
    if (matrix < 0).any():
        raise cfckit.InputError("The graph has negative weights. Filter their magnitudes.")
    both = np.triu(np.maximum(matrix, matrix.T))
    order = np.argsort(-both[both > 0], kind="stable")
    ends = np.argwhere(both)[order]
    rows, columns = ends[choose(len(matrix), ends, both[both > 0][order])].T
    kept = np.zeros_like(matrix)
    kept[rows, columns], kept[columns, rows] = matrix[rows, columns], matrix[columns, rows]
    return kept


@compiled
def _forests(n_nodes: int, ends: Array, weights: Array, several: bool) -> Array:
    forest, lengths = np.zeros(len(ends), np.intp), np.empty((n_nodes, n_nodes))
    lengths[:] = np.inf
    full = _efficiency(lengths.copy(), ends, weights, forest == 0) if several else 1.0
    best, best_count, cost, count = -np.inf, 0, 0.0, 0
    # Efficiency never exceeds that of the whole graph, which bounds what more forests can gain.
    while 1 - cost > best and not forest.all():
        count, tree = count + 1, np.arange(n_nodes)
        for edge in range(len(ends)):
            a, b = tree[ends[edge, 0]], tree[ends[edge, 1]]
            if a != b and not forest[edge]:
                forest[edge] = count
                for node in range(n_nodes):
                    tree[node] = a if tree[node] == b else tree[node]
        if not several:
            return forest == 1
        cost += weights[forest == count].sum() / weights.sum()
        merit = _efficiency(lengths, ends, weights, forest == count) / full - cost
        if merit > best:
            best, best_count = merit, count
    return (forest > 0) & (forest <= best_count)


@compiled
def _efficiency(lengths: Array, ends: Array, weights: Array, added: Array) -> float:
    """Add edges to the shortest `lengths`, by Floyd and Warshall, and sum their inverses."""
    for edge in np.flatnonzero(added):
        a, b = ends[edge, 0], ends[edge, 1]
        lengths[a, b] = lengths[b, a] = min(lengths[a, b], 1 / weights[edge])
    for via, start in np.ndindex(lengths.shape):
        first, onward, row = lengths[start, via], lengths[via], lengths[start]
        if first < np.inf and start != via:
            for stop in range(len(row)):
                row[stop] = min(row[stop], first + onward[stop])
    total = 0.0
    for start in range(len(lengths)):
        for stop in range(start):
            total += float(1 / lengths[start, stop])
    return total


FILTERS = [
    cfckit.NetworkFilter(
        "omst",
        omst,
        title="orthogonal minimum spanning trees",
        reference=cite("dimitriadis2017topological"),
    ),
    cfckit.NetworkFilter("mst", mst, title="the minimum spanning tree"),
    cfckit.NetworkFilter("proportional", proportional, title="a proportional threshold"),
]

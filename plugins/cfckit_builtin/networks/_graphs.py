"""Graphs as users give them."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import Array


def as_matrix(graph: Any) -> Array:
    """The weights of an array or a networkx graph, without the diagonal."""
    if hasattr(graph, "is_directed"):
        import networkx as nx

        graph = nx.to_numpy_array(graph)
    try:
        matrix = np.array(graph.toarray() if hasattr(graph, "toarray") else graph, float)
    except (TypeError, ValueError):
        matrix = np.empty(1)
    matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else matrix
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise cfckit.InputError(
            "A graph is a square matrix of numbers or a networkx graph, not a "
            f"{type(graph).__name__} of this shape. Pass one graph at a time."
        )
    np.fill_diagonal(matrix, 0)
    if not np.isfinite(matrix).all():
        raise cfckit.InputError("The graph has NaN or infinite weights. Set absent edges to 0.")
    return matrix


def as_edges(graph: Any) -> tuple[Array, bool]:
    """Where the edges are, and whether they are directed, as an asymmetric array's are."""
    edges = as_matrix(graph) != 0
    return edges, graph.is_directed() if hasattr(graph, "is_directed") else bool(
        (edges != edges.T).any()
    )

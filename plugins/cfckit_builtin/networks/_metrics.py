"""Metrics of binary graphs. Any weight other than 0 is an edge, and loops are ignored."""

import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy.stats
from scipy.sparse.csgraph import shortest_path

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.networks._graphs import as_edges

_MOST_LISTED = 6435  # enough for every graph of up to six nodes


def edges(graph: Any) -> float:
    """The number of edges."""
    present, directed = as_edges(graph)
    return present.sum() / (1 if directed else 2)


def density(graph: Any) -> float:
    """The share of possible edges that exist; 0 with fewer than two nodes."""
    present, _ = as_edges(graph)
    return present.sum() / max(1, len(present) * (len(present) - 1))


def mean_degree(graph: Any) -> float:
    """The mean number of edges at a node, inward and outward together; 0 without nodes."""
    return 2 * edges(graph) / max(1, len(as_edges(graph)[0]))


def assortativity(graph: Any) -> float:
    """The correlation of degrees across edges; 0 where they do not vary.

    In a directed graph, the tail's out-degree against the head's in-degree.
    """
    present, _ = as_edges(graph)
    tails, heads = np.nonzero(present)
    first, second = present.sum(axis=1)[tails], present.sum(axis=0)[heads]
    return np.corrcoef(first, second)[0, 1] if len(set(first)) > 1 < len(set(second)) else 0.0


def betweenness(graph: Any) -> float:
    """The mean normalised betweenness centrality, along the edges' directions; 0 without paths."""
    # A path of d edges passes d - 1 nodes, however the shortest paths share them.
    lengths = _lengths(as_edges(graph)[0])
    n = len(lengths)
    return (lengths[lengths > 0] - 1).sum() / max(1, n * (n - 1) * (n - 2))


def closeness(graph: Any) -> float:
    """The mean closeness centrality, from the nodes that reach each; 0 without edges.

    A node's closeness is scaled by the share of nodes that reach it (Wasserman and Faust).
    """
    lengths = _lengths(as_edges(graph)[0])
    n, reached = len(lengths), (lengths > 0).sum(axis=0)
    return (reached**2 / np.maximum(lengths.sum(axis=0), 1)).sum() / max(1, n * (n - 1))


def global_efficiency(graph: Any) -> float:
    """The mean of 1 / distance over all pairs, ignoring directions; unreachable pairs add 0."""
    lengths = _lengths(_undirected(graph))
    return (1 / lengths[lengths > 0]).sum() / max(1, len(lengths) * (len(lengths) - 1))


def clustering(graph: Any) -> float:
    """The mean share of a node's neighbour pairs that are linked, ignoring directions.

    A node with fewer than two neighbours counts as 0.
    """
    links = _undirected(graph).astype(float)
    degree = links.sum(axis=1)
    shares = ((links @ links) * links).sum(axis=1) / np.maximum(degree * (degree - 1), 1)
    return shares.sum() / max(1, len(links))


def path_length(graph: Any) -> float:
    """The mean distance between the pairs that are connected, ignoring directions; 0 if none is."""
    lengths = _lengths(_undirected(graph))
    return lengths.sum() / max(1, np.count_nonzero(lengths))


def small_worldness(graph: Any) -> float:
    """(C / C_rand) / (L / L_rand), ignoring directions; 0 without a triangle.

    C is `clustering` and L is `path_length`. The reference is their mean over all graphs with as
    many nodes and edges. L_rand comes from a fixed sample of them if they are too many to list.
    """
    links = _undirected(graph)
    if not (own := clustering(links)):
        return 0.0
    size = len(links), int(links.sum()) // 2
    return own / _random_clustering(*size) / (path_length(links) / _random_path_length(*size))


def _undirected(graph: Any) -> Array:
    present, _ = as_edges(graph)
    return present | present.T


def _lengths(present: Array) -> Array:
    """Distances in edges, with 0 for pairs that are not connected."""
    lengths = shortest_path(present, unweighted=True) if present.any() else np.zeros(present.shape)
    return np.where(np.isfinite(lengths), lengths, 0)


def _random_clustering(n_nodes: int, n_edges: int) -> float:
    """Exact: a node's degree is hypergeometric, and the other edges fall evenly on the rest."""
    degrees = np.arange(2, n_nodes)
    chances = scipy.stats.hypergeom.pmf(degrees, math.comb(n_nodes, 2), n_nodes - 1, n_edges)
    return chances @ (n_edges - degrees) / math.comb(n_nodes - 1, 2)


@functools.cache
def _random_path_length(n_nodes: int, n_edges: int) -> float:
    rows, columns = np.triu_indices(n_nodes, 1)
    choices: Any = itertools.combinations(range(len(rows)), n_edges)
    if len(rows) > _MOST_LISTED or math.comb(len(rows), n_edges) > _MOST_LISTED:
        # Larger graphs vary less, and cost more.
        rng, count = np.random.default_rng(0), max(10, 6000 // n_nodes)
        choices = (rng.choice(len(rows), n_edges, replace=False) for _ in range(count))
    lengths = []
    for chosen in map(list, choices):
        links = np.zeros((n_nodes, n_nodes), bool)
        links[rows[chosen], columns[chosen]] = True
        lengths.append(path_length(links))
    return float(np.mean(lengths))


METRICS = [
    cfckit.NetworkMetric(
        "small_worldness",
        small_worldness,
        title="small-worldness",
        reference=cite("humphries2008network"),
    ),
    *(
        cfckit.NetworkMetric(metric.__name__, metric, title=metric.__name__.replace("_", " "))
        for metric in (
            *(clustering, path_length, density, edges, mean_degree),
            *(assortativity, betweenness, closeness, global_efficiency),
        )
    ),
]

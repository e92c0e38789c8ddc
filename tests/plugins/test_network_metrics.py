import itertools

import networkx as nx
import numpy as np
import pytest

import cfckit


def metric(name, graph):
    return cfckit.get("network_metric", name)(graph)


def test_the_paper_s_table_1():
    table = np.zeros((5, 5))
    table[[0, 1, 1, 2, 3], [3, 3, 4, 4, 4]] = 1
    assert metric("small_worldness", table) == pytest.approx(1.00823, abs=1e-5)
    found = [metric(name, table) for name in ("clustering", "path_length", "density", "edges")]
    assert found == pytest.approx([1 / 3, 1.6, 0.25, 5])


def test_small_worldness_of_known_graphs():
    assert metric("small_worldness", nx.path_graph(8)) == 0
    assert metric("small_worldness", nx.complete_graph(6)) == pytest.approx(1)
    assert all(
        metric("small_worldness", nx.watts_strogatz_graph(60, 6, 0.1, seed)) > 2.5
        for seed in range(10)
    )
    assert metric("small_worldness", nx.gnm_random_graph(300, 4000, seed=0)) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize(
    ("size", "directed"), list(itertools.product([(9, 14), (30, 25), (120, 900)], [False, True]))
)
def test_metrics_agree_with_networkx(size, directed):
    graph = nx.gnm_random_graph(*size, seed=1, directed=directed)
    plain = graph.to_undirected()
    expected = {
        "edges": graph.number_of_edges(),
        "density": nx.density(graph),
        "mean_degree": np.mean([degree for _, degree in graph.degree]),
        "assortativity": nx.degree_assortativity_coefficient(graph),
        "betweenness": np.mean(list(nx.betweenness_centrality(graph).values())),
        "closeness": np.mean(list(nx.closeness_centrality(graph).values())),
        "clustering": nx.average_clustering(plain),
        "global_efficiency": nx.global_efficiency(plain),
        "path_length": np.mean(
            [d for _, row in nx.shortest_path_length(plain) for d in row.values() if d]
        ),
    }
    for form in (graph, 0.3 * nx.to_numpy_array(graph)):
        assert {name: metric(name, form) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("graph", [nx.Graph(), nx.empty_graph(1), np.zeros((5, 5)), np.eye(3)])
@pytest.mark.parametrize("name", cfckit.names("network_metric"))
def test_a_graph_without_edges_gives_0(name, graph):
    assert metric(name, graph) == 0


@pytest.mark.parametrize("graph", [np.ones((2, 3)), np.full((2, 2), np.nan), "graph"])
def test_what_is_no_graph_is_refused(graph):
    with pytest.raises(cfckit.InputError):
        metric("density", graph)

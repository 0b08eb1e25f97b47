import math

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.networks import summary


@pytest.mark.parametrize("seed", range(4))
def test_the_summary_agrees_with_networkx(seed):
    graph = nx.disjoint_union(nx.powerlaw_cluster_graph(40 + 30 * seed, 2, 0.5, seed=seed), nx.empty_graph(2))
    largest = graph.subgraph(max(nx.connected_components(graph), key=len)).copy()
    degrees = np.array([degree for _, degree in graph.degree])
    assert ne.Network(graph).summary() == pytest.approx(
        {
            "nodes": len(graph),
            "edges": graph.number_of_edges(),
            "min_degree": 0,
            "max_degree": degrees.max(),
            **{f"k{power}": np.mean(degrees**power) for power in (1, 2, 3)},
            "phi": nx.transitivity(graph),
            "assortativity": nx.degree_assortativity_coefficient(graph),
            "components": 3,
            "largest_component": len(largest),
            "path_length": nx.average_shortest_path_length(largest),
            "lambda1": np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1],
        }
    )


def test_path_length_is_sampled_on_large_graphs(monkeypatch):
    network = ne.Network("ba:m=2,N=300")
    exact = network.summary()["path_length"]
    monkeypatch.setattr(summary, "_SEARCH_WORK", 200_000)
    found = network.summary()
    assert found["path_length_sources"] < 300
    assert found["path_length"] == pytest.approx(exact, abs=4 * found["path_length_error"])


def test_what_is_undefined_says_so():
    assert ne.Network("ring:N=5").summary()["assortativity"] is None
    assert ne.Network(nx.empty_graph(2)).summary()["path_length"] is None


def weighted_cycle():
    graph = nx.cycle_graph(400, nx.DiGraph)
    graph[0][1]["weight"] = 2
    return graph


@pytest.mark.parametrize(
    ("graph", "radius"),
    [
        (lambda: nx.path_graph(5000), 2 * math.cos(math.pi / 5001)),
        (lambda: nx.star_graph(400), 20),
        (lambda: nx.path_graph(300, nx.DiGraph), 0),
        (lambda: nx.DiGraph([(0, 1), (1, 0), *nx.path_graph(300).edges]), 1),
        (weighted_cycle, 2 ** (1 / 400)),
    ],
)
def test_spectral_radii_that_defeat_plain_methods(graph, radius):
    graph = graph()
    network = ne.Network(graph, weight=any("weight" in data for *_, data in graph.edges(data=True)))
    assert network.quantity("lambda1") == pytest.approx(radius, rel=1e-9)


def test_a_hub_does_not_make_clustering_quadratic():
    leaves = 100_000
    network = ne.Network([(1, 2), *((0, leaf) for leaf in range(1, leaves + 1))])
    assert network.quantity("phi") == pytest.approx(3 / (math.comb(leaves, 2) + 2))


def test_statistics_are_computed_when_asked_for_and_once():
    network = ne.Network("karate")
    network.quantity("n")
    assert not {"phi", "lambda1", "N_kl"} & network._known.keys()
    assert network.quantity("N_kl") is network.quantity("N_kl")

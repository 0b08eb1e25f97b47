import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import netepi_sym as ne

PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
WEIGHTED = nx.DiGraph([("a", "b", {"hours": 2}), ("b", "a", {"hours": 3}), ("b", "c", {"hours": 1})])


@pytest.mark.parametrize(
    "source",
    [
        nx.path_graph(3),
        nx.Graph([(0, 0), (0, 1, {"weight": 5}), (1, 2)]),
        nx.MultiGraph([(0, 1), (0, 1), (1, 2)]),
        nx.path_graph(3).to_directed(),
        igraph.Graph([(0, 1), (1, 2)]),
        sparse.lil_matrix(PATH),
        sparse.coo_array(([2, 2, 1, 1, 0], ([0, 1, 1, 2, 0], [1, 0, 2, 1, 2]))),
        np.array(PATH, dtype=bool),
        [("a", "b"), ("c", "b")],
        ne.Network(nx.path_graph(3)),
    ],
)
def test_graphs_in_memory(source):
    network = ne.Network(source)
    assert network.adjacency.toarray().tolist() == PATH
    assert not network.directed and not network.weighted


def test_weights_and_direction():
    network = ne.Network(WEIGHTED, weight="hours")
    assert network.adjacency.toarray().tolist() == [[0, 2, 0], [3, 0, 1], [0, 0, 0]]
    assert (network.directed, network.weighted, network.number_of_edges()) == (True, True, 3)
    assert ne.Network(network, directed=False).adjacency.toarray()[1].tolist() == [3, 0, 1]
    assert ne.Network(network, directed=False, weight=False).adjacency.toarray().tolist() == PATH


def test_the_users_matrix_is_neither_changed_nor_shared():
    matrix = sparse.csr_array(2.0 * np.array(PATH))
    network = ne.Network(matrix)
    assert matrix.max() == 2
    matrix.data[:] = 0
    assert network.adjacency.toarray().tolist() == PATH


def test_nodes_by_name():
    network = ne.Network([("007", "7"), ("7", "Ann")])
    assert network.positions(["007", 7]).tolist() == [0, 1]
    with pytest.raises(ne.NetepiError, match="It has 'Ann'"):
        network.positions(["ann"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (nx.Graph(), {}, "no nodes"),
        (WEIGHTED, {"weight": "hour"}, "Did you mean hours"),
        (nx.Graph([(0, 1, {"weight": "2"})]), {"weight": True}, "Give it a number"),
        (nx.Graph([(0, 1, {"weight": np.nan})]), {"weight": True}, "weight nan"),
        (np.ones((3, 2)), {}, "square"),
        (-np.array(PATH), {}, "Laplacian"),
        (PATH, {}, "a matrix or edges"),
        ("ring:N=5", {"weight": True}, "no weights"),
        ("karate", {"columns": (1, 2)}, "for files"),
        ("karate", {"directed": "no"}, "True or False"),
        ("missing.csv", {}, "Cannot read missing.csv"),
    ],
)
def test_mistakes(source, options, message):
    with pytest.raises(ne.NetepiError, match=message):
        ne.Network(source, **options)

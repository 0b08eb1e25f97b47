"""With weights, n is the mean of a rate's k."""

import pickle

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from tests.support import model, system

RULES = "S -> I : tau*k[I]/n + b*k[I]\nI -> S : 1\nb = 1/n"
GIVEN = {"params": {"tau": 1.0}, "initial": {"I": 0.3}, "times": [0, 1, 2]}


def weighted(scale, kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from([(0, 1, scale), (1, 2, 2 * scale), (2, 0, 3 * scale)])
    return ne.Network(graph, weight="weight")


@pytest.mark.parametrize(("kind", "mean", "edges"), [(nx.Graph, 4, 2), (nx.DiGraph, 2, 1)])
def test_n_adds_weights_and_k1_counts_edges(kind, mean, edges):
    network = weighted(1, kind)
    assert (network.quantity("n"), network.quantity("k1"), network.number_of_edges()) == (mean, edges, 3)
    assert network.summary()["n"] == mean


@pytest.mark.parametrize("family", ["individual", "master-equation"])
def test_the_unit_of_weight_cancels_in_a_solve(family):
    plain = model("S -> I : tau*k[I]/2\nI -> S : 1", family).solve(network=weighted(1), **GIVEN)
    assert model(RULES, family).solve(network=weighted(60), **GIVEN)["I"] == pytest.approx(plain["I"], 1e-5)


def test_the_unit_of_weight_cancels_in_a_simulation_and_a_threshold():
    small, large = (ne.simulate(RULES, network=weighted(x), runs=20, seed=1, **GIVEN) for x in (1, 8))
    assert small["I"] == pytest.approx(large["I"])
    radius = np.linalg.eigvalsh([[0, 1, 3], [1, 0, 2], [3, 2, 0]])[-1]
    found = system(RULES, "individual").threshold("tau", network=weighted(60), params={"b": 0})
    assert found == pytest.approx(4 / radius)


def test_a_stored_network_does_not_keep_an_unweighted_n():
    network = weighted(1)
    network._known["n"] = 2.0
    assert pickle.loads(pickle.dumps(network)).quantity("n") == 4

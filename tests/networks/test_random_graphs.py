"""Random graphs have the right degrees and the right law, and depend on their seed alone."""

import collections
import hashlib
import itertools
import pickle
import random

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import netepi_sym as ne
from netepi_sym.networks.switching import random_edges, switched

PINNED = {
    "regular:n=4,N=1000,seed=1": "24f6687f3025",
    "regular:n=2,N=3000": "82d4b37e9e84",
    "regular:n=15,N=20,seed=2": "8d4dbd150447",
    "poisson:n=5,N=500,seed=3": "7a2207506f0e",
    "power-law:alpha=2.5,kmin=2,N=500": "8a25fb5468a7",
    "configuration:karate,seed=3": "d41332f8be24",
    "er:n=5,N=500,seed=1": "8ad2d5f0b06b",
    "ws:n=6,p=0.2,N=500,seed=1": "18009f9742f6",
    "ba:m=3,N=500,seed=1": "7896985cd74d",
}


def as_set(edges):
    return frozenset(map(frozenset, np.asarray(edges).tolist()))


def digest(description):
    arcs = sorted(np.column_stack(ne.Network(description).adjacency.nonzero()).tolist())
    return hashlib.sha256(str(arcs).encode()).hexdigest()[:12]


def test_a_description_is_the_same_graph_with_every_version_of_the_libraries():
    assert {description: digest(description) for description in PINNED} == PINNED


def test_the_users_generators_are_left_alone():
    igraph.set_random_number_generator(own := random.Random(5))
    try:
        before = pickle.dumps((own.getstate(), random.getstate(), np.random.get_state()))
        for description in PINNED:
            digest(description)
        assert pickle.dumps((own.getstate(), random.getstate(), np.random.get_state())) == before
        igraph.Graph.Erdos_Renyi(10, 0.5)
        assert own.getstate() != random.Random(5).getstate()
    finally:
        igraph.set_random_number_generator(random)


def test_a_graph_is_drawn_exactly_when_one_has_the_degrees():
    for degrees in itertools.combinations_with_replacement(range(6), 5):
        edges = random_edges(np.array(degrees), 0)
        assert (edges is not None) == nx.is_graphical(degrees)
        if edges is not None:
            assert sorted(np.bincount(edges.ravel(), minlength=5)) == list(degrees)
            assert sum(map(len, as_set(edges))) == sum(degrees)


@pytest.mark.parametrize("seed", range(5))
def test_switches_made_together_equal_those_made_in_turn(seed):
    edges = np.random.default_rng(seed).permutation(list(nx.barabasi_albert_graph(40, 7, seed=seed).edges))
    expected = set(as_set(edges))
    for (a, b), (c, d) in zip(edges[::2], edges[1::2], strict=False):
        if a != d and c != b and not expected & as_set([(a, d), (c, b)]):
            expected ^= as_set([(a, b), (c, d), (a, d), (c, b)])
    assert as_set(switched(edges, 40)) == expected != as_set(edges)


def test_all_graphs_with_the_degrees_are_equally_likely():
    # Six nodes of degree 2 form one of 60 hexagons or one of 10 pairs of triangles.
    drawn = collections.Counter(as_set(random_edges(np.full(6, 2), seed)) for seed in range(500))
    assert len(drawn) == 70 and stats.chisquare(list(drawn.values())).pvalue > 0.01


def test_a_large_graph_keeps_no_trace_of_the_one_that_it_started_from():
    # A random n-regular graph has a Poisson number of triangles, with mean (n - 1)³/6.
    network = ne.Network("configuration:regular:n=4,N=10000")
    assert network.quantity("N_triangle") < 15

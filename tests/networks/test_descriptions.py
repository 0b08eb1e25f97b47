import math
import pickle

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import netepi_sym as ne
from netepi_sym.errors import LimitError
from netepi_sym.networks.descriptions import BUNDLED, EXAMPLES
from tests.support import model


def as_graph(network):
    return nx.from_scipy_sparse_array(network.adjacency)


def moments(network):
    return [network.quantity(name) for name in ("k1", "k2", "k3")]


@pytest.mark.parametrize("text", [*EXAMPLES.values(), *BUNDLED])
def test_every_example_gives_the_same_simple_graph_after_pickling(text):
    network = ne.Network(text)
    copy = pickle.loads(pickle.dumps(network))
    matrix = network.adjacency
    assert (matrix != copy.adjacency).nnz == (matrix != matrix.T).nnz == matrix.diagonal().sum() == 0
    assert len(network.nodes) == network.number_of_nodes()
    assert matrix.nnz / 2 == pytest.approx(network.number_of_edges(), rel=0.01)


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        ("complete:N=7", nx.complete_graph(7)),
        ("star:N=7", nx.star_graph(6)),
        ("ring:N=3", nx.cycle_graph(3)),
        ("cycle:N=9", nx.cycle_graph(9)),
        *((f"ring:N={size},n=6", nx.circulant_graph(size, [1, 2, 3])) for size in range(7, 12)),
        ("square:L=5", nx.grid_2d_graph(5, 5, periodic=True)),
        ("lattice:N=25,periodic=0", nx.grid_2d_graph(5, 5)),
        ("cubic:L=4", nx.grid_graph([4, 4, 4], periodic=True)),
        ("Barabási–Albert:N=60,m=2,seed=4", nx.barabasi_albert_graph(60, 2, seed=4)),
        ("ws: N=40, n=4, p=0.2, seed=4", nx.watts_strogatz_graph(40, 4, 0.2, seed=4)),
        ("Erdős-Rényi:N=30,p=1/5,seed=4", nx.fast_gnp_random_graph(30, 0.2, seed=4)),
    ],
)
def test_models_are_the_graphs_of_networkx_and_state_their_true_statistics(text, graph):
    network, measured = ne.Network(text), ne.Network(graph)
    assert nx.vf2pp_is_isomorphic(as_graph(network), graph)
    for name in ("N", "n", "k2", "k3", "phi", "lambda1", "k", "N_k"):
        assert network.quantity(name) == pytest.approx(measured.quantity(name))
    assert network.quantity("N_kl").toarray() == pytest.approx(measured.quantity("N_kl").toarray())


@pytest.mark.parametrize(("text", "degree", "girth"), [("triangular:L=4", 6, 3), ("hexagonal:L=8", 3, 6)])
def test_lattices(text, degree, girth):
    network = ne.Network(text)
    graph = as_graph(network)
    assert {k for _, k in graph.degree} == {degree}
    assert nx.girth(graph) == girth
    assert network.quantity("phi") == pytest.approx(nx.transitivity(graph))


def test_the_seed_decides_the_graph():
    one, same, other = (ne.Network(f"regular:n=3,N=50,seed={seed}").adjacency for seed in (1, 1, 2))
    assert (one != same).nnz == 0 < (one != other).nnz
    assert set(one.sum(axis=0)) == {3}


@pytest.mark.parametrize(
    "source",
    [
        "poisson:n=5",
        "pgf:exp(5*(x - 1))",
        "pgf:exp(c*(z - 1)),c=5",
        sp.exp(5 * (sp.Symbol("u") - 1)),
        stats.poisson(5),
    ],
)
def test_five_ways_to_give_poisson_degrees(source):
    network = ne.Network(source)
    assert moments(network) == pytest.approx([5, 30, 205], rel=1e-9)
    assert network.quantity("N_k")[0] == pytest.approx(1000 * math.exp(-5))


@pytest.mark.parametrize(
    "source",
    [
        "bimodal:low=3,high=130,p=0.25",
        "degrees:3=750,130=250",
        "degrees:3=3,130=1,N=1000",
        "pgf:0.75*x^3 + 0.25*x^65*x^65",
        {3: 0.75, 130: 0.25},
        {"k": [130, 3], "N_k": [250, 750]},
        [3] * 750 + [130] * 250,
    ],
)
def test_ways_to_give_two_degrees(source):
    network = ne.Network(source)
    assert network.quantity("k").tolist() == [3, 130]
    assert network.quantity("N_k") == pytest.approx([750, 250])
    assert network.quantity("N_kl").sum(axis=0) == pytest.approx([2250, 32500])


def test_a_generating_function_with_a_free_parameter_gives_formulas():
    network, c = ne.Network("pgf:exp(c*(x - 1))"), sp.Symbol("c")
    assert network.formulas["k2"] == c**2 + c
    with pytest.raises(ne.NetepiError, match="no value for c"):
        network.quantity("k2")


def test_an_unbounded_power_law_has_moments_but_no_classes():
    network = ne.Network("power-law:alpha=2.5")
    assert moments(network) == pytest.approx([special.zeta(1.5) / special.zeta(2.5), math.inf, math.inf])
    with pytest.raises(ne.NetepiError, match="kmax"):
        network.quantity("k")
    assert ne.Network("power-law:alpha=2.5,N=100").quantity("k")[-1] == 99


def test_degree_families_build_no_graph():
    start = {"params": {"tau": 0.5, "gamma": 1}, "initial": {"I": 0.01}, "times": [0, 5]}
    small, huge = (
        model("sis", "compact-pairwise").solve(network=f"poisson:n=5,N={size}", **start)["I"][-1] / size
        for size in (1e3, 1e12)
    )
    assert huge == pytest.approx(small)
    with pytest.raises(LimitError):
        _ = ne.Network("poisson:n=5,N=1e12").adjacency


def test_a_configuration_model_keeps_the_degrees_and_measures_its_own_statistics():
    drawn, karate = ne.Network("configuration:karate,seed=3"), ne.Network("karate")
    assert np.array_equal(np.sort(drawn.quantity("degrees")), np.sort(karate.quantity("degrees")))
    assert drawn.quantity("phi") == pytest.approx(nx.transitivity(as_graph(drawn)))
    assert ne.Network("configuration:poisson:n=3,N=50").positions([4]).tolist() == [4]
    with pytest.raises(ne.NetepiError, match="configuration:"):
        ne.Network("poisson:n=3,N=50").positions([4])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("reglar:n=6", "Did you mean regular"),
        ("karat", "Did you mean karate"),
        ("regular", "n is missing.*regular:n=6"),
        ("regular:k=6", "no setting 'k'"),
        ("regular:n=6,phi=0,3", "Decimals take a point"),
        ("regular:n=6,n=7", "twice"),
        ("regular:n=nan", "n is nan"),
        ("regular:n=6,N=5", "from 0 to 4"),
        ("regular:n=6,phi=2", "from 0 to 1"),
        ("regular:n=6,phi=0.3", "Leave phi out"),
        ("regular:n=2.5", "whole n"),
        ("regular:n=3,N=5", "Make N even"),
        ("degrees:1=2,3=2", "no simple graph"),
        ("degrees:1=0.5,2=0.2", "add up to 0.7"),
        ("er:N=10", "either"),
        ("er:N=1e6,p=0.5", "limit"),
        ("ws:n=3,p=0.1", "even"),
        ("square:N=30", r"L\^2"),
        ("power-law:alpha=1.5", "no finite mean"),
        ("pgf:exp(5*x)", "must be 1 at x = 1"),
        ("pgf:2*x - x^2", "negative"),
        ("pgf:__import__('os')", "quotes"),
        ({"n": 3, "k2": 4}, "at least its square"),
        ([1, -2], "degree -2"),
        (None, "cannot be made from NoneType"),
    ],
)
def test_mistakes_name_their_fix(source, message):
    with pytest.raises(ne.NetepiError, match=message):
        _ = ne.Network(source).adjacency

import random as randomness

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import netepi_sym as ne
from netepi_sym.networks import symmetry
from tests import truth
from tests.support import model, system

MASTER = "master-equation"
TIMES = np.linspace(0, 2, 5)


@pytest.mark.parametrize(
    ("graph", "two", "three"),
    [
        (nx.complete_graph(3), 4, 10),
        (nx.cycle_graph(10), 78, 3210),
        (nx.petersen_graph(), 34, 792),
        (nx.hypercube_graph(3), 22, 267),
        (nx.complete_graph(100), 101, 5151),
        (nx.star_graph(99), 200, 15150),
        (nx.disjoint_union_all([nx.path_graph(2)] * 8), 45, 1287),
        (nx.cycle_graph(6, nx.DiGraph), 14, 130),
    ],
    ids=str,
)
def test_lumped_sizes(graph, two, three):
    assert (model("sis", MASTER).size(graph), model("sir", MASTER).size(graph)) == (two, three)


def weighted_bowtie():
    graph = nx.windmill_graph(2, 3)
    nx.set_edge_attributes(graph, {edge: 1.5 if 0 in edge else 0.25 for edge in graph.edges}, "w")
    return graph


def mutual_and_one_way():
    return nx.DiGraph([(0, 1), (1, 0), (0, 2), (1, 2), (2, 3), (2, 4), (4, 3)])


GRAPHS = [nx.cycle_graph(5), nx.complete_bipartite_graph(2, 2), weighted_bowtie(), mutual_and_one_way()]
GRAPHS += [nx.disjoint_union(nx.path_graph(3), nx.empty_graph(2)), nx.cycle_graph(4, nx.DiGraph)]


@pytest.mark.parametrize("listed", [True, False], ids=["listed-group", "canonical-forms"])
@pytest.mark.parametrize("case", range(len(GRAPHS)))
def test_lumping_is_exact_for_random_rules_and_any_start(case, listed, monkeypatch):
    monkeypatch.setattr(symmetry, "_LISTED_ORDER", 6000 if listed else 1)
    random, graph = randomness.Random(case), GRAPHS[case]
    kinds = ("constant", "linear", "forced", "degree", "polynomial", "arbitrary")
    process = ne.Process(truth.random_rules(random, kinds, most=3))
    first, second = process.states[:2]
    weight, params = (
        "w" if nx.is_weighted(graph, weight="w") else None,
        dict.fromkeys(process.parameters, 0.4),
    )
    initial = {second: 0.3} if (case + listed) % 2 else {second: [1, 2]}
    every, chances = truth.exact_distribution(process, graph, params, initial, TIMES, weight)
    run = model(process.text, MASTER).solve(
        network=ne.Network(graph, weight=weight), params=params, initial=initial, times=TIMES
    )
    present = every == second
    np.testing.assert_allclose(run[second], present.sum(axis=1) @ chances, atol=1e-6)
    np.testing.assert_allclose(list(run.by_node(second).values()), present.T @ chances, atol=1e-6)
    histogram = present.sum(axis=1) == np.arange(len(graph) + 1)[:, None]
    np.testing.assert_allclose(run.distribution(second), histogram @ chances, atol=1e-6)
    matrix = nx.to_numpy_array(graph, weight=weight)
    pairs = np.einsum("xi,ji,xj->x", every == first, matrix, present)
    np.testing.assert_allclose(run.pairs(first, second), pairs @ chances, atol=1e-5)


def test_final_sizes_on_a_triangle_and_the_configurations_of_a_broken_symmetry():
    run = model("sir", MASTER).solve(
        network=nx.complete_graph(3), params={"tau": 1, "gamma": 1}, initial={"I": [0]}, times=[0, 60]
    )
    np.testing.assert_allclose(run.distribution("R")[:, -1], [0, 1 / 3, 1 / 6, 1 / 2], atol=1e-7)
    np.testing.assert_allclose(run.distribution("I")[0], [0, 1], atol=1e-7)
    np.testing.assert_allclose(run.distribution("I", "R")[1], [1, 1 / 3], atol=1e-7)
    classes = run.configurations()
    assert len(classes) == 18
    assert classes["R", "S", "S"][-1] == pytest.approx(1 / 3)
    assert classes["S", "S", "R"][-1] == 0


def test_the_complete_graph_is_a_birth_and_death_chain():
    infected = np.arange(101)
    generator = np.diag((0.02 * infected * (100 - infected))[:-1], -1) + np.diag(1.0 * infected[1:], 1)
    run = model("sis", MASTER).solve(
        network="complete:N=100", params={"tau": 0.02, "gamma": 1}, initial={"I": [5, 9]}, times=[0, 8]
    )
    expected = expm(8 * (generator - np.diag(generator.sum(axis=0))))[:, 2]
    np.testing.assert_allclose(run.distribution("I")[:, -1], expected, atol=1e-7)


def test_the_triangle_is_written_out_with_and_without_lumping():
    closed, (tau, gamma) = system("sis", MASTER), sp.symbols("tau gamma")
    assert len(closed.on(nx.complete_graph(3), lump=False).equations) == 8
    lumped = closed.on(nx.complete_graph(3)).equations
    none, one, two, three = lumped
    assert [str(none), str(three)] == ["P_SSS", "P_III"]
    expected = [gamma * one, 2 * gamma * two - (2 * tau + gamma) * one]
    expected += [
        2 * tau * one + 3 * gamma * three - 2 * (tau + gamma) * two,
        2 * tau * two - 3 * gamma * three,
    ]
    assert [sp.expand(a - b) for a, b in zip(lumped.values(), expected, strict=True)] == [0] * 4
    assert "P_{" in closed.on(nx.complete_graph(3)).latex()


@pytest.mark.parametrize("network", ["karate", "ba:m=2,N=300", "er:n=5,N=20000", "ring:N=60"])
def test_a_large_graph_is_refused_with_a_cheaper_family(network):
    with pytest.raises(ne.NetepiError, match=r"master-equation has .*\d.*pair-based"):
        model("sis", MASTER).solve(
            network=network, params={"tau": 1, "gamma": 1}, initial={"I": 0.1}, times=[0, 1]
        )


def test_other_families_have_no_distribution_and_no_written_out_form():
    run = model("sis").solve(
        network="karate", params={"tau": 1, "gamma": 1}, initial={"I": 0.1}, times=[0, 1]
    )
    with pytest.raises(ne.NetepiError, match="use master-equation"):
        run.distribution("I")
    with pytest.raises(ne.NetepiError, match="same on every network"):
        system("sis").on("karate")


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("forcing", ["", "*(1 + (t > 99))"], ids=["constant", "forced"])
def test_thousands_of_small_probabilities_add_up_accurately(backend, forcing):
    """On a star, the hub's state and the numbers of leaves in each state are a chain that is easy to list."""
    leaves, times = 60, np.linspace(0, 6, 13)
    places = [(h, i, r) for h in range(3) for i in range(leaves + 1) for r in range(leaves + 1 - i)]
    number = {place: position for position, place in enumerate(places)}
    flows = sparse.dok_array((len(places), len(places)))
    for h, i, r in places:
        moves = {((h + 1) % 3, i, r): 1 if h else i, (h, i - 1, r + 1): i, (h, i, r - 1): r}
        moves[h, i + 1, r] = (h == 1) * (leaves - i - r)
        for target, rate in moves.items():
            if rate:
                flows[number[target], number[h, i, r]] = rate
    generator = flows.tocsr() - sparse.diags_array(flows.sum(axis=0))
    start = np.eye(1, len(places), number[1, 0, 0])[0]
    expected = expm_multiply(generator, start, 0, 6, 13) @ [i + (h == 1) for h, i, _ in places]
    solver = system(f"S -> I : k[I]{forcing}\nI -> R : 1\nR -> S : 1", MASTER).compile(backend)
    run = solver.solve(network=nx.star_graph(leaves), initial={"I": [0]}, times=times)
    np.testing.assert_allclose(run["I"], expected, atol=2e-8 * leaves, rtol=0)


def test_a_chain_that_settles_early_is_right_at_every_later_time():
    graph, params = nx.path_graph(7), {"tau": 1, "gamma": 1}
    run = model("sir", MASTER).solve(network=graph, params=params, initial={"I": [0]}, times=[0, 50, 51, 300])
    sizes = [0, *(0.5**size for size in range(1, 7)), 0.5**6]
    np.testing.assert_allclose(run.distribution("R")[:, 1:].T, [sizes] * 3, atol=1e-11)

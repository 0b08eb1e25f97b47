"""A rate's 0/0 is 0, at a node without neighbours and wherever else a factor cancels."""

import itertools
import math
import runpy

import networkx as nx
import numpy as np
import pytest
import roadrunner
from scipy import integrate, linalg

import netepi_sym as ne
from tests.support import model, system

PARAMS = {"tau": 2.0, "gamma": 1.0}
TIMES = [0, 0.5, 2]
START = {"I": 0.3, "R": 0.2}


def over(top, bottom):
    return 0 if top == 0 else top / bottom if bottom else math.inf


# Each rate beside its value at the counts of S and I and the degree.
RATES = {
    "k[I]/k": lambda s, i, k: over(i, k),
    "k[I]*(k[I]-1)/(k*(k-1))": lambda s, i, k: over(i * (i - 1), k * (k - 1)),
    "(k[I]/k)^2": lambda s, i, k: over(i, k) ** 2,
    "1 - k[S]/k": lambda s, i, k: 1 - over(s, k),
    "(k - k[S])/k": lambda s, i, k: over(k - s, k),
    "(k[S] + k[I] + k[R])/k": lambda s, i, k: over(k, k),
    "k[I]/k^a; a = 1": lambda s, i, k: over(i, k),
    "k[I]*k^a; a = -1/2": lambda s, i, k: over(i, k**0.5),
    "k[I]*log(k)": lambda s, i, k: i and i * math.log(k),
    "k[I]*(k-1)/(k-1)": lambda s, i, k: over(i * (k - 1), k - 1),
    "k/k": lambda s, i, k: over(k, k),
    "k[I]/k[I]": lambda s, i, k: over(i, i),
    "k[I]/k[I]^2": lambda s, i, k: over(i, i * i),
    "k[I]/(k[I] + k[S])": lambda s, i, k: over(i, i + s),
    "(k[I]/k >= 1/2)": lambda s, i, k: over(i, k) >= 0.5,
    "min(1, k[I]/(k-1)^2)": lambda s, i, k: min(1, over(i, (k - 1) ** 2)),
}
POLYNOMIAL = list(RATES)[:11]
SMALL = nx.disjoint_union(nx.path_graph(3), nx.empty_graph(1))
UNEVEN = nx.disjoint_union(nx.lollipop_graph(3, 2), nx.empty_graph(2))


def rules(rate):
    formula, _, default = rate.partition(";")
    return f"S -> I : tau*({formula})\nI -> R : gamma\n{default}"


def solve(rate, family, graph):
    return model(rules(rate), family).solve(network=graph, params=PARAMS, initial=START, times=TIMES)


def binomial_mean(rate, degree, chances, known=(0, 0, 0)):
    """The mean rate when `degree` neighbours are drawn independently, beside some that are known."""
    total = 0
    for picks in itertools.product(range(3), repeat=degree):
        s, i = (picks.count(state) + known[state] for state in (0, 1))
        total += math.prod(chances[x] for x in picks) * RATES[rate](s, i, degree + sum(known))
    return PARAMS["tau"] * total


def by_degree(rate, graph, paired):
    """[S] in the degree-based mean field, or with `paired` in the compact pairwise equations."""
    degrees, sizes = np.unique([k for _, k in graph.degree], return_counts=True)
    shares = np.array([0.5, 0.3, 0.2])

    def change(_, y):
        nodes, pairs = y[:-9].reshape(3, -1), y[-9:].reshape(3, 3)
        stubs = nodes @ degrees
        chances = pairs[0] / stubs[0] if paired else stubs / stubs.sum()
        caught = nodes[0] * [binomial_mean(rate, k, chances) for k in degrees]
        beside = [
            sum(
                k * x * p * binomial_mean(rate, k - 1, chances, known)
                for k, x in zip(degrees, nodes[0], strict=True)
                if k
            )
            for p, known in zip(chances, np.eye(3, dtype=int), strict=True)
        ]
        moved = np.array([np.negative(beside), beside - pairs[1], pairs[1]])
        return [*-caught, *(caught - nodes[1]), *nodes[1], *(moved + moved.T).ravel()]

    start = [*np.outer(shares, sizes).ravel(), *(degrees @ sizes * np.outer(shares, shares)).ravel()]
    found = integrate.solve_ivp(change, (0, TIMES[-1]), start, t_eval=TIMES, rtol=1e-8, atol=1e-10)
    return found.y[: degrees.size].sum(axis=0)


def exact(rate, graph):
    """[S] in the Markov chain of whole configurations."""
    every = list(itertools.product("SIR", repeat=len(graph)))
    generator = np.zeros((len(every),) * 2)
    for (column, states), node in itertools.product(enumerate(every), graph):
        around = [states[other] for other in graph[node]]
        caught = PARAMS["tau"] * RATES[rate](around.count("S"), around.count("I"), len(around))
        if move := {"S": ("I", caught), "I": ("R", PARAMS["gamma"])}.get(states[node]):
            generator[every.index((*states[:node], move[0], *states[node + 1 :])), column] += move[1]
            generator[column, column] -= move[1]
    start = [math.prod({"S": 0.5, **START}[state] for state in states) for states in every]
    return np.array([[x.count("S") for x in every] @ linalg.expm(generator * t) @ start for t in TIMES])


@pytest.mark.parametrize("rate", RATES)
def test_degree_mean_field_is_the_mean_over_neighbourhoods(rate):
    assert solve(rate, "degree-mean-field", UNEVEN)["S"] == pytest.approx(
        by_degree(rate, UNEVEN, False), 1e-5
    )


@pytest.mark.parametrize("rate", [*POLYNOMIAL[:2], "(k - k[S])/k", "k[I]/(k[I] + k[S])"])
def test_compact_pairwise_is_the_mean_over_neighbourhoods(rate):
    assert solve(rate, "compact-pairwise", UNEVEN)["S"] == pytest.approx(by_degree(rate, UNEVEN, True), 1e-5)


@pytest.mark.parametrize("rate", RATES)
def test_master_equation_and_simulation_follow_the_chain(rate):
    truth = exact(rate, SMALL)
    assert solve(rate, "master-equation", SMALL)["S"] == pytest.approx(truth, 1e-5)
    runs = ne.simulate(
        rules(rate), network=SMALL, params=PARAMS, initial=START, times=TIMES, runs=400, seed=1
    )
    assert abs(runs["S"][-1] - truth[-1]) < 4 * runs.standard_error("S")[-1]


@pytest.mark.parametrize(
    "family",
    ["precompact-pairwise", "heterogeneous-pairwise", "effective-degree", "individual", "pair-based"],
)
@pytest.mark.parametrize("rate", ["k[I]*(k[I]-1)/(k*(k-1))", "(k - k[S])/k"])
def test_isolated_nodes_stay_and_leave_the_others_as_they_were(rate, family):
    others = solve(rate, family, nx.lollipop_graph(3, 2))
    assert solve(rate, family, UNEVEN)["S"] == pytest.approx(others["S"] + 2 * 0.5, 1e-5)


@pytest.mark.parametrize("family", ["mean-field", "pairwise"])
@pytest.mark.parametrize(
    ("rate", "graph"), [("(k - k[S])/k", nx.empty_graph(4)), (POLYNOMIAL[1], nx.Graph([(0, 1), (2, 3)]))]
)
def test_nobody_is_infected_where_the_one_degree_is_a_pole(rate, graph, family):
    assert solve(rate, family, graph)["S"] == pytest.approx(2)
    assert "Formulas assume that n is not" in str(system(rules(rate), family))


def test_a_reduced_export_keeps_the_pole(tmp_path):
    path = system(rules("k[I]/k"), "mean-field").reduce().export(tmp_path / "reduced.py")
    solver = runpy.run_path(str(path))["solve"]
    assert solver({**PARAMS, "N": 4, "n": 0}, START, TIMES)["S"] == pytest.approx(2)


def test_a_lattice_takes_a_rate_with_a_pole_at_its_degree():
    ring = ne.derive(rules("k[I]*(k[I]-1)*(k[I]-2)/(k*(k-1)*(k-2))"), "motif", order=2, lattice="ring")
    run = ring.close().compile().solve(network=nx.cycle_graph(20), params=PARAMS, initial=START, times=TIMES)
    assert run["S"] == pytest.approx(10)


def test_florentine_families_with_isolated_nodes():
    graph = nx.disjoint_union(nx.florentine_families_graph(), nx.empty_graph(10))
    given = {"network": graph, "params": {"tau": 4, "gamma": 1}, "initial": {"I": 0.1}}
    run = model(rules("k[I]/k"), "degree-mean-field").solve(**given, times=[0, 20])
    assert run["S"][-1] == pytest.approx(9.2654, abs=1e-4)
    assert str(system(rules("k[I]/k"), "degree-mean-field").threshold("tau")) == "gamma"
    # The 15 families have 20 marriages, so a mean degree d of 8/3, and the threshold is d/(d - 2).
    compact = system(rules("k[I]/k"), "compact-pairwise")
    assert compact.threshold("tau", network=graph, params={"gamma": 1}) == pytest.approx(4)


def test_an_isolated_voter_keeps_its_opinion():
    run = model("voter", "degree-mean-field").solve(network=SMALL, initial={"B": [0, 1]}, times=TIMES)
    assert run.by_degree("A")[0] == pytest.approx(1)


@pytest.mark.parametrize("rate", ["k[I]/k", "k[I]/(k[I] + k[S])"])
def test_a_threshold_formula_does_not_go_by_the_mean_degree_alone(rate):
    """Two networks with one mean degree have different thresholds if only one has isolated nodes."""
    compact = system(f"S -> I : tau*{rate}\nI -> S : gamma", "compact-pairwise")
    assert "sum_k" in str(compact.threshold("tau"))
    found = [compact.threshold("tau", network=x, params={"gamma": 1}) for x in ({2: 10}, {0: 5, 4: 5})]
    assert found == pytest.approx([2, 4 / 3])


def test_powers_keep_their_limits_in_compiled_code():
    closed = system(rules("1/(1 + (2/k[I])^a) + k[I]^a + k[I]/k^a; a = 3/2"), "degree-mean-field")
    run = closed.compile("numba").solve(network=UNEVEN, params=PARAMS, initial={"I": [0]}, times=[0, 50])
    assert run["S"][-1] > 2 - 1e-6


def test_sbml_writes_out_a_quotient_of_counts(tmp_path):
    rate, ring = "k[I]/(k[I] + k[S]) + min(1, 1/k[I])", nx.cycle_graph(5)
    given = {"network": ring, "params": PARAMS, "initial": START}
    path = system(rules(rate), "mean-field").export(tmp_path / "model.xml", **given)
    found = roadrunner.RoadRunner(str(path)).simulate(0, TIMES[1], 2, ["S"])
    assert found[-1, 0] == pytest.approx(solve(rate, "mean-field", ring)["S"][1], 1e-4)

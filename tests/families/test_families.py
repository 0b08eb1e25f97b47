"""What the families must share with each other and with the exact chain."""

import random as randomness

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.families import FAMILIES
from tests import truth
from tests.support import model, system

TIMES = np.linspace(0, 5, 6)
RATES = {"tau": 0.7, "gamma": 1.0}
GENERAL = [name for name in FAMILIES if name not in {"edge-based", "compact-effective-degree", "motif"}]
PAIRED = ["compact-pairwise", "precompact-pairwise", "heterogeneous-pairwise"]


def solve(rules, family, graph, params=RATES, initial=None, closure=None, times=TIMES):
    return model(rules, family, closure).solve(
        network=graph, params=params, initial=initial or {"I": 0.1}, times=times
    )


def assert_same(first, second, tolerance=2e-6):
    for state in first:
        np.testing.assert_allclose(first[state], second[state], rtol=0, atol=tolerance, err_msg=state)


def with_isolated_node():
    graph = nx.lollipop_graph(4, 3)
    graph.add_node(7)
    return graph


@pytest.mark.parametrize(
    ("rules", "params", "initial"),
    [
        ("sir", RATES, {"I": 0.1, "R": 0.2}),
        ("seir", {**RATES, "sigma": 2}, {"E": 0.05, "I": 0.1}),
        ("S -> A : a*k[A] + b*k[B]\nA -> B : 1\nB -> R : 2\nA -> R : 1/3", {"a": 0.3, "b": 0.9}, {"A": 0.1}),
    ],
)
def test_one_way_families_equal_their_general_forms(rules, params, initial):
    runs = {
        family: solve(rules, family, with_isolated_node(), params, initial)
        for family in ("edge-based", "compact-pairwise", "compact-effective-degree", "effective-degree")
    }
    assert_same(runs["edge-based"], runs["compact-pairwise"])
    assert_same(runs["compact-effective-degree"], runs["effective-degree"])


@pytest.mark.parametrize("family", ["edge-based", "compact-effective-degree"])
def test_one_way_families_refuse_reinfection_and_name_another(family):
    with pytest.raises(ne.NetepiError, match=r"(compact-pairwise|Use effective-degree)"):
        ne.derive("sis", family)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_regular_graph_finer_families_collapse(seed):
    kinds = ("constant", "linear", "polynomial", "degree") if seed % 2 else ("linear", "arbitrary", "forced")
    rules = truth.random_rules(randomness.Random(seed), kinds, most=3)
    process = ne.Process(rules)
    arguments = (nx.petersen_graph(), dict.fromkeys(process.parameters, 0.3), {process.states[1]: 0.3})
    for coarse, finer in [
        ("mean-field", ["degree-mean-field", "individual"]),
        ("pairwise", PAIRED + ["pair-based"] * (seed % 2)),
    ]:
        for family in finer:
            assert_same(
                solve(rules, coarse, *arguments, times=TIMES / 3),
                solve(rules, family, *arguments, times=TIMES / 3),
            )


@pytest.mark.parametrize("family", GENERAL)
@pytest.mark.parametrize("rules", ["I -> S : gamma*k", "I -> S : 2*gamma"])
def test_independent_nodes_decay_exponentially(rules, family):
    run = solve(rules, family, nx.cycle_graph(5), {"gamma": 0.5}, {"S": 0.2})
    np.testing.assert_allclose(run["I"], 4 * np.exp(-TIMES), atol=1e-6)


def test_pair_based_sir_is_exact_on_a_tree():
    tree, start = nx.random_labeled_tree(8, seed=3), {"I": [2]}
    approximate, exact = (solve("sir", f, tree, initial=start) for f in ("pair-based", "master-equation"))
    assert_same(approximate.by_node("I"), exact.by_node("I"))
    np.testing.assert_allclose(approximate.pairs("S", "I"), exact.pairs("S", "I"), atol=1e-6)


@pytest.mark.parametrize(
    "rate", ["tau*k[I]", "tau*k[I]^2 + k[I]*k[S]", "tanh(k[I] - k[S]/3 + 1)^2", "tau*(k[I] > k/2)"]
)
@pytest.mark.parametrize("family", ["individual", "master-equation"])
def test_an_arc_carries_influence_from_its_tail_with_its_weight(rate, family):
    """The sources of a directed star are independent, so both families start with the exact slope."""
    graph = nx.DiGraph([(1, 0, {"w": 2.0}), (2, 0, {"w": 0.5}), (3, 0, {"w": 0.5})])
    rules, times = f"S -> I : {rate}\nI -> R : 0*tau + 1", [0, 1e-4]
    process = ne.Process(rules)
    params = dict.fromkeys(process.parameters, 0.7)
    every, chances = truth.exact_distribution(process, graph, params, {"I": 0.3}, times, "w")
    run = solve(rules, family, ne.Network(graph, weight="w"), params, {"I": 0.3}, times=times)
    for position, node in enumerate(graph):
        expected = np.diff((every[:, position] == "S") @ chances)
        np.testing.assert_allclose(np.diff(run.by_node("S")[node]), expected, rtol=2e-3, atol=1e-10)


@pytest.mark.parametrize("family", ["pairwise", "heterogeneous-pairwise", "pair-based"])
def test_other_families_take_a_directed_graph_only_with_direction_ignored(family):
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3)])
    with pytest.raises(ne.NetepiError, match="individual or master-equation"):
        solve("sis", family, graph)
    assert_same(
        solve("sis", family, ne.Network(graph, directed=False)), solve("sis", family, nx.Graph(graph))
    )


@pytest.mark.parametrize(
    "family", [name for name in FAMILIES if "mean-field" not in name and name != "motif"]
)
def test_a_start_from_named_nodes_has_the_exact_first_slope(family):
    graph, step = with_isolated_node(), 1e-5
    run = solve("sir", family, graph, initial={"I": [0, 4], "R": [1]}, times=[0, step])
    assert [run[state][0] for state in "SIR"] == pytest.approx([5, 2, 1])
    exposed_edges = 4
    assert np.diff(run["S"])[0] / step == pytest.approx(-0.7 * exposed_edges, rel=1e-3)


def test_a_missing_node_gets_a_hint():
    with pytest.raises(ne.NetepiError, match=r"no node '1'.*It has 1"):
        solve("sis", "individual", nx.path_graph(3), initial={"I": ["1"]})


@pytest.mark.parametrize("family", [name for name in GENERAL if name not in {"mean-field", "pairwise"}])
def test_degree_classes_add_up_and_degree_zero_only_recovers(family):
    run = solve("sis", family, with_isolated_node())
    classes = run.by_degree("I")
    assert sorted(classes) == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(sum(classes.values()), run["I"], atol=1e-6)
    np.testing.assert_allclose(classes[0], 0.1 * np.exp(-TIMES), atol=1e-6)


@pytest.mark.parametrize("family", ["pairwise", *PAIRED, "effective-degree", "pair-based", "master-equation"])
def test_pairs_are_ordered_and_add_up_to_twice_the_edges(family):
    run = solve("sis", family, with_isolated_node())
    total = run.pairs("S", "S") + run.pairs("S", "I") + run.pairs("I", "S") + run.pairs("I", "I")
    np.testing.assert_allclose(total, 18, atol=1e-5)


def test_excess_degree_grows_at_the_excess_rate():
    graph = nx.karate_club_graph()
    degrees = np.array([degree for _, degree in graph.degree])
    run = solve("sir", "degree-mean-field", graph, RATES, {"I": 1e-18}, "excess-degree", [0, 4, 5])
    expected = 0.7 * (degrees**2 - degrees).mean() / degrees.mean() - 1
    assert np.log(run["I"][2] / run["I"][1]) == pytest.approx(expected, rel=1e-5)


def test_sizes_follow_the_degrees_that_occur():
    graph = nx.karate_club_graph()
    degrees = {degree for _, degree in graph.degree}
    assert model("sis", "compact-pairwise").size(graph) <= len(degrees) + 3
    assert model("sis", "heterogeneous-pairwise").size(graph) <= 2 * len(degrees) ** 2 + len(degrees)
    susceptible_stars = sum((k + 1) * (k + 2) // 2 for k in degrees)
    assert model("sir", "effective-degree").size(graph) <= susceptible_stars + len(degrees)


def test_too_many_equations_are_refused_with_the_count_and_a_cheaper_family(monkeypatch):
    with pytest.raises(ne.NetepiError, match=r"has [\d,]+ equations.*compact-pairwise"):
        solve("seirs", "effective-degree", nx.star_graph(2000), {**RATES, "sigma": 1, "delta": 1})
    monkeypatch.setenv("NETEPI_MAX_EQUATIONS", "10")
    with pytest.raises(ne.NetepiError, match=r"34 equations.*degree-mean-field.*NETEPI_MAX_EQUATIONS"):
        solve("sis", "individual", nx.karate_club_graph())


@pytest.mark.parametrize("family", GENERAL)
def test_si_stays_put_long_after_it_has_run_its_course(family):
    run = solve("si", family, nx.wheel_graph(6), {"tau": 3.0}, {"I": 0.1}, times=np.linspace(0, 300, 31))
    np.testing.assert_allclose(run["I"][2:], run["I"][2], atol=1e-5)
    assert 0 <= run["S"][-1] + 1e-6 < 6 * 0.9**6 + 1e-5


def test_polynomial_rates_close_in_a_symbolic_degree():
    closed = system("S -> I : b*k[I]*(k[I] - 1)/2\nI -> S : 1", "mean-field").equations
    infected = next(count for count in closed if str(count) == "[I]")
    values = {"b": 2, "n": 4.5, "N": 10, "[S]": 7, "[I]": 3}
    rate = closed[infected].subs({symbol: values[symbol.name] for symbol in closed[infected].free_symbols})
    assert rate == pytest.approx(7 * 4.5 * 3.5 * 0.3**2 - 3)


def test_a_polynomial_with_too_many_terms_is_refused_before_it_is_expanded():
    counts = " + ".join(f"k[{state}]" for state in "IABCDEF")
    with pytest.raises(ne.NetepiError, match="50,388 terms"):
        ne.derive(f"states S I A B C D E F\nS -> I : ({counts} + a)^12")

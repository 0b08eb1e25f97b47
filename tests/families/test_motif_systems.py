"""Closed motif systems, against the master equation, other families and known thresholds."""

import functools
import random

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.errors import NotApplicableError
from netepi_sym.solve.counting import Census
from tests import support, truth
from tests.families.test_motifs import counter, exact

TIMES = np.linspace(0, 6, 7)
PARAMS = {"tau": 0.9, "gamma": 1}


@functools.cache
def system(rules, order, lattice=None):
    return ne.derive(rules, "motif", order=order, lattice=lattice).close()


@functools.cache
def model(rules, order, lattice=None):
    return system(rules, order, lattice).compile()


def infected(solver, network, initial=None, params=PARAMS):
    return solver.solve(network=network, params=params, initial=initial or {"I": 0.1}, times=TIMES)["I"]


@pytest.mark.parametrize(("order", "value"), [(1, 0.5), (2, 1), (3, (1 + 2**0.5) / 2), (4, 1.3145226)])
def test_ring_thresholds(order, value):
    found = system("sis", order, "ring").threshold("tau", network="ring:N=100", params={"gamma": 1})
    assert found == pytest.approx(value, abs=1e-7)


def test_the_third_ring_threshold_is_a_formula():
    assert (
        sp.simplify(system("sis", 3, "ring").threshold("tau") / sp.Symbol("gamma") - (1 + sp.sqrt(2)) / 2)
        == 0
    )


def test_a_tiny_seed_grows_only_above_the_threshold():
    critical = system("sis", 3, "square").threshold("tau", network="square:L=8", params={"gamma": 1})
    for factor in (0.98, 1.02):
        params = {"tau": factor * critical, "gamma": 1}
        run = model("sis", 3, "square").solve(
            network="square:L=8", params=params, initial={"I": 1e-7}, times=[0, 40, 80]
        )
        assert (run["I"][2] > run["I"][1]) == (factor > 1)


@pytest.mark.parametrize(
    ("rules", "order", "lattice", "family", "closure", "network"),
    [
        ("sis", 1, None, "mean-field", None, "karate"),
        ("sis", 2, "tree", "pairwise", None, "regular:n=5"),
        ("sir", 2, None, "pairwise", "keeling", "regular:n=6,phi=0.3"),
        ("sis", 2, "triangular", "pairwise", "keeling", "triangular:L=6"),
        ("S -> I : tau*k[I]^2\nI -> S : gamma", 2, "tree", "pairwise", None, "regular:n=4"),
        ("S -> I : tau*(k[I] >= 2)\nI -> S : gamma/9", 2, "tree:n=4", "pairwise", None, "regular:n=4"),
    ],
)
def test_low_orders_are_the_classic_families(rules, order, lattice, family, closure, network):
    expected = infected(support.model(rules, family, closure), network)
    assert infected(model(rules, order, lattice), network) == pytest.approx(expected, rel=1e-6)


def test_higher_orders_add_nothing_to_sir_on_a_tree():
    expected = infected(support.model("sir"), "regular:n=3")
    assert infected(model("sir", 3, "tree"), "regular:n=3") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("initial", [{"I": 0.3}, {"I": [0, 4]}])
def test_exact_where_no_component_is_larger_than_the_order(initial):
    graph = nx.disjoint_union(nx.complete_graph(3), nx.path_graph(3))
    every, chances = truth.exact_distribution(ne.Process.load("sis"), graph, PARAMS, initial, TIMES)
    assert infected(model("sis", 3), graph, initial) == pytest.approx(
        (every == "I").sum(axis=1) @ chances, rel=1e-6
    )


def test_each_order_is_closer_to_the_master_equation_on_a_ring():
    graph, params, initial = nx.cycle_graph(9), {"tau": 0.7, "gamma": 1}, {"I": [0, 1, 5]}
    every, chances = truth.exact_distribution(ne.Process.load("sis"), graph, params, initial, TIMES)
    expected = (every == "I").sum(axis=1) @ chances
    errors = [
        abs(infected(model("sis", o, "ring"), graph, initial, params) - expected).max() for o in (1, 2, 3, 4)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.05


@pytest.mark.parametrize(("lattice", "network"), [("ring", "ring:N=20"), ("square", "square:L=6")])
def test_a_lattice_only_leaves_out_motifs_that_it_lacks(lattice, network):
    assert infected(model("sis", 3, lattice), network) == pytest.approx(
        infected(model("sis", 3), network), rel=1e-6
    )


def test_the_closure_is_exact_for_independent_states():
    record = exact("sis", 4)
    equations = record.equations
    values = {symbol: sp.Integer(100 + 7 * place) for place, symbol in enumerate(equations.inputs)}
    values |= dict(zip(equations.fractions.values(), (sp.Rational(2, 7), sp.Rational(5, 7)), strict=True))
    values |= {unknown: start.xreplace(values) for unknown, start in equations.starts.items()}
    shares = {}
    for symbol, unit in record.open.items():
        chance = sp.Mul(*(values[equations.fractions[state]] for state in unit.states))
        shares.setdefault(unit.graph, set()).add(equations.definitions[symbol].expr.xreplace(values) / chance)
    totals = {values[symbol] for symbol in equations.inputs}
    assert len(shares) == 21
    assert all(len(found) == 1 and found <= totals for found in shares.values())


def test_a_typed_closure_takes_motif_names():
    typed = ne.derive("sis", "motif", order=3, lattice="ring").close("[A B C D] = [A B C]*[B C D]/[B C]")
    assert infected(typed.compile(), "ring:N=20") == pytest.approx(
        infected(model("sis", 3, "ring"), "ring:N=20")
    )


def test_a_fast_epidemic_ends_without_running_away():
    params, times = {"tau": 10, "gamma": 1}, np.linspace(0, 100, 11)
    run = model("sir", 3, "square").solve(
        network="square:L=30", params=params, initial={"I": 0.01}, times=times
    )
    assert 0.99 * 900 < run["R"][-1] <= 900
    assert abs(run["I"][-1]) < 1e-4


def test_an_exported_module_solves_alone(tmp_path):
    namespace, closed = {}, system("sis", 2)
    exec(closed.export(tmp_path / "motif.py").read_text(), namespace)
    found = namespace["solve"](closed.values("karate", PARAMS), {"I": 0.1}, TIMES)["I"]
    assert found == pytest.approx(infected(model("sis", 2), "karate"))


@pytest.mark.parametrize("weights", [(1, 1, 1), (8, 1, 1), (1, 9, 0)])
def test_a_start_from_named_nodes_counts_every_motif(weights):
    graph, states = nx.gnp_random_graph(9, 0.5, seed=3), ("S", "I", "R")
    assigned = np.array(random.Random(1).choices(range(3), weights, k=9))
    census, count = Census(ne.Network(graph), states, assigned), counter(graph)
    configuration = {node: states[label] for node, label in enumerate(assigned)}
    record = exact("sir", 3)
    for unit in [*record.equations.outputs, *record.open.values()]:
        assert census(unit) == count(unit, configuration)


@pytest.mark.parametrize(
    ("lattice", "network", "reason"),
    [
        ("ring", "karate", "degrees 1 to 17"),
        ("ring", "ring:N=4", "4-node subgraphs"),
        ("ring", "regular:n=3", "needs degree 2"),
        ("square", nx.random_regular_graph(4, 200, seed=1), "4-node subgraphs"),
        ("square", nx.grid_2d_graph(8, 8), "periodic"),
        ("tree", "square:L=8", "4-node subgraphs"),
        ("tree", "regular:n=6,phi=0.3", "transitivity"),
        ("tree", {"n": 2.5}, "whole degree"),
    ],
)
def test_a_network_that_is_not_the_lattice_is_refused(lattice, network, reason):
    with pytest.raises(NotApplicableError, match=reason):
        system("sis", 3, lattice).values(network, PARAMS)


@pytest.mark.parametrize(
    ("lattice", "network", "caveat"),
    [
        ("tree", nx.random_regular_graph(6, 200, seed=1), "short cycles"),
        ("square", "regular:n=4", "size and degree"),
    ],
)
def test_a_network_that_nearly_fits_gets_a_warning(lattice, network, caveat):
    with pytest.warns(ne.NetepiWarning, match=caveat):
        system("sis", 3, lattice).values(network, PARAMS)

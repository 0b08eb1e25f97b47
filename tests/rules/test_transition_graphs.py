import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne


def graph(*arcs):
    return nx.DiGraph((source, target, {"rate": rate}) for source, target, rate in arcs)


def test_rates_may_be_names_formulas_or_expressions():
    spontaneous = graph(("E", "I", "sigma"), ("I", "R", sp.Symbol("gamma")))
    process = ne.Process.from_transition_graphs(spontaneous, graph((("I", "S"), ("I", "E"), "tau + 0")))
    assert process.states == ("S", "E", "I", "R")
    assert process.transitions == ne.Process.load("seir").transitions


def test_statuses_can_be_ordered_and_renamed():
    process = ne.Process.from_transition_graphs(graph((1, 0, np.float64(0.1))), None, states={0: "S", 1: "I"})
    assert str(process) == "states S I\nI -> S : 1/10"


def test_the_master_equation_gives_what_eon_simulates():
    eon = pytest.importorskip("EoN")
    spontaneous = graph(("I", "R", 0.5), ("R", "S", 0.3))
    induced = graph((("I", "S"), ("I", "I"), 1.5), (("R", "I"), ("R", "R"), 2))
    path, random, runs = nx.path_graph(3), np.random.default_rng(1), 1500
    start = {0: "I", 1: "S", 2: "S"}
    ends = [
        eon.Gillespie_simple_contagion(path, spontaneous, induced, start, ["I"], tmax=2, rng=random)[1][-1]
        for _ in range(runs)
    ]
    system = ne.derive(ne.Process.from_transition_graphs(spontaneous, induced), "master-equation").close()
    exact = system.compile().solve(network=path, initial={"I": [0]}, times=[0, 2])["I"][-1]
    assert exact == pytest.approx(np.mean(ends), abs=4 * np.std(ends) / runs**0.5)


@pytest.mark.parametrize(
    ("spontaneous", "induced", "message"),
    [
        (None, graph((("S", "I"), ("I", "I"), 1)), "first status stays"),
        (None, graph(("I", "R", 1)), "spontaneous graph first"),
        (graph(("I", "R", -1)), None, "0 or more"),
        (graph(("I", "R", "1\nR -> S : 1")), None, "one formula"),
        (graph(("I", "R : 1\nX -> Y", 1)), None, "Rename it"),
        (nx.DiGraph([("I", "R")]), None, "rate=None"),
        (nx.DiGraph([("I", "R", {"rate": 1, "weight_label": "w"})]), None, "weight_label"),
        (nx.Graph([("I", "R")]), None, "DiGraph"),
    ],
)
def test_what_cannot_be_a_rule_is_refused(spontaneous, induced, message):
    with pytest.raises(ne.NetepiError, match=message):
        ne.Process.from_transition_graphs(spontaneous, induced)

"""Thresholds against the reference values, and against the fate of a tiny seed."""

import math
import random

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy.sparse import linalg

import netepi_sym as ne
from tests.epidemics import SIR, SIS, late_growth, random_epidemic
from tests.support import THRESHOLDS, model, system

tau, gamma, n, nu, omega = sp.symbols("tau gamma n nu omega")
KARATE, REGULAR = ne.Network("karate"), ne.Network("regular:n=6,N=1000,phi=0.3")
GAMMA = {"gamma": 1}


def case_name(case):
    return f"{case['family']}-{case['closure']}-{len(case['rules'])}"


@pytest.mark.parametrize("case", THRESHOLDS["formulas"], ids=case_name)
def test_reference_formulas(case, named):
    closed, parameter = system(named(case["rules"]), case["family"], case["closure"]), named("tau")
    expected, condition = named.formula(case["tau_c"]), closed.threshold()
    assert sp.cancel(closed.threshold(parameter) - expected) == 0
    assert sp.cancel((condition.lhs - condition.rhs).subs(sp.Symbol(parameter), expected)) == 0
    assert sp.cancel(closed.r0().subs(sp.Symbol(parameter), expected)) == 1


@pytest.mark.parametrize("case", THRESHOLDS["values"], ids=case_name)
def test_reference_values(case, named):
    network = nx.Graph(case["network"]["edges"]) if "edges" in case["network"] else case["network"]
    closed = system(named(case["rules"]), case["family"], case["closure"])
    found = closed.threshold(named("tau"), network=network, params=named.keys(**case["params"]))
    assert type(found) is float
    assert found == pytest.approx(case["tau_c"], abs=1e-7)


def test_the_condition_reads_as_in_a_textbook():
    assert system("sis").threshold() == sp.Eq(tau * (n - 1), gamma)
    assert system("sis").reduce().threshold("tau") == gamma / (n - 1)
    assert system("sis").threshold("gamma") == tau * (n - 1)
    assert system("sis").threshold(tau, params={"gamma": 2}) == 2 / (n - 1)


@pytest.mark.parametrize(
    ("rules", "family", "closure", "params"),
    [
        (SIR, "pairwise", "keeling", GAMMA),
        (SIS, "pairwise", "barnard", GAMMA),
        (SIS, "pairwise", "super-compact", GAMMA),
        (SIR, "edge-based", None, GAMMA),
        (SIR, "compact-effective-degree", None, GAMMA),
        (SIR, "precompact-pairwise", None, GAMMA),
        (SIS, "degree-mean-field", "excess-degree", GAMMA),
        ("rumour", "pairwise", None, {"gamma": 1, "p": 0.3}),
        ("sirv", "compact-pairwise", None, {"gamma": 1, "nu": 0.2, "omega": 0.5}),
        ("S -> I : 1 - (1 - tau)^k[I]\nI -> S : 0.5", "compact-pairwise", None, {}),
        ("S -> I : tau*k[I]\nI -> S : gamma + p*k[S]", "mean-field", None, {"gamma": 1, "p": 0.1}),
    ],
)
def test_a_formula_and_the_generated_code_agree(rules, family, closure, params):
    closed = system(rules, family, closure)
    formula = closed.threshold("tau", params=params)
    value = formula.subs({symbol: KARATE.quantity(symbol.name) for symbol in formula.free_symbols})
    assert closed.threshold("tau", network=KARATE, params=params) == pytest.approx(float(value), rel=1e-9)


def test_the_pair_based_formula_has_the_non_backtracking_eigenvalue():
    arcs = list(nx.karate_club_graph().to_directed().edges)
    radius = max(np.linalg.eigvals([[b == c and a != d for c, d in arcs] for a, b in arcs]).real)
    closed = system(SIR, "pair-based")
    assert closed.threshold("tau") == gamma / (sp.Symbol("Lambda") - 1)
    assert closed.threshold("tau", network=KARATE, params=GAMMA) == pytest.approx(1 / (radius - 1))


@pytest.mark.parametrize(("order", "expected"), [(1, 0.5), (2, 1), (3, (1 + 2**0.5) / 2), (4, 1.3145226)])
def test_motifs_on_a_ring(order, expected):
    closed = ne.derive("sis", "motif", order=order, lattice="ring").close()
    assert closed.threshold("tau", network="ring:N=50", params=GAMMA) == pytest.approx(expected, abs=1e-7)
    if order < 4:
        assert float(closed.threshold("tau", params=GAMMA)) == pytest.approx(expected)


def test_without_a_formula_there_is_still_a_condition_and_a_route():
    closed = system(SIS, "heterogeneous-pairwise")
    with pytest.warns(ne.NetepiWarning, match="growth rate"):
        assert isinstance(closed.threshold(), sp.Eq)
    with pytest.raises(ne.NetepiError, match="network="):
        closed.threshold("tau")


def test_a_vaccinated_population():
    closed = system("sirv", "mean-field")
    state = {str(unknown): value for unknown, value in closed.disease_free_state().items()}
    assert sp.cancel(state["[V]"] - sp.Symbol("N") * nu / (nu + omega)) == 0
    assert sp.cancel(closed.threshold("tau") - gamma * (nu + omega) / (n * omega)) == 0
    params = {"tau": 0.5, "gamma": 1, "omega": 0.1}
    assert closed.threshold("nu", network=REGULAR, params=params) == pytest.approx(0.2)


def test_a_population_that_the_user_names():
    closed, share = system("sir"), sp.Symbol("v")
    assert sp.cancel(closed.threshold("tau", at={"R": share}) - gamma / ((n - 1) * (1 - share) - 1)) == 0
    assert closed.threshold("tau", at={"R": 0.4}, network=REGULAR, params=GAMMA) == pytest.approx(0.5)


def test_the_order_of_the_rules_does_not_choose_the_population():
    closed = system("I -> R : gamma\nR -> I : tau*k[I]/2\nS -> I : tau*k[I]", "mean-field")
    assert closed.threshold("tau") == gamma / n


def test_a_second_strain_invades_the_first():
    closed, params = system("two-strain", "mean-field"), {"tau1": 0.5, "gamma1": 1, "gamma2": 3}
    tau1, gamma1, gamma2 = sp.symbols("tau1 gamma1 gamma2")
    assert closed.threshold("tau2") == gamma2 / n
    assert closed.threshold("tau2", invader="I2") == gamma2 * tau1 / gamma1
    assert closed.threshold("tau2", network=REGULAR, params=params) == pytest.approx(0.5)
    assert closed.threshold("tau2", invader="I2", network=REGULAR, params=params) == pytest.approx(1.5)
    weak = {**params, "tau1": 0.1}
    assert closed.threshold("tau2", invader="I2", network=REGULAR, params=weak) == pytest.approx(0.5)
    declared = system(f"{closed.process.text}\ninfected I2", "compact-pairwise")
    assert declared.threshold("tau2", network=KARATE, params=params) == pytest.approx(1.5)


def test_a_parameter_behind_a_default_and_a_probability():
    closed = system("S -> I : tau*(1 - p)*k[I]\nI -> S : gamma\ntau = beta/n", "mean-field")
    assert sp.cancel(closed.threshold("beta") - gamma / (1 - sp.Symbol("p"))) == 0
    assert closed.threshold("p", network=REGULAR, params={"beta": 50, "gamma": 1}) == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("rules", "family", "network", "params", "expected"),
    [
        ("si", "mean-field", REGULAR, {}, 0),
        ("si", "pairwise", REGULAR, {}, 0),
        ("sis", "degree-mean-field", "power-law:alpha=2.5,kmin=2", GAMMA, 0),
        ("sir", "pairwise", "ring:N=20", GAMMA, math.inf),
        ("sir", "pair-based", nx.balanced_tree(2, 7), GAMMA, math.inf),
        ("sis", "individual", nx.path_graph(400, nx.DiGraph), GAMMA, math.inf),
        ("S -> I : tau*(k[I] >= 2)\nI -> S : gamma", "mean-field", REGULAR, GAMMA, math.inf),
    ],
)
def test_no_threshold_is_an_answer(rules, family, network, params, expected):
    with pytest.warns(ne.NetepiWarning, match="No threshold"):
        assert system(rules, family).threshold("tau", network=network, params=params) == expected


def test_no_threshold_as_a_formula():
    assert system("si", "mean-field").threshold("tau") == system("si").threshold("tau") == 0
    assert system("S -> I : tau*(k[I] >= 2)\nI -> S : gamma", "mean-field").threshold("tau") == sp.oo


def test_the_limit_of_a_root_for_an_infinite_second_moment():
    heavy_tail = "powerlaw:alpha=2.5,kmin=2"
    assert system("seir", "degree-mean-field").growth_rate(network=heavy_tail) == sp.oo


def test_a_generating_function_with_a_free_parameter():
    found = system("sir", "compact-pairwise").threshold("tau", network="pgf:exp(c*(x-1))")
    assert sp.cancel(found - gamma / (sp.Symbol("c") - 1)) == 0


def test_a_large_graph_and_its_hubs():
    network = ne.Network("ba:m=2,N=5000,seed=1")
    radius = linalg.eigsh(network.adjacency, 1, which="LA")[0][0]
    with pytest.warns(ne.NetepiWarning, match="heavy-tailed"):
        found = system("sis", "individual").threshold("tau", network=network, params=GAMMA)
    assert found == pytest.approx(1 / radius)
    assert "hub" not in str(
        system("sir", "degree-mean-field").analyze(network=network, params=GAMMA)["threshold"]
    )


def test_a_directed_weighted_graph():
    graph = nx.DiGraph([(0, 1, {"w": 2}), (1, 2, {"w": 4}), (2, 0, {"w": 1}), (2, 3, {"w": 9})])
    found = system("sis", "individual").threshold("tau", network=ne.Network(graph, weight="w"), params=GAMMA)
    assert found == pytest.approx(0.5)


def test_one_short_cycle_in_a_long_directed_chain():
    graph = nx.path_graph(400, nx.DiGraph)
    graph.add_edge(200, 198)
    assert system("sis", "individual").threshold("tau", network=graph, params=GAMMA) == pytest.approx(1)


def test_the_unit_of_time_does_not_matter():
    found = system(SIR, "pairwise", "keeling").threshold("tau", network=REGULAR, params={"gamma": 1e-12})
    assert found / 1e-12 == pytest.approx(0.3191691)


def test_ten_states():
    stages = "".join(f"X{i} -> X{i + 1} : 2\n" for i in range(1, 8))
    closed = system(f"S -> X1 : tau*(k[X3] + k[X8])\n{stages}X8 -> R : 2")
    critical = closed.threshold("tau", network=REGULAR)
    assert 5 * (1 - (2 / (2 + critical)) ** 2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("rules", "family", "arguments", "message"),
    [
        ("voter", "pairwise", {}, "nothing invades"),
        ("S -> I : tau*(2 + cos(t))*k[I]\nI -> S : 1", "pairwise", {}, "depend on time"),
        ("S -> I : tau*k[I] + 0.1\nI -> S : 1", "pairwise", {}, "no disease-free state"),
        ("S -> I : tau*k[I] + 0.1\nI -> S : 1", "pairwise", {"network": REGULAR}, "no disease-free state"),
        ("sis", "master-equation", {}, "approximate family"),
        ("sis", "pairwise", {"network": REGULAR}, "No value for gamma"),
        ("sis", "pairwise", {"params": {"gama": 1}}, "Did you mean gamma"),
        ("sis", "pairwise", {"invader": "X"}, "not a state"),
        ("sir", "pairwise", {"at": {"R": 1.5}}, "from 0 to 1"),
        ("sir", "pairwise", {"at": {"I": 0.5}}, "infected"),
    ],
)
def test_refusals_give_the_reason(rules, family, arguments, message):
    with pytest.raises(ne.NetepiError, match=message):
        system(rules, family).threshold("tau", **arguments)


FAMILIES = ["mean-field", "pairwise", "degree-mean-field", "compact-pairwise", "individual"]


@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_seed_grows_just_above_the_threshold_and_dies_just_below(seed):
    rules, params = random_epidemic(random.Random(seed), linear=seed >= 10)
    family, closure = (FAMILIES[seed % 5], None) if seed < 10 else ("pairwise", "keeling")
    network = REGULAR if family in FAMILIES[:2] else ne.Network("florentine")
    closed = system(rules, family, closure)
    critical = closed.threshold("tau", network=network, params=params)
    for factor in (0.96, 1.04):
        values = {**params, "tau": factor * critical}
        rate = late_growth(model(rules, family, closure), closed.process.infected, network, values)
        assert (rate > 0) == (closed.r0(network=network, params=values) > 1) == (factor > 1), rules
        assert closed.growth_rate(network=network, params=values) == pytest.approx(rate, abs=2e-3), rules
    if family == "mean-field":
        assert float(closed.threshold("tau", params=params).subs(n, 6)) == pytest.approx(critical)

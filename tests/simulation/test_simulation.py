"""Simulation against the master equation and closed forms, and the promise that the seed alone decides."""

import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.equations import Unit
from netepi_sym.rules import builtin_processes
from netepi_sym.simulation import scheduling
from netepi_sym.solve import counting
from tests.support import model

TIMES = np.linspace(0, 2, 5)
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3)])
KITE.add_node("alone")
ARCS = nx.DiGraph()
ARCS.add_weighted_edges_from([(0, 1, 0.1), (2, 1, 0.2), (1, 2, 2.5), (1, 3, 0.4), (3, 0, 1.7), (4, 0, 0.6)])
WEIGHTED = ne.Network(ARCS, weight="weight")
SIS = {"network": "karate", "params": {"tau": 0.5, "gamma": 1}, "initial": {"I": 0.2}, "times": TIMES}
AWKWARD = """
S -> I : 2*(k[I] >= 0.3)*(1 + sin(5*t)) + (k[I]/k)*k[I]^(1 + t/2)
I -> R : abs(cos(3*t) - k[R]) + (t > 1)
I -> S : min(1, 2/(1 + k[I]))
R -> S : max(0, tanh(2*k[S] - t)) + log(1 + t)/sqrt(2 + k)
"""


def simulate(rules, **options):
    return ne.simulate(rules, **{"seed": 1, "backend": "numpy", **options})


def assert_agrees(ensemble, count, expected):
    """Within four standard errors, which are themselves uncertain for rare events."""
    gap = np.abs(ensemble.samples(count).mean(axis=0) - expected)
    assert np.all(gap <= 4 * ensemble.standard_error(count) + 3 / ensemble.runs), (count, gap)


def assert_agrees_with_master_equation(rules, runs=2500, **problem):
    ensemble = simulate(rules, runs=runs, record="pairs", times=TIMES, **problem)
    exact = model(rules, "master-equation").solve(times=TIMES, rtol=1e-6, **problem)
    for state in exact:
        assert_agrees(ensemble, state, exact[state])
    return ensemble, exact


@pytest.mark.parametrize("name", builtin_processes())
def test_every_built_in_agrees_with_the_master_equation(name):
    process = ne.Process.load(name)
    params = {name: 0.5 + 0.3 * index for index, name in enumerate(process.parameters)}
    initial = dict.fromkeys(process.states[1:], 0.6 / len(process.states))
    assert_agrees_with_master_equation(name, network=KITE, params=params, initial=initial)


@pytest.mark.parametrize(
    "rules",
    ["S -> I : 2*k[I]\nS -> R : k[I] + k/3\nI -> R : 0.5 + k[R]\nR -> S : 1", AWKWARD],
    ids=["linear", "nonlinear and time-dependent"],
)
def test_directed_weighted_graphs(rules):
    ensemble, exact = assert_agrees_with_master_equation(rules, network=WEIGHTED, initial={"I": 0.4})
    for pair in ("S I", "I S"):
        assert_agrees(ensemble, pair, exact.pairs(*pair.split()))


def test_a_negative_coefficient_is_not_a_contact():
    rules = "S -> I : k[I]\nI -> S : 3 - k[I]"
    assert_agrees_with_master_equation(rules, network=KITE, initial={"I": 0.5})


def test_a_run_that_wastes_contacts_is_handed_over_without_bias():
    params = {"tau": 1e7, "gamma": 1.5}
    ensemble = simulate(
        "sir", network=nx.path_graph(4), params=params, initial={"I": [0]}, times=TIMES, runs=2000
    )
    assert_agrees(ensemble, "R", 4 * (1 - np.exp(-1.5 * TIMES)))


def test_influence_follows_the_arcs():
    chain = nx.DiGraph([("a", "b"), ("b", "c")])
    ensemble = simulate("si", network=chain, params={"tau": 1}, initial={"I": ["b"]}, times=[0, 50])
    assert {node: series[-1] for node, series in ensemble.by_node("I").items()} == {"a": 0, "b": 1, "c": 1}


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("1 + cos(40*t)", lambda t: t + np.sin(40 * t) / 40),
        ("1e4*(t > 0.7)*(t < 0.7001)", lambda t: 1.0 * (t > 0.7)),
        ("1e30*(t >= 1.2)", lambda t: 1e30 * (t > 1.2)),
        ("exp(40*(t - 1))", lambda t: np.exp(40 * (t - 1)) / 40),
        ("1/(t^2 - 2*t + 2)", lambda t: np.arctan(t - 1) + math.pi / 4),
    ],
)
def test_time_dependent_rates_give_the_exact_survival(rate, integral):
    ensemble = simulate(f"A -> B : {rate}", network=nx.empty_graph(50), initial={}, times=TIMES, runs=40)
    assert_agrees(ensemble, "A", 50 * np.exp(-integral(TIMES)))


def test_the_start_holds_at_the_first_time():
    ensemble = simulate("A -> B : t", network=nx.empty_graph(100), initial={}, times=[1, 1.5], runs=80)
    assert_agrees(ensemble, "A", [100, 100 * math.exp(-0.625)])


def test_weighted_counts_return_to_exactly_zero():
    star = nx.DiGraph()
    star.add_weighted_edges_from((leaf, "hub", 0.1 * leaf) for leaf in range(1, 8))
    rules, network = "S -> I : (k[I] > 0)*(t > 50)\nI -> R : 1", ne.Network(star, weight="weight")
    ensemble = simulate(rules, network=network, initial={"I": range(1, 8)}, times=[0, 100])
    assert ensemble["S"][-1] == 1


def test_fractions_place_states_independently():
    ensemble = simulate("sir", **{**SIS, "initial": {"I": 0.2, "R": 0.3}, "times": [0]}, runs=4000)
    assert_agrees(ensemble, "R", 34 * 0.3)
    assert_agrees(ensemble, "S I", 156 * 0.5 * 0.2)
    assert ensemble.samples("I").var() == pytest.approx(34 * 0.2 * 0.8, rel=0.1)


def test_statistics_are_those_of_the_samples():
    ensemble = simulate("sis", **SIS, runs=21)
    samples = ensemble.samples("I")
    assert samples.shape == (21, 5)
    assert np.array_equal(samples + ensemble.samples("S"), np.full((21, 5), 34))
    assert np.array_equal(ensemble["I"], samples.mean(axis=0))
    assert np.allclose(ensemble.standard_error("I") ** 2, samples.var(axis=0) / 20)
    assert np.array_equal(ensemble.quantile("I", [0, 0.5]), np.sort(samples, axis=0)[[0, 10]])
    assert np.allclose(sum(ensemble.by_degree("I").values()), ensemble["I"])
    assert list(ensemble.to_csv().split("\n")[0].split(",")[3:]) == [
        "S (standard error)",
        "I (standard error)",
    ]


def test_a_replay_counts_in_the_same_runs():
    recorded, replayed = simulate("sis", **SIS, runs=9, record="triples"), simulate("sis", **SIS, runs=9)
    assert np.array_equal(recorded.samples("[I S S]"), replayed.samples("S S I"))
    assert np.array_equal(recorded.pairs("S", "I"), replayed.pairs("I", "S"))
    assert np.allclose(sum(replayed.by_node("I").values()), replayed["I"])


def test_a_degree_distribution_is_simulated_on_one_drawn_graph():
    ensemble = simulate("sis", **{**SIS, "network": "poisson:n=3,N=60"}, runs=150)
    by_degree, degrees = ensemble.by_degree("I"), ensemble.network.adjacency.sum(axis=0)
    assert list(by_degree) == sorted(set(degrees))
    assert np.allclose(sum(by_degree.values()), ensemble["I"])


def test_pairs_and_triples_equal_an_enumeration():
    states, assigned = ("A", "B"), [0, 1, 0, 0, 1]
    state_of = {node: states[index] for node, index in zip(WEIGHTED.nodes, assigned, strict=True)}
    units = [Unit(path) for length in (2, 3) for path in itertools.product(states, repeat=length)]
    expected = dict.fromkeys(units, 0.0)
    for centre in ARCS:
        arcs = [(state_of[end], weight) for end, _, weight in ARCS.in_edges(centre, data="weight")]
        for end, weight in arcs:
            expected[Unit((state_of[centre], end))] += weight
        for (end, weight), (other, second) in itertools.permutations(arcs, 2):
            expected[Unit((end, state_of[centre], other))] += weight * second
    found = counting.count(WEIGHTED, states, np.array([assigned]), units)
    assert np.concatenate(found) == pytest.approx(list(expected.values()))


def test_counts_by_degree_and_stars():
    network, states = ne.Network("karate"), ("A", "B")
    assigned = np.random.default_rng(0).integers(2, size=34)
    units = [Unit(("A",), ("k",)), Unit(("A", "B"), ("k", "")), Unit(("A", "B"), ("k", "l"))]
    *indexed, stars = counting.count(
        network, states, assigned[None], [*units, Unit.around("A", ("B", "A", "B"))]
    )
    degrees, arcs = network.quantity("degrees"), np.argwhere(network.adjacency.toarray())
    items = [
        [(degrees[i], assigned[i] == 0) for i in range(34)],
        [(degrees[i], assigned[i] < assigned[j]) for i, j in arcs],
        [((degrees[i], degrees[j]), assigned[i] < assigned[j]) for i, j in arcs],
    ]
    for found, pairs in zip(indexed, items, strict=True):
        classes = sorted({key for key, _ in pairs})
        assert found[0].tolist() == [sum(fits for key, fits in pairs if key == x) for x in classes]
    a, b = network.adjacency @ (1 - assigned), network.adjacency @ assigned
    assert stars[0] == (1 - assigned) @ (a * b * (b - 1))


def test_runs_give_no_distribution():
    with pytest.raises(ne.NetepiError, match="use master-equation"):
        simulate("sis", **{**SIS, "runs": 2}).distribution("I")


def test_the_seed_alone_decides():
    def samples(**options):
        return simulate("sis", **{**SIS, "runs": 300, **options}).samples("I")

    expected = samples()
    assert not np.array_equal(samples(seed=2), expected)
    assert np.array_equal(samples(runs=130), expected[:130])
    for workers in (1, 3):
        assert np.array_equal(samples(backend="numba", workers=workers), expected)
    with ThreadPoolExecutor(2) as threads:
        assert np.array_equal(samples(executor=threads), expected)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert np.array_equal(samples(executor=processes), expected)


def test_the_back_ends_agree_on_awkward_rates():
    problem = {"network": WEIGHTED, "initial": {"I": 0.4}, "times": TIMES, "runs": 200}
    interpreted, compiled = (simulate(AWKWARD, **problem, backend=name) for name in ("numpy", "numba"))
    assert np.array_equal(interpreted.samples("S I R"), compiled.samples("S I R"))


def test_a_small_job_that_turns_out_long_is_compiled(monkeypatch):
    monkeypatch.setattr(scheduling, "_PATIENCE", 0)
    monkeypatch.setattr("netepi_sym.simulation.program._COMPILED", {})
    ensemble = simulate("sis", **SIS, runs=500, backend="auto")
    assert ensemble._experiment.program.is_loaded
    assert np.array_equal(ensemble["I"], simulate("sis", **SIS, runs=500, backend="numba")["I"])


def test_a_fresh_seed_is_kept_and_the_result_pickles():
    ensemble = pickle.loads(pickle.dumps(simulate("sis", **SIS, runs=3, seed=None)))
    again = simulate("sis", **SIS, runs=3, seed=ensemble.seed)
    assert np.array_equal(again.samples("S I"), ensemble.samples("S I"))


def test_any_names_are_the_users_own():
    rules = "state -> x : lambda*k[x] + p*clock*(t >= 0) + valid*τ\nx -> state : math*inverse/(1 + k_x*k[x])"
    names = ("lambda", "p", "clock", "valid", "τ", "math", "inverse", "k_x")
    params = {name: 0.4 + 0.1 * index for index, name in enumerate(names)}
    assert_agrees_with_master_equation(rules, 1000, network=KITE, params=params, initial={"x": 0.3})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs is 0"),
        ({"runs": 2.5}, "whole number"),
        ({"runs": 10**12}, "NETEPI_MAX_SAMPLES"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 0}, "workers is 0"),
        ({"backend": "nunba"}, "Did you mean numba"),
        ({"record": True}, "record is True"),
        ({"times": [1, 0]}, "increasing"),
        ({"params": {"tau": 1}}, "No value for gamma"),
        ({"params": {"tau": -1, "gamma": 1}}, "S -> I"),
        ({"network": "regular:n=6,phi=0.3"}, "graph"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ne.NetepiError, match=message):
        simulate("sis", **{**SIS, **options})


def test_bad_questions():
    ensemble = simulate("sis", **SIS, runs=1)
    assert np.isnan(ensemble.standard_error("I")).all()
    with pytest.raises(ne.NetepiError, match="no state 'R'"):
        ensemble.samples("S R")
    with pytest.raises(ne.NetepiError, match="a pair or a triple"):
        ensemble.samples("S S S S")
    with pytest.raises(ne.NetepiError, match="from 0 to 1"):
        ensemble.quantile("I", 95)


def test_a_rate_that_is_negative_only_briefly_is_reported():
    rules = "A -> B : 1 - 9*(abs(t - 1.004) < 0.003)\nB -> A : 1"
    with pytest.raises(ne.NetepiError, match=r"out of A is negative or not finite at node .* t = 1\.00"):
        simulate(rules, network=nx.empty_graph(500), initial={}, times=TIMES)


def test_a_run_that_would_never_end_is_refused():
    with pytest.raises(ne.NetepiError, match="NETEPI_MAX_EVENTS"):
        simulate("sis", **{**SIS, "params": {"tau": 1e20, "gamma": 1e20}}, backend="numba")

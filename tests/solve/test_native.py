"""The Numba back end, against the reference trajectories, exact solutions and the NumPy back end."""

import functools
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

import netepi_sym as ne
from netepi_sym.numerics.native import sparsity
from netepi_sym.numerics.native.stepping import HALTED
from netepi_sym.solve.solvers.base import Conditions
from netepi_sym.solve.solvers.resuming import Paused
from netepi_sym.solve.starts import Start
from tests import support

CASES = support.TRAJECTORIES["cases"]
RULES = {case["name"]: case["rules"] for case in CASES}
SIS = {"params": {"tau": 0.4, "gamma": 1}, "initial": {"I": 0.1}, "times": np.linspace(0, 8, 33)}
PULSE = "A -> B : size*(t > 300)*(t < 300.001)\nA -> C : fast\nC -> A : fast"


def compiled(rules, family="pairwise", closure=None):
    return _compiled(RULES.get(rules, rules), family, closure)


@functools.cache
def _compiled(rules, family, closure):
    return support.system(rules, family, closure).compile("numba")


def assert_like_numpy(rules, family, tolerance=1e-6, **problem):
    ours = compiled(rules, family).solve(**problem)
    theirs = support.model(RULES.get(rules, rules), family, None).solve(**problem)
    size = sum(series[0] for series in theirs.values())
    for state in theirs:
        np.testing.assert_allclose(ours[state], theirs[state], rtol=0, atol=tolerance * size)
    return ours, theirs


@pytest.fixture
def stiff(monkeypatch):
    """For each solve that went over to the implicit method, whether its factors were exact."""
    seen, solves, finish = [], [], Paused._implicit

    def spy(self, *arguments):
        if self not in solves:
            solves.append(self)
            seen.append(self._vectors.pattern.exact)
        status, *reached = finish(self, *arguments)
        if status == HALTED:  # The same solve starts again on a thread, where Ctrl-C can stop it.
            seen.pop()
        return status, *reached

    monkeypatch.setattr(Paused, "_implicit", spy)
    return seen


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['family']}-{case['closure']}")
def test_reference_trajectories(case):
    run = compiled(case["name"], case["family"], case["closure"]).solve(
        network=support.reference_graph(case["graph"]), **{key: case[key] for key in SIS}
    )
    for state, expected in case["expected"].items():
        np.testing.assert_allclose(run[state], expected, rtol=0, atol=5e-6)


@pytest.mark.parametrize("family", ["edge-based", "compact-effective-degree"])
def test_families_without_a_reference_trajectory(family):
    assert_like_numpy("sir", family, network="karate", **SIS)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("seed", [0.01, 1e-30])
def test_dense_output_follows_the_logistic_curve_to_the_tolerance(rtol, seed):
    times = np.linspace(0, 50, 1001)
    run = compiled("sis", "mean-field").solve(
        network="regular:n=6,N=100",
        params={"tau": 0.5, "gamma": 1},
        initial={"I": seed},
        times=times,
        rtol=rtol,
    )
    np.testing.assert_allclose(run["I"], 100 / (1.5 + (1 / seed - 1.5) * np.exp(-2 * times)), rtol=300 * rtol)


@pytest.mark.parametrize(
    "change",
    [
        {"times": [3]},
        {"times": [-5, -1]},
        {"initial": {}},
        {"initial": {"I": 1}},
        {"params": {"tau": 0, "gamma": 0}},
        {"network": nx.empty_graph(3)},
    ],
)
@pytest.mark.parametrize("family", ["pairwise", "heterogeneous-pairwise", "individual"])
def test_degenerate_problems(family, change):
    assert_like_numpy("sis", family, **{"network": "karate", **SIS, **change})


def test_named_starts_and_finer_results():
    ours, theirs = assert_like_numpy(
        "sis", "pair-based", network="karate", **{**SIS, "initial": {"I": [0, 5]}}
    )
    np.testing.assert_allclose(*(list(run.by_node("I").values()) for run in (ours, theirs)), atol=1e-6)


def test_a_model_moves_between_networks_and_processes():
    model = pickle.loads(pickle.dumps(compiled("sis", "individual")))
    for network in ("karate", "petersen", "karate"):
        expected = support.model(RULES["sis"], "individual").solve(network=network, **SIS)["I"]
        np.testing.assert_allclose(model.solve(network=network, **SIS)["I"], expected, atol=1e-5)


def test_users_names_do_not_meet_the_kernels_own():
    rules = "at -> for : work*k[for]*(1 + cos(t)^2) + i^2\nfor -> at : max(out, math)/sqrt(index + k)"
    params = dict(zip(("work", "i", "out", "math", "index"), (0.3, 0.1, 0.5, 0.7, 2), strict=True))
    assert_like_numpy(
        rules, "degree-mean-field", network="karate", params=params, initial={}, times=[0, 1, 4]
    )


@pytest.mark.parametrize("fast", [0, 1e4])
def test_a_short_pulse_is_not_stepped_over(fast, stiff):
    problem = {
        "network": "cube",
        "params": {"size": 500, "fast": fast},
        "initial": {},
        "times": [0, 299, 1000],
    }
    run = compiled(PULSE, "mean-field").solve(**problem)
    rates = [[-500 - fast, 0, fast], [500, 0, 0], [fast, 0, -fast]]
    expected = linalg.expm(0.001 * np.array(rates)) @ ([4, 0, 4] if fast else [8, 0, 0])
    np.testing.assert_allclose(run["B"], [0, 0, expected[1]], rtol=1e-6)
    assert stiff == [True] * bool(fast)


@pytest.mark.parametrize("family", ["pairwise", "compact-pairwise"])
def test_slow_waning_is_solved_implicitly(family, stiff):
    params, start = {"tau": 0.26, "gamma": 1, "delta": 1e-4}, {"I": 2e-6, "R": 0.02}
    problem = {"network": "regular:n=5,N=1000", "params": params, "initial": start}
    assert_like_numpy("sirs", family, **problem, times=np.linspace(0, 1e5, 101), rtol=1e-10)
    assert stiff == [True]


@pytest.mark.parametrize("family", ["compact-pairwise", "individual"])
def test_hubs_are_solved_implicitly(family, stiff):
    graph = nx.wheel_graph(1500)
    assert_like_numpy("sis", family, network=graph, **{**SIS, "times": np.linspace(0, 60, 61)})
    assert stiff == [True]


@pytest.mark.parametrize("affordable", [True, False])
def test_both_linear_solvers_go_through_a_recurrence(affordable, stiff, monkeypatch):
    if not affordable:
        monkeypatch.setattr(sparsity, "_complete", lambda *_: (None, None))
    rules = "S -> I : 1000*tanh(k[I]/2)\nI -> S : 300*(1 + t)/(2 + t)"
    assert_like_numpy(rules, "individual", network="karate", initial={"I": 0.1}, times=np.linspace(0, 50, 11))
    assert stiff == [affordable]


@pytest.mark.parametrize("family", ["pairwise", "compact-pairwise"])
def test_a_tiny_atol_follows_the_infection_through_deep_troughs(family):
    run = compiled("sirs", family).solve(
        network="regular:n=6,N=1000",
        params={"tau": 0.5, "gamma": 1, "delta": 1e-3},
        initial={"I": 0.01},
        times=np.linspace(0, 1e5, 1001),
        atol=1e-300,
    )
    assert 0 < run["I"].min() < 1e-50
    assert run["I"][-1] == pytest.approx(1e-3 * run["R"][-1], rel=1e-3)


@pytest.mark.parametrize("family", ["pairwise", "pair-based"])
def test_a_divisor_that_dies_out_stays_dead(family):
    times = np.linspace(0, 300, 301)
    voter = {"network": "karate", "initial": {"I": 0.1}, "times": times}
    ours, _ = assert_like_numpy("S -> I : 2*k[I]\nI -> S : k[S]", family, **voter)
    assert np.abs(ours["S"][20:]).max() < 1e-7


def test_a_rumour_that_has_died_out_does_not_flare_up():
    run = compiled("rumour", "pairwise").solve(
        network="karate",
        params={"tau": 1.9, "gamma": 1.5, "p": 0.7},
        initial={"Y": 0.016, "Z": 0.15},
        times=np.linspace(0, 500, 2001),
    )
    assert run["Y"][80:].max() < 1e-7
    assert np.ptp(run["X"][80:]) < 1e-6


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_trough_between_two_output_times_is_followed(backend):
    solver = compiled("sirs", "pairwise") if backend == "numba" else support.model("sirs")
    given = {"network": "regular:n=6,N=1000", "initial": {"I": 0.01}, "params": {"gamma": 1, "delta": 2e-3}}
    problem = {**given, "params": {**given["params"], "tau": 0.5}}
    fine = solver.solve(**problem, times=np.arange(2000), atol=1e-200)["I"]
    peak = 100 + fine[100:].argmax()
    assert fine.min() < 1e-15 and fine[peak] > 1
    times = np.r_[np.linspace(0, 5, 30), peak]
    assert solver.solve(**problem, times=times)["I"][-1] == pytest.approx(fine[peak], rel=1e-3)
    swept = solver.sweep({"tau": [0.5, 0.6]}, **given, times=times)["I"]
    assert swept.shape == (2, 31) and swept[0, -1] == pytest.approx(fine[peak], rel=1e-3)


def test_a_negative_count_is_reported():
    model = compiled(RULES["sis"], "degree-mean-field", "[A_k B] = 1")
    with pytest.warns(ne.NetepiWarning, match=r"\[S\] falls to"):
        model.solve(network="karate", **{**SIS, "params": {"tau": 5, "gamma": 0.1}})


EXPLOSIVE = ("S -> I : tau*k[I]\nI -> S : gamma", "pairwise", "[S S I] = 0\n[I S I] = -[S I]^2")


def test_a_solution_that_blows_up_is_an_error():
    with pytest.raises(ne.NetepiError, match="failed near t = "):
        compiled(*EXPLOSIVE).solve(network="karate", **SIS)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_batch_keeps_ordinary_and_stiff_points_beside_one_that_fails(workers, stiff):
    model, taus, done = compiled("sis", "pairwise"), np.linspace(0, 2, 100), []
    taus[[7, 8]] = np.nan, 1e5
    solver, fractions = model._solver(), {"S": 0.9, "I": 0.1}
    values = solver.values(ne.Network("karate"), SIS["params"], Start(fractions))
    counts, failures = solver.batch(
        values, {"tau": taus}, Conditions(fractions, SIS["times"], 1e-8, None), workers, done.append
    )
    assert list(failures) == [7] and np.isnan(counts[7]).all() and stiff == [True] and sum(done) == 100
    for point in (0, 8, 9, 99):
        alone = model.solve(network="karate", **{**SIS, "params": {"tau": taus[point], "gamma": 1}})
        assert np.array_equal(counts[point, 1], alone["I"])

import ast
import os
import runpy
import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import integrate

import netepi_sym as ne
from netepi_sym.families import FAMILIES
from tests.support import ROOT, model, system

TIMES = np.linspace(0, 4, 5)
NONLINEAR = "S -> I : tau*tanh(k[I]) + b*k[I]^2/k\nI -> R : gamma*(1 + sin(t)/2)\nR -> S : 1"
CASES = [("sir", family) for family in FAMILIES if family != "motif"]
CASES += [
    (NONLINEAR, family) for family in ("mean-field", "compact-pairwise", "individual", "master-equation")
]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modules")
    return {case: system(*case).export(folder / f"model_{index}.py") for index, case in enumerate(CASES)}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0][:3]}-{case[1]}")
def test_a_module_solves_alone_and_its_jacobian_is_the_derivative(case, exported):
    module, closed = runpy.run_path(exported[case]), system(*case)
    graph = nx.complete_graph(4) if "mean-field" in case else nx.lollipop_graph(3, 2)
    params = dict.fromkeys(closed.process.parameters, 0.7)
    values = closed.values(graph, params)
    counts = module["solve"](values, {"I": 0.2}, TIMES)
    c = module["Constants"](values, {"I": 0.2})
    stiff = integrate.solve_ivp(
        module["rhs"], (0, 1), c.start, "BDF", jac=module["jacobian"], args=(c,), rtol=1e-7, atol=1e-9
    )
    y = stiff.y[:, -1]
    assert module["outputs"](np.ones(1), y[:, None], c)[1][0] == pytest.approx(counts["I"][1], abs=1e-4)

    def slope(direction):
        ahead, behind = (np.array(module["rhs"](1.0, y + h * direction, c)) for h in (1e-6, -1e-6))
        return (ahead - behind) / 2e-6

    differences = np.column_stack([slope(direction) for direction in np.eye(y.size)])
    np.testing.assert_allclose(module["jacobian"](1.0, y, c, dense=True), differences, atol=1e-6)
    np.testing.assert_allclose(module["jacobian"](1.0, y, c, dense=False).toarray(), differences, atol=1e-6)


def test_modules_are_ruff_clean_and_import_only_numpy_and_scipy(exported):
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--config", ROOT / "pyproject.toml"]
    checked = subprocess.run([*command, *exported.values()], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    for path in exported.values():
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        imported |= {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
        assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy", "scipy"}


def test_values_may_be_plain_numbers_and_the_master_equation_a_plain_matrix(exported):
    rates, start = {"tau": 0.1, "gamma": 1}, {"I": 0.01}
    for family, values, network in [
        ("pairwise", {"n": 20, "N": 1000}, "regular:n=20,N=1000"),
        ("master-equation", {"graph": nx.to_scipy_sparse_array(nx.cycle_graph(5))}, nx.cycle_graph(5)),
    ]:
        counts = runpy.run_path(exported["sir", family])["solve"]({**rates, **values}, start, TIMES)
        run = model("sir", family).solve(network=network, params=rates, initial=start, times=TIMES)
        np.testing.assert_allclose(counts["R"], run["R"], atol=1e-6)


def test_the_right_hand_side_has_few_operations_and_no_constant_ones():
    tree = ast.parse(model("sis").source)
    rhs = next(node for node in tree.body if getattr(node, "name", "") == "rhs")
    operations = [node for node in ast.walk(rhs) if isinstance(node, ast.BinOp)]
    assert len(operations) <= 26
    for operation in operations:
        assert {name.id for name in ast.walk(operation) if isinstance(name, ast.Name)} - {"c"}


SCRIPT = """
import hashlib, sys, netepi_sym as ne
for rules, family in [("seirs", "pairwise"), ("rumour", "compact-pairwise"), ("neuronal", "individual")]:
    closed = ne.derive(rules, family).close()
    for name in ("a.py", "a.tex"):
        print(hashlib.sha256(closed.export(f"{sys.argv[1]}/{name}").read_bytes()).hexdigest())
"""


def test_output_does_not_depend_on_the_hash_seed(tmp_path):
    def digests(seed):
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", SCRIPT, tmp_path], env=environment, cwd=ROOT)

    assert digests("1") == digests("2")


@pytest.mark.parametrize("family", ["pairwise", "compact-pairwise", "individual"])
def test_awkward_rules_equal_their_plain_form(family):
    """A rate of 1, two rules between two states, a derived default, an empty state, and awkward names."""
    awkward = """
        N -> E : np*k[I]/4
        N -> E : 3*np*k[I]/4
        E -> I : 1
        I -> N : lambda
        np = 2*c
        c = self/4
    """
    plain = "S -> E : tau*k[I]\nE -> I : sigma\nI -> S : gamma"
    given = {"network": "karate", "initial": {"I": 0.1}, "times": TIMES}
    first = model(awkward, family).solve(params={"lambda": 0.5, "self": 0.6}, **given)
    second = model(plain, family).solve(params={"tau": 0.3, "sigma": 1, "gamma": 0.5}, **given)
    assert first["E"][0] == 0
    np.testing.assert_allclose(list(first.values()), list(second.values()), atol=1e-5)


@pytest.mark.parametrize("pulse", ["(t >= 50)*(t < 50.001)", "(t > 50)*(t < 50.001)", "(t > 0)*(t < 0.001)"])
def test_a_short_pulse_is_not_stepped_over(pulse):
    run = model(f"S -> V : 1000*{pulse}", "mean-field").solve(
        network="karate", initial={"V": 0}, times=[0, 100]
    )
    assert run["S"][-1] == pytest.approx(34 / np.e, rel=1e-5)


@pytest.mark.parametrize("family", ["mean-field", "compact-pairwise", "individual", "master-equation"])
def test_a_bad_rate_names_its_neighbourhood(family):
    given = {"network": nx.cycle_graph(5), "initial": {"I": 0.1}, "times": TIMES}
    with pytest.raises(ne.NetepiError, match=r"S -> I is -0.5 at k = 2, k\[I\] = 2"):
        model("S -> I : 1.5 - k[I]", family).solve(**given)
    with pytest.raises(ne.NetepiError, match=r"S -> I is inf at k = 2, k\[I\] = 0"):
        model("S -> I : 1/k[I]", family).solve(**given)


def test_a_solution_that_blows_up_is_an_error():
    with pytest.raises(ne.NetepiError, match=r"failed|not finite|cannot be evaluated"):
        model("sis", "pairwise", "[S S I] = [S I]^2\n[I S I] = 0").solve(
            network="karate", params={"tau": 1, "gamma": 1}, initial={"I": 0.3}, times=TIMES
        )


@pytest.mark.parametrize("family", ["degree-mean-field", "effective-degree", "individual", "master-equation"])
def test_a_rate_may_divide_by_zero_on_its_way_to_a_finite_value(family):
    graph = nx.disjoint_union(nx.path_graph(3), nx.empty_graph(1))
    given = {"network": graph, "params": {"h": 2.5}, "initial": {"I": 0.3}, "times": TIMES / 4}
    divided = model("S -> I : 1/(1 + (2/k[I])^h) + min(1, 1/k[I]) + tanh((k[I]/k)^4)", family)
    plain = model("S -> I : k[I]^h/(k[I]^h + 2^h) + 1/max(1, k[I]) + tanh((k[I]/max(1, k))^4)", family)
    np.testing.assert_allclose(divided.solve(**given)["I"], plain.solve(**given)["I"], atol=1e-7)


@pytest.mark.parametrize("family", ["pairwise", "compact-pairwise"])
def test_rounding_below_zero_does_not_grow_when_susceptibles_return(family):
    given = {"params": {"tau": 0.5, "gamma": 1, "delta": 1e-4}, "initial": {"I": 0.01}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ne.NetepiWarning)
        run = model("sirs", family).solve(
            network="regular:n=6,N=1000", times=np.linspace(0, 5e4, 51), **given
        )
    assert all(-1e-3 < min(series) <= max(series) < 1000.001 for series in run.values())


def test_the_sparse_jacobian_takes_over_from_a_diagonal_that_does_not_help():
    """Two states that swap a million times faster than they decay act as one, at half the rate."""
    run = model("A -> B : 1e6\nB -> A : 1e6\nB -> C : 1 + 1e-12*k[A]", "individual").solve(
        network="ring:N=300", initial={"B": 0.5}, times=TIMES
    )
    np.testing.assert_allclose(run["C"], 300 * (1 - np.exp(-TIMES / 2)), atol=1e-3)


@pytest.mark.parametrize("family", ["mean-field", "degree-mean-field", "individual"])
def test_a_tiny_seed_survives_a_rate_written_as_a_difference(family):
    run = model("S -> I : 1 - (1/2)^k[I]", family).solve(
        network="ring:N=9", initial={"I": 1e-20}, times=[0, 3]
    )
    assert run["I"][1] / run["I"][0] == pytest.approx(np.exp(3), rel=1e-5)


def test_a_system_with_no_unknown_left_is_constant(tmp_path):
    module = runpy.run_path(system("voter", "mean-field").reduce().export(tmp_path / "voter.py"))
    counts = module["solve"]({"n": 4, "N": 100, "tau": 1}, {"B": 0.2}, [0, 1])
    np.testing.assert_allclose(counts["B"], [20, 20])


@pytest.mark.parametrize("family", ["compact-pairwise", "heterogeneous-pairwise", "pair-based"])
def test_a_closure_on_a_state_that_dies_out_stays_put_long_after(family):
    given = {"network": "karate", "params": {"tau": 0.3, "gamma": 0.41, "p": 0.52}, "initial": {"Y": 0.01}}
    soon, late = (model("rumour", family).solve(times=[0, end], **given) for end in (60, 1e6))
    assert late["X"][-1] == pytest.approx(soon["X"][-1], abs=1e-5)
    assert 0 <= late["Y"][-1] < 1e-6


def test_a_jump_within_rounding_of_an_output_time():
    times = np.linspace(0, 1, 11)
    run = model("S -> V : (t >= 0.3)", "mean-field").solve(network="karate", initial={"V": 0}, times=times)
    np.testing.assert_allclose(run["S"], 34 * np.exp(-np.maximum(times - 0.3, 0)), rtol=1e-6)


def test_degree_classes_may_die_out_one_by_one():
    rules = "A -> I : 1.7*k[A] + 0.7*k[I]\nI -> N : 2.8*(k[A] + k[I]) + 0.7"
    given = {"network": "florentine", "initial": {"I": 0.25, "N": 0.25}, "times": [0, 2000, 2003]}
    run = model(rules, "heterogeneous-pairwise").solve(**given)
    early = model(rules, "heterogeneous-pairwise").solve(**{**given, "times": [0, 25]})
    np.testing.assert_allclose([run[s][-1] for s in run], [early[s][-1] for s in run], atol=1e-4)


def test_an_absorbing_state_stays_absorbing():
    run = model("S -> I : 2*k[I]/k\nI -> S : k[S]/k", "pair-based").solve(
        network="karate", initial={"I": 0.1}, times=[0, 200]
    )
    assert run["S"][-1] == pytest.approx(0, abs=1e-6)


def test_a_large_system_at_rest_takes_long_steps(monkeypatch):
    steps, step = [], integrate.BDF.step
    monkeypatch.setattr(integrate.BDF, "step", lambda solver: steps.append(1) or step(solver))
    run = model("neuronal", "heterogeneous-pairwise").solve(
        network="karate",
        params={"hE": 2.6, "wE": 0.9, "wI": 0.4, "alpha": 0.4, "hI": 0.7},
        initial={"Ep": 0.01, "Im": 0.001, "Ip": 0.0005},
        times=[0, 100, 3000],
    )
    assert run["Ep"][2] == pytest.approx(run["Ep"][1], rel=1e-5)
    assert 0 < len(steps) < 200


@pytest.mark.parametrize("hub", [0, 499])
def test_a_hub_at_either_end_of_the_state_does_not_shorten_the_steps(hub, tmp_path):
    system("sis", "individual").export(tmp_path / "hub.py")
    scope, calls = runpy.run_path(str(tmp_path / "hub.py"))["solve"].__globals__, []
    rhs = scope["rhs"]
    scope["rhs"] = lambda *arguments: calls.append(1) or rhs(*arguments)
    graph = nx.empty_graph(500)
    graph.add_edges_from((hub, leaf) for leaf in range(500) if leaf != hub)
    values = {"tau": 1, "gamma": 1, "adjacency": ne.Network(graph).adjacency}
    infected = scope["solve"](values, {"I": 0.01}, [0, 100])["I"][-1]
    assert infected == pytest.approx(498 / 500 + 498 / 2)
    assert len(calls) < 1000

"""The number of transitions in simulated runs, against the master equation and exact balances."""

import csv
import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.cli import main
from netepi_sym.simulation import Experiment
from tests.support import model

TIMES = np.linspace(0, 2, 5)
SIS = {"network": "karate", "params": {"tau": 0.5, "gamma": 1}, "initial": {"I": 0.2}, "times": TIMES}
# The states form cycles, so the node counts do not determine the flows.
BY_CONTACT = "S -> E : 2*k[I]\nS -> I : 0.3\nE -> I : 2\nE -> S : k[S]\nI -> S : 1"
BY_THINNING = "S -> E : k[I]^2*(1 + sin(3*t))\nS -> I : 0.3\nE -> I : 2\nE -> S : 1/(1 + k[S])\nI -> S : 1"


def simulate(rules, **options):
    return ne.simulate(rules, **{"seed": 1, "backend": "numpy", **options})


@pytest.mark.parametrize("rules", [BY_CONTACT, BY_THINNING], ids=["contacts", "thinning"])
def test_flows_agree_with_the_master_equation_and_balance_in_every_run(rules):
    problem = {"network": nx.path_graph(3), "initial": {"I": 0.4}, "times": TIMES}
    runs, exact = simulate(rules, **problem, runs=3000), model(rules, "master-equation").solve(**problem)
    left = {state: runs.samples(state) - runs.samples(state)[:, :1] for state in runs}
    for rule in runs.process.transitions:
        count, ends = f"{rule.source} -> {rule.target}", (rule.source, rule.target)
        assert np.all(np.abs(runs.flow(*ends) - exact.flow(*ends)) <= 4 * runs.standard_error(count) + 1e-12)
        assert runs.flow(*ends) == pytest.approx(runs.samples(count).mean(axis=0))
        left[rule.source] += runs.samples(count)
        left[rule.target] -= runs.samples(count)
    assert not np.any(list(left.values()))


def test_a_flow_at_a_constant_rate_is_poisson():
    runs = simulate("A -> B : 3\nB -> A : 3", network=nx.empty_graph(2), initial={}, times=[1, 2], runs=4000)
    total = (runs.samples("A -> B") + runs.samples("[B->A]"))[:, -1]
    assert [total.mean(), total.var()] == pytest.approx([6, 6], rel=0.07)
    assert np.array_equal(runs.quantile("A → B", 1), runs.samples("A -> B").max(axis=0))


def test_flows_are_the_same_however_they_are_counted(tmp_path):
    problem = {**SIS, "runs": 150}
    first = pickle.loads(pickle.dumps(simulate("sis", **problem, seed=None)))
    problem["seed"] = first.seed
    kept = {"record": ["flows", "pairs"], "checkpoint": tmp_path / "job"}
    with ThreadPoolExecutor(2) as threads:
        others = [simulate("sis", **problem, executor=threads, **kept) for _ in range(2)]
    for other in (*others, simulate("sis", **problem, backend="numba")):
        assert np.array_equal(other.samples("S -> I"), first.samples("S -> I"))
        assert np.array_equal(other.samples("S I"), first.samples("S I"))


def test_recorded_flows_need_no_replay(monkeypatch):
    runs = simulate("sir", **SIS, runs=3, record="flows")
    monkeypatch.delattr(Experiment, "run")
    assert runs.flow("I", "R") == pytest.approx(runs["R"])


def test_states_that_no_rule_joins():
    runs = simulate("sir", **SIS, runs=1)
    for ask in (lambda: runs.flow("S", "R"), lambda: runs.samples("S -> R")):
        with pytest.raises(ne.NetepiError, match="No rule leads from 'S' to 'R'"):
            ask()


def command(capsys, name, *options, status="0"):
    problem = "sis --network karate --set tau=0.5 --set gamma=1 --initial I=0.2 --until 2 --points 5"
    with pytest.raises(SystemExit, match=status):
        main([name, *problem.split(), *options])
    out, err = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(out)))
    return {heading: [float(row[heading]) for row in rows] for heading in rows[0]} if rows else err


def test_the_commands_print_flows(capsys):
    flows = ["--flow", "S -> I", "--flow", "I->S"]
    table, run = command(capsys, "solve", *flows), model("sis").solve(**SIS)
    assert list(table) == ["t", "S", "I", "[S -> I]", "[I -> S]"]
    assert table["[I -> S]"] == pytest.approx(run.flow("I", "S"))
    options = "--runs 4 --seed 1 --backend numpy --quantile 0.5 --by run"
    table, runs = command(capsys, "simulate", *flows, *options.split()), simulate("sis", **SIS, runs=4)
    assert table["[S -> I]"] == pytest.approx(runs.flow("S", "I"))
    assert table["[S -> I] (standard error)"] == pytest.approx(runs.standard_error("S -> I"))
    assert table["[I -> S] (quantile 0.5)"] == pytest.approx(runs.quantile("I -> S", 0.5))
    assert table["[I -> S] (run 4)"] == pytest.approx(runs.samples("I -> S")[3])


@pytest.mark.parametrize("name", ["solve", "simulate"])
@pytest.mark.parametrize(("flow", "message"), [("S", "two states and an arrow"), ("S -> R", "No rule leads")])
def test_a_wrong_flow_is_one_message(capsys, name, flow, message):
    assert message in command(capsys, name, "--flow", flow, status="2")

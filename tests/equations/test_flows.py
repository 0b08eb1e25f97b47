"""Right-hand sides are the sums of their flows, and `run.flow` adds up a rule's transitions."""

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import netepi_sym as ne
from netepi_sym.families import FAMILIES
from tests.support import model, system

GRAPH = nx.lollipop_graph(3, 2)
VACCINATED = "S -> E : tau*k[I]\nE -> I : 2\nI -> R : gamma\nS -> R : 0.1*(1 + cos(t))"
NONLINEAR = "S -> I : tau*k[I]^2 + k[I]/k\nI -> S : gamma + k[S]/10"
GIVEN = {"network": GRAPH, "params": {"tau": 0.7, "gamma": 0.5}, "times": np.linspace(0, 4, 9)}
TWO_WAY = [name for name in FAMILIES if name not in ("edge-based", "compact-effective-degree", "motif")]


def assert_sum_of_flows(closed):
    record = closed._record
    for unknown, rate in record.rates.items():
        gains = sum(flow.arrival for flow in record.flows if flow.target == unknown)
        losses = sum(flow.amount for flow in record.flows if flow.source == unknown)
        assert sp.cancel(sp.expand(gains - losses - rate)) == 0, unknown


@pytest.mark.parametrize("case", [*((VACCINATED, x) for x in FAMILIES), *((NONLINEAR, x) for x in TWO_WAY)])
def test_a_right_hand_side_is_the_sum_of_its_flows(case):
    assert_sum_of_flows(system(*case) if case[1] != "motif" else ne.derive("sir", "motif").close())


def test_flows_are_kept_through_closing_reduction_and_changes_of_units():
    for closed in (system("sis"), system("sir", "pairwise", "keeling"), system("sis", "compact-pairwise")):
        for view in (closed.reduce(), closed.per_capita(), closed.pairs_once(), closed.pairs_once().reduce()):
            assert_sum_of_flows(view)


@pytest.mark.parametrize(
    ("family", "backend"), [*((name, "numpy") for name in FAMILIES), ("compact-pairwise", "numba")]
)
def test_flows_account_for_the_change_of_every_count(family, backend):
    options = {"order": 2} if family == "motif" else {}
    run = ne.derive(VACCINATED, family, **options).close().compile(backend).solve(initial={"I": 0.2}, **GIVEN)
    infections, onsets, recoveries, doses = (run.flow(*arrow) for arrow in ("SE", "EI", "IR", "SR"))
    changes = [-infections - doses, infections - onsets, onsets - recoveries, recoveries + doses]
    np.testing.assert_allclose(changes, [run[state] - run[state][0] for state in "SEIR"], atol=2e-6)
    assert doses[-1] > 0.1 and infections[-1] > 0.1


@pytest.mark.parametrize("family", ["individual", "master-equation"])
def test_a_cycle_of_states_is_counted_each_time_round(family):
    """Recoveries are γ times the time spent infected, here from named nodes."""
    times = np.linspace(0, 4, 801)
    run = model("sis", family).solve(initial={"I": [0]}, **{**GIVEN, "times": times})
    assert run.flow("I", "S")[-1] == pytest.approx(0.5 * integrate.trapezoid(run["I"], times), rel=1e-5)
    np.testing.assert_allclose(run.flow("S", "I") - run.flow("I", "S"), run["I"] - 1, atol=1e-6)


def test_a_map_has_flows_and_a_missing_rule_is_named():
    run = system("sir", "mean-field").discrete(0.5).compile().solve(initial={"I": 0.2}, **GIVEN)
    np.testing.assert_allclose(run.flow("I", "R"), run["R"])
    with pytest.raises(ne.NetepiError, match=r"No rule leads from 'S' to 'R'.*S -> I"):
        run.flow("S", "R")


def test_a_solve_without_flows_does_not_compute_them():
    assert "flow" not in model("sis").source

"""Final sizes against known values, and each derived relation against the integrated equations."""

import functools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import netepi_sym as ne
from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis.final_size.size_relation import final_size_relation
from netepi_sym.equations import Builder, Let, Unit
from netepi_sym.families.draft import DEGREES
from netepi_sym.families.multinomial import IndependentNeighbours
from netepi_sym.families.table import FAMILIES, Family
from netepi_sym.solve.solvers.numpy_solver import Solver
from tests.epidemics import SIR
from tests.support import model, system

KARATE, REGULAR = ne.Network("karate"), ne.Network("regular:n=6,N=1000")
BRANCHING = "S -> E : tau*k[I] + tau*k[A]/2\nE -> I : 1\nE -> A : 2\nI -> R : gamma\nA -> R : 3"


def test_known_values(named):
    params = named.keys(tau=1 / 6, gamma=1 / 4)
    size = system(named(SIR)).final_size(network=REGULAR, params=params, initial=named.keys(I=0.01))
    assert type(size) is float
    assert size == pytest.approx(0.929510, abs=1e-6)
    vanishing = system(named(SIR), "compact-pairwise").final_size(network="poisson:n=5", params=params)
    assert vanishing == pytest.approx(0.796812, abs=1e-6)


def test_degree_mean_field(named):
    k = np.array([degree for _, degree in nx.karate_club_graph().degree])
    theta = optimize.brentq(lambda x: x - np.exp(-0.3 * (1 - 0.99 * (k @ x**k) / k.sum())), 0, 1)
    size = system(named(SIR), "degree-mean-field").final_size(
        network=KARATE, params=named.keys(tau=0.3, gamma=1), initial=named.keys(I=0.01)
    )
    assert size == pytest.approx(1 - 0.99 * np.mean(theta**k), abs=1e-7)


def solved(relation, network, params, seed):
    """z, by letting each unknown of the relation relax to its right-hand side."""
    builder = Builder(replace(relation.equations, rates={}, starts={}, outputs={}, identities=()))
    rho = next(symbol for symbol in builder.variables if symbol.name == "rho")
    builder.definitions |= {rho: Let(sp.Rational(seed)), **{row.lhs: Let(row.rhs) for row in relation.where}}
    for row in relation.rows:
        space = builder.space(row.lhs)
        ones = (
            next(x for x, v in builder.variables.items() if v.space == space and x.name[0] in "kA")
            if space
            else 0
        )
        builder.rates[row.lhs], builder.starts[row.lhs] = row.rhs - row.lhs, sp.Min(ones + 1, sp.S(9) / 10)
    builder.outputs[Unit(builder.process.states[:1])] = relation.rows[-1].lhs
    solver = Solver(builder.finish())
    return next(iter(solver.module.solve(solver.binder.values(network, params), {}, [0, 300]).values()))[-1]


@pytest.mark.parametrize(
    ("rules", "family", "closure"),
    [
        (BRANCHING, "mean-field", None),
        (BRANCHING, "pairwise", None),
        (SIR, "pairwise", "poisson"),
        (SIR, "degree-mean-field", None),
        (SIR, "degree-mean-field", "excess-degree"),
        (SIR, "edge-based", None),
        (SIR, "effective-degree", None),
        (SIR, "heterogeneous-pairwise", None),
        (SIR, "individual", None),
        (SIR, "pair-based", None),
        ("S -> I : tau*k[I]\nI -> R : gamma + (k[I] + k[R])/4", "mean-field", None),
    ],
)
def test_the_relation_gives_the_size_that_the_equations_reach(rules, family, closure):
    closed, params = system(rules, family, closure), {"tau": 0.9, "gamma": 1}
    size = closed.final_size(network=KARATE, params=params, initial={closed.process.infected[0]: 1 / 32})
    relation = final_size_relation(closed._full, Budget())
    assert solved(relation, KARATE, params, 1 / 32) == pytest.approx(size, abs=1e-6)


def test_a_closure_that_is_not_percolation_has_a_number_only():
    found = system(SIR, "pairwise", "keeling").analyze(network=KARATE, params={"tau": 1, "gamma": 1})[
        "final_size"
    ]
    assert found.kind == "number"
    assert "relation" not in found


def test_a_relation_follows_a_closure_of_the_user():
    """Neighbours are drawn regardless of their degree, so the risk of a node is its degree times z."""
    closed = system(SIR, "degree-mean-field", "[A_k B] = k*[A_k]*[B]/N")
    relation, params = final_size_relation(closed._full, Budget()), {"tau": 0.5, "gamma": 1}
    k = np.array([degree for _, degree in nx.karate_club_graph().degree])
    expected = optimize.brentq(lambda z: 1 - 31 / 32 * np.exp(-0.5 * k * z).mean() - z, 0, 1)
    assert solved(relation, KARATE, params, 1 / 32) == pytest.approx(expected, abs=1e-6)


def test_the_relation_of_a_new_family(monkeypatch):
    def uniform_mixing(draft):
        degree, sizes = draft.degree_classes()
        nodes = draft.nodes(sizes, DEGREES)
        total = functools.partial(draft.builder.sum, over=DEGREES)
        draft.add_flows(
            nodes, IndependentNeighbours(draft, degree, lambda _, x: total(nodes[x]) / total(sizes))
        )

    monkeypatch.setitem(FAMILIES, "uniform-mixing", Family(uniform_mixing, "mixing uniformly"))
    closed, params = ne.derive(SIR, "uniform-mixing").close(), {"tau": 0.5, "gamma": 1}
    size = closed.final_size(network=KARATE, params=params, initial={"I": 1 / 32})
    assert solved(final_size_relation(closed._full, Budget()), KARATE, params, 1 / 32) == pytest.approx(size)


def test_a_relation_that_the_equations_do_not_obey_is_not_shown():
    found = system(SIR, "compact-pairwise", "[A B C] = [A B]*[B C]/[B]\n[...] = default").analyze()[
        "final_size"
    ]
    assert "relation" not in found
    assert "not that of independent edges" in str(found)


def test_those_immune_from_the_start_or_by_vaccination_do_not_count():
    params, initial = {"tau": 1, "gamma": 1}, {"I": 0.01, "R": 0.3}
    run = model(SIR).solve(network=REGULAR, params=params, initial=initial, times=[0, 100])
    assert system(SIR).final_size(network=REGULAR, params=params, initial=initial) == pytest.approx(
        run["R"][-1] / 1000 - 0.3
    )
    for family in ("pairwise", "compact-pairwise"):
        sizes = [
            system(f"{SIR}\nS -> {state} : 0.2", family).final_size(
                network=KARATE, params=params, initial={"I": 0.01}
            )
            for state in "RV"
        ]
        assert sizes[0] == pytest.approx(sizes[1], abs=1e-7)


def test_named_nodes_a_rumour_a_pause_and_no_outbreak():
    path = system(SIR, "pair-based").final_size(
        network=nx.path_graph(3), params={"tau": 1, "gamma": 1}, initial={"I": [0]}
    )
    assert path == pytest.approx((1 + 1 / 2 + 1 / 4) / 3)
    rumour = system("rumour", "mean-field").final_size(network=REGULAR, params={"tau": 1, "gamma": 0, "p": 1})
    assert rumour == pytest.approx(1 - 0.2031879, abs=1e-6)
    paused = system("S -> I : (t > 30)*k[I]/3\nI -> R : 1", "mean-field")
    assert paused.final_size(network=REGULAR, initial={"I": 1e-3}) == pytest.approx(0.797, abs=1e-3)
    assert system(SIR).final_size(network=REGULAR, params={"tau": 0.1, "gamma": 1}) == 0


def test_a_process_that_does_not_burn_out_is_refused():
    with pytest.raises(ne.NetepiError, match="infected again"):
        system("sirs").final_size(network=REGULAR, params={"tau": 1, "gamma": 1, "delta": 1})

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.analysis.cases import namings
from tests.support import system

N, n = sp.symbols("N n")


def span(forms, unknowns):
    """The reduced row echelon form of some affine forms."""
    return sp.Matrix.hstack(*sp.linear_eq_to_matrix(forms, unknowns)).rref(simplify=True)[0]


def forms(closed):
    return [law.lhs - law.rhs for law in closed.conservation_laws()]


@namings
def test_sis_pairwise_has_three_laws(named):
    unknowns = s, i, ss, si, ii = named.symbols("[S]", "[I]", "[S S]", "[S I]", "[I I]")
    expected = [s + i - N, ss + 2 * si + ii - n * N, ss + si - n * s]
    assert span(forms(named.system("sis")), unknowns) == span(expected, unknowns)


@namings
def test_sis_pairwise_reduces_to_two_equations(named):
    s, ss, tau, gamma = named.symbols("[S]", "[S S]", "tau", "gamma")
    expected = {
        s: gamma * N - (gamma + n * tau) * s + tau * ss,
        ss: 2 * (n * s - ss) * (gamma - tau * (n - 1) * ss / (n * s)),
    }
    reduced = named.system("sis").reduce().equations
    assert {y: sp.cancel(rate - expected[y]) for y, rate in reduced.items()} == {s: 0, ss: 0}


def test_a_closure_that_breaks_a_law_does_not_get_it():
    s, i, ss, si, ii = sp.symbols(["[S]", "[I]", r"[S\ S]", r"[S\ I]", r"[I\ I]"])
    assert forms(system("sis", "pairwise", "keeling")) == [s + i - N, ss + 2 * si + ii - n * N]


@pytest.mark.parametrize(
    ("rules", "family", "options"),
    [
        ("sirs", "pairwise", {}),
        ("voter", "pairwise", {}),
        ("A -> B : a*k[C]\nB -> A : b\nC -> D : c*k[B]*k[A]\nD -> C : d", "pairwise", {}),
        ("sis", "motif", {"order": 4, "lattice": "ring"}),
    ],
)
def test_the_laws_are_independent_and_the_flow_keeps_them(rules, family, options):
    closed = ne.derive(rules, family, **options).close()
    rates, laws = closed.equations, forms(closed)
    random = np.random.default_rng(0)
    symbols = sorted(set().union(*(x.free_symbols for x in [*laws, *rates.values()])), key=str)
    values = {x: sp.Rational(int(random.integers(2, 99)), 7) for x in symbols}
    constants = {x: value for x, value in values.items() if x not in rates}
    matrix, totals = sp.linear_eq_to_matrix([law.xreplace(constants) for law in laws], list(rates))
    point = matrix.gauss_jordan_solve(totals)[0]
    point = point.xreplace(dict(zip(sorted(point.free_symbols, key=str), values.values(), strict=False)))
    change = sp.Matrix(list(rates.values())).xreplace(constants | dict(zip(rates, point, strict=True)))
    assert matrix.rank() == len(laws) > 1
    assert (matrix * change).is_zero_matrix


@pytest.mark.parametrize("keep", [["[I]", "[S I]"], ["I", "I S"], ["I", "SI"]])
def test_the_unknowns_to_keep_can_be_spelt_as_they_are_printed(keep):
    assert list(map(str, system("sis").reduce(keep=keep).equations)) == ["[I]", "[S I]"]


def test_keeping_what_is_no_unknown_is_an_error():
    with pytest.raises(ne.NetepiError, match="Cannot keep R"):
        system("sis").reduce(keep="R")


def opinions(rate, states="AB"):
    return "\n".join(f"{a} -> {b} : {rate.format(b)}" for a in states for b in states if a != b)


def weighted_law(closed):
    """The one law on a sum over classes or nodes, as the text of its left side."""
    (law,) = (law for law in closed.conservation_laws() if law.rhs.has(sp.Symbol("rho_A")))
    return str(law.lhs)


@pytest.mark.parametrize(
    ("rate", "family", "total"),
    [
        ("tau*k[{}]/k", "degree-mean-field", "sum_k([A_k]*k)"),
        ("tau*k[{}]", "degree-mean-field", "[A]"),
        ("k[{}]/k^2", "degree-mean-field", "sum_k([A_k]*k**2)"),
        ("k[{}]/(k + c)", "degree-mean-field", "sum_k([A_k]*(c + k))"),
        ("k[{}]/k", "individual", "sum_i([A_i]*k_i)"),
        ("k[{}]", "individual", "[A]"),
        ("k[{}]/k", "pair-based", "sum_i([A_i]*k_i)"),
        ("k[{}]/k", "compact-pairwise", "sum_k([A_k]*k)"),
        ("k[{}]/k", "heterogeneous-pairwise", "sum_k([A_k]*k)"),
    ],
)
def test_copying_conserves_a_sum_whose_weights_undo_the_degree(rate, family, total):
    assert weighted_law(system(opinions(rate), family)) in (total, total.replace("sum_k([A_k]*k)", "D_A"))


@pytest.mark.parametrize("family", ["degree-mean-field", "individual", "effective-degree"])
@pytest.mark.parametrize(
    "rules", ["sis", "A -> B : a*k[B]/k\nB -> A : b*k[A]/k", "A -> B : k[B]/k\nB -> A : k[A]"]
)
def test_no_sum_is_conserved_without_the_symmetry(rules, family):
    assert len(system(rules, family).conservation_laws()) == 1


@pytest.mark.parametrize("family", ["degree-mean-field", "individual", "compact-pairwise"])
def test_a_conserved_sum_picks_one_point_of_the_voters_continuum(family):
    start = {"B": 0.2, "C": 0.3}
    found = system(opinions("k[{}]/k", "ABC"), family).equilibria(network="karate", initial=start)
    (point,) = (point for point in found if point.stable)
    assert point.isolated
    assert list(point.counts.values()) == pytest.approx([17, 6.8, 10.2])


def test_a_run_from_named_nodes_ends_at_their_share_of_the_degrees():
    graph = nx.karate_club_graph()
    closed = system("voter", "individual")
    assert weighted_law(closed) == "sum_i([A_i]*k_i)"
    run = closed.compile().solve(network=graph, initial={"B": [0, 33]}, times=[0, 300])
    assert run["B"][-1] == pytest.approx(34 * (16 + 17) / 156, rel=1e-5)


def test_the_degree_weighted_law_is_not_used_on_a_directed_network():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)])
    closed = system("voter", "individual")
    assert not any(point.isolated for point in closed.equilibria(network=graph))
    assert "undirected" in str(closed.analyze()["conservation_laws"])


def test_a_conserved_sum_makes_the_voter_model_linear():
    closed = system("voter", "degree-mean-field")
    (rate,) = closed.reduce().equations.values()
    count, size, share, k, tau = sp.symbols("[A_k] N_k rho_A k tau")
    assert sp.cancel(rate.subs(sp.Max(1, k), k) - tau * (share * size - count)) == 0
    assert closed.equilibria()[-1]["A_k"] == share * size

import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.analysis.dynamics.cases import namings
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

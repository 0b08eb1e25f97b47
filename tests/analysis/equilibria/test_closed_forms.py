import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.algebra.polynomials import factored
from netepi_sym.equations import Sum
from tests.analysis.cases import BACKWARD, by_name, holds, namings, regular, uneven_graph
from tests.support import system

N, n = sp.symbols("N n")


@namings
def test_the_endemic_states_of_sis(named):
    tau, gamma = named.symbols("tau", "gamma")
    expected = {
        "mean-field": (N * (1 - gamma / (n * tau)), n * tau),
        "pairwise": (N * n * (tau * (n - 1) - gamma) / (tau * n * (n - 1) - gamma), tau * (n - 1)),
    }
    for family, (infected, spreading) in expected.items():
        free, endemic = named.system("sis", family).equilibria()
        assert factored(endemic[named("I")] - infected) == 0
        assert (endemic.kind, endemic.stable_when) == ("closed form", ())
        assert (endemic.exists_when, free.stable_when) == ((spreading > gamma,), (gamma > spreading,))


def with_sums(item, expr, graph, values):
    """A formula of a family with degree classes, with its sums done for a graph."""
    degrees, sizes = np.unique([degree for _, degree in graph.degree], return_counts=True)
    definitions = item.record.definitions

    def done(part, degree=None, size=None):
        local = {"k": degree, "N_k": size, "N": len(graph), "k1": sp.Rational(degrees @ sizes, len(graph))}
        known = {x: (local | values).get(x.name) for x in part.free_symbols}
        for x in (x for x, value in known.items() if value is None and x not in item.roots):
            made = definitions[x]
            classes = zip(degrees, sizes, strict=True) if isinstance(made, Sum) else [(degree, size)]
            known[x] = sum(done(made.expr, *each) for each in classes)
        return part.xreplace({x: sp.S(value) for x, value in known.items() if value is not None})

    return done(expr)


@namings
def test_degree_mean_field_has_one_equation_in_pi(named):
    endemic, graph = named.system("sis", "degree-mean-field").equilibria()[1], nx.star_graph(3)
    (equation,), (pi,), (tau, gamma) = endemic.equations, endemic.roots, sp.symbols("x y")
    expected = tau / sp.Rational(3, 2) * (3 / (gamma + tau * pi) + 9 / (gamma + 3 * tau * pi)) / 4
    assert (endemic.kind, equation.lhs) == ("implicit equation", 1)
    assert (
        factored(with_sums(endemic, equation.rhs, graph, named.params(tau=tau, gamma=gamma)) - expected) == 0
    )


def test_the_equation_of_compact_sirs_holds_at_the_numeric_state():
    closed, graph, params = (
        system("sirs", "compact-pairwise"),
        uneven_graph(),
        {"tau": 1, "gamma": 0.5, "delta": 2},
    )
    formula, numbers = closed.equilibria()[1], closed.equilibria(network=graph, params=params)[1]
    chance = numbers["S I"] / (numbers["S S"] + numbers["S I"] + numbers["S R"])

    def value(expr):
        return float(with_sums(formula, expr, graph, params).xreplace({formula.roots[0]: chance}))

    assert value(formula.equations[0].lhs) == pytest.approx(value(formula.equations[0].rhs), abs=1e-9)
    assert value(formula["I R"]) == pytest.approx(numbers["I R"])


@pytest.mark.parametrize(
    ("rules", "family", "step"),
    [
        ("sis", "pairwise", None),
        ("sis", "mean-field", 1.1),
        ("sirs", "mean-field", 1.1),
        ("two-strain", "mean-field", None),
    ],
)
def test_conditions_for_existence_and_stability_agree_with_numbers(rules, family, step):
    closed, random = system(rules, family), np.random.default_rng(1)
    formulas = closed.equilibria(step=step)
    for _ in range(5):
        params = {name: 10 ** random.uniform(-1.2, 0.3) for name in closed.process.parameters}
        values = by_name(**params, n=4, N=1000)
        existing = [item for item in formulas if holds(item.exists_when, values)]
        numbers = closed.equilibria(network=regular(4), params=params, step=step)
        for formula, point in zip(existing, numbers, strict=True):
            assert [float(formula[y].xreplace(values)) for y in point] == pytest.approx(list(point.values()))
            assert holds(formula.stable_when, values) == point.stable


def test_a_quadratic_gives_only_the_roots_that_can_be_feasible():
    values = by_name(tau=0.2, b=0.5, n=4, N=1)
    roots = [float(item["I"].xreplace(values)) for item in system(BACKWARD, "mean-field").equilibria()[1:]]
    assert sorted(roots) == pytest.approx(sorted(np.roots([-3, 2.2, -0.2])))
    (endemic,) = system("S -> I : a + tau*k[I]\nI -> S : 1", "mean-field").equilibria()
    assert float(endemic["I"].xreplace(by_name(a=1, tau=1, n=2, N=1))) == pytest.approx(0.5**0.5)


def test_a_cubic_is_left_as_one_polynomial():
    closed, params = system("sis", "pairwise", "keeling"), {"tau": 0.5, "gamma": 1}
    free, endemic = closed.equilibria()
    point = closed.equilibria(network="regular:n=6,N=1000,phi=0.3", params=params)[1]
    values = by_name(**params, n=6, N=1000, phi=0.3)
    polynomial = sp.Poly(endemic.equations[0].lhs.xreplace(endemic.where).xreplace(values), *endemic.roots)
    assert min(abs(np.roots(polynomial.all_coeffs()) - point[endemic.roots[0]])) < 1e-6
    assert free.stable_when is None
    assert "0/0" in str(free)


def test_vaccination_settles_and_then_leaves_a_continuum():
    untouched, continuum = system("sirv", "mean-field").equilibria()
    nu, omega = sp.symbols("nu omega")
    assert factored(untouched["V"] - N * nu / (nu + omega)) == 0
    assert (len(continuum.free), continuum["I"]) == (1, 0)


def test_what_has_no_formula_is_named():
    with pytest.warns(ne.NetepiWarning, match="No formula where S, I are all present"):
        (free,) = system("S -> I : tau*(k[I] >= 2)\nI -> S : 1", "mean-field").equilibria()
    assert free["S"] == N
    with pytest.raises(ne.NetepiError, match="Give a network"):
        system("neuronal", "mean-field").equilibria()
    with pytest.raises(ne.NetepiError, match="need a network"):
        system("sis").equilibria(params={"tau": 1})


def test_factoring_agrees_with_sympy():
    x, y, z = sp.symbols("x y z")
    above = 6 * x**2 * (x * y - z) ** 2 * (x**2 - y**2) * (x**2 + z**2 + 1) * (sp.sqrt(2) * z + 1)
    found = factored(sp.expand(above) / sp.expand(-4 * (x + y) * (y**3 + z**3)))
    assert sp.cancel(found - above / (-4 * (x + y) * (y**3 + z**3))) == 0
    assert sum(part.as_base_exp()[0].is_Add for part in found.args) == 6

"""The algebra against SymPy's own, and against values put in, on seeded random formulas."""

import random

import pytest
import sympy as sp

from netepi_sym.algebra.antiderivatives import antiderivative
from netepi_sym.algebra.elimination import NoClosedFormError, exact_solutions, solve
from netepi_sym.algebra.linear_systems import PRIME, determinant, modular_null_space, null_space, solve_linear
from netepi_sym.algebra.polynomials import coefficients_of, extreme_term, factored
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import length, neat, tidy
from netepi_sym.algebra.zero_testing import adds_to_zero

a, b, c, x, y = sp.symbols("a b c x y")
POINT = {a: sp.Rational(3, 7), b: sp.Rational(11, 5), c: sp.Rational(2, 13), x: sp.Rational(17, 19)}


def formula(draw, depth):
    if depth == 0:
        return draw.choice([a, b, c, x, sp.Rational(draw.randint(1, 5), 2)])
    left, right = formula(draw, depth - 1), formula(draw, depth - 1)
    return draw.choice([left + right, left - 2 * right, left * right, left / (1 + right**2)])


@pytest.mark.parametrize("seed", range(12))
def test_rewriting_keeps_the_value(seed):
    expr = formula(random.Random(seed), 3)
    assert {form(expr).xreplace(POINT) for form in (factored, tidy, neat)} == {expr.xreplace(POINT)}
    assert length(tidy(expr))[0] <= length(expr)[0]


def test_factors_are_irreducible_and_functions_count_as_symbols():
    assert factored((x**4 - sp.exp(a) ** 2 * x**4) / (x**2 + x)) == -(x**3) * (sp.exp(2 * a) - 1) / (x + 1)
    assert factored(sp.expand((a * x - b) ** 2 * (a + sp.sin(c)))) == (a * x - b) ** 2 * (a + sp.sin(c))
    assert factored(1 / ((a + b) ** 2 - a**2 - b**2 - 2 * a * b)) is sp.nan


def test_coefficients_and_dominant_terms():
    assert coefficients_of((a * x + 1) ** 2 * x / b, x) == [a**2 / b, 2 * a / b, 1 / b, 0]
    ratio = (a * x**3 + b * x) / (c * x**2 + 1)
    assert [extreme_term(ratio, x, pick) for pick in (min, max)] == [b * x, a * x / c]


@pytest.mark.parametrize("seed", range(6))
def test_linear_algebra(seed):
    draw = random.Random(seed)
    matrix = sp.Matrix(3, 3, lambda i, j: formula(draw, 1) if i == j or draw.random() < 0.7 else 0)
    numbers = matrix.xreplace(POINT)
    assert determinant(matrix).xreplace(POINT) == numbers.det()
    assert numbers * solve_linear(matrix, [1, a, 0]).xreplace(POINT) == sp.Matrix([1, POINT[a], 0])
    wide = matrix[:, 0].row_join(b * matrix[:, 0]).row_join(matrix[:, 1:])[:2, :]
    assert [vector.xreplace(POINT) for vector in null_space(wide)] == wide.xreplace(POINT).nullspace()


def test_singular_systems():
    matrix = sp.Matrix([[a, b], [a * c, b * c]])
    assert determinant(matrix) == 0
    assert solve_linear(matrix, [1, c]) is None and solve_linear(matrix, [1, 0]) is None
    assert modular_null_space([[1, 2, 0], [2, 4, 0]]) == [{0: PRIME - 2, 1: 1}, {2: 1}]


def test_linear_equations_leave_the_later_unknowns_free():
    assert exact_solutions([a * x + y - 1], [x, y]) == [{x: 1 / a - y / a}]
    assert exact_solutions([x - 1, x - a], [x]) == []


def test_every_equilibrium_of_two_competitors_is_found():
    found = solve([x * (1 - x - a * y), y * (1 - y - b * x)], [x, y], Region())
    points = {tuple(item.values[z].xreplace({a: 2, b: 3}) for z in (x, y)) for item in found}
    assert points == {(0, 0), (0, 1), (1, 0), (sp.Rational(1, 5), sp.Rational(2, 5))}


@pytest.mark.parametrize(
    "integrand",
    [
        x**4 / (a + x),
        (a + x) ** 3 / b,
        1 / ((x + a) ** 3 * (b * x + 1) ** 2 * (x**2 + c)),
        (3 * x**2 + a) / (x**3 + a * x + b),
        sp.exp(-a) * x / (x**2 - b),
    ],
)
def test_rational_functions_are_integrated(integrand):
    assert adds_to_zero([antiderivative(integrand, x).diff(x), -integrand])


def test_an_integral_that_depends_on_a_sign_is_not_guessed():
    with pytest.raises(NoClosedFormError):
        antiderivative(1 / (x**2 + a * x + b), x)


def test_the_zero_test_knows_identities_and_near_misses():
    assert adds_to_zero([sp.sin(a) ** 2, sp.cos(a) ** 2, sp.S(-1), sp.log(a * b), -sp.log(a), -sp.log(b)])
    assert not adds_to_zero([sp.exp(a / 10**20), sp.S(-1)])
    assert not adds_to_zero([sp.log(sp.Max(a, 2) - 2, evaluate=False), a])

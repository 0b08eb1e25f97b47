"""The threshold, R0 and the growth rate of one strain, as formulas."""

import math
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra import polynomials
from netepi_sym.algebra.budget import cached
from netepi_sym.algebra.elimination import NoClosedFormError, exact_solutions
from netepi_sym.algebra.leading_terms import linear_parts
from netepi_sym.algebra.simplify import factored_brackets, is_small, length, quadratic_roots, tidy
from netepi_sym.algebra.zero_testing import typical_value
from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.analysis.threshold.linearisation import first_order
from netepi_sym.analysis.threshold.next_generation import (
    Formula,
    NoExitError,
    characteristic,
    irreducible_factors,
)
from netepi_sym.analysis.threshold.proportions import Point, critical_polynomial
from netepi_sym.equations.symbol_values import fresh

_MOST_FOR_GROWTH = 5
_DRAWS = range(1, 13)


@cached
def reproduction_formula(invasion: Invasion) -> Formula:
    """R0: the number by which new infections must be divided for a seed to stop growing, or its equation."""
    system = first_order(invasion)
    if system.rows is None and (parameter := invasion.scales_r0):
        return Formula(
            tidy(sp.Symbol(parameter) / critical_formula(invasion, parameter).value), system.equations
        )
    if system.rows is None:
        polynomial, point = critical_polynomial(invasion, system.marker.name)
        for root in _roots(polynomials.coefficients_of(polynomial, system.marker)[::-1]):
            if _is_at(root, system.marker, point):
                return Formula(1 / root, system.equations)
        raise NoClosedFormError("the closure makes it a root of a long polynomial")
    try:
        found = characteristic(system, sp.S.Zero)
    except NoExitError:
        return Formula(sp.oo, system.equations)
    if not found.complete:
        raise NoClosedFormError("it is an eigenvalue of a matrix with a row for each degree")
    name = fresh(found.equations, "R_0")
    return found.formula(_dominant([_largest_root(x[::-1], name) for x in found.polynomials] or [sp.S.Zero]))


def growth_formula(invasion: Invasion) -> Formula:
    """The early growth rate, or its equation."""
    system = first_order(invasion)
    if system.rows is None:
        raise NoClosedFormError("the closure makes a seed's growth depend on its own proportions")
    if len(system.rates) > _MOST_FOR_GROWTH:
        raise NoClosedFormError(f"it is the largest eigenvalue of F − V, which has {len(system.rates)} rows")
    found, roots = characteristic(system, rate := fresh(system.equations, "r")), []
    for coefficients in found.polynomials:
        whole = sp.Add(*coefficients)
        factors = (
            irreducible_factors(whole, rate)
            if is_small(whole, 200) and not found.formula(whole).hides(rate)
            else []
        )
        if 0 < sum(len(x) - 1 for x in factors) <= 4:
            roots += [_largest_root(x, rate) for x in factors]
        else:  # The Euler-Lotka equation
            roots.append(sp.Eq(tidy(-sp.Add(*coefficients[1:]) / coefficients[0]), 1, evaluate=False))
    if not roots:
        raise NoClosedFormError("a lone seed infects nobody")
    return found.formula(_dominant(roots))


def _roots(coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The roots of a polynomial that is given from its constant up, as far as they are short.

    Those of a cubic are in Viète's trigonometric form, which holds if all three are real.
    """
    if len(coefficients) == 2:
        return [tidy(-coefficients[0] / coefficients[1])]
    if len(coefficients) == 3:
        c, b, a = coefficients
        radical = sp.sqrt(tidy(b) ** 2 + tidy(-4 * a * c))
        plain = [sp.factor_terms((tidy(-b) + sign * radical) / tidy(2 * a)) for sign in (-1, 1)]
        return min(
            quadratic_roots(a, b, c),
            plain,
            key=lambda roots: max(map(length, [sp.S.One, *roots[0].atoms(sp.Pow)])),
        )
    if len(coefficients) != 4 or not is_small(sp.Add(*coefficients), 150):
        return []
    c, b, a = (tidy(x / coefficients[3]) for x in coefficients[:3])
    radius = sp.sqrt(a**2 - 3 * b)
    angle = sp.acos((9 * a * b - 2 * a**3 - 27 * c) / (2 * radius**3))
    return [(2 * radius * sp.cos((angle + 2 * sp.pi * turn) / 3) - a) / 3 for turn in range(3)]


def _is_at(root: sp.Expr, symbol: sp.Symbol, point: Point) -> bool:
    """Whether a root, with all its parts real, gives the value that a symbol has at a point."""
    values = [sp.N(part.xreplace(point)) for part in (root, *root.atoms(sp.acos))]
    return all(value.is_real for value in values) and math.isclose(values[0], point[symbol], rel_tol=1e-5)


def _largest_root(coefficients: Sequence[sp.Expr], name: sp.Symbol) -> sp.Expr:
    """The largest root of a polynomial; past the second degree, its equation."""
    if len(coefficients) <= 3:
        return max(_roots(coefficients)[::-1], key=typical_value)
    sign = -1 if typical_value(coefficients[-1]) < 0 else 1
    return sp.Eq(sp.Add(*(tidy(sign * c) * name**i for i, c in enumerate(coefficients))), 0, evaluate=False)


def _dominant(roots: list[sp.Expr]) -> sp.Expr:
    """The largest of some roots, without those that are always behind another."""
    if len(roots) > 1 and any(isinstance(root, sp.Eq) for root in roots):
        raise NoClosedFormError("it is the largest root of several polynomials")
    kept = [a for a in roots if not any(b != a and _is_nonnegative(b - a) for b in roots)]
    return sp.Max(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def _is_nonnegative(expr: sp.Expr) -> bool:
    """Whether an expression is provably not negative, for positive parameters."""
    return bool(
        factored_brackets(expr)
        .xreplace({x: sp.Dummy(positive=True) for x in expr.free_symbols})
        .is_nonnegative
    )


@cached
def condition_formula(invasion: Invasion) -> Formula:
    """The threshold, as an equation whose left side is the larger where a seed grows."""
    system, parameter = first_order(invasion), sp.Symbol(invasion.transmission or "")
    if system.rows is None:
        polynomial, point = critical_polynomial(invasion, invasion.transmission)
        rising = polynomial.diff(parameter).xreplace(point) > 0
        return Formula(_balanced(polynomial if rising else -polynomial, parameter), system.equations)
    try:
        found = characteristic(system, sp.S.Zero)
    except NoExitError:
        return _never_ending(invasion)
    first, *others = found.polynomials or [[sp.S.One]]
    excess = -sp.Add(*first) / first[0]
    if others or (len(first) == 2 and found.complete and not is_small(sp.Add(*first))):
        number = reproduction_formula(invasion).value
        if not others or isinstance(number, sp.Max) or not number.is_rational_function():
            return found.formula(sp.Eq(number, 1, evaluate=False))
        excess = number - 1
    above, below = sp.fraction(factored_brackets(excess) if is_small(excess) else sp.together(excess))
    # Only the factors that can change sign matter.
    if not (
        factors := [x for x in sp.Mul.make_args(above) if not (_is_nonnegative(x) or _is_nonnegative(-x))]
    ):
        return found.formula(sp.Eq(tidy(excess + 1), 1, evaluate=False))
    sign = -1 if typical_value(above / sp.Mul(*factors) / below) < 0 else 1
    if invasion.proportional_to and parameter not in found.equations.reach(factors):
        factors.append(parameter)
    return found.formula(_balanced(sign * sp.Mul(*factors), parameter))


def _never_ending(invasion: Invasion) -> Formula:
    """Where infection never ends, any transmission at all makes a seed grow."""
    system = first_order(invasion)
    found = characteristic(system, rate := fresh(system.equations, "r"))
    gains = [sp.numer(sp.together(-c[-1] / c[0])).xreplace({rate: 0}) for c in found.polynomials]
    if len(gains) != 1 or gains[0] == 0 or rate in found.equations.reach(gains):
        raise NoClosedFormError("some infection never ends")
    return found.formula(
        sp.Eq(tidy(gains[0] if typical_value(gains[0]) > 0 else -gains[0]), 0, evaluate=False)
    )


def _balanced(excess: sp.Expr, parameter: sp.Symbol) -> sp.Eq:
    """excess = 0, with what has the transmission rate on the left, or else what is typically positive."""
    excess = excess.primitive()[1]
    parts = linear_parts(sp.expand_mul(excess) if excess.is_Mul else excess, {parameter})
    if parts.keys() == {1}:
        terms = sp.Add.make_args(polynomials.expanded(excess))
        gains, losses = ([x for x in terms if x.could_extract_minus_sign() == loss] for loss in (False, True))
        return sp.Eq(tidy(sp.Add(*gains)), tidy(-sp.Add(*losses)), evaluate=False)
    sides: tuple[list[sp.Expr], list[sp.Expr]] = ([], [])
    for power, c in parts.items():
        right = typical_value(c) < 0 if len(parts) > 2 else power == 1
        sides[right].append(power * tidy(-c if right else c))
    return sp.Eq(sp.Add(*sides[0]), sp.Add(*sides[1]), evaluate=False)


def gap(invasion: Invasion, parameter: str) -> Formula:
    """The left side of the threshold condition less the right, with all that depends on a parameter shown."""
    condition = condition_formula(invasion)
    return replace(condition, value=invasion.following(parameter, condition.value.lhs - condition.value.rhs))


@cached
def critical_formula(invasion: Invasion, parameter: str) -> Formula:
    """The threshold, solved for a parameter."""
    found, symbol = gap(invasion, parameter), sp.Symbol(parameter)
    if found.hides(symbol):
        raise NoClosedFormError(f"{parameter} is inside a sum over the degrees")
    if not found.value.has(symbol):
        if not found.value.is_number or parameter != invasion.transmission:
            raise NoClosedFormError(f"the condition does not depend on {parameter}")
        return Formula(sp.oo if found.value < 0 else sp.S.Zero, found.equations)
    if len(roots := _solutions(found.value, symbol)) > 1:
        roots = [root for root in roots if _is_critical(invasion, symbol, root)]
    if len(roots) != 1:
        raise NoClosedFormError(f"the condition has no single explicit solution for {parameter}")
    return replace(found, value=roots[0])


def _solutions(zero: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The explicit solutions of an equation that is linear, quadratic or not rational in a symbol."""
    if (parts := linear_parts(zero, {symbol})).keys() <= {1, symbol}:
        return _roots([parts.get(sp.S.One, sp.S.Zero), parts[symbol]]) if symbol in parts else [sp.oo]
    if not is_small(zero, 300) or any(part.has(symbol) for part in zero.atoms(sp.Max, sp.Min)):
        return []
    if not zero.is_rational_function(symbol):
        return [x[symbol] for x in exact_solutions([zero], [symbol]) if not x[symbol].has(sp.I)]
    coefficients = polynomials.coefficients_of(sp.numer(polynomials.factored(zero)), symbol)
    return [] if len(coefficients) > 3 else _roots(coefficients[::-1]) or [sp.oo]


def _is_critical(invasion: Invasion, symbol: sp.Symbol, root: sp.Expr) -> bool:
    """Whether a root of the condition is positive, and is where the leading eigenvalue passes 1."""
    if first_order(invasion).rows is None:
        return _is_at(root, symbol, critical_polynomial(invasion, invasion.transmission)[1])
    number, draws = reproduction_formula(invasion), [x for x in _DRAWS if typical_value(root, x) > 0]
    if not number.explicit:
        return bool(draws)
    at_root = invasion.following(symbol.name, number.value).xreplace({symbol: root})
    return any(math.isclose(typical_value(at_root, draw), 1, rel_tol=1e-9) for draw in draws)

"""The threshold, R0 and the growth rate as formulas."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.simplify import factored, is_small, length, tidy
from netepi_sym.algebra.zero_testing import typical_value
from netepi_sym.analysis.threshold.first_order import first_order
from netepi_sym.analysis.threshold.next_generation import Characteristic, NoExitError, characteristic
from netepi_sym.analysis.threshold.operators import Eigenvalue
from netepi_sym.analysis.threshold.orders import NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.proportions import Point, critical_polynomial
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import fresh_name
from netepi_sym.equations import Equations

_MOST_FOR_GROWTH = 5
_DRAWS = range(1, 13)


@dataclass(frozen=True)
class Formula:
    """An expression, or an equation where there is no explicit one, with what explains its symbols."""

    value: sp.Expr | sp.Eq
    equations: Equations
    eigenvalue: Eigenvalue | None = None

    @property
    def explicit(self) -> bool:
        """Whether it is an expression."""
        return not isinstance(self.value, sp.Eq)


@functools.lru_cache(maxsize=64)
def _at_threshold(invasion: Invasion) -> Characteristic:
    return characteristic(first_order(invasion))


@functools.lru_cache(maxsize=64)
def _nonlinear(invasion: Invasion) -> tuple[sp.Expr, Point]:
    return critical_polynomial(invasion, first_order(invasion))


@functools.lru_cache(maxsize=64)
def reproduction_formula(invasion: Invasion) -> Formula:
    """R0 of one strain: the leading eigenvalue of the next-generation matrix, or its equation."""
    system = first_order(invasion)
    if system.rows is None:
        if not (parameter := invasion.proportional_to):
            raise NoFormulaError("the closure makes a seed's growth depend on its own proportions")
        critical = critical_formula(invasion, parameter)
        return Formula(tidy(sp.Symbol(parameter) / critical.value), critical.equations)
    try:
        found = _at_threshold(invasion)
    except NoExitError:
        return Formula(sp.oo, system.equations)
    if not found.complete:
        raise NoFormulaError("it is an eigenvalue of a matrix with a row for each degree")
    name = fresh_name(found.equations, "R_0")
    roots = [_largest_root(coefficients[::-1], name) for coefficients in found.polynomials]
    return Formula(_dominant(roots, sp.S.Zero), found.equations, found.eigenvalue)


def growth_formula(invasion: Invasion) -> Formula:
    """The early growth rate of one strain, or its equation."""
    system = first_order(invasion)
    if system.rows is None:
        raise NoFormulaError("the closure makes a seed's growth depend on its own proportions")
    if len(system.rates) > _MOST_FOR_GROWTH:
        raise NoFormulaError(f"it is the largest eigenvalue of F − V, which has {len(system.rates)} rows")
    rate = fresh_name(system.equations, "r")
    found = characteristic(system, rate)
    if not found.polynomials:
        raise NoFormulaError("a lone seed infects nobody")
    roots = []
    for coefficients in found.polynomials:
        whole = sp.Add(*coefficients)
        hidden = rate in found.equations.reach(whole.free_symbols - {rate})
        polynomial = sp.numer(sp.together(whole))
        if hidden or not is_small(whole, 200) or sp.degree(polynomial, rate) > 4:
            gain = -sp.Add(*coefficients[1:]) / coefficients[0]
            roots.append(sp.Eq(tidy(gain), 1, evaluate=False))
            continue
        factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.numer(factored(whole))))
        roots += [_largest_root(sp.Poly(x, rate).all_coeffs()[::-1], rate) for x in factors if x.has(rate)]
    return Formula(_dominant(roots, -sp.oo), found.equations, found.eigenvalue)


def _largest_root(coefficients: Sequence[sp.Expr], name: sp.Symbol) -> sp.Expr | sp.Eq:
    """Of a polynomial given from its constant up; past the second degree, its equation."""
    if len(coefficients) == 2:
        return tidy(-coefficients[0] / coefficients[1])
    sign = -1 if typical_value(coefficients[-1]) < 0 else 1
    if len(coefficients) > 3:
        return sp.Eq(
            sp.Add(*(tidy(sign * c) * name**i for i, c in enumerate(coefficients))), 0, evaluate=False
        )
    return _quadratic_roots(*(sign * c for c in coefficients))[0]


def _quadratic_roots(c: sp.Expr, b: sp.Expr, a: sp.Expr) -> list[sp.Expr]:
    outside, inside = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(factored(sp.factor_terms(sp.expand(b * b - 4 * a * c)))):
        base, power = factor.as_base_exp()
        squares = int(power) // 2 if power.is_Integer and (base.is_Symbol or base.is_number) else 0
        outside, inside = outside * base**squares, inside * base ** (power - 2 * squares)
    number, rest = inside.as_coeff_Mul()
    root = outside * sp.sqrt(abs(number)) * sp.sqrt(tidy(sp.sign(number) * rest))
    root = min(root, sp.sqrt(tidy(b) ** 2 + tidy(-4 * a * c)), key=length)
    return [sp.factor_terms((tidy(-b) + sign * root) / tidy(2 * a)) for sign in (1, -1)]


def _dominant(roots: list[sp.Expr | sp.Eq], default: sp.Expr) -> sp.Expr | sp.Eq:
    """The largest of some roots. One that is typically negative, or always so far behind, is dropped."""
    if len(roots) < 2:
        return roots[0] if roots else default
    if any(isinstance(root, sp.Eq) for root in roots):
        raise NoFormulaError("it is the largest root of several polynomials")
    kept = [a for a in roots if not any(b != a and _exceeds(b, a) for b in roots)]
    return sp.Max(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def _exceeds(larger: sp.Expr, smaller: sp.Expr) -> bool:
    """Whether one expression is provably the larger, for positive parameters."""
    gap = factored(larger - smaller)
    return bool(gap.xreplace({x: sp.Dummy(positive=True) for x in gap.free_symbols}).is_nonnegative)


@functools.lru_cache(maxsize=64)
def condition_formula(invasion: Invasion) -> Formula:
    """The threshold of one strain, as an equation whose left side is the larger where a seed grows."""
    system = first_order(invasion)
    parameter = sp.Symbol(invasion.transmission or "")
    if system.rows is None:
        polynomial, point = _nonlinear(invasion)
        rising = polynomial.diff(parameter).xreplace(point) > 0
        return Formula(_balanced(polynomial if rising else -polynomial, parameter), system.equations)
    try:
        found = _at_threshold(invasion)
    except NoExitError:
        return _never_ending(invasion)
    long = (
        len(found.polynomials) == 1
        and len(found.polynomials[0]) == 2
        and not is_small(sp.Add(*found.polynomials[0]))
    )
    if len(found.polynomials) != 1 or (long and found.complete):
        number = reproduction_formula(invasion).value
        if len(found.polynomials) < 2 or isinstance(number, sp.Max) or not number.is_rational_function():
            return Formula(sp.Eq(number, 1, evaluate=False), found.equations, found.eigenvalue)
        gap = number - 1
    else:
        gap = -sp.Add(*found.polynomials[0]) / found.polynomials[0][0]
    above, below = sp.fraction(factored(gap) if is_small(gap) else sp.together(gap))
    factors = [
        x for x in sp.Mul.make_args(above) if not _exceeds(x, sp.S.Zero) and not _exceeds(sp.S.Zero, x)
    ]
    if not factors:
        return Formula(sp.Eq(tidy(gap + 1), 1, evaluate=False), found.equations, found.eigenvalue)
    sign = -1 if typical_value(above / sp.Mul(*factors) / below) < 0 else 1
    if invasion.proportional_to and parameter not in found.equations.reach(factors):
        factors.append(parameter)
    return Formula(_balanced(sign * sp.Mul(*factors), parameter), found.equations, found.eigenvalue)


def _never_ending(invasion: Invasion) -> Formula:
    """Where infection never ends, any transmission at all makes a seed grow."""
    system = first_order(invasion)
    rate = fresh_name(system.equations, "r")
    found = characteristic(system, rate)
    gains = [sp.numer(sp.together(-c[-1] / c[0])).xreplace({rate: 0}) for c in found.polynomials]
    if len(gains) != 1 or gains[0] == 0 or rate in found.equations.reach(gains):
        raise NoFormulaError("some infection never ends")
    gain = tidy(gains[0] if typical_value(gains[0]) > 0 else -gains[0])
    return Formula(sp.Eq(gain, 0, evaluate=False), found.equations, found.eigenvalue)


def _balanced(gap: sp.Expr, parameter: sp.Symbol) -> sp.Eq:
    """gap = 0, with what has the transmission rate on the left, or else what is typically positive."""
    gap = gap.primitive()[1]
    parts = linear_parts(sp.expand_mul(gap) if gap.is_Mul else gap, {parameter})
    if parts.keys() == {parameter}:
        return sp.Eq(parameter * tidy(parts[parameter]), 0, evaluate=False)
    if len(parts) > 1:
        sides: tuple[list[sp.Expr], list[sp.Expr]] = ([], [])
        for power, c in parts.items():
            right = typical_value(c) < 0 if len(parts) > 2 else power == 1
            sides[right].append(power * tidy(-c if right else c))
        return sp.Eq(sp.Add(*sides[0]), sp.Add(*sides[1]), evaluate=False)
    terms = sp.Add.make_args(sp.expand(gap))
    gains = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return sp.Eq(tidy(gains), tidy(sp.expand(gains - gap)), evaluate=False)


@functools.lru_cache(maxsize=64)
def critical_formula(invasion: Invasion, parameter: str) -> Formula:
    """The threshold of one strain, solved for a parameter."""
    condition, symbol = condition_formula(invasion), sp.Symbol(parameter)
    gap = invasion.following(parameter, condition.value.lhs - condition.value.rhs)
    if symbol in condition.equations.reach(gap.free_symbols - {symbol}):
        raise NoFormulaError(f"{parameter} is inside a sum over the degrees")
    if not gap.has(symbol):
        if not gap.is_number or parameter != invasion.transmission:
            raise NoFormulaError(f"the condition does not depend on {parameter}")
        return Formula(sp.oo if gap < 0 else sp.S.Zero, condition.equations)
    roots = _roots(gap, symbol)
    if len(roots) > 1:
        roots = [root for root in roots if _is_critical(invasion, symbol, root)]
    if len(roots) != 1:
        raise NoFormulaError(f"the condition has no single explicit solution for {parameter}")
    return Formula(roots[0], condition.equations, condition.eigenvalue)


def _roots(gap: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    parts = linear_parts(gap, {symbol})
    if not parts.keys() <= {1, symbol}:
        if not is_small(gap, 300):
            return []
        parts = linear_parts(sp.expand(sp.numer(sp.together(gap))), {symbol})
    c, b, a = (parts.get(symbol**power, sp.S.Zero) for power in range(3))
    if parts.keys() <= {1, symbol}:
        return [tidy(-c / b) if b != 0 else sp.oo]
    if parts.keys() <= {1, symbol, symbol**2}:
        return _quadratic_roots(c, b, a)
    if gap.is_rational_function(symbol) or gap.has(sp.Max, sp.Min):
        return []
    try:
        return [root for root in sp.solve(gap, symbol, simplify=False) if not root.has(sp.I)]
    except (NotImplementedError, ValueError, TypeError):
        return []


def _is_critical(invasion: Invasion, symbol: sp.Symbol, root: sp.Expr) -> bool:
    """Whether a root of the condition is positive, and is where the leading eigenvalue passes 1."""
    if first_order(invasion).rows is None:
        point = _nonlinear(invasion)[1]
        return (
            root.free_symbols <= point.keys()
            and abs(complex(root.xreplace(point)) / point[symbol] - 1) < 1e-5
        )
    number = reproduction_formula(invasion)
    draws = [draw for draw in _DRAWS if typical_value(root, draw) > 0]
    if not number.explicit:
        return bool(draws)
    at_root = invasion.following(symbol.name, number.value).xreplace({symbol: root})
    return any(math.isclose(typical_value(at_root, draw), 1, rel_tol=1e-9) for draw in draws)

"""Polynomials and rational functions in many symbols, computed by FLINT and charged to the budget.

Whatever is not rational in an expression, such as a root or an exponential, counts as one more
symbol. Identities between such parts are therefore not used.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import sympy as sp
from flint import fmpz_mpoly as Polynomial
from flint import fmpz_mpoly_ctx

from netepi_sym.algebra.budget import cached, charge

Powers = tuple[int, ...]

_STEPS_PER_TERM = 8
"""The steps that SymPy needs to build one term of a sum."""


def _generators(expr: sp.Expr) -> list[sp.Expr]:
    """The parts from which an expression is made by arithmetic alone, other than rational numbers."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        charge(1)
        return list(dict.fromkeys(part for argument in expr.args for part in _generators(argument)))
    return [] if expr.is_Rational else [expr]


def opaque_parts(expr: sp.Expr) -> list[sp.Expr]:
    """The largest parts of an expression that are not rational in its symbols."""
    return [part for part in _generators(expr) if not part.is_Symbol]


def most_terms(expr: sp.Expr) -> int:
    """A bound on the number of terms that multiplying out would give, found without doing so."""
    if expr.is_Pow and expr.exp.is_Integer:
        power = abs(int(expr.exp))
        return math.comb(most_terms(expr.base) + power - 1, power)
    if expr.is_Add or expr.is_Mul:
        return (sum if expr.is_Add else math.prod)(map(most_terms, expr.args))
    return 1


class Ring:
    """The polynomials with integer coefficients in which some expressions can be written.

    Attributes:
        generators: what the variables stand for: those given as `first`, then the other symbols
            in alphabetical order, and then the opaque parts.
        variables: the same as polynomials.
    """

    def __init__(self, exprs: Iterable[sp.Expr], first: Sequence[sp.Expr] = ()) -> None:
        parts = [part for expr in exprs for part in _generators(expr)]
        # The name of a Dummy depends on how many were made before, so it must not decide the order.
        symbols = sorted((x for x in parts if x.is_Symbol), key=lambda x: "_" if x.is_Dummy else x.name)
        self.generators = list(dict.fromkeys([*first, *symbols, *parts]))
        context = fmpz_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self.variables, self.one = context.gens(), context.constant(1)
        self._fractions = {x: (p, self.one) for x, p in zip(self.generators, self.variables, strict=True)}

    def fraction(self, expr: sp.Expr) -> tuple[Polynomial, Polynomial]:
        """The numerator and the denominator of an expression, in lowest terms."""
        if expr.is_Rational:
            return self.one * expr.p, self.one * expr.q
        if expr not in self._fractions:
            if expr.is_Add:
                numerators, below = self.over_common_denominator(expr.args)
                above = sum(numerators[1:], numerators[0])
            else:
                factors = [expr.base] * abs(int(expr.exp)) if expr.is_Pow else expr.args
                sides = [product(*side) for side in zip(*map(self.fraction, factors), strict=True)]
                above, below = sides[::-1] if expr.is_Pow and expr.exp < 0 else sides
            if not below:
                raise ZeroDivisionError
            common = gcd(above, below)
            self._fractions[expr] = above / common, below / common
        return self._fractions[expr]

    def over_common_denominator(self, exprs: Iterable[sp.Expr]) -> tuple[list[Polynomial], Polynomial]:
        """The numerators of some expressions over their least common denominator, and that denominator."""
        fractions, common = [*map(self.fraction, exprs)], self.one
        for _, below in fractions:
            common = product(common, below / gcd(common, below))
        return [product(above, common / below) for above, below in fractions], common

    def expr(self, p: Polynomial) -> sp.Expr:
        """A polynomial as a sum of terms."""
        charge(_STEPS_PER_TERM * len(p))
        terms = (
            sp.Mul(
                int(number),
                *(x ** int(power) for x, power in zip(self.generators, powers, strict=True) if power),
            )
            for powers, number in p.terms()
        )
        return sp.Add(*terms)

    def factored(self, above: Polynomial, below: Polynomial) -> sp.Expr:
        """A ratio of polynomials as a product of powers of irreducible ones."""
        common = gcd(above, below)
        (top, upper), (bottom, lower) = _factor(above / common), _factor(below / common)
        powers = [*upper, *((p, -power) for p, power in lower)]
        return sp.Mul(sp.Rational(top, bottom), *(self.expr(p) ** int(power) for p, power in powers))


def product(*factors: Polynomial) -> Polynomial:
    """The product of one or more polynomials."""

    def times(p: Polynomial, q: Polynomial) -> Polynomial:
        # FLINT is quick, so what a long product costs is mostly the memory for its terms.
        pairs = len(p) * len(q)
        charge(pairs // (200 if pairs < 10**7 else 10))
        charge(len(result := p * q) // 20)
        return result

    return functools.reduce(times, factors)


def gcd(p: Polynomial, q: Polynomial) -> Polynomial:
    """The greatest common divisor."""
    charge(1 if min(len(p), len(q)) < 2 else (_dense_size(p) + _dense_size(q)) // 50)
    return p.gcd(q)


def _dense_size(p: Polynomial) -> int:
    """A measure of the work of a gcd or of factoring, which treat one variable at a time as dense."""
    degree = max(int(p.total_degree()), 0)
    return degree * (len(p) + degree)


def _factor(p: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    charge(3 + _dense_size(p) // 10)
    number, powers = p.factor()
    return int(number), powers


def prime_factors(p: Polynomial) -> list[Polynomial]:
    """The different irreducible factors that are not numbers, shortest first. Each leads with a plus."""
    return sorted(
        (factor for factor, _ in _factor(p)[1]),
        key=lambda factor: (len(factor), factor.monoms(), factor.coeffs()),
    )


def by_powers(p: Polynomial, count: int) -> dict[Powers, Polynomial]:
    """A polynomial's coefficients with respect to its first `count` variables."""
    charge(len(p))
    groups: dict[Powers, dict[Powers, int]] = {}
    for powers, number in p.terms():
        groups.setdefault(tuple(map(int, powers[:count])), {})[(0,) * count + powers[count:]] = int(number)
    return {powers: p.context().from_dict(terms) for powers, terms in groups.items()}


def terms_of(expr: sp.Expr, symbols: Sequence[sp.Expr]) -> dict[Powers, sp.Expr]:
    """The coefficient of each monomial of an expression that is a polynomial in some symbols."""
    ring = Ring([expr], symbols)
    above, below = ring.fraction(expr)
    return {powers: ring.expr(p) / ring.expr(below) for powers, p in by_powers(above, len(symbols)).items()}


def coefficients_of(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The coefficients of a polynomial in one symbol, the highest power first."""
    terms = terms_of(expr, [symbol])
    (degree,) = max(terms, default=(0,))
    return [terms.get((power,), sp.S.Zero) for power in range(degree, -1, -1)]


@cached
def factored(expr: sp.Expr) -> sp.Expr:
    """An expression as a product of irreducible factors, in lowest terms; nan if it divides by 0."""
    if expr.is_number or expr.is_Symbol:
        return expr
    ring = Ring([expr])
    try:
        return ring.factored(*ring.fraction(expr))
    except ZeroDivisionError:
        return sp.nan


def extreme_term(expr: sp.Expr, symbol: sp.Symbol, pick: Callable[..., tuple[Powers, Polynomial]]) -> sp.Expr:
    """The term that dominates a rational function as a symbol goes to 0 (`min`) or to infinity (`max`).

    An expression that is not rational in the symbol, or is undefined, is returned as it is.
    """
    if not expr.is_rational_function(symbol) or factored(expr).has(sp.nan, sp.zoo) or factored(expr) == 0:
        return expr
    ring = Ring([expr], [symbol])
    (top, above), (bottom, below) = (pick(by_powers(side, 1).items()) for side in ring.fraction(expr))
    return ring.factored(above, below) * symbol ** (top[0] - bottom[0])


def expanded(expr: sp.Expr) -> sp.Expr:
    """An expression multiplied out, also in denominators and inside functions."""
    inner = (argument for part in expr.atoms(sp.Function, sp.Pow) for argument in part.args)
    charge(_STEPS_PER_TERM * sum(map(most_terms, [expr, *inner])))
    return sp.expand(expr)

"""Factoring polynomials in many symbols, most of which are irreducible and quickly shown to be."""

import functools
import math
from typing import Any

import sympy as sp

Polynomial = Any
"""An element of a SymPy sparse ring over the integers."""


def opaque_parts(expr: sp.Expr) -> list[sp.Expr]:
    """The largest parts of an expression that are not rational in its symbols."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return [part for argument in expr.args for part in opaque_parts(argument)]
    return [] if expr.is_Symbol or expr.is_Rational else [expr]


def most_terms(expr: sp.Expr) -> int:
    """A bound on the number of terms that multiplying out would give, found without doing so."""
    if expr.is_Pow and expr.exp.is_Integer:
        power = abs(int(expr.exp))
        return math.comb(most_terms(expr.base) + power - 1, power)
    if expr.is_Add or expr.is_Mul:
        return (sum if expr.is_Add else math.prod)(map(most_terms, expr.args))
    return 1


def signed(p: Polynomial) -> Polynomial:
    """p or −p, whichever leads with a plus."""
    return -p if p.LC < 0 else p


def prime_factors(p: Polynomial) -> list[Polynomial]:
    """The irreducible factors that are not numbers, repeated as often as they occur."""
    if p.is_ground:
        return []
    lowest = tuple(min(powers) for powers in zip(*p, strict=True))
    found = [x for x, power in zip(p.ring.gens, lowest, strict=True) for _ in range(power)]
    if (p := p.quo_term((lowest, p.content()))).is_ground:
        return found
    degree, index = min((degree, index) for index, degree in enumerate(p.degrees()) if degree > 0)
    coefficients = sorted(filter(None, (p.coeff_wrt(index, power) for power in range(degree + 1))), key=len)
    content = functools.reduce(lambda a, b: a if a.is_ground else a.gcd(b), coefficients)
    if not content.is_ground:
        return [*found, *prime_factors(content), *prime_factors(p.exquo(content))]
    if degree == 1 or _stays_irreducible(p, index, degree):
        return [*found, signed(p)]
    if not (repeated := p.gcd(p.diff(p.ring.gens[index]))).is_ground:
        return [*found, *prime_factors(repeated), *prime_factors(p.exquo(repeated))]
    return [*found, *(signed(p.ring.from_expr(x)) for x, _ in sp.factor_list(p.as_expr())[1])]


def _value(p: Polynomial) -> int:
    """A polynomial at one arbitrary point."""
    return sum(
        c * math.prod((1009 + 62 * i**3) ** e for i, e in enumerate(powers) if e) for powers, c in p.items()
    )


def _stays_irreducible(p: Polynomial, index: int, degree: int) -> bool:
    values = [_value(p.coeff_wrt(index, power)) for power in range(degree, -1, -1)]
    return values[0] != 0 and sp.Poly(values, sp.Dummy()).is_irreducible


def exact_quotient(p: Polynomial, factor: Polynomial) -> Polynomial | None:
    """p/factor if that is a polynomial. The values at one point rule out most cases at once."""
    if (divisor := _value(factor)) and _value(p) % divisor:
        return None
    quotient, remainder = p.div(factor)
    return None if remainder else quotient


@functools.lru_cache(maxsize=4096)
def factored(expr: sp.Expr) -> sp.Expr:
    """A product of irreducible factors in lowest terms. Roots and functions count as symbols."""
    hidden = {part: sp.Dummy() for part in opaque_parts(expr)}
    if expr.is_number or expr.is_Symbol:
        return expr
    symbols = [*sorted(expr.xreplace(hidden).free_symbols - {*hidden.values()}, key=str), *hidden.values()]
    fraction = sp.field(symbols, sp.ZZ)[0].from_expr(expr.xreplace(hidden))
    parts = []
    for side, power in ((fraction.numer, 1), (fraction.denom, -1)):
        primes = prime_factors(side)
        parts.append(sp.Rational(side.LC, math.prod(p.LC for p in primes)) ** power)
        parts += [p.as_expr() ** power for p in primes]
    return sp.Mul(*parts).xreplace({name: part for part, name in hidden.items()})

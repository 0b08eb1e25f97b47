"""Expressions to leading order in a small quantity ε, and as linear forms in some of their symbols.

Only the leading term of each part is kept. Where leading terms cancel, the next one is not known, and
its coefficient is the symbol UNKNOWN. That does no harm if the term turns out to be negligible.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp

from netepi_sym.algebra.budget import charge
from netepi_sym.algebra.simplify import factored_brackets

UNKNOWN = sp.Symbol("a coefficient that cancellation has hidden")


class Lead(NamedTuple):
    """coefficient·ε^order, up to smaller terms."""

    order: sp.Expr
    coefficient: sp.Expr


NOTHING = Lead(sp.oo, sp.S.Zero)


def plain(value: sp.Expr) -> Lead:
    """A quantity that does not vanish with the seed, unless it is 0."""
    return NOTHING if value == 0 or value is sp.nan else Lead(sp.S.Zero, sp.S(value))


def added(terms: Iterable[Lead]) -> Lead:
    """The leading term of a sum."""
    terms = list(terms)
    order = min((term.order for term in terms), default=sp.oo)
    leading = [term.coefficient for term in terms if term.order == order]
    total = sp.Add(*leading)
    if order == 0 and len(leading) > 1 and any(power.exp.is_negative for power in total.atoms(sp.Pow)):
        total = factored_brackets(total)
    if total != 0:
        return Lead(order, total)
    return NOTHING if order == sp.oo else Lead(order + 1, UNKNOWN)


def multiplied(factors: Iterable[Lead]) -> Lead:
    """The leading term of a product. Its factors are not looked at after one that is 0."""
    order, product = sp.S.Zero, []
    for factor in factors:
        if factor == NOTHING:
            return NOTHING
        order += factor.order
        product.append(factor.coefficient)
    return Lead(order, sp.Mul(*product))


def lead_of(expr: sp.Expr, of_symbol: Callable[[sp.Symbol], Lead]) -> Lead:
    """The leading term of an expression, from those of its symbols. As in a closure, 1/0 is 0."""
    charge(2)
    if expr.is_Atom:
        return of_symbol(expr) if expr.is_Symbol else plain(expr)
    parts = (lead_of(argument, of_symbol) for argument in expr.args)
    if expr.is_Add:
        return added(parts)
    if expr.is_Mul:
        return multiplied(parts)
    if expr.is_Pow and expr.exp.is_Rational:
        base = next(parts)
        return base if base == NOTHING else Lead(base.order * expr.exp, base.coefficient**expr.exp)
    # Any other function is taken at the limits of its arguments.
    arguments = list(parts)
    value = expr.func(*(x.coefficient if x.order == 0 else sp.S.Zero for x in arguments))
    small = [x.order for x in arguments if 0 < x.order < sp.oo]
    if any(x.order < 0 for x in arguments) or value.has(sp.zoo, sp.oo):
        return Lead(sp.S.Zero, UNKNOWN)
    return Lead(min(small), UNKNOWN) if value == 0 and small else plain(value)


def linear_parts(expr: sp.Expr, symbols: set[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """An expression as {product of some symbols: coefficient}. Only brackets that hold them are opened."""
    charge(5)
    if not expr.free_symbols & symbols:
        return {sp.S.One: expr} if expr != 0 else {}
    found: dict[sp.Expr, sp.Expr] = {}
    if expr.is_Add:
        for term in expr.args:
            for part, coefficient in linear_parts(term, symbols).items():
                found[part] = found.get(part, 0) + coefficient
    elif expr.is_Mul:
        first, rest = (linear_parts(side, symbols) for side in expr.as_two_terms())
        for left, a in first.items():
            for right, b in rest.items():
                found[left * right] = found.get(left * right, 0) + a * b
    else:
        found[expr] = sp.S.One
    return {part: found[part] for part in sorted(found, key=sp.default_sort_key) if found[part] != 0}

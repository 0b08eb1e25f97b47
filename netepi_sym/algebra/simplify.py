"""Formulas as a person would write them: factored, collected, and with no needless minus sign."""

import functools
import zlib
from collections.abc import Iterable

import sympy as sp

from netepi_sym.algebra import polynomials

MOST_OPERATIONS = 90
"""Larger expressions are left as they are, since factoring them may take any time."""
_NETWORK = {"N": 1000, "n": 10, "k1": 10, "k2": 150, "k3": 3000, "lambda1": 14, "Lambda": 12, "k": 10}


def typical(symbols: Iterable[sp.Symbol], draw: int = 0) -> dict[sp.Symbol, sp.Expr]:
    """Plausible values: those of a well-connected network, and for parameters, from 0.1 to 0.9."""
    values = {}
    for symbol in symbols:
        spread = sp.Rational(zlib.crc32(f"{draw} {symbol} {draw * draw}".encode()) * 7919 % 1009, 1009)
        parameter = (1 + 8 * spread) / 10 if draw else (3 + spread) / 10
        values[symbol] = sp.S(_NETWORK.get(symbol.name, parameter / 4 if symbol.name == "phi" else parameter))
    return values


def typical_value(expr: sp.Expr, draw: int = 0) -> float:
    """An expression at plausible values; nan where it is not a real number."""
    value = sp.N(expr.xreplace(typical(expr.free_symbols, draw)))
    return float(value) if value.is_real else float("nan")


def is_small(expr: sp.Expr, most: int = MOST_OPERATIONS) -> bool:
    """Whether an expression has few operations, found without walking a large one."""
    parts = (part for part in sp.preorder_traversal(expr) if part.args)
    count = 0
    for part in parts:
        count += max(len(part.args) - 1, 1)
        if count > most:
            return False
    return True


@functools.lru_cache(maxsize=8192)
def factored(expr: sp.Expr) -> sp.Expr:
    """A small expression as a product, with functions and roots left untouched inside."""
    if expr.is_Mul:
        return sp.Mul(*map(factored, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return factored(expr.base) ** expr.exp
    if not expr.is_Add or not is_small(expr) or expr.has(sp.Float, sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expr
    return polynomials.factored(expr)


@functools.lru_cache(maxsize=4096)
def tidy(expr: sp.Expr) -> sp.Expr:
    """The shortest form that factoring and collecting find."""
    if expr.is_Atom:
        return expr
    forms = [_arranged(form) for form in dict.fromkeys([factored(expr), expr])]
    sums = [factor for factor in sp.Mul.make_args(forms[0]) if factor.is_Add]
    if len(sums) == 1 and forms[0] != sums[0]:
        forms.append(sp.Add(*(term * (forms[0] / sums[0]) for term in sums[0].args)))
    return min(forms, key=lambda form: length(form)[0])


def length(expr: sp.Expr) -> tuple[int, int]:
    """How many symbols an expression has when written, and then how many parts of any kind."""
    parts = list(sp.preorder_traversal(expr))
    return sum(part.is_Symbol for part in parts), len(parts)


def _arranged(product: sp.Expr) -> sp.Expr:
    """Each bracket of a product collected, and turned so that it is typically positive."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Rational:
            if power.is_Integer and product.is_Mul:
                content, base = base.primitive()
                factors.append(content**power)
            if power.is_Integer and typical_value(base) < 0:
                base, factors = -base, [*factors, sp.S.NegativeOne**power]
            factor = _collected(base) ** power
        factors.append(factor)
    return sp.Mul(*factors)


@functools.lru_cache(maxsize=4096)
def _collected(total: sp.Expr) -> sp.Expr:
    """A sum, with the terms that share a factor gathered where that shortens it."""
    if len(total.args) < 3 or not is_small(total, 60):
        return total
    forms = [total]
    for symbol in sorted(total.free_symbols, key=str):
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in total.args:
            rest, power = term.as_independent(symbol, as_Add=False)
            groups[power] = groups.get(power, 0) + rest
        if 1 < len(groups) < len(total.args):
            forms.append(sp.Add(*(power * _arranged(factored(rest)) for power, rest in groups.items())))
    return min(forms, key=length)

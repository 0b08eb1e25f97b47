"""Reversing arcs at the leaves of an expression, so that one loop can do the work of two.

A term that is read at the reverse of each arc must first be stored for all arcs. Written in terms of
reversed unknowns and of what the far end holds, it needs no array of its own. The rewritten rates
are the same wherever the symmetric counts are symmetric, which holds along every solution.
"""

import functools

import numpy as np
import sympy as sp

from netepi_sym.equations import Builder, Equations, Gather, Let, Map, Table


def composed(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """The index array that follows one and then another."""
    return (second[first],)


def reverse_at_leaves(equations: Equations) -> Equations:
    """Move each gather through an involution inside the sums and products that it reads."""
    builder, varying = Builder(equations), equations.varying()

    @functools.cache
    def compose(first: Map, second: Map) -> Map:
        both = builder.map(f"{second.symbol}_{first.symbol}", first.source, second.target, second.indices)
        builder.tables.append(Table(composed, (first.symbol, second.symbol), (both.symbol,)))
        return both

    @functools.cache
    def turned(expr: sp.Expr, reverse: Map) -> sp.Expr:
        if equations.space(expr) is None:
            return expr
        if not expr.free_symbols & varying:
            return builder.gather(expr, reverse)
        if expr.is_Add or expr.is_Mul:
            return expr.func(*(turned(part, reverse) for part in expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return turned(expr.base, reverse) ** expr.exp
        match equations.definitions.get(expr):
            case Let(expr=inner):
                return turned(inner, reverse)
            case Gather(expr=inner, map=through) if through != reverse:
                return builder.gather(inner, compose(reverse, through))
        return builder.gather(expr, reverse)

    for symbol, made in equations.definitions.items():
        if not (isinstance(made, Gather) and made.map.involution and symbol in varying):
            continue
        if (value := turned(made.expr, made.map)) != symbol:
            builder.definitions[symbol] = Let(value, inline=True)
    return builder.finish()

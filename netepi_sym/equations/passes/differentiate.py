"""The Jacobian of indexed equations, as sparse blocks whose number does not depend on the network.

The chain rule runs through Let and Gather. It stops at sums, which become auxiliary variables z
beside the unknowns y, because a total over a space would otherwise fill the matrix. With
f(y, z) the right-hand side and z = g(y, z) the sums, J = f_y + f_z (1 − g_z)⁻¹ g_y, and g_z is
strictly triangular.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.record import Equations, Gather, Let, Map, Recurrence, Space, Sum

_Gradient = dict[tuple[sp.Symbol, tuple[Map, ...]], sp.Expr]


@dataclass(frozen=True)
class Block:
    """For each x in `space`, `value` is added at (row[into(x)], column[path(x)]).

    `path` applies its maps from first to last. A scalar row or column takes no index, and a
    missing map is the identity.
    """

    row: sp.Symbol
    into: Map | None
    column: sp.Symbol
    path: tuple[Map, ...]
    space: Space | None
    value: sp.Expr

    def ends(self) -> tuple[tuple[sp.Symbol, tuple[Map, ...]], ...]:
        """The row and then the column, each with the maps that lead to its index."""
        return (self.row, (self.into,) if self.into else ()), (self.column, self.path)


@dataclass(frozen=True)
class Partials:
    """The blocks of [[f_y, f_z], [g_y, g_z]]. `equations` has the definitions that their values use."""

    equations: Equations
    auxiliaries: tuple[sp.Symbol, ...]
    blocks: tuple[Block, ...]


def chain_rule(expr: sp.Expr, changes: Sequence[sp.Expr]) -> sp.Expr:
    """The change in a sum, a product or a function, given the change in each of its arguments."""
    parts, moving = expr.args, [(i, change) for i, change in enumerate(changes) if change != 0]
    if expr.is_Add:
        return sp.Add(*changes)
    if expr.is_Mul:
        return sp.Add(*(sp.Mul(*parts[:i], change, *parts[i + 1 :]) for i, change in moving))
    return sp.Add(*(expr.fdiff(i + 1) * change for i, change in moving))


def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """∂expr/∂symbol. Most cases are done here, several times faster than by `diff`."""
    if symbol not in expr.free_symbols:
        return sp.S.Zero
    if isinstance(expr, sp.Add | sp.Mul | sp.Function):
        return chain_rule(expr, [derivative(argument, symbol) for argument in expr.args])
    if expr.is_Pow and symbol not in expr.exp.free_symbols:
        return expr.exp * expr.base ** (expr.exp - 1) * derivative(expr.base, symbol)
    return sp.S.One if expr.is_Symbol else expr.diff(symbol)


def partials(equations: Equations) -> Partials:
    """Differentiate the right-hand sides."""
    builder = Builder(equations)
    gradients: dict[sp.Symbol, _Gradient] = {y: {(y, ()): sp.S.One} for y in equations.rates}
    blocks: list[Block] = []
    auxiliaries = []

    def gradient(expr: sp.Expr) -> _Gradient:
        found: _Gradient = {}
        for symbol in sorted(expr.free_symbols & gradients.keys(), key=str):
            outer = derivative(expr, symbol)
            for key, inner in gradients[symbol].items():
                found[key] = found.get(key, 0) + outer * inner
        return {key: value for key, value in found.items() if value != 0}

    def emit(row: sp.Symbol, into: Map | None, space: Space | None, entries: _Gradient) -> None:
        blocks.extend(Block(row, into, *key, space, value) for key, value in entries.items())

    def follow(column: sp.Symbol, path: tuple[Map, ...], first: Map) -> tuple[Map, ...]:
        if first.involution and path[:1] == (first,):
            return path[1:]
        return (first, *path) if equations.variables[column].space else ()

    used = equations.reach(equations.rates.values())
    for symbol, definition in equations.definitions.items():
        if symbol not in used:
            continue
        inner, before = gradient(definition.expr), len(blocks)
        match definition:
            case Let() if inner:
                gradients[symbol] = inner
            case Gather(map=through) if inner:
                gradients[symbol] = {
                    (column, follow(column, path, through)): builder.gather(value, through)
                    for (column, path), value in inner.items()
                }
            case Sum(over=over, into=into):
                emit(symbol, into, over, inner)
            case Recurrence(weight=weight, source=source, target=target):
                earlier = builder.gather(symbol, source)
                emit(symbol, None, target.target, inner)
                emit(symbol, target, target.source, {k: v * earlier for k, v in gradient(weight).items()})
                emit(symbol, target, target.source, {(symbol, (source,)): weight})
        if len(blocks) > before:
            auxiliaries.append(symbol)
            gradients[symbol] = {(symbol, ()): sp.S.One}
    for unknown, rate in equations.rates.items():
        emit(unknown, None, equations.variables[unknown].space, gradient(rate))
    return Partials(builder.finish(), tuple(auxiliaries), tuple(blocks))

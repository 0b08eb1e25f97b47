"""Forward sensitivity equations: each quantity's derivative by a parameter, derived symbolically."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.passes.differentiate import chain_rule
from netepi_sym.equations.record import Equations, Gather, Label, Let, Recurrence, Sum, Variable
from netepi_sym.equations.units import Unit
from netepi_sym.rules.symbols import Same


def with_sensitivities(equations: Equations, directions: Sequence[Mapping[sp.Symbol, sp.Expr]]) -> Equations:
    """Add the outputs' derivatives along each direction, which gives each parameter's rate of change.

    The new outputs follow the old ones, a whole set for each direction.
    """
    builder = Builder(equations)
    for number, direction in enumerate(directions, 1):
        _Tangent(builder, direction, number).add()
    return replace(builder.finish(), identities=())


def _change_of_power(base: sp.Expr, exponent: sp.Expr, d_base: sp.Expr, d_exponent: sp.Expr) -> sp.Expr:
    """The change in base^exponent, with its limit at a base of 0.

    There 0^p·log 0 is 0, and so is the term of a base that does not move, or of an exponent of 0.
    """
    lowered = base if exponent.is_Integer else base + Same(base, 0) * Same(exponent * d_base, 0)
    by_base = exponent * lowered ** (exponent - 1) * d_base if d_base != 0 else sp.S.Zero
    return by_base + base**exponent * sp.log(base + Same(base, 0)) * d_exponent


class _Tangent:
    """Adds the derivatives along one direction. `known` has the derivative of each symbol that has one."""

    def __init__(self, builder: Builder, direction: Mapping[sp.Symbol, sp.Expr], number: int) -> None:
        self.builder, self.equations, self.number = builder, builder.base, number
        self.known = dict(direction)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        """An expression's rate of change along the direction, by the chain rule."""
        if not expr.free_symbols & self.known.keys():
            return sp.S.Zero
        if expr.is_Symbol:
            return self.known[expr]
        parts, changes = expr.args, [self(part) for part in expr.args]
        if expr.is_Pow:
            return _change_of_power(*parts, *changes)
        if isinstance(expr, sp.Min | sp.Max):
            # Arguments that tie count once between them. At a kink, two give the mean of both slopes.
            chosen = [Same(part, expr) for part in parts]
            return sp.Add(*map(sp.Mul, chosen, changes)) / sp.Add(*chosen)
        return chain_rule(expr, changes)

    def add(self) -> None:
        builder, equations = self.builder, self.equations
        for unknown in equations.rates:
            self.known[unknown] = self._declare(unknown)
        used = equations.used()
        for symbol in equations.definitions:
            if symbol in used:
                self._define(symbol)
        for unknown, rate in equations.rates.items():
            builder.rates[self.known[unknown]] = self(rate)
            builder.starts[self.known[unknown]] = self(equations.starts[unknown])
        for unit, expr in equations.outputs.items():
            builder.outputs[Unit(unit.states, unit.marks, weight=sp.Symbol(f"d{self.number}"))] = self(expr)

    def _declare(self, symbol: sp.Symbol) -> sp.Symbol:
        variable = self.equations.variables[symbol]
        name = f"d{self.number}_{symbol}"
        tangent = Variable(Label(name), variable.space, symmetric=variable.symmetric, states=variable.states)
        return self.builder.declare(tangent)

    def _define(self, symbol: sp.Symbol) -> None:
        builder, made = self.builder, self.equations.definitions[symbol]
        change = self(made.expr)
        if isinstance(made, Recurrence):
            change += builder.sum(self(made.weight) * builder.gather(symbol, made.source), made.target)
        if change == 0:
            return
        match made:
            case Gather(map=through):
                self.known[symbol] = builder.gather(change, through)
            case Sum(over=over, into=into):
                self.known[symbol] = builder.sum(change, into or over)
            case _:
                self.known[symbol] = self._declare(symbol)
                tangent = Let(change) if isinstance(made, Let) else replace(made, expr=change)
                builder.definitions[self.known[symbol]] = tangent

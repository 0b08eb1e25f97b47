"""Forward sensitivity equations: each quantity's derivative by a parameter, derived symbolically."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.derivatives import derivative
from netepi_sym.equations.record import Equations, Gather, Label, Let, Recurrence, Sum, Variable
from netepi_sym.equations.units import Unit


def with_sensitivities(equations: Equations, directions: Sequence[Mapping[sp.Symbol, sp.Expr]]) -> Equations:
    """Add the outputs' derivatives along each direction, which gives each parameter's rate of change.

    The new outputs follow the old ones, a whole set for each direction.
    """
    builder = Builder(equations)
    for number, direction in enumerate(directions, 1):
        _Tangent(builder, equations, direction, number).add()
    return replace(builder.finish(), identities=())


class _Tangent:
    def __init__(
        self, builder: Builder, equations: Equations, direction: Mapping[sp.Symbol, sp.Expr], number: int
    ) -> None:
        self.builder, self.equations, self.number = builder, equations, number
        self.known = dict(direction)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        moving = sorted(expr.free_symbols & self.known.keys(), key=str)
        return sp.Add(*(derivative(expr, symbol) * self.known[symbol] for symbol in moving))

    def add(self) -> None:
        builder, equations = self.builder, self.equations
        for unknown in equations.rates:
            self.known[unknown] = self._declare(unknown)
        used = equations.reach(
            [*equations.rates.values(), *equations.starts.values(), *equations.outputs.values()]
        )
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
        return self.builder.declare(Variable(Label(name), variable.space, symmetric=variable.symmetric))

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

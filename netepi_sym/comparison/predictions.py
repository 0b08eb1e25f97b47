"""What a closure predicts for the counts that it supplies, when it is given the true smaller counts."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.equations import Equations, Gather, Let, Sum, Unit
from netepi_sym.equations.functions import Reciprocal
from netepi_sym.equations.passes.guard import guard_divisions
from netepi_sym.solve.values import evaluator


def supplied_counts(closed: Equations) -> dict[Unit, sp.Symbol]:
    """The plain counts that the closure defines, without their indices."""
    found: dict[Unit, sp.Symbol] = {}
    for symbol, definition in closed.definitions.items():
        unit = closed.variables[symbol].label
        if not isinstance(unit, Unit) or unit in closed.outputs or closed.variables[symbol].at_start:
            continue
        if isinstance(definition, Let) and unit.weight == 1:
            found.setdefault(replace(unit, marks=()), symbol)
    return found


def predicted_counts(
    closed: Equations, true: Callable[[Unit], np.ndarray], values: Mapping[str, Any]
) -> dict[Unit, np.ndarray]:
    """Each supplied count over time, summed over its indices. As in a solver, 0/0 is 0.

    Args:
        true: gives an unknown's true value, with its index first and time last.
        values: parameters and network quantities by name, and `t` if the closure uses it.
    """
    value = _Values(_guarded(closed), true, values)
    return {unit: value(symbol).sum(axis=0) for unit, symbol in supplied_counts(closed).items()}


_guarded = functools.lru_cache(maxsize=32)(guard_divisions)


@functools.lru_cache(maxsize=4096)
def _function(expr: sp.Expr) -> Callable[[Mapping[str, Any]], Any]:
    def reciprocal(call: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1 / call.args[0], sp.Ne(call.args[0], 0)), (0, True))

    return evaluator(expr.replace(lambda part: isinstance(part, Reciprocal), reciprocal))


class _Values:
    """Symbols' values, with a row for each index and a column for each time."""

    def __init__(
        self, equations: Equations, true: Callable[[Unit], np.ndarray], given: Mapping[str, Any]
    ) -> None:
        self._equations, self._true, self._given = equations, true, given
        self._known: dict[sp.Symbol, np.ndarray] = {}

    def __call__(self, symbol: sp.Symbol) -> np.ndarray:
        if symbol not in self._known:
            self._known[symbol] = np.atleast_2d(self._find(symbol))
        return self._known[symbol]

    def _of(self, expr: sp.Expr) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.atleast_2d(_function(expr)({symbol.name: self(symbol) for symbol in expr.free_symbols}))

    def _find(self, symbol: sp.Symbol) -> np.ndarray:
        equations = self._equations
        variable = equations.variables.get(symbol)
        if variable and symbol in equations.rates and isinstance(variable.label, Unit):
            return np.asarray(self._true(variable.label), dtype=float)
        match equations.definitions.get(symbol):
            case Let(expr=expr):
                return self._of(expr)
            case Gather(expr=expr, map=through):
                return self._of(expr)[self(through.symbol)[:, 0]]
            case Sum(expr=expr, into=None):
                return self._of(expr).sum(axis=0)
            case Sum(expr=expr, into=into) if into is not None:
                owners, terms = self(into.symbol)[:, 0], self._of(expr)
                total = np.zeros((self._length(into.target), terms.shape[1]))
                np.add.at(total, owners, terms)
                return total
        for table in equations.tables:
            if symbol in table.results:
                results = table.function(*map(self._argument, table.arguments))
                return results[table.results.index(symbol)][:, None]
        value = np.asarray(self._given[symbol.name], dtype=float)
        return value[:, None] if variable and variable.space else value

    def _argument(self, argument: sp.Symbol | int) -> Any:
        if not isinstance(argument, sp.Symbol):
            return argument
        return self._given[argument.name] if argument in self._equations.inputs else self(argument)[:, 0]

    def _length(self, space: object) -> int:
        variables = self._equations.variables
        return len(self(next(y for y in self._equations.rates if variables[y].space == space)))

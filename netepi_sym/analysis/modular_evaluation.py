"""Exact evaluation at random points modulo a prime, to test identities without simplifying.

An identity between rational functions that holds at a random point holds everywhere, but for a
chance of about 1e-9. Other functions get unrelated values, so an identity that relies on their
properties is missed, and never invented. Index spaces are small and their maps random, unless they
are those of a given network.
"""

import functools
import math
import zlib
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import sympy as sp

from netepi_sym.algebra.linear_systems import PRIME, modular_null_space
from netepi_sym.equations import Equations, Gather, Let, Map, Space, Sum
from netepi_sym.equations.functions import Multinomial
from netepi_sym.networks import Network


def _power(base: np.ndarray, exponent: np.ndarray | int) -> np.ndarray:
    left = np.asarray(exponent) % (PRIME - 1)
    result = np.ones_like(base * left)
    while left.any():
        result = np.where(left & 1, result * base % PRIME, result)
        base, left = base * base % PRIME, left >> 1
    return result


class Sample:
    """Values of expressions, as arrays with a row for each element and a column for each point."""

    def __init__(self, equations: Equations, points: int, network: Network | None = None) -> None:
        self._equations, self._points = equations, points
        self._random = np.random.default_rng(0)
        self._sizes: dict[Space | None, int] = {None: 1}
        self._free: dict[sp.Expr, np.ndarray] = {}
        self._values: dict[sp.Expr, np.ndarray] = {}
        self._build_tables(network)

    def place(self, equations: Equations, values: Mapping[sp.Symbol, np.ndarray]) -> None:
        """Go on with other equations and some given values; other random values stay."""
        self._equations, self._values = equations, dict(values)

    def __call__(self, expr: sp.Expr) -> np.ndarray:
        if expr not in self._values:
            self._values[expr] = self._evaluate(expr) % PRIME
        return self._values[expr]

    def shaped(self, values: np.ndarray, space: Space | None) -> np.ndarray:
        """Values with all their rows and columns."""
        return np.broadcast_to(values, (self._size(space), self._points))

    def _size(self, space: Space | None) -> int:
        return self._sizes.setdefault(space, 6)

    def _build_tables(self, network: Network | None) -> None:
        """Build a network's tables, or else those of some degrees, which multinomial sums need."""
        variables, inputs = self._equations.variables, self._equations.inputs
        arrays = [x for x in inputs if variables[x].space or variables[x].kind == "matrix"]
        built = (
            {x: network.quantity(inputs[x]) for x in arrays if not variables[x].at_start} if network else {}
        )
        self._sizes |= {variables[x].space: len(built[x]) for x in built if variables[x].space}
        for table in self._equations.tables:
            symbols = [x for x in table.arguments if isinstance(x, sp.Symbol)]
            degrees = [x for x in symbols if x in inputs and x not in built and variables[x].kind == "count"]
            if not set(symbols) <= {*degrees, *built}:
                continue
            for degree in degrees:
                built[degree] = np.array([7, 5, 6, 4, 3, 2][: self._size(variables[degree].space)])
            arguments = [built.get(x, x) for x in table.arguments]
            if table.rows is None or max(table.rows(*arguments)) < 5000:
                built |= dict(zip(table.results, table.function(*arguments), strict=True))
                self._sizes |= {variables[x].space: len(built[x]) for x in table.results}
        self._free = {x: built[x].astype(np.int64)[:, None] for x in built if variables[x].space}

    def _draw(self, symbol: sp.Expr) -> np.ndarray:
        if symbol not in self._free:
            variable = self._equations.variables.get(symbol)
            values = self._random.integers(
                1, PRIME, (self._size(variable.space if variable else None), self._points)
            )
            self._free[symbol] = (
                self._symmetrised(values, variable.space) if variable and variable.symmetric else values
            )
        return self._free[symbol]

    def _symmetrised(self, values: np.ndarray, space: Space | None) -> np.ndarray:
        maps = (made.map for made in self._equations.definitions.values() if isinstance(made, Gather))
        mirror = next((through for through in maps if through.involution and through.source == space), None)
        return values + (self._gathered(values, mirror) if mirror else values[::-1])

    def _gathered(self, values: np.ndarray, through: Map) -> np.ndarray:
        if through.involution and through.symbol not in self._free:
            return values[::-1]
        return values[self._draw(through.symbol)[:, 0] % len(values)]

    def _defined(self, symbol: sp.Symbol) -> np.ndarray:
        match self._equations.definitions.get(symbol):
            case Let(expr=expr):
                return self(expr)
            case Gather(expr=expr, map=through):
                return self._gathered(self.shaped(self(expr), through.target), through)
            case Sum(expr=expr, over=over, into=into):
                values = self.shaped(self(expr), over)
                if into is None:
                    return values.sum(axis=0, keepdims=True)
                total = np.zeros((self._size(into.target), self._points), np.int64)
                np.add.at(total, self._draw(into.symbol)[:, 0] % len(total), values)
                return total
        return self._draw(symbol)

    def _evaluate(self, expr: sp.Expr) -> np.ndarray:
        if expr.is_Rational:
            return np.array([[expr.p * pow(expr.q, PRIME - 2, PRIME) % PRIME]])
        if expr.is_Atom:
            return self._defined(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return _power(self(expr.base), int(expr.exp))
        parts = [self(arg) for arg in expr.args]
        if isinstance(expr, Multinomial) and all(share.max() < 10 for share in parts[2::2]):
            factorial = np.array([math.factorial(i) % PRIME for i in range(10)])
            chances = [
                _power(p, m) * _power(factorial[m], -1) % PRIME
                for p, m in zip(parts[1::2], parts[2::2], strict=True)
            ]
            parts = [factorial[sum(parts[2::2])], *chances]
        elif isinstance(expr, sp.Max) and all(part.max() < 10 for part in parts):
            return functools.reduce(np.maximum, parts)
        elif expr.is_Add:
            return sum(parts[1:], parts[0])
        elif not expr.is_Mul:
            mixed = np.array([[zlib.crc32(type(expr).__name__.encode()) % PRIME]])
            for part in parts:
                mixed = _power((mixed + part) % PRIME, 1_234_567_891)
            return mixed
        product = parts[0]
        for part in parts[1:]:
            product = product * part % PRIME
        return product


def relations(columns: list[np.ndarray]) -> list[dict[int, sp.Rational]]:
    """A basis of the vanishing combinations of some arrays that have small rational coefficients."""
    matrix = np.array([column.T.ravel()[:: max(1, column.size // 2000)] for column in columns]).T % PRIME
    basis = ({i: _rational(x) for i, x in vector.items()} for vector in modular_null_space(matrix.tolist()))
    return [weights for weights in basis if None not in weights.values()]


def _rational(residue: int) -> sp.Rational | None:
    """The fraction with numerator and denominator below 200 that has this residue, if there is one."""
    denominator = Fraction(residue, PRIME).limit_denominator(200).denominator
    numerator = (residue * denominator + PRIME // 2) % PRIME - PRIME // 2
    return sp.Rational(numerator, denominator) if abs(numerator) < 200 else None

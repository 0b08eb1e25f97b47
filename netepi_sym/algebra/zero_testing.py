"""Formulas evaluated to 120 digits at random points, to tell which are zero for all real counts.

Unlike arithmetic modulo a prime, this respects roots, powers, min and max. The points are random
but plausible, so that the counts which the relations determine are positive too.
"""

import functools
import math
import random
from collections.abc import Mapping
from typing import Any

import mpmath
import sympy as sp

from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import terms
from netepi_sym.equations import Unit

SMALL = sp.Symbol("ε", positive=True)
_DIGITS = 120
_CLASSES = 3
_POINTS = 3
# A context of our own leaves the user's precision alone, whatever other threads do.
_MP = mpmath.MPContext()
_MP.dps = _DIGITS

Classes = Mapping[str, int]
"""The class that each index stands at."""


def agree(relations: Relations, left: sp.Expr, right: sp.Expr) -> bool:
    """Whether two formulas are equal for all real counts. One that is undefined equals nothing."""
    if relations.layout.ends is None:
        return _equal(relations, left, right)
    return any(_equal(relations, form(left), form(right)) for form in (relations.reduce, relations.tidy))


def order(relations: Relations, expr: sp.Expr) -> float:
    """The power of SMALL with which a formula in free counts goes; nan if it is undefined."""
    near, nearer = (abs(_point(relations, 0, small)(expr)) for small in ("1e-12", "1e-24"))
    return math.inf if nearer == 0 else round(float(_MP.log10(near / nearer)) / 12, 3)


def _equal(relations: Relations, left: sp.Expr, right: sp.Expr) -> bool:
    values = (map(_point(relations, seed, "0.5"), (left, right)) for seed in range(_POINTS))
    return all(abs(first - second) <= 1e-60 * (1 + abs(first) + abs(second)) for first, second in values)


class _Point:
    """One value for every symbol, at each of three classes."""

    def __init__(self, relations: Relations, seed: int, small: str) -> None:
        self._relations, self._layout, self._seed = relations, relations.layout, seed
        self._degree = float(relations.degree) if relations.degree.is_number else 4 + 4 * self._draw("n")
        self._class_size = 1.0 if self._layout.by_node else 1000 / _CLASSES
        weights = {state: 0.05 + self._draw(state) ** 2 for state in self._layout.states}
        self._shares = {state: weight / sum(weights.values()) for state, weight in weights.items()}
        self._fractions = {symbol: self._shares[x] for x, symbol in self._layout.equations.fractions.items()}
        self._known: dict[tuple[object, ...], Any] = {(SMALL,): _MP.mpf(small)}

    def __call__(self, expr: sp.Expr) -> Any:
        try:
            return self._value(expr, {})
        except (ArithmeticError, TypeError, ValueError):
            return _MP.nan

    def _draw(self, name: object) -> float:
        return random.Random(f"{self._seed} {name}").random()

    def _value(self, expr: sp.Expr, at: Classes) -> Any:
        key = (expr,) if expr == SMALL else (expr, *sorted(at.items()))
        if key not in self._known:
            self._known[key] = self._evaluate(expr, at)
        return self._known[key]

    def _evaluate(self, expr: sp.Expr, at: Classes) -> Any:
        if expr.is_Symbol or isinstance(expr, terms.Size):
            known = expr if self._layout.ends else self._relations.reduce(expr)
            return _MP.mpf(self._free(expr, at)) if known == expr else self._value(known, at)
        if isinstance(expr, terms.IndexSum):
            summand, index = expr.args
            return _MP.fsum(self._value(summand, {**at, index.name: i}) for i in range(_CLASSES))
        parts = [self._value(part, at) for part in expr.args]
        if expr.is_Add or expr.is_Mul:
            return _MP.fsum(parts) if expr.is_Add else _MP.fprod(parts)
        if expr.is_Pow:
            return _MP.power(*parts)
        value = expr.func(*(sp.Float(part, _DIGITS) for part in parts)) if parts else expr
        return _MP.mpf(sp.Float(value.evalf(_DIGITS), _DIGITS))

    def _free(self, part: sp.Expr, at: Classes) -> float:
        """A value that is a little off the one for independent states on a regular network."""
        classes = {
            index: at.get(index, terms.LETTERS.index(index) % _CLASSES) for index in terms.indices(part)
        }
        name: object = type(part).__name__, sorted(classes.values())
        if isinstance(part, terms.Count):
            nodes = [
                (x, classes.get(mark, -1)) for x, mark in zip(part.unit.states, part.unit.marks, strict=True)
            ]
            name = sorted(nodes) if len(nodes) == 2 else (nodes, part.unit.graph)
            size = self._occurrences(part.unit) * math.prod(self._shares[x] for x in part.unit.states)
        elif isinstance(part, terms.Size):
            size = self._class_size * (self._degree / _CLASSES) ** (len(classes) - 1)
        elif isinstance(part, terms.Degree):
            size = self._degree
        elif isinstance(part, terms.Quantity):
            name, size = part.name, self._typical(part.name)
        else:
            return self._fractions.get(part) or 0.2 + 0.7 * self._draw(part)
        return size * (1 + 0.02 * self._draw(name))

    def _occurrences(self, unit: Unit) -> float:
        if unit.graph:
            return float(self._value(self._layout.total(unit.graph), {}))
        marked = sum(map(bool, unit.marks))
        return self._class_size * _CLASSES ** (1 - marked) * self._degree ** (len(unit.states) - 1)

    def _typical(self, quantity: str) -> float:
        if quantity.startswith("k"):
            return (1.3 * self._degree) ** int(quantity[1:]) / 1.3
        if quantity.startswith("N"):
            return self._class_size * _CLASSES
        return 0.3 if quantity == "phi" else self._degree


_point = functools.lru_cache(maxsize=8)(_Point)

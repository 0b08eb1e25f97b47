"""Random counts that obey the relations of real ones, at which two formulas can be compared.

The counts are a little off those of independent states on a regular network, so that the ones which
the relations determine are positive too. A family with degree classes gets three of them.
"""

import functools
import math
import random
from collections.abc import Mapping

import sympy as sp

from netepi_sym.algebra.zero_testing import DRAWS, PRECISE, Number, Point, cancel_out
from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import terms
from netepi_sym.equations import Unit

SMALL = sp.Symbol("ε", positive=True)
_CLASSES = 3

Classes = Mapping[str, int]
"""The class that each index stands at."""


def agree(relations: Relations, left: sp.Expr, right: sp.Expr) -> bool:
    """Whether two formulas are equal for all real counts. One that is undefined equals nothing."""
    if relations.layout.ends is None:
        return _equal(relations, left, right)
    return any(_equal(relations, form(left), form(right)) for form in (relations.reduce, relations.tidy))


def order(relations: Relations, expr: sp.Expr) -> float:
    """The power of SMALL with which a formula in free counts goes; nan if it is undefined."""
    near, nearer = (abs(_counts(relations, 0, small).at()(expr)) for small in (1e-12, 1e-24))
    return math.inf if nearer == 0 else round(float(PRECISE.log10(near / nearer)) / 12, 3)


def _equal(relations: Relations, left: sp.Expr, right: sp.Expr) -> bool:
    points = (_counts(relations, draw, 0.5).at() for draw in DRAWS)
    return all(cancel_out([point(left), -point(right)]) for point in points)


class _Counts:
    """One value for every symbol, at each class. SMALL has the value `small`."""

    def __init__(self, relations: Relations, seed: int, small: float) -> None:
        self._relations, self._layout, self._seed = relations, relations.layout, seed
        self._degree = float(relations.degree) if relations.degree.is_number else 4 + 4 * self._draw("n")
        self._class_size = 1.0 if self._layout.by_node else 1000 / _CLASSES
        weights = {state: 0.05 + self._draw(state) ** 2 for state in self._layout.states}
        self._shares = {state: weight / sum(weights.values()) for state, weight in weights.items()}
        self._fractions = {symbol: self._shares[x] for x, symbol in self._layout.equations.fractions.items()}
        self._fractions[SMALL] = small
        self.at = functools.cache(lambda **classes: Point(functools.partial(self._given, classes)))

    def _draw(self, name: object) -> float:
        return random.Random(f"{self._seed} {name}").random()

    def _given(self, at: Classes, part: sp.Expr) -> Number | float | None:
        """The value of a symbol or of a sum over an index; None for any other part of a formula."""
        if isinstance(part, terms.IndexSum):
            summand, index = part.args
            return PRECISE.fsum(self.at(**{**at, index.name: i})(summand) for i in range(_CLASSES))
        if not (part.is_Symbol or isinstance(part, terms.Size)):
            return None
        known = part if self._layout.ends else self._relations.reduce(part)
        return self._free(part, at) if known == part else self.at(**at)(known)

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
            return float(self.at()(self._layout.total(unit.graph)))
        marked = sum(map(bool, unit.marks))
        return self._class_size * _CLASSES ** (1 - marked) * self._degree ** (len(unit.states) - 1)

    def _typical(self, quantity: str) -> float:
        if quantity.startswith("k"):
            return (1.3 * self._degree) ** int(quantity[1:]) / 1.3
        if quantity.startswith("N"):
            return self._class_size * _CLASSES
        return 0.3 if quantity == "phi" else self._degree


_counts = functools.lru_cache(maxsize=8)(_Counts)

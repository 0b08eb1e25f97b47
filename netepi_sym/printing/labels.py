"""How the record's symbols are written: parameters, counts and named quantities, with their indices."""

from collections.abc import Callable, Sequence

import sympy as sp

from netepi_sym.equations import Equations, Label, Space, Unit
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.unfolding import Constraint
from netepi_sym.rules import neighbours

_VECTOR_FROM = 3
"""With this many states, a whole neighbourhood is written as one vector m."""


class Labels:
    """Writes the record's symbols in a notation.

    `write` writes any expression, such as an index or a count's weight. Where a family has an index for
    the neighbours in each of many states, the indices are shown as one vector m, and a step in one of
    them as a unit vector e.
    """

    def __init__(self, equations: Equations, notation: Notation, write: Callable[[sp.Expr], str]) -> None:
        self._variables, self._notation, self._write = equations.variables, notation, write
        self._states = equations.process.states
        self._parameters = {symbol.name for symbol in equations.parameters()}
        self._counts = {neighbours(state): state for state in self._states}
        counts = ((x.label, x.space) for x in self._variables.values() if isinstance(x.label, Unit))
        spaces = (space for unit, space in counts if space and unit.shape == "neighbourhood")
        self._vector = next((x for x in spaces if len(x.indices) == len(self._states) >= _VECTOR_FROM), None)

    def symbol(self, symbol: sp.Symbol, indices: Sequence[sp.Expr]) -> str:
        """The text of a scalar, or of an array's entry at some indices."""
        notation, variable = self._notation, self._variables.get(symbol)
        if symbol in self._counts:
            return notation.name("k", [notation.state(self._counts[symbol])])
        if variable is None and (bare := symbol.name.rstrip("'")) != symbol.name:
            return notation.primed(self.symbol(sp.Symbol(bare), indices), len(symbol.name) - len(bare))
        if variable is None or variable.label is None:
            return notation.symbols.get(symbol.name) or notation.name(symbol.name)
        shown = self._subscripts(variable.space, indices)
        if isinstance(variable.label, Label):
            return self._label(variable.label, shown)
        names = map(str, variable.space.indices if variable.space else ())
        return self.count(variable.label, dict(zip(names, shown, strict=False))) + "(0)" * variable.at_start

    def count(self, unit: Unit, marks: dict[str, str]) -> str:
        """A count in square brackets, with each mark written as `marks` has it."""
        if unit.shape == "neighbourhood":
            subscripts = [",".join(marks.values())]
        else:
            subscripts = [marks.get(mark, mark) for mark in unit.marks]
        return self._notation.count(unit, subscripts, self._write(unit.weight) if unit.weight != 1 else "")

    def limits(self, limits: Sequence[sp.Expr]) -> list[str]:
        """What stands under a summation sign."""
        if self._vector:
            shares = self._vector.indices
            if [str(limit).rstrip("'") for limit in limits] == list(map(str, shares)):
                return [self._whole(limits[0])]
            if isinstance(limits[0], Constraint) and limits[0].args[0] == sp.Add(*shares):
                return [f"|{self._whole(shares[0])}| = {self._write(limits[0].args[1])}"]
        sides = (limit.args if isinstance(limit, Constraint) else [limit] for limit in limits)
        return [" = ".join(map(self._write, side)) for side in sides]

    def vectors(self) -> list[tuple[str, str]]:
        """The definitions that a reader needs if neighbourhoods are vectors."""
        if not self._vector:
            return []
        shares, brackets = self._vector.indices, self._notation.brackets
        return [
            (self._whole(shares[0]), brackets(", ".join(map(self._write, shares)))),
            (self._one(self._states[0]), brackets(", ".join("1".ljust(len(shares), "0")))),
        ]

    def _label(self, label: Label, indices: Sequence[str]) -> str:
        """A named quantity. It gets a prime if a parameter has the same name."""
        notation, subscripts = self._notation, [*map(self._notation.state, label.subscripts), *indices]
        if str(label) in self._parameters:
            return notation.primed(notation.name(label.stem, subscripts), 1)
        if label.stem in notation.symbols and label.stem not in self._parameters:
            return notation.subscripted(notation.symbols[label.stem], subscripts)
        return notation.name(label.stem, subscripts)

    def _subscripts(self, space: Space | None, indices: Sequence[sp.Expr]) -> list[str]:
        """The text of an entry's indices, or of the one vector that stands for them."""
        minus = self._notation.minus
        if not indices or space != self._vector:
            return [self._write(index).replace(" + ", "+").replace(f" {minus} ", minus) for index in indices]
        steps = {state: int(x.as_coeff_Add()[0]) for state, x in zip(self._states, indices, strict=True)}
        added = [f"+{self._one(state)}" * step for state, step in steps.items()]
        removed = [f"{minus}{self._one(state)}" * -step for state, step in steps.items()]
        return ["".join([self._whole(indices[0]), *added, *removed])]

    def _whole(self, first: sp.Expr) -> str:
        """The vector, primed as its first index is."""
        text, primes = self._notation.vector.format("m"), str(first).count("'")
        return self._notation.primed(text, primes) if primes else text

    def _one(self, state: str) -> str:
        """The unit vector of a state."""
        return self._notation.subscripted(self._notation.vector.format("e"), [self._notation.state(state)])

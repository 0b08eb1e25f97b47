"""The right-hand side of a closure line, for one choice of states."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import lark
import sympy as sp

from netepi_sym.closures.language import read_unit
from netepi_sym.equations import Builder, Space, Unit
from netepi_sym.errors import choices
from netepi_sym.hierarchy import Hierarchy
from netepi_sym.hierarchy.draft import DEGREES
from netepi_sym.rules.expressions import Reader
from netepi_sym.rules.syntax import Line

NETWORK_QUANTITIES = ("N", "n", "k1", "k2", "k3", "phi", "lambda1")


class FormulaReader(Reader):
    """Reads a formula on `space`, where `binding` gives the state that each name stands for."""

    def __init__(
        self,
        line: Line,
        builder: Builder,
        hierarchy: Hierarchy,
        binding: Mapping[str, str],
        space: Space | None,
    ) -> None:
        super().__init__(line)
        self.builder, self.hierarchy, self.binding, self.space = builder, hierarchy, binding, space

    def name(self, token: lark.Token) -> sp.Expr:
        if token in NETWORK_QUANTITIES:
            return self.builder.quantity(str(token))
        if token in {"k", "N_k"}:
            return self._lift(token, self._by_degree(token, str(token)))
        if token == "l" and (reverse := self._reverse()):
            return self.builder.gather(self._lift(token, self._by_degree(token, "k")), reverse)
        if sp.Symbol(str(token)) in self.builder.variables:
            raise self.line.error(token, f"these equations already use the name {token}. Choose another.")
        self.builder.parameters.add(sp.Symbol(str(token)))
        return super().name(token)

    def subscript(self, name: lark.Token, bracket: lark.Token) -> sp.Expr:
        raise self.line.error(bracket, f"an operator is missing. Write {name}*{bracket}.")

    def count(self, bracket: lark.Token) -> sp.Expr:
        written = read_unit(self.line, bracket, tuple(self.binding))
        for name in written.states:
            if name not in self.binding:
                known = choices(name, self.binding)
                raise self.line.error(bracket, f"{name} is neither a state nor on the left. {known}")
        unit = replace(written, states=tuple(self.binding[name] for name in written.states))
        if (value := self._find(unit)) is not None:
            return self._lift(bracket, value)
        if reverse := self._reverse():
            swap = dict(zip(map(str, reverse.source.indices), map(str, reverse.indices), strict=True))
            mirrored = replace(unit, marks=tuple(swap.get(mark, mark) for mark in unit.marks))
            if (value := self._find(mirrored)) is not None:
                return self.builder.gather(self._lift(bracket, value), reverse)
        family = self.builder.base.family
        raise self.line.error(bracket, f"{family} does not track {unit}. Use counts that it prints.")

    def call(self, name: lark.Token, *arguments: Any) -> sp.Expr:
        if name != "sum":
            return super().call(name, *arguments)
        if len(arguments) != 2 or arguments[0].data != "name":
            raise self.line.error(name, "write a sum over states as sum(X, [A X]).")
        index = str(arguments[0].children[0])
        if index == "k":
            self._by_degree(name, "k")
            return self.builder.sum(self._within(self.binding, DEGREES).read(arguments[1]), DEGREES)
        states = self.builder.process.states
        return sp.Add(
            *(self._within({**self.binding, index: s}, self.space).read(arguments[1]) for s in states)
        )

    def _within(self, binding: Mapping[str, str], space: Space | None) -> "FormulaReader":
        return FormulaReader(self.line, self.builder, self.hierarchy, binding, space)

    def _by_degree(self, place: lark.Token, name: str) -> sp.Symbol:
        if name not in self.builder.inputs.values():
            family = self.builder.base.family
            raise self.line.error(place, f"{family} has no degree classes. Write n for the degree.")
        return self.builder.quantity(name)

    def _reverse(self) -> Any:
        return next((m for m in self.hierarchy.maps if m.involution and m.source == self.space), None)

    def _find(self, unit: Unit) -> sp.Expr | None:
        known = {
            **{counted: symbol for symbol, counted in self.hierarchy.open.items()},
            **self.builder.outputs,
        }
        readings = [unit, unit.reversed()] if unit.shape == "path" else [unit]
        return next((known[reading] for reading in readings if reading in known), None)

    def _lift(self, place: lark.Token, value: sp.Expr) -> sp.Expr:
        home = self.builder.space(value)
        if home in {None, self.space}:
            return value
        for through in self.hierarchy.maps:
            if (through.source, through.target) == (self.space, home):
                return self.builder.gather(value, through)
        raise self.line.error(place, f"{place} has an index that the left side lacks. Use sum(k, …).")

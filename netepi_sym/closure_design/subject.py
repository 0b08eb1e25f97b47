"""A closure under study: the value of each count, written out in the counts that the family tracks."""

import functools
from collections.abc import Callable, Collection

import sympy as sp

from netepi_sym.algebra.budget import charge
from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import Closure, terms
from netepi_sym.closures.count_formulas import Formulas
from netepi_sym.closures.formula_text import Printer
from netepi_sym.closures.lifting import Lifter
from netepi_sym.closures.matching import UnclosedError
from netepi_sym.closures.tracked_counts import Layout, readings
from netepi_sym.equations import Unit
from netepi_sym.families import Hierarchy
from netepi_sym.patterns.rate_terms import split
from netepi_sym.rules import Process, neighbours
from netepi_sym.rules.infection import reachable

Deriver = Callable[[Process], Hierarchy]
"""Derives the same family, with the same options, for another process."""


class Subject:
    """Parameters take their defaults, except the `free` ones.

    Attributes:
        units: the plain counts that the equations need closed.
        values: what stands for parameters.
        absent: the states that do not occur where there is no infection.
    """

    def __init__(self, formulas: Formulas, derive: Deriver, free: Collection[sp.Symbol] = ()) -> None:
        self.formulas, self.layout, self._derive = formulas, formulas.layout, derive
        self.units = [unit for unit in self.layout.needed() if unit.weight == 1]
        self.text = Printer(self.layout.letters)
        self.absent = _absent(self.layout.equations.process)
        self.values: dict[sp.Symbol, sp.Expr] = {}
        for name, value in formulas.defaults.items():
            if name not in free:
                self.values[name] = value.xreplace(self.values)
        self._closing: list[Unit] = []
        self._known: dict[tuple[Unit, bool], sp.Expr] = {}

    @functools.cached_property
    def regular(self) -> bool:
        """Whether every degree is taken to be n: unless the family or the closure tells degrees apart."""
        if self.layout.ends or self.layout.of_motifs:
            return self.layout.of_motifs
        return not any(
            self.value(unit).has(terms.Quantity("k2"), terms.Quantity("k3")) for unit in self.units
        )

    @functools.cached_property
    def relations(self) -> Relations:
        """What real counts obey."""
        return Relations(self.layout, self.regular, self.absent)

    def with_closure(self, closure: Closure, free: Collection[sp.Symbol]) -> "Subject":
        """Another closure of the same hierarchy."""
        return Subject(Formulas(closure, self.layout), self._derive, free)

    def assign(self, values: dict[sp.Symbol, sp.Expr]) -> None:
        """Give values to free parameters."""
        self.values = {name: value.xreplace(values) for name, value in self.values.items()} | values
        self._known.clear()

    def value(self, unit: Unit, *, as_typed: bool = False) -> sp.Expr:
        """What the closure gives for a count; `as_typed`, without the mean over a motif's readings."""
        if self.layout.tracks(unit):
            return terms.Count(unit)
        if unit in self._closing:
            raise UnclosedError(f"The closure of {self.layout.outward(unit)} goes in a circle.")
        if (unit, as_typed) not in self._known:
            self._closing.append(unit)
            try:
                formula = self.formulas.typed(unit) if as_typed else self.formulas(unit)
                self._known[unit, as_typed] = self.written_out(formula)
            finally:
                self._closing.pop()
        return self._known[unit, as_typed]

    def parameters(self) -> set[sp.Symbol]:
        """The parameters that the needed counts depend on, and that have no value."""
        return {x for unit in self.units for x in terms.parameters(self.value(unit))}

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """A formula in tracked counts."""
        expr = terms.unnamed(expr)
        counts = {count: self._count(count) for count in terms.counts(expr)}
        charge(20 * len(counts))
        return expr.xreplace(self.values | counts)

    def _count(self, count: terms.Count) -> sp.Expr:
        if isinstance(count, terms.Default):
            return self.written_out(self._default(count.unit))
        own = sorted(terms.indices(count))
        if len(own) == 1 and own != ["k"]:
            return terms.swap(self._count(terms.swap(count, own[0], "k")), own[0], "k")
        unit = count.unit
        return self.value(
            unit.reversed() if unit.marks == ("", "k") and not self.layout.tracks(unit) else unit
        )

    def _default(self, unit: Unit) -> sp.Expr:
        for layout in (lambda: self.layout), (lambda: self._complete):
            for reading in readings(unit):
                if symbol := layout().open.get(reading):
                    return Lifter(layout())(layout().equations.definitions[symbol].expr)
        raise UnclosedError(f"{self.layout.family} has no default for {self.layout.outward(unit)}.")

    @functools.cached_property
    def _complete(self) -> Layout:
        """The family for rules in which every state drives every other, so that no count is missing."""
        states, rules = self.layout.states, self.layout.equations.process.transitions
        power = max(len(term.leaves) for rule in rules for term in split(rule.rate, states=states))
        rate = f"(1 + {' + '.join(str(neighbours(state)) for state in states)})^{power}"
        lines = [f"{a} -> {b} : {rate}" for a, b in zip(states, [*states[1:], states[0]], strict=True)]
        return Layout(self._derive(Process("\n".join(lines))))


def _absent(process: Process) -> frozenset[str]:
    """The states that an untouched population does not reach by itself."""
    clean = {neighbours(state): 0 for state in process.infected}
    steps = {(rule.source, rule.target) for rule in process.transitions if rule.rate.xreplace(clean) != 0}
    first = [state for state in process.states if state not in process.infected][:1]
    return frozenset({*process.infected, *(set(process.states) - reachable(set(first), steps))})

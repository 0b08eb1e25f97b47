"""What a family builds: equations, and the list of their open terms."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations import Builder, Equations, Identity, Let, Map, Space, Unit
from netepi_sym.patterns.rate_terms import Term, split
from netepi_sym.rules import DEGREE, Process, Transition

DEGREES = Space("degrees", (DEGREE,))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A family's equations before a closure is chosen.

    Attributes:
        equations: each open term is a definition there, which holds the family's own closure.
        open: the symbols of the open terms. Read as plain counts, they make the equations exact.
        settled: open terms that follow from other counts under any closure.
        maps: the index maps by which a closure may refer to counts on other spaces.
    """

    equations: Equations
    open: Mapping[sp.Symbol, Unit]
    settled: frozenset[sp.Symbol] = frozenset()
    maps: tuple[Map, ...] = ()


class Draft:
    """A hierarchy under construction."""

    def __init__(self, process: Process, family: str) -> None:
        self.builder = Builder.start(process, family)
        self.process = process
        self.states = process.states
        self.maps: list[Map] = []
        self._open: dict[Unit, sp.Symbol] = {}
        self._settled: set[sp.Symbol] = set()

    def finish(self) -> Hierarchy:
        """The frozen hierarchy."""
        symbols = {symbol: unit for unit, symbol in self._open.items()}
        return Hierarchy(self.builder.finish(), symbols, frozenset(self._settled), tuple(self.maps))

    def terms(self, given: str | None = None, *, distinct: bool = True) -> Iterator[tuple[Transition, Term]]:
        """Every term of every rule; see `split`."""
        for rule in self.process.transitions:
            for term in split(rule.rate, self.states, given, distinct=distinct):
                yield rule, term

    def count(self, unit: Unit, closure: Callable[[], sp.Expr], *, settled: bool = False) -> sp.Expr:
        """A count that the family tracks, or else an open term whose default is `closure()`."""
        if unit in self.builder.outputs:
            return self.builder.outputs[unit]
        if unit not in self._open:
            value = closure()
            self._open[unit] = self.builder.define(Let(value, inline=True), self.builder.space(value), unit)
            if settled:
                self._settled.add(self._open[unit])
        return self._open[unit]

    def degree_classes(self) -> tuple[sp.Symbol, sp.Symbol]:
        """The degrees that occur, and the number of nodes with each."""
        return self.builder.quantity("k", DEGREES), self.builder.quantity("N_k", DEGREES)

    def nodes(self, size: sp.Expr, space: Space | None = None) -> dict[str, sp.Symbol]:
        """Unknowns for the nodes in each state, where each element of the space holds `size` nodes."""
        builder, marks = self.builder, (space.indices[0].name,) if space else ()
        nodes = {a: builder.count(Unit((a,), marks), size * builder.fractions[a], space) for a in self.states}
        if space:
            for state, count in nodes.items():
                builder.outputs[Unit((state,))] = builder.sum(count, space, Unit((state,)))
        builder.identities.append(Identity(sp.Add(*nodes.values()), size))
        return nodes

    def pairs(self, size: sp.Expr, reverse: Map | None = None) -> dict[tuple[str, str], sp.Expr]:
        """Unknowns for the ordered pairs, where `size` pairs in all lie on each arc, or in total.

        Of a pair and its mirror image, the one in state order is the unknown.
        """
        builder, space = self.builder, reverse.source if reverse else None
        marks = tuple(index.name for index in space.indices) if space else ()
        pairs: dict[tuple[str, str], sp.Expr] = {}
        for position, a in enumerate(self.states):
            for b in self.states[position:]:
                start = size * builder.fractions[a] * builder.fractions[b]
                pairs[a, b] = count = builder.count(Unit((a, b), marks), start, space, symmetric=a == b)
                pairs[b, a] = builder.gather(count, reverse) if reverse else count
                builder.outputs[Unit((b, a), marks)] = pairs[b, a]
                if space:
                    total = builder.sum(count, space, Unit((a, b)))
                    builder.outputs[Unit((a, b))] = builder.outputs[Unit((b, a))] = total
        builder.identities.append(Identity(sp.Add(*pairs.values()), size))
        return pairs

    def pair_flow(self, rule: Transition, other: str, amount: sp.Expr, reverse: Map | None = None) -> None:
        """Pairs (source, other) become (target, other), and so do their mirror images."""
        marks = tuple(index.name for index in reverse.source.indices) if reverse else ()
        mirrored = self.builder.gather(amount, reverse) if reverse else amount

        def end(state: str) -> tuple[sp.Symbol, sp.Expr]:
            first, second = sorted((state, other), key=self.states.index)
            moved = amount + mirrored if state == other else amount if first == state else mirrored
            return self.builder.outputs[Unit((first, second), marks)], moved

        (source, leaving), (target, arriving) = end(rule.source), end(rule.target)
        self.builder.flow(rule, source, target, leaving, arriving)

"""What a family builds: the counts that it tracks, their flows, and the larger counts that stay open."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations import Builder, Equations, Identity, Let, Map, Space, Unit
from netepi_sym.families.counts import ArcCounts, Counts
from netepi_sym.patterns.gluing import Expansion, Gluing, Pattern, glue
from netepi_sym.patterns.rate_terms import split
from netepi_sym.rules import DEGREE, Process, Transition

DEGREES = Space("degrees", (DEGREE,))

Closure = Callable[[Counts, Gluing], sp.Expr]
"""The count that a gluing's term is proportional to: its pattern, with the term's leaves attached."""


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
    """A hierarchy under construction.

    Attributes:
        rules: what `add_flows` glues onto patterns.
        expand: how a rate is split into terms. By default, into ways to pick distinct neighbours.
    """

    def __init__(self, process: Process, family: str) -> None:
        self.builder = Builder.start(process, family)
        self.process, self.states = process, process.states
        self.rules = list(process.transitions)
        self.expand: Expansion = functools.partial(split, states=process.states)
        self.maps: list[Map] = []
        self._open: dict[Unit, sp.Symbol] = {}
        self._settled: set[sp.Symbol] = set()

    def finish(self) -> Hierarchy:
        """The frozen hierarchy."""
        symbols = {symbol: unit for unit, symbol in self._open.items()}
        return Hierarchy(self.builder.finish(), symbols, frozenset(self._settled), tuple(self.maps))

    def gluings(self, patterns: Iterable[Pattern] | None = None) -> Iterator[Gluing]:
        """Every way for a rule to change one of some patterns; by default, a single node."""
        patterns = list(map(Pattern.of, self.states) if patterns is None else patterns)
        return (x for rule in self.rules for pattern in patterns for x in glue(rule, pattern, self.expand))

    def add_flows(self, counts: Counts, closure: Closure) -> None:
        """Add the flows of every rule out of some tracked counts, and so into the others."""
        # Gluings that differ by a symmetry of the pattern are one flow.
        flows: dict[tuple[Transition, sp.Symbol, sp.Symbol | None, sp.Expr], list[sp.Expr]] = {}
        for gluing in self.gluings(counts.patterns):
            amount = counts.extended(gluing, closure)
            ends = counts.unknown(gluing.before), counts.unknown(gluing.after)
            sums = flows.setdefault((gluing.rule, *ends, gluing.term.coefficient), [sp.S.Zero, sp.S.Zero])
            sums[0] += amount
            sums[1] += counts.arriving(gluing, amount)
        for (rule, source, target, coefficient), sums in flows.items():
            amount, arrival = (sp.Add(*(coefficient * x for x in sp.Add.make_args(total))) for total in sums)
            self.builder.flow(rule, source, target, amount, arrival)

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

    def nodes(self, size: sp.Expr, space: Space | None = None) -> Counts:
        """Unknowns for the nodes in each state, where each element of the space holds `size` nodes."""
        builder, marks = self.builder, (space.indices[0].name if space else "",)
        nodes = {a: builder.count(Unit((a,), marks), size * builder.fractions[a], space) for a in self.states}
        if space:
            for state, count in nodes.items():
                builder.outputs[Unit((state,))] = builder.sum(count, space, Unit((state,)))
        builder.identities.append(Identity(sp.Add(*nodes.values()), size))
        return Counts(nodes, marks)

    def pairs(self, size: sp.Expr, reverse: Map | None = None) -> Counts:
        """Unknowns for the ordered pairs, where `size` pairs in all lie on each arc, or in total.

        Of a pair and its mirror image, the one in state order is the unknown.
        """
        builder, space = self.builder, reverse.source if reverse else None
        marks = tuple(index.name for index in space.indices) if space else ("", "")
        unknowns = {}
        for position, a in enumerate(self.states):
            for b in self.states[position:]:
                start = size * builder.fractions[a] * builder.fractions[b]
                unknowns[a, b] = count = builder.count(Unit((a, b), marks), start, space, symmetric=a == b)
                builder.outputs[Unit((b, a), marks)] = builder.gather(count, reverse) if reverse else count
                if space:
                    total = builder.sum(count, space, Unit((a, b)))
                    builder.outputs[Unit((a, b))] = builder.outputs[Unit((b, a))] = total
        pairs = ArcCounts(unknowns, marks, builder, reverse) if reverse else Counts(unknowns, marks)
        builder.identities.append(
            Identity(sp.Add(*(pairs[a, b] for a in self.states for b in self.states)), size)
        )
        return pairs

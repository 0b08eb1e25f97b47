"""A hierarchy as a closure sees it: the counts that it tracks, those that it leaves open, and its indices."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.utilities.iterables import multiset_permutations

from netepi_sym.closures.terms import Quantity, remarked
from netepi_sym.equations import Builder, Map, Unit, index_tables
from netepi_sym.families import Hierarchy, motifs
from netepi_sym.families.draft import DEGREES
from netepi_sym.patterns.shapes import Shape


class Layout:
    """The counts and the index spaces of one hierarchy.

    Units here carry the indices k and l of `terms`, whatever the family calls them.

    Attributes:
        ends: the space of the node counts (degree classes or nodes), or None.
        own, other, reverse: the maps from arcs to their two ends and to their reverse, or None.
        letters: the family's name for k and for l.
        tracked: the counts that follow from the unknowns, by `key`.
        open: the terms that a closure supplies.
    """

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self.equations = equations = hierarchy.equations
        self.family, self.states = equations.family, equations.process.states
        self.ends = equations.variables[next(iter(equations.rates))].space
        self.by_node = self.ends not in {None, DEGREES}
        self.of_motifs = self.family == "motif"
        self.letters = {"k": "i", "l": "j"} if self.by_node else {"k": "k", "l": "l"}
        self.own = next((through for through in hierarchy.maps if not through.involution), None)
        self.reverse = next((through for through in hierarchy.maps if through.involution), None)
        self.other: Map | None = None
        for table in equations.tables:
            if self.own and table.function is index_tables.arcs:
                _, other, self.arc_weight, self.end_degree = table.results
                self.other = replace(self.own, symbol=other, indices=self.own.source.indices[1:])
        self.outputs = {self.inward(unit): value for unit, value in equations.outputs.items()}
        self.tracked = {self.key(unit): unit for unit in reversed(self.outputs)}
        unsettled = (symbol for symbol in hierarchy.open if symbol not in hierarchy.settled)
        self.open = {self.inward(hierarchy.open[symbol]): symbol for symbol in unsettled}

    def inward(self, unit: Unit) -> Unit:
        """A unit of the family, rewritten with the indices k and l."""
        return remarked(unit, {letter: ours for ours, letter in self.letters.items()})

    def outward(self, unit: Unit) -> Unit:
        """A unit rewritten with the family's own indices, as the user sees it."""
        return remarked(unit, self.letters)

    def key(self, unit: Unit) -> Hashable:
        """A value that is the same for all the ways to write one count."""
        nodes = list(zip(unit.states, unit.marks, strict=True))
        if unit.shape == "star":
            return unit.weight, nodes[0], *sorted(nodes[1:])
        return frozenset(unit.readings())

    def tracks(self, unit: Unit) -> bool:
        """Whether a count follows from the unknowns, at these indices."""
        return self.key(unit) in self.tracked

    def needed(self) -> list[Unit]:
        """The open terms that the right-hand sides use."""
        terms, equations = set(self.open.values()), self.equations
        # What an open term's default uses is not needed once a closure replaces that default.
        definitions = {symbol: x for symbol, x in equations.definitions.items() if symbol not in terms}
        used = replace(equations, definitions=definitions).reach(equations.rates.values())
        return [unit for unit, symbol in self.open.items() if symbol in used]

    def total(self, shape: Shape) -> sp.Expr:
        """How often the network holds a shape, whatever its states."""
        builder = Builder(self.equations)
        value = motifs.total(builder, shape)
        return value.xreplace({symbol: Quantity(builder.inputs[symbol]) for symbol in value.free_symbols})


def readings(unit: Unit) -> Iterator[Unit]:
    """Every way to write a count, itself first. A star's leaves may come in any order."""
    if unit.shape != "star":
        yield from unit.readings()
        return
    yield unit
    centre, *leaves = zip(unit.states, unit.marks, strict=True)
    for order in multiset_permutations(leaves):
        if order != leaves:
            states, marks = zip(centre, *order, strict=True)
            yield replace(unit, states=states, marks=marks)


def centre_of(unit: Unit) -> int:
    """The position of the centre of a node, a pair, a triple or a star."""
    return int(unit.shape == "path" and len(unit.states) == 3)

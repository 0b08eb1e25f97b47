"""Motif counts as unknowns: their starts, their exact flows, and the identities among them."""

import functools
import itertools
import numbers
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from netepi_sym import limits
from netepi_sym.equations import Builder, Equations, Identity, Let, Unit
from netepi_sym.errors import InputError
from netepi_sym.families.counts import Counts
from netepi_sym.families.draft import Draft
from netepi_sym.families.motifs.attaching import Attaching
from netepi_sym.families.motifs.catalogue import Catalogue
from netepi_sym.families.motifs.superposition import Superposition
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.fit import check_fit
from netepi_sym.networks.subgraphs.lattices import Lattice, attachments, read_lattice
from netepi_sym.patterns.gluing import Pattern
from netepi_sym.patterns.shape_names import total_name
from netepi_sym.patterns.shapes import Shape, named_shapes
from netepi_sym.rules import DEGREE


def motif(draft: Draft, order: int = 3, lattice: str | None = None) -> None:
    """Every connected induced motif with up to `order` nodes, on a lattice or on any graph."""
    if isinstance(order, bool) or not isinstance(order, numbers.Integral) or order < 1:
        raise InputError(
            f"The order is {order!r}. Give the nodes in the largest motif: a whole number from 1."
        )
    limits.enforce("motif_order", order, "The order is {}", "Use a lower order")
    builder = draft.builder
    catalogue = Catalogue(draft.states, None if lattice is None else read_lattice(lattice), int(order))
    known = {}
    if catalogue.lattice:
        builder.base = replace(builder.base, lattice=catalogue.lattice.name)
        known = dict.fromkeys([DEGREE, builder.quantity("n")], _degree(builder, catalogue.lattice))
    attach, counts = Attaching(catalogue, known), _MotifCounts(draft, catalogue)
    draft.expand = attach.expand
    larger = {gluing: attach(gluing) for gluing in draft.gluings(counts.patterns)}
    # Open terms are printed in the order in which they are first asked for.
    needed = sorted({found for motifs in larger.values() for _, found in motifs}, key=catalogue.rank)
    symbols = {found: counts.symbol(found) for found in needed}
    draft.add_flows(
        counts, lambda _, x: sp.Add(*(n * rate * symbols[found] for (rate, found), n in larger[x].items()))
    )
    builder.identities += _identities(
        builder, catalogue, {found: counts.symbol(found) for found in counts.patterns}
    )
    if order > 1:
        builder.notes.append("Motifs are induced subgraphs, and their counts are ordered, as pairs are.")


def total(builder: Builder, shape: Shape) -> sp.Expr:
    """The count of a standard shape whatever its states: known on a lattice, and otherwise an input."""
    size = builder.quantity("N")
    if lattice := _lattice(builder.base):
        return size * lattice.density(shape, _degree(builder, lattice))
    if shape.size <= 2:
        return size * builder.quantity("n") ** (shape.size - 1)
    return builder.quantity(total_name(shape))


def extensions(equations: Equations, unit: Unit, node: int) -> list[Unit]:
    """The motifs, with repeats and in any reading, that add a neighbour in any state to one node of another.

    Where every degree is n, their counts add up to the motif's, times the node's edges that leave it.
    """
    shape = unit.graph or named_shapes(len(unit.states))["path"]
    return [
        Unit.motif((*unit.states, state), shape.joined(nodes))
        for nodes in attachments(_lattice(equations), shape, node)
        for state in equations.process.states
    ]


def check_network(equations: Equations, network: Network) -> None:
    """Refuse a network that is not the equations' lattice, if they have one."""
    if lattice := _lattice(equations):
        units = [
            variable.label for variable in equations.variables.values() if isinstance(variable.label, Unit)
        ]
        check_fit(network, lattice, max(len(unit.states) for unit in units))


class _MotifCounts(Counts):
    """An unknown for each motif up to the order. A larger one becomes an open term when it is first met."""

    def __init__(self, draft: Draft, catalogue: Catalogue) -> None:
        self._draft, self._catalogue, builder = draft, catalogue, draft.builder
        totals = functools.cache(functools.partial(total, builder))
        self._closure = Superposition(catalogue, self._written_out, totals)
        self.symbol, self._unknowns = functools.cache(self._symbol), {}
        for tracked in catalogue.tracked():
            unit, chance = catalogue.unit(tracked), sp.Mul(*map(builder.fractions.get, tracked.states))
            self._unknowns[tracked] = builder.count(unit, totals(tracked.shape) * chance)
            if tracked.shape.size == 2:
                builder.outputs[unit.reversed()] = self._unknowns[tracked]

    def unknown(self, pattern: Pattern) -> sp.Symbol:
        return self._unknowns[self._catalogue.motif(*pattern)]

    def readings(self, pattern: Pattern) -> int:
        return self._catalogue.readings(self._catalogue.motif(*pattern))

    def _symbol(self, found: Pattern) -> sp.Expr:
        symbol = self._draft.count(self._catalogue.unit(found), lambda: self._closure(found))
        definitions = self._draft.builder.definitions
        if symbol in definitions:
            value, few = definitions[symbol].expr, bool(self._catalogue.lattice) or self._catalogue.order < 3
            definitions[symbol] = Let(value, inline=few and self._is_product(value))
        return symbol

    def _written_out(self, found: Pattern) -> sp.Expr:
        made = self._draft.builder.definitions.get(self.symbol(found))
        return made.expr if made and self._is_product(made.expr) else self.symbol(found)

    def _is_product(self, value: sp.Expr) -> bool:
        """Whether a formula is one product of counts, which reads best in place and cancels in others."""
        constants = self._draft.builder.inputs.keys()
        return all(part.free_symbols <= constants for part in value.atoms(sp.Add))


def _lattice(equations: Equations) -> Lattice | None:
    return read_lattice(equations.lattice) if equations.lattice else None


def _degree(builder: Builder, lattice: Lattice | None) -> sp.Expr:
    return sp.Integer(lattice.degree) if lattice and lattice.degree else builder.quantity("n")


def _identities(builder: Builder, catalogue: Catalogue, counts: dict[Pattern, sp.Expr]) -> Iterator[Identity]:
    """The labellings of a shape add up to its total, and a motif's extensions to its free edges."""
    for shape, labelled in itertools.groupby(counts, lambda tracked: tracked.shape):
        parts = (catalogue.readings(tracked) * counts[tracked] for tracked in labelled)
        yield Identity(sp.Add(*parts), total(builder, shape), bool(catalogue.lattice) and shape.size > 2)
    largest = catalogue.order if catalogue.lattice else min(catalogue.order, 2)
    degree = _degree(builder, catalogue.lattice)
    found: dict[Identity, None] = {}
    for (shape, labels), count in counts.items():
        for node in range(shape.size) if shape.size < largest else ():
            grown = itertools.product(catalogue.attachments(shape, node), catalogue.labellings(1))
            left = sp.Add(*(counts[catalogue.motif(shape.joined(to), labels + last)] for to, last in grown))
            if left != 0:
                found[Identity(left, (degree - len(shape.neighbours[node])) * count, regular=True)] = None
    yield from found

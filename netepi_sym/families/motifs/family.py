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
from netepi_sym.families.draft import Draft
from netepi_sym.families.motifs.catalogue import Catalogue, Motif, rank
from netepi_sym.families.motifs.closure import Superposition
from netepi_sym.families.motifs.flows import Combination, Flows
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.fit import check_fit
from netepi_sym.networks.subgraphs.lattices import Lattice, attachments, read_lattice
from netepi_sym.patterns.shape_names import total_name
from netepi_sym.patterns.shapes import Shape, named_shapes
from netepi_sym.rules import DEGREE, Transition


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
    flows = Flows(draft.process, catalogue, known)
    _add_equations(draft, catalogue, {tracked: flows.leaving(tracked) for tracked in catalogue.tracked()})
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


class _Counts(dict[Motif, sp.Expr]):
    """The symbol of each motif. One that is no unknown becomes an open term when it is first met."""

    def __init__(self, draft: Draft, catalogue: Catalogue) -> None:
        self._draft, self._catalogue = draft, catalogue
        totals = functools.cache(functools.partial(total, draft.builder))
        self._closure = Superposition(catalogue, self._written_out, totals)

    def __missing__(self, found: Motif) -> sp.Expr:
        self[found] = symbol = self._draft.count(self._catalogue.unit(found), lambda: self._closure(found))
        definitions = self._draft.builder.definitions
        if symbol in definitions:
            value, few = definitions[symbol].expr, bool(self._catalogue.lattice) or self._catalogue.order < 3
            definitions[symbol] = Let(value, inline=few and self._is_product(value))
        return symbol

    def _written_out(self, found: Motif) -> sp.Expr:
        made = self._draft.builder.definitions.get(self[found])
        return made.expr if made and self._is_product(made.expr) else self[found]

    def _is_product(self, value: sp.Expr) -> bool:
        """Whether a formula is one product of counts, which reads best in place and cancels in others."""
        constants = self._draft.builder.inputs.keys()
        return all(part.free_symbols <= constants for part in value.atoms(sp.Add))


def _lattice(equations: Equations) -> Lattice | None:
    return read_lattice(equations.lattice) if equations.lattice else None


def _degree(builder: Builder, lattice: Lattice | None) -> sp.Expr:
    return sp.Integer(lattice.degree) if lattice and lattice.degree else builder.quantity("n")


def _add_equations(
    draft: Draft, catalogue: Catalogue, changes: dict[Motif, dict[tuple[Transition, Motif], Combination]]
) -> None:
    builder, counts = draft.builder, _Counts(draft, catalogue)
    for tracked in changes:
        _add_unknown(builder, catalogue.unit(tracked), tracked.shape)
    needed = sorted(
        {source for ways in changes.values() for change in ways.values() for _, source in change}, key=rank
    )
    symbols = {source: counts[source] for source in needed}
    for tracked, ways in changes.items():
        for (rule, after), change in ways.items():
            # A count is of one labelling, so a motif that can be read in more ways gains less from each copy.
            share = sp.Rational(catalogue.readings(tracked), catalogue.readings(after))
            for (rate, source), times in change.items():
                amount = times * rate * symbols[source]
                builder.flow(rule, counts[tracked], counts[after], amount, share * amount)
    builder.identities += _identities(builder, catalogue, {tracked: counts[tracked] for tracked in changes})


def _add_unknown(builder: Builder, unit: Unit, shape: Shape) -> None:
    chance = sp.Mul(*(builder.fractions[state] for state in unit.states))
    unknown = builder.count(unit, total(builder, shape) * chance)
    if shape.size == 2:
        builder.outputs[unit.reversed()] = unknown


def _identities(builder: Builder, catalogue: Catalogue, counts: dict[Motif, sp.Expr]) -> Iterator[Identity]:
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

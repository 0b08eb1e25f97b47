"""The motifs that a set of states can form on a lattice, or on any graph."""

import functools
import itertools
from collections.abc import Iterator, Sequence

from netepi_sym import limits
from netepi_sym.equations import Unit
from netepi_sym.networks.subgraphs.lattices import Lattice, attachments, shapes_up_to
from netepi_sym.patterns.gluing import Pattern
from netepi_sym.patterns.shapes import Shape, orbit, standard, symmetry_count


class Catalogue:
    """Finds the one form of each motif, and refuses to hold more motifs than the limit.

    That form is a standard shape, with the first of the equivalent ways to put the states on it.
    """

    def __init__(self, states: tuple[str, ...], lattice: Lattice | None, order: int) -> None:
        self.states, self.lattice, self.order = states, lattice, order
        self.attachments = functools.cache(functools.partial(attachments, lattice))
        self._motifs: dict[tuple[Shape, tuple[str, ...]], Pattern] = {}
        self._readings: dict[Pattern, int] = {}

    def motif(self, shape: Shape, labels: Sequence[str]) -> Pattern:
        """The motif that some states form on a connected shape in any numbering."""
        form, nodes = standard(shape)
        key = form, tuple(labels[node] for node in nodes)
        if key not in self._motifs:
            images = orbit(*key)
            found = Pattern(form, min(images, key=self._positions))
            self._motifs |= {(form, image): found for image in images}
            self._readings[found] = len(images)
            self.enforce(len(self._readings))
        return self._motifs[key]

    def readings(self, motif: Pattern) -> int:
        """The number of labellings of its shape that are this motif."""
        return self._readings[motif]

    def unit(self, motif: Pattern) -> Unit:
        """What a motif's count is called."""
        return Unit.motif(motif.states, motif.shape)

    def tracked(self) -> list[Pattern]:
        """Every motif up to the order, smallest first. Past the limit, none of them is built."""
        shapes, least = [], 0
        for shape in shapes_up_to(self.lattice, self.order):
            shapes.append(shape)
            least += -(-(len(self.states) ** shape.size) // symmetry_count(shape))
            self.enforce(least)
        found = {self.motif(shape, labels) for shape in shapes for labels in self.labellings(shape.size)}
        return sorted(found, key=self.rank)

    def labellings(self, size: int) -> Iterator[tuple[str, ...]]:
        """Every way to give states to some nodes."""
        return itertools.product(self.states, repeat=size)

    def enforce(self, count: int, what: str = "motifs") -> None:
        """Refuse a count that is past the limit on motifs."""
        if count > limits.limit("motifs"):
            place = f"the {self.lattice.name} lattice" if self.lattice else "any graph"
            advice = "Use a lower order" + ("" if self.lattice else " or a lattice")
            clause = f"At order {self.order} on {place}, these rules need at least {{}} {what}"
            limits.enforce("motifs", count, clause, advice)

    def rank(self, motif: Pattern) -> tuple[object, ...]:
        """The order in print: by size, sparse shapes first, then by states."""
        shape = motif.shape
        return (
            shape.size,
            len(shape.edges),
            max(map(len, shape.neighbours)),
            shape,
            self._positions(motif.states),
        )

    def _positions(self, states: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(map(self.states.index, states))

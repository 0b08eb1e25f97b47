"""The kinds of network to which motifs can be restricted, and the shapes that each holds."""

import cmath
import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from netepi_sym.errors import InputError, choices
from netepi_sym.patterns.shapes import Shape, standard

# A site (x, y) is the number x + _ROW·y, so a step between sites is a difference.
_ROW = 1 << 10
_STEPS = {"ring": (1,), "square": (1, _ROW), "triangular": (1, _ROW, _ROW + 1)}


@dataclass(frozen=True)
class Lattice:
    """An infinite regular graph. The base class is the tree, whose `degree` is None if it is left open."""

    name: str
    degree: int | None

    @property
    def is_tree(self) -> bool:
        """Whether it has no cycles."""
        return type(self) is Lattice or self.degree == 2

    def attachments(self, shape: Shape, node: int) -> list[tuple[int, ...]]:
        """The sets of a shape's nodes to which a further neighbour of `node` can be adjacent."""
        return [(node,)] if len(shape.neighbours[node]) != self.degree else []

    def density(self, shape: Shape, degree: float | sp.Expr) -> float | sp.Expr:
        """The ordered, induced copies of a shape per node. `degree` is a number or a symbol."""
        if shape.size == 1 or not shape.is_tree:
            return int(shape.size == 1)
        return degree * math.prod(degree - i for around in shape.neighbours for i in range(1, len(around)))


@dataclass(frozen=True)
class _Grid(Lattice):
    """A lattice in the plane or on a line, in which `steps` lead from a site to its neighbours."""

    steps: tuple[int, ...]

    def attachments(self, shape: Shape, node: int) -> list[tuple[int, ...]]:
        found = set()
        for sites in _placements(shape, self.steps):
            for site in {sites[node] + step for step in self.steps}.difference(sites):
                found.add(tuple(other for other, at in enumerate(sites) if site - at in self.steps))
        return sorted(found)

    def density(self, shape: Shape, degree: float | sp.Expr) -> float | sp.Expr:
        return len(_placements(shape, self.steps)) * (len(self.steps) if shape.size > 1 else 1)


def read_lattice(text: object) -> Lattice:
    """The lattice "ring", "square", "triangular" or "tree", or a tree of one degree, as in "tree:n=3"."""
    name = text.strip().lower() if isinstance(text, str) else ""
    if name in _STEPS:
        return _Grid(name, 2 * len(_STEPS[name]), _both_ways(name))
    if name == "tree":
        return Lattice(name, None)
    if (found := re.fullmatch(r"tree\s*:\s*(?:n\s*=\s*)?([1-9][0-9]{0,5})", name)) is not None:
        return Lattice(f"tree:n={found[1]}", int(found[1]))
    raise InputError(
        f"There is no lattice {text!r}. {choices(text, [*_STEPS, 'tree'])} "
        "A tree may have a whole degree, as in tree:n=3. Leave the lattice out for any graph."
    )


def attachments(lattice: Lattice | None, shape: Shape, node: int) -> list[tuple[int, ...]]:
    """The ways to attach a further neighbour of `node` to a shape, on a lattice or else in any graph."""
    if lattice:
        return lattice.attachments(shape, node)
    others = [other for other in range(shape.size) if other != node]
    return [(node, *more) for size in range(shape.size) for more in itertools.combinations(others, size)]


def shapes_up_to(lattice: Lattice | None, size: int) -> Iterator[Shape]:
    """The standard shapes that a lattice, or any graph, can hold: smallest first, each as it is found."""
    found, seen = [Shape(1)], {Shape(1)}
    yield found[0]
    for shape in found:
        for node in range(shape.size) if shape.size < size else ():
            for nodes in attachments(lattice, shape, node):
                if (grown := standard(shape.joined(nodes))[0]) not in seen:
                    seen.add(grown)
                    found.append(grown)
                    yield grown


def embeddings(shape: Shape) -> list[list[tuple[float, float]]]:
    """A shape's places in the plane, in every rotation: on the square lattice, or else the triangular."""
    for name, second_axis in (("square", 1j), ("triangular", cmath.rect(1, 2 * math.pi / 3))):
        steps = _both_ways(name)
        turns = [cmath.rect(1, 2 * math.pi * turn / len(steps)) for turn in range(len(steps))]
        copies = [
            [site - round(site / _ROW) * (_ROW - second_axis) for site in sites]
            for sites in _placements(shape, steps)
        ]
        if copies:
            return [[((z * turn).real, (z * turn).imag) for z in copy] for copy in copies for turn in turns]
    return []


def _both_ways(name: str) -> tuple[int, ...]:
    return (*_STEPS[name], *(-step for step in _STEPS[name]))


@functools.lru_cache(maxsize=4096)
def _placements(shape: Shape, steps: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The sites of each induced copy whose first edge is the first step; rotations give the rest."""
    order = list(shape.distances(0))
    copies: list[tuple[int, ...]] = [(0, steps[0])[: shape.size]]
    for count, node in enumerate(order[2:], 2):
        linked = [earlier in shape.neighbours[node] for earlier in order[:count]]
        copies = [
            (*sites, site)
            for sites in copies
            for site in (sites[linked.index(True)] + step for step in steps)
            if site not in sites and [site - at in steps for at in sites] == linked
        ]
    return [tuple(sites[order.index(node)] for node in range(shape.size)) for sites in copies]

"""What a count counts."""

import re
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.patterns.shape_names import read_shape, shape_name
from netepi_sym.patterns.shapes import Shape, orbit, standard


@dataclass(frozen=True)
class Unit:
    """A small labelled subgraph, whose expected number is a count.

    Attributes:
        states: the nodes' states as written. A triple is (end, centre, driving end); a pair or
            a star has its centre first.
        marks: for each node, the index that it is restricted to ("k", "l", "i", "j") or "".
        shape: "path", "star", "motif", "neighbourhood" (a node by all the indices of its space), or
            the master equation's "configuration" and "totals".
        weight: each occurrence counts with this function of the centre's k and k[…].
        among: for a neighbourhood that is one number, the states that it counts together.
        graph: for a motif, its edges in standard form. A motif is induced: its nodes have no other
            edge among them, whereas the ends of a path and the leaves of a star may be adjacent.
    """

    states: tuple[str, ...]
    marks: tuple[str, ...] = ()
    shape: str = "path"
    weight: sp.Expr = sp.S.One
    among: tuple[str, ...] = ()
    graph: Shape | None = None

    def __post_init__(self) -> None:
        if not self.marks:
            object.__setattr__(self, "marks", ("",) * len(self.states))

    @classmethod
    def around(
        cls, centre: str, leaves: tuple[str, ...], marks: tuple[str, ...] = (), weight: sp.Expr = sp.S.One
    ) -> "Unit":
        """A centre with distinct neighbours in given states. `marks` go to the centre, then the leaves."""
        states = (centre, *leaves)
        marks = (*marks, *[""] * len(states))[: len(states)]
        if len(leaves) == 2:
            return cls((leaves[0], centre, leaves[1]), (marks[1], marks[0], marks[2]), "path", weight)
        return cls(states, marks, "star" if len(leaves) > 2 else "path", weight)

    @classmethod
    def motif(cls, states: tuple[str, ...], graph: Shape) -> "Unit":
        """The states on a connected graph, renumbered to its standard form. Nodes and pairs are plain."""
        form, nodes = standard(graph)
        ordered = tuple(states[node] for node in nodes)
        return cls(ordered, shape="motif", graph=form) if form.size > 2 else cls(ordered)

    def readings(self) -> list["Unit"]:
        """The ways to write this count, itself first: a path from either end, a motif by its symmetries."""
        if self.graph:
            return [replace(self, states=states) for states in orbit(self.graph, self.states)]
        return list(dict.fromkeys([self, self.reversed()])) if self.shape == "path" else [self]

    def reversed(self) -> "Unit":
        """The same path, read from its other end."""
        return Unit(self.states[::-1], self.marks[::-1], self.shape, self.weight)

    def __str__(self) -> str:
        nodes = [f"{s}_{mark}" if mark else s for s, mark in zip(self.states, self.marks, strict=True)]
        form = shape_name(self.graph) if self.graph else self.shape
        if form == "star":
            nodes[0] += ":"
        elif self.graph and form != "path":
            nodes[-1] += f"; {form}"
        if self.weight != 1:
            nodes.append(f"| {self.weight}")
        return f"[{' '.join(nodes)}]"


def read_motif(text: str) -> Unit:
    """The motif in a bracket: [A B C D], [A: B C D], [A B C; triangle] or [A B C D E; 1-2-3-4 2-5].

    The names need not be states. An InputError has a message to follow a place in the user's text.
    """
    nodes, semicolon, form = text.strip().removeprefix("[").removesuffix("]").partition(";")
    centre, colon, leaves = nodes.partition(":")
    names = (*centre.split(), *leaves.split())
    if not names or not all(re.fullmatch(r"[^\W\d]\w*", name) for name in names):
        raise InputError("a motif lists states with spaces between them, as in [A B C] or [A B C; triangle].")
    if colon and (semicolon or len(centre.split()) != 1):
        raise InputError("a star is its centre, a colon and its leaves, as in [A: B C D].")
    limits.enforce("motif_order", len(names) // 2, "This motif needs an order of at least {}")
    if colon:
        return Unit.motif(names, Shape.of(len(names), ((0, leaf) for leaf in range(1, len(names)))))
    return Unit.motif(names, read_shape(form.strip() if semicolon else "path", len(names)))

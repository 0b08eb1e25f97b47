"""What a count counts."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Unit:
    """A small labelled subgraph, whose expected number is a count.

    Attributes:
        states: the nodes' states as written. A triple is (end, centre, driving end); a pair or
            a star has its centre first.
        marks: for each node, the index that it is restricted to ("k", "l", "i", "j") or "".
        shape: "path", "star", or "neighbourhood" (a node by all the indices of its space).
        weight: each occurrence counts with this function of the centre's k and k[…].
        among: for a neighbourhood that is one number, the states that it counts together.
    """

    states: tuple[str, ...]
    marks: tuple[str, ...] = ()
    shape: str = "path"
    weight: sp.Expr = sp.S.One
    among: tuple[str, ...] = ()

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

    def reversed(self) -> "Unit":
        """The same path, read from its other end."""
        return Unit(self.states[::-1], self.marks[::-1], self.shape, self.weight)

    def __str__(self) -> str:
        nodes = [f"{s}_{mark}" if mark else s for s, mark in zip(self.states, self.marks, strict=True)]
        if self.shape == "star":
            nodes[0] += ":"
        if self.weight != 1:
            nodes.append(f"| {self.weight}")
        return f"[{' '.join(nodes)}]"

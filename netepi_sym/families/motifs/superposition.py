"""The family's own closure: a motif's count from those of the motifs inside it.

Formulas hold between shares, a share being a motif's count over the network's count of its shape.
"""

import functools
import itertools
from collections.abc import Callable

import sympy as sp

from netepi_sym.families.motifs.catalogue import Catalogue
from netepi_sym.patterns.gluing import Pattern
from netepi_sym.patterns.shapes import Shape


class Superposition:
    """Closes motifs, given the `count` of any smaller motif and the `total` of any shape."""

    def __init__(
        self, catalogue: Catalogue, count: Callable[[Pattern], sp.Expr], total: Callable[[Shape], sp.Expr]
    ) -> None:
        self._catalogue, self._count, self._total = catalogue, count, total

    def __call__(self, motif: Pattern) -> sp.Expr:
        splits = _splits(motif.shape)
        shares = [self._overlapping(motif, *ends) for ends in splits] if splits else [self._kirkwood(motif)]
        return sp.Add(*(self._total(motif.shape) * share / len(shares) for share in shares))

    def _overlapping(self, motif: Pattern, first: int, second: int) -> sp.Expr:
        """Two nodes that are not adjacent are independent, given the rest."""
        if _without(motif.shape, (first, second)).is_connected:
            overlap = self._share(motif, (first, second))
        else:
            overlap = (self._marginal(motif, first, second) + self._marginal(motif, second, first)) / 2
        return self._share(motif, (first,)) * self._share(motif, (second,)) / overlap

    def _kirkwood(self, motif: Pattern) -> sp.Expr:
        """A clique's parts with one node fewer, over those with two fewer, and so on."""
        nodes = range(motif.shape.size)
        removals = (removed for size in nodes[1:] for removed in itertools.combinations(nodes, size))
        return sp.Mul(
            *(self._share(motif, removed) ** (1 if len(removed) % 2 else -1) for removed in removals)
        )

    def _marginal(self, motif: Pattern, removed: int, free: int) -> sp.Expr:
        """The share of what is left without one node, whatever the state of another."""
        before, after = motif.states[:free], motif.states[free + 1 :]
        relabelled = (Pattern(motif.shape, before + state + after) for state in self._catalogue.labellings(1))
        return sp.factor_terms(sp.Add(*(self._share(other, (removed,)) for other in relabelled)))

    def _share(self, motif: Pattern, removed: tuple[int, ...]) -> sp.Expr:
        labels = [label for node, label in enumerate(motif.states) if node not in removed]
        part = self._catalogue.motif(_without(motif.shape, removed), labels)
        return self._count(part) / self._total(part.shape)


@functools.lru_cache(maxsize=1 << 16)
def _without(shape: Shape, removed: tuple[int, ...]) -> Shape:
    return shape.induced([node for node in range(shape.size) if node not in removed])


@functools.lru_cache(maxsize=1 << 12)
def _splits(shape: Shape) -> list[tuple[int, int]]:
    """The best pairs of nodes to take as independent: with a connected rest if possible, and far apart.

    Every shape but a clique has some. The closure is their mean, which keeps the shape's symmetry.
    """
    ends = [node for node in range(shape.size) if _without(shape, (node,)).is_connected]
    merits = {
        (a, b): (_without(shape, (a, b)).is_connected, shape.distances(a)[b])
        for a, b in itertools.combinations(ends, 2)
        if b not in shape.neighbours[a]
    }
    return [pair for pair, merit in merits.items() if merit == max(merits.values())]

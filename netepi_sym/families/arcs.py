"""The arcs of a graph, or of its degree classes, as an index space."""

import itertools
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym.equations import Label, Map, Space, Table, Unit, Variable, index_tables
from netepi_sym.families.counts import Counts
from netepi_sym.families.draft import Draft


@dataclass(frozen=True)
class Arcs:
    """Each arc joins its `own` end to the `other`, which influences it with a `weight`."""

    own: Map
    other: Map
    weight: sp.Symbol
    degree: sp.Symbol
    matrix: sp.Symbol

    @classmethod
    def of(cls, draft: Draft, quantity: str, ends: Space, index: str, stem: str) -> "Arcs":
        """The arcs of a matrix over `ends`. In print, `index` is the other end and `stem` the weight."""
        builder, far = draft.builder, sp.Symbol(index)
        space = Space("arcs", (*ends.indices, far))
        matrix = builder.quantity(quantity, kind="matrix")
        own, other = builder.map("own", space, ends, ends.indices), builder.map("other", space, ends, [far])
        weight = builder.declare(Variable(Label(stem), space, "count"), f"{stem}_arc")
        degree = builder.declare(Variable(Label("k"), ends, "count"), f"k_{ends.indices[0]}")
        results = (own.symbol, other.symbol, weight, degree)
        builder.tables.append(
            Table(index_tables.arcs, (matrix,), results, (space, ends), index_tables.count_arcs)
        )
        draft.maps.append(own)
        return cls(own, other, weight, degree, matrix)

    def reverse(self, draft: Draft) -> Map:
        """The map that turns each arc round, for an undirected network."""
        builder, space = draft.builder, self.own.source
        reverse = builder.map("reverse", space, space, space.indices[::-1], involution=True)
        builder.tables.append(
            Table(index_tables.reversals, (self.own.symbol, self.other.symbol), (reverse.symbol,))
        )
        builder.variables[self.weight] = replace(builder.variables[self.weight], symmetric=True)
        draft.maps.append(reverse)
        return reverse

    def pool(self, draft: Draft, pairs: Counts) -> dict[tuple[str, str], sp.Expr]:
        """Pair counts summed over the other end."""
        pooled = {}
        for states in itertools.product(draft.states, draft.states):
            unit = Unit(states, (self.own.target.indices[0].name, ""))
            pooled[states] = draft.builder.outputs[unit] = draft.builder.sum(pairs[states], self.own, unit)
        return pooled

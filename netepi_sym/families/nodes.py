"""Families that track nodes alone: mean-field and degree-mean-field."""

import functools

import sympy as sp

from netepi_sym.equations import Label
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import IndependentNeighbours


def mean_field(draft: Draft) -> None:
    """The homogeneous mean field: every node has n neighbours, drawn from the whole population."""
    size, degree = draft.builder.quantity("N"), draft.builder.quantity("n")
    nodes = draft.nodes(size)
    draft.add_flows(nodes, IndependentNeighbours(draft, degree, lambda _, state: nodes[state] / size))


def degree_mean_field(draft: Draft, *, excess: bool = False) -> None:
    """The heterogeneous mean field of Pastor-Satorras and Vespignani (2001).

    Neighbours are drawn in proportion to their degree, or with `excess` to their other edges.
    """
    builder = draft.builder
    degree, sizes = draft.degree_classes()
    nodes = draft.nodes(sizes, DEGREES)
    stubs = sp.Max(degree - 1, 0) if excess else degree

    @functools.cache
    def chance(state: str) -> sp.Expr:
        share = builder.sum(stubs * nodes[state], DEGREES) / builder.sum(degree * sizes, DEGREES)
        return builder.let(Label("pi", (state,)), share)

    draft.add_flows(nodes, IndependentNeighbours(draft, degree, lambda _, state: chance(state)))

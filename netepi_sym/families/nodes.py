"""Families that track nodes alone: mean-field and degree-mean-field."""

import functools

import sympy as sp

from netepi_sym.equations import Label, Unit
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import Neighbourhood
from netepi_sym.patterns.rate_terms import Term


def node_flows(draft: Draft, nodes: dict[str, sp.Symbol], around: Neighbourhood) -> None:
    """Add the flow of every rule between the node counts."""
    space = draft.builder.space(around.degree)
    marks = (space.indices[0].name,) if space else ()

    def count(centre: str, term: Term) -> sp.Expr:
        unit = Unit.around(centre, term.leaves, marks, term.weight)
        if space is None and around.by_degree(term):
            plain = Term(sp.S.One, sp.S.One, term.leaves)
            return draft.count(unit, lambda: around.weight(term) * count(centre, plain), settled=True)
        return draft.count(unit, lambda: nodes[centre] * around.mean(centre, term))

    for rule, term in draft.terms():
        draft.builder.flow(
            rule, nodes[rule.source], nodes[rule.target], term.coefficient * count(rule.source, term)
        )


def mean_field(draft: Draft) -> None:
    """Every node has n neighbours, drawn from the whole population."""
    builder = draft.builder
    size = builder.quantity("N")
    nodes = draft.nodes(size)
    node_flows(draft, nodes, Neighbourhood(builder, builder.quantity("n"), lambda _, s: nodes[s] / size))


def degree_mean_field(draft: Draft, *, excess: bool = False) -> None:
    """Neighbours are drawn in proportion to their degree, or with `excess` to their other edges."""
    builder = draft.builder
    degree, sizes = draft.degree_classes()
    nodes = draft.nodes(sizes, DEGREES)
    stubs = sp.Max(degree - 1, 0) if excess else degree

    @functools.cache
    def chance(state: str) -> sp.Expr:
        share = builder.sum(stubs * nodes[state], DEGREES) / builder.sum(degree * sizes, DEGREES)
        return builder.let(Label("pi", (state,)), share)

    node_flows(draft, nodes, Neighbourhood(builder, degree, lambda _, state: chance(state)))

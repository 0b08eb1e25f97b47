"""heterogeneous-pairwise: pairs by the degrees of both ends, for the pairs of degrees that occur."""

import functools

import sympy as sp

from netepi_sym.equations import Unit
from netepi_sym.families.arcs import Arcs
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import Neighbourhood
from netepi_sym.families.nodes import node_flows
from netepi_sym.patterns.rate_terms import Term


def heterogeneous_pairwise(draft: Draft) -> None:
    """A node's neighbours are independent given its state and degree."""
    builder = draft.builder
    degree, sizes = draft.degree_classes()
    arcs = Arcs.of(draft, "N_kl", DEGREES, "l", "N")
    reverse = arcs.reverse(draft)
    nodes, pairs = draft.nodes(sizes, DEGREES), draft.pairs(arcs.weight, reverse)
    pooled = arcs.pool(draft, pairs)
    around = Neighbourhood(builder, degree, lambda a, b: pooled[a, b] / (degree * nodes[a]))
    node_flows(draft, nodes, around)

    def closure(centre: str, other: str, term: Term) -> sp.Expr:
        return pairs[centre, other] * builder.gather(around.mean(centre, term, other), arcs.own)

    for other in draft.states:
        for rule, term in draft.terms(other):
            unit = Unit.around(rule.source, (other, *term.leaves), ("k", "l"), term.weight)
            count = draft.count(unit, functools.partial(closure, rule.source, other, term))
            draft.pair_flow(rule, other, term.coefficient * count, reverse)

"""Families that track pairs pooled over one or both ends: pairwise, compact and precompact."""

import functools

import sympy as sp

from netepi_sym.equations import Identity, Label, Unit
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import Neighbourhood
from netepi_sym.families.nodes import node_flows
from netepi_sym.patterns.rate_terms import Term
from netepi_sym.rules import Transition


def pairwise(draft: Draft) -> None:
    """Every node has n neighbours, whose states depend on its own."""
    builder = draft.builder
    size, degree = builder.quantity("N"), builder.quantity("n")
    nodes, pairs = draft.nodes(size), draft.pairs(degree * size)
    around = Neighbourhood(builder, degree, lambda a, b: pairs[a, b] / (degree * nodes[a]))
    node_flows(draft, nodes, around)

    def count(centre: str, other: str, term: Term) -> sp.Expr:
        unit = Unit.around(centre, (other, *term.leaves), weight=term.weight)
        if around.by_degree(term):
            plain = Term(sp.S.One, sp.S.One, term.leaves)
            weight = around.weight(term, other)
            return draft.count(unit, lambda: weight * count(centre, other, plain), settled=True)
        return draft.count(unit, lambda: pairs[centre, other] * around.mean(centre, term, other))

    for other in draft.states:
        for rule, term in draft.terms(other):
            draft.pair_flow(rule, other, term.coefficient * count(rule.source, other, term))
        ends = sp.Add(*(pairs[other, state] for state in draft.states))
        builder.identities.append(Identity(ends, degree * nodes[other], regular=True))


def compact_pairwise(draft: Draft) -> None:
    """Nodes by degree; the states of a node's neighbours depend on its state but not on its degree."""
    builder = draft.builder
    degree, sizes = draft.degree_classes()
    nodes, pairs = draft.nodes(sizes, DEGREES), draft.pairs(builder.sum(degree * sizes, DEGREES))

    def stubs(state: str) -> sp.Expr:
        return builder.sum(degree * nodes[state], DEGREES, Label("D", (state,)))

    around = Neighbourhood(builder, degree, lambda a, b: pairs[a, b] / stubs(a))
    node_flows(draft, nodes, around)

    def closure(centre: str, other: str, term: Term) -> sp.Expr:
        chance = sp.Mul(*(around.chance(centre, leaf) for leaf in term.leaves))
        summand = degree * nodes[centre] * around.mean(centre, term, other) / chance
        if term.weight != 1:
            return around.chance(centre, other) * chance * builder.sum(summand, DEGREES)
        stem = "Q" if len(term.leaves) == 1 else f"Q{len(term.leaves)}"
        return around.chance(centre, other) * chance * builder.sum(summand, DEGREES, Label(stem, (centre,)))

    for other in draft.states:
        for rule, term in draft.terms(other):
            unit = Unit.around(rule.source, (other, *term.leaves), weight=term.weight)
            count = draft.count(unit, functools.partial(closure, rule.source, other, term))
            draft.pair_flow(rule, other, term.coefficient * count)
        ends = sp.Add(*(pairs[other, state] for state in draft.states))
        builder.identities.append(Identity(ends, stubs(other)))


def precompact_pairwise(draft: Draft) -> None:
    """Pairs by the degree of one end; the other end changes at the rate pooled over all degrees."""
    builder, states = draft.builder, draft.states
    degree, sizes = draft.degree_classes()
    nodes = draft.nodes(sizes, DEGREES)
    pairs, totals = {}, {}
    for a in states:
        for b in states:
            start = degree * sizes * builder.fractions[a] * builder.fractions[b]
            pairs[a, b] = builder.count(Unit((a, b), ("k", "")), start, DEGREES)
            totals[a, b] = builder.outputs[Unit((a, b))] = builder.sum(pairs[a, b], DEGREES, Unit((a, b)))
        builder.identities.append(Identity(sp.Add(*(pairs[a, b] for b in states)), degree * nodes[a]))
    around = Neighbourhood(builder, degree, lambda a, b: pairs[a, b] / (degree * nodes[a]))
    node_flows(draft, nodes, around)

    def flows(rule: Transition, other: str, term: Term) -> None:
        source, target = rule.source, rule.target
        leaves = (other, *term.leaves)
        near = draft.count(
            Unit.around(source, leaves, ("k",), term.weight),
            lambda: pairs[source, other] * around.mean(source, term, other),
        )
        far = pairs[other, source]
        if not term.spontaneous:
            far = draft.count(
                Unit.around(source, leaves, ("", "k"), term.weight),
                lambda: pairs[other, source] * builder.sum(near, DEGREES) / totals[source, other],
                settled=True,
            )
        builder.flow(rule, pairs[source, other], pairs[target, other], term.coefficient * near)
        builder.flow(rule, pairs[other, source], pairs[other, target], term.coefficient * far)

    for other in states:
        for rule, term in draft.terms(other):
            flows(rule, other, term)

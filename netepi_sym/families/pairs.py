"""Families that track nodes and pairs, with the pairs resolved by no degree, by one or by both.

All four take a node's neighbours to be independent given what is known of the node. Kiss, Miller and
Simon derive them for SIS and SIR in Mathematics of Epidemics on Networks (2017), chapters 4 and 5.
"""

import itertools

import sympy as sp

from netepi_sym.equations import Identity, Label, Unit
from netepi_sym.families.arcs import Arcs
from netepi_sym.families.counts import Counts
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import IndependentNeighbours
from netepi_sym.patterns.gluing import Gluing


def pairwise(draft: Draft) -> None:
    """The pair approximation: every node has n neighbours, whose states depend on its own."""
    builder, states = draft.builder, draft.states
    size, degree = builder.quantity("N"), builder.quantity("n")
    nodes, pairs = draft.nodes(size), draft.pairs(degree * size)
    closure = IndependentNeighbours(draft, degree, lambda a, b: pairs[a, b] / (degree * nodes[a]))
    draft.add_flows(nodes, closure)
    draft.add_flows(pairs, closure)
    for a in states:
        builder.identities.append(Identity(sp.Add(*(pairs[a, b] for b in states)), degree * nodes[a], True))


def compact_pairwise(draft: Draft) -> None:
    """Nodes by degree. The states of a node's neighbours depend on its state, but not on its degree."""
    builder, states = draft.builder, draft.states
    degree, sizes = draft.degree_classes()
    nodes, pairs = draft.nodes(sizes, DEGREES), draft.pairs(builder.sum(degree * sizes, DEGREES))

    def stubs(state: str) -> sp.Expr:
        return builder.sum(degree * nodes[state], DEGREES, Label("D", (state,)))

    around = IndependentNeighbours(draft, degree, lambda a, b: pairs[a, b] / stubs(a))

    def over_degrees(gluing: Gluing) -> sp.Expr:
        """The chances are the same for every degree, so they stand outside the sum over the centre's."""
        centre, (other,), term = gluing.centre, gluing.inside, gluing.term
        chance = sp.Mul(*(around.chance(centre, leaf) for leaf in term.leaves))
        summand = degree * nodes[centre] * around.mean(centre, term, other) / chance
        stem = "Q" if len(term.leaves) == 1 else f"Q{len(term.leaves)}"
        label = Label(stem, (centre,)) if term.weight == 1 else None
        return around.chance(centre, other) * chance * builder.sum(summand, DEGREES, label)

    draft.add_flows(nodes, around)
    draft.add_flows(pairs, lambda _, gluing: draft.count(pairs.unit(gluing), lambda: over_degrees(gluing)))
    for a in states:
        builder.identities.append(Identity(sp.Add(*(pairs[a, b] for b in states)), stubs(a)))


def precompact_pairwise(draft: Draft) -> None:
    """Pairs by the degree of one end. The other end changes at the rate pooled over all degrees."""
    builder, states = draft.builder, draft.states
    degree, sizes = draft.degree_classes()
    nodes, unknowns = draft.nodes(sizes, DEGREES), {}
    for a, b in itertools.product(states, repeat=2):
        start = degree * sizes * builder.fractions[a] * builder.fractions[b]
        unknowns[a, b] = builder.count(Unit((a, b), ("k", "")), start, DEGREES)
        builder.outputs[Unit((a, b))] = builder.sum(unknowns[a, b], DEGREES, Unit((a, b)))
    pairs = Counts(unknowns, ("k", ""))
    around = IndependentNeighbours(draft, degree, lambda a, b: pairs[a, b] / (degree * nodes[a]))

    def closure(_: Counts, gluing: Gluing) -> sp.Expr:
        if not gluing.site:
            return around(pairs, gluing)
        near, far = gluing.before.states
        turned = gluing._replace(before=gluing.before._replace(states=(far, near)), site=0)
        pooled = builder.sum(around(pairs, turned), DEGREES) / builder.outputs[Unit((far, near))]
        return draft.count(pairs.unit(gluing), lambda: pairs[near, far] * pooled, settled=True)

    draft.add_flows(nodes, around)
    draft.add_flows(pairs, closure)
    for a in states:
        builder.identities.append(Identity(sp.Add(*(pairs[a, b] for b in states)), degree * nodes[a]))


def heterogeneous_pairwise(draft: Draft) -> None:
    """Pairs by the degrees of both ends, for the pairs of degrees that occur (Eames and Keeling, 2002)."""
    degree, sizes = draft.degree_classes()
    arcs = Arcs.of(draft, "N_kl", DEGREES, "l", "N")
    reverse = arcs.reverse(draft)
    nodes, pairs = draft.nodes(sizes, DEGREES), draft.pairs(arcs.weight, reverse)
    pooled = arcs.pool(draft, pairs)
    closure = IndependentNeighbours(draft, degree, lambda a, b: pooled[a, b] / (degree * nodes[a]), arcs.own)
    draft.add_flows(nodes, closure)
    draft.add_flows(pairs, closure)

"""Families with unknowns for each node of the graph: individual and pair-based."""

import functools

import sympy as sp

from netepi_sym.equations import Builder, Label, Recurrence, Space, Table, Unit, Variable
from netepi_sym.equations.tallies import count_tallies, tallies
from netepi_sym.errors import NotApplicableError
from netepi_sym.families.arcs import Arcs
from netepi_sym.families.counts import Counts
from netepi_sym.families.cumulants import moment, one_neighbour
from netepi_sym.families.draft import Draft
from netepi_sym.patterns.gluing import Gluing
from netepi_sym.patterns.rate_terms import Term, split
from netepi_sym.rules.symbols import DEGREE, mentioned, neighbours

NODES = Space("nodes", (sp.Symbol("i"),))


def individual(draft: Draft) -> None:
    """The quenched mean field, or NIMFA: the states of different nodes are independent.

    k[X] and k add up the weights of incoming arcs.
    """
    builder = draft.builder
    draft.expand = functools.partial(split, states=draft.states, distinct=False)
    arcs = Arcs.of(draft, "adjacency", NODES, "j", "A")
    nodes = draft.nodes(sp.S.One, NODES)
    distribution = functools.cache(lambda counted: _Distribution(builder, arcs, nodes, counted))

    def cumulant(leaves: tuple[str, ...]) -> sp.Expr:
        each = builder.gather(one_neighbour(leaves, nodes.__getitem__), arcs.other)
        return builder.sum(arcs.weight ** len(leaves) * each, arcs.own)

    def expected(gluing: Gluing) -> sp.Expr:
        centre, term = gluing.centre, gluing.term
        if counted := mentioned(term.weight, draft.states):
            return nodes[centre] * distribution(counted).mean(centre, term.weight)
        return nodes[centre] * term.weight.xreplace({DEGREE: arcs.degree}) * moment(term.leaves, cumulant)

    draft.add_flows(nodes, lambda _, gluing: draft.count(_unit(nodes, gluing), lambda: expected(gluing)))
    for a in draft.states:
        for b in draft.states:
            both = nodes[a] * builder.sum(arcs.weight * builder.gather(nodes[b], arcs.other), arcs.own)
            builder.outputs[Unit((a, b))] = builder.sum(both, NODES, Unit((a, b)))


def pair_based(draft: Draft) -> None:
    """A node's neighbours are independent given its state."""
    builder = draft.builder
    draft.expand = functools.partial(split, states=draft.states, distinct=False)
    for rule, *_, term in draft.gluings():
        if mentioned(term.weight, draft.states):
            raise NotApplicableError(
                f"pair-based needs rates that are polynomial in the neighbour counts, and the rate of "
                f"{rule.source} -> {rule.target} is not. Use individual or heterogeneous-pairwise."
            )
    arcs = Arcs.of(draft, "adjacency", NODES, "j", "A")
    reverse = arcs.reverse(draft)
    nodes, pairs = draft.nodes(sp.S.One, NODES), draft.pairs(sp.S.One, reverse)
    pooled = arcs.pool(draft, pairs)

    def mean(centre: str, term: Term, on_arc: bool) -> sp.Expr:
        def cumulant(leaves: tuple[str, ...]) -> sp.Expr:
            per_centre = builder.gather(1 / nodes[centre], arcs.own)
            if len(leaves) == 1 and on_arc:
                return per_centre * (
                    builder.gather(pooled[centre, *leaves], arcs.own) - pairs[centre, *leaves]
                )
            if len(leaves) == 1:
                return pooled[centre, *leaves] / nodes[centre]
            each = one_neighbour(leaves, lambda state: pairs[centre, state] * per_centre)
            total = builder.sum(each, arcs.own)
            return builder.gather(total, arcs.own) - each if on_arc else total

        weight = term.weight.xreplace({DEGREE: arcs.degree})
        return (builder.gather(weight, arcs.own) if on_arc else weight) * moment(term.leaves, cumulant)

    def closure(counts: Counts, gluing: Gluing) -> sp.Expr:
        centre, term, inside = gluing.centre, gluing.term, gluing.inside
        return draft.count(
            _unit(counts, gluing), lambda: counts[centre, *inside] * mean(centre, term, bool(inside))
        )

    draft.add_flows(nodes, closure)
    draft.add_flows(pairs, closure)


def _unit(counts: Counts, gluing: Gluing) -> Unit:
    """Leaves here may repeat, so two or more are written as a weight on the pattern."""
    term = gluing.term
    if len(term.leaves) < 2:
        return counts.unit(gluing)
    others = (neighbours(leaf) - gluing.inside.count(leaf) for leaf in term.leaves)
    return counts.unit(gluing._replace(term=Term(term.coefficient, sp.Mul(term.weight, *others), ())))


class _Distribution:
    """The joint distribution of some neighbour counts at every node, built one neighbour at a time."""

    def __init__(self, builder: Builder, arcs: Arcs, nodes: Counts, counted: tuple[str, ...]) -> None:
        node, cell, step, tag = NODES.indices[0], sp.Symbol("c"), sp.Symbol("e"), len(builder.tables)
        shares = [builder.declare(Variable(None), f"m_{state}") for state in counted]
        cells, steps = Space(f"cells_{tag}", (cell,)), Space(f"steps_{tag}", (step,))
        finals = Space(f"neighbourhoods_{tag}", (node, *shares))
        for share, state in zip(shares, counted, strict=True):
            builder.variables[share] = Variable(Label("m", (state,)), finals, "count")
        first = builder.declare(Variable(Label("empty"), cells, "count"))
        level = builder.declare(Variable(Label("level"), steps, "index"))
        source = builder.map("before", steps, cells, [sp.Function("before")(step)])
        target = builder.map("after", steps, cells, [sp.Function("after")(step)])
        added = builder.map("added", steps, NODES, [sp.Function("j")(step)])
        choices = [builder.declare(Variable(Label("chi", (s,)), steps, "count")) for s in (*counted, "rest")]
        position = builder.map("final", finals, cells, [sp.Function("cell")(*finals.indices)])
        self.owner = builder.map("owner", finals, NODES, [node])
        results = (first, level, source.symbol, target.symbol, added.symbol, *choices)
        results += (position.symbol, self.owner.symbol, *shares)
        spaces = (cells, steps, finals)
        builder.tables.append(Table(tallies, (arcs.matrix, len(counted)), results, spaces, count_tallies))

        chances = [builder.gather(nodes[state], added) for state in counted]
        weight = sp.Add(*(c * p for c, p in zip(choices, [*chances, 1 - sp.Add(*chances)], strict=True)))
        chance = builder.define(Recurrence(first, weight, source, target, level), cells, Label("P", counted))
        builder.notes.append(
            "P is the distribution of a node's neighbour counts, built one neighbour at a time: "
            "step e adds neighbour j(e), in the state that χ selects."
        )
        self.builder, self.chance = builder, builder.gather(chance, position)
        self.values = dict(zip(map(neighbours, counted), shares, strict=True))
        self.values[DEGREE] = builder.gather(arcs.degree, self.owner)

    def mean(self, centre: str, weight: sp.Expr) -> sp.Expr:
        """The expectation of a function of the counts, at each node."""
        return self.builder.sum(self.chance * weight.xreplace(self.values), self.owner, Label("f", (centre,)))

"""Families with unknowns for each node of the graph: individual and pair-based."""

import functools

import sympy as sp

from netepi_sym.equations import Builder, Label, Recurrence, Space, Table, Unit, Variable
from netepi_sym.equations.tallies import count_tallies, tallies
from netepi_sym.errors import NotApplicableError
from netepi_sym.families.arcs import Arcs
from netepi_sym.families.cumulants import moment, one_neighbour
from netepi_sym.families.draft import Draft
from netepi_sym.patterns.rate_terms import Term
from netepi_sym.rules.symbols import DEGREE, mentioned, neighbours

NODES = Space("nodes", (sp.Symbol("i"),))


def individual(draft: Draft) -> None:
    """The states of different nodes are independent. k[X] and k add up the weights of incoming arcs."""
    builder = draft.builder
    arcs = Arcs.of(draft, "adjacency", NODES, "j", "A")
    nodes = draft.nodes(sp.S.One, NODES)
    distribution = functools.cache(lambda counted: _Distribution(builder, arcs, nodes, counted))

    def cumulant(leaves: tuple[str, ...]) -> sp.Expr:
        each = builder.gather(one_neighbour(leaves, nodes.__getitem__), arcs.other)
        return builder.sum(arcs.weight ** len(leaves) * each, arcs.own)

    def closure(centre: str, term: Term) -> sp.Expr:
        if counted := mentioned(term.weight, draft.states):
            return nodes[centre] * distribution(counted).mean(centre, term.weight)
        return nodes[centre] * term.weight.xreplace({DEGREE: arcs.degree}) * moment(term.leaves, cumulant)

    for rule, term in draft.terms(distinct=False):
        count = draft.count(_unit(rule.source, (), term), functools.partial(closure, rule.source, term))
        builder.flow(rule, nodes[rule.source], nodes[rule.target], term.coefficient * count)
    for a in draft.states:
        for b in draft.states:
            both = nodes[a] * builder.sum(arcs.weight * builder.gather(nodes[b], arcs.other), arcs.own)
            builder.outputs[Unit((a, b))] = builder.sum(both, NODES, Unit((a, b)))


def pair_based(draft: Draft) -> None:
    """A node's neighbours are independent given its state."""
    builder = draft.builder
    for rule, term in draft.terms():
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

    def count(centre: str, given: tuple[str, ...], term: Term) -> sp.Expr:
        base = pairs[centre, given[0]] if given else nodes[centre]
        return draft.count(_unit(centre, given, term), lambda: base * mean(centre, term, bool(given)))

    for rule, term in draft.terms(distinct=False):
        builder.flow(
            rule, nodes[rule.source], nodes[rule.target], term.coefficient * count(rule.source, (), term)
        )
    for other in draft.states:
        for rule, term in draft.terms(other, distinct=False):
            draft.pair_flow(rule, other, term.coefficient * count(rule.source, (other,), term), reverse)


def _unit(centre: str, given: tuple[str, ...], term: Term) -> Unit:
    """Leaves here may repeat, so two or more are written as a weight on the centre and its given end."""
    marks = ("i", "j")[: 1 + len(given)]
    if len(term.leaves) < 2:
        return Unit.around(centre, given + term.leaves, marks, term.weight)
    others = (neighbours(leaf) - given.count(leaf) for leaf in term.leaves)
    return Unit.around(centre, given, marks, sp.Mul(term.weight, *others))


class _Distribution:
    """The joint distribution of some neighbour counts at every node, built one neighbour at a time."""

    def __init__(
        self, builder: Builder, arcs: Arcs, nodes: dict[str, sp.Symbol], counted: tuple[str, ...]
    ) -> None:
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

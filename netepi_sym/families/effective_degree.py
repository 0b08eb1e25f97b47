"""effective-degree: nodes by their whole neighbourhood."""

import functools

import sympy as sp

from netepi_sym.equations import Identity, Label, Map, Table, Unit, index_tables
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import Compositions
from netepi_sym.rules import DEGREE, Transition, neighbours
from netepi_sym.rules.infection import reachable


def effective_degree(draft: Draft) -> None:
    """A neighbour changes at the mean rate of all nodes in its state that have a neighbour like this one.

    Neighbourhoods are tracked for the states that feel them and for those that lead there. Other
    states are tracked by degree.
    """
    builder, states, rules = draft.builder, draft.states, draft.process.transitions
    degree, sizes = draft.degree_classes()
    driven = {rule.source for rule, *_, term in draft.gluings() if not term.spontaneous}
    starred = reachable(driven, {(rule.target, rule.source) for rule in rules})
    ways = Compositions.of(builder, degree, states)
    assert ways.owner is not None
    shares = dict(zip(states, ways.shares, strict=True))
    values = {DEGREE: ways.lift(builder, degree), **{neighbours(state): m for state, m in shares.items()}}
    spread = ways.lift(builder, sizes) * ways.chance(list(builder.fractions.values()))

    counts, by_degree = {}, {}
    for state in states:
        fraction, unit = builder.fractions[state], Unit((state,), ("k",))
        if state in starred:
            counts[state] = builder.count(
                Unit((state,), ("m",), "neighbourhood"), fraction * spread, ways.space
            )
            by_degree[state] = builder.outputs[unit] = builder.sum(counts[state], ways.owner, unit)
            for other in states:
                ends = builder.sum(shares[other] * counts[state], ways.space, Unit((state, other)))
                builder.outputs[Unit((state, other))] = ends
                builder.outputs.setdefault(Unit((other, state)), ends)
        else:
            counts[state] = by_degree[state] = builder.count(unit, fraction * sizes, DEGREES)
        space = ways.space if state in starred else DEGREES
        builder.outputs[Unit((state,))] = builder.sum(counts[state], space, Unit((state,)))
    builder.identities.append(Identity(sp.Add(*by_degree.values()), sizes))

    @functools.cache
    def before(rule: Transition) -> Map:
        step = {rule.source: 1, rule.target: -1}
        indices = [share + step.get(state, 0) for state, share in shares.items()]
        shift = builder.map(f"before_{rule.source}_{rule.target}", ways.space, ways.space, indices)
        arguments = (states.index(rule.source), states.index(rule.target), *ways.shares)
        builder.tables.append(Table(index_tables.predecessors, arguments, (shift.symbol,)))
        return shift

    def neighbour_rate(rule: Transition, centre: str) -> sp.Expr:
        steady = sp.Add(*(term.coefficient for term in draft.expand(rule.rate, ()) if term.spontaneous))
        felt = (rule.rate - steady).xreplace(values)
        if felt == 0:
            return steady
        pressure = builder.sum(felt * shares[centre] * counts[rule.source], ways.space)
        label = Label("r", (rule.source, rule.target, centre))
        return steady + builder.let(label, pressure / builder.outputs[Unit((rule.source, centre))])

    for rule in rules:
        amount = rule.rate.xreplace(values) * counts[rule.source]
        leaves_stars = rule.source in starred and rule.target not in starred
        arrival = builder.sum(amount, ways.owner) if leaves_stars else amount
        builder.flow(rule, counts[rule.source], counts[rule.target], amount, arrival)
        for centre in (state for state in states if state in starred):
            exposed = shares[rule.source] * counts[centre]
            arrival = builder.gather(exposed, before(rule))
            builder.flow(
                rule, counts[centre], counts[centre], exposed, arrival, rate=neighbour_rate(rule, centre)
            )

"""Families for processes with one neighbour-driven state that no node enters again."""

from dataclasses import replace

import sympy as sp

from netepi_sym.equations import Identity, Label, Space, Table, Unit, Variable, index_tables
from netepi_sym.errors import NotApplicableError
from netepi_sym.families.counts import Counts
from netepi_sym.families.draft import DEGREES, Draft
from netepi_sym.families.multinomial import Compositions
from netepi_sym.patterns.gluing import Gluing, Pattern
from netepi_sym.rules.infection import reachable


def _exposed_state(draft: Draft, instead: str) -> str:
    """The one state that feels its neighbours, if the process fits."""

    def refuse(need: str, fact: str) -> NotApplicableError:
        return NotApplicableError(f"{draft.builder.base.family} needs {need}, but {fact}. Use {instead}.")

    driven = list(dict.fromkeys(rule.source for rule, *_, term in draft.gluings() if not term.spontaneous))
    if len(driven) != 1:
        fact = f"{' and '.join(driven)} are" if driven else "none is"
        raise refuse("exactly one state that is driven by its neighbours", fact)
    for rule, *_, term in draft.gluings():
        arrow = f"{rule.source} -> {rule.target}"
        if rule.target in driven:
            raise refuse(f"the driven state {driven[0]} never to be entered again", f"{arrow} enters it")
        if term.weight != 1 or len(term.leaves) > 1:
            raise refuse(
                "each edge to transmit on its own", f"the rate of {arrow} is not linear in k[…] alone"
            )
        if driven[0] in term.leaves:
            raise refuse(f"{driven[0]} to be driven by other states", f"{arrow} counts neighbours in it")
    return driven[0]


def _other_nodes(draft: Draft, exposed: str, total: sp.Expr) -> Counts:
    """Node counts by state, given the total of the exposed state; the others are unknowns."""
    builder = draft.builder
    size = builder.sum(draft.degree_classes()[1], DEGREES)
    nodes = {exposed: total}
    for state in draft.states:
        if state != exposed:
            nodes[state] = builder.count(Unit((state,)), size * builder.fractions[state])
    builder.outputs[Unit((exposed,))] = total
    return Counts(nodes, ("",))


def edge_based(draft: Draft) -> None:
    """The edge-based compartmental model of Miller, Slim and Volz (2012).

    θ is the chance that a test edge has not transmitted, and φ that it has not and its far end is in a
    given state. The far ends are nodes too, at another resolution, so the same gluings move them.
    """
    builder, exposed = draft.builder, _exposed_state(draft, "compact-pairwise")
    degree, sizes = draft.degree_classes()

    def at_start(unit: Unit, value: sp.Expr) -> sp.Symbol:
        symbol = builder.let(unit, value)
        builder.variables[symbol] = replace(builder.variables[symbol], at_start=True)
        return symbol

    classes = at_start(Unit((exposed,), ("k",)), builder.fractions[exposed] * sizes)
    stubs = builder.sum(degree * classes, DEGREES, Label("D"))
    ends = builder.fractions[exposed] * builder.sum(degree * sizes, DEGREES)
    share = {s: at_start(Unit((exposed, s)), ends * builder.fractions[s]) / stubs for s in draft.states}
    theta = builder.unknown(Variable(Label("theta"), kind="count"), sp.S.One)
    stays = sp.S.One
    if any(rule.source == exposed and term.spontaneous for rule, *_, term in draft.gluings()):
        stays = builder.unknown(Variable(Label("xi"), kind="count"), sp.S.One)
        builder.notes.append(f"ξ is the chance of not having left {exposed} spontaneously.")
    psi = [
        builder.sum(sp.ff(degree, order) * classes * theta ** (degree - order), DEGREES, Label(stem))
        for order, stem in enumerate(("psi", "psi'", "psi''"))
    ]
    far = {exposed: builder.let(Label("phi", (exposed,)), share[exposed] * stays * psi[1] / stubs)}
    for state in draft.states:
        if state != exposed:
            far[state] = builder.unknown(
                Variable(Label("phi", (state,)), None, "count", states=(state,)), share[state]
            )
    nodes = _other_nodes(draft, exposed, builder.let(Unit((exposed,)), stays * psi[0]))
    builder.outputs[Unit((exposed,), ("k",))] = stays * classes * theta**degree
    for state, chance in far.items():
        builder.outputs[Unit((exposed, state))] = builder.outputs[Unit((state, exposed))] = (
            stays * psi[1] * chance
        )

    draft.add_flows(nodes, lambda _, gluing: far[gluing.term.leaves[0]] * stays * psi[1])
    other_edges = share[exposed] * stays * psi[2] / stubs
    draft.add_flows(Counts(far, ("",)), lambda _, gluing: far[gluing.term.leaves[0]] * other_edges)
    # What happens at the test node itself ends the test.
    for rule, *_, term in draft.gluings([Pattern.of(exposed)]):
        ending = stays if term.spontaneous else far[term.leaves[0]]
        for count in [ending] if term.spontaneous else [theta, ending]:
            builder.flow(rule, count, None, term.coefficient * ending)
    builder.notes.append(
        "θ is the chance that a test edge has not transmitted; φ, that it has not and its far end is "
        "in the given state."
    )


def compact_effective_degree(draft: Draft) -> None:
    """Exposed nodes by their number κ of live neighbours: those that drive them, or may come to."""
    builder, exposed = draft.builder, _exposed_state(draft, "effective-degree")
    degree, sizes = draft.degree_classes()
    drivers = {leaf for *_, term in draft.gluings() for leaf in term.leaves}
    steps_back = {(rule.target, rule.source) for rule in draft.process.transitions}
    live = tuple(state for state in draft.states if state in reachable(drivers | {exposed}, steps_back))

    kappa = builder.declare(Variable(None), "kappa")
    space = Space("live_degrees", (kappa,))
    builder.variables[kappa] = Variable(Label("kappa"), space, "count")
    above = builder.map("above", space, space, [kappa + 1])
    builder.tables.append(
        Table(index_tables.ladder, (degree,), (kappa, above.symbol), (space,), index_tables.count_ladder)
    )
    ways = Compositions.of(builder, degree, ("live", ""))
    rung = builder.map("rung", ways.space, space, [ways.shares[0]])
    builder.tables.append(Table(index_tables.positions, (ways.shares[0],), (rung.symbol,)))
    alive, fraction = sp.Add(*(builder.fractions[state] for state in live)), builder.fractions[exposed]
    start = fraction * builder.sum(ways.lift(builder, sizes) * ways.chance([alive, 1 - alive]), rung)

    classes = builder.count(Unit((exposed,), (kappa.name,), "neighbourhood", among=live), start, space)
    ends = fraction * builder.sum(degree * sizes, DEGREES)
    pairs = {state: builder.count(Unit((exposed, state)), ends * builder.fractions[state]) for state in live}
    builder.outputs |= {Unit((state, exposed)): count for state, count in pairs.items()}
    nodes = _other_nodes(draft, exposed, builder.sum(classes, space, Unit((exposed,))))
    stubs = builder.sum(kappa * classes, space, Label("D", (exposed,)))
    wedges = builder.sum(kappa * (kappa - 1) * classes, space, Label("Q", (exposed,)))
    builder.identities.append(Identity(sp.Add(*pairs.values()), stubs))
    builder.identities.append(
        Identity(sp.Add(*(nodes[state] for state in draft.states)), builder.sum(sizes, DEGREES))
    )
    from_above = builder.gather(kappa * classes, above)

    def triple(_: Counts, gluing: Gluing) -> sp.Expr:
        return pairs[gluing.inside[0]] * pairs[gluing.term.leaves[0]] * wedges / stubs**2

    counts = Counts({(exposed, state): count for state, count in pairs.items()}, ("", ""))
    draft.add_flows(nodes, lambda _, gluing: pairs[gluing.term.leaves[0]])
    draft.add_flows(counts, triple)
    for rule, *_, term in draft.gluings([Pattern.of(exposed)]):
        drivers_each = kappa * pairs[term.leaves[0]] / stubs if term.leaves else 1
        builder.flow(rule, classes, None, term.coefficient * classes * drivers_each)
    # A node moves down a class when the far end of one of its live edges stops being live.
    for gluing in draft.gluings(counts.patterns):
        if gluing.site and gluing.rule.target not in live:
            rate = gluing.term.coefficient * counts.extended(gluing, triple) / stubs
            builder.flow(gluing.rule, classes, classes, kappa * classes, from_above, rate=rate)
    builder.notes.append(f"κ counts a node's neighbours in the states {', '.join(live)}.")

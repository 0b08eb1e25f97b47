"""The master equation: an unknown for the probability of each configuration, and no closure."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from netepi_sym.equations import Builder, Identity, Label, Map, Space, Table, Unit, Variable
from netepi_sym.equations.functions import Multinomial
from netepi_sym.families.draft import Draft
from netepi_sym.families.individuals import NODES
from netepi_sym.networks import configurations as tables
from netepi_sym.networks.symmetry import Symmetry
from netepi_sym.patterns.rate_terms import split
from netepi_sym.rules.symbols import DEGREE, neighbours

CONFIGURATIONS = Space("configurations", (sp.Symbol("x"),))
_PLACES = Space("places", (sp.Symbol("p"),))
_ORBITS = Space("orbits", (sp.Symbol("o"),))
_TOTALS = Space("totals", (sp.Symbol("j"),))


def configuration_unit(states: tuple[str, ...]) -> Unit:
    """The output that holds the probability of each lumped configuration."""
    return Unit(states, ("x",) * len(states), "configuration")


def totals_unit(states: tuple[str, ...]) -> Unit:
    """The output that holds the joint distribution of the node counts."""
    return Unit(states, ("j",) * len(states), "totals")


def master_equation(draft: Draft) -> None:
    """Exact, on any graph. k[X] and k add up the weights of incoming arcs."""
    builder, states = draft.builder, draft.states
    graph = (builder.quantity("graph", kind="matrix"), len(states))
    log_ways = builder.declare(Variable(Label("log_ways"), CONFIGURATIONS))
    totals = [builder.declare(Variable(Label("N", (state,)), CONFIGURATIONS, "count")) for state in states]
    builder.tables.append(
        Table(tables.configuration_table, graph, (log_ways, *totals), (CONFIGURATIONS,), _configurations)
    )
    shares = (x for pair in zip(builder.fractions.values(), totals, strict=True) for x in pair)
    start = builder.let(configuration_unit(states), Multinomial(log_ways, *shares))
    builder.variables[start] = replace(builder.variables[start], at_start=True)
    chance = builder.unknown(Variable(Label("P"), CONFIGURATIONS, "count", distribution=True), start)
    builder.identities.append(Identity(builder.sum(chance, CONFIGURATIONS), sp.S.One))

    occupants = {state: _Occupants.of(builder, graph, state) for state in states}
    nodes = {}
    for state, total in zip(states, totals, strict=True):
        nodes[state] = builder.outputs[Unit((state,))] = builder.sum(
            total * chance, CONFIGURATIONS, Unit((state,))
        )
    draft.expand = functools.partial(split, states=states, distinct=False)
    for rule, *_, term in draft.gluings():
        movers = occupants[rule.source]
        rate = movers.total(term.weight * sp.Mul(*map(neighbours, term.leaves)))
        gained = builder.sum(rate * builder.gather(chance, movers.source), movers.moving(rule.target))
        lost = chance * builder.sum(rate, movers.source)
        builder.flow(rule, chance, chance, lost, gained, rate=term.coefficient)
        builder.flow(
            rule,
            nodes[rule.source],
            nodes[rule.target],
            builder.sum(lost, CONFIGURATIONS),
            rate=term.coefficient,
        )
    _add_finer_outputs(builder, graph, chance, totals, occupants)
    builder.notes += [
        "x is a configuration, up to the graph's automorphisms. In a move e, one of ν alike nodes "
        "changes state, and m counts its neighbours."
    ]


def _add_finer_outputs(
    builder: Builder,
    graph: tuple[sp.Symbol, int],
    chance: sp.Symbol,
    totals: list[sp.Symbol],
    occupants: dict[str, "_Occupants"],
) -> None:
    states = builder.process.states
    of_place = builder.map("orbit", _PLACES, _ORBITS, [sp.Function("orbit")(*_PLACES.indices)])
    of_node = builder.map("node_orbit", NODES, _ORBITS, [sp.Function("orbit")(*NODES.indices)])
    members = builder.declare(Variable(Label("members"), _ORBITS, "count"))
    builder.tables.append(Table(tables.orbit_table, graph, (of_place.symbol, of_node.symbol, members)))
    for state, present in occupants.items():
        expected = present.total(sp.S.One) * builder.gather(chance, present.source)
        by_orbit = builder.sum(builder.sum(expected, present.place), of_place)
        builder.outputs[Unit((state,), ("i",))] = builder.gather(by_orbit / members, of_node)
        for other in states:
            pairs = builder.sum(present.total(neighbours(other)), present.source)
            builder.outputs[Unit((state, other))] = builder.sum(pairs * chance, CONFIGURATIONS)
    position = builder.map("totals", CONFIGURATIONS, _TOTALS, [sp.Function("N")(*CONFIGURATIONS.indices)])
    distinct = [builder.declare(Variable(Label("j", (state,)), _TOTALS, "count")) for state in states]
    builder.tables.append(Table(tables.totals_table, tuple(totals), (position.symbol, *distinct)))
    builder.outputs[totals_unit(states)] = builder.sum(chance, position)
    builder.outputs[configuration_unit(states)] = chance


@dataclass(frozen=True)
class _Occupants:
    """A space with an element for each set of alike nodes in one state, in each configuration."""

    builder: Builder
    state: str
    source: Map
    place: Map
    number: sp.Symbol
    arguments: tuple[sp.Symbol | int, ...]

    @classmethod
    def of(cls, builder: Builder, graph: tuple[sp.Symbol, int], state: str) -> "_Occupants":
        position, move = builder.process.states.index(state), sp.Symbol("e")
        space = Space(f"moves_{position}", (move,))
        source = builder.map(f"from_{state}", space, CONFIGURATIONS, [sp.Function(f"from_{state}")(move)])
        place = builder.map(f"place_{state}", space, _PLACES, [sp.Function("place")(move)])
        number = builder.declare(Variable(Label("nu"), space, "count"), f"alike_{state}")
        results = (source.symbol, place.symbol, number)
        builder.tables.append(Table(tables.occupant_table, (*graph, position), results, (space,), _occupants))
        return cls(builder, state, source, place, number, (*graph, *results[:2], position))

    def total(self, function: sp.Expr) -> sp.Expr:
        """A function of k and k[…], added over the alike nodes."""
        counts = {symbol: self._count(symbol) for symbol in self._names if function.has(symbol)}
        return self.number * function.xreplace(counts)

    @functools.cached_property
    def _names(self) -> dict[sp.Symbol, tuple[int, Label]]:
        states = enumerate(self.builder.process.states)
        return {DEGREE: (-1, Label("k")), **{neighbours(s): (i, Label("m", (s,))) for i, s in states}}

    def _count(self, symbol: sp.Symbol) -> sp.Symbol:
        other, label = self._names[symbol]
        variable = Variable(label, self.source.source, "count")
        return self._column(tables.neighbour_table, other, variable, f"{label}_of_{self.state}")

    def moving(self, target: str) -> Map:
        """The map to the configuration that follows when one of the nodes changes to a state."""
        name, space = f"to_{self.state}_{target}", self.source.source
        position = self.builder.process.states.index(target)
        symbol = self._column(tables.move_table, position, Variable(Label(name), space, "index"), name)
        return Map(symbol, space, CONFIGURATIONS, (sp.Function(name)(*space.indices),))

    def _column(
        self, function: Callable[..., tuple[np.ndarray, ...]], last: int, variable: Variable, name: str
    ) -> sp.Symbol:
        arguments = (*self.arguments, last)
        for table in self.builder.tables:
            if (table.function, table.arguments) == (function, arguments):
                return table.results[0]
        symbol = self.builder.declare(variable, name)
        self.builder.tables.append(Table(function, arguments, (symbol,)))
        return symbol


def _configurations(graph: Symmetry, states: int) -> tuple[int, ...]:
    return (graph.count(states),)


def _occupants(graph: Symmetry, states: int, _state: int) -> tuple[int, ...]:
    """An upper bound, which is exact where no two nodes are twins."""
    return (graph.count(states) * min(graph.sizes.size * states, graph.places.size) // states,)

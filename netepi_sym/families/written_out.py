"""The master equation of one tiny graph, with an equation for each configuration."""

import math

import numpy as np
import sympy as sp

from netepi_sym import limits
from netepi_sym.equations import Builder, Equations, Identity, Label, Unit, Variable
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.networks import configurations as tables
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.symbols import DEGREE, neighbours


def written_out(equations: Equations, network: Network, lump: bool) -> Equations:
    """Scalar equations. With `lump`, an unknown is the probability of a configuration's whole orbit."""
    if not equations.chain():
        raise NotApplicableError(
            f"Only the master equation is written out for one graph. The {equations.family} equations are "
            "the same on every network, so leave the network out."
        )
    states, builder = equations.process.states, Builder.start(equations.process, equations.family)
    graph = network.quantity("graph") if lump else network.adjacency
    size = graph.count(len(states)) if lump else len(states) ** network.number_of_nodes()
    advice = "Use a smaller graph, or solve it without writing it out"
    limits.enforce("written_equations", size, "The master equation has {} equations here", advice)
    chances = _unknowns(builder, tables.configurations(graph, len(states)))
    for rule in equations.process.transitions:
        old, new = states.index(rule.source), states.index(rule.target)
        rows, place, alike = tables.occupant_table(graph, len(states), old)
        arguments = (graph, len(states), rows, place, old)
        columns = [tables.neighbour_table(*arguments, other)[0] for other in range(-1, len(states))]
        for row, target, number, *counts in zip(
            rows, tables.move_table(*arguments, new)[0], alike, *columns, strict=True
        ):
            degree, *shares = (sp.Rational(f"{count:.12g}") for count in counts)
            values = {DEGREE: degree, **dict(zip(map(neighbours, states), shares, strict=True))}
            for term in sp.Add.make_args(evaluated(rule.rate, values)):
                builder.flow(rule, chances[row], chances[target], int(number) * term * chances[row])
    nodes = ", ".join(map(str, network.nodes[:12])) + ", …" * (len(network.nodes) > 12)
    builder.notes.append(
        f"Subscripts are the states of the nodes {nodes}."
        + " Each P adds up the configurations that the graph's automorphisms make alike." * lump
    )
    return builder.finish()


def _unknowns(builder: Builder, found: tables.Configurations) -> dict[int, sp.Symbol]:
    """By position, an unknown for each configuration. They are declared in lexicographic order."""
    states, members, log_ways = builder.process.states, found.members().tolist(), found.log_ways()
    short, chances = all(len(state) == 1 for state in states), {}
    for position in sorted(range(len(members)), key=members.__getitem__):
        named = [states[index] for index in members[position]]
        ways = math.exp(log_ways[position])
        start = sp.Mul(round(ways) if ways < 1e11 else ways, *map(builder.fractions.get, named))
        label = Label("P", ("".join(named),) if short else tuple(named))
        chances[position] = builder.unknown(Variable(label, kind="count"), start)
    for state, totals in zip(states, np.sum(found.counts, axis=1).T.tolist(), strict=True):
        builder.outputs[Unit((state,))] = sp.Add(*(totals[x] * chance for x, chance in chances.items()))
    builder.identities.append(Identity(sp.Add(*chances.values()), sp.S.One))
    return chances

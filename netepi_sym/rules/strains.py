"""The sets of states that spread by themselves, and so can grow back from a tiny count."""

from dataclasses import dataclass

import networkx as nx

from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.process import Process
from netepi_sym.rules.symbols import TIME, mentioned, neighbours


@dataclass(frozen=True)
class Strain:
    """States that produce one another, by progression or by contagion.

    Attributes:
        states: those states, with the infected states that they lead to.
        recurrent: whether conditions can change while the strain is absent, because a rate depends on
            time or another rule still runs. Only then can it fade and come back.
        independent: whether it neither turns into another strain nor arises from one.
    """

    states: tuple[str, ...]
    recurrent: bool
    independent: bool


def strains(process: Process) -> list[Strain]:
    """The strains of the infection, and the states that spread in a process without one."""
    rules, states = process.transitions, process.states
    left = {rule.source for rule in rules}
    spreading = {rule.target for rule in rules if rule.target in mentioned(rule.rate, states)} & left
    produces = nx.empty_graph([s for s in states if s in (process.infected or spreading)], nx.DiGraph)
    for rule in (rule for rule in rules if rule.target in produces):
        drivers = [state for state in mentioned(rule.rate, states) if state in produces]
        # Where one carrier takes over another's node, as in superinfection, the driver is the parent.
        parents = [rule.target] if rule.target in drivers else drivers
        if rule.source in produces and evaluated(rule.rate, dict.fromkeys(map(neighbours, drivers), 0)) != 0:
            parents = [*parents, rule.source]
        produces.add_edges_from((parent, rule.target) for parent in parents)
    cycles = [
        group
        for group in nx.strongly_connected_components(produces)
        if produces.subgraph(group).number_of_edges()
    ]
    rest = set(produces) - {state for group in cycles for state in group}
    found = []
    for group in sorted(cycles, key=lambda group: min(map(states.index, group))):
        own = group | (nx.descendants(produces, next(iter(group))) & rest)
        family = nx.node_connected_component(produces.to_undirected(), next(iter(group)))
        absent = dict.fromkeys(map(neighbours, own), 0)
        recurrent = any(
            rule.rate.has(TIME) or (rule.source not in own and evaluated(rule.rate, absent) != 0)
            for rule in rules
        )
        found.append(Strain(tuple(s for s in states if s in own), recurrent, family <= group | rest))
    return found

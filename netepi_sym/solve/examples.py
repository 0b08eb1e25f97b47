"""Values to show a process with, for a document or a model file whose user has given none."""

from collections.abc import Mapping

import networkx as nx

from netepi_sym.equations import Equations
from netepi_sym.rules import Process
from netepi_sym.rules.symbols import mentioned
from netepi_sym.solve.values import by_name

NETWORK = "regular:n=6,N=1000"


def free_parameters(equations: Equations, params: Mapping[str, float] | None) -> list[str]:
    """The parameters with neither a given value nor a default."""
    given = by_name(params)
    return [x.name for x in equations.parameters() if x not in equations.defaults and x.name not in given]


def example_start(process: Process, size: float) -> dict[str, float]:
    """A small seed in each state that spreads: about 50 nodes, but from 1% to 10%.

    Groups of states that no rule joins share the rest equally, each in its first susceptible state.
    """
    graph = nx.Graph((rule.source, rule.target) for rule in process.transitions)
    graph.add_nodes_from(process.states)
    catching = {r.source for r in process.transitions if r.target in process.infected} - {*process.infected}
    order = sorted(process.states, key=lambda state: state not in catching)
    firsts = [min(group, key=order.index) for group in nx.connected_components(graph)]
    felt = {state for rule in process.transitions for state in mentioned(rule.rate, process.states)}
    seeds = (felt & set(process.infected) or felt) - set(firsts)
    seed = min(max(0.01, round(50 / size, 2)), 0.1, 0.5 / max(len(seeds), 1))
    shares = dict.fromkeys(seeds, seed) | dict.fromkeys(firsts, (1 - seed * len(seeds)) / len(firsts))
    return {
        state: shares[state] for state in process.states[process.states[0] in firsts :] if state in shares
    }


def listed(values: Mapping[str, float]) -> str:
    """Values in a sentence: "tau = 0.5, gamma = 1"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())

"""Counts that a closure divides by, and that may die out. Their ratios then need care in a solver."""

import networkx as nx
import sympy as sp

from netepi_sym.equations.followed import followed
from netepi_sym.equations.functions import Reciprocal
from netepi_sym.equations.record import Equations
from netepi_sym.rules import Process
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.symbols import neighbours


def dividing_states(equations: Equations) -> set[str]:
    """The states whose counts the right-hand sides divide by."""
    made = (equations.definitions.get(symbol) for symbol in equations.reach(equations.rates.values()))
    exprs = [*equations.rates.values(), *(definition.expr for definition in made if definition)]
    parts = (part for expr in exprs for part in expr.atoms(Reciprocal, sp.Pow))
    divisors = [part for part in parts if not part.is_Pow or part.exp.is_negative]
    counts = {symbol: variable.states for symbol, variable in equations.variables.items() if variable.states}
    moving = equations.reach(divisors, opaque=counts) & equations.varying()
    return {state for symbol in moving for state in counts.get(symbol, ())}


def dying_divisors(equations: Equations) -> list[str]:
    """Those of the `dividing_states` that can be used up."""
    states = dividing_states(equations)
    return _exhaustible(equations.process, states) if states else []


def fragile_states(equations: Equations) -> list[str]:
    """Those of the `dying_divisors` that a solver must treat with care.

    Once such a count is as small as the solver's error, a ratio with it could start a false outbreak, or
    spoil the closure of another state. A single uninfected state does neither. Nor do the counts of whole
    neighbourhoods, which divide only to take means. A state that is followed through troughs stays accurate.
    """
    if any(getattr(equations.variables[y].label, "shape", "") == "neighbourhood" for y in equations.rates):
        return []
    states = [state for state in dying_divisors(equations) if state not in followed(equations).states]
    return [] if len(states) == 1 and states[0] not in equations.process.infected else states


def fragile_groups(equations: Equations) -> list[list[int]]:
    """For each fragile state, the positions of the unknowns that count it."""
    variables = [equations.variables[unknown] for unknown in equations.rates]
    counted = [variable.states if variable.kind == "count" else () for variable in variables]
    groups = ([i for i, own in enumerate(counted) if state in own] for state in fragile_states(equations))
    return [group for group in groups if group]


def _exhaustible(process: Process, among: set[str]) -> list[str]:
    """The states that a node can leave for one from which it does not come back unaided."""
    alone = dict.fromkeys(map(neighbours, process.states), 0)
    moves, unaided = (nx.empty_graph(process.states, nx.DiGraph) for _ in range(2))
    for rule in process.transitions:
        moves.add_edge(rule.source, rule.target)
        if evaluated(rule.rate, alone) != 0:
            unaided.add_edge(rule.source, rule.target)
    return [s for s in process.states if s in among and nx.descendants(moves, s) - nx.ancestors(unaided, s)]

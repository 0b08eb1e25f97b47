"""The number of transitions between two states, read from the flows."""

from collections.abc import Iterable

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.record import Equations, Flow, Label, Variable
from netepi_sym.equations.units import Unit
from netepi_sym.rules import Transition


def flow_unit(source: str, target: str) -> Unit:
    """The output that counts the transitions from one state to another since the start."""
    return Unit((source, target), shape="flow")


def transitions(builder: Builder, rule: Transition) -> sp.Expr:
    """How many nodes a rule changes per unit of time. Any sums that this needs are added to the builder."""

    def moves_nodes(flow: Flow) -> bool:
        ends = [builder.variables[end].label if end else None for end in (flow.source, flow.target)]
        return [end.states for end in ends if isinstance(end, Unit)] == [(rule.source,), (rule.target,)]

    total = sp.S.Zero
    for flow in builder.flows:
        if flow.rule == rule and flow.source and moves_nodes(flow):
            space = builder.space(flow.source)
            total += builder.sum(flow.amount, space) if space else flow.amount
    return total


def with_flow_counts(equations: Equations, rules: Iterable[Transition]) -> Equations:
    """Add an unknown for each rule that adds up its transitions, as the output `flow_unit`."""
    builder = Builder(equations)
    for rule in rules:
        count = builder.unknown(Variable(Label("flow", (rule.source, rule.target)), kind="count"), sp.S.Zero)
        builder.rates[count] = transitions(builder, rule)
        builder.outputs[flow_unit(rule.source, rule.target)] = count
    return builder.finish()

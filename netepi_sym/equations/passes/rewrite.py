"""Verbs from equations to equations."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.record import Definition, Equations, Let, Recurrence
from netepi_sym.equations.units import Unit

Owner: TypeAlias = sp.Expr | Unit | None
"""The quantity that an expression belongs to, and whose units it has.

That is the unknown of a right-hand side or a start, the symbol of a definition, the Unit of an output, or
the count at one end of a flow. It is None for an end that is not tracked, and 1 for a Recurrence's
weight, which is a pure number.
"""
Change = Callable[[sp.Expr, Owner], sp.Expr]


def rewrite(equations: Equations, change: Callable[[sp.Expr], sp.Expr]) -> Equations:
    """Apply a function to every right-hand side, start, definition, output and flow."""
    return rewrite_with_owners(equations, lambda expr, _: change(expr))


def rewrite_with_owners(equations: Equations, change: Change) -> Equations:
    """Like `rewrite`, for a function that is also given each expression's Owner."""
    flows = (
        replace(x, amount=change(x.amount, x.source), arrival=change(x.arrival, x.target))
        for x in equations.flows
    )
    return replace(
        equations,
        rates={unknown: change(rate, unknown) for unknown, rate in equations.rates.items()},
        starts={unknown: change(start, unknown) for unknown, start in equations.starts.items()},
        definitions={name: rewritten(name, made, change) for name, made in equations.definitions.items()},
        outputs={unit: change(expr, unit) for unit, expr in equations.outputs.items()},
        flows=tuple(flows),
    )


def rewritten(symbol: sp.Symbol, definition: Definition, change: Change) -> Definition:
    """A symbol's definition with a function applied to its expressions."""
    if isinstance(definition, Recurrence):
        definition = replace(definition, weight=change(definition.weight, sp.S.One))
    return replace(definition, expr=change(definition.expr, symbol))


def inline(equations: Equations, only: Iterable[sp.Symbol] | None = None) -> Equations:
    """Write out named expressions wherever they are used: all of them, or `only` some.

    Writing out all of them is meant for formulas, as it drops every `zero_if`. With `only`, a name that
    has a `zero_if` is kept, so that the equations can still be solved on any network.
    """
    chosen = set(equations.definitions if only is None else only)
    if only is not None:
        chosen -= {s for s, made in equations.definitions.items() if isinstance(made, Let) and made.zero_if}
    values: dict[sp.Symbol, sp.Expr] = {}
    for symbol, definition in equations.definitions.items():
        if symbol in chosen and isinstance(definition, Let) and not equations.variables[symbol].at_start:
            values[symbol] = definition.expr.xreplace(values)
    return rewrite(equations, lambda expr: expr.xreplace(values))


def node_counts(equations: Equations) -> tuple[Unit, ...]:
    """The outputs that every solution reports."""
    return tuple(Unit((state,)) for state in equations.process.states)


def needed_unknowns(equations: Equations, exprs: Iterable[sp.Expr]) -> set[sp.Symbol]:
    """The unknowns that the expressions depend on, now or later."""
    needed: set[sp.Symbol] = set()
    while more := (equations.reach(exprs) & equations.rates.keys()) - needed:
        needed |= more
        exprs = [equations.rates[unknown] for unknown in more]
    return needed


def track(equations: Equations, units: Iterable[Unit]) -> Equations:
    """Keep the given outputs, and only the unknowns that they depend on."""
    outputs = {unit: equations.outputs[unit] for unit in units}
    needed = needed_unknowns(equations, list(outputs.values()))
    dropped = equations.rates.keys() - needed
    return replace(
        equations,
        rates={unknown: rate for unknown, rate in equations.rates.items() if unknown in needed},
        starts={unknown: start for unknown, start in equations.starts.items() if unknown in needed},
        outputs=outputs,
        flows=tuple(flow for flow in equations.flows if {flow.source, flow.target} & needed),
        identities=tuple(
            law for law in equations.identities if not equations.reach([law.left, law.right]) & dropped
        ),
    )


def eliminate(equations: Equations, solved: Mapping[sp.Symbol, sp.Expr]) -> Equations:
    """Turn unknowns into definitions."""
    builder = Builder(equations)
    for unknown, value in solved.items():
        del builder.rates[unknown], builder.starts[unknown]
        builder.definitions[unknown] = Let(value)
    return builder.finish()


def with_counted_start(equations: Equations) -> Equations:
    """Take the starting counts as inputs, for a start from named nodes rather than fractions."""
    builder = Builder(equations)
    for symbol, variable in equations.variables.items():
        if symbol in equations.rates and isinstance(variable.label, Unit):
            builder.starts[symbol] = builder.declare(replace(variable, at_start=True), f"{symbol}(0)")
    for symbol, variable in builder.variables.items():
        if variable.at_start:
            builder.definitions.pop(symbol, None)
            builder.inputs[symbol] = symbol.name
    builder.identities = [law for law in builder.identities if not law.regular]
    return builder.finish()

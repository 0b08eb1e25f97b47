"""A process → the source of its stochastic simulator, which Python can run and Numba can compile."""

import enum
from typing import NamedTuple

import sympy as sp

from netepi_sym import files
from netepi_sym.codegen import embedding
from netepi_sym.codegen.backends.rate_printer import HELPERS, RatePrinter
from netepi_sym.equations import Equations
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.rendering import render
from netepi_sym.rules import Process
from netepi_sym.rules.atoms import NetworkQuantity, Parameter
from netepi_sym.rules.symbols import DEGREE, TIME, mentioned, neighbours

_RESERVED = ("t", "until", "k", "x", "p", "state", "source", "clock", "math")

Channel = tuple[str | None, str, str]
"""The state of the neighbour that drives a change (None: no neighbour does), its source and its target."""


class Status(enum.IntEnum):
    """How a run can end. The generated `simulate` returns one of these, and a time."""

    FINISHED, HANDED_OVER, STOPPED, BAD_RATE, ENDLESS = range(5)


def counted_states(process: Process) -> tuple[str, ...]:
    """The states whose neighbour counts occur in some rate."""
    found = {state for rule in process.transitions for state in mentioned(rule.rate, process.states)}
    return tuple(state for state in process.states if state in found)


def arguments(process: Process) -> tuple[sp.Symbol, ...]:
    """The symbols whose values the simulator takes, in order."""
    used = {symbol for rule in process.transitions for symbol in rule.rate.free_symbols}
    given = [x for x in used if isinstance(process.atoms[x], Parameter | NetworkQuantity)]
    return tuple(sorted(given, key=str))


def channels(process: Process) -> dict[Channel, sp.Expr]:
    """The rate of each way in which a node changes: by itself, or for each neighbour in one state.

    The result is empty unless every rate is linear in the neighbour counts and constant in time. Only then
    can the process be simulated contact by contact.
    """
    counts = {state: neighbours(state) for state in process.states}
    found: dict[Channel, sp.Expr] = {}
    for rule in process.transitions:
        if rule.rate.has(TIME) or not _is_linear(rule.rate, (DEGREE, *counts.values())):
            return {}
        rate = rule.rate.xreplace({DEGREE: sp.Add(*counts.values())})
        found[None, rule.source, rule.target] = rate.xreplace(dict.fromkeys(counts.values(), sp.S.Zero))
        for state in mentioned(rate, process.states):
            found[state, rule.source, rule.target] = rate.diff(counts[state])
    return {channel: coefficient for channel, coefficient in found.items() if coefficient != 0}


def _is_linear(expr: sp.Expr, counts: tuple[sp.Symbol, ...]) -> bool:
    varying = [part for part in expr.args if part.has(*counts)]
    if expr.is_Add or (expr.is_Mul and len(varying) == 1):
        return all(_is_linear(part, counts) for part in varying)
    return not varying


class _Change(NamedTuple):
    """A way out of a state: the position of the new state, and source text for the rate."""

    target: int
    label: str
    rate: str


def simulator_module(equations: Equations, *, compiled: bool) -> str:
    """The simulator of the process behind some equations, for Numba or for Python."""
    process, printer = equations.process, RatePrinter(equations, _RESERVED)
    names, counted, position = printer.names, counted_states(process), process.states.index

    def change(driver: str | None, source: str, target: str, rate: str) -> _Change:
        label = comment_lines(f"{source} -> {target}" + (f" by {driver}" if driver else ""))
        return _Change(position(target), " ".join(label), rate)

    leaving = sp.sift(process.transitions, lambda rule: position(rule.source))
    exits = {i: [change(None, x.source, x.target, printer.rate(x.rate)) for x in leaving[i]] for i in leaving}
    ceilings = {state: printer.ceiling([rule.rate for rule in rules]) for state, rules in leaving.items()}
    alone: dict[int, list[_Change]] = {}
    driven: dict[int, dict[int, list[_Change]]] = {}
    for (driver, source, target), rate in channels(process).items():
        table = alone if driver is None else driven.setdefault(position(driver), {})
        table.setdefault(position(source), []).append(change(driver, source, target, printer.value(rate)))
    listening = {rule.source for rule in process.transitions if mentioned(rule.rate, process.states)}
    source = render(
        "simulator/module.py.j2",
        header=[f"{files.MARK}.", "", *comment_lines(str(process))],
        compiled=compiled,
        statuses=[status.name for status in Status],
        parameters=[names[symbol] for symbol in arguments(process)],
        counts=[names[neighbours(state)] for state in counted],
        columns=tuple((*counted, state).index(state) for state in process.states),
        listens=tuple(int(state in listening) for state in process.states),
        exits=exits,
        alone=alone,
        driven=driven,
        ceilings=ceilings,
        shared=printer.shared(),
        clock=[printer(symbol) for symbol in printer.clock],
    )
    return embedding.with_helpers(source, HELPERS, "@jit\n")

"""A bound on closed motif counts, which keeps their formulas usable where counts vanish."""

import functools

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.functions import Max, Min
from netepi_sym.equations.record import Equations, Label, Let
from netepi_sym.equations.units import Unit


def bound_motifs(equations: Equations) -> Equations:
    """Keep each closed motif within N times each motif inside it that has one node fewer.

    True counts obey this, since a copy of the smaller motif grows by one of fewer than N nodes. A
    formula need not: it divides by counts that vanish as an epidemic ends, and there an error as
    small as the integrator's tolerance would run away.
    """
    units = {symbol: x.label for symbol, x in equations.variables.items() if isinstance(x.label, Unit)}
    if not any(unit.graph for unit in units.values()):
        return equations
    builder = Builder(equations)
    moving = equations.varying() & equations.reach([*equations.rates, *equations.rates.values()])
    counts = {symbol: unit for symbol, unit in units.items() if symbol in moving}
    symbols = {unit: symbol for symbol, unit in counts.items()}
    for symbol, unit in counts.items():
        made = equations.definitions.get(symbol)
        if unit.graph and isinstance(made, Let) and (divisors := _divisors(made.expr, moving)):
            parts = sorted((symbols[part] for part in _parts(unit) if part in symbols), key=str)
            if parts and symbol not in equations.reach(parts):
                gaps = {x: len(unit.states) - 1 - len(counts[x].states) for x in divisors if x in counts}
                builder.definitions[symbol] = Let(_bounded(builder, made.expr, parts, gaps))
    return builder.finish()


def _bounded(builder: Builder, formula: sp.Expr, parts: list[sp.Symbol], gaps: dict[sp.Expr, int]) -> sp.Expr:
    """`gaps` has how many nodes each divisor lacks beside the parts.

    Divisors are held up by the same inequality, so that the value does not jump where one reaches 0.
    """
    size = builder.quantity("N")
    least = builder.let(Label("least"), Max(functools.reduce(Min, parts), 0))
    held = {
        divisor: builder.let(Label("divisor"), Max(divisor, least / size**gap))
        for divisor, gap in gaps.items()
        if gap > 0
    }
    value = builder.let(Label("formula"), formula.xreplace(held))
    return Max(Min(value, size * least), -size * least)


def _divisors(expr: sp.Expr, moving: set[sp.Symbol]) -> list[sp.Expr]:
    powers = (power for power in expr.atoms(sp.Pow) if power.exp.is_negative and power.free_symbols & moving)
    return sorted({power.base for power in powers}, key=str)


def _parts(motif: Unit) -> set[Unit]:
    """The motifs that are left when one node goes, in every reading."""
    found, nodes = set(), range(len(motif.states))
    for gone in nodes:
        kept = [node for node in nodes if node != gone]
        if motif.graph and (shape := motif.graph.induced(kept)).is_connected:
            found.update(Unit.motif(tuple(motif.states[node] for node in kept), shape).readings())
    return found

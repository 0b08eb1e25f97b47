"""A bound on closed motif counts, which keeps their formulas usable where counts vanish."""

import functools

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.record import Equations, Label, Let
from netepi_sym.equations.units import Unit
from netepi_sym.rules.symbols import Above, AtLeast


class Min(sp.Function):
    """The smaller of two. SymPy's own compares its arguments whenever it is rebuilt, which is slow."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first, second = self.args
        return AtLeast(second, first) if argindex == 1 else Above(first, second)


class Max(sp.Function):
    """The larger of two."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first, second = self.args
        return AtLeast(first, second) if argindex == 1 else Above(second, first)


def bound_motifs(equations: Equations) -> Equations:
    """Keep each closed motif within N times each motif, one node smaller, that its formula reads.

    True counts obey this, since a copy of the smaller motif grows by one of fewer than N nodes. A
    formula need not: it divides by counts that vanish as an epidemic ends, and there an error as
    small as the integrator's tolerance would run away.
    """
    if not any(isinstance(x.label, Unit) and x.label.graph for x in equations.variables.values()):
        return equations
    builder, varying = Builder(equations), equations.varying() & equations.variables.keys()
    for symbol, made in equations.definitions.items():
        unit = equations.variables[symbol].label
        if isinstance(unit, Unit) and unit.graph and isinstance(made, Let) and _divides(made.expr, varying):
            smaller = _parts(unit)
            parts = [x for x in made.expr.free_symbols & varying if equations.variables[x].label in smaller]
            if parts:
                least = functools.reduce(Min, sorted(parts, key=str))
                bound = builder.let(Label("bound"), builder.quantity("N") * Max(least, 0))
                formula = builder.let(Label("formula", unit.states), made.expr)
                builder.definitions[symbol] = Let(Max(Min(formula, bound), -bound))
    return builder.finish()


def _divides(expr: sp.Expr, symbols: set[sp.Symbol]) -> bool:
    return any(power.exp.is_negative and power.free_symbols & symbols for power in expr.atoms(sp.Pow))


def _parts(motif: Unit) -> set[Unit]:
    """The motifs that are left when one node goes, in every reading."""
    found, nodes = set(), range(len(motif.states))
    for gone in nodes:
        kept = [node for node in nodes if node != gone]
        if motif.graph and (shape := motif.graph.induced(kept)).is_connected:
            found.update(Unit.motif(tuple(motif.states[node] for node in kept), shape).readings())
    return found

"""The unknowns that a solver follows in relative terms, because they can fade and then grow back."""

from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations.record import Equations, Label
from netepi_sym.rules.strains import Strain, strains


@dataclass(frozen=True)
class Followed:
    """The strains that can pass through a trough, and the unknowns that vanish with each.

    Attributes:
        states: the states of all those strains.
        marks: for each strain, a constant for each unknown. It is positive where the unknown counts
            the strain, negative where it is a derivative of such a count, and otherwise 0.
        rescalable: whether the equations of each strain are unchanged by multiplying its counts by a
            number, as long as they are tiny. That fails where one strain feeds another.
        in_parts: whether the unknowns lie on a graph, whose connected parts each have their own troughs.
    """

    states: frozenset[str]
    marks: tuple[tuple[sp.Expr, ...], ...]
    rescalable: bool
    in_parts: bool


def followed(equations: Equations) -> Followed:
    """What a solver has to follow. A Markov chain has nothing, as its chance of extinction never falls."""
    # From a few named nodes, an infection can fade on its way to the part of a graph where it thrives.
    starts = (equations.variables[symbol].at_start for symbol in equations.inputs)
    local = "adjacency" in equations.inputs.values() and any(starts)
    possible = [] if equations.chain() or equations.step is not None else strains(equations.process)
    chosen = [strain for strain in possible if strain.recurrent or local]
    marks = (tuple(_mark(equations, y, strain) for y in equations.rates) for strain in chosen)
    return Followed(
        frozenset(state for strain in chosen for state in strain.states),
        tuple(row for row in marks if any(mark != 0 for mark in row)),
        all(strain.independent for strain in chosen),
        not equations.scalar() and any(equations.variables[x].kind == "matrix" for x in equations.inputs),
    )


def _mark(equations: Equations, unknown: sp.Symbol, strain: Strain) -> sp.Expr:
    variable = equations.variables[unknown]
    sign = sp.Integer(1 if variable.kind == "count" else -1)
    if set(variable.states) & set(strain.states):
        return sign
    # An array over whole neighbourhoods counts the strain wherever a neighbour is in it.
    shares = {Label("m", (state,)) for state in strain.states}
    indices = [x for x in variable.space.indices if x in equations.variables] if variable.space else []
    return sign * sp.Add(*(index for index in indices if equations.variables[index].label in shares))

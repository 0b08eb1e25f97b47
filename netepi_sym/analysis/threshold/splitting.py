"""Which terms of the equations are new infections.

A new infection is a gain of a count that has one infected node among nodes of the disease-free
population, which no infected count of the same size loses. Every other term moves infection that
exists already, or ends it.
"""

import functools
from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy as sp

from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.equations import Equations, Gather, Sum, Unit
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.patterns.rate_terms import split
from netepi_sym.rules import Process


def is_star(equations: Equations, unknown: sp.Symbol) -> bool:
    """Whether an unknown counts nodes by their whole neighbourhood, so that its elements differ in states."""
    label = equations.variables[unknown].label
    return isinstance(label, Unit) and label.shape == "neighbourhood" and not label.among


def fresh_name(equations: Equations, name: str) -> sp.Symbol:
    """A symbol that the equations do not have."""
    while sp.Symbol(name) in {*equations.variables, *equations.parameters()}:
        name += "'"
    return sp.Symbol(name)


@functools.lru_cache(maxsize=64)
def marked(invasion: Invasion) -> tuple[Equations, sp.Symbol]:
    """The equations with new infections multiplied by a parameter, and that parameter.

    R0 is the number by which they must be divided for a seed neither to grow nor to shrink.
    """
    equations, invaders = invasion.equations, set(invasion.invaders)
    marker, rates = fresh_name(equations, "new_infections"), dict(equations.rates)
    infected = {y: sum(state in invaders for state in equations.variables[y].states) for y in rates}
    stars = [y for y in rates if is_star(equations, y)]
    moving = _losses(equations, [y for y in rates if infected[y]])
    leaving_stars = _losses(equations, stars)
    for unknown, rate in equations.rates.items():
        if infected[unknown] == 1 and set(equations.variables[unknown].states) <= {
            *invaders,
            *invasion.present,
        }:
            new = _gains(equations, unknown, invaders, moving if unknown in stars else moving | leaving_stars)
        elif unknown in stars and not infected[unknown]:
            new = [term for term in sp.Add.make_args(rate) if _infects_neighbour(invasion, term)]
        else:
            continue
        rates[unknown] = sp.Add(*(marker * term for term in new), rate - sp.Add(*new))
    outputs = {unit: equations.outputs[unit] for unit in node_counts(equations)}
    defaults = {**equations.defaults, marker: sp.S.One}
    return replace(equations, rates=rates, outputs=outputs, defaults=defaults), marker


def incidence(equations: Equations, infected: Collection[str]) -> list[sp.Expr]:
    """The terms by which nodes enter some states from the others."""
    nodes = [
        y
        for y in equations.rates
        if _size(equations, y) == 1 and equations.variables[y].states[0] in infected
    ]
    losses = _losses(equations, nodes)
    return [term for y in nodes for term in _gains(equations, y, infected, losses)]


def _size(equations: Equations, unknown: sp.Symbol) -> int:
    label = equations.variables[unknown].label
    return len(label.states) if isinstance(label, Unit) else 0


def _opened(equations: Equations, term: sp.Expr) -> list[sp.Expr]:
    """A term, multiplied out over its one bracket of counts if it has one."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Add and factor.free_symbols & equations.rates.keys():
            return [part for inner in factor.args for part in _opened(equations, term / factor * inner)]
    return [term]


def _flow(equations: Equations, term: sp.Expr) -> sp.Expr:
    """What identifies a term wherever it is booked: no sign or multiple, and no move between spaces."""
    moved = {
        symbol: made.expr
        for symbol in term.free_symbols
        if isinstance(made := equations.definitions.get(symbol), Gather | Sum)
        and equations.variables[symbol].label is None
    }
    return _signed(equations, term.xreplace(moved))[1]


def _signed(equations: Equations, term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A term's number and the rest, with each bracket of parameters turned as the rules have it."""
    number, product = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term):
        content, rest = factor.primitive() if factor.is_Add else factor.as_coeff_Mul()
        if rest.is_Add and (
            -rest in _brackets(equations.process) or all(x.as_coeff_Mul()[0] < 0 for x in rest.args)
        ):
            content, rest = -content, -rest
        number, product = number * content, product * rest
    return number, product


@functools.lru_cache(maxsize=16)
def _brackets(process: Process) -> set[sp.Expr]:
    terms = (term for rule in process.transitions for term in split(rule.rate, states=process.states))
    found = {x.primitive()[1] for term in terms for x in sp.Mul.make_args(term.coefficient) if x.is_Add}
    return {bracket for bracket in found if -bracket not in found}


def _is_loss(equations: Equations, term: sp.Expr) -> bool:
    return bool(_signed(equations, term)[0] < 0)


def _losses(equations: Equations, unknowns: Iterable[sp.Symbol]) -> set[tuple[int, sp.Expr]]:
    return {
        (_size(equations, unknown), _flow(equations, part))
        for unknown in unknowns
        for term in sp.Add.make_args(equations.rates[unknown])
        for part in _opened(equations, term)
        if _is_loss(equations, part)
    }


def _gains(
    equations: Equations, unknown: sp.Symbol, infected: Collection[str], losses: set[tuple[int, sp.Expr]]
) -> list[sp.Expr]:
    size = _size(equations, unknown)

    def is_gain(term: sp.Expr) -> bool:
        if size == 1 and (changing := _changing_state(equations, term)):
            return changing not in infected
        parts = _opened(equations, term)
        return not any(
            _is_loss(equations, part) or (size, _flow(equations, part)) in losses for part in parts
        )

    return [term for term in sp.Add.make_args(equations.rates[unknown]) if term != 0 and is_gain(term)]


def _changing_state(equations: Equations, term: sp.Expr) -> str | None:
    """The centre of a term's count, where that is known. A rate's terms may have either sign."""
    labels = [equations.variables[x].label for x in term.free_symbols & equations.definitions.keys()]
    if len(labels) != 1 or not isinstance(unit := labels[0], Unit) or unit.shape not in {"path", "star"}:
        return None
    return unit.states[unit.shape == "path" and len(unit.states) == 3] if len(unit.states) != 2 else None


def _infects_neighbour(invasion: Invasion, term: sp.Expr) -> bool:
    """Whether a term of a star shifts a neighbour from an uninfected to an infected state."""
    equations = invasion.equations
    for symbol in term.free_symbols:
        if (
            isinstance(made := equations.definitions.get(symbol), Gather)
            and made.map.source == made.map.target
        ):
            steps = zip(invasion.process.states, made.map.indices, made.map.target.indices, strict=True)
            if sum(before - now for state, before, now in steps if state in invasion.invaders) < 0:
                return True
    return False

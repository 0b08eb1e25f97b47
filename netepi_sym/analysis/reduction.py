"""Fewer unknowns, by conservation laws: for readers, and for solvers."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.simplify import gathered
from netepi_sym.analysis.conservation_laws import kept_identities, solve_laws, unit_size, with_constant_sums
from netepi_sym.equations import Equations, Let, Unit
from netepi_sym.equations.followed import followed
from netepi_sym.equations.fragility import dividing_states, dying_divisors
from netepi_sym.equations.passes.rewrite import eliminate, inline, needed_unknowns, track
from netepi_sym.errors import InputError, choices


def as_names(names: object) -> list[str]:
    """One name or several, as a list."""
    return [str(names)] if isinstance(names, str) or not isinstance(names, Iterable) else [*map(str, names)]


def named_unknowns(equations: Equations, names: Iterable[object], verb: str) -> list[sp.Symbol]:
    """Unknowns by name. "[S I]" may also be written "S I", "I S" or, as it is printed, "SI"."""
    own = {str(unknown): unknown for unknown in equations.rates}
    spellings: dict[str, sp.Symbol] = {}
    for gap, unknown in itertools.product((" ", ""), equations.rates):
        label = equations.variables[unknown].label
        for reading in label.readings() if isinstance(label, Unit) and not any(label.marks) else [unknown]:
            spellings.setdefault(str(reading).replace(" ", gap).strip("[]"), unknown)
    for name in (given := as_names(names)):
        if name not in own and name.strip("[]") not in spellings:
            raise InputError(f"Cannot {verb} {name}: it is not an unknown. {choices(f'[{name}]', own)}")
    return list(dict.fromkeys(own.get(name) or spellings[name.strip("[]")] for name in given))


def reduce(equations: Equations, keep: Iterable[object] = ()) -> Equations:
    """The equations without the unknowns that the laws determine. Those in `keep` stay if they can."""
    kept, equations = named_unknowns(equations, keep, "keep"), with_constant_sums(equations)
    solved = solve_laws(equations, equations.identities, kept.__contains__)[0]
    if len(solved) == len(equations.rates):
        solved.popitem()
    reduced = eliminate(equations, solved)
    written_out = [s for s, made in reduced.definitions.items() if isinstance(made, Let) and made.inline]
    # An array that is summed or gathered keeps its name, which is shorter than its value would be there.
    moved = sp.Tuple(*(made.expr for made in reduced.definitions.values() if not isinstance(made, Let)))
    reduced = inline(reduced, [*written_out, *(y for y in solved if not (reduced.space(y) and moved.has(y)))])
    rates = {unknown: gathered(rate, reduced.variables) for unknown, rate in reduced.rates.items()}
    return replace(reduced, rates=rates, identities=())


def for_solving(equations: Equations, units: tuple[Unit, ...]) -> Equations:
    """Only what some outputs depend on, less what the kept identities determine.

    Infected counts and denominators stay unknowns where they can. A count that is found by subtraction
    loses its relative accuracy when it is tiny, as a seed is. A count of a state that divides and can
    die out is never eliminated. A map keeps them all, so that it can tell when one goes negative.
    """
    if equations.step is not None:
        return track(equations, units)
    needed = needed_unknowns(equations, [equations.outputs[unit] for unit in units])
    infected = set(equations.process.infected)
    expressions = [*equations.rates.values(), *(made.expr for made in equations.definitions.values())]
    divisors = {p.base for expr in expressions for p in expr.atoms(sp.Pow) if p.exp.is_negative}

    def preference(unknown: sp.Symbol) -> tuple[object, ...]:
        carries = bool(infected & set(equations.variables[unknown].states))
        return unknown in needed, -unit_size(equations, unknown), carries, unknown in divisors

    solved = solve_laws(equations, kept_identities(equations), preference)[0]
    dying = set(dying_divisors(equations))
    # A state that divides is as small as the seed at first, unless the population starts in it.
    tiny = infected | followed(equations).states | dividing_states(equations) - {equations.process.states[0]}

    def stays_accurate(unknown: sp.Symbol, value: sp.Expr) -> bool:
        """A count that can be a seed or in a trough may be found only from counts that shrink with it."""
        states = set(equations.variables[unknown].states)
        for state in states & tiny:
            alike = [x for x in value.free_symbols if x in equations.variables]
            if value.xreplace({x: 0 for x in alike if state in equations.variables[x].states}) != 0:
                return False
        return dying.isdisjoint(states)

    own = {y: x for y, x in solved.items() if equations.reach([y, x]) & equations.rates.keys() <= needed}
    usable = {unknown: value for unknown, value in own.items() if stays_accurate(unknown, value)}
    tracked = track(eliminate(equations, usable), units)
    return tracked if tracked.rates else track(equations, units)

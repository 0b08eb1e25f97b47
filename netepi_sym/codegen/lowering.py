"""Equations → straight-line routines, for any target language.

Divisions are guarded, whatever is constant during a solve moves out of the right-hand side, like
terms are collected, and shared sub-expressions get names.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym.equations import Builder, Definition, Equations, Let, Recurrence, Unit
from netepi_sym.equations.followed import Followed, followed
from netepi_sym.equations.forcing import forcing
from netepi_sym.equations.fragility import fragile_groups
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.equations.passes.differentiate import Block, partials
from netepi_sym.equations.passes.guard import guard_divisions
from netepi_sym.equations.passes.rewrite import inline, rewritten
from netepi_sym.equations.record import in_order, uses
from netepi_sym.rules.symbols import SIZE, TIME


@dataclass(frozen=True)
class Routine:
    """Definitions to carry out in order, and then the values to return."""

    steps: Mapping[sp.Symbol, Definition]
    results: tuple[sp.Expr, ...]

    def reads(self) -> set[sp.Symbol]:
        """The symbols that the steps and the results read."""
        return set().union(*map(uses, self.steps.values()), *(x.free_symbols for x in self.results))


@dataclass(frozen=True)
class Program:
    """Everything that a solver's source holds.

    Attributes:
        equations: describes every symbol below, and lists the unknowns, inputs and tables.
        constants: runs once per solve; its results are the unknowns' starts.
        rhs, outputs: a result for each unknown, and for each of `equations.outputs`.
        jacobian: a result for each of `blocks`, whose rows and columns are unknowns or `auxiliaries`.
        diagonal: for each unknown, the derivative of its own rate with all sums held fixed.
        switches, activity: the switches of the equations' `Forcing`, and a result for each of its tests.
        followed: the unknowns that are followed through troughs.
        fragile: for each state whose dying count is a divisor, the positions of the unknowns that count it.
    """

    equations: Equations
    constants: Routine
    rhs: Routine
    outputs: Routine
    jacobian: Routine
    diagonal: Routine
    blocks: tuple[Block, ...]
    auxiliaries: tuple[sp.Symbol, ...]
    switches: tuple[sp.Expr, ...]
    activity: Routine
    followed: Followed
    fragile: list[list[int]]

    def local(self) -> set[sp.Symbol]:
        """The symbols that change during a solve, and so belong to a call and not to the constants."""
        routines = (self.rhs, self.outputs, self.jacobian, self.diagonal, self.activity)
        return {TIME, UNTIL, *self.equations.rates, *(x for routine in routines for x in routine.steps)}

    def maps(self) -> tuple[sp.Symbol, ...]:
        """The index arrays that say where the blocks of the Jacobian go."""
        return tuple(dict.fromkeys(m.symbol for b in self.blocks for _, path in b.ends() for m in path))

    def scale(self, read: Collection[sp.Symbol]) -> sp.Symbol | None:
        """N, if a solver reads it and every unknown is a count over the whole network. Otherwise None."""
        equations = self.equations
        totals = all(isinstance(equations.variables[y].label, Unit) for y in equations.rates)
        return SIZE if totals and equations.scalar() and SIZE in read and not equations.per_capita else None

    def marks(self) -> list[tuple[sp.Expr, ...]]:
        """The marks of the followed strains, and then likewise of each fragile state."""
        positions, groups = range(len(self.equations.rates)), self.fragile
        return [*self.followed.marks, *(tuple(sp.S(int(i in group)) for i in positions) for group in groups)]


def lower(equations: Equations) -> Program:
    """The program that solves some equations."""
    forced = forcing(guard_divisions(_inline_array_terms(equations)))
    derived = partials(forced.equations)
    scheduler = Scheduler(derived.equations)
    rhs = scheduler.routine(derived.equations.rates.values(), hoist=True)
    outputs = scheduler.routine(derived.equations.outputs.values())
    jacobian = scheduler.routine(block.value for block in derived.blocks)
    own = {b.row: b.value for b in derived.blocks if b.row == b.column and not b.path and not b.into}
    diagonal = scheduler.routine(own.get(unknown, sp.S.Zero) for unknown in equations.rates)
    activity = scheduler.routine(forced.tests)
    constants = scheduler.constants(rhs, outputs, jacobian, diagonal, activity, Routine({}, forced.switches))
    return Program(
        scheduler.builder.finish(),
        constants,
        rhs,
        outputs,
        jacobian,
        diagonal,
        derived.blocks,
        derived.auxiliaries,
        forced.switches,
        activity,
        followed(equations),
        fragile_groups(derived.equations),
    )


def _inline_array_terms(equations: Equations) -> Equations:
    """Write out the named terms of arrays where they are used, so that their constant factors can merge."""
    definitions = equations.definitions
    moved = {used for made in definitions.values() if not isinstance(made, Let) for used in uses(made)}
    terms = [s for s, made in definitions.items() if isinstance(made, Let) and made.inline and s not in moved]
    return inline(equations, [symbol for symbol in terms if equations.variables[symbol].space])


class Scheduler:
    """Turns lists of expressions into routines that share one set of constants."""

    def __init__(self, equations: Equations) -> None:
        self.builder = Builder(equations)
        self._equations = equations
        self._varying = equations.varying(UNTIL)
        self._hoisted: dict[sp.Expr, sp.Symbol] = {}

    def routine(self, results: Iterable[sp.Expr], *, hoist: bool = False) -> Routine:
        """The steps that vary during a solve. With `hoist`, constant parts of expressions move out too."""
        results = list(results)
        needed = self._equations.reach(results) & self._varying
        steps = {s: made for s, made in self._equations.definitions.items() if s in needed}
        if hoist:
            steps = {s: rewritten(s, made, lambda x, _: self._hoist(x)) for s, made in steps.items()}
            results = [self._hoist(result) for result in results]
        return self._share(steps, results)

    def constants(self, *routines: Routine) -> Routine:
        """The steps that compute the unknowns' starts, and every constant that the routines use."""
        equations = self.builder.finish()
        starts = tuple(equations.starts.values())
        needed = equations.reach([*starts, *(x for routine in routines for x in routine.reads())])
        steps = {s: made for s, made in equations.definitions.items() if s in needed - self._varying}
        return Routine(steps, starts)

    def _share(self, steps: dict[sp.Symbol, Definition], results: list[sp.Expr]) -> Routine:
        """A routine in which each repeated sub-expression is a step of its own."""
        plain = [symbol for symbol, made in steps.items() if not isinstance(made, Recurrence)]
        placeholders = (sp.Symbol(f"#{number:06}") for number in itertools.count())
        shared, reduced = sp.cse([*(steps[s].expr for s in plain), *results], placeholders, order="none")
        names: dict[sp.Expr, sp.Expr] = {}
        for placeholder, value in shared:
            value = value.xreplace(names)
            if (-value).is_Symbol:
                names[placeholder] = value
                continue
            names[placeholder] = self.builder.temporary("x", self.builder.space(value))
            steps[names[placeholder]] = Let(value)
        reduced = [expr.xreplace(names) for expr in reduced]
        for symbol, expr in zip(plain, reduced, strict=False):
            steps[symbol] = replace(steps[symbol], expr=expr)
        return Routine(in_order(steps), tuple(reduced[len(plain) :]))

    def _varies(self, expr: sp.Expr) -> bool:
        return bool(expr.free_symbols & self._varying)

    def _constant(self, expr: sp.Expr) -> sp.Expr:
        """A name for a constant expression. An expression and its negative share one."""
        if expr.is_Atom:
            return expr
        if expr.could_extract_minus_sign():
            return -self._constant(-expr)
        if expr not in self._hoisted:
            self._hoisted[expr] = self.builder.temporary("c", self.builder.space(expr))
            self.builder.definitions[self._hoisted[expr]] = Let(expr)
        return self._hoisted[expr]

    def _hoist(self, expr: sp.Expr) -> sp.Expr:
        """An expression with its largest constant parts named, which is loop-invariant code motion."""
        if not self._varies(expr):
            return self._constant(expr)
        if expr.is_Add:
            return self._hoist_sum(expr)
        if expr.is_Mul:
            fixed = [factor for factor in expr.args if not self._varies(factor)]
            moving = [self._hoist(factor) for factor in expr.args if self._varies(factor)]
            return sp.Mul(self._constant(sp.Mul(*fixed)), *moving)
        return expr.func(*map(self._hoist, expr.args)) if expr.args else expr

    def _hoist_sum(self, expr: sp.Expr) -> sp.Expr:
        """Collect a·x + b·x into (a + b)·x, and then a·x − a·y into a·(x − y)."""
        on_array = self.builder.space(expr) is not None
        by_core: dict[sp.Expr, sp.Expr] = {}
        for term in expr.args:
            factors = sp.Mul.make_args(term)
            core = [f for f in factors if self._varies(f) and (self.builder.space(f) or not on_array)]
            rest = sp.Mul(*(factor for factor in factors if factor not in core))
            by_core[sp.Mul(*core)] = by_core.get(sp.Mul(*core), 0) + rest
        by_coefficient: dict[sp.Expr, sp.Expr] = {}
        for core, coefficient in by_core.items():
            sign = -1 if coefficient.could_extract_minus_sign() else 1
            if core == 1 and self._varies(coefficient):
                key = sp.Add(*map(self._hoist, sp.Add.make_args(sign * coefficient)))
            else:
                key = self._hoist(sign * coefficient)
            by_coefficient[key] = by_coefficient.get(key, 0) + sign * self._hoist(core)
        return sp.Add(*(key * cores for key, cores in by_coefficient.items()))

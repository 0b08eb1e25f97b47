"""Equilibria as formulas: a closed form, or else one reduced polynomial or self-consistency equation."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError, Solution, solve
from netepi_sym.algebra.polynomials import coefficients_of, factored
from netepi_sym.algebra.signs import SAMPLES, Region
from netepi_sym.algebra.simplify import is_small, neat, quadratic_roots, split_discriminant, tidy
from netepi_sym.analysis.conservation_laws import unit_size
from netepi_sym.analysis.equilibria.existence import existence, is_seen, root_conditions
from netepi_sym.analysis.equilibria.formula_records import GENERIC, EquilibriumFormula, EquilibriumFormulas
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import FacedEquations, is_scalar, on_laws, require_scalar
from netepi_sym.analysis.equilibria.self_consistency import self_consistent
from netepi_sym.analysis.vector_field import autonomous, count_symbol, substitution
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.errors import NotApplicableError

Value = TypeVar("Value")

NUMERIC = "Give a network and parameters for the numbers."
_OVER_BUDGET = "the algebra did not finish within its budget"


def reason(error: Exception) -> str:
    """Why symbolic work stopped, as a clause."""
    return _OVER_BUDGET if isinstance(error, OverBudgetError) else str(error)


def formula_or_error(work: Callable[[], Value], subject: str) -> Value:
    """The result of symbolic work within a budget of its own, or an error that points to the numbers."""
    try:
        return Budget().run(work)
    except (NoClosedFormError, OverBudgetError) as error:
        message = f"No formula was found for {subject}: {reason(error)}. Use compile().solve for numbers."
        raise NotApplicableError(message) from None


def closed_forms(equations: Equations, budget: Budget, step: float | None = None) -> EquilibriumFormulas:
    """The equilibria of each face in turn, and then their stability with the budget that is left."""
    system, exact = FacedEquations(autonomous(equations)), None if step is None else sp.Rational(repr(step))
    found, unsolved, unseen = solve_faces(system, budget, 0.6)
    notes = [
        f"No formula where {', '.join(x for x in system.process.states if x in face)} are all present could "
        f"be derived: {why}. {NUMERIC}"
        for face, why in unsolved.items()
    ]
    for name in dict.fromkeys(item.name for item in unseen):
        notes.append(
            f"A root ({name}) is left out: it is complex or has a negative count at each of {SAMPLES:,} "
            "random parameter values, though no proof was found that it always does."
        )
    if is_scalar(system.equations):
        found = [_with_stability(system, item, exact, budget) for item in found]
    else:
        notes.append(f"No formula for stability is derived in this family, except the threshold. {NUMERIC}")
    discrete = () if step is None else (f"time is discrete, x ← x + {exact}·f(x).",)
    assumed = (GENERIC, *discrete, *substitution(equations))
    return EquilibriumFormulas(tuple(found), assumed, tuple(notes), unsolved)


def solve_faces(
    system: FacedEquations, budget: Budget, share: float, most_terms: int = 400
) -> tuple[list[EquilibriumFormula], dict[Face, str], list[EquilibriumFormula]]:
    """Solve every face, each with a `share` of the budget that is left.

    Returns:
        The equilibria, less the edges of a continuum; the faces that were given up, with the reason;
        and the roots that were neither seen to be feasible nor proved not to be.
    """
    found, unsolved, unseen = list[EquilibriumFormula](), {}, list[EquilibriumFormula]()
    for face in sorted(itertools.filterfalse(system.drains, system.faces), key=system.is_immune):
        try:
            for item in budget.run(functools.partial(_on_face, system, face, most_terms), share):
                if item.exists_when != (sp.false,):
                    (found if is_seen(item) else unseen).append(item)
        except (NoClosedFormError, OverBudgetError) as error:
            unsolved[face] = reason(error)
    # The first uninfected equilibrium is the untouched population, which is listed even as an edge.
    uninfected = [item for item in found if not item.present & system.infected]
    continua = [item.present for item in uninfected if item.free]
    untouched = uninfected[0] if uninfected and system.infected else None
    listed = [x for x in found if x is untouched or not any(x.present < face for face in continua)]
    return listed, unsolved, unseen


def _on_face(system: FacedEquations, face: Face, most_terms: int) -> list[EquilibriumFormula]:
    """The equilibria inside a face. Infected node counts are eliminated last, so a polynomial is in one."""
    if not system.interacts(face) and (resting := _resting(system, face)):
        return [resting]
    if not is_scalar(equations := inline(system.on(face))):
        return self_consistent(system, face)
    nodes = [y for y in equations.rates if unit_size(equations, y) == 1]
    last = {y for y in nodes if equations.variables[y].states[0] in system.infected}
    order = sorted(equations.rates, key=lambda y: y not in last)[::-1]
    zeros = [*equations.rates.values(), *(law.left - law.right for law in equations.identities)]
    solutions = solve(zeros, order, Region.of(equations), positive=nodes, most_terms=most_terms)
    return [item for solution in solutions for item in _formulas(system, face, solution)]


def _resting(system: FacedEquations, face: Face) -> EquilibriumFormula | None:
    """Where no node feels its neighbours, states are independent, in the shares of one node's chain."""
    equations, states, fractions = system.equations, system.process.states, system.equations.fractions
    shares = {state: sp.Dummy() for state in states if state in face}
    flows = [(rule, rule.rate * shares[rule.source]) for rule in system.acting(face)]
    zeros = [sp.Add(*(x * ((rule.target == s) - (rule.source == s)) for rule, x in flows)) for s in shares]
    for group in (parts := system.groups):
        total = sp.Add(*(fractions[state] for state in group)) if len(parts) > 1 else 1
        zeros.append(sp.Add(*(shares[state] for state in group & face)) - total)
    solutions = solve(zeros, list(shares.values()), Region.of(equations), positive=list(shares.values()))
    if len(solutions) != 1 or len(solutions[0].values) < len(shares):
        return None
    values = {fractions[s]: factored(solutions[0].values.get(shares.get(s), sp.S.Zero)) for s in states}
    state = {count_symbol(equations, Unit((s,))): tidy(sp.Symbol("N") * values[fractions[s]]) for s in states}
    # The other counts are those of a start with these shares, where that is a plain formula.
    for y, start in inline(equations).starts.items():
        if unit_size(equations, y) and not start.has(sp.Function, *equations.definitions):
            state[y] = tidy(start.xreplace(values))
    return EquilibriumFormula(equations, state, face, exists_when=())


def _formulas(system: FacedEquations, face: Face, solution: Solution) -> Iterator[EquilibriumFormula]:
    """The equilibria that one case of the elimination gives: two if it ends in a quadratic, else one."""
    equations, absent = system.equations, system.absent(face)
    exact = {y: sp.S.Zero if y in absent else solution.values.get(y, y) for y in equations.rates}
    state = {y: neat(value) if is_small(value, 300) else value for y, value in exact.items()}
    free = tuple(y for y, value in state.items() if y == value and y not in solution.roots)
    item = EquilibriumFormula(equations, state, face, free=free)
    counts = [value for value in exact.values() if value != 0]
    if not solution.roots:
        bounds = Region.of(equations).conditions(map(factored, counts))
        # Bounds with no parameter in them only say how far the free unknowns range.
        needed = (x for x in bounds if not free or x == sp.false or x.has(*equations.parameters()))
        yield replace(item, exists_when=tuple(needed))
        return
    if len(solution.roots) > 1:
        remaining = tuple(sp.Eq(expr, 0, evaluate=False) for expr in solution.remaining)
        yield replace(item, equations=remaining, roots=solution.roots)
        return
    root = solution.roots[0]
    coefficients = [neat(c) for c in coefficients_of(solution.remaining[0], root)]
    item = replace(item, polynomial=(root, tuple(coefficients)))
    if not is_small(sp.Tuple(*coefficients), 30):
        names = [fresh(equations, f"a_{power}") for power in reversed(range(len(coefficients)))]
        item, coefficients = replace(item, where=dict(zip(names, coefficients, strict=True))), names
    if len(coefficients) > 3 or free:
        total = sp.Add(*(c * root**i for i, c in enumerate(reversed(coefficients))))
        yield replace(item, equations=(sp.Eq(total, 0, evaluate=False),), roots=(root,))
        return
    others = {y: x for y, x in state.items() if y != root}
    outside = split_discriminant(*coefficients)[0].xreplace(item.where)
    for side, shown in zip((-outside, outside), quadratic_roots(*coefficients), strict=True):
        solved = {y: x.xreplace({root: shown.xreplace(item.where)}) for y, x in state.items()}
        found = replace(item, state=solved, steps={root: shown} | others)
        yield replace(found, exists_when=root_conditions(found, side, counts))


def reduced_jacobian(system: FacedEquations, face: Face) -> tuple[Equations, sp.Matrix]:
    """The equations on the laws, in which absent counts stay unknowns, and their Jacobian."""
    require_scalar(system.equations)
    system.require_smooth(face)
    reduced = on_laws(system.equations, system.absent(face))
    return reduced, routh_hurwitz.jacobian(reduced.rates)


def _with_stability(
    system: FacedEquations, item: EquilibriumFormula, step: sp.Expr | None, budget: Budget
) -> EquilibriumFormula:
    """A rational equilibrium with its characteristic polynomial, and the Routh–Hurwitz conditions on that."""

    def judged() -> EquilibriumFormula:
        monics = routh_hurwitz.factors(reduced_jacobian(system, item.present)[1].xreplace(item.state))
        test = routh_hurwitz.positives if step is None else lambda x: routh_hurwitz.map_positives(x, step)
        moving = [monic for monic in monics if monic != (0,)]
        relations = existence(item).conditions(x for monic in moving for x in test(monic))
        stable = tuple(x for x in relations if x not in (item.exists_when or ())) if moving else None
        notes = ("Where a run ends on the continuum depends on its start.",) * bool(item.free)
        return replace(item, monics=tuple(monics), stable_when=stable, notes=notes)

    try:
        return item if item.polynomial or item.equations else budget.run(judged, 0.4)
    except (NoClosedFormError, OverBudgetError) as error:
        return replace(item, notes=(f"No formula for its stability was found: {reason(error)}.",))

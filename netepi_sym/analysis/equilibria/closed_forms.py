"""Equilibria as formulas: a closed form, or else one reduced polynomial or self-consistency equation."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.brevity import coefficients_of, neat, quadratic_roots, split_discriminant
from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError, Solution, solve
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import SAMPLES, Region, at, holds
from netepi_sym.algebra.simplify import is_small, tidy
from netepi_sym.analysis.conservation_laws import unit_size
from netepi_sym.analysis.equilibria.existence import is_short, plain_conditions, root_conditions
from netepi_sym.analysis.equilibria.formula_records import GENERIC, EquilibriumFormula, EquilibriumFormulas
from netepi_sym.analysis.equilibria.invariant_sets import Face, groups
from netepi_sym.analysis.equilibria.restriction import NOT_SMOOTH, Stage, is_scalar, on_laws
from netepi_sym.analysis.equilibria.self_consistency import self_consistent
from netepi_sym.analysis.vector_field import autonomous, count_symbol, substitution
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.passes.rewrite import inline

NUMERIC = "Give a network and parameters for the numbers."


def reason(error: Exception) -> str:
    """Why symbolic work stopped, as a clause."""
    return (
        "the algebra did not finish within its budget" if isinstance(error, OverBudgetError) else str(error)
    )


def closed_forms(equations: Equations, budget: Budget, step: sp.Expr | None = None) -> EquilibriumFormulas:
    """Solve each face in turn, and then find stability with the time that is left."""
    stage = Stage.of(autonomous(equations))
    found, unsolved, unseen = solve_faces(stage, lambda work: budget.run(work, 0.6))
    found = [_with_stability(stage, item, step, budget) for item in found]
    states = equations.process.states
    notes = [
        f"No formula where {', '.join(x for x in states if x in face)} are all present could be derived: "
        f"{why}. {NUMERIC}"
        for face, why in unsolved.items()
    ]
    for name in dict.fromkeys(item.name for item in unseen):
        notes.append(
            f"A root ({name}) is left out: it is complex or has a negative count at each of {SAMPLES:,} "
            "random parameter values, though no proof was found that it always does."
        )
    if not is_scalar(stage.equations):
        notes.append(f"No formula for stability is derived in this family, except the threshold. {NUMERIC}")
    discrete = () if step is None else (f"time is discrete, x ← x + {step}·f(x).",)
    return EquilibriumFormulas(
        tuple(found), (GENERIC, *discrete, *substitution(equations)), tuple(notes), unsolved
    )


def solve_faces(
    stage: Stage,
    run: Callable[[Callable[[], list[EquilibriumFormula]]], list[EquilibriumFormula]],
    most_terms: int = 400,
) -> tuple[list[EquilibriumFormula], dict[Face, str], list[EquilibriumFormula]]:
    """Solve every face.

    Returns:
        The equilibria, less the edges of a continuum; the faces that `run` gave up, with the reason;
        and the roots that were neither seen to be feasible nor proved not to be.
    """
    found, unsolved = [], {}
    for face in stage.faces:
        try:
            found += [] if stage.drains(face) else run(functools.partial(_on_face, stage, face, most_terms))
        except (NoClosedFormError, OverBudgetError) as error:
            unsolved[face] = reason(error)
    found = [item for item in found if item.exists_when != (sp.false,)]
    unseen = [item for item in found if not _is_seen(item)]
    found = [item for item in found if not any(item is other for other in unseen)]
    infected = Face(stage.equations.process.infected)

    def is_edge(item: EquilibriumFormula) -> bool:
        wider = (other.present for other in found if other.free and item.present < other.present)
        return any(not face & infected for face in wider)

    untouched = [item for item in found if infected and not item.present & infected][:1]
    return (
        [item for item in found if not is_edge(item) or any(item is x for x in untouched)],
        unsolved,
        unseen,
    )


def _on_face(stage: Stage, face: Face, most_terms: int) -> list[EquilibriumFormula]:
    if resting := _resting(stage, face):
        return [resting]
    restricted = stage.on(face)
    if not is_scalar(restricted):
        return self_consistent(stage, face)
    equations, infected = inline(restricted), stage.equations.process.infected
    nodes = [y for y in equations.rates if unit_size(equations, y) == 1]
    last = [y for y in reversed(nodes) if equations.variables[y].states[0] in infected]
    order = [*(y for y in reversed(list(equations.rates)) if y not in last), *last]
    zeros = [*equations.rates.values(), *(law.left - law.right for law in equations.identities)]
    solutions = solve(zeros, order, Region.of(equations), positive=nodes, most_terms=most_terms)
    return [item for solution in solutions for item in _formulas(stage, face, solution)]


def _resting(stage: Stage, face: Face) -> EquilibriumFormula | None:
    """Where no node feels its neighbours, states are independent, in the shares of one node's chain."""
    equations, rules = stage.equations, stage.acting(face)
    states, fractions = equations.process.states, equations.fractions
    if stage.interacts(face):
        return None
    shares = {state: sp.Dummy() for state in states if state in face}
    zeros = [
        sp.Add(*(r.rate * shares[r.source] * ((r.target == state) - (r.source == state)) for r in rules))
        for state in shares
    ]
    for group in (parts := groups(equations.process)):
        total = sp.Add(*(fractions[state] for state in group)) if len(parts) > 1 else 1
        zeros.append(sp.Add(*(shares[state] for state in group & face)) - total)
    solutions = solve(zeros, list(shares.values()), Region.of(equations), positive=list(shares.values()))
    if len(solutions) != 1 or len(solutions[0].values) < len(shares):
        return None
    values = {
        fractions[s]: factored(solutions[0].values[shares[s]]) if s in face else sp.S.Zero for s in states
    }
    state = {count_symbol(equations, Unit((s,))): tidy(sp.Symbol("N") * values[fractions[s]]) for s in states}
    starts = inline(equations).starts
    counted = (
        y
        for y in starts
        if unit_size(equations, y) and not equations.reach([starts[y]]) & {*equations.definitions}
    )
    state |= {y: tidy(starts[y].xreplace(values)) for y in counted if not starts[y].atoms(sp.Function)}
    return EquilibriumFormula(equations, state, face, exists_when=())


def _formulas(stage: Stage, face: Face, solution: Solution) -> Iterator[EquilibriumFormula]:
    equations, absent = stage.equations, stage.absent(face)
    exact = {y: sp.S.Zero if y in absent else solution.values.get(y, y) for y in equations.rates}
    state = {y: neat(value) if is_small(value, 300) else value for y, value in exact.items()}
    free = tuple(y for y, value in state.items() if y == value and y not in solution.roots)
    item = EquilibriumFormula(equations, state, face, free=free)
    region, counts = Region.of(equations), [value for value in exact.values() if value != 0]
    if not solution.roots:
        bounds = region.conditions(map(factored, counts))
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
        names = [routh_hurwitz.fresh(equations, f"a_{power}") for power in reversed(range(len(coefficients)))]
        item, coefficients = replace(item, where=dict(zip(names, coefficients, strict=True))), names
    if len(coefficients) > 3 or free:
        total = sp.Add(*(c * root**i for i, c in enumerate(reversed(coefficients))))
        yield replace(item, equations=(sp.Eq(total, 0, evaluate=False),), roots=(root,))
        return
    quadratic = [c.xreplace(item.where) for c in coefficients]
    outside = split_discriminant(*coefficients)[0].xreplace(item.where)
    for side, shown in zip((-outside, outside), quadratic_roots(*coefficients), strict=True):
        steps = {root: shown, **{y: x for y, x in state.items() if y != root}}
        solved = {y: x.xreplace({root: shown.xreplace(item.where)}) for y, x in state.items()}
        exists = (
            root_conditions(region, quadratic, root, side, counts)
            if is_short(quadratic, counts)
            else plain_conditions(quadratic, [x for x in solved.values() if x != 0])
        )
        yield replace(item, state=solved, steps=steps, exists_when=exists)


def _sample(equations: Equations) -> dict[sp.Expr, np.ndarray]:
    """Random values, also about the size of each very large or small number in the rules, and its inverse."""
    numbers = {abs(x) for rule in equations.process.transitions for x in rule.rate.atoms(sp.Number)}
    extreme = [float(x) for x in numbers if x != 0 and not 0.1 <= x <= 10]
    sizes = sorted({1.0, *extreme, *(1 / x for x in extreme)})
    symbols = [*equations.parameters(), *equations.inputs, *equations.fractions.values()]
    return Region.of(equations).sample(symbols, sizes)


def _is_seen(item: EquilibriumFormula) -> bool:
    """Whether the conditions for an isolated closed form hold at any of many random parameter values."""
    if item.free or item.equations or not item.exists_when:
        return True
    if item.polynomial and sp.Tuple(*item.exists_when).has(sp.Abs):
        root = item.polynomial[0]
        return bool(feasible(item, {root: item.state[root]}).any())
    return bool(holds(sp.And(*item.exists_when), _sample(item.record)).any())


def feasible(item: EquilibriumFormula, chosen: Mapping[sp.Symbol, sp.Expr]) -> np.ndarray:
    """At which of many random parameter values the counts are real and positive.

    `chosen` gives some symbols a formula instead, each after those that it uses.
    """
    values = _sample(item.record)
    for symbol, value in chosen.items():
        values[symbol] = at(value, values)
    state = [x for y, x in (item.steps or item.state).items() if x != 0 and y not in chosen]
    counts = np.array(np.broadcast_arrays(*(at(x, values) for x in state), *(values[y] for y in chosen)))
    sizes = np.abs(counts[: len(state)]).max(axis=0)
    return np.all(counts > 0, axis=0) & np.all(counts[: len(state)] > 1e-7 * sizes, axis=0)


def reduced_jacobian(stage: Stage, face: Face) -> tuple[Equations, sp.Matrix]:
    """The equations on the laws, in which absent counts stay unknowns, and their Jacobian."""
    if not is_scalar(stage.equations):
        raise NoClosedFormError("the equations hold sums over an index")
    if not stage.is_smooth(face):
        raise NoClosedFormError(NOT_SMOOTH)
    reduced = on_laws(stage.equations, stage.laws, stage.absent(face))
    return reduced, routh_hurwitz.jacobian(reduced.rates)


def _with_stability(
    stage: Stage, item: EquilibriumFormula, step: sp.Expr | None, budget: Budget
) -> EquilibriumFormula:
    if not is_scalar(stage.equations) or item.polynomial is not None or item.equations:
        return item
    try:
        return budget.run(lambda: _stability(stage, item, step), 0.4)
    except (NoClosedFormError, OverBudgetError) as error:
        return replace(item, notes=(*item.notes, f"No formula for its stability was found: {reason(error)}."))


def _stability(stage: Stage, item: EquilibriumFormula, step: sp.Expr | None) -> EquilibriumFormula:
    monics = routh_hurwitz.factors(reduced_jacobian(stage, item.present)[1].xreplace(item.state))
    moving = [monic for monic in monics if monic != (0,)]
    positives = [
        x
        for m in moving
        for x in (routh_hurwitz.positives(m) if step is None else routh_hurwitz.map_positives(m, step))
    ]
    relations = existence(item).conditions(positives)
    stable = (
        tuple(relation for relation in relations if relation not in (item.exists_when or ()))
        if moving
        else None
    )
    notes = ["Where a run ends on the continuum depends on its start."] if item.free else []
    return replace(item, monics=tuple(monics), stable_when=stable, notes=(*item.notes, *notes))


def existence(item: EquilibriumFormula) -> Region:
    """The parameter values at which an equilibrium exists, or a region that holds them."""
    region = Region.of(item.record)
    for relation in item.exists_when or ():
        region = region.given(relation.gts - relation.lts) if isinstance(relation, sp.Rel) else region
    return region

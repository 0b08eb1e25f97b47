"""The conditions for transcritical, fold and Hopf points, as formulas."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field

import sympy as sp

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region, balanced
from netepi_sym.algebra.simplify import is_small, low_degree_roots, neat
from netepi_sym.analysis.bifurcations.normal_form import Transcritical, by_normal_form, by_self_consistency
from netepi_sym.analysis.equilibria.closed_forms import reason
from netepi_sym.analysis.equilibria.existence import existence, feasible
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula, EquilibriumFormulas
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import FacedEquations, is_scalar, on_laws, require_scalar
from netepi_sym.analysis.equilibria.self_consistency import expansion
from netepi_sym.analysis.findings.finding import Finding, Kind
from netepi_sym.analysis.result_types import Result, Results
from netepi_sym.analysis.threshold import Invasion
from netepi_sym.analysis.vector_field import autonomous
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.errors import InputError, NotApplicableError, choices

CONTINUE = "Continuation on a network locates the points (System.bifurcations, or --vary)."
_SQUARE = "frequency squared"
_NO_BRANCH = "no equilibrium holds the infection, so at the threshold only stability changes"
_DOUBLE = "Two roots of the reduced polynomial in {} meet. It is a fold if no count is negative there."
_ONE_ROOT = "None was found: at thousands of random parameter values, at most one root is feasible."
_DEGENERATE = "Two eigenvalues add up to 0 at all parameter values, so no point stands out."
_TRACE = "The trace of the Jacobian is 0 at the equilibrium. It is a Hopf point if the frequency is real."


class Condition(Result):
    """Where a fold or a Hopf point lies.

    Attributes:
        equation: None if there is no such point or none was found; `note` says which.
        values: the solutions of `equation` for the parameter, where they are short.
        details: further entries of the finding.
    """

    record: Equations
    kind: str
    branch: str
    equation: sp.Basic | None
    note: str
    values: tuple[sp.Eq, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)

    def finding(self) -> Finding:
        entries = {"condition": self.equation, "at": self.values, **self.details}
        entries = {label: value for label, value in entries.items() if value not in (None, ())}
        kind: Kind = "closed form" if self.values else "implicit equation" if entries else "none"
        title = f"{self.kind.capitalize()} points of the {self.branch} branch"
        return Finding(self.kind, title, kind, entries, notes=(self.note,), equations=self.record)


class Conditions(Results[Transcritical | Condition]):
    """The conditions that were found. The notes give the reason for any that was not."""

    key, title = "bifurcation_conditions", "Bifurcation conditions"
    kinds = ("closed form", "implicit equation", "none")


def conditions(
    equations: Equations, formulas: EquilibriumFormulas, budget: Budget, parameter: str | None = None
) -> Conditions:
    """What the formulas for the equilibria give. `parameter` is by default the one that drives contagion."""
    names = [symbol.name for symbol in equations.parameters()]
    if parameter is not None and str(parameter) not in names:
        raise InputError(f"There is no parameter {str(parameter)!r}. {choices(parameter, names)}")
    system, found, notes = FacedEquations(autonomous(equations)), [], []
    for subject, work in _tasks(system, formulas, None if parameter is None else sp.Symbol(str(parameter))):
        try:
            found.append(budget.run(work, 0.6))
        except (NotApplicableError, OverBudgetError) as error:
            notes.append(f"No formula was found for {subject}: {reason(error).removesuffix('.')}.")
    if formulas.unsolved:
        notes.append("Folds and Hopf points were not sought on a branch for which no formula was found.")
    if not found and not notes:
        notes.append("None was found among invasions of an uninfected state, folds and Hopf points.")
    return Conditions(tuple(found), formulas.assumptions[:1], (*notes, CONTINUE))


def _tasks(
    system: FacedEquations, formulas: EquilibriumFormulas, chosen: sp.Symbol | None
) -> Iterator[tuple[str, Callable[[], Transcritical | Condition]]]:
    """The work for each point that may have a formula, with what to call it if it has none."""
    infected = system.infected
    rest = next((item for item in formulas if not item.present & infected), None)
    for face, carriers in system.carriers(rest.present).items() if rest else ():
        if carriers & infected:
            subject = f"the direction of the transcritical point for {', '.join(sorted(carriers))}"
            yield subject, functools.partial(_transcritical, system, formulas, face, chosen)
    branches = {item.present: item for item in formulas if not item.free and system.interacts(item.present)}
    for face, item in branches.items():
        if item.polynomial or item.equations:
            symbol = chosen or _transmission(system, face & infected)
            yield f"the folds of the {item.name} branch", functools.partial(_fold, item, symbol)
        yield f"the Hopf points of the {item.name} branch", functools.partial(_hopf, system, item)


def _transmission(system: FacedEquations, invaders: Face) -> sp.Symbol | None:
    name = Invasion.of(system.equations, sorted(invaders)).transmission if invaders else None
    return None if name is None else sp.Symbol(name)


def _transcritical(
    system: FacedEquations, formulas: EquilibriumFormulas, face: Face, chosen: sp.Symbol | None
) -> Transcritical:
    """The point at which the states of a face start to invade the untouched population."""
    rest = next(item for item in formulas if not item.present & system.infected)
    carriers = system.carriers(rest.present)[face]
    if system.drains(face):
        raise NoClosedFormError(_NO_BRANCH)
    if any(item.free and item.present == face - system.infected for item in formulas):
        raise NoClosedFormError(
            "the uninfected equilibria form a continuum, and the endemic branch need not meet it at the "
            "untouched population"
        )
    driving = _transmission(system, carriers)
    if is_scalar(system.equations) and (parameter := chosen or driving):
        return by_normal_form(system, rest, carriers, parameter)
    branches = [item for item in formulas if item.present == face and item.equations]
    if len(branches) != 1 or driving is None:
        raise NoClosedFormError("it needs a parameter that drives contagion, and one equation for the branch")
    return by_self_consistency(branches[0], carriers, driving)


def _fold(item: EquilibriumFormula, parameter: sp.Symbol | None) -> Condition:
    """A fold is a double root of the branch's reduced polynomial or self-consistency equation."""
    result = functools.partial(Condition, item.record, "fold", item.name)
    if item.polynomial is None:
        return _fold_of_sums(item)
    (root, coefficients), region = item.polynomial, Region.of(item.record)
    if len(coefficients) > 3:
        return result(sp.Eq(derivative(item.equations[0].lhs, root), 0, evaluate=False), _DOUBLE.format(root))
    a, b, c = coefficients
    gap = sp.sqrt(b**2 - 4 * a * c)
    if not (feasible(item, {root: (gap - b) / (2 * a)}) & feasible(item, {root: (-gap - b) / (2 * a)})).any():
        return result(None, _ONE_ROOT)
    # The discriminant changes sign only at its factors of odd multiplicity.
    odd = (base for base, power in factored(b**2 - 4 * a * c).as_powers_dict().items() if sp.S(power).is_odd)
    condition, middle = region.doubtful(sp.Mul(*odd)), neat(-b / (2 * a))
    values = low_degree_roots(condition, parameter) if parameter and is_small(condition, 150) else []
    feasibles = (x for x in values if feasible(item, {parameter: x, root: middle}).any())
    at = tuple(sp.Eq(parameter, value, evaluate=False) for value in feasibles)
    return result(balanced(condition, sp.Eq), _DOUBLE.format(root), at, {"state": {root: middle}})


def _fold_of_sums(item: EquilibriumFormula) -> Condition:
    record, _, slope = expansion(item, item.roots[0])
    result, region = functools.partial(Condition, record, "fold", item.name), Region.of(record)
    sums = slope.free_symbols & record.definitions.keys() - {*item.roots}
    slope = slope.xreplace({symbol: name for name, symbol in item.where.items()})
    if all(region.sign(record.definitions[x].expr) == 1 for x in sums) and region.sign(slope):
        return result(None, "There are none: the equation of this branch is monotonic in its unknown.")
    if not is_small(slope, 80):
        return result(None, "A fold is a double root of this branch's equation.")
    note = "The equation of this branch holds, and so does this: its derivative is 0."
    return result(sp.Eq(neat(sp.numer(slope)), 0, evaluate=False), note)


def _hopf(system: FacedEquations, item: EquilibriumFormula) -> Condition:
    """At a Hopf point two eigenvalues add up to 0. By Orlando's formula, a Hurwitz determinant is 0."""
    result = functools.partial(Condition, item.record, "hopf", item.name)
    require_scalar(system.equations)
    rates = on_laws(system.on(item.present)).rates
    if len(rates) < 2:
        return result(None, "There are none: a cycle needs two unknowns, and the laws leave one.")
    if item.monics is None:
        return _hopf_in_unknowns(item, rates)
    for monic in (monics := routh_hurwitz.factors(routh_hurwitz.jacobian(rates).xreplace(item.state))):
        gap = existence(item).doubtful(routh_hurwitz.minor(monic, len(monic) - 1))
        if gap == 0:
            return result(None, _DEGENERATE)
        if not is_small(gap, 200):
            return _hopf_in_unknowns(item, rates)
        if not gap.is_number:
            note = "It is a Hopf point if the frequency is real and the equilibrium exists."
            square = neat(_frequency_squared(monic))
            return result(balanced(sp.numer(gap), sp.Eq), note, (), {_SQUARE: square})
    # A conjugate pair shares an irreducible factor, but two real eigenvalues need not.
    pair = "eigenvalues" if len(monics) == 1 else "complex eigenvalues"
    return result(None, f"There are none: where it exists, no two {pair} add up to 0.")


def _frequency_squared(monic: routh_hurwitz.Monic) -> sp.Expr:
    return monic[-1] * routh_hurwitz.minor(monic, len(monic) - 3) / routh_hurwitz.minor(monic, len(monic) - 2)


def _hopf_in_unknowns(item: EquilibriumFormula, rates: Mapping[sp.Symbol, sp.Expr]) -> Condition:
    """The Hurwitz determinant in named coefficients, since written out it would fill pages."""
    result = functools.partial(Condition, item.record, "hopf", item.name)
    matrix, size = routh_hurwitz.jacobian(rates), len(rates)
    if size == 2:
        square = -(neat(matrix[0, 0]) ** 2) - neat(matrix[0, 1] * matrix[1, 0])
        return result(balanced(sp.numer(factored(matrix.trace())), sp.Eq), _TRACE, (), {_SQUARE: square})
    names = tuple(fresh(item.record, f"c_{i + 1}") for i in range(size))
    note = (
        f"c_i is the coefficient of λ^({size} − i) in det(λ − J), with J the Jacobian there. "
        "The Hurwitz determinant is 0, and the frequency must be real."
    )
    details = {"unknowns": tuple(rates), "Jacobian": matrix}
    if size > 5:
        return result(None, note, (), {"singular matrix": routh_hurwitz.hurwitz(names, size - 1), **details})
    gap = sp.Eq(routh_hurwitz.minor(names, size - 1), 0, evaluate=False)
    return result(gap, note, (), {_SQUARE: _frequency_squared(names), **details})

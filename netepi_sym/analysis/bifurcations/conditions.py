"""The conditions for transcritical, fold and Hopf points, as formulas."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.brevity import coefficients_of, neat, quadratic_roots
from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region, balanced
from netepi_sym.algebra.simplify import is_small
from netepi_sym.analysis.bifurcations.normal_form import Transcritical, by_normal_form, by_self_consistency
from netepi_sym.analysis.equilibria.closed_forms import existence, feasible, reason
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula, EquilibriumFormulas
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import Stage, is_scalar, on_laws
from netepi_sym.analysis.equilibria.results import Result, Results
from netepi_sym.analysis.equilibria.self_consistency import slope
from netepi_sym.analysis.findings.finding import Finding, Kind
from netepi_sym.analysis.threshold import Invasion
from netepi_sym.analysis.vector_field import autonomous
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError, choices

CONTINUE = "Continuation on a network locates the points (System.bifurcations, or --vary)."


@dataclass(frozen=True, eq=False, repr=False)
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
    details: tuple[tuple[str, object], ...] = ()

    def finding(self) -> Finding:
        entries = {"condition": self.equation, "at": self.values, **dict(self.details)}
        entries = {label: value for label, value in entries.items() if value not in (None, ())}
        kind: Kind = "closed form" if self.values else "implicit equation" if entries else "none"
        title = f"{self.kind.capitalize()} points of the {self.branch} branch"
        return Finding(self.kind, title, kind, entries, notes=(self.note,), equations=self.record)


@dataclass(frozen=True, eq=False, repr=False)
class Conditions(Results[Transcritical | Condition]):
    """The conditions that were found. The notes give the reason for any that was not."""

    def finding(self) -> Finding:
        parts = tuple(item.finding() for item in self)
        kinds = {part.kind for part in parts}
        kind: Kind = (
            "closed form" if "closed form" in kinds else "implicit equation" if kinds - {"none"} else "none"
        )
        return Finding(
            "bifurcation_conditions", "Bifurcation conditions", kind, {}, self.assumptions, self.notes, parts
        )


def conditions(
    equations: Equations, formulas: EquilibriumFormulas, budget: Budget, parameter: str | None = None
) -> Conditions:
    """What the formulas for the equilibria give. `parameter` is by default the one that drives contagion."""
    names = [symbol.name for symbol in equations.parameters()]
    if parameter is not None and str(parameter) not in names:
        raise InputError(f"There is no parameter {str(parameter)!r}. {choices(parameter, names)}")
    stage, found, notes = Stage.of(autonomous(equations)), [], []
    for subject, work in _tasks(stage, formulas, None if parameter is None else sp.Symbol(str(parameter))):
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
    stage: Stage, formulas: EquilibriumFormulas, chosen: sp.Symbol | None
) -> Iterator[tuple[str, Callable[[], Transcritical | Condition]]]:
    infected = Face(stage.equations.process.infected)
    for rest in [item for item in formulas if infected and not item.present & infected][:1]:
        for face, carriers in stage.carriers(rest.present).items():
            if carriers & infected:
                subject = f"the direction of the transcritical point for {', '.join(sorted(carriers))}"
                yield subject, functools.partial(_transcritical, stage, formulas, rest, face, chosen)
    branches = {item.present: item for item in formulas if not item.free and stage.interacts(item.present)}
    for face, item in branches.items():
        if item.polynomial or item.equations:
            symbol = chosen or _transmission(stage, face & infected)
            yield f"the folds of the {item.name} branch", functools.partial(_fold, item, symbol)
        yield f"the Hopf points of the {item.name} branch", functools.partial(_hopf, stage, item)


def _transmission(stage: Stage, invaders: Face) -> sp.Symbol | None:
    name = Invasion.of(stage.equations, sorted(invaders)).transmission if invaders else None
    return None if name is None else sp.Symbol(name)


def _transcritical(
    stage: Stage,
    formulas: EquilibriumFormulas,
    rest: EquilibriumFormula,
    face: Face,
    chosen: sp.Symbol | None,
) -> Transcritical:
    carriers = stage.carriers(rest.present)[face]
    if stage.drains(face):
        raise NoClosedFormError(
            "no equilibrium holds the infection, so at the threshold only stability changes"
        )
    uninfected = face - set(stage.equations.process.infected)
    if any(item.free and item.present == uninfected for item in formulas):
        raise NoClosedFormError(
            "the uninfected equilibria form a continuum, and the endemic branch need not meet it at the "
            "untouched population"
        )
    driving = _transmission(stage, carriers)
    if is_scalar(stage.equations) and (parameter := chosen or driving):
        return by_normal_form(stage, rest, carriers, parameter)
    branches = [item for item in formulas if item.present == face and item.equations]
    if len(branches) != 1 or driving is None:
        raise NoClosedFormError("it needs a parameter that drives contagion, and one equation for the branch")
    return by_self_consistency(branches[0], carriers, driving)


def _fold(item: EquilibriumFormula, parameter: sp.Symbol | None) -> Condition:
    result = functools.partial(Condition, item.record, "fold", item.name)
    if item.polynomial is None:
        return _fold_of_sums(item)
    (root, coefficients), region = item.polynomial, Region.of(item.record)
    double = (
        f"Two roots of the reduced polynomial in {root} meet. It is a fold if no count is negative there."
    )
    if len(coefficients) > 3:
        shown = list(item.where) or coefficients
        tangent = sp.Add(*(i * c * root ** (i - 1) for i, c in enumerate(reversed(shown))))
        return result(sp.Eq(tangent, 0, evaluate=False), double)
    a, b, c = coefficients
    gap = sp.sqrt(b**2 - 4 * a * c)
    if not (feasible(item, {root: (gap - b) / (2 * a)}) & feasible(item, {root: (-gap - b) / (2 * a)})).any():
        return result(
            None, "None was found: at thousands of random parameter values, at most one root is feasible."
        )
    condition, middle = region.doubtful(_odd_part(factored(b**2 - 4 * a * c))), neat(-b / (2 * a))
    values = [
        x for x in _solutions(condition, parameter) if feasible(item, {parameter: x, root: middle}).any()
    ]
    at = tuple(sp.Eq(parameter, value, evaluate=False) for value in values)
    return result(balanced(condition, sp.Eq), double, at, (("state", {root: middle}),))


def _fold_of_sums(item: EquilibriumFormula) -> Condition:
    if len(item.equations) != 1 or item.record.space(item.roots[0]):
        raise NoClosedFormError("the branch has no single equation")
    record, change, positive = slope(item)
    if positive and Region.of(record).sign(change):
        note = "There are none: the equation of this branch is monotonic in its unknown."
        return Condition(record, "fold", item.name, None, note)
    note = "The equation of this branch holds, and so does this: its derivative is 0."
    if not is_small(change, 80):
        return Condition(
            record, "fold", item.name, None, "A fold is a double root of this branch's equation."
        )
    return Condition(record, "fold", item.name, sp.Eq(neat(sp.numer(change)), 0, evaluate=False), note)


def _odd_part(product: sp.Expr) -> sp.Expr:
    """The factors at which a product changes sign."""
    return sp.Mul(
        *(base for base, power in (x.as_base_exp() for x in sp.Mul.make_args(product)) if power.is_odd)
    )


def _solutions(zero: sp.Expr, parameter: sp.Symbol | None) -> list[sp.Expr]:
    if parameter is None or not is_small(zero, 150) or not zero.is_polynomial(parameter):
        return []
    coefficients = [neat(c) for c in coefficients_of(zero, parameter)]
    if len(coefficients) == 2:
        return [neat(-coefficients[1] / coefficients[0])]
    return quadratic_roots(*coefficients) if len(coefficients) == 3 else []


def _hopf(stage: Stage, item: EquilibriumFormula) -> Condition:
    result = functools.partial(Condition, item.record, "hopf", item.name)
    if not is_scalar(stage.equations):
        raise NoClosedFormError("the equations hold sums over an index")
    restricted = stage.on(item.present)
    rates = on_laws(restricted, restricted.identities).rates
    if len(rates) < 2:
        return result(None, "There are none: a cycle needs two unknowns, and the laws leave one.")
    matrix = routh_hurwitz.jacobian(rates)
    if item.monics is None:
        return _hopf_in_unknowns(result, item.record, matrix, tuple(rates))
    region = existence(item)
    for monic in (monics := routh_hurwitz.factors(matrix.xreplace(item.state))):
        gap = region.doubtful(routh_hurwitz.minor(monic, len(monic) - 1))
        if gap == 0:
            return result(
                None, "Two eigenvalues add up to 0 at all parameter values, so no point stands out."
            )
        if not gap.is_number:
            if is_small(gap, 200):
                square = (("frequency squared", neat(_frequency_squared(monic))),)
                note = "It is a Hopf point if the frequency is real and the equilibrium exists."
                return result(balanced(sp.numer(gap), sp.Eq), note, (), square)
            return _hopf_in_unknowns(result, item.record, matrix, tuple(rates))
    # A conjugate pair shares an irreducible factor, but two real eigenvalues need not.
    pair = "eigenvalues" if len(monics) == 1 else "complex eigenvalues"
    return result(None, f"There are none: where it exists, no two {pair} add up to 0.")


def _frequency_squared(monic: routh_hurwitz.Monic) -> sp.Expr:
    return monic[-1] * routh_hurwitz.minor(monic, len(monic) - 3) / routh_hurwitz.minor(monic, len(monic) - 2)


def _hopf_in_unknowns(
    result: Callable[..., Condition], record: Equations, matrix: sp.Matrix, unknowns: tuple[sp.Symbol, ...]
) -> Condition:
    """The Hurwitz determinant in named coefficients, since written out it would fill pages."""
    if len(unknowns) == 2:
        note = (
            "The trace of the Jacobian is 0 at the equilibrium. It is a Hopf point if the frequency is real."
        )
        square = (("frequency squared", -(neat(matrix[0, 0]) ** 2) - neat(matrix[0, 1] * matrix[1, 0])),)
        return result(balanced(sp.numer(factored(matrix.trace())), sp.Eq), note, (), square)
    names = tuple(routh_hurwitz.fresh(record, f"c_{i}") for i in range(1, len(unknowns) + 1))
    note = (
        f"c_i is the coefficient of λ^({len(names)} − i) in det(λ − J), with J the Jacobian there. "
        "The Hurwitz determinant is 0, and the frequency must be real."
    )
    details: list[tuple[str, object]] = [("unknowns", unknowns), ("Jacobian", matrix)]
    if len(names) > 5:
        return result(
            None, note, (), (("singular matrix", routh_hurwitz.hurwitz(names, len(names) - 1)), *details)
        )
    gap = sp.Eq(routh_hurwitz.minor(names, len(names) - 1), 0, evaluate=False)
    return result(gap, note, (), (("frequency squared", _frequency_squared(names)), *details))

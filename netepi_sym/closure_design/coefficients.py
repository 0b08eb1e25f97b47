"""The free coefficients of a closure, and their values from the conditions that it should meet.

This is the method of undetermined coefficients. A condition must hold for all counts, so once it is
written in counts that are free of each other, the coefficient of every monomial must vanish.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import exact_solutions
from netepi_sym.algebra.polynomials import Ring, by_powers, expanded, factored
from netepi_sym.closure_design.conditions import CONDITIONS, Sides, verdicts
from netepi_sym.closure_design.subject import Deriver, Subject
from netepi_sym.closures import Closure, terms
from netepi_sym.closures.apply import closed_by
from netepi_sym.closures.count_formulas import Formulas
from netepi_sym.closures.editing import with_values
from netepi_sym.closures.formula_text import Printer
from netepi_sym.errors import InputError, NetepiWarning, NotApplicableError, check_choice, choices

_USUAL = ("symmetric", "sum", "scaling", "independent", "disease-free")

Solution = dict[sp.Symbol, sp.Expr]


def names(given: str | Iterable[str]) -> list[str]:
    """A collection of names, or some names in one string."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    return list(dict.fromkeys(word for name in given for word in str(name).replace(",", " ").split()))


def free_coefficients(formulas: Formulas, chosen: str | Iterable[str] | None) -> list[sp.Symbol]:
    """The `chosen` parameters of a closure; else those without a default; else those with a number."""
    if not formulas.layout.needed():
        raise NotApplicableError(
            f"{formulas.layout.family} is exact for these rules, so it needs no closure."
        )
    closed = closed_by(formulas)
    own = [x for x in closed.parameters() if x.name not in closed.process.parameters]
    if chosen is not None:
        for name in names(chosen):
            if sp.Symbol(name) not in own:
                raise InputError(f"The closure has no parameter {name!r}. {choices(name, map(str, own))}")
        free = list(map(sp.Symbol, names(chosen)))
    else:
        free = [x for x in own if x not in closed.defaults] or [
            x for x in own if closed.defaults[x].is_number
        ]
    if not free:
        raise InputError("The closure has no free coefficient. Write one, as in [A B C] = c*[A B]*[B C]/[B].")
    return free


def solve(
    formulas: Formulas,
    derive: Deriver,
    conditions: str | Iterable[str] | None,
    chosen: str | Iterable[str] | None,
    seconds: float,
) -> Closure:
    """The closure with the values of its free coefficients that meet some conditions."""
    wanted = list(_USUAL) if conditions is None else names(conditions)
    for name in wanted or [""]:
        check_choice("condition", name, CONDITIONS)
    free = free_coefficients(formulas, chosen)
    solver = _Solver(Subject(formulas, derive, free), free, wanted, strict=conditions is not None)
    try:
        return Budget(seconds).run(solver.closure)
    except OverBudgetError as error:
        raise OverBudgetError(
            f"{error} Free fewer coefficients, allow more with --seconds (seconds=), or fit them instead."
        ) from None


class _Solver:
    """Solves what it can, puts that in, and goes on until every condition holds."""

    def __init__(self, subject: Subject, free: list[sp.Symbol], conditions: list[str], strict: bool) -> None:
        self._subject, self._free, self._wanted, self._strict = subject, free, conditions, strict
        self._conditions: list[str] = []

    def closure(self) -> Closure:
        """The closure with its solved coefficients put in."""
        subject, left = self._subject, list(self._free)
        while failing := self._failing(subject):
            equations = {
                name: [x for sides in cases for x in self._equations(sides, left)]
                for name, cases in failing.items()
            }
            # These two take a coefficient for a plain number, and the others may show that it holds N or k.
            direct = {name: x for name, x in equations.items() if x and name not in {"symmetric", "scaling"}}
            first, *others = self._solutions(direct or equations, left)
            if others:
                listed = "; ".join(self._shown(other) for other in others)
                warnings.warn(f"The conditions are also met by {listed}.", NetepiWarning, stacklevel=2)
            subject.assign(first)
            left = [name for name in left if name not in first]
        values = {name: factored(subject.values[name]) for name in self._free if name not in left}
        if values and all(subject.value(unit) == 0 for unit in subject.units):
            raise NotApplicableError(
                f"Only {self._shown(values)} meets the conditions, and makes the closure zero. "
                "Choose other conditions, or give the form more freedom."
            )
        if not values:
            raise NotApplicableError(
                f"The conditions ({', '.join(self._conditions)}) hold for any {', '.join(map(str, left))}. "
                "Add a condition, or fit the coefficients to simulated counts."
            )
        return self._result(values, left)

    def _result(self, values: Solution, left: Sequence[sp.Symbol]) -> Closure:
        """The closure as text, which is read and judged again as a user's would be."""
        text = self._printer()
        comment = f"{self._shown(values)}, solved from: {', '.join(self._conditions)}"
        comment += f". Still free: {', '.join(map(str, left))}" if left else ""
        texts = {name.name: text(value) for name, value in values.items()}
        plain = {x: sp.Symbol(text(x)) for value in values.values() for x in value.free_symbols}
        result = Closure(
            with_values(self._subject.formulas.closure, texts, comment),
            coefficients={name.name: value.xreplace(plain) for name, value in values.items()},
        )
        if failing := self._failing(self._subject.with_closure(result, left)):
            raise NotApplicableError(
                f"{self._shown(values)} is needed, and yet fails {' and '.join(failing)}. "
                "Leave that out, or give the form more freedom."
            )
        return result

    def _failing(self, subject: Subject) -> dict[str, list[Sides]]:
        """The cases that fail, by condition. Unless it was asked for, one that does not apply is left out."""
        found: dict[str, list[Sides]] = {}
        self._conditions = list(self._wanted)
        for name in self._wanted:
            try:
                if failed := [sides for _, sides, differ in verdicts(subject, name) if sides and differ]:
                    found[name] = failed
            except NotApplicableError:
                if self._strict:
                    raise
                self._conditions.remove(name)
        return found

    def _equations(self, sides: Sides, free: list[sp.Symbol]) -> Iterator[sp.Expr]:
        """Equations in constants that follow from two sides being equal for all counts."""
        left, right = map(self._subject.relations.reduce, sides)
        varying = self._varying(left - right)
        if (found := _coefficients(left - right, varying, free)) is not None:
            yield from found
            return
        # A coefficient in an exponent comes down when the logarithm is differentiated.
        for symbol in (x for x in varying if x.is_Symbol and right != 0):
            slopes = [sp.powsimp(sp.factor_terms(side.diff(symbol) / side)) for side in (left, right)]
            yield from _coefficients(slopes[0] - slopes[1], varying, free) or ()

    def _varying(self, expr: sp.Expr) -> list[sp.Expr]:
        """Counts, fractions and rates: all that a coefficient may not depend on."""
        own = self._subject.parameters()
        symbols = [x for x in expr.free_symbols - own if not isinstance(x, terms.Quantity | terms.Degree)]
        return sorted([*symbols, *expr.atoms(terms.IndexSum, terms.Size)], key=sp.default_sort_key)

    def _solutions(self, equations: dict[str, list[sp.Expr]], free: list[sp.Symbol]) -> list[Solution]:
        """The solutions of all conditions together; if there is none, an error says what each needs."""
        every = [x for group in equations.values() for x in group]
        if not every:
            sought = ", ".join(map(str, free or self._free))
            raise NotApplicableError(
                f"No values of {sought} were found that meet {' and '.join(equations)}. "
                "Write the form as a ratio of polynomials, add a condition, or fit it to simulated counts."
            )
        if found := _solved(every, free):
            return found

        def need(name: str, group: list[sp.Expr]) -> str:
            if own := _solved(group, free):
                return f"{name} needs {self._shown(own[0])}"
            hopeless = not all(equation.has(*free) for equation in map(factored, group))
            return f"{name} fails for all values" if hopeless else f"no values were found for {name}"

        needs = [need(name, group) for name, group in equations.items() if group]
        known = {name: self._subject.values[name] for name in self._free if name not in free}
        given = f"with {self._shown(known)}, " if known else ""
        raise NotApplicableError(
            f"No coefficients were found that meet all the conditions: {given}"
            f"{'; '.join(needs)}. Choose fewer conditions, or give the form more freedom."
        )

    def _printer(self) -> Printer:
        """Writes an index with the letter that the closure's own lines use."""
        subject = self._subject
        typed = subject.formulas.matcher.best(subject.units[0]).indices if subject.units else {}
        return Printer({**subject.layout.letters, **{ours: letter for letter, ours in typed.items()}})

    def _shown(self, values: Solution) -> str:
        return ", ".join(f"{name} = {self._printer()(factored(value))}" for name, value in values.items())


def _coefficients(expr: sp.Expr, varying: list[sp.Expr], free: list[sp.Symbol]) -> list[sp.Expr] | None:
    """The coefficients of a numerator in what varies; None if a free one cannot be split off."""
    # Multiplying out joins powers of one base, such as x·√x and x^(3/2), which a Ring tells apart.
    expr = expanded(sp.numer(sp.together(factored(expr))))
    parts = [part for part in Ring([expr]).generators if part.has(*varying)]
    if any(part.has(*free) for part in parts) or expr.has(sp.nan, sp.zoo):
        return None
    ring = Ring([expr], parts)
    return [*map(ring.expr, by_powers(ring.fraction(expr)[0], len(parts)).values())]


def _solved(equations: list[sp.Expr], free: list[sp.Symbol]) -> list[Solution]:
    """The real solutions, simplest first."""
    equations = list(dict.fromkeys(map(factored, equations)))
    if not all(equation.has(*free) for equation in equations):
        return []
    found = exact_solutions(equations, free)
    explicit = (x for x in found if not sp.Tuple(*x.values()).has(sp.I, sp.LambertW, sp.CRootOf))
    return sorted(
        filter(None, explicit), key=lambda solution: (sp.count_ops(list(solution.values())), str(solution))
    )

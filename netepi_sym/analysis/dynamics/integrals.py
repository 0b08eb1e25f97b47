"""What can be integrated: first integrals with logarithms, and one-dimensional systems in time."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from netepi_sym.analysis.dynamics.elimination import NoClosedFormError
from netepi_sym.analysis.dynamics.records import Result
from netepi_sym.analysis.dynamics.restriction import is_scalar, on_laws
from netepi_sym.analysis.dynamics.shapes import coefficients_of, neat, quadratic_roots
from netepi_sym.analysis.dynamics.spectra import fresh
from netepi_sym.analysis.findings import Finding, Kind
from netepi_sym.analysis.laws import conservation_laws
from netepi_sym.analysis.polynomials import factored, opaque_parts
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.passes import inline
from netepi_sym.rules import TIME


def first_integrals(equations: Equations) -> list[sp.Expr]:
    """The conserved combinations of counts and their logarithms, other than the linear ones."""
    if not is_scalar(equations):
        raise NoClosedFormError("the equations hold sums over an index")
    if equations.step is not None:
        raise NoClosedFormError("a map keeps only the linear laws")
    rates = inline(equations).rates
    candidates = {**rates, **{sp.log(y): rate / y for y, rate in rates.items() if rate != 0}}
    rows: dict[sp.Expr, list[sp.Expr]] = {}
    for column, change in enumerate(candidates.values()):
        for term in sp.Add.make_args(sp.expand(change, power_base=False, power_exp=False, log=False)):
            coefficient, varying = sp.factor_terms(term).as_independent(*rates, TIME, as_Add=False)
            rows.setdefault(varying, [sp.S.Zero] * len(candidates))[column] += coefficient
    matrix = DomainMatrix.from_Matrix(sp.Matrix(list(rows.values())), field=True, composite=True)
    found = []
    for weights in matrix.nullspace(divide_last=True).to_Matrix().tolist():
        if any(weights[len(rates) :]):
            found.append(sp.Add(*(factored(w) * x for w, x in zip(weights, candidates, strict=True))))
    return found


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourse(Result):
    """The solution of a one-dimensional system.

    Attributes:
        start: the symbol for the unknown at t = 0.
        shown: the unknown as a formula in t, or else t as a formula in the unknown.
        where: the constants in that formula.
        rate: for a logistic or exponential curve, the rate in its exponent.
    """

    record: Equations
    unknown: sp.Symbol
    start: sp.Symbol
    shown: sp.Eq
    where: Mapping[sp.Symbol, sp.Expr]
    shape: str
    rate: sp.Expr | None = None

    @property
    def equation(self) -> sp.Eq:
        """The solution with its constants written out."""
        return sp.Eq(self.shown.lhs, self.shown.rhs.xreplace(self.where), evaluate=False)

    @property
    def kind(self) -> Kind:
        """Whether it is a "closed form" or an "implicit equation"."""
        return "closed form" if self.shown.lhs == self.unknown else "implicit equation"

    @property
    def counts(self) -> dict[str, sp.Expr]:
        """The expected number of nodes in each state: in t for a closed form, otherwise in the unknown."""
        value = {self.unknown: self.equation.rhs} if self.kind == "closed form" else {}
        return {s: self.record.outputs[Unit((s,))].xreplace(value) for s in self.record.process.states}

    def finding(self) -> Finding:
        entries = {
            "solution": self.shown,
            **({"where": self.where} if self.where else {}),
            "shape": self.shape,
        }
        assumed = (
            f"{self.start} is {self.unknown} at t = 0, and the parameters are in no special relation.",
        )
        return Finding("solution", "Solution in time", self.kind, entries, assumed, equations=self.record)


def time_course(equations: Equations) -> TimeCourse:
    """Separate the variables of the one equation that the laws leave."""
    if not is_scalar(equations):
        raise NoClosedFormError("the equations hold sums over an index")
    if equations.step is not None:
        raise NoClosedFormError("the system is a map in discrete time")
    infected = [
        y for y in equations.rates if {*equations.variables[y].states} <= {*equations.process.infected}
    ]
    reduced = on_laws(equations, conservation_laws(equations), infected)
    if len(reduced.rates) != 1:
        raise NoClosedFormError(f"the laws leave {len(reduced.rates)} equations, not one")
    ((y, rate),) = reduced.rates.items()
    start = fresh(reduced, "y_0")
    if any(part.has(y) for part in opaque_parts(rate)):
        raise NoClosedFormError("the equation is not rational in its unknown")
    pace, own = factored(rate).as_independent(y, as_Add=False)
    if own.has(TIME):
        raise NoClosedFormError("time and the unknown do not separate")
    clock = _elapsed(pace.as_independent(TIME, as_Add=False)[1])
    own *= pace.as_independent(TIME, as_Add=False)[0]
    curve = _Curve(reduced, y, start, clock)
    if own.is_polynomial(y) and len(coefficients := [neat(c) for c in coefficients_of(own, y)]) <= 3:
        return curve.riccati(*[sp.S.Zero] * (3 - len(coefficients)), *coefficients)
    return curve.quadrature(own)


def _elapsed(pace: sp.Expr) -> sp.Expr:
    """The integral of a common factor of time, such as a seasonal rate."""
    total = (
        sp.integrate(pace, TIME, conds="none", risch=False, heurisch=False, meijerg=False)
        if pace != 1
        else TIME
    )
    if total.has(sp.Integral, sp.Piecewise, sp.I):
        raise NoClosedFormError("the rate has no elementary integral in time")
    return total - total.xreplace({TIME: sp.S.Zero})


class _Curve:
    """Solutions of dy/d(clock) = f(y), with names for their constants."""

    def __init__(self, record: Equations, unknown: sp.Symbol, start: sp.Symbol, clock: sp.Expr) -> None:
        self._record, self._y, self._start, self._clock = record, unknown, start, clock
        self._where: dict[sp.Symbol, sp.Expr] = {}

    def _named(self, name: str, value: sp.Expr) -> sp.Expr:
        if value.is_Atom:
            return value
        self._where[symbol := fresh(self._record, name)] = value
        return symbol

    def _result(self, left: sp.Expr, right: sp.Expr, shape: str, rate: sp.Expr | None = None) -> TimeCourse:
        shown = sp.Eq(left, right, evaluate=False)
        return TimeCourse(self._record, self._y, self._start, shown, self._where, shape, rate)

    def riccati(self, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> TimeCourse:
        """f = a·y² + b·y + c. Measured from a root, 1/y is linear."""
        y, start, clock = self._y, self._start, self._clock
        if a == 0 and b == 0:
            return self._result(y, start + c * clock, "linear")
        if a == 0:
            level, rate = self._named("K", neat(-c / b)), neat(-b)
            return self._result(
                y, level + (start - level) * sp.exp(-self._named("r", rate) * clock), "exponential", rate
            )
        low, high = [sp.S.Zero, -b / a] if c == 0 else map(neat, quadratic_roots(a, b, c)[::-1])
        base, rate = self._named("y_1", low), neat(a * (low - high))
        if rate == 0:
            return self._result(y, base + (start - base) / (1 - a * (start - base) * clock), "hyperbolic")
        height, decay = self._named("K", neat(high - low)), sp.exp(-self._named("r", rate) * clock)
        return self._result(y, base + height / (1 + (height / (start - base) - 1) * decay), "logistic", rate)

    def quadrature(self, rate: sp.Expr) -> TimeCourse:
        """The integral of 1/f, by its residues at simple roots."""
        y, roots = self._y, []
        above, below = sp.fraction(factored(rate))
        for factor in sp.Mul.make_args(above):
            first, *rest = coefficients_of(factor, y)
            if len(rest) > 2 or (factor.is_Pow and factor.has(y) and factor.exp > 1):
                raise NoClosedFormError("the equilibria are repeated roots, or roots of a cubic or worse")
            roots += quadratic_roots(first, *rest) if len(rest) == 2 else [neat(-c / first) for c in rest]
        if len(coefficients_of(below, y)) > len(roots):
            raise NoClosedFormError("its partial fractions have a polynomial part")
        scale, shape = (below / coefficients_of(above, y)[0]).as_independent(y, as_Add=False)
        names = [self._named(f"y_{number}", root) for number, root in enumerate(roots, 1)]
        terms = (
            shape.xreplace({y: x})
            * sp.log((y - x) / (self._start - x))
            / sp.Mul(*(x - z for z in names if z != x))
            for x in names
        )
        return self._result(self._clock, neat(scale) * sp.Add(*terms), "by quadrature")

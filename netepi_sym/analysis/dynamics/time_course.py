"""The solution in time of a system that its laws reduce to one equation."""

import contextlib
from collections.abc import Mapping

import sympy as sp

from netepi_sym.algebra.antiderivatives import antiderivative, exponential
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.ode_classes import Linear, linearised, separated
from netepi_sym.algebra.polynomials import coefficients_of, factored, most_terms, opaque_parts
from netepi_sym.algebra.simplify import low_degree_roots, neat, quadratic_roots
from netepi_sym.algebra.zero_testing import adds_to_zero
from netepi_sym.analysis.conservation_laws import with_laws
from netepi_sym.analysis.equilibria.invariant_sets import without
from netepi_sym.analysis.equilibria.restriction import on_laws, require_scalar
from netepi_sym.analysis.findings.finding import Finding, Kind
from netepi_sym.analysis.result_types import Result
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.rules import TIME

_MOST_TERMS = 400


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
        """A "closed form"; or an "implicit equation", which includes a formula that holds an integral."""
        explicit = self.shown.lhs == self.unknown and not self.equation.has(sp.Integral)
        return "closed form" if explicit else "implicit equation"

    @property
    def counts(self) -> dict[str, sp.Expr]:
        """The expected number of nodes in each state: in t where that is solved for, else in the unknown."""
        value = {self.unknown: self.equation.rhs} if self.shown.lhs == self.unknown else {}
        return {s: self.record.outputs[Unit((s,))].xreplace(value) for s in self.record.process.states}

    def finding(self) -> Finding:
        where = {"where": self.where} if self.where else {}
        entries = {"solution": self.shown, **where, "shape": self.shape}
        assumed = (
            f"{self.start} is {self.unknown} at t = 0, and the parameters are in no special relation.",
            "no count has reached 0 since then.",
        )
        return Finding("solution", "Solution in time", self.kind, entries, assumed, equations=self.record)


def time_course(equations: Equations) -> TimeCourse:
    """Solve the one equation that the laws leave, if it is separable, linear or of Bernoulli's type."""
    require_scalar(equations)
    if equations.step is not None:
        raise NoClosedFormError("the system is a map in discrete time")
    infected = set(equations.process.infected)
    kept = [y for y in equations.rates if infected.issuperset(equations.variables[y].states)]
    reduced = on_laws(with_laws(equations), kept)
    if len(reduced.rates) != 1:
        raise NoClosedFormError(f"the laws leave {len(reduced.rates)} equations, not one")
    ((y, rate),) = reduced.rates.items()
    if most_terms(rate) > _MOST_TERMS:
        raise NoClosedFormError("the equation is too long")
    course = _Solutions(reduced, y, fresh(reduced, "y_0")).solve(rate)
    if not _holds(course, rate):
        raise NoClosedFormError("the formula that was derived failed its check against the equation")
    return course


def _holds(course: TimeCourse, rate: sp.Expr) -> bool:
    """Whether a solution has the right value at t = 0, and the right rate of change."""
    y, (left, right) = course.unknown, course.equation.args
    start = sp.Tuple(left, -right).xreplace({y: course.start})
    start = start.xreplace(dict.fromkeys(start.atoms(sp.Integral), sp.S.Zero))
    # Along a solution, both sides change equally fast.
    rate = rate.xreplace({y: right}) if left == y else rate
    change = [left.diff(TIME), left.diff(y) * rate, -right.diff(TIME), -right.diff(y) * rate]
    # Adding 1 to each side gives the comparison a scale where both are 0.
    return adds_to_zero(change) and adds_to_zero([*without(start, {TIME}), sp.S.One, sp.S.NegativeOne])


def _elapsed(pace: sp.Expr) -> sp.Expr:
    """The integral from time 0 to t, which is left as an integral if no formula is found."""
    with contextlib.suppress(NoClosedFormError):
        total = antiderivative(pace, TIME)
        if not (first := without(total, {TIME})).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            return total - first
    if without(pace, {TIME}).has(sp.zoo, sp.nan):
        raise NoClosedFormError("a rate has no finite value at t = 0")
    earlier = sp.Symbol("t'")
    return sp.Integral(pace.xreplace({TIME: earlier}), (earlier, 0, TIME))


class _Solutions:
    """Solutions of one equation, with names for their constants. A separable one is dy/d(clock) = f(y)."""

    def __init__(self, record: Equations, unknown: sp.Symbol, start: sp.Symbol) -> None:
        self._record, self._y, self._start = record, unknown, start
        self._clock: sp.Expr = TIME
        self._where: dict[sp.Symbol, sp.Expr] = {}

    def solve(self, rate: sp.Expr) -> TimeCourse:
        """The solution by the first method that applies, explicit ones first."""
        y, factors = self._y, separated(rate, TIME, self._y)
        if factors:
            self._clock, own = _elapsed(factors[0]), factors[1]
            if own.is_polynomial(y) and len(coefficients := [neat(c) for c in coefficients_of(own, y)]) <= 3:
                return self.riccati(*[sp.S.Zero] * (3 - len(coefficients)), *coefficients)
        if linear := linearised(rate, TIME, y):
            return self.bernoulli(linear)
        if not factors:
            raise NoClosedFormError("the equation is not separable, linear or of Bernoulli's type")
        with contextlib.suppress(NoClosedFormError):
            return self.quadrature(own)
        self._where.clear()
        total = antiderivative(1 / own, y)
        return self._result(self._clock, total - total.xreplace({y: self._start}), "by quadrature")

    def bernoulli(self, linear: Linear) -> TimeCourse:
        """The linear equation of a power of y, by an integrating factor."""
        growth = exponential(gained := _elapsed(linear.gain))
        if gained.has(sp.Integral):
            raise NoClosedFormError("no formula was found for the integrating factor")
        added = self._named("Q", _elapsed(linear.source * exponential(-gained)))
        gap, growth = self._start - linear.origin, self._named("G", growth)
        if linear.power == 1:
            return self._result(self._y, linear.origin + growth * (gap + added), "by an integrating factor")
        # Taking the start out as a factor keeps its sign, whatever the power.
        ratio = (growth * (1 + added * gap**-linear.power)) ** (1 / linear.power)
        return self._result(self._y, linear.origin + gap * ratio, "by Bernoulli's substitution")

    def _named(self, name: str, value: sp.Expr) -> sp.Expr:
        """A symbol that stands for a constant, unless that is as short."""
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
            decay = sp.exp(-self._named("r", rate) * clock)
            return self._result(y, level + (start - level) * decay, "exponential", rate)
        low, high = [sp.S.Zero, -b / a] if c == 0 else map(neat, quadratic_roots(a, b, c)[::-1])
        base, rate = self._named("y_1", low), neat(a * (low - high))
        if rate == 0:
            return self._result(y, base + (start - base) / (1 - a * (start - base) * clock), "hyperbolic")
        height, decay = self._named("K", neat(high - low)), sp.exp(-self._named("r", rate) * clock)
        return self._result(y, base + height / (1 + (height / (start - base) - 1) * decay), "logistic", rate)

    def quadrature(self, rate: sp.Expr) -> TimeCourse:
        """The integral of 1/f, by its residues at simple roots."""
        y, (above, below) = self._y, sp.fraction(factored(rate))
        if any(part.has(y) for part in opaque_parts(rate)):
            raise NoClosedFormError("the equation is not rational in its unknown")
        factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(above))
        roots = [root for factor in factors for root in low_degree_roots(factor, y)]
        if not len(coefficients_of(below, y)) <= len(roots) == len(coefficients_of(above, y)) - 1:
            raise NoClosedFormError("it has repeated roots, roots of a cubic, or a polynomial part")
        scale, shape = (below / coefficients_of(above, y)[0]).as_independent(y, as_Add=False)
        names = [self._named(f"y_{number}", root) for number, root in enumerate(roots, 1)]
        residues = {x: shape.xreplace({y: x}) / sp.Mul(*(x - z for z in names if z != x)) for x in names}
        terms = (residue * sp.log((y - x) / (self._start - x)) for x, residue in residues.items())
        return self._result(self._clock, neat(scale) * sp.Add(*terms), "by quadrature")

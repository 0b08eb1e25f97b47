"""Antiderivatives by a few textbook rules, with limits on the size of the input and on the depth.

SymPy's `integrate` can run without end on short input. These rules cover what rates are made of:
powers, exponentials, sines, Gaussians, ratios of polynomials, and switches and ramps.
"""

import contextlib
from collections.abc import Iterator

import sympy as sp
from sympy.simplify.fu import TR8

from netepi_sym.algebra.budget import charge
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.linear_systems import solve_linear
from netepi_sym.algebra.polynomials import coefficients_of, factored, most_terms, opaque_parts, terms_of
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import is_small
from netepi_sym.rules.symbols import Above, Comparison, Magnitude

_MOST_OPERATIONS = 80
_MOST_TERMS = 60
_MOST_DEGREE = 5
_MOST_STEPS = 100
"""Bounds on an integrand's size and on the rules applied to it. A longer result would be of no use."""
_NOT_FOUND = "it needs an integral that the rules tried do not give"


def antiderivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A continuous function whose derivative by x is `expr`, for parameters in no special relation."""
    found = _Integrator().integral(expr, x)
    return found.xreplace({part: real_log(part.args[0]) for part in found.atoms(sp.log) if part.has(x)})


def real_log(expr: sp.Expr) -> sp.Expr:
    """log|expr|, written without an absolute value so that it can be differentiated."""
    if isinstance(expr, sp.exp):
        return expr.exp
    sign = Region().sign(expr)
    return sp.log(sign * expr) if sign else sp.log(expr**2) / 2


def exponential(expr: sp.Expr) -> sp.Expr:
    """exp(expr), with each multiple of a logarithm turned into a power."""
    logs = {part: sp.Dummy() for part in expr.atoms(sp.log)}
    rest, powers = expr.xreplace(logs), []
    for part, name in logs.items():
        powers.append(part.args[0] ** factored(rest.diff(name)))
        rest = rest.xreplace({name: sp.S.Zero})
    found = sp.Mul(*powers) * sp.exp(rest)
    return found.xreplace({name: part for part, name in logs.items()})


def is_short(expr: sp.Expr) -> bool:
    """Whether an expression may be multiplied out."""
    return is_small(expr, _MOST_OPERATIONS) and most_terms(expr) <= _MOST_TERMS


def _slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The slope of a straight line in x; None for anything else."""
    slope = expr.diff(x) if expr.has(x) and expr.is_polynomial(x) else x
    return None if slope.has(x) else slope


class _Integrator:
    """Applies the rules, and counts how often."""

    def __init__(self) -> None:
        self._steps = 0

    def integral(self, expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """The first rule that applies to each term decides."""
        charge(200)
        self._steps += 1
        constant, expr = expr.as_independent(x, as_Add=False)
        if not expr.has(x):
            return constant * expr * x
        if self._steps > _MOST_STEPS or not is_short(expr):
            raise NoClosedFormError(_NOT_FOUND)
        if not any(part.has(x) for part in opaque_parts(expr)):
            return constant * _of_rational(expr, x)
        if len(terms := _terms(expr, x)) > 1:
            return constant * sp.Add(*(self.integral(term, x) for term in terms))
        scale, term = terms[0].as_independent(x, as_Add=False)
        for rule in (self._switched, self._power_times, self._substituted):
            with contextlib.suppress(NoClosedFormError):
                return constant * scale * rule(term, x)
        raise NoClosedFormError(_NOT_FOUND)

    def _switched(self, term: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """A term that is switched on or off once: its integral is measured from that moment."""
        for factor in sp.Mul.make_args(term):
            switch, power = factor.as_base_exp()
            if isinstance(switch, Comparison) and power.is_positive:
                gap = switch.args[0] - switch.args[1]
                if slope := _slope(gap, x):
                    rest = self.integral(term / factor, x)
                    return switch * (rest - rest.xreplace({x: -gap.xreplace({x: sp.S.Zero}) / slope}))
        raise NoClosedFormError(_NOT_FOUND)

    def _power_times(self, term: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """A power of x, alone or times a logarithm, a Gaussian or a damped wave. Integration by parts."""
        power = term.as_powers_dict().get(x, sp.S.Zero)
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor.as_base_exp()[0] != x))
        if power.has(x):
            raise NoClosedFormError(_NOT_FOUND)
        if rest == 1:
            return x ** (power + 1) / (power + 1) if power != -1 else sp.log(x)
        if rest == sp.log(x) and power != -1:
            return x ** (power + 1) / (power + 1) * (rest - 1 / (power + 1))
        if power == 0:
            return _of_exponential(rest, x)
        if power not in range(_MOST_DEGREE + 1):
            raise NoClosedFormError(_NOT_FOUND)
        inner = _of_wave(rest, x)
        return x**power * inner - power * self.integral(x ** (power - 1) * inner, x)

    def _substituted(self, term: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """The chain rule in reverse."""
        u = sp.Dummy()
        for inner in dict.fromkeys(_inner_parts(term, x)):
            if slope := _slope(inner, x):
                line = (u - inner.xreplace({x: sp.S.Zero})) / slope
                changed = term.xreplace({inner: u}).xreplace({x: line}) / slope
            else:
                changed = (term / inner.diff(x)).subs(inner, u)
            if not changed.has(x, sp.zoo, sp.nan):
                with contextlib.suppress(NoClosedFormError):
                    return self.integral(changed, u).xreplace({u: inner})
        raise NoClosedFormError(_NOT_FOUND)


def _inner_parts(term: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """The parts of a term that are worth a try as the new variable of a substitution."""
    for part in sp.preorder_traversal(term):
        if part.is_Pow or isinstance(part, sp.exp | sp.log | sp.sin | sp.cos):
            inner = [part.base] if part.is_Pow else [part, part.args[0]]
            yield from (u for u in inner if u != x and u.has(x))


def _terms(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """A sum of terms with at most one exponential and one sine each, and with ramps as switches."""

    def plainer(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.Max | sp.Min):
            first, rest = part.args[0], part.func(*part.args[1:])
            ahead = Above(first, rest) if isinstance(part, sp.Max) else Above(rest, first)
            return rest + ahead * (first - rest)
        if isinstance(part, Magnitude):
            return (2 * Above(part.args[0], 0) - 1) * part.args[0]
        if isinstance(part, sp.tanh):
            return 1 - 2 / (1 + sp.exp(2 * part.args[0]))
        return sp.exp(part.exp * sp.log(part.base)) if part.is_Pow and part.exp.has(x) else part

    expr = expr.replace(lambda part: isinstance(part, sp.Expr) and part.has(x), plainer)
    # Denominators and the arguments of functions stay as they are written.
    whole = (part for part in expr.atoms(sp.Pow, sp.Function) if not (part.is_Pow and part.exp in range(9)))
    hidden = {part: sp.Dummy() for part in whole}
    if not is_short(expr):
        raise NoClosedFormError(_NOT_FOUND)
    total = sp.expand(expr.xreplace(hidden)).xreplace({name: part for part, name in hidden.items()})
    # A common denominator cancels again among the terms that share their functions of x.
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(total):
        functions = sp.Mul(*(f for f in sp.Mul.make_args(term) if any(p.has(x) for p in opaque_parts(f))))
        groups[functions] = groups.get(functions, 0) + term / functions
    terms = []
    for functions, ratio in groups.items():
        constant, ratio = factored(ratio).as_independent(x, as_Add=False)
        above, below = sp.fraction(ratio)
        terms += [_merged(constant * part / below * functions) for part in sp.Add.make_args(sp.expand(above))]
    return sp.Add.make_args(sp.Add(*terms))


def _merged(term: sp.Expr) -> sp.Expr:
    """A term with its exponentials joined into one, and its products of sines and cosines made sums."""
    waves = sp.Mul(*(f for f in sp.Mul.make_args(term) if isinstance(f.as_base_exp()[0], sp.sin | sp.cos)))
    rest = sp.powsimp(term / waves, combine="exp")
    return sp.Add(*(rest * wave for wave in sp.Add.make_args(TR8(waves))))


def _of_exponential(term: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A Gaussian, or else a damped wave."""
    if isinstance(term, sp.exp) and (slope := _slope(term.exp.diff(x), x)) and Region().sign(slope) == -1:
        centre, width = -term.exp.diff(x).xreplace({x: sp.S.Zero}) / slope, sp.sqrt(-2 / slope)
        return term.xreplace({x: centre}) * width * sp.sqrt(sp.pi) / 2 * sp.erf((x - centre) / width)
    return _of_wave(term, x)


def _of_wave(term: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """g = exp(kx)·cos(ωx + φ) obeys g'' − 2k·g' + (k² + ω²)·g = 0, which gives its integral."""
    slopes: dict[bool, sp.Expr] = {}
    for factor in sp.Mul.make_args(term):
        slope = _slope(factor.args[0], x) if isinstance(factor, sp.exp | sp.sin | sp.cos) else None
        if slope is None or isinstance(factor, sp.exp) in slopes:
            raise NoClosedFormError(_NOT_FOUND)
        slopes[isinstance(factor, sp.exp)] = slope
    growth, frequency = slopes.get(True, 0), slopes.get(False, 0)
    return (2 * growth * term - term.diff(x)) / (growth**2 + frequency**2) if frequency else term / growth


def _of_rational(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A ratio of polynomials, by partial fractions with undetermined coefficients.

    The integral is sought among the powers of x, the logarithms and inverse powers of the factors of
    the denominator, and the arctangents that belong to quadratic factors without a real root.
    """
    above, below = sp.fraction(factored(expr))
    top, bottom = (len(coefficients_of(side, x)) for side in (above, below))
    if max(top, bottom) > 2 * _MOST_DEGREE:
        raise NoClosedFormError(_NOT_FOUND)
    slopes = {x**power: power * x ** (power - 1) for power in range(1, top - bottom + 2)}
    for base, power in below.as_independent(x, as_Add=False)[1].as_powers_dict().items():
        slopes |= {f: f.diff(x) for f in [sp.log(base), *(base**-j for j in range(1, power))] if f.has(x)}
        match coefficients_of(base, x):
            case [a, b, c] if Region().sign(gap := factored(4 * a * c - b**2)) == 1:
                slopes[2 * sp.atan(base.diff(x) / sp.sqrt(gap)) / sp.sqrt(gap)] = 1 / base
    columns = [terms_of(part * below, [x]) for part in [*slopes.values(), expr]]
    rows = sp.Matrix([[column.get((j,), 0) for column in columns] for j in range(max(top, bottom))])
    if (weights := solve_linear(rows[:, :-1], list(rows[:, -1]))) is None:
        raise NoClosedFormError(_NOT_FOUND)
    return sp.Add(*map(sp.Mul, weights, slopes))

"""Interval arithmetic on formulas: bounds on an expression while some symbols run over intervals.

The bounds are formulas themselves, so every target prints them like any other expression. The methods
are the natural interval extension and the mean value form (Moore, Interval Analysis, 1966).
"""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import sympy as sp

from netepi_sym.equations.functions import Max, Min, Reciprocal
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.rules.evaluation import ZeroOrProduct
from netepi_sym.rules.symbols import TIME, AtLeast, Comparison, Magnitude, by_at_least

UNTIL = sp.Symbol("t(end)")
"""Where an interval that starts at t ends. No user can write this name."""

HUGE = sp.Float("1e300")
"""Stands for infinity in finite bounds, so that no target meets 0·∞ or an overflow."""

_TINY = 1 / HUGE
_LOG_HUGE = 690
"""The exponential of this is about 1e300, which is still finite."""


class Interval(NamedTuple):
    """Formulas for the lowest and the highest value of something."""

    low: sp.Expr
    high: sp.Expr

    @property
    def width(self) -> sp.Expr:
        """The distance between the two ends."""
        return self.high - self.low


class Enclosure:
    """Gives an expression's Interval while some symbols lie in theirs. Every other symbol is held fixed.

    Args:
        name: returns a symbol that stands for a formula. Naming each step keeps the bounds as long as
            the expression, where writing them out would double them at each level.
        spans: the Interval of each symbol that moves. By default, time runs from t to UNTIL.
        finite: whether the bounds stop at HUGE. Otherwise they and the spans may be infinite.
    """

    def __init__(
        self,
        name: Callable[[sp.Expr], sp.Expr],
        spans: Mapping[sp.Symbol, Interval] | None = None,
        *,
        finite: bool = True,
    ) -> None:
        self._define, self._finite = name, finite
        self._spans = {TIME: Interval(TIME, UNTIL)} if spans is None else spans
        self._known: dict[sp.Expr, Interval] = dict(self._spans)
        self._multiply = sp.Mul if finite else ZeroOrProduct

    def __call__(self, expr: sp.Expr) -> Interval:
        if expr not in self._known:
            bounds = self._extension(expr) if expr.has(*self._spans) else (expr, expr)
            self._known[expr] = Interval(*map(self._name, bounds))
        return self._known[expr]

    def tight(self, expr: sp.Expr) -> Interval:
        """The Interval, narrowed by the mean value form where t alone moves and occurs repeatedly.

        The natural extension treats each occurrence as independent, and so never sees that t − t is 0.
        """
        natural = self(expr)
        if not self._finite or self._spans.keys() != {TIME}:
            return natural
        if expr.count(TIME) < 2 or any(part.has(TIME) for part in expr.atoms(Comparison)):
            return natural
        times = self._spans[TIME]
        middle = self._name((times.low + times.high) / 2)
        at_middle = Enclosure(self._define, {TIME: Interval(middle, middle)})
        # Without room for rounding, terms that cancel would seem to have a sign, and to change it at random.
        rounding = sp.Add(*(magnitude(at_middle(term)).high for term in sp.Add.make_args(expr))) / 10**15
        slope = magnitude(self(derivative(expr, TIME))).high
        value, reach = at_middle(expr), self._name(slope * times.width / 2 + rounding)
        low, high = Max(natural.low, value.low - reach), Min(natural.high, value.high + reach)
        return Interval(self._name(low), self._name(high))

    def logarithm(self, expr: sp.Expr) -> Interval:
        """The Interval of log|expr|."""
        return Interval(*(self._name(self._log(x)) for x in magnitude(self.tight(expr))))

    def _name(self, expr: sp.Expr) -> sp.Expr:
        return expr if expr.is_Atom else self._define(expr)

    def _extension(self, expr: sp.Expr) -> Interval:
        if (step := by_at_least(expr)) is not None:
            return self(step)
        if isinstance(expr, Reciprocal):
            return self._power(self(expr.args[0]), sp.S.NegativeOne)
        if expr.is_Pow and expr.exp.has(*self._spans):
            return Interval(*map(self._exp, self._product(self.logarithm(expr.base), self(expr.exp))))
        if expr.is_Pow:
            return self._power(self(expr.base), expr.exp)
        if expr.is_Mul:
            fixed, moving = expr.as_independent(*self._spans, as_Add=False)
            factors = [*sp.Mul.make_args(moving), *([] if fixed == 1 else [fixed])]
            return functools.reduce(self._product, map(self, factors))
        lows, highs = zip(*map(self, expr.args), strict=True)
        if isinstance(expr, AtLeast):
            return Interval(AtLeast(lows[0], highs[1]), AtLeast(highs[0], lows[1]))
        if isinstance(expr, sp.sin | sp.cos):
            shift = sp.pi / 2 if isinstance(expr, sp.sin) else 0
            return _wave(Interval(lows[0], highs[0]), expr.func, shift)
        if isinstance(expr, Magnitude | sp.Abs):
            return magnitude(Interval(lows[0], highs[0]))
        # The remaining functions never fall as an argument rises.
        if choose := {"Min": Min, "Max": Max}.get(type(expr).__name__):
            return Interval(functools.reduce(choose, lows), functools.reduce(choose, highs))
        rising = {sp.Add: sp.Add, sp.tanh: sp.tanh, sp.exp: self._exp, sp.log: self._log}[expr.func]
        return Interval(rising(*lows), rising(*highs))

    def _product(self, first: Interval, second: Interval) -> Interval:
        if second.low.is_number and second.low == second.high and abs(second.low) <= 1e6:
            ends = [second.low * x for x in first]
            return Interval(*(ends if second.low > 0 else ends[::-1]))
        return self._hull([self._multiply(self._name(x), self._name(y)) for x in first for y in second])

    def _power(self, base: Interval, exponent: sp.Expr) -> Interval:
        """A power is monotonic on each side of 0, so its extremes are at the ends or next to 0."""
        above, below = (self._name(Min(base.high, Max(base.low, x))) for x in (0, -_TINY))
        if exponent.is_Integer and 0 < exponent <= 4:
            limit = HUGE ** (1 / exponent)
            return self._hull([self._name(self._within(x, limit)) ** exponent for x in (*base, above)])

        def raised(x: sp.Expr) -> sp.Expr:
            # A negative base has a whole exponent, and then cos(πp) is the sign of its power.
            sign = 1 + (1 - AtLeast(x, 0)) * (sp.cos(sp.pi * exponent) - 1)
            return self._multiply(sign, self._exp(self._multiply(exponent, self._log(Magnitude(x)))))

        return self._hull([raised(x) for x in (*base, above, below)])

    def _hull(self, values: list[sp.Expr]) -> Interval:
        named = [self._name(value) for value in dict.fromkeys(values)]
        low, high = functools.reduce(Min, named), functools.reduce(Max, named)
        return Interval(self._within(low, HUGE), self._within(high, HUGE))

    def _within(self, x: sp.Expr, limit: sp.Expr) -> sp.Expr:
        return Max(Min(x, limit), -limit) if self._finite else x

    def _exp(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(Min(x, _LOG_HUGE) if self._finite else x)

    def _log(self, x: sp.Expr) -> sp.Expr:
        return sp.log(Max(x, _TINY if self._finite else 0))


def magnitude(bounds: Interval) -> Interval:
    """The Interval of an absolute value."""
    return Interval(Max(Max(bounds.low, -bounds.high), 0), Max(-bounds.low, bounds.high))


def _wave(phase: Interval, function: Callable[[sp.Expr], sp.Expr], shift: sp.Expr) -> Interval:
    """Within half a period, a crest or a trough shows as a change in the sign of the slope."""
    first, last = (-sp.sin(x - shift) for x in phase)
    whole = AtLeast(phase.width, 3)
    crest = Max(whole, AtLeast(first, 0) * AtLeast(0, last))
    trough = Max(whole, AtLeast(0, first) * AtLeast(last, 0))
    ends = [function(x) for x in phase]
    # At an infinite phase the ends are NaN, and Python's min and max then return their first argument.
    return Interval(Min(1 - 2 * trough, Min(*ends)), Max(2 * crest - 1, Max(*ends)))

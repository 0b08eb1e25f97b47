"""What rates that depend on time can still do after some time, by interval arithmetic up to infinity.

An outbreak that has been seen to wane for a stretch of time is over if no rate can later favour it
more. That holds if each term in t has settled, repeats, or only ever moves against the infection.
"""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from netepi_sym.analysis.threshold.rate_scales import Range, Values, bounds
from netepi_sym.rules import DEGREE, TIME, Process, Transition, neighbours
from netepi_sym.rules.infection import rate_without

_SETTLED = 1e-6
"""A factor that stays within this share of its value counts as constant. A wave that so small a change
sets off would infect about the same share of the nodes."""
_NEGLIGIBLE = 1e-12
"""A rate whose integral over all later time is below this changes no count that is reported."""


@dataclass(frozen=True)
class LateRates:
    """The rules that matter to an outbreak, with the values of their parameters.

    Attributes:
        ended: the states that follow an infection and affect no other node.
    """

    process: Process
    rules: Collection[Transition]
    values: Values
    ended: Collection[str]

    @property
    def _local(self) -> dict[sp.Symbol, Range]:
        """The symbols that differ from node to node, with their ranges."""
        return dict.fromkeys([DEGREE, *map(neighbours, self.process.states)], (0.0, math.inf))

    def _late(self, expr: sp.Expr, begin: float) -> sp.Expr:
        """An expression from a time on, with a number for each part that is constant then."""
        if not expr.has(TIME) or expr == TIME:
            return expr
        low, high = self._over(expr, begin, math.inf)
        if low == high and math.isfinite(low):
            return sp.Float(low) if low else sp.S.Zero
        return expr.func(*(self._late(argument, begin) for argument in expr.args))

    def period(self, begin: float, end: float) -> float | None:
        """The period with which the rates repeat from `begin` on, or 0 if they need none.

        None if a rate may favour the infection more after `end` than it did since `begin`.
        """
        frequencies: list[float] = []
        for rule in self.rules:
            for term in sp.Add.make_args(self._late(rule.rate, begin)):
                if not term.has(TIME) or self._is_harmless(rule, term, begin, end):
                    continue
                waves = [x for x in term.atoms(sp.sin, sp.cos) if x.has(TIME)]
                slopes = [wave.args[0].diff(TIME) for wave in waves]
                others = term.xreplace({wave: sp.Dummy() for wave in waves})
                straight = all(wave.args[0].is_polynomial(TIME) for wave in waves)
                if others.has(TIME) or not straight or any(x.has(TIME, *self._local) for x in slopes):
                    return None
                frequencies += [abs(bounds(slope, {}, self.values)[0]) for slope in slopes]
        return _common_period([frequency for frequency in frequencies if frequency])

    def _is_harmless(self, rule: Transition, term: sp.Expr, begin: float, end: float) -> bool:
        """Whether a term of a rate has settled, has faded, or after `end` only ever hinders the infection."""
        clock, local = term.as_independent(*self._local, as_Add=False)
        if local.has(TIME):
            return False
        pieces = list(self._pieces(clock, begin))
        low, high = min(x[0] for _, x in pieces), max(x[1] for _, x in pieces)
        if math.isfinite(high - low) and high - low <= _SETTLED * abs(low):
            return True
        if sum(length * max(-x[0], x[1]) for length, x in pieces) <= _NEGLIGIBLE:
            return True
        if self._over(local, begin, math.inf)[0] < 0:
            return False
        infected = self.process.infected
        seen, later = self._over(clock, begin, end), [x for _, x in self._pieces(clock, end)]
        if rule.source in infected:
            return rule.target in self.ended and all(x[0] >= seen[1] for x in later)
        contagious = rate_without(local, infected) == 0
        return contagious and rule.target in infected and all(x[1] <= seen[0] for x in later)

    def _pieces(self, clock: sp.Expr, begin: float) -> Iterator[tuple[float, Range]]:
        """The lengths and bounds of stretches that cover all time from `begin`, as far as floats reach.

        Short stretches keep the bounds on a product such as t·exp(−t) tight, and so does writing a
        rational function in 1/t.
        """
        inverted = clock.replace(
            lambda part: part.is_Mul and part.has(TIME) and part.is_rational_function(TIME), _in_inverse_time
        )
        powers = (*range(8), 12, 16, 24, 32, 48, 64, 128, 256, 512)
        for low, high in itertools.pairwise([*(min(begin * 2.0**x, 1e308) for x in powers), 1e308]):
            first, second = self._over(clock, low, high), self._over(inverted, low, high)
            found = max(first[0], second[0]), min(first[1], second[1])
            yield high - low, found if found[0] <= found[1] else (-math.inf, math.inf)

    def _over(self, expr: sp.Expr, begin: float, end: float) -> Range:
        return bounds(expr, {**self._local, TIME: (begin, end)}, self.values)


def _in_inverse_time(expr: sp.Expr) -> sp.Expr:
    inverse = sp.Dummy()
    return sp.together(expr.xreplace({TIME: 1 / inverse})).xreplace({inverse: 1 / TIME})


def _common_period(frequencies: list[float]) -> float | None:
    """Of waves with some angular frequencies: 0 for no wave, and None if they have none."""
    if not frequencies:
        return 0.0
    ratios = [frequency / min(frequencies) for frequency in frequencies]
    fractions = [Fraction(ratio).limit_denominator(100) for ratio in ratios]
    if not all(math.isclose(a, b, rel_tol=1e-12) for a, b in zip(ratios, fractions, strict=True)):
        return None
    return 2 * math.pi / min(frequencies) * math.lcm(*(fraction.denominator for fraction in fractions))

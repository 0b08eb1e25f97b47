"""The signs of a seed's growth along one parameter, and the places where they change."""

import itertools
import math
from collections.abc import Callable, Iterable

from scipy import optimize

from netepi_sym.analysis.threshold.seed import Growth
from netepi_sym.errors import InputError, NetepiError, NotApplicableError, SolveError

Bracket = tuple[float, float]
_MOST_EXTREMA, _MOST_ROOTS = 6, 8


class Search:
    """The growth at the values tried so far.

    Attributes:
        known: the values at which its sign is certain. The rate is 0 on a flat stretch.
        failed: those at which the rates are not valid, or the growth was not found, with the reason.
    """

    def __init__(self, grow: Callable[[float], Growth]) -> None:
        self._grow = grow
        self._tried: dict[float, Growth] = {}
        self.known: dict[float, Growth] = {}
        self.failed: dict[float, NetepiError] = {}

    def attempt(self, value: float) -> bool:
        """Try a value, and say whether the sign there is known."""
        if value not in self._tried and value not in self.failed:
            try:
                self._tried[value] = growth = self._grow(value)
            except (InputError, NotApplicableError, SolveError) as error:
                self.failed[value] = error
                return False
            if growth.sign is not None:
                self.known[value] = growth
        return value in self.known

    def grows(self, value: float) -> bool:
        """Whether a seed grows at a known value."""
        return self.known[value].sign == 1

    def walk(self, values: Iterable[float], *, to_the_end: bool = False) -> None:
        """Try values in turn until a sign changes, or until several in a row tell nothing."""
        lost = 0
        for value in values:
            if lost >= 3 or (self.brackets() and not to_the_end):
                return
            invalid = not self.attempt(value) and isinstance(self.failed.get(value), InputError)
            lost = 0 if value in self.known else lost + (bool(self.known) and not invalid)

    def brackets(self) -> list[Bracket]:
        """The neighbouring values of which one grows and the other does not."""
        pairs = itertools.pairwise(sorted({*self.known, *self.failed}))
        return [x for x in pairs if self.known.keys() >= {*x} and self.grows(x[0]) != self.grows(x[1])]

    def approach_limits(self) -> None:
        """Halve the gaps between valid and invalid values, as at a probability of 1, until a sign changes."""
        for low, high in itertools.pairwise(sorted({*self.known, *self.failed})):
            if (low in self.known) != (high in self.known) and (low > 0) == (high > 0):
                good, bad = (low, high) if low in self.known else (high, low)
                # A value at which an iteration fails is slow to try, and its limit is not sharp.
                closest = 0.1 if isinstance(self.failed[bad], SolveError) else 1e-12
                while not self.brackets() and abs(good - bad) > closest * abs(good):
                    middle = _between(good, bad)
                    good, bad = (middle, bad) if self.attempt(middle) else (good, middle)

    def approach_extrema(self) -> None:
        """Look wherever growth comes towards 0 and turns back, since it may cross in a narrow range."""
        values, turns = sorted(self.known), []
        for three in zip(values, values[1:], values[2:], strict=False):
            before, here, after = (self.known[value] for value in three)
            if (three[0] > 0) == (three[2] > 0) and before.sign == here.sign == after.sign != 0:
                for measure in (_absolute, _relative):
                    if measure(here) < (1 - 1e-6) * min(measure(before), measure(after)):
                        turns.append((_relative(here), three, measure))
        for _, three, measure in sorted(turns, key=lambda turn: turn[0])[:_MOST_EXTREMA]:
            self._descend(*three, measure)

    def _descend(self, low: float, best: float, high: float, measure: Callable[[Growth], float]) -> None:
        """Narrow three values down to the minimum between them, or to a value of another sign."""
        sign = self.known[best].sign
        while high - low > 1e-8 * abs(best):
            value = _between(best, high if high - best > best - low else low)
            if not self.attempt(value) or self.known[value].sign != sign:
                return
            if measure(self.known[value]) < measure(self.known[best]):
                best, value = value, best
            low, high = (value, high) if value < best else (low, value)

    def roots(self) -> list[tuple[float, bool]]:
        """Where growth starts or stops, from 0 outwards, and whether a seed grows above each."""
        found = []
        for low, high in sorted(self.brackets(), key=lambda ends: abs(ends[0]))[:_MOST_ROOTS]:
            inside, outside = (high, low) if self.grows(high) else (low, high)
            if (root := self._root(inside, outside)) is not None:
                found.append((root, inside == high))
        return found

    def doubt(self, root: float) -> float:
        """The relative error that the tolerance of an iteration may have left in a root."""
        certain = (value for value, growth in self.known.items() if growth.sign and value != root)
        nearest = min(certain, key=lambda value: abs(value - root))
        growth = self.known[nearest]
        if not (growth.iterated and root):
            return 0.0
        return abs(growth.noise / growth.rate * (nearest / root - 1))

    def _root(self, inside: float, outside: float) -> float | None:
        """By Brent's method, between a value that grows and one that does not. None across a gap."""
        if (inside > 0) != (outside > 0):
            return 0.0 if abs(inside - outside) < 1e-300 else None
        while not 1 / 8 <= inside / outside <= 8 and self.attempt(middle := _between(inside, outside)):
            inside, outside = (middle, outside) if self.grows(middle) else (inside, middle)
        if self.known[outside].sign == 0:
            further = outside * (1.01 if abs(outside) > abs(inside) else 0.99)
            if not self.attempt(further) or self.known[further].sign != -1:
                return self._edge(inside, outside)
            outside = further
        # Brent's method multiplies values and rates, so both are brought to about 1.
        unit, end = self.known[inside].rate, outside / inside

        def rate(ratio: float) -> float:
            self.attempt(value := outside if ratio == end else ratio * inside)
            if value in self.failed:
                raise self.failed[value]
            return max(self._tried[value].rate / unit, -1e100)

        try:
            root = inside * optimize.brentq(rate, 1, end, xtol=1e-300, rtol=1e-13, maxiter=300)
        except (InputError, NotApplicableError):
            return None
        # The method stops at any 0, which may lie well inside a flat stretch.
        self.attempt(near := root + math.copysign(1e-6 * root, inside - root))
        if near not in self.known or self.grows(near) or abs(near - root) >= abs(inside - root):
            return root
        chord = unit * (near - root) / (inside - root)
        return self._edge(inside, near) if self.known[near].rate < 1e-3 * chord else root

    def _edge(self, inside: float, outside: float) -> float | None:
        """Where growth ends and a flat stretch begins, by bisection."""
        while abs(inside - outside) > 1e-13 * abs(inside):
            self.attempt(middle := _between(inside, outside))
            if middle in self.failed:
                return None
            stopped = middle in self.known and not self.grows(middle)
            inside, outside = (inside, middle) if stopped else (middle, outside)
        # Comparisons in rates allow for rounding, which is no part of the answer.
        return float(f"{inside:.12g}")


def _between(first: float, second: float) -> float:
    """The geometric mean of two values of one sign."""
    return math.copysign(math.sqrt(abs(first)) * math.sqrt(abs(second)), first)


def _absolute(growth: Growth) -> float:
    return abs(growth.rate)


def _relative(growth: Growth) -> float:
    return abs(growth.rate) / growth.speed if growth.speed else math.inf

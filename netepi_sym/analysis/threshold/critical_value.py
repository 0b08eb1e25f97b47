"""The threshold in a parameter, and R0, by a search for where a seed's growth changes sign."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp
from scipy import optimize

from netepi_sym.analysis.threshold.rate_scales import LARGEST, SMALLEST, rate_sizes, trial_values
from netepi_sym.analysis.threshold.seed import Growth, OutOfRangeError, Seed
from netepi_sym.errors import InputError, NetepiError, NotApplicableError, SolveError

_POWERS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 44, 64, 128, 256, 512, 1024, 2048)
"""Beyond its trial values, a search multiplies and divides by 2 to the power of each."""
_THOROUGH = 2000
"""Up to this many equations, a linear system is searched to both ends for further crossings."""
_MOST_EXTREMA, _MOST_ROOTS = 6, 8
"""How many turning points and changes of sign are refined. A periodic rate has no end of them."""


@dataclass(frozen=True)
class Crossing:
    """Where a seed's growth changes sign.

    Attributes:
        value: 0 or inf if it is known not to: the limit that the threshold has gone to.
        always: with no crossing, whether a seed grows everywhere rather than nowhere.
        others: further crossings.
        doubt: the relative error that rounding and iteration may have left in the value.
    """

    value: float
    always: bool | None = None
    others: tuple[float, ...] = ()
    doubt: float = 0.0


class NotFoundError(NotApplicableError):
    """A search that met no threshold, which does not show that there is none.

    Attributes:
        limit: the answer, should it be proved that there is none; None if the search has no clear one.
    """

    def __init__(self, message: str, limit: Crossing | None = None) -> None:
        super().__init__(message)
        self.limit = limit


def reproduction_number(seed: Seed) -> float:
    """R0: the number by which new infections must be divided for the seed to stop growing.

    For linear equations that is the spectral radius of the next-generation matrix F V⁻¹.
    """
    if (first := seed.grow()).rate == -math.inf:
        return 0.0
    if not first.linear and (parameter := seed.invasion.scales_r0):
        critical = crossing(seed, parameter).value
        return seed.values[parameter] / critical if critical else math.inf
    search = _Search(lambda factor: first if factor == 1 else seed.grow({seed.marker: factor}))
    for side in (-first.sign,) if first.sign else (1, -1):
        search.walk(2.0 ** (side * power) for power in _POWERS if power <= 256)
    search.approach_limits()
    if roots := search.roots():
        return 1 / roots[0]
    if search.failed and not first.linear:
        raise SolveError(
            "R0 was not found: dividing only the new infections upsets the ratios of counts that the closure "
            "relies on. Write every rate of contagion as a multiple of one parameter, or use the threshold."
        )
    if search.failed or not search.known:
        raise next(iter(search.failed.values()), SolveError("The rates are too far apart to find R0."))
    return math.inf if all(map(search.grows, search.known)) else 0.0


def crossing(seed: Seed, parameter: str) -> Crossing:
    """The threshold in a parameter. Negative values are tried only if no positive one is critical.

    Raises:
        NotFoundError: if the search meets none, and cannot itself show that there is none.
    """
    search = _Search(lambda value: seed.grow({parameter: value}))
    rates = [seed.invasion.following(parameter, rate) for rate in seed.rates]
    for sign in (1, -1):
        trials, start = trial_values(rates, sp.Symbol(parameter), seed.values, sign)
        search.walk_outwards(trials, start, thorough=seed.population.size <= _THOROUGH)
        # The parameter may also act through the closure, or on neighbourhoods other than the typical.
        for first, side in itertools.product([start, seed.values[parameter] or 1, 1], (1, -1)):
            powers = (math.log2(abs(first)) + side * power for power in _POWERS)
            search.walk(sign * 2.0 ** min(max(x, math.log2(SMALLEST)), math.log2(LARGEST)) for x in powers)
        search.approach_limits()
        if not search.brackets():
            search.approach_extrema()
        if roots := search.roots():
            return Crossing(roots[0], others=tuple(roots[1:]), doubt=search.doubt(roots[0]))
    return _without_crossing(search, seed, parameter, rates)


class _Search:
    """The growth at the values of one parameter that have been tried so far.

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
                self.known |= {} if growth.sign is None else {value: growth}
            except (InputError, NotApplicableError, SolveError) as error:
                self.failed[value] = error
        return value in self.known

    def grows(self, value: float) -> bool:
        """Whether a seed grows at a known value."""
        return self.known[value].sign == 1

    def brackets(self) -> list[tuple[float, float]]:
        """The neighbouring values of which one grows and the other does not."""
        pairs = itertools.pairwise(sorted({*self.known, *self.failed}))
        return [x for x in pairs if self.known.keys() >= {*x} and self.grows(x[0]) != self.grows(x[1])]

    def walk(self, values: Iterable[float], *, to_the_end: bool = False) -> None:
        """Try values in turn until a sign changes, or until three in a row tell nothing."""
        lost = 0
        for value in values:
            if lost >= 3 or (self.brackets() and not to_the_end):
                return
            invalid = not self.attempt(value) and isinstance(self.failed.get(value), InputError)
            lost = 0 if value in self.known else lost + (bool(self.known) and not invalid)

    def walk_outwards(self, trials: list[float], start: float, *, thorough: bool) -> None:
        """Walk both ways from one of some values, first on the side where growth comes nearer to 0."""
        middle = trials.index(start)
        sides = [trials[middle + 1 :], trials[:middle][::-1]]
        if self.attempt(start) and sides[0] and self.attempt(sides[0][0]):
            sides = sides if abs(self.known[sides[0][0]].rate) < abs(self.known[start].rate) else sides[::-1]
        thorough = thorough and all(growth.linear for growth in self.known.values()) and bool(self.known)
        for side in sides:
            self.walk(side, to_the_end=thorough)
        if thorough:
            self.approach_extrema()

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
                for measure in (lambda growth: abs(growth.rate), _relative):
                    if measure(here) < (1 - 1e-6) * min(measure(before), measure(after)):
                        turns.append((_relative(here), three, measure))
        for _, (low, best, high), measure in sorted(turns, key=lambda turn: turn[0])[:_MOST_EXTREMA]:
            # The larger gap is halved, until the minimum is reached or the sign changes.
            while high - low > 1e-8 * abs(best):
                value = _between(best, high if high - best > best - low else low)
                if not self.attempt(value) or self.known[value].sign != self.known[best].sign:
                    break
                if measure(self.known[value]) < measure(self.known[best]):
                    best, value = value, best
                low, high = (value, high) if value < best else (low, value)

    def roots(self) -> list[float]:
        """Where growth starts or stops, from 0 outwards.

        A negative value does not count if rates that are not valid cut it off from the positive ones.
        """
        brackets = sorted(self.brackets(), key=lambda ends: abs(ends[0]))[:_MOST_ROOTS]
        found = [self._root(*sorted(ends, key=self.grows)) for ends in brackets]
        invalid = [x for x, error in self.failed.items() if isinstance(error, InputError) and x < 0]
        lowest = max(invalid) if invalid and max(self.known, default=0) >= 0 else -math.inf
        return [root for root in found if root is not None and root >= lowest]

    def doubt(self, root: float) -> float:
        """The relative error that the noise in the growth rate may have left in a root."""
        certain = (value for value, growth in self.known.items() if growth.sign and value != root)
        growth = self.known[nearest := min(certain, key=lambda value: abs(value - root))]
        # The noise of a dense eigenvalue, 1e-14 of the speed, is a bound that is seldom reached.
        iterated = root and growth.noise > 1e-11 * growth.speed
        return abs(growth.noise / growth.rate * (nearest / root - 1)) if iterated else 0.0

    def _root(self, outside: float, inside: float) -> float | None:
        """By Brent's method, between a value that does not grow and one that does. None across a gap."""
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
            stopped = self.attempt(middle := _between(inside, outside)) and not self.grows(middle)
            if middle in self.failed:
                return None
            inside, outside = (inside, middle) if stopped else (middle, outside)
        # Comparisons in rates allow for rounding, which is no part of the answer.
        return float(f"{inside:.12g}")


def _between(first: float, second: float) -> float:
    """The geometric mean of two values of one sign."""
    return math.copysign(math.sqrt(abs(first)) * math.sqrt(abs(second)), first)


def _relative(growth: Growth) -> float:
    """The growth rate as a share of the gains and losses that it is the balance of."""
    return abs(growth.rate) / growth.speed if growth.speed else math.inf


def _without_crossing(search: _Search, seed: Seed, parameter: str, rates: list[sp.Expr]) -> Crossing:
    """The limit that the threshold has gone to, if the search shows that there is none."""
    if not search.known:
        raise next(
            iter(search.failed.values()), SolveError("The rates are too far apart to find a threshold.")
        )
    values = sorted(value for value in search.known if value > 0) or sorted(search.known)
    if any(map(search.grows, values)) and any(isinstance(x, OutOfRangeError) for x in search.failed.values()):
        # A rate that has underflowed to 0 is no flat stretch.
        values = [value for value in values if search.known[value].sign]
    growths, always = [search.known[value] for value in values], search.grows(values[0])
    best = min(growths, key=lambda growth: growth.noise)
    none = f"No threshold was found for {parameter} from {values[0]:.3g} to {values[-1]:.3g}"
    if any(search.grows(value) != always for value in values):
        raise NotFoundError(
            f"{none}. A small seed grows at some of those values and not at others, but its growth could "
            "not be followed between them. Check that the rates are valid there."
        )
    none += f": a small seed {'grows' if always else 'does not grow'}"
    transmits = parameter == seed.invasion.transmission
    steady = all(abs(x.rate - best.rate) <= 1e-9 * abs(x.rate) + x.noise for x in growths)
    if steady and not transmits and best.rate > -math.inf:
        raise NotFoundError(
            f"{none} at the same rate whatever {parameter} is there. Choose another parameter."
        )
    promotes = transmits or growths[-1].rate >= growths[0].rate
    limit = Crossing(0.0 if always == promotes else math.inf, always)
    # More transmission never hinders a seed, so only one end counts: the lowest if it grows, and else the
    # highest. That is the limit once transmission is negligible beside every other rate, or they beside it.
    end, symbol = {**seed.values, parameter: values[0 if always else -1]}, sp.Symbol(parameter)
    slower, faster = (
        rate_sizes([x for x in rates if x.has(symbol) == own], end) for own in (always, not always)
    )
    negligible = 1e7 * max(slower, default=0.0) < min(faster, default=math.inf)
    if best.rate == -math.inf or (negligible and parameter == seed.invasion.proportional_to):
        return limit
    raise NotFoundError(
        f"{none} at each value that was tried. That is no proof that there is none. Choose another "
        "parameter, or other values for the rest.",
        limit,
    )

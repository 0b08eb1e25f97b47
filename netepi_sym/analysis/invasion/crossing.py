"""The value of a parameter at which a seed's growth rate passes through 0."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from scipy import optimize

from netepi_sym.analysis.invasion.seed import Seed
from netepi_sym.errors import InputError, NetepiError, NotApplicableError, SolveError

_POWERS = (1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29)
"""The search tries its first value times 2 to the power of each, and divided by it."""
_THOROUGH = 2000
"""Up to this many equations, a linear system is searched to both ends for further crossings."""


@dataclass(frozen=True)
class Crossing:
    """Where growth changes sign.

    Attributes:
        value: 0 or inf if it does not: the limit that the threshold has gone to.
        above: whether a seed grows above the value, rather than below it.
        always: with no crossing, whether a seed grows everywhere rather than nowhere.
        others: further crossings.
    """

    value: float
    above: bool
    always: bool | None = None
    others: tuple[float, ...] = ()


def critical_value(seed: Seed, parameter: str) -> float:
    """The threshold in a parameter."""
    return crossing(seed, parameter).value


def reproduction_number(seed: Seed) -> float:
    """R0: the number by which new infections must be divided for the seed to stop growing.

    Where the first-order system is not linear, that would upset the proportions that the closure
    relies on. So they are held at their critical values, where there is a transmission rate to vary.
    """
    first = seed.grow()
    if (growth := first.rate) == -math.inf:
        return 0.0
    if not first.linear and (parameter := seed.invasion.proportional_to):
        critical = critical_value(seed, parameter)
        return seed.values[parameter] / critical if critical else math.inf
    search = _Search(lambda factor: seed.growth({seed.marker: factor}), {1.0: growth})
    for factor in (2.0 ** (-power if growth > 0 else power) for power in (*_POWERS, 36)):
        search(factor)
        if brackets := search.brackets():
            return 1 / search.root(*brackets[0])
    return math.inf if growth > 0 else 0.0


def crossing(seed: Seed, parameter: str) -> Crossing:
    """The threshold in a parameter. Negative values are tried only if no positive one is critical."""
    first = abs(seed.values[parameter]) or 1.0
    search = _Search(lambda value: seed.growth({parameter: value}), {})
    thorough = False
    for sign in (1, -1):
        for value in _outwards(search, sign * first):
            if search.attempt(value) and len(search.known) == 1:
                thorough = seed.population.size <= _THOROUGH and seed.grow({parameter: value}).linear
            if isinstance(search.error, SolveError):
                search.approach_limits()
            if search.brackets() and not thorough:
                break
        if not search.brackets():
            search.approach_limits()
        if brackets := search.brackets():
            roots = [search.root(*bracket) for bracket in brackets]
            return Crossing(roots[0], search.known[brackets[0][1]] > 0, others=tuple(roots[1:]))
    return _without_crossing(search, parameter, parameter == seed.invasion.transmission)


def _outwards(search: "_Search", first: float) -> Iterator[float]:
    """Values ever further from the first, beginning on the side where growth comes nearer to 0."""
    yield from (first, first / 2)
    here, lower = (abs(search.known.get(value, math.inf)) for value in (first, first / 2))
    for side in (-1, 1) if lower < here else (1, -1):
        yield from (first * 2.0 ** (side * power) for power in _POWERS)


def _without_crossing(search: "_Search", parameter: str, transmits: bool) -> Crossing:
    if search.error and (not search.known or isinstance(search.error, SolveError)):
        raise search.error
    values = sorted(value for value in search.known if value > 0) or sorted(search.known)
    rates = [search.known[value] for value in values]
    always = rates[0] > 0
    if not transmits and rates[0] > -math.inf and max(rates) - min(rates) <= 1e-9 * abs(rates[0]):
        raise NotApplicableError(
            f"A small seed {'grows' if always else 'does not grow'} at the same rate whatever {parameter} "
            "is, so there is no threshold in it. Choose another parameter."
        )
    promotes = transmits or rates[-1] >= rates[0]
    return Crossing(0.0 if always == promotes else math.inf, promotes, always)


class _Search:
    """Growth rates at the values tried so far. A value at which the rates are not valid is passed over."""

    def __init__(self, growth: Callable[[float], float], known: dict[float, float]) -> None:
        self._growth, self.known = growth, known
        self._failed: set[float] = set()
        self.error: NetepiError | None = None

    def __call__(self, value: float) -> float:
        if value not in self.known:
            self.known[value] = self._growth(value)
        return max(self.known[value], -1e100)

    def attempt(self, value: float) -> bool:
        if value not in self._failed:
            try:
                self(value)
            except (InputError, NotApplicableError, SolveError) as error:
                self._failed.add(value)
                self.error = self.error or error
        return value in self.known

    def approach_limits(self) -> None:
        """Halve the gaps between valid and invalid values, as at a probability of 1, until a sign changes."""
        for low, high in itertools.pairwise(sorted({*self.known, *self._failed})):
            if (low in self.known) != (high in self.known) and low * high > 0:
                good, bad = (low, high) if low in self.known else (high, low)
                while not self.brackets() and abs(good - bad) > 1e-6 * abs(good):
                    middle = (good + bad) / 2
                    good, bad = (middle, bad) if self.attempt(middle) else (good, middle)

    def brackets(self) -> list[tuple[float, float]]:
        pairs = itertools.pairwise(sorted(self.known))
        return [(low, high) for low, high in pairs if (self.known[low] > 0) != (self.known[high] > 0)]

    def root(self, low: float, high: float) -> float:
        return float(optimize.brentq(self, low, high, xtol=1e-300, rtol=1e-12, maxiter=300, disp=False))

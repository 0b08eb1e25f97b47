"""The value of a parameter at which a seed starts or stops growing."""

import math
from dataclasses import dataclass

import sympy as sp

from netepi_sym.analysis.threshold.rates import magnitude
from netepi_sym.analysis.threshold.search import Search
from netepi_sym.analysis.threshold.seed import OutOfRangeError, Seed
from netepi_sym.analysis.threshold.trials import LARGEST, SMALLEST, trial_values
from netepi_sym.errors import InputError, NotApplicableError, SolveError

_POWERS = (1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 44, 64, 128, 256, 512, 1024, 2048)
"""Beyond its trial values, a search multiplies and divides by 2 to the power of each."""
_THOROUGH = 2000
"""Up to this many equations, a linear system is searched to both ends for further crossings."""


@dataclass(frozen=True)
class Crossing:
    """Where growth changes sign.

    Attributes:
        value: 0 or inf if it is known not to: the limit that the threshold has gone to.
        above: whether a seed grows above the value, rather than below it.
        always: with no crossing, whether a seed grows everywhere rather than nowhere.
        others: further crossings.
        doubt: the relative error that an iteration may have left in the value.
    """

    value: float
    above: bool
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

    Where the first-order system is not linear, that would upset the proportions that the closure
    relies on. So they are held at their critical values, where there is a transmission rate to vary.
    """
    first = seed.grow()
    if first.rate == -math.inf:
        return 0.0
    if not first.linear and (parameter := seed.invasion.proportional_to):
        critical = crossing(seed, parameter).value
        return seed.values[parameter] / critical if critical else math.inf
    search = Search(lambda factor: first if factor == 1 else seed.grow({seed.marker: factor}))
    powers = [power for power in _POWERS if power <= 256]
    for side in (-1, 1) if first.sign == 1 else (1,) if first.sign == -1 else (1, -1):
        search.walk(2.0 ** (side * power) for power in (0, *powers))
    if roots := search.roots():
        return 1 / roots[0][0]
    if search.failed or not search.known:
        raise next(iter(search.failed.values()), SolveError("The rates are too far apart to find R0."))
    return math.inf if all(map(search.grows, search.known)) else 0.0


def crossing(seed: Seed, parameter: str) -> Crossing:
    """The threshold in a parameter. Negative values are tried only if no positive one is critical.

    Raises:
        NotFoundError: if the search meets none, and cannot itself show that there is none.
    """
    search = Search(lambda value: seed.grow({parameter: value}))
    rates = [seed.invasion.following(parameter, rate) for rate in seed.rates]
    for sign in (1, -1):
        trials, start = trial_values(rates, sp.Symbol(parameter), seed.values, sign)
        _try_all(search, trials, start, small=seed.population.size <= _THOROUGH)
        if not search.brackets():
            # The parameter may also act through the closure, or on neighbourhoods other than the typical.
            for first in dict.fromkeys([start, sign * abs(seed.values[parameter]) or sign, float(sign)]):
                search.walk(_outwards(first, 1))
                search.walk(_outwards(first, -1))
            search.approach_limits()
        if not search.brackets():
            search.approach_extrema()
        if roots := [root for root in search.roots() if _makes_sense(search, root[0])]:
            (value, above), *others = roots
            return Crossing(
                value, above, others=tuple(other for other, _ in others), doubt=search.doubt(value)
            )
    return _without_crossing(search, seed, parameter)


def _makes_sense(search: Search, value: float) -> bool:
    """Whether a value is not cut off from valid positive ones by rates that are negative or infinite."""
    invalid = (x for x, error in search.failed.items() if isinstance(error, InputError))
    return max(search.known) < 0 or not any(value < x < 0 for x in invalid)


def _try_all(search: Search, trials: list[float], start: float, *, small: bool) -> None:
    """Go outwards from the start, first on the side where growth comes nearer to 0."""
    middle = trials.index(start)
    sides = [trials[middle + 1 :], trials[:middle][::-1]]
    if search.attempt(start) and sides[0] and search.attempt(sides[0][0]):
        nearer = abs(search.known[sides[0][0]].rate) < abs(search.known[start].rate)
        sides = sides if nearer else sides[::-1]
    for side in sides:
        search.walk(side)
    if small and all(growth.linear for growth in search.known.values()):
        for side in sides:
            search.walk(side, to_the_end=True)
        search.approach_extrema()


def _outwards(first: float, side: int) -> list[float]:
    ends = math.log2(SMALLEST), math.log2(LARGEST)
    powers = (min(max(math.log2(abs(first)) + side * x, ends[0]), ends[1]) for x in (0, *_POWERS))
    return [math.copysign(2.0**power, first) for power in powers]


def _without_crossing(search: Search, seed: Seed, parameter: str) -> Crossing:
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
    tried = f"{parameter} from {values[0]:.3g} to {values[-1]:.3g}"
    if any(search.grows(value) != always for value in values):
        raise NotFoundError(
            f"No threshold was found for {tried}. A small seed grows at some of those values and not at "
            "others, but its growth could not be followed between them. Check that the rates are valid there."
        )
    fate = "grows" if always else "does not grow"
    transmits = parameter == seed.invasion.transmission
    steady = all(abs(x.rate - best.rate) <= 1e-9 * abs(x.rate) + x.noise for x in growths)
    if steady and not transmits and best.rate > -math.inf:
        raise NotFoundError(
            f"No threshold was found for {tried}: a small seed {fate} at the same rate whatever {parameter} "
            "is there. Choose another parameter."
        )
    promotes = transmits or growths[-1].rate >= growths[0].rate
    limit = Crossing(0.0 if always == promotes else math.inf, promotes, always)
    proportional = parameter == seed.invasion.proportional_to
    if best.rate == -math.inf or (
        proportional and _reaches_limit(seed, parameter, values[0 if always else -1], always)
    ):
        return limit
    raise NotFoundError(
        f"No threshold was found for {tried}: a small seed {fate} at each value that was tried. That is no "
        "proof that there is none. Choose another parameter, or other values for the rest.",
        limit,
    )


def _reaches_limit(seed: Seed, parameter: str, end: float, always: bool) -> bool:
    """Whether a search in the transmission rate has gone as far as that rate can matter.

    More transmission never hinders a seed, so only one end counts: the lowest if it grows, and else
    the highest. It is the limit once transmission is negligible beside every other rate, or they beside
    it. With no other rate, the parameter only sets the unit of time.
    """
    values, symbol = {**seed.values, parameter: end}, sp.Symbol(parameter)
    sizes = [(rate.has(symbol), float(magnitude(rate, values))) for rate in seed.rates]
    own, others = ([size for has, size in sizes if has == wanted and size] for wanted in (True, False))
    slower, faster = (own, others) if always else (others, own)
    return 1e7 * max(slower, default=0.0) < min(faster, default=math.inf)

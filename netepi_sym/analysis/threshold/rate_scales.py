"""How large the rates of the rules are, and the values of a parameter at which their ratios change.

Whether a seed grows depends on the ratios of the rates, and not on their unit or the parameter's. A
search or a horizon that is measured against these sizes has no unit of its own.
"""

import collections
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.equations.intervals import Enclosure, Interval
from netepi_sym.networks import Network
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import ZeroOrProduct, evaluated, evaluator
from netepi_sym.rules.symbols import Above, AtLeast, Comparison, Magnitude, Same, mentioned

Range = tuple[float, float]
Values = Mapping[str, Any]
"""What generated code takes, by name: the parameters, and the numbers and arrays of the network."""

SMALLEST, LARGEST = 2.0**-1020, 2.0**1020
"""The ends of a search, just inside the range of ordinary floating-point numbers."""
_WIDEST_RATIO = 44
"""In powers of 2. Rates that are further apart leave the slower one to rounding."""
_MOST_SPANS, _MOST_TRIALS = 400, 200
"""Bounds on the spans that are halved and the values that are tried, which a periodic rate would exceed."""

_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    **{function.__name__: function._imp_ for function in (Above, AtLeast, Same, Magnitude, ZeroOrProduct)},
}
"""NumPy's functions give inf where Python's raise. Min and max are Python's, as Enclosure expects."""


def typical_rates(rules: Iterable[Transition], process: Process, network: Network) -> list[sp.Expr]:
    """The rates of some rules at a node of mean degree, with none, one or all neighbours in each state."""
    degree, weight = network.quantity("n"), 1.0
    if network.weighted and (arcs := network.adjacency).nnz:
        degree, weight = arcs.nnz / arcs.shape[0], float(arcs.data.mean())
    found = (_typical(rule.rate, process.states, max(round(degree), 1), weight) for rule in rules)
    return list(dict.fromkeys(rate for rates in found for rate in rates))


@functools.lru_cache(maxsize=1024)
def _typical(rate: sp.Expr, states: tuple[str, ...], degree: int, weight: float) -> list[sp.Expr]:
    counts, unit = [neighbours(state) for state in mentioned(rate, states)], sp.Rational(weight)
    empty = {DEGREE: degree * unit, **dict.fromkeys(counts, 0)}
    filled = [empty | {count: number * unit} for count in counts for number in (1, degree)]
    mixed = empty | dict.fromkeys(counts, degree * unit / max(len(counts), 1))
    rates = (evaluated(rate, neighbourhood) for neighbourhood in (empty, *filled, mixed))
    return [x for x in rates if x != 0 and not x.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)]


def rate_sizes(rates: Iterable[sp.Expr], values: Values) -> list[float]:
    """The absolute values of some rates, other than those that are 0 or not finite."""
    return [size for rate in rates if 0 < (size := float(_magnitude(rate, values))) < math.inf]


def _magnitude(rate: sp.Expr, values: Values) -> np.ndarray:
    """The absolute value of a rate, which is inf or nan where Python's own arithmetic would raise."""
    given = {symbol.name: np.asarray(values[symbol.name], dtype=float) for symbol in rate.free_symbols}
    with np.errstate(all="ignore"):
        return np.abs(np.asarray(evaluator(rate)(given), dtype=float))


def bounds(expr: sp.Expr, spans: Mapping[sp.Symbol, Range], values: Values) -> Range:
    """Bounds on an expression, by interval arithmetic, while some symbols stay in their spans.

    The other symbols have their `values`.
    """
    symbols = tuple(sorted(expr.free_symbols, key=str))
    ends = np.array([spans[x] if x in spans else [values[x.name]] * 2 for x in symbols], dtype=float)
    with np.errstate(all="ignore"):
        low, high = map(float, _enclosure(expr, symbols, frozenset(spans))(*ends.flat))
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


@functools.lru_cache(maxsize=1024)
def _enclosure(
    expr: sp.Expr, symbols: tuple[sp.Symbol, ...], moving: frozenset[sp.Symbol]
) -> Callable[..., Range]:
    """An expression's bounds, as a function of the two ends of each of its symbols."""
    if expr.has(sp.nan, sp.zoo, sp.I):
        return lambda *_: (-math.inf, math.inf)
    ends = {symbol: Interval(*sp.symbols(f"low{i} high{i}")) for i, symbol in enumerate(symbols)}
    steps: dict[sp.Expr, sp.Symbol] = {}
    enclose = Enclosure(
        lambda step: steps.setdefault(step, sp.Symbol(f"step{len(steps)}")),
        {ends[symbol].low: ends[symbol] for symbol in moving & ends.keys()},
        finite=False,
    )
    result = tuple(enclose(expr.xreplace({symbol: span.low for symbol, span in ends.items()})))
    return sp.lambdify(
        [end for span in ends.values() for end in span],
        result,
        [_FUNCTIONS, "math"],
        cse=lambda _: ([(symbol, step) for step, symbol in steps.items()], result),
    )


def trial_values(
    rates: Sequence[sp.Expr], parameter: sp.Symbol, values: Values, sign: int
) -> tuple[list[float], float]:
    """The values of one sign that a search for a threshold tries, and the one at which it starts.

    They cover all of floating point's range in order of size, one `_distances` step apart. The start
    is where the rates are most alike, so that rounding hides none of them.
    """
    varying = [rate.has(parameter) for rate in rates]

    def levels(sizes: np.ndarray) -> np.ndarray:
        """The binary logarithm of each rate at each size."""
        rows = [_magnitude(rate, {**values, parameter.name: sign * sizes}) + 0 * sizes for rate in rates]
        with np.errstate(all="ignore"):
            return np.log2(np.array(rows).reshape(len(rates), sizes.size))

    parts = {x for rate in rates for x in (rate, *rate.atoms(sp.Function, sp.Pow)) if x.has(parameter)}
    hidden = [size for part in parts for size in _bumps(part, parameter, values, sign)]
    sizes = np.union1d(2.0 ** np.arange(-1020, 1021, 4), hidden)
    steps = _distances(levels(sizes), varying)
    for _ in range(24):
        if not (wide := np.flatnonzero(steps > 0.5)[:_MOST_TRIALS]).size:
            break
        sizes = np.union1d(sizes, np.sqrt(sizes[wide]) * np.sqrt(sizes[wide + 1]))
        steps = _distances(levels(sizes), varying)
    marks = np.diff(np.floor(np.cumsum(np.minimum(steps, 1))), prepend=0) > 0
    # Both sides of a jump are tried, and the middle between two. Periodic rates need a limit.
    jumps = sizes[:-1][steps >= 1]
    sizes = np.unique([*sizes[1:][marks], *jumps, *np.sqrt(jumps[1:]) * np.sqrt(jumps[:-1])])[:_MOST_TRIALS]
    sizes = sizes if sizes.size else np.ones(1)
    found = levels(sizes)
    usable = np.isfinite(found)
    highest, lowest = (np.where(usable, side * found, -np.inf).max(0, initial=-1e4) for side in (1, -1))
    unlike = np.where(usable.any(axis=0), highest + lowest, 0) + _WIDEST_RATIO * (~usable).sum(axis=0)
    return (sign * np.union1d(sizes, [SMALLEST, LARGEST])).tolist(), float(sign * sizes[np.argmin(unlike)])


def _distances(levels: np.ndarray, varying: Sequence[bool]) -> np.ndarray:
    """How far the rates move from each column to the next.

    A step of 1 is a factor of 2 between two rates that are alike, and a larger factor between those
    that are far apart. So is a rate that starts or stops.
    """
    steps = np.diff(np.isfinite(levels), axis=1).any(axis=0).astype(float)
    with np.errstate(invalid="ignore"):
        for row in levels[np.flatnonzero(varying)]:
            ratios = np.clip(row - levels, -_WIDEST_RATIO, _WIDEST_RATIO)
            moves = np.abs(np.diff(5 * np.arcsinh(ratios / 5), axis=1))
            steps = np.maximum(steps, np.nan_to_num(moves).max(axis=0))
    return steps


def _bumps(part: sp.Expr, parameter: sp.Symbol, values: Values, sign: int) -> Iterator[float]:
    """Sizes that close in on any jump or peak: spans are halved while their bounds exceed their ends."""

    def over(low: float, high: float) -> tuple[float, float]:
        return bounds(part, {parameter: (low, high) if sign > 0 else (-high, -low)}, values)

    spans = collections.deque([(SMALLEST, LARGEST)])
    for _ in range(_MOST_SPANS):
        if not spans:
            return
        low, high = spans.popleft()
        (least, most), ends = over(low, high), sorted([over(low, low)[0], over(high, high)[0]])
        jumps = isinstance(part, Comparison) and least < most
        if jumps or most > ends[1] + 0.1 * abs(ends[1]) or least < ends[0] - 0.1 * abs(ends[0]):
            middle = math.sqrt(low) * math.sqrt(high)
            if low < middle < high:
                yield middle
                spans += [(low, middle), (middle, high)]

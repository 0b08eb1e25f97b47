"""The values of a parameter that a search for its threshold tries.

Whether a seed grows depends on the ratios of the rates, and not on their unit or the parameter's. So
the trial values are spaced by how much those ratios change, over all of floating point's range.
"""

import collections
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from netepi_sym.analysis.threshold.rates import bounds, magnitude
from netepi_sym.rules.symbols import Comparison

SMALLEST, LARGEST = 2.0**-1020, 2.0**1020
_WIDEST_RATIO = 44
"""In powers of 2. Rates that are further apart leave the slower one to rounding."""
_MOST_SPANS, _MOST_TRIALS = 400, 200


def trial_values(
    rates: Sequence[sp.Expr], parameter: sp.Symbol, values: Mapping[str, float], sign: int
) -> tuple[list[float], float]:
    """Values of one sign in order of size, and the one among them at which the rates are most alike."""
    varying = [rate.has(parameter) for rate in rates]

    def levels(sizes: np.ndarray) -> np.ndarray:
        """The binary logarithm of each rate at each size."""
        rows = [magnitude(rate, {**values, parameter.name: sign * sizes}) + 0 * sizes for rate in rates]
        with np.errstate(all="ignore"):
            return np.log2(np.array(rows).reshape(len(rates), sizes.size))

    parts = {x for rate in rates for x in (rate, *rate.atoms(sp.Function, sp.Pow)) if x.has(parameter)}
    hidden = [size for part in parts for size in _bumps(part, parameter, values, sign)]
    sizes = np.union1d(2.0 ** np.arange(-1020, 1021, 4), hidden)
    steps = _distances(levels(sizes), varying)
    for _ in range(24):
        wide = np.flatnonzero(steps > 0.5)[:_MOST_TRIALS]
        if not wide.size:
            break
        sizes = np.union1d(sizes, np.sqrt(sizes[wide]) * np.sqrt(sizes[wide + 1]))
        steps = _distances(levels(sizes), varying)
    travelled = np.cumsum(np.minimum(steps, 1))
    marks = np.diff(np.floor(travelled), prepend=0) > 0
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


def _bumps(part: sp.Expr, parameter: sp.Symbol, values: Mapping[str, float], sign: int) -> Iterator[float]:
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

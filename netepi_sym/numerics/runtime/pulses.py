"""Integrating rates that depend on time, without stepping over a window or a narrow bump.

`activity(begin, end)` gives three numbers, from interval arithmetic on the rates. They are 0 if no rate
jumps in that interval, if one step would see all its smooth bumps, and if no rate changes in it.
The compiled integrators run `next_stop` too, so it keeps to what Numba can compile.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from netepi_sym.numerics.runtime.integration import Advance, Constants, Functions, Settings, in_stage, joined


def next_stop(
    activity: Callable[..., Sequence[float]], c: object, t: float, end: float
) -> tuple[float, float]:
    """Where the stage that starts at t should end, and the longest step that is safe within it.

    The first is NaN if a comparison cannot be decided, because its sides are equal over a stretch.
    """
    stop = next_jump(activity, c, t, end)
    reach, longest, width, pieces = t + 10 * resolution(t, end), math.inf, stop - t, 0
    while reach < stop and pieces < 10_000:
        width, halved = min(2 * width, stop - reach), False
        while width > resolution(reach, end) and activity(reach, reach + width, c)[1]:
            width, halved = width / 2, True
        if halved:
            width = max(width, resolution(reach, end))
        # A restart costs about 30 steps. Take one once a common step would waste more than that.
        if pieces and reach + width - t > (4 * pieces + 30) * min(longest, width if halved else math.inf):
            break
        if halved:
            longest = min(longest, max(width, 50 * resolution(reach, end)))
        reach, pieces = reach + max(width, resolution(reach, end)), pieces + 1
    return reach if reach < stop else stop, longest


def next_jump(activity: Callable[..., Sequence[float]], c: object, t: float, end: float) -> float:
    """The first time after t at which a rate jumps or turns a corner, by bisection; else `end`."""
    reach, width = t + 10 * resolution(t, end), end - t
    for _ in range(10_000):  # past this many pieces, the integrator may as well catch up
        if reach >= end:
            break
        width = min(2 * width, end - reach)
        while activity(reach, reach + width, c)[0]:
            width /= 2
            if width < resolution(reach, end):
                # Two sides that only touch are equal to rounding for a while. Pass that in one go.
                width = 2 * width
                while activity(reach + 2 * width, reach + 3 * width, c)[0] and reach + width < end:
                    width *= 2
                    if width > 1e9 * resolution(reach, end) + 1e-6 * (end - t):
                        return math.nan
                return min(reach + width, end)
        reach += max(width, resolution(reach, end))
    # At a thousandth of the way, it is the bounds that are too loose to get through.
    return min(reach, end) if reach - t > 1e-3 * (end - t) else math.nan


def resolution(t: float, end: float) -> float:
    """How finely times near t are told apart: a hundred roundings, with a floor for t = 0."""
    return 2e-14 * abs(t) + 1e-25 * abs(end - t) + 1e-300


def undecided(time: float) -> ArithmeticError:
    """The error for a comparison whose result `next_stop` could not find."""
    return ArithmeticError(
        f"After t = {time:.6g}, the two sides of a comparison, abs, min or max in a rate stay equal to "
        "within rounding, so its jumps cannot be found. Write that rate more simply."
    )


def through_forcing(advance: Advance) -> Advance:
    """An integrator that restarts at each jump of a rate, and limits its steps near each bump."""

    def staged(
        functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        begin, pieces = float(times[0]), []
        for end in sorted({float(x) for x in (*c.switches, times[-1]) if begin < x <= times[-1]}):
            while begin < end:
                stop, longest = next_stop(functions.activity, c, begin, end)
                if math.isnan(stop):
                    raise undecided(begin)
                within = functions._replace(rhs=inside(functions.rhs, begin, stop))
                limited = settings._replace(longest=longest)
                y, piece = in_stage(advance, within, c, y, times, limited, begin, stop)
                begin = stop
                pieces.append(piece)
        return y, joined(pieces)

    return staged


def inside(rhs: Callable[..., np.ndarray], begin: float, end: float) -> Callable[..., np.ndarray]:
    """The right-hand side that holds within a stage, even at its ends and beyond them."""
    first, last = clear_of_jumps(begin, end)
    return lambda t, *others: rhs(min(max(t, first), last), *others)


def clear_of_jumps(begin: float, end: float) -> tuple[float, float]:
    """The first and last times of a stage that rounding cannot put on the other side of a jump."""
    half = (end - begin) / 2
    return begin + min(20 * resolution(begin, end), half), end - min(20 * resolution(end, begin), half)

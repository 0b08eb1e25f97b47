"""What the explicit and the implicit integrator share."""

import math
from typing import Any, NamedTuple

import numpy as np

from netepi_sym.numerics.native.primitives import call, jitable

DONE, STIFF, FAILED = 0, 1, 2
MOST_STEPS = 500_000
"""Between two output times."""


class Plan(NamedTuple):
    """The addresses of a model's kernels, and the lengths of its vectors on one network.

    `counts` says that no unknown should be negative. The last `groups` entries of `index` hold a record
    for each fragile state: the record's length, and where each array that counts the state starts and ends.
    """

    setup: int
    rhs: int
    outputs: int
    size: int
    switches: int
    reported: int
    work: int
    counts: bool
    groups: int = 0


@jitable
def padded(length: int) -> int:
    """A length rounded up to whole cache lines."""
    return (length + 7) & -8


def scratch_length(plan: Plan, vectors: int) -> int:
    """The room that `carve` needs, for the rest to hold some padded vectors."""
    return 24 + plan.size + plan.switches + plan.reported + plan.work + vectors * padded(plan.size)


@jitable
def carve(plan: Plan, scratch: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The parts of the scratch vector: the state, the switching times, one time's outputs, work, the rest.

    The state and the rest start on cache lines.
    """
    aligned = scratch[-(np.int64(scratch.ctypes.data) >> 3) & 7 :]
    first = plan.size + plan.switches
    second = first + plan.reported
    third = padded(second + plan.work)
    return (
        aligned[: plan.size],
        aligned[plan.size : first],
        aligned[first:second],
        aligned[second:third],
        aligned[third:],
    )


@jitable
def is_noise(plan: Plan, value: float, atol: float) -> bool:
    """Whether a count is negative only by the method's error. Left so, it could grow as an outbreak does."""
    return plan.counts & (value < 0) & (value > -10 * atol)


@jitable
def dead_group(plan: Plan, index: Any, y: Any, slope: Any, atol: float) -> int:
    """The place in `index` of a fragile state that is falling, and too low for its ratios to hold; or -1."""
    place = index.size - plan.groups
    while place < index.size:
        low, change = True, 0.0
        for part in range(place + 1, place + index[place], 2):
            i = index[part]
            while low and i < index[part + 1]:
                low, change, i = abs(y[i]) < 1e6 * atol, change + slope[i], i + 1
        if low and change < 0:
            return place
        place += index[place]
    return -1


@jitable
def clear_group(index: Any, place: int, vector: Any) -> None:
    """Set all of a fragile state's counts to 0."""
    for part in range(place + 1, place + index[place], 2):
        for i in range(index[part], index[part + 1]):
            vector[i] = 0.0


@jitable
def segment(switches: Any, t: float, end: float) -> tuple[float, float, float]:
    """Where a rate next jumps, and the first and last times before then that are clear of any jump."""
    stop = end
    for index in range(switches.size):
        if t < switches[index] < stop:
            stop = switches[index]
    margin = 4e-13 * max(abs(t), abs(stop)) if switches.size else 0.0
    return stop, t + margin, stop - margin


@jitable
def size_of(vector: Any, y: Any, rtol: float, atol: float) -> float:
    """A vector in units of the tolerance. Fourth powers keep a few nodes from being lost among many."""
    total = 0.0
    for i in range(y.size):
        total += (vector[i] / (atol + rtol * abs(y[i]))) ** 4
    return math.sqrt(math.sqrt(total / y.size))


@jitable
def first_step(slope: Any, y: Any, rtol: float, atol: float, span: float) -> float:
    """A step in which y changes by about a hundredth. Error control soon corrects it."""
    speed = size_of(slope, y, rtol, atol)
    guess = 0.01 * max(size_of(y, y, rtol, atol), 1.0) / speed
    return max(min(guess, 0.01 * span), 1e-12 * span) if math.isfinite(speed) else 1e-12 * span


@jitable
def too_short(step: float, t: float) -> bool:
    """Whether a step is lost in rounding."""
    return not step > 1e-15 * abs(t) + 1e-200


@jitable
def record(
    plan: Plan, t: float, y: Any, row: Any, memory: Any, counts: Any, column: int, atol: float
) -> bool:
    """Write the outputs at one time, and say whether they are finite."""
    call(plan.outputs, t, y, row, memory)
    total = 0.0
    for i in range(row.size):
        counts[i, column] = 0.0 if is_noise(plan, row[i], 1e3 * atol) else row[i]
        total += row[i]
    return math.isfinite(total)

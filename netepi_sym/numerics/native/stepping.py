"""What the explicit and the implicit integrator share."""

import math
from typing import NamedTuple

import numpy as np

from netepi_sym.numerics.native.primitives import call, jitable
from netepi_sym.numerics.native.shared_kernels import PROBE
from netepi_sym.numerics.runtime.pulses import clear_of_jumps

DONE, STIFF, FAILED, UNDECIDED, HALTED, OUT_OF_BAND = range(6)
"""How an integrator ends. After STIFF and OUT_OF_BAND, the solve goes on from the state that it left."""
MOST_STEPS = 500_000
"""Between two output times, within one stage."""


class Plan(NamedTuple):
    """The addresses of a model's kernels, and the lengths of its vectors on one network.

    `counts` says that no unknown should be negative. The last `groups` entries of `index` hold a record
    for each fragile state: the record's length, and where each array that counts the state starts and ends.
    From `first_block` on, it holds one for each of the `blocks` that are followed through troughs: its
    length, and the position of each member, as ~position for a member that is not a count.
    `next_stage` and `activity` are 0 unless a rate depends on time.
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
    blocks: int = 0
    first_block: int = 0
    next_stage: int = 0
    activity: int = 0


class Problem(NamedTuple):
    """Some points to solve at, with the memory to do it in.

    Attributes:
        points: a row of values for each point.
        counts: for each point, the outputs by time, to be filled.
        reached: for each point its status, its time, and how many columns of `counts` are filled.
        allowance: one number, the steps after which a point halts. Another thread may lower it.
    """

    plan: Plan
    data: np.ndarray
    indices: np.ndarray
    points: np.ndarray
    times: np.ndarray
    rtol: float
    atol: float
    scratch: np.ndarray
    counts: np.ndarray
    reached: np.ndarray
    allowance: np.ndarray


class Workspace(NamedTuple):
    """The parts of the scratch vector.

    Attributes:
        y, row, rest: the state, one time's outputs, and room for a method's own vectors.
        memory: the kernels' vectors work, data and index.
        switches: the times at which a rate is known to jump.
        floors: each unknown's absolute tolerance.
        depths: the logarithm of each unknown's stored size over its true one.
        ceilings: for each block, the size above which it has to be scaled back.
        probe: room for the search for the next stage.
        clock: a time at which to pause, and the time at which `depths` and the trends were set.
        detrending: what the kernel `detrended` reads, just before work. It starts with the trends.
    """

    y: np.ndarray
    row: np.ndarray
    rest: np.ndarray
    memory: tuple[np.ndarray, np.ndarray, np.ndarray]
    switches: np.ndarray
    floors: np.ndarray
    depths: np.ndarray
    ceilings: np.ndarray
    probe: np.ndarray
    clock: np.ndarray
    detrending: np.ndarray


@jitable
def padded(length: int) -> int:
    """A length rounded up to whole cache lines."""
    return (length + 7) & -8


def scratch_length(plan: Plan, vectors: int) -> int:
    """The room that `carve` needs, for the rest to hold some padded vectors."""
    small = plan.switches + plan.reported + plan.work + plan.blocks + 2 * PROBE
    return 32 + plan.size + small + (vectors + 3) * padded(plan.size)


@jitable
def carve(problem: Problem) -> Workspace:
    """Divide the scratch vector. The state and the rest start on cache lines.

    The switches follow the state, since `setup` writes both at once.
    """
    plan, n = problem.plan, padded(problem.plan.size)
    aligned = problem.scratch[-(np.int64(problem.scratch.ctypes.data) >> 3) & 7 :]
    row = plan.size + plan.switches
    clock = row + plan.reported
    work = clock + 2 + plan.size + 2
    probe = work + plan.work + plan.blocks
    floors = padded(probe + 2 * PROBE)
    return Workspace(
        aligned[: plan.size],
        aligned[row:clock],
        aligned[floors + 2 * n :],
        (aligned[work : work + plan.work], problem.data, problem.indices),
        aligned[plan.size : row],
        aligned[floors : floors + plan.size],
        aligned[floors + n : floors + n + plan.size],
        aligned[work + plan.work : probe],
        aligned[probe:floors],
        aligned[clock : clock + 2],
        aligned[clock + 2 : work],
    )


@jitable
def fit_tolerances(problem: Problem, space: Workspace, y: np.ndarray, new: np.ndarray) -> bool:
    """Give each block a tolerance relative to its size, and say whether no block needs rescaling.

    This is the compiled form of `through_troughs`, which can adjust a tolerance at every step.
    """
    plan, index, floors, atol, in_band = problem.plan, problem.indices, space.floors, problem.atol, True
    # An unknown that counts two strains takes the smaller tolerance, so a first pass resets them all.
    for resetting in (True, False):
        place = plan.first_block
        for block in range(plan.blocks):
            first, place, size = place + 1, place + index[place], 0.0
            for entry in range(first, first if resetting else place):
                if index[entry] >= 0:
                    size = max(size, abs(y[index[entry]]), abs(new[index[entry]]))
            in_band &= size == 0 or 1e-80 <= size <= space.ceilings[block]
            floor = problem.rtol * max(1e-2 * size, 1e-90)
            if resetting or floor < atol:
                for entry in range(first, place):
                    i = max(index[entry], ~index[entry])
                    floors[i] = atol if resetting else min(floors[i], floor)
    return in_band


@jitable
def is_noise(plan: Plan, value: float, atol: float) -> bool:
    """Whether a count is negative only by the method's error. Left so, it could grow as an outbreak does."""
    return plan.counts & (value < 0) & (value > -10 * atol)


@jitable
def dead_group(plan: Plan, index: np.ndarray, y: np.ndarray, slope: np.ndarray, atol: float) -> int:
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
def clear_group(index: np.ndarray, place: int, vector: np.ndarray) -> None:
    """Set all of a fragile state's counts to 0."""
    for part in range(place + 1, place + index[place], 2):
        for i in range(index[part], index[part + 1]):
            vector[i] = 0.0


@jitable
def next_segment(plan: Plan, space: Workspace, t: float, end: float) -> tuple[float, float, float, float]:
    """The end of the stage from t, its first and last times clear of any jump, and its longest step."""
    if not plan.activity:
        return end, t, end, math.inf
    switches, probe = space.switches, space.probe
    probe[0], probe[1] = end, plan.activity
    for i in range(switches.size):
        if t < switches[i] < probe[0]:
            probe[0] = switches[i]
    call(plan.next_stage, t, probe, probe[PROBE:], space.memory)
    earliest, latest = clear_of_jumps(t, probe[PROBE])
    return probe[PROBE], earliest, latest, probe[PROBE + 1]


@jitable
def size_of(vector: np.ndarray, y: np.ndarray, rtol: float, floors: np.ndarray) -> float:
    """A vector in units of the tolerance. Fourth powers keep a few nodes from being lost among many."""
    total = 0.0
    for i in range(y.size):
        total += (vector[i] / (floors[i] + rtol * abs(y[i]))) ** 4
    return math.sqrt(math.sqrt(total / y.size))


@jitable
def first_step(
    slope: np.ndarray, y: np.ndarray, rtol: float, floors: np.ndarray, t: float, stop: float
) -> float:
    """A step in which y changes by about a hundredth. Error control soon corrects it."""
    speed, least = size_of(slope, y, rtol, floors), max(1e-12 * (stop - t), 1e-13 * abs(t))
    guess = 0.01 * max(size_of(y, y, rtol, floors), 1.0) / speed
    return max(min(guess, 0.01 * (stop - t)), least) if math.isfinite(speed) else least


@jitable
def too_short(step: float, t: float) -> bool:
    """Whether a step is lost in rounding."""
    return not step > 1e-15 * abs(t) + 1e-200


@jitable
def record(problem: Problem, space: Workspace, y: np.ndarray, point: int, column: int) -> bool:
    """Write the outputs at one time, and say whether they are finite. This brings y to its true size."""
    plan, row, t = problem.plan, space.row, problem.times[column]
    for i in range(plan.size if plan.blocks else 0):
        if space.depths[i]:
            y[i] *= math.exp(space.detrending[i] * (t - space.clock[1]) - space.depths[i])
    call(plan.outputs, t, y, row, space.memory)
    total = 0.0
    for i in range(row.size):
        problem.counts[point, i, column] = 0.0 if is_noise(plan, row[i], 1e3 * problem.atol) else row[i]
        total += row[i]
    return math.isfinite(total)

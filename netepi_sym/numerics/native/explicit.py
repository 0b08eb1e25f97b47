"""The Dormand–Prince 5(4) pair with dense output. It stops where an implicit method would be faster."""

import math

import numpy as np
from scipy.integrate import RK45

from netepi_sym.numerics.native.primitives import borrowed, call, jitable
from netepi_sym.numerics.native.stepping import (
    DONE,
    FAILED,
    HALTED,
    MOST_STEPS,
    OUT_OF_BAND,
    STIFF,
    UNDECIDED,
    Control,
    Memory,
    Plan,
    carve,
    clear_group,
    dead_group,
    first_step,
    fit_tolerances,
    is_noise,
    next_segment,
    padded,
    record,
    too_short,
)

States = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The state at the start of a step, at one of its stages, and at its end."""

Slopes = tuple[np.ndarray, ...]
"""The right-hand side at each of a step's seven stages."""

VECTORS = 9
"""How many vectors of the state's length the method needs."""

A, B, C, E, P = (np.array(part, float) for part in (RK45.A, RK45.B, RK45.C, RK45.E, RK45.P))

_LENIENCE = 5.0
"""The estimate is of the fourth-order result's error, and the fifth-order one is kept. With this
factor on the tolerances, they give about the accuracy that they give with LSODA."""

_WORTH_SWITCHING = 1500
"""The implicit method takes over if stability, and not accuracy, would force this many more steps."""


def solve_points(
    plan: Plan,
    data: np.ndarray,
    index: np.ndarray,
    points: np.ndarray,
    times: np.ndarray,
    settings: tuple[float, float],
    scratch: np.ndarray,
    counts: np.ndarray,
    reached: np.ndarray,
    allowance: np.ndarray,
) -> int:
    """For each row of values, fill `counts` (outputs × times) and `reached` (status, time, columns filled).

    `settings` are rtol and atol. A point with columns already filled goes on from the state in `scratch`.
    A point halts after allowance[0] steps, which another thread may lower. Returns how many points were
    not finished, and leaves the last point's state in `scratch`.
    """
    data, index, points, times = borrowed((data, index, points, times))
    scratch, counts, reached, allowance = borrowed((scratch, counts, reached, allowance))
    y, control, row, work, rest = carve(plan, scratch)
    memory, n, unfinished = (work, data, index), padded(plan.size), 0
    slopes = (rest[:n], rest[n:], rest[2 * n :], rest[3 * n :], rest[4 * n :], rest[5 * n :], rest[6 * n :])
    states = (y, rest[7 * n :], rest[8 * n :])
    for point in range(points.shape[0]):
        status, t, filled = DONE, reached[point, 1], int(reached[point, 2])
        if not filled:
            for i in range(points.shape[1]):
                work[i] = points[point, i]
            t, filled = times[0], 1
            control.deadline[0] = math.inf
            call(plan.setup, t, y, y, memory)
            for i in range(y.size):
                control.floors[i], control.depths[i] = settings[1], 0.0
            for i in range(plan.blocks):
                control.ceilings[i] = math.inf
            if not record(plan, t, y, control, row, memory, counts[point], 0, settings[1]):
                status = FAILED
        if status == DONE:
            status, t, filled = _integrate(
                plan,
                memory,
                control,
                times,
                settings,
                states,
                slopes,
                row,
                counts[point],
                t,
                filled,
                allowance,
            )
        reached[point, 0], reached[point, 1], reached[point, 2] = status, t, filled
        unfinished += status != DONE
    return unfinished


@jitable
def _integrate(
    plan: Plan,
    memory: Memory,
    control: Control,
    times: np.ndarray,
    settings: tuple[float, float],
    states: States,
    k: Slopes,
    row: np.ndarray,
    counts: np.ndarray,
    t: float,
    filled: int,
    allowance: np.ndarray,
) -> tuple[int, float, int]:
    (rtol, atol), (y, trial, new), floors = settings, states, control.floors
    end, taken, stiff_steps, in_band = min(times[times.size - 1], control.deadline[0]), 0, 0, True
    while t < end:
        stop, earliest, latest, longest = next_segment(plan, memory, control, t, end)
        if math.isnan(stop):
            return UNDECIDED, t, filled
        call(plan.rhs, earliest, y, k[0], memory)
        h, before, steps = first_step(k[0], y, rtol, floors, t, stop), -9.0, 0
        while t < stop:
            h = min(h, longest)
            after = stop if t + 1.01 * h >= stop else t + h
            h, steps, taken = after - t, steps + 1, taken + 1
            if taken > allowance[0]:
                return HALTED, t, filled
            _attempt(plan.rhs, memory, t, h, earliest, latest, states, k)
            if plan.blocks:
                in_band = fit_tolerances(plan, memory[2], y, new, control, settings)
            error = _error(h / _LENIENCE, states, k, rtol, floors)
            # The logarithm of the error, which is a fourth power.
            now = 0.25 * math.log(error + 1e-40)
            if not error <= 1.0:
                h *= max(0.9 * math.exp(-0.2 * now), 0.2) if math.isfinite(error) else 0.2
                if too_short(h, t):
                    return FAILED, t, filled
                continue
            if steps & 3 == 0 and end - t > _WORTH_SWITCHING * h:
                stiff_steps = (
                    stiff_steps + 1
                    if h * _fastest_rate(states, k, rtol, floors) > 0.8
                    else max(stiff_steps - 1, 0)
                )
            while filled < times.size and times[filled] <= after:
                _interpolate((times[filled] - t) / h, h, y, k, trial)
                at_time = trial[: y.size]
                if not record(plan, times[filled], at_time, control, row, memory, counts, filled, atol):
                    return FAILED, t, filled
                filled, steps = filled + 1, steps & 3
            _accept(plan, states, k, floors)
            if plan.groups:
                _clear_dead(plan, memory, min(after, latest), y, k[0], atol)
            t, h, before = after, h * min(0.9 * math.exp(0.04 * before - 0.17 * now), 10.0), max(now, -9.0)
            if (stiff_steps >= 5 or steps > MOST_STEPS or not in_band) and t < end:
                return STIFF if in_band else OUT_OF_BAND, t, filled
            if too_short(h, t) and t < stop:
                return FAILED, t, filled
    return DONE, t, filled


@jitable
def _attempt(
    rhs: int, memory: Memory, t: float, h: float, earliest: float, latest: float, states: States, k: Slopes
) -> None:
    """The slopes of one step, and its result."""
    y, trial, new = states
    k0, k1, k2, k3, k4, k5, k6 = k
    for i in range(y.size):
        trial[i] = y[i] + h * A[1, 0] * k0[i]
    call(rhs, min(max(t + C[1] * h, earliest), latest), trial, k1, memory)
    for i in range(y.size):
        trial[i] = y[i] + h * (A[2, 0] * k0[i] + A[2, 1] * k1[i])
    call(rhs, min(max(t + C[2] * h, earliest), latest), trial, k2, memory)
    for i in range(y.size):
        trial[i] = y[i] + h * (A[3, 0] * k0[i] + A[3, 1] * k1[i] + A[3, 2] * k2[i])
    call(rhs, min(max(t + C[3] * h, earliest), latest), trial, k3, memory)
    for i in range(y.size):
        trial[i] = y[i] + h * (A[4, 0] * k0[i] + A[4, 1] * k1[i] + A[4, 2] * k2[i] + A[4, 3] * k3[i])
    call(rhs, min(max(t + C[4] * h, earliest), latest), trial, k4, memory)
    for i in range(y.size):
        slope = A[5, 0] * k0[i] + A[5, 1] * k1[i] + A[5, 2] * k2[i] + A[5, 3] * k3[i] + A[5, 4] * k4[i]
        trial[i] = y[i] + h * slope
    call(rhs, min(max(t + h, earliest), latest), trial, k5, memory)
    for i in range(y.size):
        new[i] = y[i] + h * (B[0] * k0[i] + B[2] * k2[i] + B[3] * k3[i] + B[4] * k4[i] + B[5] * k5[i])
    call(rhs, min(max(t + h, earliest), latest), new, k6, memory)


@jitable
def _error(h: float, states: States, k: Slopes, rtol: float, floors: np.ndarray) -> float:
    """The mean fourth power of a step's error, in units of the tolerance."""
    y, _, new = states
    k0, _, k2, k3, k4, k5, k6 = k
    total = 0.0
    for i in range(y.size):
        slope = E[0] * k0[i] + E[2] * k2[i] + E[3] * k3[i] + E[4] * k4[i] + E[5] * k5[i] + E[6] * k6[i]
        total += (h * slope / (floors[i] + rtol * max(abs(y[i]), abs(new[i])))) ** 4
    return total / y.size


@jitable
def _fastest_rate(states: States, k: Slopes, rtol: float, floors: np.ndarray) -> float:
    """The Jacobian's largest eigenvalue in size, estimated from two slopes at the same time.

    The weights let small unknowns count, since it may be they that hold the step back.
    """
    y, trial, new = states
    rise = run = 0.0
    for i in range(y.size):
        weight = 1.0 / (floors[i] + rtol * abs(new[i]))
        rise += (weight * (k[6][i] - k[5][i])) ** 2
        run += (weight * (new[i] - trial[i])) ** 2
    return math.sqrt(rise / run) if run > 0 else math.inf


@jitable
def _weight(stage: int, x: float) -> float:
    return x * (P[stage, 0] + x * (P[stage, 1] + x * (P[stage, 2] + x * P[stage, 3])))


@jitable
def _interpolate(x: float, h: float, y: np.ndarray, k: Slopes, out: np.ndarray) -> None:
    """The state at a fraction x of the step."""
    k0, _, k2, k3, k4, k5, k6 = k
    w0, w2, w3, w4, w5, w6 = (
        _weight(0, x),
        _weight(2, x),
        _weight(3, x),
        _weight(4, x),
        _weight(5, x),
        _weight(6, x),
    )
    for i in range(y.size):
        out[i] = y[i] + h * (w0 * k0[i] + w2 * k2[i] + w3 * k3[i] + w4 * k4[i] + w5 * k5[i] + w6 * k6[i])


@jitable
def _clear_dead(plan: Plan, memory: Memory, t: float, y: np.ndarray, slope: np.ndarray, atol: float) -> None:
    dead = dead_group(plan, memory[2], y, slope, atol)
    if dead >= 0:
        clear_group(memory[2], dead, y)
        call(plan.rhs, t, y, slope, memory)


@jitable
def _accept(plan: Plan, states: States, k: Slopes, floors: np.ndarray) -> None:
    """The last slope of one step is the first of the next."""
    y, _, new = states
    for i in range(y.size):
        y[i], k[0][i] = 0.0 if is_noise(plan, new[i], floors[i]) else new[i], k[6][i]

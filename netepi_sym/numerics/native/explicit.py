"""The Dormand–Prince 5(4) pair with dense output. It stops where an implicit method would be faster."""

import math
from typing import Any

import numpy as np
from scipy.integrate import RK45

from netepi_sym.numerics.native import stepping
from netepi_sym.numerics.native.primitives import borrowed, call, jitable
from netepi_sym.numerics.native.stepping import (
    DONE,
    FAILED,
    HALTED,
    OUT_OF_BAND,
    STIFF,
    UNDECIDED,
    Plan,
    Problem,
    Workspace,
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


def solve_points(plan_fields: tuple[Any, ...], *others: Any) -> int:
    """Integrate at each point of a Problem, and return how many were not finished.

    The Problem comes as its fields, since Numba takes microseconds to find the type of a named tuple.
    A point with columns already filled goes on from the state in the scratch vector, where the last
    point's state is left.
    """
    problem = Problem(Plan(*plan_fields), *borrowed(others))
    plan, reached, space, unfinished = problem.plan, problem.reached, stepping.carve(problem), 0
    for point in range(problem.points.shape[0]):
        status, t, filled = DONE, reached[point, 1], int(reached[point, 2])
        if not filled:
            for i in range(problem.points.shape[1]):
                space.memory[0][i] = problem.points[point, i]
            t, filled, space.clock[0] = problem.times[0], 1, math.inf
            call(plan.setup, t, space.y, space.y, space.memory)
            for i in range(plan.size):
                space.floors[i], space.depths[i] = problem.atol, 0.0
            for i in range(plan.blocks):
                space.ceilings[i] = math.inf
            status = DONE if stepping.record(problem, space, space.y, point, 0) else FAILED
        if status == DONE:
            status, t, filled = _integrate(problem, space, point, t, filled)
        reached[point, 0], reached[point, 1], reached[point, 2] = status, t, filled
        unfinished += status != DONE
    return unfinished


@jitable
def _integrate(
    problem: Problem, space: Workspace, point: int, t: float, filled: int
) -> tuple[int, float, int]:
    """Step from t for as long as this method suits. Returns the status, the time and the columns filled."""
    plan, times, rtol, floors, memory = problem.plan, problem.times, problem.rtol, space.floors, space.memory
    rest, n = space.rest, stepping.padded(plan.size)
    k = (rest[:n], rest[n:], rest[2 * n :], rest[3 * n :], rest[4 * n :], rest[5 * n :], rest[6 * n :])
    y, trial, new = states = (space.y, rest[7 * n :], rest[8 * n :])
    end, taken, stiff_steps, in_band = min(times[times.size - 1], space.clock[0]), 0, 0, True
    while t < end:
        stop, earliest, latest, longest = stepping.next_segment(plan, space, t, end)
        if math.isnan(stop):
            return UNDECIDED, t, filled
        call(plan.rhs, earliest, y, k[0], memory)
        h, before, steps = stepping.first_step(k[0], y, rtol, floors, t, stop), -9.0, 0
        while t < stop:
            h = min(h, longest)
            after = stop if t + 1.01 * h >= stop else t + h
            h, steps, taken = after - t, steps + 1, taken + 1
            if taken > problem.allowance[0]:
                return HALTED, t, filled
            _attempt(plan.rhs, memory, t, h, earliest, latest, states, k)
            if plan.blocks:
                in_band = stepping.fit_tolerances(problem, space, y, new)
            error = _error(h / _LENIENCE, states, k, rtol, floors)
            # The logarithm of the error, which is a fourth power.
            now = 0.25 * math.log(error + 1e-40)
            if not error <= 1.0:
                h *= max(0.9 * math.exp(-0.2 * now), 0.2) if math.isfinite(error) else 0.2
                if stepping.too_short(h, t):
                    return FAILED, t, filled
                continue
            if steps & 3 == 0 and end - t > _WORTH_SWITCHING * h:
                held_back = h * _fastest_rate(states, k, rtol, floors) > 0.8
                stiff_steps = stiff_steps + 1 if held_back else max(stiff_steps - 1, 0)
            while filled < times.size and times[filled] <= after:
                _interpolate((times[filled] - t) / h, h, y, k, trial)
                if not stepping.record(problem, space, trial, point, filled):
                    return FAILED, t, filled
                filled, steps = filled + 1, steps & 3
            for i in range(y.size):  # the last slope of one step is the first of the next
                y[i], k[0][i] = 0.0 if stepping.is_noise(plan, new[i], floors[i]) else new[i], k[6][i]
            dead = stepping.dead_group(plan, problem.indices, y, k[0], problem.atol)
            if dead >= 0:
                stepping.clear_group(problem.indices, dead, y)
                call(plan.rhs, min(after, latest), y, k[0], memory)
            t, h, before = after, h * min(0.9 * math.exp(0.04 * before - 0.17 * now), 10.0), max(now, -9.0)
            if (stiff_steps >= 5 or steps > stepping.MOST_STEPS or not in_band) and t < end:
                return STIFF if in_band else OUT_OF_BAND, t, filled
            if stepping.too_short(h, t) and t < stop:
                return FAILED, t, filled
    return DONE, t, filled


@jitable
def _attempt(
    rhs: int,
    memory: tuple[np.ndarray, ...],
    t: float,
    h: float,
    earliest: float,
    latest: float,
    states: States,
    k: Slopes,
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
    w0, w2, w3 = _weight(0, x), _weight(2, x), _weight(3, x)
    w4, w5, w6 = _weight(4, x), _weight(5, x), _weight(6, x)
    for i in range(y.size):
        out[i] = y[i] + h * (w0 * k0[i] + w2 * k2[i] + w3 * k3[i] + w4 * k4[i] + w5 * k5[i] + w6 * k6[i])

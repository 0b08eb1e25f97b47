"""Backward differentiation formulas of orders 1 to 5, for stiff problems.

The solution's history is held as backward differences at the current step size. Row j of
`history` is the jth difference, and the two rows past the order estimate the error of its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from netepi_sym.numerics.native import linear, stepping
from netepi_sym.numerics.native.primitives import borrowed, call, jitable
from netepi_sym.numerics.native.stepping import (
    DONE,
    FAILED,
    HALTED,
    OUT_OF_BAND,
    UNDECIDED,
    Problem,
    Workspace,
)

Vectors = tuple[np.ndarray, ...]
"""The state, its change in a step, a slope, the known part of the formula, and the error weights."""

_TOP_ORDER = 5
"""Backward differentiation formulas of higher order are stable in too small a region."""
_STEP_COST = 50
"""How many explicit steps one with a factorisation counts as, against the allowance."""
HISTORY = _TOP_ORDER + 3
_HARMONIC = np.append(0.0, np.cumsum(1 / np.arange(1, _TOP_ORDER + 1)))


class Newton(NamedTuple):
    """The address of the kernel `jacobian`, and the matrix that it fills."""

    jacobian: int
    pattern: linear.Pattern
    matrix: linear.Matrix


def finish(
    problem: Problem, newton: Newton, history: np.ndarray, t: float, filled: int
) -> tuple[int, float, int]:
    """Go on with one point from the state that the explicit method left, and end as that method does."""
    problem, newton, history = borrowed((problem, newton, history))
    plan, times, rtol, space = problem.plan, problem.times, problem.rtol, stepping.carve(problem)
    rest, n, floors, memory = space.rest, plan.size, space.floors, space.memory
    vectors = (space.y, rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n], rest[3 * n : 4 * n])
    y, change, slope, _, weights = vectors
    end, taken, in_band = min(times[times.size - 1], space.clock[0]), 0, True
    while t < end:
        stop, earliest, latest, longest = stepping.next_segment(plan, space, t, end)
        if math.isnan(stop):
            return UNDECIDED, t, filled
        call(plan.rhs, earliest, y, slope, memory)
        h, order, alike, growth, stale = stepping.first_step(slope, y, rtol, floors, t, stop), 1, 0, 1.0, True
        steps = 0
        for i in range(n):
            history[0, i], history[1, i] = y[i], h * slope[i]
        while t < stop:
            wanted = min(h * growth, longest)
            after = stop if t + 1.01 * wanted >= stop else t + wanted
            if after == stop or wanted != h:
                wanted = after - t
                _rescale(history, order, wanted / h)
                h, alike, stale = wanted, 0, True
            steps, taken = steps + 1, taken + _STEP_COST
            if taken > problem.allowance[0]:
                return HALTED, t, filled
            if steps > stepping.MOST_STEPS or (after < stop and stepping.too_short(h, t)):
                return FAILED, t, filled
            c, when = h / _HARMONIC[order], min(max(after, earliest), latest)
            _predict(history, order, vectors)
            if plan.blocks:
                in_band = stepping.fit_tolerances(problem, space, history[0], y)
            for i in range(n):
                weights[i] = 1.0 / (floors[i] + rtol * abs(y[i]))
            if stale:
                _linearise(newton, space, when, c)
            if not _correct(problem, space, newton, vectors, when, c):
                growth, stale = 0.25 if stale else 1.0, True
                continue
            error = stepping.size_of(change, y, rtol, floors) / (order + 1)
            if not error <= 1.0:
                growth = max(0.2, 0.8 * error ** (-1 / (order + 1)))
                continue
            _advance(plan, history, order, change, floors)
            t, alike, growth, stale = after, alike + 1, 1.0, False
            while filled < times.size and times[filled] <= t:
                _interpolate(history, order, (times[filled] - t) / h, slope)
                if not stepping.record(problem, space, slope, 0, filled):
                    return FAILED, t, filled
                filled, steps = filled + 1, 0
            dead = stepping.dead_group(plan, problem.indices, history[0], history[1], problem.atol)
            if dead >= 0:
                for j in range(HISTORY):
                    stepping.clear_group(problem.indices, dead, history[j])
                stale = True
            if not in_band and t < end:
                break
            if alike > order:
                before = order
                order, growth = _choose(history, order, y, rtol, floors)
                if order != before:
                    alike, stale = 0, True
        for i in range(n):
            y[i] = history[0, i]
        if not in_band and t < end:
            return OUT_OF_BAND, t, filled
    return DONE, t, filled


@jitable
def _basis(order: int, x: float) -> float:
    """The weight of a backward difference in the polynomial through the history, x steps from its end."""
    weight = 1.0
    for j in range(order):
        weight *= (x + j) / (j + 1)
    return weight


@jitable
def _interpolate(history: np.ndarray, order: int, x: float, out: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = history[0, i]
    for j in range(1, order + 1):
        weight = _basis(j, x)
        for i in range(out.size):
            out[i] += weight * history[j, i]


@jitable
def _rescale(history: np.ndarray, order: int, ratio: float) -> None:
    """The differences of the same polynomial at another step size. Each needs only those above it."""
    for new in range(1, order + 1):
        for old in range(new, order + 1):
            weight = 0.0
            for back in range(1, new + 1):
                weight += _basis(back, -1.0 * new) * _basis(old, -back * ratio)
            for i in range(history.shape[1]):
                history[new, i] = weight * history[old, i] + (history[new, i] if old > new else 0.0)


@jitable
def _predict(history: np.ndarray, order: int, vectors: Vectors) -> None:
    """Extrapolate y. The step then solves change + known = c·f(y + change)."""
    y, change, _, known, _ = vectors
    _interpolate(history, order, 1.0, y)
    for i in range(y.size):
        change[i], known[i] = 0.0, 0.0
    for j in range(1, order + 1):
        for i in range(y.size):
            known[i] += _HARMONIC[j] / _HARMONIC[order] * history[j, i]


@jitable
def _linearise(newton: Newton, space: Workspace, t: float, c: float) -> None:
    """A derivative that is not finite, as a root's is at 0, counts as 0: only convergence depends on it."""
    entries = newton.matrix.entries
    call(newton.jacobian, t, space.y, entries, space.memory)
    for entry in range(entries.size):
        entries[entry] = entries[entry] if math.isfinite(entries[entry]) else 0.0
    linear.factorise(newton.pattern, newton.matrix, c)


@jitable
def _correct(
    problem: Problem, space: Workspace, newton: Newton, vectors: Vectors, t: float, c: float
) -> bool:
    """Newton's method, and whether it converged."""
    y, change, step, known, weights = vectors
    before = 0.0
    for iteration in range(5):
        call(problem.plan.rhs, t, y, step, space.memory)
        for i in range(y.size):
            step[i] = c * step[i] - known[i] - change[i]
        if not linear.solve(newton.pattern, newton.matrix, c, step, weights):
            return False
        now = stepping.size_of(step, y, problem.rtol, space.floors)
        for i in range(y.size):
            y[i] += step[i]
            change[i] += step[i]
        # What is left to do is about now·rate/(1 − rate), where rate = now/before.
        if now <= 1e-4 + 1e-15 / problem.rtol or now * now < 0.02 * (before - now):
            return True
        if iteration and not now < before:
            return False
        before = now
    return False


@jitable
def _advance(
    plan: stepping.Plan, history: np.ndarray, order: int, change: np.ndarray, floors: np.ndarray
) -> None:
    for i in range(change.size):
        history[order + 2, i] = change[i] - history[order + 1, i]
        history[order + 1, i] = change[i]
    for j in range(order, -1, -1):
        for i in range(change.size):
            history[j, i] += history[j + 1, i]
    for i in range(change.size):
        if stepping.is_noise(plan, history[0, i], floors[i]):
            for j in range(order + 1):
                history[j, i] = 0.0


@jitable
def _choose(
    history: np.ndarray, order: int, y: np.ndarray, rtol: float, floors: np.ndarray
) -> tuple[int, float]:
    """The neighbouring order that allows the longest step, and by how much the step should grow."""
    best, growth = order, 0.0
    for candidate in range(max(order - 1, 1), min(order + 1, _TOP_ORDER) + 1):
        error = stepping.size_of(history[candidate + 1], y, rtol, floors) / (candidate + 1)
        allowed = 0.7 * (error + 1e-30) ** (-1 / (candidate + 1))
        if allowed > growth:
            best, growth = candidate, allowed
    return best, 1.0 if 0.9 < growth < 1.2 else min(max(growth, 0.2), 10.0)

"""How fast absent states grow at an equilibrium on a face.

A closure may be 0/0 there, and then the equations of a tiny seed are homogeneous but not linear.
Their growth rate belongs to the ratios that grow together, which inverse iteration finds with the
Jacobian taken a tiny way out along the current ratios. A linear system is the easy case of this.
"""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate

from netepi_sym.analysis.equilibria.invariant_sets import Invader
from netepi_sym.analysis.vector_field import TINY, Flow
from netepi_sym.errors import SolveError
from netepi_sym.numerics import matrices

_SEED_SIZES = (1e-20, TINY, 1e-40)


@dataclass(frozen=True, eq=False)
class Growth:
    """A seed's growth rate, the proportions of the invader's `added` unknowns, and whether they settled."""

    rate: float
    direction: np.ndarray
    settled: bool = True


def growth(flow: Flow, y: np.ndarray, invader: Invader, guess: Growth | None = None) -> Growth:
    """The growth of an invader at y, in the limit of a small seed. It is infinite for a term like √[I]."""
    if flow.is_rational:
        return _growth(flow, y, invader, guess, TINY)
    # A term like [I]^1.1 fades so slowly that no seed is small enough. But at sizes in equal ratios
    # its effects are in equal ratios too, so Aitken's extrapolation removes it.
    first, second, third = (_growth(flow, y, invader, guess, size) for size in _SEED_SIZES)
    earlier, later = second.rate - first.rate, third.rate - second.rate
    if abs(later) < (1e-10 if third.settled else 1e-2) * flow.speed or earlier * later <= 0:
        return third
    if later / earlier > 0.999:
        return Growth(float(np.copysign(np.inf, later)), second.direction)
    return replace(third, rate=third.rate + later**2 / (earlier - later))


def _growth(flow: Flow, y: np.ndarray, invader: Invader, guess: Growth | None, size: float) -> Growth:
    own, rest = np.flatnonzero(invader.carried), np.flatnonzero(~invader.carried)
    seed = invader.seed / invader.seed[own].sum()
    # No part of the seed may start so small that its faster growth would go unseen.
    direction = seed if guess is None else np.maximum(guess.direction, 0.03 * seed)
    near, pause, rates = y.copy(), flow.speed, []
    for _ in range(80):
        near[invader.added] = size * direction
        block = flow.jacobian(near)[invader.added][:, invader.added]
        inner, carried = block[own][:, own], direction[own]
        change = inner @ carried
        if abs(rate := float(change.sum() / carried.sum())) > 1e6 * flow.speed and not flow.is_rational:
            return Growth(rate, direction)  # Far beyond any rate in the rules, so it has no limit.
        if np.abs(block[own][:, rest] @ direction[rest]).sum() > 1e-5 * flow.speed:
            break  # The seed feeds on what it leaves behind, so the two cannot be taken in turn.
        rates.append(rate)
        error = np.abs(change - rate * carried).sum()
        if settled := error < 1e-13 * flow.speed:
            pause = 0.0
        else:
            direction[own], pause = _advance(inner, rate, carried, min(pause, 3 * error))
        # What the carriers leave behind need not fade with them, and so is never given a negative rate.
        shift = max(rate, 1e-8 * flow.speed) + pause
        inflow = pause * direction[rest] + block[rest][:, own] @ direction[own]
        with contextlib.suppress(np.linalg.LinAlgError):
            left = matrices.solve(matrices.shifted(block[rest][:, rest], shift), inflow)
            direction[rest] = np.clip(np.abs(left), 1e-25, 1e10)
        if settled or (
            len(rates) > 4 and pause < 1e-7 * flow.speed and np.ptp(rates[-3:]) < 1e-12 * flow.speed
        ):
            return Growth(rate, direction)
    return _by_integration(flow, y, invader, size)


def _by_integration(flow: Flow, y: np.ndarray, invader: Invader, tiny: float) -> Growth:
    """The growth that a seed reaches in time. It is slower, and asks nothing of the closure."""
    near, carried, span = y.copy(), invader.carried, 8 / flow.speed

    def change(_: float, seed: np.ndarray) -> np.ndarray:
        near[invader.added] = tiny * seed
        return flow.rates(near)[invader.added] / tiny

    stages = [Growth(np.inf, invader.seed / invader.seed[carried].sum())]
    while len(stages) < 40 and stages[-1].direction.max() < 1e12:
        seed = _later(change, stages[-1].direction, span)
        if seed is None or not 0 < (size := seed[carried].sum()) < np.inf:
            break
        stages.append(Growth(float(np.log(size) / span), np.abs(seed) / size, settled=False))
        if abs(stages[-1].rate - stages[-2].rate) < 1e-8 * flow.speed:
            return replace(stages[-1], settled=True)
    if len(stages) == 1:
        carriers = ", ".join(sorted(invader.carriers))
        raise SolveError(f"A seed of {carriers} has no growth rate. Check that the closure stays finite.")
    # A fading seed is overtaken in the end by the rounding in its laws, so the steadiest stage counts.
    return min(itertools.pairwise(stages), key=lambda pair: abs(pair[1].rate - pair[0].rate))[1]


def _later(change: Callable[..., np.ndarray], seed: np.ndarray, span: float) -> np.ndarray | None:
    """A seed after some time; None if the closure blows up, or needs far more steps than its rates ask."""
    with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
        solver = integrate.DOP853(change, 0, seed, span, rtol=1e-7, atol=1e-12)
        while solver.status == "running" and solver.nfev < 5000:
            solver.step()
        return solver.y if solver.status == "finished" else None
    return None


def _advance(block: Any, rate: float, seed: np.ndarray, pause: float) -> tuple[np.ndarray, float]:
    """An implicit step of length 1/pause or less that keeps a seed positive, and the next pause."""
    for _ in range(60):
        with contextlib.suppress(np.linalg.LinAlgError):
            moved = matrices.solve(matrices.shifted(block, rate + pause), seed)
            if moved.max() > 0 and moved.min() >= -1e-8 * moved.max():
                return np.maximum(np.abs(moved) / np.abs(moved).sum(), 1e-25), pause / 4
        pause *= 4
    return seed, pause


def is_smooth(flow: Flow, y: np.ndarray) -> bool:
    """Whether the Jacobian has one limit as the empty unknowns approach 0 from different sides."""
    random = np.random.default_rng(0)
    first, second = (flow.jacobian(beside(flow, y, random.uniform(0.5, 2, y.size))) for _ in range(2))
    return bool(abs(first - second).max() <= 1e-9 * max(abs(first).max(), flow.speed))


def beside(flow: Flow, y: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """y with its empty unknowns tiny, since generated code takes 0/0 and its derivatives to be 0."""
    return np.where(y > 0, y, TINY * weights * flow.typical)

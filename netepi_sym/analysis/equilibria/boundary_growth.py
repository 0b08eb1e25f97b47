"""The transversal stability of a boundary equilibrium: how fast a seed of the absent states grows.

A closure may be 0/0 there. The equations of a tiny seed are then homogeneous but not linear, and
their Jacobian is taken a tiny way out along the seed's proportions.
"""

from dataclasses import replace

import numpy as np

from netepi_sym.analysis.equilibria.invariant_sets import Invader
from netepi_sym.analysis.vector_field import TINY, Flow
from netepi_sym.numerics import matrices
from netepi_sym.numerics.growth import HomogeneousSystem, Mode, leading_mode


def growth(flow: Flow, y: np.ndarray, invader: Invader) -> Mode:
    """The growth of an invader at y, in the limit of a small seed. It is infinite for a term like √[I]."""
    if flow.is_rational:
        return _growth(flow, y, invader, TINY)
    # A term like [I]^1.1 fades so slowly that no seed is small enough. But at sizes in equal ratios
    # its effects are in equal ratios too, so Aitken's extrapolation removes it.
    first, second, third = (_growth(flow, y, invader, size) for size in (1e-20, TINY, 1e-40))
    earlier, later = second.rate - first.rate, third.rate - second.rate
    if abs(later) < (1e-10 if third.settled else 1e-2) * flow.speed or earlier * later <= 0:
        return third
    if later / earlier > 0.999:
        return Mode(float(np.copysign(np.inf, later)), second.proportions)
    return replace(third, rate=third.rate + later**2 / (earlier - later))


def _growth(flow: Flow, y: np.ndarray, invader: Invader, size: float) -> Mode:
    def jacobian(x: np.ndarray) -> matrices.Matrix:
        near = y.copy()
        near[invader.added] = size * x
        return flow.jacobian(near)[invader.added][:, invader.added]

    own, rest = np.flatnonzero(invader.carried), np.flatnonzero(~invader.carried)
    seed = invader.seed / invader.seed[own].max()
    matrix, other = jacobian(seed), jacobian(seed * np.random.default_rng(0).uniform(0.5, 2, seed.size))
    feedback = np.abs(matrix[own][:, rest] @ seed[rest]).sum()
    if abs(matrix[own] - other[own]).max() + feedback > 1e-9 * flow.speed:
        # By Euler's theorem on homogeneous functions, f(x) = J(x)·x.
        residue = ~invader.carried
        return leading_mode(HomogeneousSystem(lambda x: jacobian(x) @ x, jacobian, residue, False), seed)
    # The carriers obey linear equations of their own, and what they leave behind follows from them.
    block = matrix[own][:, own]
    mode = leading_mode(
        HomogeneousSystem(block.dot, lambda _: block, np.zeros(own.size, bool), True), seed[own]
    )
    seed[own], shift = mode.proportions, max(mode.rate, 1e-8 * flow.speed)
    seed[rest] = np.abs(
        matrices.solve(matrices.shifted(matrix[rest][:, rest], shift), matrix[rest][:, own] @ seed[own])
    )
    return Mode(mode.rate, seed)


def is_smooth(flow: Flow, y: np.ndarray) -> bool:
    """Whether the Jacobian has one limit as the empty unknowns approach 0 from different sides."""
    random = np.random.default_rng(0)
    first, second = (flow.jacobian(beside(flow, y, random.uniform(0.5, 2, y.size))) for _ in range(2))
    return bool(abs(first - second).max() <= 1e-9 * max(abs(first).max(), flow.speed))


def beside(flow: Flow, y: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """y with its empty unknowns tiny, since generated code takes 0/0 and its derivatives to be 0."""
    return np.where(y > 0, y, TINY * weights * flow.typical)

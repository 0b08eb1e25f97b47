"""The linear stability of an equilibrium, inside its face and against the states that are absent there.

A closure may be 0/0 on a face. The equations of a tiny seed of the absent states are then homogeneous
but not linear, and their growth rate stands in for the eigenvalues that do not exist.
"""

from dataclasses import replace

import numpy as np

from netepi_sym.analysis.equilibria.charts import Atlas, Invader
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.vector_field import TINY, VectorField
from netepi_sym.errors import SolveError
from netepi_sym.numerics import matrices
from netepi_sym.numerics.growth import HomogeneousSystem, Mode, leading_mode

NEGLIGIBLE = 1e-10
"""The size of an eigenvalue, relative to the fastest rate, below which rounding may decide its sign."""
LEADING_ONLY = "The system is large, so only the eigenvalues that decide stability are given."
SEEDS = "The closure is 0/0 or has no derivative here. Absent states get the growth rate of a tiny seed."
DRIFTING = f"{SEEDS} One such rate was still drifting, and is rough."


def spectrum(atlas: Atlas, face: Face, y: np.ndarray, step: float | None) -> tuple[np.ndarray, str]:
    """The eigenvalues at an equilibrium, and "" if they are all there are; otherwise the caveat."""
    field, whole, random = atlas.field, atlas.chart(atlas.whole), np.random.default_rng(0)
    # Generated code takes 0/0 and its derivatives to be 0, so the empty counts are made tiny instead.
    # The equations are smooth if the Jacobian is the same from two different sides.
    sides = [np.where(y > 0, y, TINY * field.typical * random.uniform(0.5, 2, y.size)) for _ in range(2)]
    first, second = map(field.jacobian, sides)
    if face == atlas.whole or abs(first - second).max() <= 1e-9 * max(abs(first).max(), field.speed):
        values = matrices.eigenvalues(whole.jacobian(sides[0]), step)
        caveat = "" if values.size == whole.free.size else LEADING_ONLY
    else:
        modes = [invasion(field, y, invader) for invader in atlas.invaders(face)]
        inner = matrices.eigenvalues(atlas.chart(face).jacobian(y), step)
        values = matrices.ordered(np.append(inner, [mode.rate for mode in modes]))
        caveat = SEEDS if all(mode.settled for mode in modes) else DRIFTING
    # Rounding splits a repeated root by about the square root of its own size.
    values = np.where(np.abs(values.imag) < 1e-6 * np.abs(values.real), values.real, values)
    return np.where(np.abs(values) < _zero(field), 0, values), caveat


def _zero(field: VectorField) -> float:
    """The size below which an eigenvalue counts as 0: far below the slowest rate, but above rounding."""
    return float(np.clip(1e-4 * field.slowest, 1e-13 * field.speed, NEGLIGIBLE * field.speed))


def verdict(field: VectorField, values: np.ndarray, step: float | None) -> str:
    """Whether some eigenvalues are "stable", "unstable" or "neutral", for the map if there is a step."""
    # |1 + step·λ|² − 1, over 2·step, has no cancellation at small steps.
    growths = values.real if step is None else values.real + step / 2 * np.abs(values) ** 2
    worst = np.max(growths) if values.size else 0
    return "stable" if worst < -_zero(field) else "unstable" if worst > _zero(field) else "neutral"


def invasion(field: VectorField, y: np.ndarray, invader: Invader) -> Mode:
    """The growth of an invader at y, in the limit of a small seed. It is infinite for a term like √[I]."""
    if field.is_rational:
        # A rate far beyond any in the rules comes from a closure that does not shrink with the seed.
        if abs((mode := _seeded(field, y, invader, TINY)).rate) < 1e6 * field.speed:
            return mode
        carriers = ", ".join(sorted(invader.carriers))
        raise SolveError(f"A seed of {carriers} has no growth rate. Check that the closure stays finite.")
    # A term like [I]^1.1 fades so slowly that no seed is small enough. But at sizes in equal ratios
    # its effects are in equal ratios too, so Aitken's extrapolation removes it.
    first, second, third = (_seeded(field, y, invader, size) for size in (1e-20, TINY, 1e-40))
    earlier, later = second.rate - first.rate, third.rate - second.rate
    if abs(later) < (1e-10 if third.settled else 1e-2) * field.speed or earlier * later <= 0:
        return third
    if later / earlier > 0.999:
        return Mode(float(np.copysign(np.inf, later)), second.proportions)
    return replace(third, rate=third.rate + later**2 / (earlier - later))


def _seeded(field: VectorField, y: np.ndarray, invader: Invader, size: float) -> Mode:
    """The growth of a seed of some size."""

    def jacobian(x: np.ndarray) -> matrices.Matrix:
        near = y.copy()
        near[invader.added] = size * x
        return field.jacobian(near)[invader.added][:, invader.added]

    own, rest = np.flatnonzero(invader.carried), np.flatnonzero(~invader.carried)
    seed = invader.seed / invader.seed[own].max()
    matrix, other = jacobian(seed), jacobian(seed * np.random.default_rng(0).uniform(0.5, 2, seed.size))
    feedback = np.abs(matrix[own][:, rest] @ seed[rest]).sum()
    if abs(matrix[own] - other[own]).max() + feedback > 1e-9 * field.speed:
        # By Euler's theorem on homogeneous functions, f(x) = J(x)·x.
        system = HomogeneousSystem(lambda x: jacobian(x) @ x, jacobian, ~invader.carried, linear=False)
        return leading_mode(system, seed)
    # The carriers obey linear equations of their own. Their residue grows with them, but never fades.
    block, no_residue = matrix[own][:, own], np.zeros(own.size, bool)
    system = HomogeneousSystem(block.dot, lambda _: block, no_residue, True, lambda _: block)
    mode = leading_mode(system, seed[own])
    losses = matrices.shifted(matrix[rest][:, rest], max(mode.rate, 1e-8 * field.speed))
    seed[own] = mode.proportions
    seed[rest] = np.abs(matrices.solve(losses, matrix[rest][:, own] @ seed[own]))
    return Mode(mode.rate, seed)

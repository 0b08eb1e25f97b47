"""The exponential growth rate of x' = f(x), where f is homogeneous of degree one and keeps x positive.

If f is linear, that is its rightmost eigenvalue. Otherwise it is the r of the nonlinear eigenvalue
problem f(x) = r·x, for the proportions x that a solution settles to.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import sparse
from scipy.linalg import eig
from scipy.sparse import linalg

from netepi_sym.numerics.matrices import Matrix, block_eigenvalues, dense
from netepi_sym.numerics.runtime.integration import (
    Constants,
    Functions,
    Settings,
    advance_small,
    exclusive_integrators,
)

DENSE = 250
"""The most unknowns for which dense linear algebra is used."""
_FLOOR = 1e-40
"""The least proportion of any element. It keeps f away from 0/0."""
_NOISE = 1e-14
"""The size of an entry, relative to its neighbours, below which it is taken for rounding."""
_RESIDUE_GROWTH = 1e-8
"""The growth rate, in units of a typical rate, that stands for "just above 0"."""
_MOST_RESIDUE = 1e12
"""How far a residue may outgrow the rest. The caller scales x to a tiny seed, and it must stay tiny too."""


@dataclass(frozen=True)
class HomogeneousSystem:
    """The equations x' = f(x), with f(c·x) = c·f(x) for every c > 0.

    Attributes:
        rate: f, which is called only with positive vectors.
        jacobian: the derivative of f. A sparse one may be [[f_x, f_z], [g_x, g_z]], with sums z = g(x, z).
        residue: a mask of the elements that the others leave behind. They need not fade when the others
            do, so the growth rate is that of the others. A linear system's residue counts like the rest.
        linear: whether f is linear.
        assembled: the sparse derivative of f itself. Give it if its graph may have few cycles.
    """

    rate: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], Matrix]
    residue: np.ndarray
    linear: bool
    assembled: Callable[[np.ndarray], Matrix] | None = None


@dataclass(frozen=True, eq=False)
class Mode:
    """A growth rate, and the proportions that grow at that rate.

    Attributes:
        settled: False if the rate is rough, though its sign holds. The solution then fades at a rate
            that keeps drifting, because it depends on the residue, which does not fade with it.
        converged: False if no fixed proportions were found, so that even the sign is in doubt.
    """

    rate: float
    proportions: np.ndarray
    settled: bool = True
    converged: bool = True


def leading_mode(system: HomogeneousSystem, start: np.ndarray) -> Mode:
    """The growth rate that the solution from some positive proportions tends to.

    A nonlinear system with a residue can have several modes, and `start` decides among them. So it is
    followed in time first, if it is small, and iteration only finishes what time has not settled. One
    without a residue is followed only if the iteration fails.
    """
    if system.linear and start.size <= DENSE:
        return _dense(as_matrix(system, start.size))
    if system.linear and system.assembled and (found := _by_blocks(system.assembled(start))):
        return found
    if system.linear:
        with contextlib.suppress(linalg.ArpackError):
            return _arnoldi(system, start)
    x = _normalised(start)
    # The residue hardly changes on its own, so it says nothing about how fast the rest does.
    speed = float(np.median(np.abs(system.jacobian(x).diagonal()[: x.size][~system.residue]))) or 1.0
    plain = None if system.residue.any() else _inverse_iteration(system, x, speed, 0.0)
    if plain and plain.converged:
        return plain
    mode = reached = _followed(system, x, speed) if x.size <= DENSE else Mode(-np.inf, x, settled=False)
    if reached.settled and reached.rate < 0:
        return reached
    # The residue grows with the rest, but never fades. Its rate is found by fixed-point iteration.
    least, last = _RESIDUE_GROWTH * speed, None
    guess = max(mode.rate, least)
    for _ in range(60):
        mode = plain or _inverse_iteration(system, mode.proportions, speed, guess)
        if not mode.converged:
            faded = reached.rate < 0 and reached.proportions.max() >= _MOST_RESIDUE
            return replace(reached, converged=reached.settled or faded) if np.isfinite(reached.rate) else mode
        if abs(max(mode.rate, least) - guess) < 1e-11 * speed:
            break
        # Where a higher guess gives a lower rate, plain steps would swing, so they follow the secant.
        slope = min((mode.rate - last[1]) / (guess - last[0]), 0) if last and guess != last[0] else 0
        last, guess = (guess, mode.rate), max(guess + (mode.rate - guess) / (1 - slope), least)
    # Of two rough rates of decay, the slower is the safer.
    return replace(mode, rate=reached.rate) if not mode.settled and mode.rate < reached.rate < 0 else mode


def as_matrix(system: HomogeneousSystem, size: int) -> np.ndarray:
    """The matrix of a linear system, without what rounding and the floor under x add to a row."""
    matrix = np.column_stack([system.rate(column + _FLOOR) for column in np.eye(size)])
    return np.where(np.abs(matrix) > _NOISE * np.abs(matrix).max(axis=1, keepdims=True), matrix, 0)


def _normalised(x: np.ndarray) -> np.ndarray:
    return np.maximum(x / x.max(), _FLOOR)


def _dense(matrix: np.ndarray) -> Mode:
    """The rightmost eigenvalue, polished by the two-sided Rayleigh quotient.

    LAPACK's error is relative to the fastest rate, which may be far above the growth rate.
    """
    unit = np.abs(matrix).max() or 1.0
    # Balancing can make LAPACK drop a slow rate beside a fast one. It does not balance a pair of matrices.
    for identity in (None, np.eye(len(matrix))):
        values, lefts, rights = eig(matrix / unit, identity, left=True)
        best = np.argmax(values.real)
        growth, left, right = unit * values[best].real, lefts[:, best].conj(), rights[:, best]
        if np.abs(matrix @ right - unit * values[best] * right).max() <= _NOISE * unit:
            break
    # At a defective eigenvalue the quotient is 0/0.
    with np.errstate(all="ignore"):
        polished = (left @ (matrix @ right) / (left @ right)).real
    usable = abs(polished - growth) <= 1e-15 * unit
    return Mode(float(polished if usable else growth), _normalised(np.abs(right)))


def _by_blocks(matrix: Matrix) -> Mode | None:
    """The rightmost eigenvalue of a matrix with small strongly connected blocks, and its vector."""
    if (values := block_eigenvalues(matrix)) is None:
        return None
    growth, gap = values.real.max(), np.full(values.size, 1e-9 * abs(matrix).max())
    vector = _step(matrix, growth + gap, np.ones(values.size), gap)
    return Mode(float(growth), _normalised(vector if np.isfinite(vector).all() else values.real == growth))


def _arnoldi(system: HomogeneousSystem, start: np.ndarray) -> Mode:
    """The rightmost eigenvalue by ARPACK, with no matrix. Each vector is lifted to make it positive."""
    ones = system.rate(np.ones(start.size))
    # The shift moves the eigenvalue away from 0, where ARPACK's relative tolerance cannot be met.
    shift = np.abs(ones).mean() + np.abs(system.rate(np.arange(start.size) % 2 + _FLOOR)).mean()

    def product(x: np.ndarray) -> np.ndarray:
        lift = 1.5 * np.abs(x).max()
        return system.rate(x + lift) - lift * ones + shift * x

    operator = linalg.LinearOperator((start.size, start.size), product, dtype=float)
    values, vectors = linalg.eigs(operator, 1, which="LR", v0=start, ncv=24, maxiter=60, tol=1e-11)
    growth = float(values[0].real - shift)
    return Mode(growth * (abs(growth) > 1e-12 * shift), _normalised(np.abs(vectors[:, 0])))


def _followed(system: HomogeneousSystem, x: np.ndarray, speed: float) -> Mode:
    """The mode that the solution reaches in time, in stages between which it is scaled back to size 1."""
    functions = Functions(
        lambda _, y, *__: system.rate(np.maximum(y, _FLOOR)),
        lambda _, y, *__: dense(system.jacobian(np.maximum(y, _FLOOR)))[: y.size, : y.size],
        lambda *_: [],
    )
    carried, span, rates = ~system.residue, 1 / speed, [-np.inf]
    with contextlib.suppress(ArithmeticError, ValueError), exclusive_integrators():
        while len(rates) <= 16 and x.max() < _MOST_RESIDUE:
            x = advance_small(
                functions, cast(Constants, None), x, np.array([0, span]), Settings(1e-8, 1e-13, 2000)
            )[0]
            x = np.maximum(x / x[carried].max(), _FLOOR)
            rates.append(float(system.rate(x)[carried].sum() / x[carried].sum()))
            if abs(rates[-1] - rates[-2]) < 1e-8 * abs(rates[-1]):
                return Mode(rates[-1], x)
            span = min(2 * span, 4 / max(abs(rates[-1]), 1e-3 * speed))
    # The rates approach their limit geometrically, so Aitken's extrapolation gives what is left of the way.
    earlier, later = np.diff(rates[-3:]) if len(rates) > 3 else (0.0, np.inf)
    left = later**2 / (earlier - later) if abs(later) < abs(earlier) else later
    settled = bool(abs(left) < 1e-3 * abs(rates[-1]))
    return Mode(float(rates[-1] + left) if settled else rates[-1], x, settled)


def _inverse_iteration(system: HomogeneousSystem, x: np.ndarray, speed: float, residue_growth: float) -> Mode:
    """Shifted inverse iteration with f(x) = J(x)·x, where `speed` is a typical rate.

    Each step is one of implicit Euler, of length 1/gap. The steps grow while they keep x positive and
    reduce the error, so the iteration follows the solution at first and converges fast at the end.
    """
    carried, matrix = ~system.residue, system.jacobian(x)

    def measured(x: np.ndarray) -> tuple[float, np.ndarray, float]:
        change = system.rate(x)
        growth = change[carried].sum() / x[carried].sum()
        shifts = np.where(carried, growth, residue_growth)
        return growth, shifts, np.abs(change - shifts * x) @ np.where(carried, 1, 1e-2) / speed

    growth, shifts, error = measured(x)
    gap = min(1.0, max(error, 1e-6)) * speed
    errors = [error]
    for _ in range(400):
        stalled = len(errors) > 50 and min(errors[-50:]) > 0.9 * min(errors[:-50])
        if error < 1e-12 * x[carried].sum() or gap > 1e9 * speed or stalled:
            break
        # The residue may build up very slowly, so it takes longer steps.
        own = np.minimum(1, (np.abs(matrix.diagonal()[: x.size]) + np.abs(shifts)) / speed)
        gaps = gap * np.where(carried, 1, own)
        ratio = _step(matrix, shifts + gaps, x, gaps)
        if not np.isfinite(ratio).all() or ratio[x > 1e-20].min() <= 0:
            gap *= 5
            continue
        x = np.maximum(x * ratio / (x * ratio)[carried].max(), _FLOOR)
        growth, shifts, now = measured(x)
        gap, error = max(gap * (0.2 if now < error else 0.7 if now < 2 * error else 3), 1e-13 * speed), now
        errors.append(error)
        matrix = matrix if system.linear else system.jacobian(x)
    converged = bool(error < 1e-8 * x[carried].sum())
    return Mode(float(growth), x, converged and bool(growth >= 0 or carried.all()), converged)


def _step(matrix: Matrix, shifts: np.ndarray, x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """(shifts − J)⁻¹·(gaps·x), divided by x so that tiny elements keep their relative accuracy."""
    try:
        if not sparse.issparse(matrix):
            return np.linalg.solve(np.diag(shifts) - matrix * x / x[:, None], gaps)
        sums = matrix.shape[0] - x.size
        whole = sparse.diags_array(np.concatenate([shifts, np.ones(sums)])) - matrix
        factors = linalg.splu(whole.tocsc(), "COLAMD", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return factors.solve(np.concatenate([gaps * x, np.zeros(sums)]))[: x.size] / x
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(x.size, np.nan)

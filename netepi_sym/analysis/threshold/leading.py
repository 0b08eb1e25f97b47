"""The growth rate of x' = f(x), where f is homogeneous of degree one and keeps x positive.

If f is linear, that is its rightmost eigenvalue. Otherwise it is the r of f(x) = r·x, for the
proportions x that the flow settles to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eig
from scipy.sparse import csgraph, linalg

from netepi_sym.errors import SolveError

DENSE = 250
_FLOOR, _NOISE = 1e-40, 1e-14
_RESIDUE_GROWTH = 1e-8


@dataclass(frozen=True)
class Flow:
    """A homogeneous system.

    Attributes:
        partials: the Jacobian as an array, or the sparse [[f_x, f_z], [g_x, g_z]] with sums z = g(x, z).
        residue: elements that are not infected themselves. Below the threshold they outlast the
            infection, so they are held to the proportions that they have just above it.
        assembled: the sparse Jacobian itself, for a network that may have few cycles.
    """

    rate: Callable[[np.ndarray], np.ndarray]
    partials: Callable[[np.ndarray], Any]
    residue: np.ndarray
    linear: bool
    assembled: Callable[[np.ndarray], Any] | None = None


def leading(flow: Flow, start: np.ndarray) -> tuple[float, np.ndarray]:
    """The growth rate and the proportions, from positive starting proportions."""
    if flow.linear and start.size <= DENSE:
        return _dense(as_matrix(flow, start.size))
    if flow.linear and flow.assembled and (found := _by_blocks(flow.assembled(start))):
        return found
    if flow.linear:
        try:
            return _arnoldi(flow, start)
        except linalg.ArpackError:
            pass
    speed = np.median(np.abs(flow.partials(start).diagonal()[: start.size])) or 1.0
    growth, x = _inverse_iteration(flow, _normalised(start), speed, _RESIDUE_GROWTH * speed)
    for _ in range(60 if flow.residue.any() and growth > 0 else 0):
        before = growth
        growth, x = _inverse_iteration(flow, x, speed, max(growth, _RESIDUE_GROWTH * speed))
        if abs(growth - before) < 1e-11 * speed:
            break
    return growth, x


def as_matrix(flow: Flow, size: int) -> np.ndarray:
    """The matrix of a linear system, without what the floor under its counts and rounding add to a row."""
    matrix = np.column_stack([flow.rate(column + _FLOOR) for column in np.eye(size)])
    return np.where(np.abs(matrix) > _NOISE * np.abs(matrix).max(axis=1, keepdims=True), matrix, 0)


def _dense(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    """The rightmost eigenvalue, polished by the two-sided Rayleigh quotient.

    LAPACK's error is relative to the fastest rate, which may be far above the growth rate.
    """
    unit = np.abs(matrix).max() or 1.0
    values, lefts, rights = eig(matrix / unit, left=True)
    best = np.argmax(values.real)
    growth, left, right = unit * values[best].real, lefts[:, best].conj(), rights[:, best]
    polished = (left @ (matrix @ right) / (left @ right)).real
    # At a defective eigenvalue the quotient is 0/0.
    usable = abs(polished - growth) <= 1e-15 * unit
    return float(polished if usable else growth), _normalised(np.abs(right))


def _normalised(x: np.ndarray) -> np.ndarray:
    return np.maximum(x / x.max(), _FLOOR)


def _by_blocks(matrix: Any) -> tuple[float, np.ndarray] | None:
    """From the strongly connected blocks, if all are small. Iteration takes a long chain for growth."""
    matrix = sparse.csr_array(matrix.multiply(abs(matrix) > _NOISE * abs(matrix).max()))
    matrix.eliminate_zeros()
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    sizes = np.bincount(labels)
    if sizes.max() > DENSE:
        return None
    order, entries = np.argsort(labels, kind="stable"), matrix.tocoo()
    place = np.empty_like(labels)
    place[order] = np.arange(labels.size) - (np.cumsum(sizes) - sizes)[labels[order]]
    rates = np.empty(sizes.size)
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        inside = (labels[entries.row] == labels[entries.col]) & (sizes[labels[entries.row]] == size)
        rows, columns, blocks = entries.row[inside], entries.col[inside], np.zeros((chosen.size, size, size))
        blocks[np.searchsorted(chosen, labels[rows]), place[rows], place[columns]] = entries.data[inside]
        rates[chosen] = np.linalg.eigvals(blocks).real.max(axis=1)
    growth = rates.max()
    gap = np.full(labels.size, 1e-9 * abs(matrix).max())
    vector = _step(matrix, growth + gap, np.ones(labels.size), gap)
    return float(growth), _normalised(
        vector if np.isfinite(vector).all() else 1.0 * (rates[labels] == growth)
    )


def _arnoldi(flow: Flow, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Matrix-free. The right-hand side takes only positive counts, so each vector is lifted first."""
    ones = flow.rate(np.ones(start.size))
    # The shift moves the eigenvalue away from 0, where ARPACK's relative tolerance cannot be met.
    shift = np.abs(ones).mean() + np.abs(flow.rate(np.arange(start.size) % 2 + _FLOOR)).mean()

    def product(x: np.ndarray) -> np.ndarray:
        lift = 1.5 * np.abs(x).max()
        return flow.rate(x + lift) - lift * ones + shift * x

    operator = linalg.LinearOperator((start.size, start.size), product, dtype=float)
    values, vectors = linalg.eigs(operator, 1, which="LR", v0=start, ncv=24, maxiter=60, tol=1e-11)
    growth = float(values[0].real - shift)
    return growth * (abs(growth) > 1e-12 * shift), _normalised(np.abs(vectors[:, 0]))


def _inverse_iteration(
    flow: Flow, x: np.ndarray, speed: float, residue_growth: float
) -> tuple[float, np.ndarray]:
    """Implicit Euler steps of growing length, with f(x) = J(x)·x. `speed` is a typical rate."""
    infected, matrix = ~flow.residue, flow.partials(x)

    def measured(x: np.ndarray) -> tuple[float, np.ndarray, float]:
        change = flow.rate(x)
        growth = change[infected].sum() / x[infected].sum()
        shifts = np.where(infected, growth, residue_growth)
        return growth, shifts, np.abs(change - shifts * x) @ np.where(infected, 1, 1e-2) / speed

    growth, shifts, error = measured(x)
    gap = min(1.0, max(error, 1e-6)) * speed
    for _ in range(400):
        if error < 1e-12 * x[infected].sum():
            return float(growth), x
        # The residue may build up very slowly, so it takes longer steps.
        own = np.minimum(1, (np.abs(matrix.diagonal()[: x.size]) + np.abs(shifts)) / speed)
        gaps = gap * np.where(infected, 1, own)
        ratio = _step(matrix, shifts + gaps, x, gaps)
        moved = x * ratio
        if gap > 1e9 * speed:
            break
        if not np.isfinite(ratio).all() or ratio[x > 1e-20].min() <= 0:
            gap *= 5
            continue
        x = np.maximum(moved / moved[infected].max(), _FLOOR)
        growth, shifts, now = measured(x)
        gap, error = max(gap * (0.2 if now < error else 0.7 if now < 2 * error else 3), 1e-13 * speed), now
        matrix = matrix if flow.linear else flow.partials(x)
    if error < 1e-8 * x[infected].sum():
        return float(growth), x
    raise SolveError(
        "The counts of a small seed do not settle to fixed proportions, so its growth rate was not found. "
        "Solve from a small seed instead, or use another closure."
    )


def _step(matrix: Any, shifts: np.ndarray, x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """(shifts − J)⁻¹·(gaps·x), over x."""
    try:
        if not sparse.issparse(matrix):
            return np.linalg.solve(np.diag(shifts) - matrix * x / x[:, None], gaps)
        sums = matrix.shape[0] - x.size
        whole = sparse.diags_array(np.concatenate([shifts, np.ones(sums)])) - matrix
        factors = linalg.splu(whole.tocsc(), "COLAMD", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return factors.solve(np.concatenate([gaps * x, np.zeros(sums)]))[: x.size] / x
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(x.size, np.nan)

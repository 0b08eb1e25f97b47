"""Solving (1 − cJ)x = b, where J is given as the sparse matrix [[f_y, f_z], [g_y, g_z]].

The sums z stay in the system as extra unknowns, which keeps it sparse. If its factors are sparse
too, they solve it exactly. If not, the factors of 1 − c·f_y precondition BiCGSTAB.
"""

from typing import NamedTuple

import numpy as np

from netepi_sym.numerics.native.primitives import jitable

KRYLOV_VECTORS = 6
_MOST_ITERATIONS = 60


class Pattern(NamedTuple):
    """Where the Jacobian's entries go.

    Attributes:
        exact: whether the factors are those of the whole matrix.
        rows, columns: for each entry that the kernel writes. A sum's come before any that use it.
        slots: each entry's place among the factors; one past the end if it is left out.
        position: each unknown's row of the factors.
        starts, indices, diagonal: the factors' rows in compressed form, and where each has its diagonal.
    """

    exact: bool
    rows: np.ndarray
    columns: np.ndarray
    slots: np.ndarray
    position: np.ndarray
    starts: np.ndarray
    indices: np.ndarray
    diagonal: np.ndarray


class Matrix(NamedTuple):
    """The numbers for a Pattern. `wide` is room for the unknowns and the sums."""

    entries: np.ndarray
    factors: np.ndarray
    wide: np.ndarray
    krylov: np.ndarray


@jitable
def factorise(pattern: Pattern, matrix: Matrix, c: float) -> None:
    """LU without pivoting, keeping the diagonal's reciprocal. A bad pivot only makes the step shorter."""
    factors, wide, indices, diagonal = matrix.factors, matrix.wide, pattern.indices, pattern.diagonal
    for place in range(factors.size):
        factors[place] = 0.0
    for entry in range(pattern.slots.size):
        of_unknown = pattern.rows[entry] < pattern.position.size
        factors[pattern.slots[entry]] -= matrix.entries[entry] * (c if of_unknown else 1.0)
    for row in range(diagonal.size):
        begin, end = pattern.starts[row], pattern.starts[row + 1]
        for place in range(begin, end):
            wide[indices[place]] = factors[place]
        wide[row] += 1.0
        for place in range(begin, diagonal[row]):
            pivot = indices[place]
            wide[pivot] = ratio = wide[pivot] * factors[diagonal[pivot]]
            for above in range(diagonal[pivot] + 1, pattern.starts[pivot + 1]):
                wide[indices[above]] -= ratio * factors[above]
        wide[row] = 1.0 / wide[row]
        for place in range(begin, end):
            factors[place] = wide[indices[place]]


@jitable
def solve(pattern: Pattern, matrix: Matrix, c: float, b: np.ndarray, weights: np.ndarray) -> bool:
    """Replace b by x, and say whether that worked. `weights` are the reciprocals of the tolerances."""
    if pattern.exact:
        _substitute(pattern, matrix, b, b)
        return True
    return _iterate(pattern, matrix, c, b, weights)


@jitable
def _substitute(pattern: Pattern, matrix: Matrix, b: np.ndarray, x: np.ndarray) -> None:
    factors, wide, indices, diagonal = matrix.factors, matrix.wide, pattern.indices, pattern.diagonal
    for row in range(diagonal.size):
        wide[row] = 0.0
    for i in range(b.size):
        wide[pattern.position[i]] = b[i]
    for row in range(diagonal.size):
        value = wide[row]
        for place in range(pattern.starts[row], diagonal[row]):
            value -= factors[place] * wide[indices[place]]
        wide[row] = value
    for row in range(diagonal.size - 1, -1, -1):
        value = wide[row]
        for place in range(diagonal[row] + 1, pattern.starts[row + 1]):
            value -= factors[place] * wide[indices[place]]
        wide[row] = value * factors[diagonal[row]]
    for i in range(b.size):
        x[i] = wide[pattern.position[i]]


@jitable
def _multiply(pattern: Pattern, matrix: Matrix, c: float, x: np.ndarray, out: np.ndarray) -> None:
    """out = (1 − cJ)x"""
    wide = matrix.wide
    for i in range(x.size):
        wide[i] = out[i] = x[i]
    for i in range(x.size, wide.size):
        wide[i] = 0.0
    for entry in range(pattern.rows.size):
        row, term = pattern.rows[entry], matrix.entries[entry] * wide[pattern.columns[entry]]
        if row < x.size:
            out[row] -= c * term
        else:
            wide[row] += term


@jitable
def _dot(u: np.ndarray, v: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(u.size):
        total += (u[i] * weights[i]) * (v[i] * weights[i])
    return total / u.size


@jitable
def _iterate(pattern: Pattern, matrix: Matrix, c: float, x: np.ndarray, weights: np.ndarray) -> bool:
    """BiCGSTAB, until the residual is a small part of the tolerance."""
    room = matrix.krylov
    residual, shadow, direction, image, step, turn = room[0], room[1], room[2], room[3], room[4], room[5]
    for i in range(x.size):
        residual[i] = shadow[i] = direction[i] = x[i]
        x[i] = 0.0
    rho = _dot(residual, residual, weights)
    for _ in range(_MOST_ITERATIONS):
        if not _dot(residual, residual, weights) > 1e-5:
            break
        _substitute(pattern, matrix, direction, step)
        _multiply(pattern, matrix, c, step, image)
        alpha = rho / _dot(shadow, image, weights)
        for i in range(x.size):
            x[i] += alpha * step[i]
            residual[i] -= alpha * image[i]
        _substitute(pattern, matrix, residual, step)
        _multiply(pattern, matrix, c, step, turn)
        omega = _dot(turn, residual, weights) / (_dot(turn, turn, weights) + 1e-300)
        for i in range(x.size):
            x[i] += omega * step[i]
            residual[i] -= omega * turn[i]
        before, rho = rho, _dot(shadow, residual, weights)
        for i in range(x.size):
            direction[i] = residual[i] + rho / before * alpha / omega * (direction[i] - omega * image[i])
    return _dot(residual, residual, weights) <= 1e-5

"""Linear algebra that takes arrays and sparse matrices alike."""

import functools
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from netepi_sym.errors import SolveError

Matrix: TypeAlias = np.ndarray | sparse.csr_array

_MOST_FACTORED = 3000
"""The most rows for which a direct method may take over from an iteration that fails."""
_MOST_DIAGONALISED = 300
"""The most rows for which dense methods are used from the start."""
_LEADING = 4
"""How many eigenvalues of a large matrix are found: enough for two conjugate pairs."""


def dense(matrix: Matrix) -> np.ndarray:
    """A matrix as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def shifted(matrix: Matrix, shift: complex | np.ndarray) -> Matrix:
    """diag(shift) − matrix."""
    diagonal = np.broadcast_to(shift, matrix.shape[0])
    return (sparse.diags_array(diagonal.copy()) if sparse.issparse(matrix) else np.diag(diagonal)) - matrix


def bordered(matrix: Matrix, columns: np.ndarray, rows: np.ndarray) -> Matrix:
    """A square matrix with columns added, and then full-width rows."""
    if sparse.issparse(matrix):
        return sparse.vstack([sparse.hstack([matrix, sparse.csr_array(columns)]), sparse.csr_array(rows)])
    return np.vstack([np.hstack([matrix, columns]), rows])


def solve(matrix: Matrix, right: np.ndarray) -> np.ndarray:
    """The solution of a square system; LinAlgError if it is singular.

    The factors of a random graph's matrix are nearly full, so iteration comes first.
    """
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray) or size <= _MOST_DIAGONALISED or matrix.nnz > size**2 / 20:
        return np.linalg.solve(dense(matrix), right)
    matrix = sparse.csr_array(matrix)
    weights = sparse.diags_array(1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300))
    found, failed = linalg.gmres(weights @ matrix, weights @ right, rtol=1e-9, restart=80, maxiter=3)
    if not failed:
        return found
    try:
        if size <= _MOST_FACTORED or matrix.nnz < 10 * size:
            return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.01).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return linalg.lgmres(weights @ matrix, weights @ right, found, rtol=1e-9, maxiter=30)[0]


def eigenvalues(matrix: Matrix, step: float | None = None) -> np.ndarray:
    """Eigenvalues by falling real part: all, or for a large matrix those that decide stability."""
    found = None
    if matrix.shape[0] > _MOST_DIAGONALISED and (found := block_eigenvalues(matrix)) is None:
        found = _some_eigenvalues(matrix, step)
    return ordered(np.linalg.eigvals(dense(matrix)) if found is None else found)


def block_eigenvalues(matrix: Matrix) -> np.ndarray | None:
    """All the eigenvalues, if the strongly connected blocks are small. Each stands at a row of its block.

    An iterative method would take the transient growth along a long chain of blocks for an eigenvalue.
    """
    entries = sparse.coo_array(sparse.csr_array(matrix).multiply(abs(matrix) > 1e-14 * abs(matrix).max()))
    entries.eliminate_zeros()
    labels = csgraph.connected_components(entries, connection="strong")[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[labels]
    if sizes.max() > _MOST_DIAGONALISED:
        return None
    found, matrix = np.empty(labels.size, complex), entries.tocsr()
    # Blocks of one size are stacked, so that LAPACK takes them all in one call.
    for size in np.unique(sizes):
        rows = order[sizes[order] == size].reshape(-1, size)
        blocks = matrix[np.repeat(rows, size, axis=1).ravel(), np.tile(rows, size).ravel()]
        found[rows] = np.linalg.eigvals(blocks.reshape(-1, size, size))
    return found


def ordered(values: np.ndarray) -> np.ndarray:
    """Complex numbers by falling real part."""
    return np.sort_complex(values)[::-1]


def _some_eigenvalues(matrix: Matrix, step: float | None) -> np.ndarray | None:
    """The rightmost few by ARPACK and, for a map, the one that is farthest from −1/step."""
    size = matrix.shape[0]
    start, rounds = np.random.default_rng(0).uniform(0.5, 1.5, size), 60 if size <= _MOST_FACTORED else 1000
    extreme = functools.partial(linalg.eigs, v0=start, ncv=40, tol=1e-12, maxiter=rounds)
    # ARPACK's tolerance is relative, so an eigenvalue near 0 is moved away from it.
    shift = float(np.abs(matrix.diagonal()).max()) or 1.0
    try:
        found = shift - extreme(shifted(matrix, shift), _LEADING, which="SR")[0]
        if step is not None:
            farthest = -1 / step - extreme(shifted(matrix, -1 / step), 1, which="LM")[0]
            found = np.append(found, farthest[np.abs(farthest - found).min() > 1e-9 * shift])
    except linalg.ArpackError:
        if size <= _MOST_FACTORED:
            return None
        raise SolveError("The leading eigenvalues did not converge. Use a coarser family.") from None
    return found


def null_basis(rows: sparse.csr_array, preference: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """A sparse basis of the solutions of rows·y = 0, and the coordinates of y that it leaves free.

    This is Gaussian elimination in rounds, each of which solves a set of rows that do not hold one
    another's pivots. A coordinate with a higher `preference` is sooner solved for.
    """
    free = np.arange(rows.shape[1])
    basis = sparse.eye_array(free.size, format="csr")
    rows = _normalised(rows)
    while rows.shape[0]:
        candidates = sparse.csr_array(abs(rows) @ sparse.diags_array(preference[free])).argmax(axis=1)
        pivots, chosen = np.unique(candidates, return_index=True)
        block = rows[chosen][:, pivots].tocoo()
        alone = np.ones(pivots.size, bool)
        alone[np.maximum(block.row, block.col)[block.row != block.col]] = False
        pivots, chosen, leading = pivots[alone], chosen[alone], block.diagonal()[alone]
        kept = np.setdiff1d(np.arange(free.size), pivots)
        solved = sparse.diags_array(-1 / leading) @ rows[chosen][:, kept]
        change = sparse.vstack([sparse.eye_array(kept.size), solved], format="csr")
        change = change[np.argsort(np.concatenate([kept, pivots]))]
        basis, free = _cleaned(basis, change), free[kept]
        rows = _normalised(_cleaned(rows, change))
    return basis, free


def _cleaned(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """A product, without the entries that are only what rounding left of a cancellation."""
    product = left @ right
    return sparse.csr_array(product.multiply(abs(product) > 1e-11 * (abs(left) @ abs(right))))


def _normalised(rows: sparse.csr_array) -> sparse.csr_array:
    """The rows that are not 0, each scaled to a sum of magnitudes of 1."""
    sizes = abs(rows).sum(axis=1)
    used = np.flatnonzero(sizes)
    return sparse.csr_array(sparse.diags_array(1 / sizes[used]) @ rows[used]) if used.size else rows[used]

"""The spectral radius of an adjacency matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from netepi_sym.errors import SolveError


def spectral_radius(matrix: sparse.csr_array, directed: bool) -> float:
    """The largest eigenvalue of a matrix with no negative entry."""
    if directed:
        # Arcs between strong components add nothing but ill-conditioning.
        labels, arcs = csgraph.connected_components(matrix, connection="strong")[1], matrix.tocoo()
        inside = labels[arcs.row] == labels[arcs.col]
        matrix = sparse.csr_array((arcs.data[inside], (arcs.row[inside], arcs.col[inside])), matrix.shape)
    totals = matrix @ np.ones(matrix.shape[0])
    if not totals.any() or totals[totals > 0].min() == totals.max():
        return float(totals.max())
    if matrix.shape[0] < 100:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    method, which = (linalg.eigs, "LR") if directed else (linalg.eigsh, "LA")
    try:
        found = method(matrix, 1, which=which, v0=totals, maxiter=100, tol=1e-12, return_eigenvectors=False)
    except linalg.ArpackError:
        return _noda(matrix, float(totals.max()))
    return float(found[0].real)


def _noda(matrix: sparse.csr_array, bound: float) -> float:
    """Inverse iteration from above. Krylov methods stall on long, thin graphs, which factorise cheaply."""
    identity, vector = sparse.eye_array(matrix.shape[0]), np.ones(matrix.shape[0])
    for _ in range(200):
        shift = bound * (1 + 1e-12)
        following = linalg.splu(sparse.csc_array(shift * identity - matrix)).solve(vector)
        previous, bound = bound, shift - float((vector / following).min())
        if previous - bound < 1e-11 * bound:
            return bound
        vector = np.maximum(following / following.max(), 1e-280)
    raise SolveError("The network's spectral radius did not converge. Check it for extreme weights.")

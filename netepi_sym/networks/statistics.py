"""Statistics of a graph's adjacency matrix that equations take as inputs."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from netepi_sym.errors import SolveError


def batches(costs: np.ndarray, budget: float) -> Iterator[slice]:
    """Divide items into consecutive runs that each cost about the budget, or hold one dearer item."""
    spent = np.cumsum(costs)
    cuts = np.searchsorted(spent, np.arange(budget, costs.sum(), budget))
    return itertools.starmap(slice, itertools.pairwise(sorted({0, *cuts, spent.size})))


def degree_ordered(matrix: sparse.csr_array) -> sparse.csr_array:
    """An undirected graph, renumbered by degree, with each edge pointing to its end of higher degree.

    Each clique then has one ordering of its nodes, and no hub has many paths through it.
    """
    order = np.argsort(np.diff(matrix.indptr), kind="stable")
    return sparse.csr_array(sparse.triu(matrix[order][:, order]))


def transitivity(matrix: sparse.csr_array) -> float:
    """The global clustering coefficient: the share of two-edge paths that an edge closes to a triangle."""
    degrees, upward = np.diff(matrix.indptr).astype(float), degree_ordered(matrix)
    paths = degrees @ (degrees - 1) / 2
    # The square of the matrix is formed a few rows at a time, to bound its memory.
    blocks = (upward[rows] for rows in batches(upward @ np.diff(upward.indptr), 5e6))
    triangles = sum((block @ upward).multiply(block).sum() for block in blocks)
    return float(3 * triangles / paths) if paths else 0.0


def spectral_radius(matrix: sparse.csr_array, directed: bool) -> float:
    """The largest eigenvalue of a matrix with no negative entry, which is its Perron root."""
    if directed:
        # Arcs between strong components add nothing but ill-conditioning.
        labels, arcs = csgraph.connected_components(matrix, connection="strong")[1], matrix.tocoo()
        inside = labels[arcs.row] == labels[arcs.col]
        matrix = sparse.csr_array((arcs.data[inside], (arcs.row[inside], arcs.col[inside])), matrix.shape)
    totals = matrix @ np.ones(matrix.shape[0])
    # The root lies between the least and the greatest row sum, so a regular graph needs no iteration.
    if not totals.any() or totals[totals > 0].min() == totals.max():
        return float(totals.max())
    if matrix.shape[0] < 100:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    method, which = (linalg.eigs, "LR") if directed else (linalg.eigsh, "LA")
    try:
        found = method(matrix, 1, which=which, v0=totals, maxiter=100, tol=1e-12, return_eigenvectors=False)
    except linalg.ArpackError:
        return _noda_iteration(matrix, float(totals.max()))
    return float(found[0].real)


def _noda_iteration(matrix: sparse.csr_array, bound: float) -> float:
    """The Perron root by Noda's method: inverse iteration whose shift is a falling upper bound on it.

    Krylov methods stall on long, thin graphs, whose matrices are cheap to factorise.
    """
    identity, vector = sparse.eye_array(matrix.shape[0]), np.ones(matrix.shape[0])
    for _ in range(200):
        # The margin keeps the matrix regular once the bound is exact.
        shift = bound * (1 + 1e-12)
        following = linalg.splu(sparse.csc_array(shift * identity - matrix)).solve(vector)
        previous, bound = bound, shift - float((vector / following).min())
        if previous - bound < 1e-11 * bound:
            return bound
        # Entries far from the hubs would underflow to 0, and the bound divides by them.
        vector = np.maximum(following / following.max(), 1e-280)
    raise SolveError("The network's spectral radius did not converge. Check it for extreme weights.")

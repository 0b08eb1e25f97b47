"""The subgraph census: how many ordered, induced copies of each shape a network holds."""

import math

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.networks.statistics import batches, degree_ordered
from netepi_sym.networks.subgraphs.enumeration import sets_meeting
from netepi_sym.patterns.shape_names import total_name
from netepi_sym.patterns.shapes import Shape, named_shapes, symmetry_count

_BATCH = 2_000_000
"""The number of entries that a product of sparse matrices may have at one time."""


def expected_total(degrees: np.ndarray, counts: np.ndarray, shape: Shape) -> float:
    """The count of a shape in a large configuration model that has `counts` nodes of each degree.

    Only trees occur. Each of the tree's nodes picks distinct stubs for its edges, and two stubs are
    joined with the probability 1/(nN).
    """
    stubs = float(counts @ degrees)
    if shape.size == 1 or not shape.is_tree or not stubs:
        return float(counts.sum()) * (shape.size == 1)
    picks = [
        counts @ np.maximum(degrees[:, None] - np.arange(len(x)), 0).prod(axis=1) for x in shape.neighbours
    ]
    return float(stubs * math.prod(ways / stubs for ways in picks))


def totals(matrix: sparse.csr_array, size: int) -> dict[str, float]:
    """The counts in a graph of the shapes with `size` nodes, from 4 up, by names such as N_square."""
    if size == 4:
        sets = _four_node_sets(matrix)
    else:
        everyone = np.ones(matrix.shape[0], bool)
        found = sets_meeting(matrix, everyone, np.zeros(everyone.size, np.intp), size)
        sets = {shape: count for (shape, _), count in found.items()}
    return {total_name(shape): float(count * symmetry_count(shape)) for shape, count in sets.items()}


def _four_node_sets(matrix: sparse.csr_array) -> dict[Shape, float]:
    """The number of connected sets of four nodes with each shape.

    Hubs make these sets too many to visit, so they are counted from degrees and common neighbours. Each
    formula counts a shape whatever further edges its nodes have, and the denser shapes are then subtracted.
    """
    degrees = np.diff(matrix.indptr).astype(float)
    clause = "Counting the network's four-node subgraphs follows {} paths"
    limits.enforce("samples", degrees @ degrees, clause, "Use order 2")
    triangles, squares, diamonds = np.zeros(degrees.size), -(degrees @ (degrees - 1)) / 8, 0.0
    for rows in batches(matrix @ degrees, _BATCH):
        common = matrix[rows] @ matrix
        on_edges = common.multiply(matrix[rows])
        triangles[rows] = on_edges.sum(axis=1) / 2
        squares += common.data @ (common.data - 1) / 8
        diamonds += on_edges.data @ (on_edges.data - 1) / 4
    clique = _cliques(degree_ordered(matrix))
    diamond = diamonds - 6 * clique
    square = squares - diamond - 3 * clique
    paw = triangles @ (degrees - 2) - 4 * diamond - 12 * clique
    star = degrees @ ((degrees - 1) * (degrees - 2)) / 6 - paw - 2 * diamond - 4 * clique
    paths = (degrees - 1) @ matrix @ (degrees - 1) / 2 - triangles.sum()
    path = paths - 2 * paw - 4 * square - 6 * diamond - 12 * clique
    counts = {"path": path, "star": star, "paw": paw, "square": square, "diamond": diamond, "clique": clique}
    return {named_shapes(4)[name]: count for name, count in counts.items()}


def _cliques(upward: sparse.csr_array) -> float:
    """The number of four-node cliques, as edges among the common successors of an edge's two ends."""
    low, high = upward.nonzero()
    found = 0.0
    for edges in batches(np.diff(upward.indptr)[low] ** 2.0, 10 * _BATCH):
        common = upward[low[edges]].multiply(upward[high[edges]])
        found += (common @ upward).multiply(common).sum()
    return found

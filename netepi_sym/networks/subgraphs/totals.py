"""How many ordered, induced copies of a shape a network holds."""

import math
import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks.statistics import skeleton
from netepi_sym.networks.subgraphs.enumeration import batches, sets_meeting
from netepi_sym.patterns.shapes import Shape, named_shapes, symmetry_count

if TYPE_CHECKING:
    from netepi_sym.networks.network import Network

_BATCH = 2_000_000
_counted: "weakref.WeakKeyDictionary[Network, dict[int, Mapping[Shape, float]]]" = weakref.WeakKeyDictionary()


def subgraph_total(network: "Network", shape: Shape) -> float:
    """The count of a standard shape. A degree distribution stands for a large random graph."""
    if shape.size <= 2:
        return _in_random_graph(network, shape)
    if shape.size == 3:
        paths = _in_random_graph(network, named_shapes(3)["path"])
        count = paths * (1 - network.quantity("phi") if shape.is_tree else network.quantity("phi"))
        return count if network.is_distribution else float(round(count))
    if network.is_distribution or not network.has_graph:
        if network.quantity("phi"):
            raise NotApplicableError(
                f"{network.name} is clustered, and phi fixes only the counts of three-node subgraphs; "
                f"these equations need those of {shape.size} nodes. Give a graph, or use order 2."
            )
        return _in_random_graph(network, shape)
    by_size = _counted.setdefault(network, {})
    if shape.size not in by_size:
        matrix = skeleton(network)
        by_size[shape.size] = _four_node_sets(matrix) if shape.size == 4 else _sets(matrix, shape.size)
    return float(by_size[shape.size].get(shape, 0) * symmetry_count(shape))


def _in_random_graph(network: "Network", shape: Shape) -> float:
    """Only trees occur: each node picks its edges, and each edge joins two picks with chance 1/(nN)."""
    degrees, counts = network.quantity("k"), network.quantity("N_k")
    ends = float(counts @ degrees)
    if shape.size == 1 or not shape.is_tree or not ends:
        return float(counts.sum()) * (shape.size == 1)
    picks = [
        counts @ np.maximum(degrees[:, None] - np.arange(len(x)), 0).prod(axis=1) for x in shape.neighbours
    ]
    return float(ends * math.prod(ways / ends for ways in picks))


def _sets(matrix: sparse.csr_array, size: int) -> dict[Shape, float]:
    everyone = np.ones(matrix.shape[0], bool)
    found = sets_meeting(matrix, everyone, np.zeros(everyone.size, np.intp), size)
    return {shape: count for (shape, _), count in found.items()}


def _four_node_sets(matrix: sparse.csr_array) -> dict[Shape, float]:
    """From degrees and common neighbours, without visiting the sets, which hubs make very many.

    Each formula counts a shape with any further edges; the denser shapes are then taken out.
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
    clique = _cliques(matrix, degrees)
    diamond = diamonds - 6 * clique
    square = squares - diamond - 3 * clique
    paw = triangles @ (degrees - 2) - 4 * diamond - 12 * clique
    star = degrees @ ((degrees - 1) * (degrees - 2)) / 6 - paw - 2 * diamond - 4 * clique
    paths = (degrees - 1) @ matrix @ (degrees - 1) / 2 - triangles.sum()
    path = paths - 2 * paw - 4 * square - 6 * diamond - 12 * clique
    counts = {"path": path, "star": star, "paw": paw, "square": square, "diamond": diamond, "clique": clique}
    return {named_shapes(4)[name]: count for name, count in counts.items()}


def _cliques(matrix: sparse.csr_array, degrees: np.ndarray) -> float:
    """Four-node cliques: the edges among the common neighbours of an edge's ends, all taken upward."""
    order = np.argsort(degrees, kind="stable")
    upward = sparse.csr_array(sparse.triu(matrix[order][:, order]))
    low, high = upward.nonzero()
    found = 0.0
    for edges in batches(np.diff(upward.indptr)[low] ** 2.0, 10 * _BATCH):
        common = upward[low[edges]].multiply(upward[high[edges]])
        found += (common @ upward).multiply(common).sum()
    return found

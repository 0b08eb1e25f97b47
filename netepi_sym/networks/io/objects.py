"""Graphs and matrices that are already in memory → ties."""

import itertools
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.errors import InputError, choices
from netepi_sym.networks.graph import Listing, Ties


def from_networkx(graph: Any, attribute: Hashable | None) -> Ties:
    """A NetworkX graph of any class."""
    nodes = list(graph)
    position = dict(zip(nodes, itertools.count())).__getitem__
    listing = Listing.ARCS if graph.is_directed() else Listing.EDGES
    if attribute is None and not graph.is_multigraph():
        # Reading the adjacency is several times faster than asking for the edges.
        rows = dict(graph.adjacency())
        sources = np.repeat(list(map(position, rows)), list(map(len, rows.values()))) if rows else np.empty(0)
        targets = np.fromiter(map(position, itertools.chain.from_iterable(rows.values())), np.intp)
        ties = Ties(nodes, sources, targets, listing)
        return ties if graph.is_directed() else ties.where(sources <= targets)
    edges = list(graph.edges(data=True))
    sources, targets = (np.array([position(edge[end]) for edge in edges], np.intp) for end in (0, 1))
    return Ties(nodes, sources, targets, listing, None if attribute is None else _weights(edges, attribute))


def _weights(edges: Sequence[tuple[Any, Any, Any]], attribute: Hashable) -> np.ndarray:
    if edges and not any(attribute in data for _, _, data in edges):
        known = sorted({str(key) for _, _, data in edges for key in data})
        raise InputError(f"No edge of the graph has the attribute {attribute!r}. {choices(attribute, known)}")
    values = [data.get(attribute, 1) for _, _, data in edges]
    for (first, second, _), value in zip(edges, values, strict=True):
        if type(value) is not float and not isinstance(value, numbers.Real):
            raise InputError(
                f"The edge from {first!r} to {second!r} has {attribute} = {value!r}. Give it a number."
            )
    return np.array(values, dtype=float)


def from_matrix(
    matrix: Any, nodes: Sequence[Hashable] | None, listing: Listing, weighted: bool, name: str
) -> Ties:
    """A square matrix, sparse or dense, whose entry (u, v) is a tie from u to v."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"{name} has the shape {matrix.shape} and the type {matrix.dtype}. "
            "An adjacency matrix is square and real; give edges as a list of pairs."
        )
    limits.enforce("nodes", matrix.shape[0], f"{name} has {{}} nodes")
    nodes = range(matrix.shape[0]) if nodes is None else nodes
    cells = sparse.coo_array(matrix.astype(float))
    cells.eliminate_zeros()
    if (wrong := np.flatnonzero(~np.isfinite(cells.data) | (cells.data < 0))).size:
        row, column, value = nodes[cells.row[wrong[0]]], nodes[cells.col[wrong[0]]], cells.data[wrong[0]]
        raise InputError(
            f"{name} has {value:g} in row {row!r}, column {column!r}. An adjacency matrix has 0 where "
            "there is no edge and a positive number elsewhere: is this a Laplacian or a correlation?"
        )
    return Ties(nodes, cells.row, cells.col, listing, cells.data if weighted else None)


def from_pairs(pairs: Iterable[Any], weighted: bool) -> Ties:
    """Edges as (u, v), or as (u, v, weight)."""
    positions: dict[Hashable, int] = {}
    ends, weights = [], []
    for edge in pairs:
        shaped = isinstance(edge, tuple | list) and len(edge) in ((3,) if weighted else (2, 3))
        if not shaped or not all(isinstance(node, Hashable) for node in edge[:2]):
            form = "(u, v, weight)" if weighted else "(u, v)"
            raise InputError(f"The list of edges holds {edge!r}. Give each edge as {form}.")
        ends.append([positions.setdefault(node, len(positions)) for node in edge[:2]])
        weights.append((edge[0], edge[1], {"weight": edge[-1]}))
    sources, targets = np.array(ends, np.intp).reshape(-1, 2).T
    return Ties(
        list(positions), sources, targets, Listing.PAIRS, _weights(weights, "weight") if weighted else None
    )

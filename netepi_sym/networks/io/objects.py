"""Graphs and matrices that are already in memory → ties."""

import itertools
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.errors import InputError, choices
from netepi_sym.networks.graph import Listing, Ties


def from_networkx(graph: Any, attribute: str | None) -> Ties:
    """The ties of a NetworkX graph of any class. `attribute` names the weights, if they are wanted."""
    nodes = list(graph)
    listing = Listing.ARCS if graph.is_directed() else Listing.EDGES
    if attribute is None and not graph.is_multigraph():
        # Reading the adjacency is several times faster than asking for the edges.
        rows, position = dict(graph.adjacency()), dict(zip(nodes, itertools.count())).__getitem__
        sources = np.repeat(list(map(position, rows)), list(map(len, rows.values()))) if rows else np.empty(0)
        targets = np.fromiter(map(position, itertools.chain.from_iterable(rows.values())), np.intp)
        ties = Ties(nodes, sources, targets, listing)
        return ties if graph.is_directed() else ties.where(sources <= targets)
    records = graph.edges(data=True)
    if attribute is not None and records and not any(attribute in data for _, _, data in records):
        hint = choices(attribute, sorted({str(key) for _, _, data in records for key in data}))
        raise InputError(f"No edge of the graph has the attribute {attribute!r}. {hint}")
    return _from_edges(nodes, list(graph.edges(data=attribute or False, default=1)), listing, attribute)


def _from_edges(
    nodes: list[Hashable], edges: Sequence[Sequence[Any]], listing: Listing, attribute: str | None
) -> Ties:
    """Ties from tuples that hold two nodes and then, if `attribute` names a weight, its value."""
    position = dict(zip(nodes, itertools.count()))
    sources, targets = (np.array([position[edge[end]] for edge in edges], np.intp) for end in (0, 1))
    for u, v, value in edges if attribute else ():
        if type(value) is not float and not isinstance(value, numbers.Real):
            raise InputError(f"The edge from {u!r} to {v!r} has {attribute} = {value!r}. Give it a number.")
    weights = np.array([edge[2] for edge in edges], dtype=float) if attribute else None
    return Ties(nodes, sources, targets, listing, weights)


def from_matrix(matrix: sparse.sparray, nodes: Sequence[Hashable] | None, weighted: bool, name: str) -> Ties:
    """The ties of a square matrix, sparse or dense, whose entry (u, v) is a tie from u to v."""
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
    return Ties(nodes, cells.row, cells.col, Listing.ARCS, cells.data if weighted else None)


def from_pairs(pairs: Sequence[Any], weighted: bool) -> Ties:
    """The ties of a list of edges, each of which is (u, v) or (u, v, weight)."""
    for edge in pairs:
        shaped = isinstance(edge, tuple | list) and len(edge) in ((3,) if weighted else (2, 3))
        if not shaped or not all(isinstance(node, Hashable) for node in edge[:2]):
            form = "(u, v, weight)" if weighted else "(u, v)"
            raise InputError(f"The list of edges holds {edge!r}. Give each edge as {form}.")
    nodes = list(dict.fromkeys(node for edge in pairs for node in edge[:2]))
    return _from_edges(nodes, pairs, Listing.PAIRS, "weight" if weighted else None)

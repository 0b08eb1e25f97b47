"""Ties as a source lists them → a simple graph, with an account of what that changed."""

import enum
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.errors import InputError


class Listing(enum.Enum):
    """What a source says about direction."""

    EDGES = "declared undirected"
    ARCS = "declared directed: kept so unless the user says otherwise"
    PAIRS = "nothing declared: undirected unless the user says otherwise, and b a repeats a b"
    CELLS = "nothing declared: undirected unless the user says otherwise, and b a mirrors a b"


@dataclass(frozen=True, eq=False)
class Graph:
    """A simple graph, which has no loops and no repeated edges.

    Entry (u, v) of `adjacency` is the weight with which node u influences node v.
    """

    adjacency: sparse.csr_array
    nodes: Sequence[Hashable]
    directed: bool = False
    weighted: bool = False

    def skeleton(self) -> sparse.csr_array:
        """The adjacency matrix without weights or direction."""
        if self.directed or self.weighted:
            return sparse.csr_array((self.adjacency + self.adjacency.T) > 0, dtype=float)
        return self.adjacency


@dataclass(frozen=True, eq=False)
class Ties:
    """Edges as a source lists them, loops and repeats included. Their ends are positions in `nodes`."""

    nodes: Sequence[Hashable]
    sources: np.ndarray
    targets: np.ndarray
    listing: Listing
    weights: np.ndarray | None = None

    def where(self, kept: np.ndarray) -> "Ties":
        """The ties that a mask keeps. Every node stays."""
        weights = None if self.weights is None else self.weights[kept]
        return replace(self, sources=self.sources[kept], targets=self.targets[kept], weights=weights)

    def one_way(self, arcs: np.ndarray) -> "Ties":
        """The ties of a source that marks some as `arcs`. If any is, each of the others becomes two arcs."""
        if not arcs.any():
            return replace(self, listing=Listing.EDGES)
        back = ~arcs & (self.sources != self.targets)
        return Ties(
            self.nodes,
            np.concatenate([self.sources, self.targets[back]]),
            np.concatenate([self.targets, self.sources[back]]),
            Listing.ARCS,
            None if self.weights is None else np.concatenate([self.weights, self.weights[back]]),
        )


class Numbered(Sequence[str]):
    """The names "1", "2", … of nodes that a file only counts, made when they are asked for."""

    def __init__(self, count: int) -> None:
        limits.enforce("nodes", count, "The network has {} nodes")
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, position: Any) -> Any:
        found = self._numbers[position]
        return list(map(str, found)) if isinstance(found, range) else str(found)


def counted(count: int | np.integer, noun: str) -> str:
    """A count with its noun: "1 edge", "2,000 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def simplify(ties: Ties, directed: bool | None, name: str, notes: list[str]) -> Graph:
    """Drop loops, merge repeats and settle direction, adding each change to `notes`."""
    size = len(ties.nodes)
    if not size:
        raise InputError(f"{name} has no nodes. Give a network with at least one.")
    limits.enforce("nodes", size, f"{name} has {{}} nodes")
    limits.enforce("edges", ties.sources.size, f"{name} has {{}} edges")
    ties = _without_zeros(ties, name, notes)
    if loops := np.count_nonzero(ties.sources == ties.targets):
        notes.append(f"dropped {counted(loops, 'self-loop')}")
        ties = ties.where(ties.sources != ties.targets)
    values = np.ones(ties.sources.size) if ties.weights is None else ties.weights
    matrix = sparse.csr_array((values, (ties.sources, ties.targets)), shape=(size, size), dtype=float)
    repeats = ties.sources.size - matrix.nnz
    if ties.weights is None:
        matrix.data[:] = 1.0
    asymmetric = bool((matrix != matrix.T).nnz)
    wanted = ties.listing is Listing.ARCS if directed is None else directed
    keeps_direction = wanted and ties.listing is not Listing.EDGES
    if ties.listing in (Listing.ARCS, Listing.CELLS):
        matrix = _symmetrised(matrix, directed, notes) if asymmetric and not keeps_direction else matrix
    elif not keeps_direction and not asymmetric and matrix.nnz:
        notes.append("every edge is listed in both directions and counts once")
    elif not keeps_direction:
        arcs, matrix = matrix.nnz, sparse.csr_array(matrix + matrix.T)
        repeats += arcs - matrix.nnz // 2
    if repeats:
        added = "" if ties.weights is None else " and added their weights"
        notes.append(f"merged {counted(repeats, 'repeat')}{added}")
    if ties.weights is None:
        matrix.data[:] = 1.0
    elif not np.isfinite(matrix.data).all():
        raise InputError(f"{name} has weights whose sum is not finite. Scale them down.")
    matrix.sort_indices()
    return Graph(matrix, ties.nodes, keeps_direction and asymmetric, bool((matrix.data != 1).any()))


def _without_zeros(ties: Ties, name: str, notes: list[str]) -> Ties:
    """The ties whose weight is not 0. A weight that is negative or not finite is refused."""
    if ties.weights is None:
        return ties
    if (wrong := np.flatnonzero(~np.isfinite(ties.weights) | (ties.weights < 0))).size:
        first, second = (ties.nodes[end[wrong[0]]] for end in (ties.sources, ties.targets))
        raise InputError(
            f"{name}: the edge from {first!r} to {second!r} has the weight {ties.weights[wrong[0]]:g}. "
            "A weight multiplies a rate, so give each edge a finite one of 0 or more."
        )
    if zeros := np.count_nonzero(ties.weights == 0):
        notes.append(f"dropped {counted(zeros, 'pair')} of weight 0")
        return ties.where(ties.weights > 0)
    return ties


def _symmetrised(matrix: sparse.csr_array, directed: bool | None, notes: list[str]) -> sparse.csr_array:
    """The matrix in which each pair has the larger of its two entries."""
    both = sparse.csr_array(matrix.maximum(matrix.T))
    one_way = both.nnz - matrix.nnz
    unequal = (matrix != matrix.T).nnz // 2 - one_way
    parts = [f"{one_way:,} of {matrix.nnz:,} arcs had no reverse"] * bool(one_way)
    parts += [f"{counted(unequal, 'pair')} took the larger of two weights"] * bool(unequal)
    advice = " (--directed keeps direction)" if directed is None else ""
    notes.append(f"symmetrised: {' and '.join(parts)}{advice}")
    return both


def undirected(size: int, pairs: np.ndarray) -> Graph:
    """The graph on nodes 0, 1, … that has these pairs as its edges."""
    ends = np.asarray(pairs, dtype=np.intp).reshape(-1, 2)
    return simplify(Ties(range(size), ends[:, 0], ends[:, 1], Listing.EDGES), None, "The graph", [])

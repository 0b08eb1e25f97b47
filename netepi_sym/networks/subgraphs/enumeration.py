"""The connected sets of nodes in a graph, visited many at a time and tallied by shape and labels.

Each set is reached once: in breadth-first order from its root, with each node's children in
increasing order.
"""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.networks.statistics import batches
from netepi_sym.patterns.shapes import Shape, standard

_Kind = tuple[Shape, tuple[int, ...]]
Tally = Counter[_Kind]
_BATCH = 200_000
"""Bounds the sets that are grown at once, and with them the memory."""


class _Sets(NamedTuple):
    """Sets of one size, each with its nodes, the position of the last one's parent, and its kind."""

    members: np.ndarray
    parent: np.ndarray
    kind: np.ndarray

    def select(self, rows: np.ndarray | slice) -> "_Sets":
        return _Sets(self.members[rows], self.parent[rows], self.kind[rows])


def sets_around(adjacency: sparse.csr_array, roots: np.ndarray, size: int) -> Tally:
    """The connected sets that hold each root, by standard shape. A set counts once for each root in it."""
    search = _Search(adjacency, np.zeros(adjacency.shape[0], np.intp), size, lowest_root=False)
    return search.tally(roots)


def sets_meeting(adjacency: sparse.csr_array, chosen: np.ndarray, labels: np.ndarray, size: int) -> Tally:
    """The connected sets with at least one node of the mask `chosen`, by standard shape and labels."""
    order = np.argsort(~chosen, kind="stable")
    search = _Search(sparse.csr_array(adjacency[order][:, order]), labels[order], size, lowest_root=True)
    roots = np.arange(np.count_nonzero(chosen))
    clause = f"The network has about {{}} connected sets of {size} nodes to count"
    limits.enforce("table_rows", search.estimate(roots), clause, "Use a lower order")
    return search.tally(roots)


class _Search:
    """A search that grows connected sets node by node, up to `size` nodes.

    A set's kind is the number of its shape and labels, in the order in which its nodes were added. With
    `lowest_root`, a set is reached only from its first node, and so counts once.
    """

    def __init__(
        self, adjacency: sparse.csr_array, labels: np.ndarray, size: int, *, lowest_root: bool
    ) -> None:
        self._adjacency, self._labels, self._size, self._lowest_root = adjacency, labels, size, lowest_root
        self._degrees = np.diff(adjacency.indptr)
        self._label_count = int(labels.max()) + 1
        self._kinds: list[_Kind] = [(Shape(1), (label,)) for label in range(self._label_count)]
        self._next_kind = functools.cache(self._add_kind)

    def tally(self, roots: np.ndarray) -> Tally:
        """The number of sets that grow from some roots, by standard shape and labels."""
        counts: Counter[int] = Counter()
        for sets in self._complete(self._single(roots)):
            kinds, times = np.unique(sets.kind, return_counts=True)
            counts.update(dict(zip(kinds.tolist(), times.tolist(), strict=True)))
        found: Tally = Counter()
        for kind, count in counts.items():
            shape, labels = self._kinds[kind]
            form, nodes = standard(shape)
            found[form, tuple(labels[node] for node in nodes)] += count
        return found

    def estimate(self, roots: np.ndarray) -> float:
        """About how many sets there are, from a search that follows only a sample at each step."""
        sets, weight, random = self._single(roots), 1.0, np.random.default_rng(0)
        for _ in range(1, self._size):
            count, cost = len(sets.kind), self._degrees[sets.members].sum()
            if cost > _BATCH:
                sets = sets.select(random.choice(count, count * _BATCH // cost + 1, replace=False))
                weight *= count / len(sets.kind)
            sets = self._grow(sets)
        return weight * len(sets.kind)

    def _single(self, roots: np.ndarray) -> _Sets:
        return _Sets(roots[:, None], np.zeros_like(roots), self._labels[roots])

    def _complete(self, sets: _Sets) -> Iterator[_Sets]:
        """The sets of full size that grow from some sets, in batches of bounded memory."""
        if sets.members.shape[1] == self._size:
            yield sets
            return
        for rows in batches(self._degrees[sets.members].sum(axis=1), _BATCH):
            yield from self._complete(self._grow(sets.select(rows)))

    def _grow(self, sets: _Sets) -> _Sets:
        """Each set with each node that can come next."""
        count, width = sets.members.shape
        bits = sparse.csr_array(
            (np.tile(2.0 ** np.arange(width), count), sets.members.ravel(), np.arange(count + 1) * width),
            (count, self._degrees.size),
        )
        # Entry (set, node) has a bit for each member that the node is adjacent to.
        reached = (bits @ self._adjacency).tocoo()
        row, node, links = reached.row, reached.col, reached.data.astype(np.int64)
        # The parent is the first of those members, which is the lowest bit.
        parent = np.frexp(links & -links)[1] - 1
        follows = (parent > sets.parent[row]) | (parent == sets.parent[row]) & (node > sets.members[row, -1])
        allowed = (follows | (width == 1)) & (sets.members[row] != node[:, None]).all(axis=1)
        if self._lowest_root:
            allowed &= node > sets.members[row, 0]
        row, node = row[allowed], node[allowed]
        kind = self._next_kinds(sets.kind[row], links[allowed] * self._label_count + self._labels[node])
        return _Sets(np.column_stack([sets.members[row], node]), parent[allowed], kind)

    def _next_kinds(self, kinds: np.ndarray, steps: np.ndarray) -> np.ndarray:
        span = self._label_count << self._size
        codes, inverse = np.unique(kinds * span + steps, return_inverse=True)
        return np.array([self._next_kind(*divmod(code, span)) for code in codes.tolist()], np.int64)[inverse]

    def _add_kind(self, kind: int, step: int) -> int:
        """Number the kind that follows another. `step` encodes the new node's links and its label."""
        (shape, labels), (links, label) = self._kinds[kind], divmod(step, self._label_count)
        self._kinds.append((shape.joined([i for i in range(shape.size) if links >> i & 1]), (*labels, label)))
        return len(self._kinds) - 1

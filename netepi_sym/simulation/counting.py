"""Counts in many configurations at once."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from netepi_sym.equations import Unit, index_tables
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.solve.initial_counts import Census

_CELLS = 1 << 17
"""Nodes times configurations in one pass, so that the arrays stay in the processor's cache."""


def count(
    network: Network,
    states: tuple[str, ...],
    configurations: np.ndarray,
    units: Sequence[Unit],
    heed: Callable[[], None] = lambda: None,
) -> list[np.ndarray]:
    """For each unit, its count in each row of `configurations`. A unit with an index has a second axis.

    `heed` is called between steps, and may raise to abandon the work.
    """
    step, sums = max(1, _CELLS // configurations.shape[1]), _Sums(network)
    parts: list[list[np.ndarray]] = [[] for _ in units]
    for begin in range(0, len(configurations), step):
        batch = _Batch(network, sums, states, configurations[begin : begin + step])
        for unit, pieces in zip(units, parts, strict=True):
            heed()
            pieces.append(batch.count(unit))
    return [np.concatenate(pieces) for pieces in parts]


class _Sums:
    """Matrices that add up values at the nodes or on the arcs of a graph."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.incoming = network.adjacency.T

    @functools.cached_property
    def squares(self) -> sparse.csc_array:
        return self.incoming.power(2)

    @functools.cached_property
    def ends(self) -> tuple[np.ndarray, ...]:
        """Each arc's own end and its other end."""
        return index_tables.arcs(self._network.adjacency)[:2]

    @functools.cached_property
    def by_degree(self) -> sparse.csr_array:
        return _by_kind(self._network.quantity("degrees"))

    @functools.cached_property
    def by_degrees_of_ends(self) -> sparse.csr_array:
        degrees, (own, other) = self._network.quantity("degrees"), self.ends
        return _by_kind(degrees[own] * (degrees.max() + 1.0) + degrees[other])


def _by_kind(kinds: np.ndarray) -> sparse.csr_array:
    found, position = np.unique(kinds, return_inverse=True)
    return sparse.csr_array(
        (np.ones(kinds.size), (position, np.arange(kinds.size))), (found.size, kinds.size)
    )


class _Batch:
    """Its arrays have a row for each node and a column for each configuration."""

    def __init__(self, network: Network, sums: _Sums, states: tuple[str, ...], rows: np.ndarray) -> None:
        self._network, self._sums, self._states, self._rows = network, sums, states, rows
        assigned = np.ascontiguousarray(rows.T)
        is_in = functools.cache(lambda state: (assigned == states.index(state)).astype(float))
        self._is_in: Callable[[str], np.ndarray] = is_in
        self._around = functools.cache(lambda state: sums.incoming @ is_in(state))

    def count(self, unit: Unit) -> np.ndarray:
        """Pairs and triples are made of arcs into the centre, and count with the product of their weights."""
        simple = not (self._network.directed or self._network.weighted)
        if unit.weight == 1 and (unit.shape == "path" or (unit.shape == "star" and simple)):
            centre, *leaves = (*unit.states[1:], unit.states[0]) if _is_triple(unit) else unit.states
            if not any(unit.marks) and (len(leaves) <= 2 or unit.shape == "star"):
                return self._centred(centre, leaves).sum(axis=0)
            if unit.marks == ("i",):
                return self._is_in(centre).T
            if unit.marks in (("k",), ("k", "")):
                return (self._sums.by_degree @ self._centred(centre, leaves)).T
            if unit.marks == ("k", "l") and simple:
                own, other = self._sums.ends
                on_arcs = self._is_in(centre)[own] * self._is_in(leaves[0])[other]
                return (self._sums.by_degrees_of_ends @ on_arcs).T
        if not simple:
            raise NotApplicableError(f"{unit} is counted only on undirected graphs without weights.")
        return np.array([census(unit) for census in self._censuses])

    def _centred(self, centre: str, leaves: Sequence[str]) -> np.ndarray:
        """At each node in the centre's state, the ways to pick distinct neighbours in the leaves' states."""
        found = self._is_in(centre)
        if self._network.weighted and len(leaves) == 2 and leaves[0] == leaves[1]:
            return found * (self._around(leaves[0]) ** 2 - self._sums.squares @ self._is_in(leaves[0]))
        for state, times in Counter(leaves).items():
            for taken in range(times):
                found = found * (self._around(state) - taken if taken else self._around(state))
        return found

    @functools.cached_property
    def _censuses(self) -> list[Census]:
        return [Census(self._network, self._states, row.astype(int)) for row in self._rows]


def _is_triple(unit: Unit) -> bool:
    return unit.shape == "path" and len(unit.states) == 3

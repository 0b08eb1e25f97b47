"""Counting nodes, pairs, triples, stars and motifs in configurations of a graph.

A configuration gives each node a state. Its counts start the equations from named nodes, and are what a
simulation records. A count with an index is laid out as the unknowns of a family are.
"""

import functools
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from netepi_sym.equations import Unit, index_tables
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.enumeration import Tally, sets_meeting
from netepi_sym.patterns.shape_names import total_name
from netepi_sym.patterns.shapes import Shape, orbit, symmetry_count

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
        census = Census(network, states, np.ascontiguousarray(configurations[begin : begin + step].T), sums)
        for unit, pieces in zip(units, parts, strict=True):
            heed()
            pieces.append(np.transpose(census(unit)))
    return [np.concatenate(pieces) for pieces in parts]


class _Sums:
    """Matrices that add up values at the nodes or on the arcs of a graph. Each is made on first use."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @functools.cached_property
    def incoming(self) -> sparse.csc_array:
        return self._network.adjacency.T

    @functools.cached_property
    def squares(self) -> sparse.csc_array:
        return self.incoming.power(2)

    @functools.cached_property
    def ends(self) -> tuple[np.ndarray, ...]:
        """Each arc's own end and its other end."""
        return index_tables.arcs(self._network.adjacency)[:2]

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """The position of each node's degree among the degrees that occur."""
        return np.searchsorted(self._network.quantity("k"), self._network.quantity("degrees"))

    @functools.cached_property
    def by_degree(self) -> sparse.csc_array:
        return _by_class(self.classes)

    @functools.cached_property
    def by_degrees_of_ends(self) -> sparse.csc_array:
        own, other = (self.classes[end] for end in self.ends)
        return _by_class(np.unique(own * self.classes.size + other, return_inverse=True)[1])


def _by_class(classes: np.ndarray) -> sparse.csc_array:
    """The matrix that adds up the entries of each class."""
    shape = classes.max(initial=-1) + 1, classes.size
    return sparse.csc_array((np.ones(classes.size), classes, np.arange(classes.size + 1)), shape)


class Census:
    """Counts units in a graph whose node i is in state `states[assigned[i]]`.

    If `assigned` has a column for each of several configurations, these are the last axis of every count.
    """

    def __init__(
        self, network: Network, states: tuple[str, ...], assigned: np.ndarray, sums: _Sums | None = None
    ) -> None:
        self._network, self._states, self._assigned = network, states, assigned
        self._sums = sums = sums or _Sums(network)
        self._is_in = is_in = functools.cache(lambda state: (assigned == states.index(state)).astype(float))
        self._around = functools.cache(lambda state: sums.incoming @ is_in(state))
        self._tallies: dict[int, Tally] = {}

    def __call__(self, unit: Unit) -> np.ndarray | float:
        """Pairs and triples are made of arcs into the centre, and count with the product of their weights."""
        is_simple = not (self._network.directed or self._network.weighted)
        if unit.shape == "path" or (unit.shape == "star" and is_simple):
            return self._stars(unit)
        if unit.shape == "configuration" and self._assigned.ndim == 1:
            return self._network.quantity("graph").configurations(len(self._states)).indicator(self._assigned)
        if unit.shape == "totals":
            raise NotApplicableError("Only the master equation gives the distribution of the node counts.")
        if not is_simple:
            raise NotApplicableError(f"{unit} is counted only on undirected graphs without weights.")
        if self._assigned.ndim > 1:
            return np.stack([census(unit) for census in self._one_by_one], axis=-1)
        return self._motifs(unit, unit.graph) if unit.graph else self._neighbourhoods(unit)

    @functools.cached_property
    def _one_by_one(self) -> list["Census"]:
        return [Census(self._network, self._states, x.astype(int), self._sums) for x in self._assigned.T]

    def _stars(self, unit: Unit) -> np.ndarray | float:
        """A centre with distinct neighbours: a node, a pair, a triple or a star, in total or by index."""
        is_triple = unit.shape == "path" and len(unit.states) == 3
        centre, *leaves = (*unit.states[1:], unit.states[0]) if is_triple else unit.states
        match unit.marks:
            case ("i",):
                return self._is_in(centre)
            case ("k",) | ("k", ""):
                return self._sums.by_degree @ self._centred(centre, leaves)
            case ("i", "j") | ("k", "l"):
                own, other = self._sums.ends
                on_arcs = self._is_in(centre)[own] * self._is_in(leaves[0])[other]
                return on_arcs if "i" in unit.marks else self._sums.by_degrees_of_ends @ on_arcs
        if any(unit.marks) or unit.weight != 1:
            raise NotApplicableError(f"A start from named nodes cannot set {unit}. Start from fractions.")
        return self._centred(centre, leaves).sum(axis=0)

    def _centred(self, centre: str, leaves: Sequence[str]) -> np.ndarray:
        """At each node in the centre's state, the ways to pick distinct neighbours in the leaves' states."""
        found = self._is_in(centre)
        if self._network.weighted and len(leaves) == 2 and leaves[0] == leaves[1]:
            return found * (self._around(leaves[0]) ** 2 - self._sums.squares @ self._is_in(leaves[0]))
        for state, times in Counter(leaves).items():
            for taken in range(times):
                found = found * (self._around(state) - taken if taken else self._around(state))
        return found

    def _motifs(self, unit: Unit, shape: Shape) -> float:
        """Only the sets with a node outside the commonest state are visited; the total gives the others."""
        if not (total := self._network.quantity(total_name(shape))):
            return 0.0
        usual = int(np.bincount(self._assigned).argmax())
        if shape.size not in self._tallies:
            unusual = self._assigned != usual
            self._tallies[shape.size] = sets_meeting(
                self._network.adjacency, unusual, self._assigned, shape.size
            )
        tally, labels = self._tallies[shape.size], tuple(map(self._states.index, unit.states))
        if set(labels) == {usual}:
            visited = sum(count for (own, _), count in tally.items() if own == shape)
            return max(0.0, total - visited * symmetry_count(shape))
        readings = orbit(shape, labels)
        return sum(tally[shape, reading] for reading in readings) * symmetry_count(shape) / len(readings)

    def _neighbourhoods(self, unit: Unit) -> np.ndarray:
        """The nodes in a state by their numbers of neighbours: in each state, or in the states `among`."""
        degrees, present = self._network.quantity("k"), self._is_in(unit.states[0])
        if unit.among:
            counted = np.sum([self._around(state) for state in unit.among], axis=0).astype(int)
            return np.bincount(counted, present, *index_tables.count_ladder(degrees))
        owner, _, *shares = index_tables.compositions(degrees, len(self._states), 0)
        own = np.column_stack([self._sums.classes, *map(self._around, self._states)])
        # The table's rows are sorted and complete, so the distinct rows of both are the table's.
        rows = np.unique(np.vstack([own, np.column_stack([owner, *shares])]), axis=0, return_inverse=True)[1]
        return np.bincount(rows.ravel()[: len(own)], present, owner.size)

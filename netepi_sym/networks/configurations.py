"""The state space of the master equation: a small graph's configurations, and the moves between them.

The functions whose names end in _table build the index arrays that the equations read. Generated modules
carry this code, so it uses only NumPy and SciPy. The subclasses in `symmetry` lump it by automorphisms.
"""

import numpy as np
from scipy import sparse, special


class Configurations:
    """Every way to put the nodes into `states` states.

    Interchangeable nodes share a place: node i is at places[i], and weights[p, q] joins a node at p
    to another at q. counts[x, p, a] is the number of nodes at place p that x has in state a. A
    configuration is known by its key, the sum of a random 64-bit number for each node.
    """

    def __init__(self, weights: np.ndarray, places: np.ndarray, states: int) -> None:
        self.weights, self.places, self.states = weights, places, states
        self.sizes = np.bincount(places)
        self.orbits = np.arange(self.sizes.size)
        self.numbers = np.random.default_rng(0).integers(0, 2**64, (self.sizes.size, states), np.uint64)
        self.counts = self._enumerate()
        keys = self.keys(self.counts)
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]

    def keys(self, counts: np.ndarray) -> np.ndarray:
        """The key of each configuration."""
        return np.einsum("xpa,pa->x", counts, self.numbers, dtype=np.uint64)

    def keys_after(
        self, counts: np.ndarray, rows: np.ndarray, place: np.ndarray, old: int, new: int
    ) -> np.ndarray:
        """The keys of counts[rows] once a node at each `place` has changed state."""
        return self.keys(counts)[rows] + (self.numbers[:, new] - self.numbers[:, old])[place]

    def log_ways(self) -> np.ndarray:
        """The logarithm of the number of labelled configurations that each one stands for."""
        factorial = special.gammaln(np.arange(self.sizes.max() + 1) + 1)
        shared = self.sizes > 1
        return factorial[self.sizes].sum() - factorial[self.counts[:, shared]].sum(axis=(1, 2))

    def locate(self, keys: np.ndarray) -> np.ndarray:
        """The position of the configuration with each key."""
        order, found = np.argsort(keys), np.empty(keys.size, np.intp)
        found[order] = self._order[np.searchsorted(self._sorted, keys[order])]
        return found

    def indicator(self, assigned: np.ndarray) -> np.ndarray:
        """1 at the configuration in which node i is in state assigned[i], and 0 elsewhere."""
        counts = np.zeros_like(self.counts[:1])
        np.add.at(counts[0], (self.places, assigned), 1)
        return 1.0 * (np.arange(len(self.counts)) == self.locate(self.keys(counts)))

    def members(self) -> np.ndarray:
        """For each configuration, the state of every node in one labelling of it."""
        states = np.resize(np.arange(self.states), self.counts.size)
        by_place = np.repeat(states, self.counts.ravel()).reshape(len(self.counts), -1)
        return by_place[:, np.argsort(np.argsort(self.places, kind="stable"))]

    def _enumerate(self) -> np.ndarray:
        """Every configuration, by breadth-first search from the one with all nodes in the first state."""
        level = np.zeros((1, self.sizes.size, self.states), np.min_scalar_type(self.sizes.max()))
        level[:, :, 0] = self.sizes
        levels = [level]
        for _ in range(self.places.size):
            rows, place = np.nonzero(level[:, :, 0])
            keys = [self.keys_after(level, rows, place, 0, new) for new in range(1, self.states)]
            new, move = np.divmod(np.sort(np.unique(np.hstack(keys), return_index=True)[1]), rows.size)
            level, each = level[rows[move]], np.arange(move.size)
            level[each, place[move], 0] -= 1
            level[each, place[move], new + 1] += 1
            levels.append(level)
        return np.concatenate(levels)


def configurations(graph: object, states: int) -> Configurations:
    """The configurations of an adjacency matrix, or the lumped ones of a graph with its symmetry."""
    if hasattr(graph, "configurations"):
        return graph.configurations(states)
    weights = sparse.csr_array(graph, dtype=float).toarray()
    np.fill_diagonal(weights, 0)
    if states ** len(weights) > 5_000_000:
        raise ValueError("This graph has too many configurations. Take the values from System.values.")
    return Configurations(weights, np.arange(len(weights)), states)


def configuration_table(graph: object, states: int) -> tuple[np.ndarray, ...]:
    """For each configuration: its log multiplicity, and its number of nodes in each state."""
    found = configurations(graph, states)
    return found.log_ways(), *found.counts.sum(axis=1, dtype=float).T.copy()


def occupant_table(graph: object, states: int, state: int) -> tuple[np.ndarray, ...]:
    """For each place with nodes in a state, in each configuration: both positions, and how many."""
    present = configurations(graph, states).counts[:, :, state]
    rows, place = np.nonzero(present)
    return rows.copy(), place.copy(), present[rows, place].astype(float)


def neighbour_table(
    graph: object, states: int, rows: np.ndarray, place: np.ndarray, own: int, other: int
) -> tuple[np.ndarray, ...]:
    """For each occupant in state `own`, its neighbours in state `other`; with -1, its degree."""
    found = configurations(graph, states)
    itself = found.weights.diagonal() * (other in (own, -1))
    if other < 0:
        return ((found.sizes @ found.weights - itself)[place],)
    return ((found.counts[:, :, other] @ found.weights - itself)[rows, place],)


def move_table(
    graph: object, states: int, rows: np.ndarray, place: np.ndarray, old: int, new: int
) -> tuple[np.ndarray, ...]:
    """For each occupant, the configuration that follows when it changes state."""
    found = configurations(graph, states)
    return (found.locate(found.keys_after(found.counts, rows, place, old, new)),)


def orbit_table(graph: object, states: int) -> tuple[np.ndarray, ...]:
    """The orbit of each place and of each node, and each orbit's number of nodes."""
    found = configurations(graph, states)
    return found.orbits, found.orbits[found.places], np.bincount(found.orbits, found.sizes)


def totals_table(*totals: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each configuration, its position among the distinct rows of totals; then those rows."""
    distinct, position = np.unique(np.column_stack(totals), axis=0, return_inverse=True)
    return position.ravel(), *distinct.T.copy()

"""The counts of one configuration of a graph, laid out as a family's unknowns are."""

import numpy as np

from netepi_sym.equations import Unit, index_tables
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.enumeration import Tally, sets_meeting
from netepi_sym.patterns.shape_names import total_name
from netepi_sym.patterns.shapes import Shape, orbit, symmetry_count


class Census:
    """Counts units in a graph whose node i is in state `states[assigned[i]]`."""

    def __init__(self, network: Network, states: tuple[str, ...], assigned: np.ndarray) -> None:
        self._network, self._states, self._assigned = network, states, assigned
        self._own, self._other, _, _ = index_tables.arcs(network.adjacency)
        self._degrees = network.quantity("k")
        self._class = np.searchsorted(self._degrees, np.bincount(self._own, minlength=assigned.size))
        self._tallies: dict[int, Tally] = {}

    def __call__(self, unit: Unit) -> np.ndarray | float:
        if unit.shape == "configuration":
            return self._network.quantity("graph").configurations(len(self._states)).indicator(self._assigned)
        if unit.graph:
            return self._motifs(unit, unit.graph)
        is_in = [1.0 * (self._assigned == self._states.index(state)) for state in unit.states]
        if unit.shape == "neighbourhood":
            return self._neighbourhoods(unit, is_in[0])
        if len(is_in) > 2:
            raise NotApplicableError(f"A start from named nodes cannot set {unit}. Start from fractions.")
        found = is_in[0] if len(is_in) == 1 else is_in[0][self._own] * is_in[1][self._other]
        centre, size = self._class if len(is_in) == 1 else self._class[self._own], len(self._degrees)
        match unit.marks:
            case ("k",) | ("k", ""):
                return np.bincount(centre, found, size)
            case ("k", "l"):
                return np.bincount(
                    np.unique(centre * size + self._class[self._other], return_inverse=True)[1], found
                )
            case ("i",) | ("i", "j"):
                return found
        return float(found.sum())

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

    def _neighbours(self, states: tuple[str, ...]) -> np.ndarray:
        counted = np.isin(self._assigned[self._other], [self._states.index(state) for state in states])
        return np.bincount(self._own[counted], minlength=self._assigned.size)

    def _neighbourhoods(self, unit: Unit, present: np.ndarray) -> np.ndarray:
        if unit.among:
            return np.bincount(
                self._neighbours(unit.among), present, *index_tables.count_ladder(self._degrees)
            )
        owner, _, *shares = index_tables.compositions(self._degrees, len(self._states), 0)
        own = np.column_stack([self._class, *(self._neighbours((state,)) for state in self._states)])
        # The table's rows are sorted and complete, so the distinct rows of both are the table's.
        rows = np.unique(np.vstack([own, np.column_stack([owner, *shares])]), axis=0, return_inverse=True)[1]
        return np.bincount(rows.ravel()[: len(own)], present, owner.size)

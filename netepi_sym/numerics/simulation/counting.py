"""Counts in many configurations at once."""

import functools
from collections.abc import Sequence

import numpy as np

from netepi_sym.equations import Unit
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.numerics.census import Census

_CELLS = 1 << 17
"""Nodes times configurations in one pass, so that the arrays stay in the processor's cache."""


def count(
    network: Network, states: tuple[str, ...], configurations: np.ndarray, units: Sequence[Unit]
) -> list[np.ndarray]:
    """For each unit, its count in each row of `configurations`. A unit with an index has a second axis."""
    step = max(1, _CELLS // configurations.shape[1])
    parts = []
    for begin in range(0, len(configurations), step):
        batch = _Batch(network, states, configurations[begin : begin + step])
        parts.append([batch.count(unit) for unit in units])
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]


class _Batch:
    """Its arrays have a row for each node and a column for each configuration."""

    def __init__(self, network: Network, states: tuple[str, ...], configurations: np.ndarray) -> None:
        self._network, self._states, self._configurations = network, states, configurations
        assigned, into = np.ascontiguousarray(configurations.T), network.adjacency.T
        self._is_in = functools.cache(lambda state: (assigned == states.index(state)).astype(float))
        self._around = functools.cache(lambda state: into @ self._is_in(state))
        self._squares = functools.cache(
            lambda state: into.power(2) @ self._is_in(state) if network.weighted else self._around(state)
        )

    def count(self, unit: Unit) -> np.ndarray:
        """Pairs and triples are made of arcs into the centre, and count with the product of their weights."""
        plain = unit == Unit(unit.states, unit.marks)
        match unit.states if plain and not any(unit.marks) else None:
            case (centre,):
                return self._is_in(centre).sum(axis=0)
            case (centre, end):
                return np.einsum("ij,ij->j", self._is_in(centre), self._around(end))
            case (end, centre, other):
                both = np.einsum("ij,ij,ij->j", self._is_in(centre), self._around(end), self._around(other))
                same = np.einsum("ij,ij->j", self._is_in(centre), self._squares(end)) if end == other else 0
                return both - same
        if plain and unit.marks == ("i",):
            return self._is_in(unit.states[0]).T
        if plain and unit.marks == ("k",):
            return (self._classes @ self._is_in(unit.states[0])).T
        if self._network.directed or self._network.weighted:
            raise NotApplicableError(f"{unit} is counted only on undirected graphs without weights.")
        return np.array([census(unit) for census in self._censuses])

    @functools.cached_property
    def _classes(self) -> np.ndarray:
        return 1.0 * (self._network.quantity("k")[:, None] == self._network.quantity("degrees"))

    @functools.cached_property
    def _censuses(self) -> list[Census]:
        return [Census(self._network, self._states, row.astype(int)) for row in self._configurations]

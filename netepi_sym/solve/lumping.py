"""Which symmetries of a graph may lump the master equation, for a given start and given results."""

from typing import Any

import numpy as np

from netepi_sym.equations import Equations, Unit
from netepi_sym.networks import Network
from netepi_sym.networks.symmetry import Symmetry


class _Marked(Network):
    """A network whose only symmetries are those that keep a start."""

    def __init__(self, network: Network, assigned: np.ndarray) -> None:
        super().__init__(network)
        self._symmetry = Symmetry(network.adjacency, assigned)

    def quantity(self, name: str) -> Any:
        return self._symmetry if name == "graph" else super().quantity(name)


def lumped_for(
    equations: Equations, network: Network, assigned: np.ndarray | None, units: tuple[Unit, ...] | None
) -> Network:
    """The network on which to solve the master equation, with the symmetries that may lump it.

    The orbit of a configuration is a Markov chain from any start, so counts keep the whole group.
    Results that tell nodes apart keep only the automorphisms that fix the start.
    """
    by_node = any(set(unit.marks) & {"i", "x"} for unit in units or ())
    if by_node and assigned is not None and equations.chain():
        return _Marked(network, assigned)
    return network

"""A network, prepared once, that computes each quantity when a family first asks for it."""

import functools
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import sources, statistics


class Network:
    """A NetworkX graph, a sparse matrix, a file, a description such as "regular:n=6,N=1000",
    or a mapping of quantities such as {"n": 6, "phi": 0.3}.

    Args:
        weight: the edge attribute that holds weights (True for a matrix's entries). Without it,
            every edge counts once.
        directed: False ignores the direction of arcs. An arc u → v means that u influences v.
    """

    def __init__(
        self, source: Any, *, weight: str | bool | None = None, directed: bool | None = None
    ) -> None:
        loaded = source._loaded if isinstance(source, Network) else sources.load(source, weight, directed)
        self._loaded: sources.Loaded = loaded
        self._known: dict[str, Any] = dict(loaded.quantities)
        self.name = loaded.name
        self.directed = loaded.directed
        self.weighted = loaded.weighted

    @property
    def has_graph(self) -> bool:
        """Whether there are nodes and edges, or only statistics."""
        return self._loaded.graph is not None

    @functools.cached_property
    def _graph(self) -> tuple[sparse.csr_array, Sequence[Hashable]]:
        if self._loaded.graph is None:
            raise NotApplicableError(
                f"This needs a graph, and {self.name} gives only statistics. Give a graph."
            )
        return self._loaded.graph()

    @property
    def adjacency(self) -> sparse.csr_array:
        """Entry (u, v) is the weight with which node u influences node v."""
        return self._graph[0]

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The nodes' names, in the order of the adjacency matrix."""
        return self._graph[1]

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return round(self.quantity("N"))

    def number_of_edges(self) -> int:
        """The number of edges, or of arcs if the network is directed."""
        ends = round(self.quantity("N") * self.quantity("n"))
        return ends if self.directed else ends // 2

    def quantity(self, name: str) -> Any:
        """N, n, k1, k2, k3, phi, lambda1; by degree class k, N_k and N_kl; or the adjacency matrix."""
        if name not in self._known:
            if name not in statistics.QUANTITIES:
                raise InputError(
                    f"A network has no quantity {name!r}. {choices(name, statistics.QUANTITIES)}"
                )
            self._known[name] = statistics.QUANTITIES[name](self)
        return self._known[name]

    @functools.cached_property
    def _positions(self) -> Mapping[Hashable, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    def positions(self, names: Sequence[Hashable]) -> np.ndarray:
        """Where named nodes stand in `nodes`."""
        for name in names:
            if not isinstance(name, Hashable) or name not in self._positions:
                alike = [node for node in self.nodes if str(node) == str(name)]
                hint = (
                    f"It has {alike[0]!r}; write that" if alike else f"Its nodes look like {self.nodes[0]!r}"
                )
                raise InputError(f"The network has no node {name!r}. {hint}.")
        return np.array([self._positions[name] for name in names], dtype=np.intp)

    def __repr__(self) -> str:
        return f"<Network {self.name}>"


def as_network(source: Network | Mapping[str, Any] | str | os.PathLike[str] | Any) -> Network:
    """A Network as it is, and anything else prepared."""
    return source if isinstance(source, Network) else Network(source)

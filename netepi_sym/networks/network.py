"""A network, prepared once, that computes each quantity when a family first asks for it."""

import functools
import logging
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import sources, statistics, summary
from netepi_sym.networks.graph import Graph, counted
from netepi_sym.networks.loaded import Loaded, Reading
from netepi_sym.networks.subgraphs.totals import subgraph_total
from netepi_sym.patterns.shape_names import shape_of_total
from netepi_sym.terminal import printable

_LOG = logging.getLogger("netepi_sym")


class Network:
    """A graph or a degree distribution, prepared once for any number of solves.

    The source is a NetworkX or igraph graph, an adjacency matrix, a list of edges, a file, a
    description such as "regular:n=6,N=1000", a mapping such as {"n": 6, "phi": 0.3}, a degree
    sequence, a SciPy distribution or a SymPy generating function. What was read from a file, and
    whatever was dropped or merged, goes in one line to the logger "netepi_sym".

    Args:
        weight: the attribute or column that holds weights (True for the usual one, or for a matrix's
            entries). Without it, every edge counts once.
        directed: True keeps direction and False ignores it. An arc u → v means that u influences v.
        columns: in a table, the two columns of nodes by name or number from 1, and optionally a third
            in which 0 means no edge.
        header: whether a table's first row names its columns.
        format: the file's format, where its content leaves that open.
        encoding: the file's encoding, if it is not Unicode.
    """

    def __init__(
        self,
        source: Any,
        *,
        weight: str | int | bool | None = None,
        directed: bool | None = None,
        columns: Sequence[str | int] | None = None,
        header: bool | None = None,
        format: str | None = None,
        encoding: str | None = None,
    ) -> None:
        columns = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
        reading = Reading(weight, directed, columns, header, format, encoding)
        if isinstance(source, Network):
            source = replace(source._loaded, notes=())
        self._loaded: Loaded = sources.load(source, reading)
        self._known: dict[str, Any] = dict(self._loaded.quantities)
        graph = self._loaded.graph
        self.name: str = self._loaded.name
        self.directed: bool = isinstance(graph, Graph) and graph.directed
        self.weighted: bool = isinstance(graph, Graph) and graph.weighted
        if self._loaded.notes:
            _LOG.warning("%s", "; ".join([f"{self.name}: {self._size()}", *self._loaded.notes]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.weighted:
            # A network stored by an earlier version may hold an n that ignores the weights.
            self._known.pop("n", None)

    @property
    def has_graph(self) -> bool:
        """Whether nodes and edges can be had. For a degree distribution they are drawn on first use."""
        return self._loaded.graph is not None

    @property
    def is_distribution(self) -> bool:
        """Whether the statistics are those of an ideal random network, not of the one graph drawn."""
        return self._loaded.is_distribution

    @property
    def formulas(self) -> Mapping[str, Any]:
        """n, k1, k2 and k3 as SymPy expressions, for a generating function with free parameters."""
        return self._loaded.formulas

    @functools.cached_property
    def _graph(self) -> Graph:
        graph = self._loaded.graph
        if graph is None:
            raise NotApplicableError(f"This needs more than {self.name} gives: {self._loaded.lacks}.")
        return graph if isinstance(graph, Graph) else graph()

    @property
    def adjacency(self) -> sparse.csr_array:
        """Entry (u, v) is the weight with which node u influences node v."""
        return self._graph.adjacency

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The nodes' names, in the order of the adjacency matrix. Those from a file are text."""
        return self._graph.nodes

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return round(self.quantity("N"))

    def number_of_edges(self) -> int:
        """The number of edges, or of arcs if the network is directed."""
        ends = self.quantity("N") * self.quantity("k1" if self.weighted else "n")
        return round(ends if self.directed else ends / 2)

    def quantity(self, name: str) -> Any:
        """N, n, k1, k2, k3, phi, lambda1; by degree class k, N_k and N_kl; degrees; adjacency;
        or a count of subgraphs such as N_triangle.

        With weights, n is the mean of a node's total weight, as k is in a rate. Degrees, and their
        moments k1, k2 and k3, count edges.
        """
        if name not in self._known and (shape := shape_of_total(name)):
            self._known[name] = subgraph_total(self, shape)
        if name not in self._known:
            if name not in statistics.QUANTITIES:
                known = choices(name, statistics.QUANTITIES)
                raise InputError(f"A network has no quantity {name!r}. {known}")
            self._known[name] = statistics.QUANTITIES[name](self)
        return self._known[name]

    @functools.cached_property
    def _positions(self) -> Mapping[Hashable, int]:
        if self.is_distribution:
            drawn = np.unique(self.quantity("degrees"), return_counts=True)
            if not all(map(np.array_equal, drawn, (self.quantity("k"), self.quantity("N_k")))):
                raise NotApplicableError(
                    f"{self.name} is a distribution, and has no particular nodes. "
                    "Start from fractions, or draw a graph by putting configuration: before it."
                )
        return {node: position for position, node in enumerate(self.nodes)}

    def positions(self, names: Sequence[Hashable]) -> np.ndarray:
        """Where named nodes stand in `nodes`. The number 7 also finds the name "7"."""
        return np.array([self._position(name) for name in names], dtype=np.intp)

    def _position(self, name: Hashable) -> int:
        for key in (name, str(name)) if isinstance(name, numbers.Integral) else (name,):
            if isinstance(key, Hashable) and key in self._positions:
                return self._positions[key]
        alike = [node for node in self.nodes if str(node).casefold() == str(name).casefold()]
        hint = f"It has {alike[0]!r}; write that" if alike else f"Its nodes look like {self.nodes[0]!r}"
        raise InputError(f"The network has no node {name!r}. {hint}.")

    def _size(self) -> str:
        edges = counted(self.number_of_edges(), "arc" if self.directed else "edge")
        return f"{counted(self.number_of_nodes(), 'node')}, {edges}{', weighted' * self.weighted}"

    def summary(self) -> dict[str, Any]:
        """Size, degree moments, clustering, assortativity, components, path length and spectral radius."""
        return summary.summarise(self)

    def _repr_html_(self) -> str:
        return summary.html_table(self)

    def __repr__(self) -> str:
        return printable(f"<Network {self.name}>")


def as_network(source: Any) -> Network:
    """A Network as it is, and anything else prepared."""
    return source if isinstance(source, Network) else Network(source)

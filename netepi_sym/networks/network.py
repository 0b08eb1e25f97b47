"""A network, prepared once, that computes each quantity when a family first asks for it.

Users store networks with pickle. A stored network names Network, Loaded, Graph, Numbered and Symmetry
with their attributes, and the function that builds its graph. All of these keep their names and modules.
"""

import contextlib
import functools
import logging
import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import sources, statistics, summary
from netepi_sym.networks.graph import Graph, counted
from netepi_sym.networks.loaded import Loaded, Reading
from netepi_sym.networks.subgraphs import census
from netepi_sym.networks.symmetry import Symmetry
from netepi_sym.patterns.shape_names import shape_of_total, total_name
from netepi_sym.patterns.shapes import Shape, named_shapes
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
        source: object,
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
        self._census: dict[int, dict[str, float]] = {}
        graph = self._loaded.graph
        self.name: str = self._loaded.name
        self.directed: bool = isinstance(graph, Graph) and graph.directed
        self.weighted: bool = isinstance(graph, Graph) and graph.weighted
        if self._loaded.notes:
            edges = counted(self.number_of_edges(), "arc" if self.directed else "edge")
            size = f"{counted(self.number_of_nodes(), 'node')}, {edges}{', weighted' * self.weighted}"
            _LOG.warning("%s", "; ".join([f"{self.name}: {size}", *self._loaded.notes]))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"_census": {}, **state})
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
        """n, k1, k2, k3 and P0 as SymPy expressions, for a generating function with free parameters."""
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
        """One of the quantities that equations use, computed on first use.

        The numbers are N, n, k1, k2, k3, phi, lambda1 and counts of subgraphs such as N_triangle. The
        arrays are k, N_k and N_kl, by degree class, and degrees and adjacency, by node.

        With weights, n is the mean of a node's total weight, as k is in a rate. Degrees, and their
        moments k1, k2 and k3, count edges.
        """
        if name not in self._known:
            if shape := shape_of_total(name):
                self._known[name] = self._subgraph_total(shape)
            elif name in _QUANTITIES:
                self._known[name] = _QUANTITIES[name](self)
            else:
                raise InputError(f"A network has no quantity {name!r}. {choices(name, _QUANTITIES)}")
        return self._known[name]

    def _moment(self, power: int) -> float:
        degrees, counts = self.quantity("k"), self.quantity("N_k")
        # Averaging over one class could round a regular network's degree.
        return float(degrees[0] ** power if degrees.size == 1 else np.average(degrees**power, weights=counts))

    def _joint_degrees(self) -> sparse.csr_array:
        """The number of arcs between each two degree classes. A distribution has no correlations."""
        degrees = self.quantity("k")
        if self.is_distribution:
            limits.enforce("table_rows", degrees.size**2, f"{self.name} has {{}} pairs of degrees")
            stubs = degrees * self.quantity("N_k")
            return sparse.csr_array(np.outer(stubs, stubs / (stubs.sum() or 1)))
        classes, arcs = np.searchsorted(degrees, self.quantity("degrees")), self.adjacency.tocoo()
        ends = classes[arcs.row], classes[arcs.col]
        return sparse.csr_array((np.ones(arcs.nnz), ends), (degrees.size, degrees.size))

    def _subgraph_total(self, shape: Shape) -> float:
        """The number of ordered, induced copies of a shape. A distribution means a large random graph."""
        expected = functools.partial(census.expected_total, self.quantity("k"), self.quantity("N_k"))
        if shape.size == 3:
            # Every path of two edges is either open or part of a triangle.
            closed = self.quantity("phi")
            count = expected(named_shapes(3)["path"]) * (1 - closed if shape.is_tree else closed)
            return count if self.is_distribution else float(round(count))
        if shape.size > 3 and self.has_graph and not self.is_distribution:
            if shape.size not in self._census:
                self._census[shape.size] = census.totals(self._graph.skeleton(), shape.size)
            return self._census[shape.size].get(total_name(shape), 0.0)
        if shape.size > 3 and self.quantity("phi"):
            raise NotApplicableError(
                f"{self.name} is clustered, and phi fixes only the counts of three-node subgraphs; "
                f"these equations need those of {shape.size} nodes. Give a graph, or use order 2."
            )
        return expected(shape)

    @functools.cached_property
    def _positions(self) -> Mapping[Hashable, int]:
        """The position of each node. A distribution has nodes only if its graph has exactly its degrees."""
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

    def _basics(self) -> summary.Summary:
        """The size and the degree moments. A directed network's degrees count the arcs that come in."""
        found: summary.Summary = {"nodes": self.number_of_nodes()}
        if self.formulas:
            return found | {name: str(self.formulas[name]) for name in ("k1", "k2", "k3")}
        found["arcs" if self.directed else "edges"] = self.number_of_edges()
        if self.weighted:
            found["total_weight"] = float(self.adjacency.sum()) / (1 if self.directed else 2)
            found["n"] = self.quantity("n")
        with contextlib.suppress(NotApplicableError):
            found["min_degree"], found["max_degree"] = self.quantity("k")[[0, -1]].tolist()
        for name in ("k1", "k2", "k3"):
            with contextlib.suppress(NotApplicableError):
                found[name] = self.quantity(name)
        return found

    def summary(self) -> dict[str, Any]:
        """Size, degree moments, clustering, assortativity, components, path length and spectral radius.

        Clustering, assortativity, components and paths ignore weights and direction.
        """
        found = self._basics() | {"phi": self.quantity("phi")}
        if self.is_distribution:
            return found
        return found | summary.structure(self._graph.skeleton()) | {"lambda1": self.quantity("lambda1")}

    def _repr_html_(self) -> str:
        return summary.html_table(self.name, self._basics())

    def __repr__(self) -> str:
        return printable(f"<Network {self.name}>")


_QUANTITIES: dict[str, Callable[[Network], object]] = {
    "adjacency": lambda x: x.adjacency,
    "graph": lambda x: Symmetry(x.adjacency),
    "degrees": lambda x: np.bincount(x.adjacency.indices, minlength=x.adjacency.shape[0]),
    "k": lambda x: np.unique(x.quantity("degrees")).astype(float),
    "N_k": lambda x: np.unique(x.quantity("degrees"), return_counts=True)[1].astype(float),
    "N_kl": Network._joint_degrees,
    "N": lambda x: float(x.quantity("N_k").sum()),
    "n": lambda x: float(x.adjacency.sum() / x.quantity("N")) if x.weighted else x._moment(1),
    "k1": lambda x: x._moment(1),
    "k2": lambda x: x._moment(2),
    "k3": lambda x: x._moment(3),
    "phi": lambda x: statistics.transitivity(x._graph.skeleton()),
    "lambda1": lambda x: statistics.spectral_radius(x.adjacency, x.directed),
}
"""How each quantity is computed, if the network's source did not state it."""


def as_network(source: object) -> Network:
    """The source itself if it is a Network, and otherwise the Network that is prepared from it."""
    return source if isinstance(source, Network) else Network(source)

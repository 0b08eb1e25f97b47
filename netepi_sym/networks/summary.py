"""A network at a glance."""

import contextlib
import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netepi_sym.errors import NotApplicableError
from netepi_sym.networks.statistics import skeleton

if TYPE_CHECKING:
    from netepi_sym.networks.network import Network

TITLES = {
    "nodes": "nodes, N",
    "edges": "edges",
    "arcs": "arcs",
    "total_weight": "total weight",
    "n": "mean weighted degree, n",
    "min_degree": "least degree",
    "max_degree": "greatest degree",
    "k1": "mean degree, n = k1",
    "k2": "second moment, k2",
    "k3": "third moment, k3",
    "phi": "clustering (transitivity), phi",
    "assortativity": "degree assortativity",
    "components": "components",
    "largest_component": "nodes in the largest",
    "path_length": "mean path length in the largest",
    "path_length_sources": "  sampled from this many nodes",
    "path_length_error": "  with standard error",
    "lambda1": "spectral radius, lambda1",
}
_SEARCH_WORK = 2e8
"""How many edges the searches for path lengths may visit in all, unless that allows too few."""
_FEWEST_SOURCES = 10


def basics(network: "Network") -> dict[str, Any]:
    """Size and degrees. A directed network's degrees count the arcs that come in."""
    if network.formulas:
        return {
            "nodes": network.number_of_nodes(),
            **{k: str(network.formulas[k]) for k in ("k1", "k2", "k3")},
        }
    found: dict[str, Any] = {"nodes": network.number_of_nodes()}
    found["arcs" if network.directed else "edges"] = network.number_of_edges()
    if network.weighted:
        found["total_weight"] = float(network.adjacency.sum()) / (1 if network.directed else 2)
        found["n"] = network.quantity("n")
    with contextlib.suppress(NotApplicableError):
        degrees = network.quantity("k")
        found |= {"min_degree": float(degrees[0]), "max_degree": float(degrees[-1])}
    for name in ("k1", "k2", "k3"):
        with contextlib.suppress(NotApplicableError):
            found[name] = network.quantity(name)
    return found


def summarise(network: "Network") -> dict[str, Any]:
    """Everything in TITLES that applies. Clustering, components and paths ignore weights and direction."""
    found = basics(network) | {"phi": network.quantity("phi")}
    if network.is_distribution:
        return found
    matrix = skeleton(network)
    count, labels = csgraph.connected_components(matrix, directed=False)
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    found |= {"assortativity": _assortativity(matrix), "components": count, "largest_component": largest.size}
    found |= _path_length(matrix if count == 1 else matrix[largest][:, largest])
    return found | {"lambda1": network.quantity("lambda1")}


def _assortativity(matrix: sparse.csr_array) -> float | None:
    """The correlation of the degrees at the two ends of an edge. Without variance there is none."""
    degrees = np.diff(matrix.indptr).astype(float)
    if np.unique(degrees[degrees > 0]).size < 2:
        return None
    offsets = degrees - np.average(degrees, weights=degrees)
    return float(offsets @ (matrix @ offsets) / (degrees @ offsets**2))


def _path_length(matrix: sparse.csr_array) -> dict[str, Any]:
    size = matrix.shape[0]
    if size == 1:
        return {"path_length": None}
    count = min(size, max(_FEWEST_SOURCES, int(_SEARCH_WORK / (matrix.nnz + 10 * size))))
    sources = np.random.default_rng(0).choice(size, count, replace=False)
    means = np.array([_total_distance(matrix, source) for source in sources]) / (size - 1)
    found = {"path_length": float(means.mean())}
    if count == size:
        return found
    error = means.std(ddof=1) * math.sqrt((1 - count / size) / count)
    return found | {"path_length_sources": count, "path_length_error": float(error)}


def _total_distance(matrix: sparse.csr_array, source: int) -> float:
    """The sum of the depths in a breadth-first tree, by repeatedly jumping to the parent's parent."""
    above = csgraph.breadth_first_order(matrix, source)[1]
    depths = np.ones(above.size)
    above[source], depths[source] = source, 0
    while (further := depths[above]).any():
        depths, above = depths + further, above[above]
    return float(depths.sum())


def rows(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Titles and values as text."""
    titles = TITLES | {"k1": "mean degree, k1"} if "n" in found else TITLES
    return [(titles[key], _shown(value)) for key, value in found.items()]


def _shown(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "undefined"
    return f"{value:,.0f}" if abs(value) < 1e15 and value == round(value) else f"{value:.6g}"


def html_table(network: "Network") -> str:
    """The basics as a table for notebooks."""
    cells = "".join(
        f"<tr><th>{title}</th><td>{html.escape(x)}</td></tr>" for title, x in rows(basics(network))
    )
    return f"<table><caption>{html.escape(network.name)}</caption>{cells}</table>"

"""The statistics that only describe a network, and the table in which a summary is shown."""

import html
import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

Summary = dict[str, float | str | None]
"""Values under the keys of TITLES. Text is a formula, and None is a statistic that is undefined."""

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


def structure(matrix: sparse.csr_array) -> Summary:
    """The assortativity, components and mean path length of an undirected graph without weights."""
    count, labels = csgraph.connected_components(matrix, directed=False)
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    found = {"assortativity": _assortativity(matrix), "components": count, "largest_component": largest.size}
    return found | _path_length(matrix if count == 1 else matrix[largest][:, largest])


def _assortativity(matrix: sparse.csr_array) -> float | None:
    """Pearson's correlation of the degrees at the two ends of an edge, or None if they do not vary."""
    degrees = np.diff(matrix.indptr).astype(float)
    if np.unique(degrees[degrees > 0]).size < 2:
        return None
    offsets = degrees - np.average(degrees, weights=degrees)
    return float(offsets @ (matrix @ offsets) / (degrees @ offsets**2))


def _path_length(matrix: sparse.csr_array) -> Summary:
    """The mean distance in a connected graph, from every node or from a random sample of them."""
    size = matrix.shape[0]
    if size == 1:
        return {"path_length": None}
    count = min(size, max(_FEWEST_SOURCES, int(_SEARCH_WORK / (matrix.nnz + 10 * size))))
    sources = np.random.default_rng(0).choice(size, count, replace=False)
    means = np.array([_total_distance(matrix, source) for source in sources]) / (size - 1)
    found: Summary = {"path_length": float(means.mean())}
    if count == size:
        return found
    # The standard error of a sample that is drawn without replacement.
    error = means.std(ddof=1) * math.sqrt((1 - count / size) / count)
    return found | {"path_length_sources": count, "path_length_error": float(error)}


def _total_distance(matrix: sparse.csr_array, source: int) -> float:
    """The sum of the distances from a node: the depths in its breadth-first tree, by pointer jumping."""
    above = csgraph.breadth_first_order(matrix, source)[1]
    depths = np.ones(above.size)
    above[source], depths[source] = source, 0
    while (further := depths[above]).any():
        depths, above = depths + further, above[above]
    return float(depths.sum())


def rows(found: Summary) -> list[tuple[str, str]]:
    """The title and the value of each statistic in a summary, as text."""
    titles = TITLES | {"k1": "mean degree, k1"} if "n" in found else TITLES
    return [(titles[key], _shown(value)) for key, value in found.items()]


def _shown(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "undefined"
    return f"{value:,.0f}" if abs(value) < 1e15 and value == round(value) else f"{value:.6g}"


def html_table(name: str, found: Summary) -> str:
    """A summary as a table for notebooks."""
    cells = "".join(f"<tr><th>{title}</th><td>{html.escape(x)}</td></tr>" for title, x in rows(found))
    return f"<table><caption>{html.escape(name)}</caption>{cells}</table>"

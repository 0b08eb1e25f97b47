"""Whatever a user gives as a network → a graph, statistics, or both."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from netepi_sym import files
from netepi_sym.errors import InputError, choices

Graph = tuple[sparse.csr_array, Sequence[Hashable]]
BUNDLED = {
    "karate": nx.karate_club_graph,
    "florentine": nx.florentine_families_graph,
    "davis": nx.davis_southern_women_graph,
    "les-miserables": nx.les_miserables_graph,
}


@dataclass(frozen=True)
class Loaded:
    """Quantities that are known outright, and a function that gives the graph, if there is one."""

    name: str
    graph: Callable[[], Graph] | None
    quantities: Mapping[str, Any] = field(default_factory=dict)
    directed: bool = False
    weighted: bool = False


def load(source: Any, weight: str | bool | None, directed: bool | None) -> Loaded:
    """Dispatch on the kind of source."""
    if isinstance(source, nx.Graph):
        key = "weight" if weight is True else weight or None
        matrix = nx.to_scipy_sparse_array(source, weight=key, dtype=float)
        return _from_matrix("the graph", matrix, list(source), bool(weight), directed)
    if sparse.issparse(source):
        return _from_matrix("the matrix", source, range(source.shape[0]), bool(weight), directed)
    if isinstance(source, Mapping):
        return _from_quantities(source)
    if isinstance(source, str) and source in BUNDLED:
        return load(BUNDLED[source](), weight, directed)
    if isinstance(source, str | os.PathLike) and files.is_file(source):
        rows = [line.split() for line in Path(source).read_text().splitlines()]
        return load(nx.Graph(row[:2] for row in rows if row and row[0][0] not in "#%"), weight, directed)
    if isinstance(source, str) and source.startswith("regular:"):
        pairs = (item.split("=") for item in source.removeprefix("regular:").split(","))
        return _from_quantities({name: float(value) for name, value in pairs})
    raise InputError(f"{source!r} is not a file, a description or a graph. {choices(source, BUNDLED)}")


def _from_quantities(given: Mapping[str, Any]) -> Loaded:
    quantities = {"N": 1000.0, "phi": 0.0, **given}
    quantities |= {"k": np.array([float(given["n"])]), "N_k": np.array([quantities["N"]])}
    return Loaded("the description", None, quantities)


def _from_matrix(
    name: str, matrix: Any, nodes: Sequence[Hashable], weighted: bool, directed: bool | None
) -> Loaded:
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    matrix.eliminate_zeros()
    if not weighted:
        matrix.data[:] = 1.0
    if directed is False:
        matrix = matrix.maximum(matrix.T)
    return Loaded(name, lambda: (matrix, nodes), {}, bool((matrix != matrix.T).nnz), weighted)

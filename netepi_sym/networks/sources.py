"""Whatever a user gives as a network → a graph, statistics, or both."""

import functools
import numbers
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netepi_sym import files, limits
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks import descriptions, distributions, io
from netepi_sym.networks.distributions import DEFAULT_SIZE
from netepi_sym.networks.graph import Graph, Ties, simplify
from netepi_sym.networks.io import objects
from netepi_sym.networks.loaded import Loaded, Reading
from netepi_sym.networks.model_settings import Settings


def load(source: object, reading: Reading) -> Loaded:
    """Read any kind of source. A bundled graph's name wins over a file of that name; ./karate is a file."""
    if isinstance(source, Loaded) and reading == Reading():
        return source
    if isinstance(source, str):
        kind, rest = descriptions.split(source)
        if source in descriptions.BUNDLED or not files.is_file(source):
            if kind in descriptions.BUNDLED and not rest:
                import networkx as nx

                return replace(load(getattr(nx, descriptions.BUNDLED[kind])(), reading), name=kind)
            if kind == "configuration":
                return _configuration(rest, reading)
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _is_path(source)):
        return io.read(source, reading)
    for option in ("columns", "header", "format", "encoding"):
        if getattr(reading, option) is not None:
            raise InputError(f"The option {option} is for files, and this network is not one. Leave it out.")
    if found := _ties(source, reading):
        notes: list[str] = []
        graph = simplify(found[1], reading.directed, found[0].capitalize(), notes)
        return Loaded(found[0], graph, notes=notes)
    loaded = source if isinstance(source, Loaded) else _described(source)
    if reading.weight:
        raise InputError(f"{loaded.name} has no weights. Leave out --weight (weight=).")
    return loaded


def _is_path(text: str) -> bool:
    """Whether a string names a file, or was plainly meant to."""
    head = text.partition(":")[0]
    return os.path.exists(text) or any(sign in head for sign in "./\\") or text[1:3] in {":\\", ":/"}


def _is(source: object, module: str, name: str) -> bool:
    """Test for a library's class without importing it. No instance exists unless it is loaded."""
    return module in sys.modules and isinstance(source, getattr(sys.modules[module], name))


def _ties(source: Any, reading: Reading) -> tuple[str, Ties] | None:
    """What to call a graph, a matrix or a list of edges, and its ties. None for any other source."""
    weighted = bool(reading.weight)
    if isinstance(source, Loaded) and isinstance(graph := source.graph, Graph):
        weighted = graph.weighted if reading.weight is None else weighted
        if weighted and not graph.weighted:
            raise InputError(f"{source.name} was prepared without weights. Prepare it again from its source.")
        return source.name, objects.from_matrix(graph.adjacency, graph.nodes, weighted, source.name)
    if _is(source, "igraph", "Graph"):
        source = source.to_networkx(vertex_attr_hashable="name")
    if _is(source, "networkx", "Graph"):
        return "the graph", objects.from_networkx(source, reading.attribute)
    if sparse.issparse(source) or (isinstance(source, np.ndarray) and source.ndim > 1):
        return "the matrix", objects.from_matrix(source, None, weighted, "The matrix")
    if isinstance(source, list | tuple | set) and not all(isinstance(x, numbers.Real) for x in source):
        if all(isinstance(row, list) and len(row) == len(source) for row in source):
            raise InputError("This may be a matrix or edges. Give a NumPy array, or a list of tuples.")
        pairs = sorted(source, key=repr) if isinstance(source, set) else source
        return "the list of edges", objects.from_pairs(pairs, weighted)
    return None


def _described(source: Any) -> Loaded:
    """The network of a source that lists no edges: a description, or degrees in some form."""
    if isinstance(source, str):
        return descriptions.from_text(source)
    if isinstance(source, Mapping):
        return descriptions.from_mapping(source)
    if isinstance(source, list | tuple) or (isinstance(source, np.ndarray) and source.dtype.kind in "iuf"):
        return distributions.from_counts("the degree sequence", source, np.ones(np.shape(source)))
    if _is(source, "sympy", "Expr"):
        from netepi_sym.networks import generating

        return generating.from_function(f"pgf:{source}", source, {}, DEFAULT_SIZE)
    if hasattr(source, "pmf") and hasattr(source, "isf"):
        top = source.isf(10 * distributions.NEGLIGIBLE)
        if not source.support()[0] >= 0 or not top >= 0:
            raise InputError("The distribution must be one of degrees, from 0 up. Check its parameters.")
        limits.enforce("degree_classes", top + 1, "The distribution has {} different degrees")
        degrees = np.arange(top + 1)
        return distributions.from_shares("the distribution", degrees, source.pmf(degrees), DEFAULT_SIZE)
    raise InputError(
        f"A network cannot be made from {type(source).__name__}. Give a NetworkX graph, a matrix, a path, "
        'or a description such as "regular:n=6,N=1000".'
    )


def _configuration(rest: str, reading: Reading) -> Loaded:
    """The configuration model on the degrees of another source. Its statistics are the drawn graph's."""
    name, example = f"configuration:{rest}", descriptions.EXAMPLES["configuration"]
    items = rest.split(",")
    seeds = [item for item in items if item.strip().startswith("seed=")]
    given = Settings.parse(name, seeds, example)
    inner = ",".join(item for item in items if item not in seeds)
    if not inner or descriptions.split(inner)[0] == "configuration":
        raise given.error("name a degree distribution or a file after the colon.")
    loaded = load(inner, reading)
    if loaded.graph is None:
        raise NotApplicableError(f"No graph can be drawn from {loaded.name}: {loaded.lacks}.")
    if "k" in loaded.quantities:
        degrees, counts = loaded.quantities["k"], loaded.quantities["N_k"]
    else:
        graph = loaded.graph() if callable(loaded.graph) else loaded.graph
        if graph.directed or graph.weighted:
            raise given.error("the degrees must be those of an undirected graph without weights.")
        degrees, counts = np.unique(np.diff(graph.adjacency.indptr), return_counts=True)
    draw = functools.partial(distributions.random_graph, name, degrees, counts, given.seed)
    return Loaded(name, draw, notes=loaded.notes)

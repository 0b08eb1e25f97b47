"""Networks that are known by their degrees. A graph is drawn only if something needs its nodes."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from netepi_sym import limits
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks.graph import Graph, undirected
from netepi_sym.networks.loaded import Loaded
from netepi_sym.networks.switching import Sampler, igraph_edges, random_edges

DEFAULT_SIZE = 1000
NEGLIGIBLE = 1e-15
"""The probability below which a degree of an unbounded distribution is left out."""


def from_counts(name: str, degrees: ArrayLike, counts: ArrayLike, seed: int = 0) -> Loaded:
    """An uncorrelated, unclustered network with these numbers of nodes of each degree."""
    degrees, counts = np.asarray(degrees, dtype=float), np.asarray(counts, dtype=float)
    if degrees.ndim != 1 or degrees.shape != counts.shape:
        raise InputError(f"{name} needs one count for each degree. Give two lists of the same length.")
    for what, values in (("degree", degrees), ("count", counts)):
        if (wrong := values[~((values >= 0) & (values <= 1e18))]).size:
            raise InputError(f"{name} has the {what} {wrong[0]:g}. Give one from 0 to 1e18.")
    if not counts.any():
        raise InputError(f"{name} has no nodes. Give some degree a count above 0.")
    degrees, classes = np.unique(degrees[counts > 0], return_inverse=True)
    counts = np.bincount(classes, counts[counts > 0])
    limits.enforce("degree_classes", degrees.size, f"{name} has {{}} different degrees")
    quantities = {"k": degrees, "N_k": counts, "phi": 0.0}
    if degrees.size == 1:
        quantities["lambda1"] = float(degrees[0])
    if (fractional := degrees[degrees != np.rint(degrees)]).size:
        if degrees.size > 1:
            raise InputError(f"{name} has the degree {fractional[0]:g}. Give whole numbers.")
        lacks = f"no node can have {degrees[0]:g} neighbours. Give a whole n"
        return Loaded(name, None, quantities, lacks, is_distribution=True)
    draw = functools.partial(random_graph, name, degrees, counts, seed)
    return Loaded(name, draw, quantities, is_distribution=True)


def from_shares(name: str, degrees: ArrayLike, shares: ArrayLike, size: float, seed: int = 0) -> Loaded:
    """A distribution of `size` nodes, from numbers that are proportional to each degree's probability."""
    shares = np.asarray(shares, dtype=float)
    counts = size * (shares / shares.sum())
    # Counts that are whole but for rounding are made so, and the drawn graph then has exactly them.
    whole = np.rint(counts)
    loaded = from_counts(name, degrees, whole if np.allclose(counts, whole, 1e-12, 0) else counts, seed)
    return stating(loaded, {"N": float(size)})


def from_table(name: str, table: tuple[ArrayLike, ArrayLike], size: float | None, seed: int = 0) -> Loaded:
    """A distribution from degrees and their amounts: numbers of nodes, or else shares or percentages."""
    loaded = from_counts(name, *table, seed)
    degrees, amounts = loaded.quantities["k"], loaded.quantities["N_k"]
    total = amounts.sum()
    if size is None and total > 1 and (amounts == np.rint(amounts)).all():
        return loaded
    if size is None and not any(math.isclose(total, whole, rel_tol=0.02) for whole in (1, 100)):
        raise InputError(f"{name}: the shares add up to {total:g}. Give whole counts, or shares of 1.")
    notes = [] if size else [f"shares of {DEFAULT_SIZE:,} nodes (give counts for another size)"]
    return replace(from_shares(name, degrees, amounts, size or DEFAULT_SIZE, seed), notes=notes)


def stating(loaded: Loaded, quantities: Mapping[str, float]) -> Loaded:
    """A network with some more quantities stated. One that states clustering has no graph to draw."""
    stated = replace(loaded, quantities={**loaded.quantities, **quantities})
    if not quantities.get("phi"):
        return stated
    advice = "Leave phi out, or use watts-strogatz, a lattice or a file"
    return replace(stated, graph=None, lacks=f"a random graph would not have that phi. {advice}")


def random_graph(
    name: str, degrees: np.ndarray, counts: np.ndarray, seed: int, draw: Sampler = random_edges
) -> Graph:
    """A random simple graph whose degrees are as near to the counts as whole numbers allow."""
    limits.enforce("nodes", counts.sum(), f"A graph of {name} has {{}} nodes")
    limits.enforce("random_edges", degrees @ counts / 2, f"A graph of {name} has {{}} edges")
    # Rounding the running total, and not each count, keeps the number of nodes.
    whole = np.diff(np.floor(np.cumsum(counts) + 0.5), prepend=0).astype(np.intp)
    degrees = degrees.astype(np.int64)
    if degrees @ whole % 2:
        _even_out(name, degrees, whole)
    edges = draw(np.repeat(degrees, whole), seed)
    if edges is None:
        raise NotApplicableError(
            f"This needs a graph, and no simple graph on {whole.sum():,} nodes has the degrees of {name}. "
            "Raise N, or lower the largest degrees."
        )
    return undirected(int(whole.sum()), edges)


configuration_model = functools.partial(random_graph, draw=igraph_edges)
"""What networks that the first release stored call to draw their graph, which must not change."""


def _even_out(name: str, degrees: np.ndarray, counts: np.ndarray) -> None:
    """Make the sum even: move a node from the commonest degree to the nearest of other parity."""
    common = counts.argmax()
    others = np.flatnonzero((degrees - degrees[common]) % 2)
    if not others.size:
        raise NotApplicableError(
            f"This needs a graph, and the degrees of {name} add up to an odd number. Make N even."
        )
    counts[common] -= 1
    counts[others[np.abs(degrees[others] - degrees[common]).argmin()]] += 1

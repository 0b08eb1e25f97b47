"""The quantities of a network that equations take as inputs."""

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from netepi_sym import limits
from netepi_sym.networks.symmetry import Symmetry

if TYPE_CHECKING:
    from netepi_sym.networks.network import Network


def skeleton(network: "Network") -> sparse.csr_array:
    """The adjacency matrix without weights or direction."""
    matrix = network.adjacency
    if network.directed or network.weighted:
        return sparse.csr_array((matrix + matrix.T) > 0, dtype=float)
    return matrix


def _degrees(network: "Network") -> np.ndarray:
    return np.bincount(network.adjacency.indices, minlength=network.adjacency.shape[0])


def _classes(network: "Network") -> np.ndarray:
    return np.flatnonzero(np.bincount(network.quantity("degrees"))).astype(float)


def _class_sizes(network: "Network") -> np.ndarray:
    counts = np.bincount(network.quantity("degrees"))
    return counts[counts > 0].astype(float)


def _moment(power: int, network: "Network") -> float:
    degrees, counts = network.quantity("k"), network.quantity("N_k")
    return float(degrees[0] ** power if degrees.size == 1 else np.average(degrees**power, weights=counts))


def _mean_degree(network: "Network") -> float:
    """The mean of a rate's k, which on a weighted network adds up the weights that come in."""
    return float(network.adjacency.sum() / network.quantity("N")) if network.weighted else _moment(1, network)


def _joint_degrees(network: "Network") -> sparse.csr_array:
    degrees = network.quantity("k")
    if network.is_distribution:
        limits.enforce("table_rows", degrees.size**2, f"{network.name} has {{}} pairs of degrees")
        ends = degrees * network.quantity("N_k")
        return sparse.csr_array(np.outer(ends, ends / (ends.sum() or 1)))
    classes, arcs = np.searchsorted(degrees, network.quantity("degrees")), network.adjacency.tocoo()
    return sparse.csr_array((np.ones(arcs.nnz), (classes[arcs.row], classes[arcs.col])), (degrees.size,) * 2)


def _transitivity(network: "Network") -> float:
    matrix = skeleton(network)
    degrees = np.diff(matrix.indptr).astype(float)
    wedges = degrees @ (degrees - 1) / 2
    # With each edge pointing to its end of higher degree, no hub has many paths through it.
    order = np.argsort(degrees, kind="stable")
    upward = sparse.csr_array(sparse.triu(matrix[order][:, order]))
    paths = np.cumsum(upward @ np.diff(upward.indptr).astype(float))
    cuts = [0, *np.searchsorted(paths, np.arange(5e6, paths[-1], 5e6)), degrees.size]
    blocks = (upward[start:stop] for start, stop in itertools.pairwise(cuts))
    triangles = sum((block @ upward).multiply(block).sum() for block in blocks)
    return float(3 * triangles / wedges) if wedges else 0.0


def _spectral_radius(network: "Network") -> float:
    from netepi_sym.networks.spectrum import spectral_radius

    return spectral_radius(network.adjacency, network.directed)


QUANTITIES: dict[str, Callable[["Network"], Any]] = {
    "adjacency": lambda network: network.adjacency,
    "graph": lambda network: Symmetry(network.adjacency),
    "degrees": _degrees,
    "k": _classes,
    "N_k": _class_sizes,
    "N_kl": _joint_degrees,
    "N": lambda network: float(network.quantity("N_k").sum()),
    "n": _mean_degree,
    "k1": functools.partial(_moment, 1),
    "k2": functools.partial(_moment, 2),
    "k3": functools.partial(_moment, 3),
    "phi": _transitivity,
    "lambda1": _spectral_radius,
}

"""The quantities of a network that equations take as inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg


def _degrees(network: Any) -> np.ndarray:
    return np.bincount(network.adjacency.indices, minlength=network.adjacency.shape[0])


def _moment(power: int) -> Callable[[Any], float]:
    return lambda network: float(np.average(network.quantity("k") ** power, weights=network.quantity("N_k")))


def _joint_degrees(network: Any) -> sparse.csr_array:
    classes = np.searchsorted(network.quantity("k"), _degrees(network))
    arcs, size = network.adjacency.tocoo(), len(network.quantity("k"))
    return sparse.csr_array((np.ones(arcs.nnz), (classes[arcs.row], classes[arcs.col])), (size, size))


def _transitivity(network: Any) -> float:
    degrees, matrix = _degrees(network), network.adjacency
    wedges = float(degrees @ (degrees - 1))
    return float((matrix @ matrix).multiply(matrix).sum()) / wedges if wedges else 0.0


def _spectral_radius(network: Any) -> float:
    matrix = network.adjacency
    if matrix.shape[0] < 200:
        return float(np.abs(np.linalg.eigvals(matrix.toarray())).max())
    return float(linalg.eigs(matrix, 1, which="LR", v0=np.ones(matrix.shape[0]))[0][0].real)


QUANTITIES: dict[str, Callable[[Any], Any]] = {
    "adjacency": lambda network: network.adjacency,
    "degrees": _degrees,
    "k": lambda network: np.unique(_degrees(network)).astype(float),
    "N_k": lambda network: np.unique(_degrees(network), return_counts=True)[1].astype(float),
    "N_kl": _joint_degrees,
    "N": lambda network: float(network.quantity("N_k").sum()),
    "n": _moment(1),
    "k1": _moment(1),
    "k2": _moment(2),
    "k3": _moment(3),
    "phi": _transitivity,
    "lambda1": _spectral_radius,
}

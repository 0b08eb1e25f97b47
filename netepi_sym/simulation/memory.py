"""The flat arrays that a generated simulator reads and writes. It allocates nothing itself."""

import weakref
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netepi_sym.networks import Network

STATE = np.int16
"""The type of a state's number."""

_MOST_CLASSES = 12


class Graph(NamedTuple):
    """Arcs by their source.

    Attributes:
        first: where each node's arcs begin in `targets` and `weights`.
        degree: the weight of the arcs into each node.
        heaviest: the largest weight of an arc out of each node. Times their number, it is the node's reach.
        class_of: nodes whose reach differs by less than a factor of two share a class.
        class_start: the number of nodes in earlier classes.
        class_reach: the largest reach in each class.
    """

    first: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    degree: np.ndarray
    heaviest: np.ndarray
    class_of: np.ndarray
    class_start: np.ndarray
    class_reach: np.ndarray


class Work(NamedTuple):
    """One run's memory: each node's state, then what thinning needs, then what contacts need."""

    state: np.ndarray
    counts: np.ndarray
    tree: np.ndarray
    queue: np.ndarray
    members: np.ndarray
    place: np.ndarray
    sizes: np.ndarray
    paces: np.ndarray
    bases: np.ndarray
    running: np.ndarray


class Ledger(NamedTuple):
    """What has happened since the output time before, by run and output time.

    Attributes:
        changes: in the number of nodes in each state.
        moves: in each node's state. It is empty unless pairs or other finer counts are wanted.
        flows: the number of transitions of each kind. It is empty unless some are wanted.
        flow_start: by old and new state, where that kind of transition begins in `flows`.
    """

    changes: np.ndarray
    moves: np.ndarray
    flows: np.ndarray
    flow_start: np.ndarray


class Watch(NamedTuple):
    """A flag that stops the runs, a place for the node whose rate is not valid, and the limit on events."""

    stop: np.ndarray
    culprit: np.ndarray
    most_events: np.ndarray


_GRAPHS: "weakref.WeakKeyDictionary[Network, Graph]" = weakref.WeakKeyDictionary()


def graph_of(network: Network) -> Graph:
    """A network's arrays, made once."""
    if network not in _GRAPHS:
        _GRAPHS[network] = _lay_out(network.adjacency.sorted_indices())
    return _GRAPHS[network]


def _lay_out(matrix: sparse.csr_array) -> Graph:
    """The classes of reach are octaves below the largest, and the last class takes all that is smaller."""
    size, first, targets = matrix.shape[0], matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    weights = _summable(matrix.data.astype(float), targets)
    arcs_out, heaviest = np.diff(first), np.zeros(size)
    heaviest[arcs_out > 0] = np.maximum.reduceat(weights, first[:-1][arcs_out > 0])
    reach = arcs_out * heaviest
    octaves = np.log2(np.maximum(reach / (reach.max() or 1.0), 0.5 ** (_MOST_CLASSES - 1)))
    _, class_of, members = np.unique(np.floor(-octaves), return_inverse=True, return_counts=True)
    class_reach = np.zeros(members.size)
    np.maximum.at(class_reach, class_of, reach)
    degree = np.bincount(targets, weights, size).astype(float)
    class_start = np.cumsum(members, dtype=np.int64) - members
    return Graph(
        first, targets, weights, degree, heaviest, class_of.astype(np.uint8), class_start, class_reach
    )


def _summable(weights: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Weights rounded to the last bit of their target's degree, so that adding and removing them is exact."""
    unit = 2 * np.spacing(np.bincount(targets, weights).astype(float))[targets]
    return np.maximum(np.round(weights / unit), 1) * unit


def work_for(graph: Graph, states: int, counted: int) -> Work:
    """Memory for a process with some states, of which some are counted among neighbours."""
    size, groups = graph.degree.size, states * graph.class_reach.size
    return Work(
        state=np.empty(size, STATE),
        counts=np.empty(size * (counted + 1)),
        tree=np.empty(2 * size),
        queue=np.empty(size, np.uint32),
        members=np.empty(size * states, np.uint32),
        place=np.empty(size, np.int64),
        sizes=np.empty(groups, np.int64),
        paces=np.empty(groups),
        bases=np.empty(groups, np.int64),
        running=np.empty(groups + 1),
    )

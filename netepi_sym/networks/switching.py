"""A random simple graph with given degrees: the Havel–Hakimi graph, shuffled by edge switching.

The seed alone decides the graph. The only random numbers are the raw output of a private PCG64
generator, which NumPy keeps the same in every version, and all arithmetic is on integers.
"""

import bisect
import random
from collections.abc import Callable

import numpy as np

Sampler = Callable[[np.ndarray, int], np.ndarray | None]

# A round tries to switch every edge once. Twenty rounds are the customary ten trials for each edge.
_ROUNDS = 20
# If hardly any switch is refused, each round gives every edge new ends, and a few are enough.
_SPARSE_ROUNDS = 5


def random_edges(degrees: np.ndarray, seed: int) -> np.ndarray | None:
    """The edges of a graph whose nodes have these degrees in a random order; None if there is none."""
    size = degrees.size
    if not size or degrees.max() >= size:
        return None
    if degrees.sum() > size * (size - 1) // 2:
        # Most switches would be refused in a dense graph, so its gaps are drawn instead.
        if (gaps := random_edges(size - 1 - degrees, seed)) is None:
            return None
        joined = ~np.tri(size, dtype=bool)
        joined[gaps.min(axis=1), gaps.max(axis=1)] = False
        return np.argwhere(joined)
    if (edges := _havel_hakimi(degrees)) is None:
        return None
    bits = np.random.PCG64(seed)
    is_sparse = 1000 * int(degrees.max()) ** 2 < degrees.sum()
    for _ in range(_SPARSE_ROUNDS if is_sparse else _ROUNDS):
        edges = edges.take(_permutation(bits, len(edges)), axis=0)
        turned = bits.random_raw((len(edges), 1)) >= np.uint64(2**63)
        edges = switched(np.where(turned, edges[:, ::-1], edges), size)
    return _permutation(bits, size)[edges]


def igraph_edges(degrees: np.ndarray, seed: int) -> np.ndarray | None:
    """The same by igraph's edge switching, only for stored networks that ask for it.

    Its graph depends on igraph's version, and drawing it resets igraph's one random generator.
    """
    import igraph

    sequence = np.random.default_rng(seed).permutation(degrees).tolist()
    if not sequence or max(sequence) >= len(sequence) or not igraph.is_graphical(sequence):
        return None
    igraph.set_random_number_generator(random.Random(seed))
    try:
        return np.array(igraph.Graph.Degree_Sequence(sequence, method="edge_switching_simple").get_edgelist())
    finally:
        igraph.set_random_number_generator(random)


def _permutation(bits: np.random.PCG64, count: int) -> np.ndarray:
    """A random order. Each key ends in its own position, so that no tie is left to the sorting method."""
    width = np.uint64(count.bit_length())
    keys = bits.random_raw(count) << width | np.arange(count, dtype=np.uint64)
    return (np.sort(keys) & np.uint64(2 ** count.bit_length() - 1)).astype(np.int64)


def _havel_hakimi(degrees: np.ndarray) -> np.ndarray | None:
    """Join each node in turn to those that lack most edges. This fails only if no graph has the degrees."""
    # The numbers of missing edges are negated, because bisection needs an ascending list.
    lacking = np.sort(-degrees).tolist()
    partners: list[int] = []
    taken = [0] * len(lacking)
    for node in reversed(range(len(lacking))):
        taken[node] = count = -lacking.pop()
        if not count:
            continue
        if count > node or not lacking[count - 1]:
            return None
        # Among nodes that tie for the last places, taking the later ones keeps the list sorted.
        begin = bisect.bisect_left(lacking, lacking[count - 1], 0, count)
        end = bisect.bisect_right(lacking, lacking[count - 1], count)
        for other in (*range(begin), *range(end - count + begin, end)):
            lacking[other] += 1
            partners.append(other)
    nodes = np.repeat(np.arange(len(taken)), taken)[::-1]
    return np.column_stack([nodes, partners]).astype(np.int64)


def switched(edges: np.ndarray, size: int) -> np.ndarray:
    """Turn each two consecutive edges a–b, c–d into a–d, c–b, unless that makes a loop or a repeat.

    The result is that of making the switches one after another. Each is then its own inverse, so
    that all graphs with these degrees are equally likely in the long run.
    """
    # An edge that is left over is paired with itself, which is always refused.
    old = np.vstack([edges, edges[-1:]] if len(edges) % 2 else [edges]).reshape(-1, 4)
    new = old[:, [0, 3, 2, 1]]
    # Each switch has four events: two edges come, and then two go.
    first, second = np.hstack([new, old]).reshape(-1, 2).T
    keys = np.minimum(first, second) * size + np.maximum(first, second)
    made = _allowed(keys, (new[:, 0] != new[:, 1]) & (new[:, 2] != new[:, 3]))
    return np.where(made[:, None], new, old).reshape(-1, 2)[: len(edges)]


def _allowed(keys: np.ndarray, loopless: np.ndarray) -> np.ndarray:
    """Which switches find neither of their new edges in the graph when their turn comes."""
    ordered = np.sort(keys)
    events = np.flatnonzero(_among(keys, ordered[1:][ordered[1:] == ordered[:-1]]))
    events = events[np.argsort(keys[events], kind="stable")]
    switch, comes = events // 4, events % 4 < 2
    _, starts, edge = np.unique(keys[events], return_index=True, return_inverse=True)
    at_first = np.bincount(edge[~comes], minlength=starts.size)
    # A switch depends only on earlier ones, so repeating this settles them all, mostly in a few passes.
    made = loopless
    while True:
        change = np.where(comes, 1, -1) * made[switch]
        before = change.cumsum() - change
        present = (at_first - before[starts])[edge] + before > 0
        allowed = loopless.copy()
        allowed[switch[comes & present]] = False
        if np.array_equal(allowed, made):
            return made
        made = allowed


def _among(keys: np.ndarray, repeated: np.ndarray) -> np.ndarray:
    """A mask of all the repeated keys and a few others, which do no harm. A hash table beats a search."""
    table = np.zeros(keys.size + 1, bool)
    table[repeated % table.size] = True
    return table[keys % table.size]

"""Index tables. Generated modules carry these functions, so they use only NumPy and SciPy."""

import math

import numpy as np
from scipy import sparse, special


def arcs(matrix: sparse.sparray) -> tuple[np.ndarray, ...]:
    """For each entry (j, i), by i and then j: i, j and its value. Then each column's total."""
    incoming = sparse.csr_array(sparse.csr_array(matrix, dtype=float).T)
    incoming.eliminate_zeros()
    incoming.sort_indices()
    size = incoming.shape[0]
    own = np.repeat(np.arange(size), np.diff(incoming.indptr))
    totals = np.bincount(own, incoming.data, size).astype(float)
    return own, incoming.indices.astype(np.intp), incoming.data, totals


def count_arcs(matrix: sparse.sparray) -> tuple[int, ...]:
    """The numbers of arcs and of nodes."""
    return int(sparse.csr_array(matrix).count_nonzero()), matrix.shape[0]


def reversals(own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, ...]:
    """The position of each arc's reverse."""
    reverse = np.argsort(other, kind="stable")
    if not (np.array_equal(own[reverse], other) and np.array_equal(other[reverse], own)):
        raise ValueError("This family needs an undirected network. Give a symmetric matrix.")
    return (reverse,)


def whole(degrees: np.ndarray) -> np.ndarray:
    """Degrees as integers."""
    degrees = np.atleast_1d(np.asarray(degrees, dtype=float))
    rounded = np.rint(degrees)
    if np.any(np.abs(degrees - rounded) > 1e-9):
        raise ValueError(
            "A rate that is not polynomial in the neighbour counts needs whole degrees, but the "
            f"degree here is {degrees[np.abs(degrees - rounded).argmax()]:.6g}. Use a regular network, "
            "or a family with degree classes such as degree-mean-field or compact-pairwise."
        )
    return rounded.astype(np.intp)


def compositions(degrees: np.ndarray, parts: int, less: int) -> tuple[np.ndarray, ...]:
    """Every way to share each degree, minus `less`, among the parts.

    For each way: the position of its degree, its log multinomial coefficient, and the shares.
    """
    totals = whole(degrees) - less
    owner = np.flatnonzero(totals >= 0)
    left = totals[owner]
    shares: list[np.ndarray] = []
    for _ in range(parts - 1):
        parent = np.repeat(np.arange(left.size), left + 1)
        share = np.arange(parent.size) - (np.cumsum(left + 1) - left - 1)[parent]
        shares = [*(earlier[parent] for earlier in shares), share]
        owner, left = owner[parent], left[parent] - share
    shares.append(left)
    log_ways = special.gammaln(totals[owner] + 1) - sum(special.gammaln(m + 1) for m in shares)
    return owner, log_ways, *(share.astype(float) for share in shares)


def count_compositions(degrees: np.ndarray, parts: int, less: int) -> tuple[int, ...]:
    """The number of rows of `compositions`."""
    totals = (whole(degrees) - less).tolist()
    return (sum(math.comb(total + parts - 1, parts - 1) for total in totals if total >= 0),)


def predecessors(source: int, target: int, *shares: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each neighbourhood, the one that becomes it when a neighbour goes from source to target.

    Where there is none, a neighbourhood with no neighbour in the source state, whose flow is 0.
    """
    before = np.full(shares[0].size, np.argmin(shares[source]))
    # Moving one neighbour keeps the rows' lexicographic order, so the two lists line up.
    before[shares[target] > 0] = np.flatnonzero(shares[source] > 0)
    return (before,)


def ladder(degrees: np.ndarray) -> tuple[np.ndarray, ...]:
    """The numbers from 0 to the top degree, and the position of the next one (0 after the top)."""
    size = whole(degrees).max() + 1
    return np.arange(size, dtype=float), (np.arange(size) + 1) % size


def count_ladder(degrees: np.ndarray) -> tuple[int, ...]:
    """The number of rows of `ladder`."""
    return (int(whole(degrees).max()) + 1,)


def positions(numbers: np.ndarray) -> tuple[np.ndarray, ...]:
    """Whole numbers as an index array."""
    return (whole(numbers),)

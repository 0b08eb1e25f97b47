"""The table behind the distribution of a node's neighbour counts, when neighbours differ.

Neighbours are added one at a time. A cell is a node with the counts among its first few
neighbours; a step adds the next neighbour, in one of the counted states or in none of them.
"""

import numpy as np
from scipy import sparse, special

from netepi_sym.equations.index_tables import arcs


def tallies(matrix: sparse.sparray, counted: int) -> tuple[np.ndarray, ...]:
    """Cells, steps and final cells for `counted` states.

    By cell: whether it is a node's first. By step: its level, source cell, target cell and
    neighbour, and a 0/1 column for each counted state and for the rest. By final cell: its
    position among the cells, its node, and the count of each counted state.
    """
    own, other, weight, totals = arcs(matrix)
    degree = np.bincount(own, minlength=totals.size)
    first_arc = np.cumsum(degree) - degree
    node = cell = np.arange(totals.size)
    counts = np.zeros((node.size, counted))
    cells, steps, finals = node.size, [], []
    for level in range(degree.max() + 1):
        done = degree[node] == level
        finals.append((cell[done], node[done], counts[done]))
        parent = np.repeat(np.flatnonzero(~done), counted + 1)
        choice = np.arange(parent.size) % (counted + 1)
        arc = first_arc[node[parent]] + level
        grown = counts[parent] + weight[arc, None] * np.eye(counted + 1, counted)[choice]
        keys = np.column_stack([node[parent], grown.round(12)])
        _, kept, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        steps.append((np.full(arc.size, level), cell[parent], cells + merged.ravel(), other[arc], choice))
        node, counts, cell = node[parent][kept], grown[kept], cells + np.arange(kept.size)
        cells += kept.size
    *by_step, choices = (np.concatenate(column) for column in zip(*steps, strict=True))
    position, owner, final = (np.concatenate(column) for column in zip(*finals, strict=True))
    is_first = (np.arange(cells) < totals.size).astype(float)
    return is_first, *by_step, *np.eye(counted + 1)[:, choices], position, owner, *final.T.copy()


def count_tallies(matrix: sparse.sparray, counted: int) -> tuple[int, ...]:
    """Upper bounds on the numbers of cells, steps and final cells; exact without weights."""
    incoming = sparse.csc_array(matrix)
    degree = np.diff(incoming.indptr)
    if np.unique(incoming.data).size <= 1:
        finals = special.comb(degree + counted, counted)
        cells = special.comb(degree + counted + 1, counted + 1)
    else:
        repeats = [
            np.unique(row, return_counts=True)[1] for row in np.split(incoming.data, incoming.indptr[1:-1])
        ]
        finals = np.exp([min(80.0, np.log(special.comb(r + counted, counted)).sum()) for r in repeats])
        cells = finals * (degree + 1)
    return round(cells.sum()), round((cells - finals).sum()) * (counted + 1), round(finals.sum())

"""From the places of the Jacobian's entries to the pattern of its factors, once for each network."""

import numpy as np
from scipy import sparse

from netepi_sym.numerics import jit
from netepi_sym.numerics.native.linear import Pattern

ALWAYS_AFFORDABLE = 3_000_000
"""Multiplications in one factorisation. Past this, it may cost 200 for each entry of the Jacobian."""


def analyse(rows: np.ndarray, columns: np.ndarray, size: int, total: int) -> Pattern:
    """The pattern for `size` unknowns and `total` − `size` sums."""
    position, shape = _complete(rows, columns, total)
    exact = shape is not None
    kept = np.full(rows.size, exact) | ((rows < size) & (columns < size))
    if shape is None:
        position, shape = np.arange(size), _with_diagonal(rows[kept], columns[kept], size)
    length = shape.shape[0]
    places = np.repeat(np.arange(length), np.diff(shape.indptr)) * length + shape.indices
    slots = np.full(rows.size, places.size)
    slots[kept] = np.searchsorted(places, position[rows[kept]] * length + position[columns[kept]])
    diagonal = np.searchsorted(places, np.arange(length) * (length + 1))
    arrays = (rows, columns, slots, position[:size], shape.indptr, shape.indices, diagonal)
    return Pattern(exact, *(array.astype(np.uint32) for array in arrays))


def _with_diagonal(rows: np.ndarray, columns: np.ndarray, length: int) -> sparse.csr_array:
    places = np.append(rows, np.arange(length)), np.append(columns, np.arange(length))
    shape = sparse.csr_array((np.ones(places[0].size, bool), places), (length, length))
    shape.sum_duplicates()
    return shape


def _complete(
    rows: np.ndarray, columns: np.ndarray, total: int
) -> tuple[np.ndarray, sparse.csr_array | None]:
    """An order with the least connected rows first, and the pattern of exact factors if affordable."""
    links = _with_diagonal(np.append(rows, columns), np.append(columns, rows), total)
    order = np.argsort(np.diff(links.indptr), kind="stable")
    links, budget = links[order][:, order], ALWAYS_AFFORDABLE + 200 * rows.size
    filled = np.empty((2, ALWAYS_AFFORDABLE // 20 + 10 * rows.size), np.int64)
    fill = jit.compiled(_fill, "(int64[::1], int64[::1], int64[:, ::1], int64[:, ::1], int64)", fast=True)
    arrays = links.indptr.astype(np.int64), links.indices.astype(np.int64), np.zeros((3, total), np.int64)
    count = fill(*arrays, filled, budget)
    lower = filled[:, :count]
    return np.argsort(order), _with_diagonal(
        lower.ravel(), lower[::-1].ravel(), total
    ) if count >= 0 else None


def _fill(starts: np.ndarray, indices: np.ndarray, tree: np.ndarray, filled: np.ndarray, budget: int) -> int:
    """List the lower factor's places, by walking up the elimination tree. Returns −1 past the budget."""
    parent, visited, height = tree[0], tree[1], tree[2]
    count = 0
    for row in range(starts.size - 1):
        for place in range(starts[row], starts[row + 1]):
            column = indices[place]
            while column < row and visited[column] != row:
                budget -= 2 * height[column] + 1
                if budget < 0 or count == filled.shape[1]:
                    return -1
                filled[0, count], filled[1, count], visited[column] = row, column, row
                count += 1
                height[column] += 1
                if parent[column] == 0:
                    parent[column] = row
                column = parent[column]
    return count

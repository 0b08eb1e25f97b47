"""Assembling a Jacobian from blocks of partial derivatives."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


class Pattern:
    """Where each block of partial derivatives goes in the matrix [[f_y, f_z], [g_y, g_z]].

    y are the `size` unknowns, z = g(y, z) the sums and f(y, z) the right-hand side. The Jacobian
    is f_y + f_z (1 - g_z)^-1 g_y. A block is (length, rows, columns).
    """

    def __init__(self, size: int, total: int, blocks: Sequence[tuple[int, ArrayLike, ArrayLike]]) -> None:
        self.size, self.total = size, total
        ends = [0, *itertools.accumulate(block[0] for block in blocks)]
        self.spans = [slice(*span) for span in itertools.pairwise(ends)]
        self.rows, self.columns = np.empty((2, ends[-1]), np.intp)
        for span, (_, rows, columns) in zip(self.spans, blocks, strict=True):
            self.rows[span], self.columns[span] = rows, columns

    def entries(self, values: Sequence[ArrayLike]) -> np.ndarray:
        """The blocks' values in one array."""
        flat = np.empty(self.rows.size)
        for span, value in zip(self.spans, values, strict=True):
            flat[span] = value
        return flat

    def partials(self, values: Sequence[ArrayLike]) -> sparse.csr_array:
        """The whole sparse matrix, with the sums still in it."""
        places = (self.rows, self.columns)
        return sparse.csr_array((self.entries(values), places), (self.total, self.total))

    def jacobian(self, values: Sequence[ArrayLike], dense: bool) -> np.ndarray | sparse.csr_array:
        """The Jacobian, as an array or as a sparse matrix."""
        n, total = self.size, self.total
        if dense and total <= 1500:
            flat = np.bincount(self.rows * total + self.columns, self.entries(values), total**2)
            whole, count = flat.reshape(total, total), np.count_nonzero
        else:
            whole, count = self.partials(values), sparse.csr_array.count_nonzero
        through = term = whole[n:, :n]
        inner = whole[n:, n:]
        for _ in range(total - n):
            term = inner @ term
            if not count(term):
                break
            through = through + term
        matrix: Any = whole[:n, :n] + whole[:n, n:] @ through
        return matrix.toarray() if dense and sparse.issparse(matrix) else matrix

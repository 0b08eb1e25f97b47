"""Exact linear algebra: over rational functions, and modulo a prime."""

import functools
from collections.abc import Sequence

import sympy as sp
from flint import nmod_mat

from netepi_sym.algebra.budget import charge
from netepi_sym.algebra.polynomials import Polynomial, Ring, product

PRIME = 2**31 - 1
"""Small enough that the product of two residues fits in a 64-bit integer."""


def determinant(matrix: sp.Matrix) -> sp.Expr:
    """The determinant, factored, by Laplace's expansion.

    With many symbols this beats elimination, because it multiplies long minors only by short entries.
    """
    ring = Ring(matrix)
    rows = [ring.over_common_denominator(row) for row in matrix.tolist()]

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Polynomial:
        """That of some columns in as many of the last rows."""
        if not columns:
            return ring.one
        charge(len(columns))
        top = rows[-len(columns)][0]
        terms = (
            (-1) ** i * product(top[j], minor(columns[:i] + columns[i + 1 :]))
            for i, j in enumerate(columns)
            if top[j]
        )
        return sum(terms, 0 * ring.one)

    return ring.factored(minor(tuple(range(matrix.cols))), product(ring.one, *(below for _, below in rows)))


def null_space(matrix: sp.Matrix) -> list[sp.Matrix]:
    """A basis of the null space, factored.

    There is a vector for each column that depends on earlier ones. It is 1 there, and 0 from there on.
    """
    ring, basis = Ring(matrix), []
    rows, pivots = _row_reduced([ring.over_common_denominator(row)[0] for row in matrix.tolist()])
    for free in (column for column in range(matrix.cols) if column not in pivots):
        entries = {
            pivot: ring.factored(-row[free], row[pivot]) for pivot, row in zip(pivots, rows, strict=False)
        }
        basis.append(sp.Matrix([entries.get(i, int(i == free)) for i in range(matrix.cols)]))
    return basis


def solve_linear(matrix: sp.Matrix, right: Sequence[sp.Expr]) -> sp.Matrix | None:
    """The one solution x of matrix·x = right, or None if there is none or more than one."""
    basis = null_space(matrix.row_join(-sp.Matrix(len(right), 1, right)))
    return basis[0][:-1, :] if len(basis) == 1 and basis[0][-1] == 1 else None


def _row_reduced(matrix: Sequence[list[Polynomial]]) -> tuple[list[list[Polynomial]], list[int]]:
    """The reduced echelon form and its pivot columns, by Bareiss's fraction-free elimination.

    Every entry stays a minor of the matrix, so each division is exact.
    """
    rows, pivots = list(matrix), list[int]()
    previous: Polynomial | int = 1
    for column in range(len(rows[0]) if rows else 0):
        rank = len(pivots)
        if candidates := [i for i in range(rank, len(rows)) if rows[i][column]]:
            charge(len(rows) * len(rows[0]))
            shortest = min(candidates, key=lambda i: len(rows[i][column]))
            top = rows[shortest]
            rows[shortest], rows[rank] = rows[rank], top
            for i, row in enumerate(rows):
                if i != rank:
                    pairs = zip(row, top, strict=True)
                    rows[i] = [
                        (product(top[column], p) - product(row[column], q)) / previous for p, q in pairs
                    ]
            pivots.append(column)
            previous = top[column]
    return rows, pivots


def modular_null_space(rows: list[list[int]]) -> list[dict[int, int]]:
    """The basis of `null_space` for a matrix of residues modulo PRIME: each vector's nonzero entries."""
    matrix = nmod_mat(rows, PRIME)
    charge(len(rows) * matrix.ncols() // 20)
    reduced, rank = matrix.rref()
    columns = range(matrix.ncols())
    pivots = [next(j for j in columns if reduced[i, j]) for i in range(rank)]
    return [
        {**{pivot: int(-reduced[i, free]) for i, pivot in enumerate(pivots) if reduced[i, free]}, free: 1}
        for free in columns
        if free not in pivots
    ]

"""Characteristic polynomials of symbolic Jacobians, and the Routh–Hurwitz conditions on them.

The conditions decide from a polynomial's coefficients alone whether all its roots lie in the left
half-plane. See Gantmacher, The Theory of Matrices, volume 2, chapter XV.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.linear_systems import determinant
from netepi_sym.algebra.polynomials import coefficients_of, factored
from netepi_sym.algebra.simplify import is_small
from netepi_sym.equations.passes.differentiate import derivative

Monic = tuple[sp.Expr, ...]
"""The coefficients c1, c2, … of λ^m + c1·λ^(m−1) + …"""


def jacobian(rates: Mapping[sp.Symbol, sp.Expr]) -> sp.Matrix:
    """The derivatives of some right-hand sides by their own unknowns."""
    return sp.Matrix(len(rates), len(rates), [derivative(rate, y) for rate in rates.values() for y in rates])


def factors(matrix: sp.Matrix, most_rows: int = 5) -> list[Monic]:
    """The irreducible factors of the characteristic polynomial, repeated as often as they occur."""
    matrix, found, root = matrix.applyfunc(factored), [], sp.Dummy()
    for block in matrix.strongly_connected_components():
        if len(block) > most_rows or not is_small(sp.Tuple(*matrix[block, block]), 600):
            raise NoClosedFormError("the characteristic polynomial is too long to be of use")
        for factor in sp.Mul.make_args(determinant(root * sp.eye(len(block)) - matrix[block, block])):
            base, times = factor.as_base_exp()
            if base.has(root):
                lead, *rest = coefficients_of(base, root)
                found += [tuple(factored(c / lead) for c in rest)] * int(times)
    return sorted(found, key=lambda monic: (len(monic), monic == (0,), sp.default_sort_key(monic)))


def hurwitz(monic: Sequence[sp.Expr], order: int) -> sp.Matrix:
    """The leading block of the Hurwitz matrix."""
    row = [sp.S.One, *monic]
    return sp.Matrix(order, order, lambda i, j: row[2 * j - i + 1] if 0 <= 2 * j - i + 1 < len(row) else 0)


def minor(monic: Sequence[sp.Expr], order: int) -> sp.Expr:
    """A Hurwitz determinant, factored. That of order m − 1 is 0 where two eigenvalues add up to 0."""
    return determinant(hurwitz(monic, max(order, 0)))


def positives(monic: Monic) -> list[sp.Expr]:
    """What is positive just when every root has a negative real part (Liénard and Chipart)."""
    return [*monic, *(minor(monic, order) for order in range(len(monic) - 1, 1, -2))]


def map_positives(monic: Monic, step: sp.Expr) -> list[sp.Expr]:
    """What is positive just when |1 + step·λ| < 1 for every root.

    λ = 2w/(step·(1 − w)) takes the left half-plane of w to that disc.
    """
    w, size = sp.Dummy(), len(monic)
    terms = (c * (2 * w) ** (size - i) * (step * (1 - w)) ** i for i, c in enumerate([1, *monic]))
    coefficients = [factored(c) for c in coefficients_of(sp.Add(*terms), w)]
    return [*coefficients, *positives(tuple(c / coefficients[0] for c in coefficients[1:]))[size:]]

"""The characteristic equation of a linear first-order system, by elimination.

Arrays go first, each solved element by element, which leaves equations for their totals. Counts
that take no new infection go next, so that what remains is the next-generation matrix.
"""

from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.simplify import factored, is_small, length
from netepi_sym.analysis.threshold.first_order import FirstOrder
from netepi_sym.analysis.threshold.operators import Eigenvalue, Rows, along_eigenvector, is_coupled
from netepi_sym.analysis.threshold.orders import NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.totals import total
from netepi_sym.equations import Builder, Equations, Sum

_LARGEST_ENTRY = 1500


class NoExitError(NoFormulaError):
    """Some infection never ends, so the matrix of transitions has no inverse."""


class _WithinClassError(NoFormulaError):
    """The marker would end up inside a sum over the degrees."""


@dataclass(frozen=True)
class Characteristic:
    """Polynomials in the marker of new infections, as coefficients from the constant up.

    A seed grows at a given rate where one of them is 0. Unless they are `complete`, some new
    infections are unmarked, and they hold only where the marker is 1.
    """

    equations: Equations
    polynomials: tuple[tuple[sp.Expr, ...], ...]
    eigenvalue: Eigenvalue | None
    complete: bool


def characteristic(system: FirstOrder, growth: sp.Expr = sp.S.Zero) -> Characteristic:
    """The factors of det(growth + V − marker·F) that new infections enter."""
    assert system.rows is not None
    builder, eigenvalue = Builder(system.equations), None
    rows: Rows = {y: dict(row) for y, row in system.rows.items()}
    if is_coupled(system):
        rows, eigenvalue = along_eigenvector(system, builder)
    for unknown, row in rows.items():
        row[unknown] = row.get(unknown, sp.S.Zero) - growth
    complete = True
    if not eigenvalue:
        try:
            rows = _for_totals(system, builder, {y: dict(row) for y, row in rows.items()})
        except _WithinClassError:
            rows, complete = _for_totals(system, builder, _unmarked_within(system, rows)), False
    pivots = []
    while rows:
        unknown = min(rows, key=lambda y: _cost(rows, y, system.marker))
        pivots.append(_eliminate(rows, unknown, system.marker))
    determinant = sp.Mul(*(pivot for pivot in pivots if pivot.has(system.marker)))
    polynomials = _polynomials(determinant, system.marker)
    if any(coefficients[0] == 0 for coefficients in polynomials):
        raise NoExitError("some infection never ends")
    return Characteristic(builder.finish(), polynomials, eigenvalue, complete)


def _unmarked_within(system: FirstOrder, rows: Rows) -> Rows:
    space = system.equations.space
    return {
        y: {x: c.xreplace({system.marker: 1}) if space(x) else c for x, c in rows[y].items()} for y in rows
    }


def _for_totals(system: FirstOrder, builder: Builder, rows: Rows) -> Rows:
    arrays = [y for y in rows if builder.space(y)]
    sums = {z: x for z, x in system.equations.definitions.items() if z in system.seeds and isinstance(x, Sum)}
    summands: Rows = {z: linear_parts(made.expr, set(system.seeds)) for z, made in sums.items()}
    rows |= summands
    for unknown in arrays:
        if _eliminate(rows, unknown, system.marker).has(system.marker):
            raise _WithinClassError("new infections stay within each degree class")
    for symbol, made in sums.items():
        row = {}
        for source, coefficient in rows[symbol].items():
            parts = linear_parts(coefficient, {system.marker}).items()
            row[source] = sp.Add(*(power * total(builder, c, made.over) for power, c in parts))
        rows[symbol] = {**row, symbol: row.get(symbol, sp.S.Zero) - 1}
    return rows


def _cost(rows: Rows, unknown: sp.Symbol, marker: sp.Symbol) -> tuple[bool, bool, int]:
    row = rows[unknown]
    users = sum(unknown in other for other in rows.values())
    return row.get(unknown, sp.S.Zero).has(marker), any(c.has(marker) for c in row.values()), len(row) * users


def _eliminate(rows: Rows, unknown: sp.Symbol, marker: sp.Symbol) -> sp.Expr:
    """Solve an unknown's row for it, and put that into the others. The pivot is returned."""
    row = rows.pop(unknown)
    pivot = _shortened(-row.pop(unknown, sp.S.Zero), marker)
    if pivot == 0:
        raise NoExitError("some infection never ends")
    content, rest = pivot.primitive()
    for other in rows.values():
        if (weight := other.pop(unknown, None)) is not None:
            for source, coefficient in row.items():
                other[source] = _shortened(
                    other.get(source, 0) + sp.Mul(weight, coefficient, 1 / content, 1 / rest), marker
                )
    return pivot


def _shortened(entry: sp.Expr, marker: sp.Symbol) -> sp.Expr:
    """Each power of the marker with its coefficient factored, if that is no longer."""
    if not is_small(entry, _LARGEST_ENTRY):
        raise NoFormulaError("the formula is too long to be of use")
    parts = linear_parts(entry, {marker}).items()
    return sp.Add(*(power * min(factored(c), c, key=length) for power, c in parts))


def _polynomials(determinant: sp.Expr, marker: sp.Symbol) -> tuple[tuple[sp.Expr, ...], ...]:
    parts = linear_parts(determinant, {marker})
    if parts.keys() <= {1, marker}:
        return ((parts.get(sp.S.One, sp.S.Zero), parts[marker]),) if marker in parts else ()
    if not is_small(determinant, 400):
        raise NoFormulaError("the next-generation matrix is too large for its eigenvalues to be of use")
    factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.numer(sp.factor(determinant))))
    return tuple(tuple(sp.Poly(x, marker).all_coeffs()[::-1]) for x in factors if x.has(marker))

"""The characteristic equation of a seed's linear equations, by Gaussian elimination.

Arrays go first. On a graph, one matrix does all the coupling, and acts as its leading eigenvalue. Over
degree classes, each array is solved element by element, which leaves equations for their totals.
Counts that take no new infection go next, so that what remains is the next-generation matrix.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra import polynomials
from netepi_sym.algebra.budget import cached
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.leading_terms import linear_parts
from netepi_sym.algebra.simplify import factored_brackets, is_small, length
from netepi_sym.analysis.threshold.linearisation import FirstOrder
from netepi_sym.analysis.threshold.totals import scalar_and_array, total
from netepi_sym.equations import Builder, Equations, Gather, Label, Sum, Variable, index_tables

_LARGEST_ENTRY = 1500
"""The size of a matrix entry at which the search for a formula is given up."""
_Rows = dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]


@dataclass(frozen=True)
class Formula:
    """An expression, or an equation where there is no explicit one, with what explains its symbols.

    Attributes:
        eigenproblem: the equation whose largest eigenvalue it uses, unless that is the adjacency matrix's.
    """

    value: sp.Expr
    equations: Equations
    eigenproblem: sp.Eq | None = None

    @property
    def explicit(self) -> bool:
        """Whether it is an expression."""
        return not isinstance(self.value, sp.Eq)

    def hides(self, symbol: sp.Symbol) -> bool:
        """Whether a symbol occurs inside one of its sums."""
        return symbol in self.equations.reach(self.value.free_symbols - {symbol})


class NoExitError(NoClosedFormError):
    """Some infection never ends, so the matrix of transitions has no inverse."""


@dataclass(frozen=True)
class Characteristic:
    """Polynomials in the marker of new infections, as coefficients from the constant up.

    A seed grows at a given rate where one of them is 0. Unless they are `complete`, some new
    infections are unmarked, and they hold only where the marker is 1.
    """

    polynomials: list[list[sp.Expr]]
    complete: bool
    equations: Equations
    eigenproblem: sp.Eq | None

    def formula(self, value: sp.Expr) -> Formula:
        """A formula in the symbols of the polynomials."""
        return Formula(value, self.equations, self.eigenproblem)


@cached
def characteristic(system: FirstOrder, growth: sp.Expr) -> Characteristic:
    """The factors of det(growth + V − marker·F) that new infections enter."""
    assert system.rows is not None
    builder, marker, eigenproblem, complete = Builder(system.equations), system.marker, None, True
    rows: _Rows = {y: {**row, y: row.get(y, sp.S.Zero) - growth} for y, row in system.rows.items()}
    moves = {x: made for x, made in builder.definitions.items() if x in system.seeds}
    if any(not isinstance(made, Sum) or made.into for made in moves.values()):
        rows, eigenproblem = _along_eigenvector(system, builder, rows)
    elif (totals := _for_totals(system, builder, rows)) is not None:
        rows = totals
    else:
        # New infections within a degree class would put the marker inside a sum, so they go unmarked.
        rows = {
            y: {x: c.xreplace({marker: 1}) if builder.space(x) else c for x, c in rows[y].items()}
            for y in rows
        }
        rows, complete = _for_totals(system, builder, rows) or {}, False
    pivots = [_eliminate(rows, min(rows, key=lambda y: _cost(rows, y, marker)), marker) for _ in [*rows]]
    found = _factors(sp.Mul(*(pivot for pivot in pivots if pivot.has(marker))), marker)
    if any(coefficients[0] == 0 for coefficients in found):
        raise NoExitError("some infection never ends")
    return Characteristic(found, complete, builder.finish(), eigenproblem)


def _for_totals(system: FirstOrder, builder: Builder, rows: _Rows) -> _Rows | None:
    """The rows of the scalars and of the totals of the arrays. None if the marker is in an array's pivot."""
    sums = {z: x for z, x in builder.definitions.items() if z in system.seeds and isinstance(x, Sum)}
    rows = {y: dict(row) for y, row in rows.items()} | {
        z: linear_parts(x.expr, {*system.seeds}) for z, x in sums.items()
    }
    if any(_eliminate(rows, y, system.marker).has(system.marker) for y in system.rates if builder.space(y)):
        return None
    for symbol, made in sums.items():
        for source, coefficient in rows[symbol].items():
            parts = linear_parts(coefficient, {system.marker}).items()
            rows[symbol][source] = sp.Add(*(power * total(builder, c, made.over) for power, c in parts))
        rows[symbol][symbol] = rows[symbol].get(symbol, sp.S.Zero) - 1
    return rows


def _along_eigenvector(system: FirstOrder, builder: Builder, rows: _Rows) -> tuple[_Rows, sp.Eq | None]:
    """The rows with an eigenvalue in place of the one operator that couples the elements of the arrays.

    Along that operator's leading eigenvector, each array acts as one number.
    """
    vectors = {
        space: builder.declare(Variable(Label("x"), space, "count"))
        for space in dict.fromkeys(map(builder.space, rows))
    }

    def applied(form: Mapping[sp.Symbol, sp.Expr], source: sp.Symbol) -> sp.Expr:
        """A linear form with the vector for one unknown, and 0 for the others."""
        terms = []
        for symbol, coefficient in form.items():
            value = vectors[builder.space(source)] if symbol == source else sp.S.Zero
            if made := system.equations.definitions.get(symbol):
                inner = applied(linear_parts(made.expr, {*system.seeds}), source)
                assert isinstance(made, Gather | Sum)
                value = (
                    builder.gather(inner, made.map)
                    if isinstance(made, Gather)
                    else builder.sum(inner, made.into or made.over)
                )
            terms += [
                sp.Mul(*scalar_and_array(builder, coefficient), term) for term in sp.Add.make_args(value)
            ]
        return sp.Add(*terms)

    found: _Rows = {y: {} for y in rows}
    operators, eigenvalue = {}, sp.Dummy()
    for unknown, source in itertools.product(rows, rows):
        image = applied(rows[unknown], source)
        paths = linear_parts(
            image,
            {
                x
                for x in image.free_symbols
                if builder.space(x) or x in builder.definitions.keys() - builder.base.definitions.keys()
            },
        )
        found[unknown][source] = paths.pop(vectors[builder.space(source)], sp.S.Zero)
        if paths:
            scale = next((c for c in paths.values() if not c.could_extract_minus_sign()), sp.S.One)
            operators[sp.Add(*(polynomials.factored(c / scale) * path for path, c in paths.items()))] = source
            found[unknown][source] += scale * eigenvalue
    if len(operators) != 1:
        raise NoClosedFormError("the seed does not spread by one matrix of the network")
    operator, source = operators.popitem()
    if builder.finish().reach([operator]) & {*system.equations.parameters()}:
        raise NoClosedFormError("the matrix by which the seed spreads depends on the parameters")
    vector = vectors[builder.space(source)]
    if _is_adjacency(builder, operator, vector):
        symbol, eigenproblem = builder.quantity("lambda1"), None
    else:
        symbol = builder.declare(Variable(Label("Lambda"), kind="count"))
        eigenproblem = sp.Eq(symbol * vector, operator, evaluate=False)
    return {
        y: {x: c.xreplace({eigenvalue: symbol}) for x, c in found[y].items() if c != 0} for y in found
    }, eigenproblem


def _is_adjacency(builder: Builder, image: sp.Expr, vector: sp.Symbol) -> bool:
    """Whether an expression is the graph's adjacency matrix times a vector."""
    made = builder.definitions.get(image)
    if not isinstance(made, Sum) or not made.into:
        return False
    for table in builder.tables:
        if table.function is index_tables.arcs and builder.inputs.get(table.arguments[0]) == "adjacency":
            far = builder.definitions.get(made.expr / table.results[2])
            return (
                isinstance(far, Gather)
                and far.expr == vector
                and (made.into.symbol, far.map.symbol) == table.results[:2]
            )
    return False


def _cost(rows: _Rows, unknown: sp.Symbol, marker: sp.Symbol) -> tuple[bool, bool, int]:
    """The order of elimination: counts without new infections first, then by Markowitz's fill-in."""
    row = rows[unknown]
    users = sum(unknown in other for other in rows.values())
    return row.get(unknown, sp.S.Zero).has(marker), any(c.has(marker) for c in row.values()), len(row) * users


def _eliminate(rows: _Rows, unknown: sp.Symbol, marker: sp.Symbol) -> sp.Expr:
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
        raise NoClosedFormError("the formula is too long to be of use")
    parts = linear_parts(entry, {marker}).items()
    return sp.Add(*(power * min(factored_brackets(c), c, key=length) for power, c in parts))


def _factors(determinant: sp.Expr, marker: sp.Symbol) -> list[list[sp.Expr]]:
    """The factors of a determinant that hold the marker, as coefficients from the constant up."""
    if (parts := linear_parts(determinant, {marker})).keys() <= {1, marker}:
        return [[parts.get(sp.S.One, sp.S.Zero), parts[marker]]] if marker in parts else []
    if not is_small(determinant, 400):
        raise NoClosedFormError("the next-generation matrix is too large for its eigenvalues to be of use")
    return irreducible_factors(determinant, marker)


def irreducible_factors(expr: sp.Expr, symbol: sp.Symbol) -> list[list[sp.Expr]]:
    """The factors of a numerator that hold a symbol, as coefficients from the constant up."""
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.numer(polynomials.factored(expr))))
    return [polynomials.coefficients_of(base, symbol)[::-1] for base in bases if base.has(symbol)]

"""A linear system on nodes or arcs, in which one operator does all the coupling.

Along that operator's leading eigenvector, it acts as its eigenvalue, and each array as one number.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.analysis.threshold.first_order import FirstOrder
from netepi_sym.analysis.threshold.orders import NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.totals import scalar_and_array
from netepi_sym.equations import Builder, Gather, Label, Map, Sum, Variable, index_tables

Rows = dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]
_Path = tuple[sp.Expr | tuple[type, Map | None], ...]
"""An operator: array factors and moves between spaces, from the outermost to the innermost."""


@dataclass(frozen=True)
class Eigenvalue:
    """The symbol for the leading eigenvalue, and the equation that defines it unless it is lambda1."""

    symbol: sp.Symbol
    equation: sp.Eq | None


def is_coupled(system: FirstOrder) -> bool:
    """Whether elements of arrays act on one another other than through totals."""
    made = (system.equations.definitions.get(symbol) for symbol in system.seeds)
    return any(isinstance(x, Gather) or (isinstance(x, Sum) and x.into) for x in made)


def along_eigenvector(system: FirstOrder, builder: Builder) -> tuple[Rows, Eigenvalue]:
    """The rows with the eigenvalue in place of the operator."""
    assert system.rows is not None
    rows: Rows = {}
    operator: dict[_Path, sp.Expr] = {}
    for unknown, row in system.rows.items():
        rows[unknown] = {}
        for source, paths in _by_source(system, builder, row).items():
            rows[unknown][source] = paths.pop((), sp.S.Zero)
            if not paths:
                continue
            scale = next((c for c in paths.values() if not c.could_extract_minus_sign()), sp.S.One)
            shape = {path: sp.cancel(c / scale) for path, c in paths.items()}
            if not operator:
                operator, eigenvalue = shape, _eigenvalue(builder, shape, source)
            if shape != operator or not all(c.is_number for c in shape.values()):
                raise NoFormulaError("the seed spreads by more than one matrix of the network")
            rows[unknown][source] += scale * eigenvalue.symbol
    if not operator:
        raise NoFormulaError("the seed spreads by no matrix of the network")
    return rows, eigenvalue


def _by_source(
    system: FirstOrder, builder: Builder, row: Mapping[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, dict[_Path, sp.Expr]]:
    """For each unknown in a linear form, the operators that act on it, with their scalar factors."""
    found: dict[sp.Symbol, dict[_Path, sp.Expr]] = {}
    for symbol, coefficient in row.items():
        scalar, array = scalar_and_array(builder, coefficient)
        if builder.base.reach([array]) & set(builder.base.parameters()):
            raise NoFormulaError("the matrix by which the seed spreads depends on the parameters")
        outer: _Path = (array,) if array != 1 else ()
        inner: dict[sp.Symbol, dict[_Path, sp.Expr]] = {symbol: {(): sp.S.One}}
        if made := system.equations.definitions.get(symbol):
            outer += ((type(made), made.map if isinstance(made, Gather) else getattr(made, "into", None)),)
            inner = _by_source(system, builder, linear_parts(made.expr, set(system.seeds)))
        for source, paths in inner.items():
            own = found.setdefault(source, {})
            for path, factor in paths.items():
                own[outer + path] = own.get(outer + path, 0) + scalar * factor
    return found


def _eigenvalue(builder: Builder, operator: Mapping[_Path, sp.Expr], source: sp.Symbol) -> Eigenvalue:
    for table in builder.tables:
        if table.function is index_tables.arcs and builder.inputs.get(table.arguments[0]) == "adjacency":
            own, other, weight = table.results[:3]
            steps = [[x[1].symbol if isinstance(x, tuple) and x[1] else x for x in path] for path in operator]
            if steps == [[own, weight, other]] and set(operator.values()) == {1}:
                return Eigenvalue(builder.quantity("lambda1"), None)
    symbol = builder.declare(Variable(Label("Lambda"), kind="count"))
    vector = builder.declare(Variable(Label("x"), builder.space(source), "count"))
    image = sp.Add(*(c * _applied(builder, path, vector) for path, c in operator.items()))
    return Eigenvalue(symbol, sp.Eq(symbol * vector, image, evaluate=False))


def _applied(builder: Builder, path: _Path, vector: sp.Expr) -> sp.Expr:
    for step in reversed(path):
        if not isinstance(step, tuple):
            vector = step * vector
        elif step[0] is Gather and step[1]:
            vector = builder.gather(vector, step[1])
        elif over := step[1] or builder.space(vector):
            vector = builder.sum(vector, over)
    return vector

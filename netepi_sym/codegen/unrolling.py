"""Sums written out term by term on one network, for a format that has no arrays."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from netepi_sym.equations import Definition, Equations, Gather, Let, Sum
from netepi_sym.equations.functions import Multinomial
from netepi_sym.errors import NotApplicableError

MOST_TERMS = 3000
"""The most terms that are written out one by one."""
Value = float | np.ndarray
"""A parameter's value, or a quantity of the network."""


def unrolled(
    equations: Equations, needed: set[sp.Symbol], values: Mapping[str, Value]
) -> tuple[dict[sp.Symbol, sp.Expr], set[sp.Symbol]]:
    """A formula in scalars for each needed scalar definition, and the inputs that this has fixed."""
    given = [symbol for symbol in equations.inputs if symbol in needed and equations.space(symbol)]
    arrays: dict[sp.Symbol, np.ndarray | list[sp.Expr]] = {x: np.asarray(values[x.name]) for x in given}
    fixed = set()
    for table in equations.tables_for(needed):
        fixed |= {x for x in table.arguments if x in equations.inputs and x not in arrays}
        arguments = [arrays.get(x, values.get(str(x), x)) for x in table.arguments]
        _refuse_many(max(table.rows(*arguments)) if table.rows else 0, equations)
        arrays |= dict(zip(table.results, table.function(*arguments), strict=True))
    sizes = {equations.space(symbol): len(array) for symbol, array in arrays.items()}
    _refuse_many(max(sizes.values(), default=0), equations)

    def entry(expr: sp.Expr, position: int) -> sp.Expr:
        known = {x: _exact(arrays[x][position]) for x in expr.free_symbols if x in arrays}
        return expr.xreplace(known).replace(Multinomial, _product)

    def entries(made: Definition, size: int) -> list[sp.Expr]:
        match made:
            case Let(expr=expr):
                return [entry(expr, position) for position in range(size)]
            case Gather(expr=expr, map=through):
                return [entry(expr, position) for position in arrays[through.symbol]]
            case Sum(expr=expr, over=over, into=into):
                owners = arrays[into.symbol] if into else np.zeros(sizes[over])
                fibres = (np.flatnonzero(owners == owner).tolist() for owner in range(size))
                return [sp.Add(*(entry(expr, position) for position in fibre)) for fibre in fibres]
        raise NotApplicableError(
            f"The sums of {equations.family} cannot be written out. Export to .c or .py."
        )

    scalars = {}
    for symbol, made in equations.definitions.items():
        if symbol in needed and (space := equations.space(symbol)):
            arrays[symbol] = entries(made, sizes[space])
        elif symbol in needed:
            scalars[symbol] = entries(made, 1)[0]
    return scalars, fixed


def _refuse_many(terms: int, equations: Equations) -> None:
    if terms > MOST_TERMS:
        raise NotApplicableError(
            f"{equations.family} sums over {terms:,} terms on this network, and at most {MOST_TERMS:,} are "
            "written out. Export to .m, .c or .py."
        )


def _exact(value: float) -> sp.Expr:
    if isinstance(value, sp.Expr):
        return value
    return sp.Integer(int(value)) if float(value).is_integer() else sp.Float(float(value))


def _product(log_ways: sp.Expr, *parts: sp.Expr) -> sp.Expr:
    return sp.exp(sp.Float(log_ways)) * sp.Mul(*map(sp.Pow, parts[::2], parts[1::2]))

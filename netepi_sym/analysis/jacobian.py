"""The Jacobian as a SymPy matrix, with a row and a column for each unknown.

Where unknowns are indexed, an entry is the derivative of the row's element at its own indices by the
column's element at primed ones. Total(x, i) is the sum of x over an index i.
"""

import functools

import sympy as sp

from netepi_sym.equations import Equations, Gather, Let, Space, Sum
from netepi_sym.equations.builder import bound_indices
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.errors import NotApplicableError
from netepi_sym.printing.unfolding import Total


def jacobian(equations: Equations) -> sp.Matrix:
    """The derivatives of the right-hand sides by the unknowns."""
    equations = inline(equations)
    columns = [_Column(equations, unknown) for unknown in equations.rates]
    spaces = [equations.variables[unknown].space for unknown in equations.rates]
    rows = zip(equations.rates.values(), spaces, strict=True)
    return sp.Matrix([[column.entry(rate, space) for column in columns] for rate, space in rows])


class _Column:
    """Derivatives by one element of an unknown."""

    def __init__(self, equations: Equations, unknown: sp.Symbol) -> None:
        self._equations, self._unknown = equations, unknown
        self._of_symbol = functools.cache(self._symbol_derivative)

    def entry(self, expr: sp.Expr, space: Space | None) -> sp.Expr:
        """The derivative, with arrays at the row's own indices as the plain symbols."""
        own = (x for x, variable in self._equations.variables.items() if space and variable.space == space)
        return self._derivative(expr).xreplace({self._indexed(array): array for array in own})

    def _derivative(self, expr: sp.Expr) -> sp.Expr:
        """The derivative by the chain rule, through each symbol that depends on the unknown."""
        changes = ((x, self._of_symbol(x)) for x in sorted(expr.free_symbols, key=str))
        return sp.Add(*(self._indexed(derivative(expr, x)) * inner for x, inner in changes if inner != 0))

    def _indexed(self, expr: sp.Expr) -> sp.Expr:
        """An expression with each array written at its indices."""
        spaces = {symbol: self._equations.space(symbol) for symbol in expr.free_symbols}
        arrays = {x: space.indices for x, space in spaces.items() if space and x not in space.indices}
        return expr.xreplace({x: sp.IndexedBase(x)[indices] for x, indices in arrays.items()})

    def _symbol_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol == self._unknown:
            space = self._equations.variables[symbol].space
            indices = space.indices if space else ()
            return sp.Mul(*(sp.KroneckerDelta(i, sp.Symbol(f"{i}'")) for i in indices))
        if self._unknown not in self._equations.reach([symbol]):
            return sp.S.Zero
        match self._equations.definitions[symbol]:
            case Let(expr=expr):
                return self._derivative(expr)
            case Gather(expr=expr, map=through):
                moved = dict(zip(through.target.indices, through.indices, strict=True))
                return self._derivative(expr).xreplace(moved)
            case Sum() as made:
                return self._summed(made)
        raise NotApplicableError(
            "These equations build a distribution one neighbour at a time, so no Jacobian is written out. "
            "An exported module has it as numbers."
        )

    def _summed(self, made: Sum) -> sp.Expr:
        bound = {index: sp.Dummy(index.name) for index in bound_indices(made)}
        summand = self._derivative(made.expr).xreplace(bound)
        if into := made.into:
            for index, outer in zip(into.indices, into.target.indices, strict=True):
                summand *= sp.KroneckerDelta(index.xreplace(bound), outer)
        terms = sp.Add.make_args(sp.expand_mul(summand))
        return sp.Add(*(_collapsed(term, list(bound.values())) for term in terms))


def _collapsed(term: sp.Expr, indices: list[sp.Symbol]) -> sp.Expr:
    """The sum of a product over some indices. A delta on one of them picks its value."""
    left = []
    for index in indices:
        deltas = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.KroneckerDelta) and index in x.args]
        if deltas:
            term = term.xreplace({index: sum(deltas[0].args) - index})
        else:
            left.append(index)
    return Total(term, *left) if left and term != 0 else term

"""Expressions of a hierarchy's equations → formulas in counts, as if a user had typed them."""

from collections.abc import Callable

import sympy as sp

from netepi_sym.closures import terms
from netepi_sym.closures.tracked_counts import Layout
from netepi_sym.equations import Gather, Let, Sum, Unit
from netepi_sym.errors import NotApplicableError


class Lifter:
    """Rewrites an expression of the equations as a formula of the closure language.

    Definitions are written out down to the unknowns and the open terms. Each of those is replaced by
    `value` of the unit that it counts.
    """

    def __init__(self, layout: Layout, value: Callable[[Unit], sp.Expr] = terms.Count) -> None:
        self._layout, self._equations, self._value = layout, layout.equations, value
        self._counted = {*layout.open.values(), *layout.equations.rates}
        self._known: dict[sp.Symbol, sp.Expr] = {}
        if layout.own:
            self._known[layout.arc_weight] = terms.Size(terms.Degree("k"), terms.Degree("l"))
            self._known[layout.end_degree] = terms.Degree("k")

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        for symbol in expr.free_symbols - self._known.keys():
            self._known[symbol] = self._symbol(symbol)
        return expr.xreplace(self._known)

    def _symbol(self, symbol: sp.Symbol) -> sp.Expr:
        equations, layout = self._equations, self._layout
        if symbol not in equations.variables:
            return symbol
        label = equations.variables[symbol].label
        if symbol in self._counted and isinstance(label, Unit):
            return self._value(layout.inward(label))
        if name := equations.inputs.get(symbol):
            by_class = {"k": terms.Degree("k"), "N_k": terms.Size(terms.Degree("k"))}
            return by_class.get(name, terms.Quantity(name))
        match equations.definitions.get(symbol):
            case Let(expr=expr):
                return self(expr)
            case Gather(expr=expr, map=through) if through in {layout.own, layout.other, layout.reverse}:
                return self(expr) if through == layout.own else terms.swap(self(expr), "k", "l")
            case Sum(expr=expr, over=over, into=None) if over == layout.ends:
                return terms.index_sum(self(expr), "k")
            case Sum(expr=expr, over=over, into=into) if layout.own and over == layout.own.source:
                by_centre = terms.index_sum(self(expr), "l")
                return by_centre if into else terms.index_sum(by_centre, "k")
        raise NotApplicableError(
            "A rate that is not polynomial in the neighbour counts sums over whole neighbourhoods, "
            "and has no formula in counts."
        )

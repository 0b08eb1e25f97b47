"""Equations as a reader sees them: with indices and sums written out, and the rest under "where"."""

from collections.abc import Collection, Iterable

import sympy as sp

from netepi_sym.equations import Equations, Gather, Let, Recurrence, Space, Sum, index_tables
from netepi_sym.equations.builder import bound_indices


class Entry(sp.Function):
    """Entry(symbol, *indices): one element of an array."""


class Total(sp.Function):
    """Total(summand, *limits): each limit is an index, or Constraint(expr, value) for a constraint."""


class Constraint(sp.Function):
    """A constraint under a summation sign."""


class Unfolder:
    """Rewrites expressions for print. The `opaque` symbols are shown and never explained."""

    def __init__(self, equations: Equations, opaque: Collection[sp.Symbol] = ()) -> None:
        self._equations, self._opaque = equations, opaque
        self._named: set[sp.Symbol] = set()
        self._rests = _rests(equations)

    def __call__(self, expr: sp.Expr, space: Space | None = None) -> sp.Expr:
        shown = expr.xreplace({symbol: self._symbol(symbol) for symbol in expr.free_symbols})
        outer = set(space.indices) if space else set()

        def rename(total: sp.Expr) -> sp.Expr:
            # An index of summation gets a prime where the row has the same index.
            clashes = outer & set(total.args[1:])
            return total.xreplace({index: sp.Symbol(f"{index}'") for index in clashes})

        return shown.replace(lambda part: isinstance(part, Total), rename)

    def entry(self, symbol: sp.Symbol) -> sp.Expr:
        """A symbol with the indices of its space."""
        space = self._equations.space(symbol)
        return Entry(symbol, *space.indices) if space and symbol not in space.indices else symbol

    def explanations(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """The named quantities met so far, and those that they name in turn, with their definitions."""
        # Going backwards finds the quantities that a later definition names before their own turn.
        symbols = (x for x in reversed(list(self._equations.definitions)) if x in self._named)
        return [(self.entry(symbol), self.definition(symbol)) for symbol in symbols][::-1]

    def _symbol(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self._rests:
            return self._rests[symbol]
        made = self._equations.definitions.get(symbol)
        if made is not None and symbol not in self._opaque:
            if self._equations.variables[symbol].label is None or (isinstance(made, Let) and made.inline):
                return self.definition(symbol)
            self._named.add(symbol)
        return self.entry(symbol)

    def definition(self, symbol: sp.Symbol) -> sp.Expr:
        """What a named quantity stands for, with its indices and sums written out."""
        match made := self._equations.definitions[symbol]:
            case Gather(expr=expr, map=through):
                indices = dict(zip(through.target.indices, through.indices, strict=True))
                return self(expr, through.target).xreplace(indices)
            case Sum(expr=expr, over=over, into=into):
                pairs = zip(into.indices, into.target.indices, strict=True) if into else ()
                limits = [Constraint(index, outer) for index, outer in pairs if index != outer]
                return Total(self(expr, over), *(limits or bound_indices(made)))
            case Recurrence(expr=start, weight=weight, source=source, target=target):
                step = self(weight, source.source) * Entry(symbol, *source.indices)
                return self(start) + Total(step, Constraint(*target.indices, *target.target.indices))
        return self(made.expr, self._equations.variables[symbol].space)


def _rests(equations: Equations) -> dict[sp.Symbol, sp.Expr]:
    """For each neighbour count that is not an index, its value: the degree less the other counts."""
    rests = {}
    for table in equations.tables:
        if table.function is index_tables.compositions and table.results[-1] not in table.creates[0].indices:
            degree, _, less = table.arguments
            rests[table.results[-1]] = sp.Add(degree, -less, -sp.Add(*table.results[2:-1]))
    return rests

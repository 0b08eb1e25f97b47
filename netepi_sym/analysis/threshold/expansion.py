"""Equations to leading order in a seed, about a disease-free state.

A count of stars holds both the population and the seed, element by element. It is replaced by its
moments, each of which is one or the other.
"""

from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from netepi_sym.analysis.threshold.orders import (
    NOTHING,
    Lead,
    NoFormulaError,
    added,
    lead_of,
    linear_parts,
    multiplied,
    plain,
)
from netepi_sym.analysis.threshold.splitting import is_star
from netepi_sym.analysis.threshold.totals import expectation, scalar_and_array, total
from netepi_sym.equations import (
    Builder,
    Equations,
    Gather,
    Let,
    Map,
    Space,
    Sum,
    Unit,
    Variable,
    index_tables,
)
from netepi_sym.equations.functions import Multinomial
from netepi_sym.rules import neighbours


class Expansion:
    """Call it for an expression's leading term. In that, a seed's count stands for itself over ε.

    Args:
        values: the starting fractions that give the disease-free state, and any counts that differ.
        occupied: the states that occur there.
        small: the states that occur only with the seed.

    Attributes:
        seeds: the unknowns of order ε that have been met, and the sums and shifts of them.
        moments: for each moment of stars among them, the stars and the function of their shares.
    """

    def __init__(
        self,
        equations: Equations,
        values: Mapping[sp.Symbol, sp.Expr],
        occupied: Collection[str],
        small: Collection[str] = (),
    ) -> None:
        self.equations, self.builder = equations, Builder(equations)
        self._occupied, self._small = set(occupied), set(small)
        self._known = {symbol: plain(value) for symbol, value in values.items()}
        self._stars = [y for y in equations.rates if is_star(equations, y)]
        self._compositions = {
            t.creates[0]: t for t in equations.tables if t.function is index_tables.compositions
        }
        self.seeds: set[sp.Symbol] = set()
        self.moments: dict[sp.Symbol, tuple[sp.Symbol, sp.Expr]] = {}

    def __call__(self, expr: sp.Expr) -> Lead:
        return lead_of(expr, self._of_symbol)

    def rate(self, unknown: sp.Symbol) -> Lead:
        """The right-hand side of an unknown, or of a moment."""
        if unknown not in self.moments:
            return self(self.equations.rates[unknown])
        stars, weight = self.moments[unknown]
        return self.over_stars(weight * self.equations.rates[stars])

    def _of_symbol(self, symbol: sp.Symbol) -> Lead:
        if symbol not in self._known:
            self._known[symbol] = self._expanded(symbol)
        return self._known[symbol]

    def _expanded(self, symbol: sp.Symbol) -> Lead:
        if symbol in self.equations.rates:
            states = set(self.equations.variables[symbol].states)
            if states <= self._occupied:
                return self(self.equations.starts[symbol])
            return self._seed(symbol) if states <= self._occupied | self._small else NOTHING
        match self.equations.definitions.get(symbol):
            case None:
                return plain(symbol)
            case Let(expr=expr):
                return self(expr)
            case Gather(expr=expr, map=through):
                return self._moved(self(expr), through, self.builder.gather)
            case Sum() as made:
                return self._summed(symbol, made)
        raise NoFormulaError("a rate that is not polynomial is averaged over each node's own neighbours")

    def _seed(self, symbol: sp.Symbol) -> Lead:
        self.seeds.add(symbol)
        return Lead(sp.S.One, symbol)

    def _moved(self, lead: Lead, along: Map | Space, move: Any) -> Lead:
        """A gather or a sum, term by term, with scalars outside."""
        terms = []
        arrays = {symbol for symbol in self.seeds if self.builder.space(symbol)}
        for part, coefficient in linear_parts(lead.coefficient, arrays).items():
            if part == 1 and move == self.builder.sum:
                terms.append(total(self.builder, coefficient, along))
                continue
            scalar, array = scalar_and_array(self.builder, coefficient)
            moved = move(array * part, along)
            self.seeds |= moved.free_symbols & self.builder.definitions.keys() if part != 1 else set()
            terms.append(scalar * moved)
        return Lead(lead.order, result) if (result := sp.Add(*terms)) != 0 else NOTHING

    def _summed(self, symbol: sp.Symbol, made: Sum) -> Lead:
        if made.expr.free_symbols & {*self._stars} and not made.into:
            return self.over_stars(made.expr)
        if made.over not in self._compositions:
            return self._over_ladder(self(made.expr), made)
        if made.into and made.into.symbol != self._compositions[made.over].results[0]:
            return plain(symbol)
        return self._over_compositions(made.expr, made.over, whole=made.into is None)

    def _over_ladder(self, lead: Lead, made: Sum) -> Lead:
        """A sum; and if it is one of compositions that were pooled by a share, a sum over those."""
        for symbol in sorted(lead.coefficient.free_symbols, key=str):
            inner = self.equations.definitions.get(symbol)
            if isinstance(inner, Sum) and inner.over in self._compositions and inner.into and not made.into:
                indices = dict(zip(made.over.indices, inner.into.indices, strict=True))
                weight = (lead.coefficient / symbol).xreplace(indices)
                if weight.has(symbol) or weight.free_symbols & self.seeds:
                    raise NoFormulaError("a sum over neighbourhoods could not be done")
                mean = self._over_compositions(weight * inner.expr, inner.over, whole=True)
                return multiplied([Lead(lead.order, sp.S.One), mean])
        return self._moved(lead, made.into or made.over, self.builder.sum)

    def _over_compositions(self, expr: sp.Expr, space: Space, *, whole: bool) -> Lead:
        """A sum with a multinomial chance in it: for each degree class, or over them all."""
        table, chances = self._compositions[space], expr.atoms(Multinomial)
        if len(chances) != 1 or (expr / (chance := chances.pop())).has(Multinomial):
            raise NoFormulaError("a sum over neighbourhoods could not be done")
        degree, less = table.arguments[0], table.arguments[2]
        shares = {
            m: self(self._by_class(p)) for p, m in zip(chance.args[1::2], chance.args[2::2], strict=True)
        }
        scalar, weight = self._by_class(expr / chance).as_independent(*shares, as_Add=False)
        mean = multiplied([self(scalar), expectation(weight, shares, degree - less)])
        classes = self.builder.space(degree)
        return self._moved(mean, classes, self.builder.sum) if whole and classes else mean

    def _by_class(self, expr: sp.Expr) -> sp.Expr:
        """An expression with whatever a composition takes from its degree class put in directly."""
        owners = {table.results[0] for table in self._compositions.values()}
        made = ((symbol, self.equations.definitions.get(symbol)) for symbol in expr.free_symbols)
        return expr.xreplace({s: x.expr for s, x in made if isinstance(x, Gather) and x.map.symbol in owners})

    def over_stars(self, expr: sp.Expr) -> Lead:
        """The sum over neighbourhoods of an expression that is linear in the stars and their shifts."""
        space = self.equations.variables[self._stars[0]].space
        assert space is not None
        shifts = {
            symbol: made
            for symbol in expr.free_symbols
            if isinstance(made := self.equations.definitions.get(symbol), Gather) and made.map.target == space
        }
        degree = {self._compositions[space].arguments[0]: sp.Add(*space.indices)}
        weights: dict[tuple[sp.Expr, sp.Symbol], sp.Expr] = {}
        for part, coefficient in linear_parts(expr, {*self._stars, *shifts}).items():
            coefficient = self._by_class(coefficient).xreplace(degree)
            if part in shifts:
                back = zip(space.indices, shifts[part].map.indices, strict=True)
                coefficient = coefficient.xreplace({m: 2 * m - before for m, before in back})
            own, stars = (shifts[part].expr if part in shifts else part).as_independent(
                *self._stars, as_Add=False
            )
            if stars not in self._stars:
                raise NoFormulaError("a sum over neighbourhoods could not be done")
            # Terms are pooled by their rate, so that the highest moments of a gain and its loss cancel.
            for term in sp.Add.make_args(sp.expand_mul(coefficient * own)):
                scalar, weight = term.as_independent(*space.indices, as_Add=False)
                number, scalar = scalar.as_coeff_Mul()
                weights[scalar, stars] = weights.get((scalar, stars), 0) + number * weight
        return added(multiplied([self(x), self._moment(y, w, space)]) for (x, y), w in weights.items())

    def _moment(self, stars: sp.Symbol, weight: sp.Expr, space: Space) -> Lead:
        """Σ weight·stars. A node that the seed has not reached has one neighbour of the seed at most."""
        centre = self.equations.variables[stars].states[0]
        if centre in self._small:
            raise NoFormulaError("infected nodes are tracked by their whole neighbourhood")
        shares = dict(zip(self.equations.process.states, space.indices, strict=True))
        none = {m: sp.S.Zero for state, m in shares.items() if state not in self._occupied}
        if centre not in self._occupied or not self._small:
            return self._over_compositions(weight * self.equations.starts[stars], space, whole=True)
        if (at_rest := sp.expand(weight.xreplace(none))) != 0:
            return self._over_compositions(at_rest * self.equations.starts[stars], space, whole=True)
        terms = []
        common = [m for m in shares.values() if m not in none]
        for state, share in shares.items():
            one = sp.S(weight.xreplace({**none, share: sp.S.One})) if state in self._small else sp.S.Zero
            if not one.is_polynomial(*common):
                raise NoFormulaError("a rate is not polynomial in the number of uninfected neighbours")
            for powers, coefficient in sp.Poly(one, *common).terms() if one != 0 else ():
                product = share * sp.Mul(*map(sp.Pow, common, powers))
                terms.append(multiplied([plain(coefficient), self._named_moment(stars, product, shares)]))
        return added(terms)

    def _named_moment(self, stars: sp.Symbol, product: sp.Expr, shares: Mapping[str, sp.Symbol]) -> Lead:
        for symbol, known in self.moments.items():
            if known == (stars, product):
                return self._seed(symbol)
        centre = self.equations.variables[stars].states
        unit = Unit(centre, weight=product.xreplace({m: neighbours(state) for state, m in shares.items()}))
        symbol = self.builder.declare(Variable(unit, kind="count"))
        self.moments[symbol] = (stars, product)
        return self._seed(symbol)

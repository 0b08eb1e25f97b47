"""The equations of a small seed, as formulas: to first order about the disease-free state.

Each count of the seed is scaled by ε, and the terms of order ε are kept. The result is homogeneous of
degree one, and linear unless the closure divides by a count of the seed. An array of whole
neighbourhoods ("stars") holds both the population and the seed, element by element. It is replaced by
its moments, each of which is one or the other.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.budget import cached
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.leading_terms import (
    NOTHING,
    UNKNOWN,
    Lead,
    added,
    lead_of,
    linear_parts,
    multiplied,
    plain,
)
from netepi_sym.algebra.polynomials import expanded, terms_of
from netepi_sym.algebra.simplify import factored_brackets
from netepi_sym.analysis.threshold.disease_free import at_rest
from netepi_sym.analysis.threshold.invasion import Invasion, is_star, marked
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

_MOST_UNKNOWNS, _MOST_MOMENTS = 120, 40
"""Beyond these sizes no formula is sought, and only numbers are given."""
_NO_SUM = "a sum over neighbourhoods could not be done"


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """The counts on which new infections depend, now or later, to first order in the seed.

    Attributes:
        equations: a record that has every symbol of the rates.
        rates: their right-hand sides, with new infections multiplied by `marker`.
        seeds: those unknowns, and the definitions that are sums or shifts of them.
        rows: the rates as {one of the seeds: coefficient}, if they are linear.
    """

    equations: Equations
    marker: sp.Symbol
    rates: Mapping[sp.Symbol, sp.Expr]
    seeds: frozenset[sp.Symbol]
    rows: Mapping[sp.Symbol, Mapping[sp.Symbol, sp.Expr]] | None


@cached
def first_order(invasion: Invasion) -> FirstOrder:
    """Expand the new infections, then the rates of the counts in them, and so on until none is missing."""
    equations, expand, reached = invasion.equations, _Expansion(invasion), []
    for flow in equations.flows:
        if flow.target in equations.rates and invasion.is_new_infection(flow):
            if is_star(equations, flow.target):
                infected = sp.Add(*(expand.shares[state] for state in invasion.invaders))
                reached.append(_of_order_one(expand.over_stars(infected * flow.arrival)))
            else:
                reached.append(_of_order_one(expand(flow.arrival)))
    rates: dict[sp.Symbol, sp.Expr] = {}
    while True:
        record = expand.builder.finish()
        seeds = expand.seeds & record.reach([*reached, *rates.values()])
        unknowns = [y for y in (*equations.rates, *expand.moments) if y in seeds]
        if len(unknowns) == len(rates):
            break
        if len(unknowns) > _MOST_UNKNOWNS or len(expand.moments) > _MOST_MOMENTS:
            raise NoClosedFormError("a seed has too many equations")
        rates = {y: rates[y] if y in rates else _of_order_one(expand.rate(y)) for y in unknowns}
    forms = [*rates.values(), *(record.definitions[x].expr for x in seeds - rates.keys())]
    if not all(linear_parts(form, seeds).keys() <= seeds for form in forms):
        return FirstOrder(record, invasion.marker, rates, frozenset(seeds), None)
    rows = {
        y: {x: c for x, c in linear_parts(rates[y], seeds).items() if factored_brackets(c) != 0}
        for y in rates
    }
    return FirstOrder(record, invasion.marker, rates, frozenset(seeds), rows)


def _of_order_one(lead: Lead) -> sp.Expr:
    """The first-order part of a rate, which must vanish without the seed."""
    if lead.order < 1 or (lead.order == 1 and lead.coefficient.has(UNKNOWN, sp.zoo, sp.nan, sp.oo, -sp.oo)):
        raise NoClosedFormError("the closure could not be expanded about the disease-free state")
    return lead.coefficient if lead.order == 1 else sp.S.Zero


class _Expansion:
    """Call it for an expression's leading term. In that, a seed's count stands for itself over ε.

    Attributes:
        seeds: the unknowns of order ε that have been met, and the sums and shifts of them.
        moments: for each moment of stars among them, the stars and the weight of each element.
        shares: for each state, the index of the stars that counts the neighbours in it.
    """

    def __init__(self, invasion: Invasion) -> None:
        values, occupied = at_rest(invasion)
        self.equations = equations = marked(invasion)
        self.builder = Builder(equations)
        self._occupied, self._small = {*occupied}, {*invasion.possible} - {*occupied}
        self._known = {symbol: plain(value) for symbol, value in values.items()}
        self._stars = [y for y in equations.rates if is_star(equations, y)]
        self._compositions = {
            t.creates[0]: t for t in equations.tables if t.function is index_tables.compositions
        }
        self._space = equations.space(sp.Add(*self._stars)) or Space("", ())
        self.shares = dict(zip(invasion.process.states, self._space.indices, strict=False))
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
        """An unknown is at its disease-free value, is part of the seed, or is 0. A definition is opened."""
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
                return self._moved(self(expr), lambda x: self.builder.gather(x, through))
            case Sum() as made:
                return self._summed(symbol, made)
        raise NoClosedFormError("a rate that is not polynomial is averaged over each node's own neighbours")

    def _seed(self, symbol: sp.Symbol) -> Lead:
        self.seeds.add(symbol)
        return Lead(sp.S.One, symbol)

    def _moved(self, lead: Lead, move: Callable[[sp.Expr], sp.Expr]) -> Lead:
        """A gather or a sum, term by term, with scalars outside."""
        terms, arrays = [], {symbol for symbol in self.seeds if self.builder.space(symbol)}
        for part, coefficient in linear_parts(lead.coefficient, arrays).items():
            scalar, array = scalar_and_array(self.builder, coefficient)
            terms.append(scalar * (moved := move(array * part)))
            self.seeds |= moved.free_symbols & self.builder.definitions.keys() if part != 1 else set()
        return Lead(lead.order, result) if (result := sp.Add(*terms)) != 0 else NOTHING

    def _sum(self, expr: sp.Expr, over: Space | Map) -> sp.Expr:
        """A sum, which is done in closed form if it holds nothing of the seed."""
        return (
            self.builder.sum(expr, over)
            if expr.free_symbols & self.seeds
            else total(self.builder, expr, over)
        )

    def _summed(self, symbol: sp.Symbol, made: Sum) -> Lead:
        """A sum over stars, over the compositions of a neighbourhood, or over any other space."""
        if made.expr.free_symbols & {*self._stars} and not made.into:
            return self.over_stars(made.expr)
        if made.over not in self._compositions:
            return self._over_ladder(self(made.expr), made)
        if made.into and made.into.symbol != self._compositions[made.over].results[0]:
            return plain(symbol)
        return self._over_compositions(made.expr, made.over, whole=made.into is None)

    def _over_ladder(self, lead: Lead, made: Sum) -> Lead:
        """A plain sum. Compositions that were first pooled, as by live neighbours, are summed at once."""
        for symbol in sorted(lead.coefficient.free_symbols, key=str):
            inner = self.equations.definitions.get(symbol)
            if isinstance(inner, Sum) and inner.over in self._compositions and inner.into and not made.into:
                indices = dict(zip(made.over.indices, inner.into.indices, strict=True))
                weight = (lead.coefficient / symbol).xreplace(indices)
                if weight.has(symbol) or weight.free_symbols & self.seeds:
                    raise NoClosedFormError(_NO_SUM)
                mean = self._over_compositions(weight * inner.expr, inner.over, whole=True)
                return multiplied([Lead(lead.order, sp.S.One), mean])
        return self._moved(lead, lambda x: self._sum(x, made.into or made.over))

    def _over_compositions(self, expr: sp.Expr, space: Space, *, whole: bool) -> Lead:
        """A sum with a multinomial chance in it: for each degree class, or over them all."""
        table, chances = self._compositions[space], expr.atoms(Multinomial)
        if len(chances) != 1 or (expr / (chance := chances.pop())).has(Multinomial):
            raise NoClosedFormError(_NO_SUM)
        degree, less = table.arguments[0], table.arguments[2]
        shares = {
            m: self(self._by_class(p)) for p, m in zip(chance.args[1::2], chance.args[2::2], strict=True)
        }
        scalar, weight = self._by_class(expr / chance).as_independent(*shares, as_Add=False)
        mean = multiplied([self(scalar), expectation(weight, shares, degree - less)])
        classes = self.builder.space(degree)
        return self._moved(mean, lambda x: self._sum(x, classes)) if whole and classes else mean

    def _by_class(self, expr: sp.Expr) -> sp.Expr:
        """An expression with whatever a composition takes from its degree class put in directly."""
        owners = {table.results[0] for table in self._compositions.values()}
        made = ((symbol, self.equations.definitions.get(symbol)) for symbol in expr.free_symbols)
        return expr.xreplace({s: x.expr for s, x in made if isinstance(x, Gather) and x.map.symbol in owners})

    def over_stars(self, expr: sp.Expr) -> Lead:
        """The sum over neighbourhoods of an expression that is linear in the stars and their shifts."""
        space = self._space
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
                raise NoClosedFormError(_NO_SUM)
            # A shift was undone above by a change of index. Terms are pooled by their rate, so that the
            # highest moments of a gain and of its loss cancel.
            for term in sp.Add.make_args(sp.expand_mul(coefficient * own)):
                scalar, weight = term.as_independent(*space.indices, as_Add=False)
                number, scalar = scalar.as_coeff_Mul()
                weights[scalar, stars] = weights.get((scalar, stars), 0) + number * weight
        return added(multiplied([self(x), self._moment(y, w)]) for (x, y), w in weights.items())

    def _moment(self, stars: sp.Symbol, weight: sp.Expr) -> Lead:
        """Σ weight·stars. A node that the seed has not reached has one neighbour of the seed at most."""
        (centre,) = self.equations.variables[stars].states
        if centre in self._small:
            raise NoClosedFormError("infected nodes are tracked by their whole neighbourhood")
        none = {m: sp.S.Zero for state, m in self.shares.items() if state not in self._occupied}
        at_rest = expanded(weight.xreplace(none)) if centre in self._occupied else weight
        if at_rest != 0:
            return self._over_compositions(at_rest * self.equations.starts[stars], self._space, whole=True)
        terms, common = [], [m for m in self.shares.values() if m not in none]
        for share in (m for state, m in self.shares.items() if state in self._small):
            if not (one := sp.S(weight.xreplace({**none, share: sp.S.One}))).is_polynomial(*common):
                raise NoClosedFormError("a rate is not polynomial in the number of uninfected neighbours")
            for powers, coefficient in terms_of(one, common).items():
                moment = self._named_moment(stars, share * sp.Mul(*map(sp.Pow, common, powers)))
                terms.append(multiplied([plain(coefficient), self._seed(moment)]))
        return added(terms)

    def _named_moment(self, stars: sp.Symbol, product: sp.Expr) -> sp.Symbol:
        """The symbol for the sum of some stars, weighted by a product of their numbers of neighbours."""
        if (stars, product) not in self.moments.values():
            weight = product.xreplace({m: neighbours(state) for state, m in self.shares.items()})
            unit = Unit(self.equations.variables[stars].states, weight=weight)
            self.moments[self.builder.declare(Variable(unit, kind="count"))] = (stars, product)
        return next(symbol for symbol, known in self.moments.items() if known == (stars, product))

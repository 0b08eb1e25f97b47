"""Expectations over a neighbourhood whose members are independent and alike."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations import Builder, Label, Map, Space, Table, Variable, tables
from netepi_sym.equations.functions import Multinomial
from netepi_sym.hierarchy.terms import Term
from netepi_sym.rules.symbols import DEGREE, mentioned, neighbours


@dataclass(frozen=True)
class Compositions:
    """A space with an element for each way to share a degree among some parts."""

    space: Space
    owner: Map | None
    log_ways: sp.Symbol
    shares: tuple[sp.Symbol, ...]

    @classmethod
    def of(cls, builder: Builder, degree: sp.Symbol, parts: tuple[str, ...], less: int = 0) -> "Compositions":
        """The ways to share degree − less. A last part "" is the rest, and no index in print."""
        classes = builder.space(degree)
        shares = [builder.declare(Variable(None), f"m_{part or 'rest'}") for part in parts]
        kept = classes.indices if classes and not parts[-1] else ()
        shown = [share for share, part in zip(shares, parts, strict=True) if part]
        space = Space(f"neighbourhoods_{len(builder.tables)}", (*kept, *shown))
        for share, part in zip(shares, parts, strict=True):
            builder.variables[share] = Variable(Label("m", (part or "rest",)), space, "count")
        owner = builder.map("owner", space, classes or space, kept or [sp.Add(*shown)])
        log_ways = builder.declare(Variable(Label("log_ways"), space))
        arguments, results = (degree, len(parts), less), (owner.symbol, log_ways, *shares)
        builder.tables.append(
            Table(tables.compositions, arguments, results, (space,), tables.count_compositions)
        )
        return cls(space, owner if classes else None, log_ways, tuple(shares))

    def lift(self, builder: Builder, expr: sp.Expr) -> sp.Expr:
        """An expression by degree class, at each of that class's compositions."""
        return builder.gather(expr, self.owner) if self.owner else expr

    def chance(self, chances: list[sp.Expr]) -> sp.Expr:
        """The probability of each composition, given the chance of each part."""
        return Multinomial(
            self.log_ways, *(x for pair in zip(chances, self.shares, strict=True) for x in pair)
        )


class Neighbourhood:
    """`degree` neighbours, each in a state with probability chance(centre, state)."""

    def __init__(self, builder: Builder, degree: sp.Symbol, chance: Callable[[str, str], sp.Expr]) -> None:
        self.builder = builder
        self.degree = degree
        self.chance = chance
        self._spaces: dict[tuple[tuple[str, ...], int], Compositions] = {}

    def mean(self, centre: str, term: Term, given: str | None = None) -> sp.Expr:
        """The expectation of a term, less its coefficient; with `given`, one neighbour is in that state."""
        known = int(given is not None)
        counted = mentioned(term.weight, self.builder.process.states)
        if counted:
            return self._enumerate(centre, term.weight, counted, given)
        picks = [(self.degree - known - i) * self.chance(centre, leaf) for i, leaf in enumerate(term.leaves)]
        return sp.Mul(self.weight(term), *picks)

    def by_degree(self, term: Term) -> bool:
        """Whether a term has a weight, which depends on nothing but the degree."""
        return term.weight != 1 and not mentioned(term.weight, self.builder.process.states)

    def weight(self, term: Term) -> sp.Expr:
        """Such a weight, at this degree."""
        return term.weight.xreplace({DEGREE: self.degree})

    def _enumerate(
        self, centre: str, weight: sp.Expr, counted: tuple[str, ...], given: str | None
    ) -> sp.Expr:
        builder, known = self.builder, int(given is not None)
        if (counted, known) not in self._spaces:
            self._spaces[counted, known] = Compositions.of(builder, self.degree, (*counted, ""), known)
        ways = self._spaces[counted, known]
        chances = [ways.lift(builder, self.chance(centre, state)) for state in counted]
        values = {neighbours(s): m + int(s == given) for s, m in zip(counted, ways.shares, strict=False)}
        values[DEGREE] = ways.lift(builder, self.degree)
        summand = ways.chance([*chances, 1 - sp.Add(*chances)]) * weight.xreplace(values)
        seen = (given if given in counted else "other",) if given else ()
        return builder.sum(summand, ways.owner or ways.space, Label("f", (centre, *seen)))

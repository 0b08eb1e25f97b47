"""Expectations over a neighbourhood whose members are independent and alike."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations import Builder, Label, Let, Map, Space, Table, Variable, index_tables
from netepi_sym.equations.functions import Multinomial
from netepi_sym.families.counts import Counts
from netepi_sym.families.draft import Draft
from netepi_sym.patterns.gluing import Gluing
from netepi_sym.patterns.rate_terms import Term
from netepi_sym.rules.evaluation import evaluated, may_be_infinite
from netepi_sym.rules.symbols import DEGREE, Above, Same, mentioned, neighbours

_CONNECTED = Above(DEGREE, 0)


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
            Table(index_tables.compositions, arguments, results, (space,), index_tables.count_compositions)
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


class IndependentNeighbours:
    """The closure in which a node has `degree` neighbours, each in a state with chance(centre, state).

    Args:
        own: for pairs on arcs, the map from an arc to the class of its near end.
    """

    def __init__(
        self, draft: Draft, degree: sp.Symbol, chance: Callable[[str, str], sp.Expr], own: Map | None = None
    ) -> None:
        self.builder, self.degree, self.chance = draft.builder, degree, chance
        self._draft, self._own = draft, own
        self._spaces: dict[tuple[tuple[str, ...], int], Compositions] = {}

    def __call__(self, counts: Counts, gluing: Gluing) -> sp.Expr:
        """The pattern's count, times the expectation of the term over the centre's other neighbours."""
        centre, term, given = gluing.centre, gluing.term, next(iter(gluing.inside), None)
        if self.builder.space(self.degree) is None and self._is_by_degree(term):
            # With one degree for all, such a weight is a constant factor, whatever closes the rest.
            plain = gluing._replace(term=Term(sp.S.One, sp.S.One, term.leaves))
            weight = self._weight(term, given)
            return self._draft.count(counts.unit(gluing), lambda: weight * self(counts, plain), settled=True)

        def expected() -> sp.Expr:
            mean = self.mean(centre, term, given)
            on_pattern = self.builder.gather(mean, self._own) if given and self._own else mean
            return counts[centre, *gluing.inside] * on_pattern

        return self._draft.count(counts.unit(gluing), expected)

    def mean(self, centre: str, term: Term, given: str | None = None) -> sp.Expr:
        """The expectation of a term, less its coefficient; with `given`, one neighbour is in that state."""
        known = int(given is not None)
        counted = mentioned(term.weight, self.builder.process.states)
        if counted:
            return self._enumerate(centre, term.weight, counted, given)
        picks = [(self.degree - known - i) * self.chance(centre, leaf) for i, leaf in enumerate(term.leaves)]
        return sp.Mul(self._weight(term, given), *picks)

    def _is_by_degree(self, term: Term) -> bool:
        """Whether a term has a weight, which depends on nothing but the degree."""
        return term.weight != 1 and not mentioned(term.weight, self.builder.process.states)

    def _weight(self, term: Term, given: str | None = None) -> sp.Expr:
        """Such a weight, at this degree.

        A node with too few neighbours has no way to pick the term's leaves, so it adds nothing. Its
        weight may be infinite, as 1/k is at degree 0, and must not cancel against those ways. So a
        degree class takes the weight of the least degree past the poles: k[I]/k gives k/max(k, 1).
        """
        too_few = range(len(term.leaves) + int(given is not None))
        poles = [degree for degree in too_few if _may_have_pole(term.weight, degree)]
        if self.builder.space(self.degree):
            held = sp.Max(self.degree, poles[-1] + 1) if poles else self.degree
            connected = self.degree / sp.Max(self.degree, 1)
            return term.weight.xreplace({_CONNECTED: connected, DEGREE: held})
        if term.weight.has(_CONNECTED):
            poles = sorted({0, *poles})
        weight = term.weight.xreplace({_CONNECTED: sp.S.One}).xreplace({DEGREE: self.degree})
        return sp.Mul(weight, *map(self._unless_degree_is, poles))

    def _unless_degree_is(self, pole: int) -> sp.Symbol:
        """A factor that is 1 in formulas, which hold for a general n, and 0 in a solver at one n."""
        note = f"At n = {pole} a rate is 0/0, which solvers take as 0. Formulas assume that n is not {pole}."
        if note not in self.builder.notes:
            self.builder.notes.append(note)
        return self.builder.define(Let(sp.S.One, inline=True, zero_if=Same(self.degree, pole)), None)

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
        mean = builder.sum(summand, ways.owner or ways.space, Label("f", (centre, *seen)))
        # Where this is 0 at degree 0, the factor says so to the formulas that do the sum and cancel k.
        alone = evaluated(weight, dict.fromkeys(values, 0))
        cancels = ways.owner and may_be_infinite(weight, builder.process.atoms) and (given or alone == 0)
        return sp.Min(self.degree, 1) * mean if cancels else mean


def _may_have_pole(weight: sp.Expr, degree: int) -> bool:
    """Whether a function of the degree is infinite at one degree, or is so for some exponent."""
    value = evaluated(weight, {DEGREE: degree})
    return value.has(sp.oo, -sp.oo, sp.nan, sp.I) or any(power.base == 0 for power in value.atoms(sp.Pow))

"""The motifs that a gluing's term counts.

Summed over a motif's copies, the ways to pick j distinct neighbours outside it are the copies of the
motifs that have those j nodes too, joined to the others in every way that the network allows.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping

import sympy as sp

from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.families.motifs.catalogue import Catalogue
from netepi_sym.patterns.gluing import Gluing, Pattern
from netepi_sym.patterns.rate_terms import Term, split
from netepi_sym.patterns.shapes import Shape
from netepi_sym.rules import DEGREE, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.rate_text import formula_text

_ARRANGEMENTS = "arrangements of one node's neighbours"


class Attaching:
    """Attaches outside neighbours to motifs. `known` has the lattice's values for k and n."""

    def __init__(self, catalogue: Catalogue, known: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._catalogue, self._states, self._known = catalogue, catalogue.states, known
        self._degree = catalogue.lattice.degree if catalogue.lattice else None
        self.expand = functools.cache(self._expand)
        self._picks, self._grow = functools.cache(self._outside_picks), functools.cache(self._grown)

    def __call__(self, gluing: Gluing) -> Counter[tuple[sp.Expr, Pattern]]:
        """How often each larger motif is counted, by the factor that it carries."""
        shape, states = gluing.before
        return Counter(
            (factor, self._catalogue.motif(grown, (*states, *outside)))
            for factor, outside in self._picks(gluing.rule, gluing.term, gluing.inside)
            for grown in self._grow(shape, gluing.site, len(outside))
        )

    def _expand(self, rate: sp.Expr, inside: tuple[str, ...]) -> tuple[Term, ...]:
        """The terms of a rate, in which the degree is the lattice's or else the sum of all the counts."""
        known = self._known
        rate = rate.xreplace({symbol: x for symbol, x in known.items() if symbol != DEGREE})
        if DEGREE in known and not evaluated(rate, known).has(sp.oo, -sp.oo, sp.nan):
            rate = evaluated(rate, known)
        if not rate.is_polynomial(DEGREE):
            # As a sum of counts, k could cancel against the numerator, and 0/0 be lost.
            return (Term(sp.S.One, rate, ()),)
        everyone = sp.Add(*map(neighbours, self._states))
        return split(rate.xreplace({DEGREE: everyone}), inside, states=self._states)

    def _grown(self, shape: Shape, node: int, more: int) -> list[Shape]:
        """The shapes that add `more` neighbours of a node, which are numbered after the others."""
        found = [] if more else [shape]
        for smaller in self._grow(shape, node, more - 1) if more else ():
            found += map(smaller.joined, self._catalogue.attachments(smaller, node))
            self._catalogue.enforce(len(found), _ARRANGEMENTS)
        return found

    def _outside_picks(
        self, rule: Transition, term: Term, inside: tuple[str, ...]
    ) -> list[tuple[sp.Expr, tuple[str, ...]]]:
        """The states of the outside neighbours that a term picks, each choice with its factor."""
        found = []
        for factor, outside in (
            [(sp.S.One, term.leaves)] if term.weight == 1 else self._tabulated(rule, term, inside)
        ):
            self._catalogue.enforce(math.factorial(len(outside)) // _repeats(outside), _ARRANGEMENTS)
            found += [(factor, outside)] if factor != 0 else []
        return found

    def _tabulated(
        self, rule: Transition, term: Term, inside: tuple[str, ...]
    ) -> Iterator[tuple[sp.Expr, tuple[str, ...]]]:
        """The weight at each whole neighbourhood, shared among the orders in which it can be picked."""
        if self._degree is None:
            raise NotApplicableError(
                f"The rate of {rule.source} -> {rule.target}, {formula_text(rule.rate)}, "
                "is not a polynomial in the neighbour counts, "
                "so motifs of bounded size give it exactly only where the degree is fixed. "
                "Choose the lattice ring, square, triangular or a tree with its degree (tree:n=3), "
                "or the family effective-degree."
            )
        more = self._degree - len(inside)
        self._catalogue.enforce(len(self._states) ** min(more, 64), _ARRANGEMENTS)
        for outside in itertools.combinations_with_replacement(self._states, more):
            counts = {neighbours(state): (inside + outside).count(state) for state in self._states}
            value = evaluated(term.weight, {DEGREE: self._degree, **counts})
            if value.has(sp.oo, -sp.oo, sp.I):
                where = ", ".join(f"{name} = {count}" for name, count in counts.items())
                raise InputError(
                    f"The rate of {rule.source} -> {rule.target} has no finite real value at {where}. "
                    "Write it so that it has one for every neighbourhood."
                )
            yield (sp.S.Zero if value is sp.nan else value / _repeats(outside)), outside


def _repeats(states: tuple[str, ...]) -> int:
    """The number of ways to reorder some states without changing them."""
    return math.prod(map(math.factorial, Counter(states).values()))

"""The exact rate of change of a motif's count, as a combination of motif counts.

A node of a motif sees some neighbours inside it, whose states are known, and the rest outside.
Summed over the motif's copies, the ways to pick j distinct outside neighbours are the copies of the
motifs that have those j nodes too, joined to the others in every way that the network allows.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping

import sympy as sp

from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.families.motifs.catalogue import Catalogue, Motif
from netepi_sym.patterns.rate_terms import Term, split
from netepi_sym.patterns.shapes import Shape
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.rate_text import formula_text

Combination = dict[tuple[sp.Expr, Motif], int]
_ARRANGEMENTS = "arrangements of one node's neighbours"


class Flows:
    """Right-hand sides as {(rate, motif): multiple}. `known` has the lattice's values for k and n."""

    def __init__(self, process: Process, catalogue: Catalogue, known: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._catalogue, self._states = catalogue, process.states
        self._degree = catalogue.lattice.degree if catalogue.lattice else None
        self._terms = {rule: self._split(rule, known) for rule in process.transitions}
        self._rules = [(self._states.index(r.source), self._states.index(r.target), r) for r in self._terms]
        self._picks = functools.cache(self._outside_picks)
        self._grown: dict[tuple[Shape, int, int], list[Shape]] = {}

    def leaving(self, motif: Motif) -> dict[tuple[Transition, Motif], Combination]:
        """For each rule and each motif that it turns this one into, the copies that it changes."""
        found: dict[tuple[Transition, Motif], Counter[tuple[sp.Expr, Motif]]] = {}
        for node, own in enumerate(motif.labels):
            for source, target, rule in self._rules:
                if own == source:
                    after = self._catalogue.motif(
                        motif.shape, (*motif.labels[:node], target, *motif.labels[node + 1 :])
                    )
                    moved = found.setdefault((rule, after), Counter())
                    for key, multiple in self._flow(motif.shape, motif.labels, node, rule):
                        moved[key] += multiple
        return dict(found)

    def _flow(
        self, shape: Shape, labels: tuple[int, ...], node: int, rule: Transition
    ) -> Iterator[tuple[tuple[sp.Expr, Motif], int]]:
        inside = tuple(sorted(labels[other] for other in shape.neighbours[node]))
        for rate, outside, multiple in self._picks(rule, inside):
            for grown in self._grow(shape, node, len(outside)):
                yield (rate, self._catalogue.motif(grown, (*labels, *outside))), multiple

    def _grow(self, shape: Shape, node: int, more: int) -> list[Shape]:
        """The shapes that add `more` neighbours of a node, which are numbered after the others."""
        if not more:
            return [shape]
        if (shape, node, more) not in self._grown:
            found: list[Shape] = []
            for smaller in self._grow(shape, node, more - 1):
                found += map(smaller.joined, self._catalogue.attachments(smaller, node))
                self._catalogue.enforce(len(found), _ARRANGEMENTS)
            self._grown[shape, node, more] = found
        return self._grown[shape, node, more]

    def _outside_picks(
        self, rule: Transition, inside: tuple[int, ...]
    ) -> list[tuple[sp.Expr, tuple[int, ...], int]]:
        """A rate, given the inside neighbours, as multiples of the ways to pick outside ones."""
        found = []
        for term in self._terms[rule]:
            picks = (
                self._polynomial(term, inside) if term.weight == 1 else self._tabulated(rule, term, inside)
            )
            for factor, outside, multiple in picks:
                self._catalogue.enforce(math.factorial(len(outside)) // _repeats(outside), _ARRANGEMENTS)
                if multiple and factor != 0:
                    found.append((term.coefficient * factor, outside, multiple))
        return found

    def _polynomial(self, term: Term, inside: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...], int]]:
        """Each of the term's leaves is picked either inside or outside."""
        leaves = Counter(map(self._states.index, term.leaves))
        for shares in itertools.product(*(range(count + 1) for count in leaves.values())):
            outside = Counter(dict(zip(leaves, shares, strict=True)))
            ways = math.prod(
                math.comb(count, outside[state]) * math.perm(inside.count(state), count - outside[state])
                for state, count in leaves.items()
            )
            yield 1, tuple(outside.elements()), ways

    def _tabulated(
        self, rule: Transition, term: Term, inside: tuple[int, ...]
    ) -> Iterator[tuple[sp.Expr, tuple[int, ...], int]]:
        """The weight at each whole neighbourhood, shared among the orders in which it can be picked."""
        more = (self._degree or 0) - len(inside)
        self._catalogue.enforce(len(self._states) ** min(more, 64), _ARRANGEMENTS)
        for outside in itertools.combinations_with_replacement(range(len(self._states)), more):
            counts = {neighbours(state): (inside + outside).count(i) for i, state in enumerate(self._states)}
            value = evaluated(term.weight, {DEGREE: len(inside) + more, **counts})
            if value.has(sp.oo, -sp.oo, sp.I):
                where = ", ".join(f"{name} = {count}" for name, count in counts.items())
                raise InputError(
                    f"The rate of {rule.source} -> {rule.target} has no finite real value at {where}. "
                    "Write it so that it has one for every neighbourhood."
                )
            yield (sp.S.Zero if value is sp.nan else value / _repeats(outside)), outside, 1

    def _split(self, rule: Transition, known: Mapping[sp.Symbol, sp.Expr]) -> tuple[Term, ...]:
        everyone = sp.Add(*map(neighbours, self._states))
        rate = rule.rate.xreplace({symbol: x for symbol, x in known.items() if symbol != DEGREE})
        if DEGREE in known and not evaluated(rate, known).has(sp.oo, -sp.oo, sp.nan):
            rate = evaluated(rate, known)
        if rate.is_polynomial(DEGREE):
            terms = split(rate.xreplace({DEGREE: everyone}), self._states)
        else:
            # As a sum of counts, k could cancel against the numerator, and 0/0 be lost.
            terms = (Term(sp.S.One, rate, ()),)
        if self._degree is None and any(term.weight != 1 for term in terms):
            raise NotApplicableError(
                f"The rate of {rule.source} -> {rule.target}, {formula_text(rule.rate)}, "
                "is not a polynomial in the neighbour counts, "
                "so motifs of bounded size give it exactly only where the degree is fixed. "
                "Choose the lattice ring, square, triangular or a tree with its degree (tree:n=3), "
                "or the family effective-degree."
            )
        return terms


def _repeats(states: tuple[int, ...]) -> int:
    """The number of ways to reorder some states without changing them."""
    return math.prod(map(math.factorial, Counter(states).values()))

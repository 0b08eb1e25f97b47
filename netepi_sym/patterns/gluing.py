"""The generator of flows: a rule, glued onto a pattern in every way that changes the pattern.

This is the rule-algebra view of moment equations. A copy of a pattern changes when a rule fires at one of
its nodes. That node's rate depends on neighbours inside the pattern, whose states are known, and on
neighbours outside it. Summed over all copies, each term of the rate counts a larger pattern: the first
one, with those outside neighbours attached. A family either tracks that pattern too, or closes it.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import sympy as sp

from netepi_sym.patterns.rate_terms import Term
from netepi_sym.patterns.shapes import Shape
from netepi_sym.rules import Transition

Expansion = Callable[[sp.Expr, tuple[str, ...]], Iterable[Term]]
"""Splits a rate into terms, given the states of the neighbours that are inside a pattern."""

_NODE, _EDGE = Shape(1), Shape(2, ((0, 1),))


class Pattern(NamedTuple):
    """A small connected graph with a state on each node."""

    shape: Shape
    states: tuple[str, ...]

    @classmethod
    def of(cls, *states: str) -> "Pattern":
        """A node in one state, or a pair of adjacent nodes in two."""
        return cls(_NODE if len(states) == 1 else _EDGE, states)

    def inside(self, node: int) -> tuple[str, ...]:
        """The states of a node's neighbours within the pattern."""
        return tuple(sorted(self.states[other] for other in self.shape.neighbours[node]))

    def changed(self, node: int, state: str) -> "Pattern":
        """The same pattern with one node in another state."""
        return Pattern(self.shape, (*self.states[:node], state, *self.states[node + 1 :]))


class Gluing(NamedTuple):
    """One way for a rule to turn copies of a pattern into copies of another.

    It happens at the rate of `term`, whose leaves are neighbours of the node `site` outside the pattern.
    """

    rule: Transition
    before: Pattern
    after: Pattern
    site: int
    term: Term

    @property
    def centre(self) -> str:
        """The state of the node at which the rule fires."""
        return self.before.states[self.site]

    @property
    def inside(self) -> tuple[str, ...]:
        """The states of that node's neighbours within the pattern."""
        return self.before.inside(self.site)


@functools.singledispatch
def glue(rule: Transition, pattern: Pattern, expand: Expansion) -> Iterator[Gluing]:
    """Every way in which a rule that changes one node changes a pattern.

    Another kind of rule registers its own version of this function, and needs nothing else.
    """
    for site, state in enumerate(pattern.states):
        if state == rule.source:
            after = pattern.changed(site, rule.target)
            for term in expand(rule.rate, pattern.inside(site)):
                yield Gluing(rule, pattern, after, site, term)

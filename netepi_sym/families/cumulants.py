"""Moments of neighbour counts when neighbours are independent but differ: cumulants add."""

import itertools
from collections.abc import Callable, Iterator

import sympy as sp

_Leaves = tuple[str, ...]


def moment(leaves: _Leaves, cumulant: Callable[[_Leaves], sp.Expr]) -> sp.Expr:
    """The expected product of the counts of the leaves' states, from their joint cumulants."""
    if not leaves:
        return sp.S.One
    return sp.Add(*(ways * cumulant(head) * moment(rest, cumulant) for ways, head, rest in _cuts(leaves)))


def one_neighbour(leaves: _Leaves, chance: Callable[[str], sp.Expr]) -> sp.Expr:
    """The joint cumulant of the indicators that one neighbour is in the leaves' states."""

    def together(states: _Leaves) -> sp.Expr:
        return chance(states[0]) if len(set(states)) == 1 else sp.S.Zero

    parts = (n * one_neighbour(head, chance) * together(rest) for n, head, rest in _cuts(leaves) if rest)
    return together(leaves) - sp.expand(sp.Add(*parts))


def _cuts(leaves: _Leaves) -> Iterator[tuple[sp.Expr, _Leaves, _Leaves]]:
    """Each way to cut sorted leaves into a part with the first leaf and the rest, and how often."""
    runs = [(state, len(list(run))) for state, run in itertools.groupby(leaves[1:])]
    for taken in itertools.product(*(range(length + 1) for _, length in runs)):
        cut = list(zip(runs, taken, strict=True))
        yield (
            sp.Mul(*(sp.binomial(length, some) for (_, length), some in cut)),
            (leaves[0], *(state for (state, _), some in cut for _ in range(some))),
            tuple(state for (state, length), some in cut for _ in range(length - some)),
        )

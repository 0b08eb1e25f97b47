"""Solving rational equations with symbolic coefficients, by splitting them into triangular systems.

Equilibrium equations are linear in most unknowns one at a time, so pseudo-division with small
pivots is far quicker than a Gröbner basis. Parameters are generic: no formula in them alone is 0.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.polynomials import Polynomial, exact_quotient, opaque_parts, prime_factors, signed
from netepi_sym.algebra.signs import Region
from netepi_sym.errors import NotApplicableError

_Chain = tuple[tuple[int, Polynomial], ...]


class NoClosedFormError(NotApplicableError):
    """Algebra that has no short answer. The message is a clause that says why."""


@dataclass(frozen=True)
class Solution:
    """Some unknowns' `values` in terms of the others, which must make the `remaining` formulas 0.

    `roots` are the unknowns that those formulas fix. Any other unknown is free.
    """

    values: Mapping[sp.Symbol, sp.Expr]
    remaining: tuple[sp.Expr, ...]
    roots: tuple[sp.Symbol, ...]


def solve(
    zeros: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    region: Region,
    *,
    positive: Collection[sp.Symbol] = (),
    held: Sequence[sp.Symbol] = (),
    most_terms: int = 1500,
) -> list[Solution]:
    """The solutions at which no unknown is negative, and perhaps some more.

    Args:
        unknowns: the earlier ones are sooner solved for.
        positive: unknowns that are not 0.
        held: positive unknowns that are never solved for; equations in these alone remain.
    """
    hidden = {part: sp.Dummy() for expr in zeros for part in opaque_parts(expr)}
    if any(part.has(*unknowns, *held) for part in hidden):
        raise NoClosedFormError("the equations are not rational in the unknowns")
    sides = [sp.together(expr.xreplace(hidden)).as_numer_denom() for expr in zeros]
    constants = set().union(*(part.free_symbols for pair in sides for part in pair)) - {*unknowns, *held}
    symbols = [*unknowns, *held, *sorted(constants, key=lambda x: (x.is_Dummy, sp.default_sort_key(x)))]
    shown = {name: part for part, name in hidden.items()}
    splitter = _Splitter(symbols, len(unknowns), len(held), {*positive, *held}, region, shown, most_terms)
    ring = splitter.ring
    nonzero = [*map(ring.from_expr, positive)]
    for below in dict.fromkeys(below for _, below in sides):
        nonzero += [
            factor for part in sp.Mul.make_args(below) for factor in splitter.factors(ring.from_expr(part))
        ]
    found = splitter.split([ring.from_expr(above) for above, _ in sides], list(dict.fromkeys(nonzero)), ())
    solutions = [splitter.solution(chain, left) for chain, left in found]
    return [x for i, x in enumerate(solutions) if x not in solutions[:i]]


class _Splitter:
    """Works in a ring whose generators are the unknowns, the held unknowns and then the constants."""

    def __init__(
        self,
        symbols: list[sp.Symbol],
        unknowns: int,
        held: int,
        positive: set[sp.Symbol],
        region: Region,
        shown: Mapping[sp.Symbol, sp.Expr],
        most_terms: int,
    ) -> None:
        self.ring = sp.ring(symbols, sp.ZZ)[0]
        self._unknowns, self._varying = unknowns, unknowns + held
        self._may_vanish = [i for i in range(unknowns) if symbols[i] not in positive]
        self._region, self._shown, self._most_terms = region, shown, most_terms

    def split(
        self, zeros: list[Polynomial], nonzero: list[Polynomial], chain: _Chain
    ) -> Iterator[tuple[_Chain, list[Polynomial]]]:
        """Triangular chains of (unknown, its polynomial), each with the equations in held unknowns."""
        zeros = list(dict.fromkeys(self._stripped(p, nonzero) for p in zeros if p))
        if not all(nonzero) or any(map(self._never_zero, zeros)):
            return
        if any(len(p) > self._most_terms for p in zeros):
            raise NoClosedFormError("the formulas grow too long to be of use")
        choices = [(p, i) for p in zeros for i in range(self._unknowns) if p.degree(i) > 0]
        if not choices:
            yield chain, zeros
            return
        pivot, index = min(choices, key=lambda choice: self._cost(*choice))
        others = [p for p in zeros if p != pivot]
        lead, rest = self._lead(pivot, index)
        parts = self.factors(pivot)
        if parts != [pivot]:
            for count, part in enumerate(parts):
                yield from self.split([part, *others], [*nonzero, *parts[:count]], chain)
            return
        divisors = [factor for factor in self.factors(lead) if factor not in nonzero]
        for count, factor in enumerate(divisors):
            if not self._never_zero(factor):
                yield from self.split([factor, rest, *others], [*nonzero, *divisors[:count]], chain)
        yield from self._divide(pivot, index, others, [*nonzero, *divisors], chain)

    def _divide(
        self,
        pivot: Polynomial,
        index: int,
        others: list[Polynomial],
        nonzero: list[Polynomial],
        chain: _Chain,
    ) -> Iterator[tuple[_Chain, list[Polynomial]]]:
        others = [self._remainder(p, pivot, index) for p in others]
        if any(p.degree(index) > 0 for p in others):
            yield from self.split([pivot, *others], nonzero, chain)
        elif all(reduced := [self._remainder(p, pivot, index) for p in nonzero]):
            kept = [p for p in nonzero if p.degree(index) <= 0]
            new = [p for p in reduced if p not in kept and pivot.degree(index) == 1 and len(p) < 60]
            new = [self._stripped(p, kept) for p in new]
            yield from self.split(
                others,
                list(dict.fromkeys(kept + [p for p in new if self._varies(p)])),
                (*chain, (index, pivot)),
            )

    def _cost(self, p: Polynomial, index: int) -> tuple[object, ...]:
        """Linear pivots come first, and equations that fix the scale last: the others are homogeneous."""
        lead = self._lead(p, index)[0]
        scaled = len({sum(powers[: self._unknowns]) for powers in p}) > 1
        doubt = self._varies(lead) + (self._varies(lead) and not self._never_zero(lead))
        return p.degree(index), scaled, doubt, len(p), index

    def _lead(self, p: Polynomial, index: int) -> tuple[Polynomial, Polynomial]:
        """The leading coefficient in an unknown, and the lower terms."""
        lead = p.coeff_wrt(index, p.degree(index))
        return lead, p - lead * self.ring.gens[index] ** p.degree(index)

    def _remainder(self, p: Polynomial, pivot: Polynomial, index: int) -> Polynomial:
        return p.prem(pivot, index) if p.degree(index) >= pivot.degree(index) else p

    def factors(self, p: Polynomial) -> list[Polynomial]:
        """The irreducible factors that hold an unknown."""
        return list(dict.fromkeys(filter(self._varies, prime_factors(p)))) if self._varies(p) else []

    def _stripped(self, p: Polynomial, nonzero: list[Polynomial]) -> Polynomial:
        lowest = [min(powers) for powers in zip(*p, strict=True)]
        for index in self._may_vanish:
            lowest[index] = max(0, lowest[index] - (self.ring.gens[index] not in nonzero))
        p = p.quo_term((tuple(lowest), p.content()))
        for factor in nonzero:
            while (
                1 < len(factor) <= len(p) and self._varies(factor) and (quotient := exact_quotient(p, factor))
            ):
                p = quotient
        return signed(p)

    def _varies(self, p: Polynomial) -> bool:
        return any(any(powers[: self._varying]) for powers in p)

    def _never_zero(self, p: Polynomial) -> bool:
        if not self._varies(p):
            return True
        if len(p) > 80 or all(any(powers[i] for i in self._may_vanish) for powers in p):
            return False
        return bool(self._region.sign(self._expr(p)))

    def _expr(self, p: Polynomial) -> sp.Expr:
        return p.as_expr().xreplace(self._shown)

    def solution(self, chain: _Chain, left: list[Polynomial]) -> Solution:
        """Substitute back along a chain."""
        done: list[tuple[int, Polynomial]] = []
        values, remaining, roots = {}, [*map(self._expr, left)], []
        for index, p in reversed(chain):
            for other, linear in done:
                p = self._remainder(p, linear, other)
            if p.degree(index) > 1:
                roots.append(self.ring.symbols[index])
                remaining.append(self._expr(p))
                continue
            lead, rest = self._lead(p, index)
            _, lead, rest = lead.cofactors(rest)
            done.append((index, lead * self.ring.gens[index] + rest))
            values[self.ring.symbols[index]] = self._expr(-rest) / self._expr(lead)
        return Solution(values, tuple(remaining), tuple(roots))

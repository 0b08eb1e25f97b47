"""Solving rational equations with symbolic coefficients, by splitting them into triangular systems.

The method is that of Wu's characteristic sets: one equation is the pivot for one unknown, and
pseudo-division removes that unknown from the others. The cases in which the pivot factors, or its
leading coefficient vanishes, are followed separately. For equations that are linear in most
unknowns one at a time, this is far quicker than a Gröbner basis. Parameters are taken to be
generic: no formula in them alone is 0.
"""

import functools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.budget import charge, in_child_process
from netepi_sym.algebra.linear_systems import null_space
from netepi_sym.algebra.polynomials import Polynomial, Ring, gcd, opaque_parts, prime_factors, product
from netepi_sym.algebra.signs import Region
from netepi_sym.errors import NotApplicableError

_Chain = tuple[tuple[int, Polynomial], ...]
"""Pivots in the order of their use, each with the position of the unknown that it fixes."""

_MOST_TERMS_FOR_SIGN = 80
_MOST_TERMS_OF_NONZERO = 60


class NoClosedFormError(NotApplicableError):
    """Algebra that has no short answer. The message is a clause that says why."""


@dataclass(frozen=True)
class Solution:
    """Some unknowns' `values` in terms of the others, which must make the `remaining` formulas 0.

    `roots` are the unknowns that those formulas fix. All other unknowns are free.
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
        zeros: the formulas that are to be 0.
        unknowns: the earlier ones are sooner solved for.
        region: the values that the parameters may take.
        positive: unknowns that are not 0.
        held: positive unknowns that are never solved for; equations in these alone remain.
        most_terms: the length of a polynomial at which to give up.
    """
    if any(part.has(*unknowns, *held) for expr in zeros for part in opaque_parts(expr)):
        raise NoClosedFormError("the equations are not rational in the unknowns")
    ring = Ring(zeros, [*unknowns, *held])
    may_vanish = [i for i, unknown in enumerate(unknowns) if unknown not in positive]
    splitter = _Splitter(ring, len(unknowns), len(unknowns) + len(held), may_vanish, region, most_terms)
    fractions = [*map(ring.fraction, zeros)]
    nonzero = [*(ring.fraction(x)[0] for x in [*positive, *held]), *(below for _, below in fractions)]
    chains = splitter.split([above for above, _ in fractions], splitter.factors(*nonzero), ())
    solutions = [splitter.solution(chain, left) for chain, left in chains]
    return [x for i, x in enumerate(solutions) if x not in solutions[:i]]


def exact_solutions(
    zeros: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> list[dict[sp.Symbol, sp.Expr]]:
    """The explicit solutions that can be found, of any sign. An unknown that stays free is left out.

    Linear equations are solved here. Others go to SymPy's `solve`, which may never end.
    """
    slopes = sp.Matrix(zeros).jacobian(unknowns)
    if sp.Tuple(*slopes, *opaque_parts(sp.Add(*zeros, evaluate=False))).has(*unknowns):
        return in_child_process(functools.partial(sp.solve, zeros, unknowns, dict=True)) or []
    basis = null_space(slopes.row_join(sp.Matrix(zeros).xreplace(dict.fromkeys(unknowns, sp.S.Zero))))
    if not basis or basis[-1][-1] == 0:
        return []
    # Each vector ends with a 1, in the place of a free unknown or, for the last, of the constant.
    point = [*unknowns, sp.S.One]
    values = sum((x * point[max(x.todok())[0]] for x in basis), sp.zeros(len(point), 1))
    return [{unknown: value for unknown, value in zip(unknowns, values, strict=False) if value != unknown}]


def _distinct(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    """Polynomials without repeats. FLINT's cannot be put in a set."""
    listed = list(polynomials)
    return [p for i, p in enumerate(listed) if p not in listed[:i]]


@dataclass(frozen=True)
class _Splitter:
    """The case analysis for one system.

    Attributes:
        ring: its variables are the unknowns, the held unknowns and then the parameters.
        unknowns: the number of unknowns.
        varying: the number of unknowns and held unknowns.
        may_vanish: the positions of the unknowns that may be 0.
    """

    ring: Ring
    unknowns: int
    varying: int
    may_vanish: list[int]
    region: Region
    most_terms: int

    def split(
        self, zeros: list[Polynomial], nonzero: list[Polynomial], chain: _Chain
    ) -> Iterator[tuple[_Chain, list[Polynomial]]]:
        """The triangular chains that extend a chain, each with its equations in the held unknowns alone.

        `nonzero` lists irreducible polynomials that do not vanish in the case at hand.
        """
        kept = ([factor for factor in self.factors(p) if factor not in nonzero] for p in zeros if p)
        zeros = _distinct(product(self.ring.one, *factors) for factors in kept)
        if any(map(self._never_zero, zeros)):
            return
        if any(len(p) > self.most_terms for p in zeros):
            raise NoClosedFormError("the formulas grow too long to be of use")
        choices = [(p, i) for p in zeros for i, degree in enumerate(p.degrees()[: self.unknowns]) if degree]
        if not choices:
            yield chain, zeros
            return
        pivot, index = min(choices, key=lambda choice: self._cost(*choice))
        others = [p for p in zeros if p != pivot]
        if len(parts := self.factors(pivot)) > 1:
            for count, part in enumerate(parts):
                yield from self.split([part, *others], [*nonzero, *parts[:count]], chain)
            return
        lead, rest = self._leading(pivot, index)
        divisors = [factor for factor in self.factors(lead) if factor not in nonzero]
        for count, factor in enumerate(divisors):
            yield from self.split([factor, rest, *others], [*nonzero, *divisors[:count]], chain)
        nonzero = [*nonzero, *divisors]
        others = [self._remainder(p, pivot, index) for p in others]
        if any(p.degrees()[index] > 0 for p in others):
            # The remainders are of lower degree, so one of them is a better pivot.
            yield from self.split([pivot, *others], nonzero, chain)
        elif all(reduced := [self._remainder(p, pivot, index) for p in nonzero]):
            # A linear pivot has only substituted for the unknown, so what was not 0 still is not.
            new = [p for p in reduced if pivot.degrees()[index] == 1 and len(p) < _MOST_TERMS_OF_NONZERO]
            old = [p for p in nonzero if not p.degrees()[index]]
            yield from self.split(others, _distinct([*old, *self.factors(*new)]), (*chain, (index, pivot)))

    def solution(self, chain: _Chain, left: list[Polynomial]) -> Solution:
        """Substitute back along a chain."""
        ring, done = self.ring, list[tuple[int, Polynomial]]()
        values, remaining, roots = {}, [*map(ring.expr, left)], []
        for index, p in reversed(chain):
            for other, linear in done:
                p = self._remainder(p, linear, other)
            if p.degrees()[index] > 1:
                roots.append(ring.generators[index])
                remaining.append(ring.expr(p))
            else:
                done.append((index, p := p / gcd(*self._leading(p, index))))
                lead, rest = self._leading(p, index)
                values[ring.generators[index]] = ring.expr(-rest) / ring.expr(lead)
        return Solution(values, tuple(remaining), tuple(roots))

    def factors(self, *polynomials: Polynomial) -> list[Polynomial]:
        """The irreducible factors of some polynomials that hold an unknown."""
        return _distinct(factor for p in polynomials for factor in prime_factors(p) if self._varies(factor))

    def _cost(self, p: Polynomial, index: int) -> tuple[int, ...]:
        """Ranks pivots: linear ones first, then homogeneous ones, then those that open fewer cases."""
        charge(len(p) // 2)
        lead = self._leading(p, index)[0]
        fixes_scale = len({sum(powers[: self.unknowns]) for powers in p.monoms()}) > 1
        return (
            int(p.degrees()[index]),
            fixes_scale,
            self._varies(lead),
            not self._never_zero(lead),
            len(p),
            index,
        )

    def _leading(self, p: Polynomial, index: int) -> tuple[Polynomial, Polynomial]:
        """The leading coefficient in an unknown, and the lower terms."""
        return divmod(p, self.ring.variables[index] ** p.degrees()[index])

    def _remainder(self, p: Polynomial, pivot: Polynomial, index: int) -> Polynomial:
        """The pseudo-remainder: that of p times a power of the pivot's leading coefficient."""
        lead, rest = self._leading(pivot, index)
        while (excess := p.degrees()[index] - pivot.degrees()[index]) >= 0:
            top, lower = self._leading(p, index)
            p = product(lead, lower) - product(top, rest, self.ring.variables[index] ** excess)
        return p

    def _varies(self, p: Polynomial) -> bool:
        return any(degree > 0 for degree in p.degrees()[: self.varying])

    def _never_zero(self, p: Polynomial) -> bool:
        """Whether a polynomial is free of unknowns, or has one sign and a term that cannot vanish."""
        if not self._varies(p):
            return True
        if len(p) > _MOST_TERMS_FOR_SIGN or not p.subs(dict.fromkeys(self.may_vanish, 0)):
            return False
        return bool(self.region.sign(self.ring.expr(p)))

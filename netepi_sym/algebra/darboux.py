"""Darboux's method for first integrals.

A polynomial p is a Darboux polynomial if it divides its own rate of change, so that log p changes at a
polynomial rate. Sums of such logarithms and of monomials that do not change are found by linear algebra.
"""

import random
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.linear_systems import PRIME, modular_null_space, null_space
from netepi_sym.algebra.polynomials import (
    Polynomial,
    Ring,
    by_powers,
    factored,
    most_terms,
    opaque_parts,
    prime_factors,
    product,
)
from netepi_sym.rules import TIME

_MOST_TERMS = 20_000
_MOST_TERMS_FACTORED = 30
_MOST_WEIGHTS = 12
"""A first integral with more terms would be of little use, and its weights are costly to find."""


class PolynomialField:
    """Differential equations times their common denominator, which leaves the orbits as they are."""

    def __init__(self, rates: Mapping[sp.Symbol, sp.Expr]) -> None:
        if sum(map(most_terms, rates.values())) > _MOST_TERMS:
            raise NoClosedFormError("the equations are too long to search")
        self._rates = rates
        parts = dict.fromkeys(part for rate in rates.values() for part in opaque_parts(rate))
        self._others = [TIME, *(part for part in parts if part.has(*rates, TIME))]

    def integrals(self, monomials: Sequence[sp.Expr], logs: Mapping[sp.Expr, sp.Expr]) -> list[sp.Expr]:
        """The conserved combinations of some monomials and logarithms.

        `logs` has, for each logarithm as it is to be shown, the polynomial that it is the logarithm of.
        """
        varying = [*self._rates, *self._others]
        ring = Ring([*self._rates.values(), *logs.values()], varying)
        rates = ring.over_common_denominator(self._rates.values())[0]

        def change(p: Polynomial) -> Polynomial:
            return sum((product(p.derivative(i), rate) for i, rate in enumerate(rates)), 0 * p)

        changes = {x: change(ring.fraction(x)[0]) for x in monomials}
        for shown, inside in logs.items():
            factors = [p for p in prime_factors(ring.fraction(inside)[0]) if any(p.degrees()[: len(rates)])]
            cofactor, remainder = divmod(change(p := product(ring.one, *factors)), p)
            if cofactor and not remainder:
                changes[shown] = cofactor
        terms = list(changes)
        relations = _relations(ring, [by_powers(p, len(varying)) for p in changes.values()])
        return [sp.Add(*(weight * terms[i] for i, weight in weights)) for weights in relations]

    def factors(self) -> list[sp.Expr]:
        """The factors of the short rates, which are likely Darboux polynomials."""
        short = (factored(x) for x in self._rates.values() if most_terms(x) <= _MOST_TERMS_FACTORED)
        bases = (factor.as_base_exp()[0] for rate in short for factor in sp.Mul.make_args(rate))
        return [x for x in bases if x.is_Add and x.has(*self._rates) and not x.has(*self._others)]


def _relations(
    ring: Ring, columns: list[dict[tuple[int, ...], Polynomial]]
) -> Iterator[Iterator[tuple[int, sp.Expr]]]:
    """The constant weights, by position, that make some polynomials add up to 0.

    Each polynomial is given by its coefficients. Arithmetic modulo a prime, at random values of the
    constants, shows which few of them a relation involves. Only those are then solved with symbols.
    """
    zero = 0 * ring.one
    monomials = dict.fromkeys(powers for column in columns for powers in column) or {(): None}
    rows = [[column.get(powers, zero) for column in columns] for powers in monomials]
    point = random.Random(0).sample(range(1, PRIME), len(ring.variables))
    for used in modular_null_space([[int(p(*point)) % PRIME if p else 0 for p in row] for row in rows]):
        if len(used) <= _MOST_WEIGHTS:
            block = dict.fromkeys(tuple(ring.expr(row[i]) for i in used) for row in rows)
            yield from (zip(used, weights, strict=True) for weights in null_space(sp.Matrix(list(block))))

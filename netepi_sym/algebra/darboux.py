"""Darboux's method for first integrals.

A polynomial p is a Darboux polynomial if it divides its own rate of change, so that log p changes at a
polynomial rate. Sums of such logarithms and of monomials that do not change are found by linear algebra.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import (
    Polynomial,
    exact_quotient,
    factored,
    most_terms,
    opaque_parts,
    prime_factors,
)
from netepi_sym.analysis.modular_evaluation import PRIME
from netepi_sym.rules import TIME

_MOST_TERMS = 20_000
_MOST_FACTORED = 30
_MOST_WEIGHTS = 12


class PolynomialField:
    """Rates times their common denominator, which leaves the orbits as they are.

    Roots and functions count as further symbols.
    """

    def __init__(self, rates: Mapping[sp.Symbol, sp.Expr]) -> None:
        if sum(map(most_terms, rates.values())) > _MOST_TERMS:
            raise NoClosedFormError("the equations are too long to search")
        hidden = {part: sp.Dummy() for rate in rates.values() for part in opaque_parts(rate)}
        self._rates = [rate.xreplace(hidden) for rate in rates.values()]
        self._unknowns, self._hidden = list(rates), hidden
        self._varying = [*rates, TIME, *(name for part, name in hidden.items() if part.has(*rates, TIME))]

    def integrals(self, monomials: Sequence[sp.Expr], logs: Mapping[sp.Expr, sp.Expr]) -> list[sp.Expr]:
        """The conserved combinations of some monomials and logarithms.

        `logs` has, for each logarithm as it is to be shown, the polynomial that it is the logarithm of.
        """
        hidden = self._hidden | {x: sp.Dummy() for p in logs.values() for x in opaque_parts(p)}
        insides = [p.xreplace(hidden) for p in logs.values()]
        constants = sp.Tuple(*self._rates, *insides).free_symbols - {*self._varying}
        field = sp.field([*self._varying, *sorted(constants, key=sp.default_sort_key)], sp.ZZ)[0]
        rates, below = [*map(field.from_expr, self._rates)], field.ring.one
        for rate in rates:
            below = below.lcm(rate.denom)
        scaled = [rate.numer * below.exquo(rate.denom) for rate in rates]

        def change(p: Polynomial) -> Polynomial:
            return sum((p.diff(y) * rate for y, rate in zip(p.ring.gens, scaled, strict=False)), p.ring.zero)

        changes = {x: change(field.ring.from_expr(x)) for x in monomials}
        for shown, inside in zip(logs, insides, strict=True):
            p = self._primitive(field.from_expr(inside).numer)
            if p and (cofactor := exact_quotient(change(p), p)):
                changes[shown] = cofactor
        shown = {name: part for part, name in hidden.items()}
        return [
            sp.Add(*(factored(weight).xreplace(shown) * list(changes)[i] for i, weight in weights.items()))
            for weights in self._relations(list(changes.values()))
        ]

    def factors(self) -> list[sp.Expr]:
        """The factors of the short rates, which are likely Darboux polynomials."""
        short = (factored(rate) for rate in self._rates if most_terms(rate) <= _MOST_FACTORED)
        bases = (factor.as_base_exp()[0] for rate in short for factor in sp.Mul.make_args(rate))
        others = self._varying[len(self._unknowns) :]
        shown = {name: part for part, name in self._hidden.items()}
        return [
            x.xreplace(shown) for x in bases if x.is_Add and x.has(*self._unknowns) and not x.has(*others)
        ]

    def _primitive(self, p: Polynomial) -> Polynomial:
        """A polynomial without its constant factors; 0 if it has no others."""
        count = len(self._unknowns)
        varying = [factor for factor in prime_factors(p) if any(factor.degrees()[:count])] if p else []
        return math.prod(varying) if varying else p.ring.zero

    def _relations(self, columns: list[Polynomial]) -> Iterator[dict[int, sp.Expr]]:
        """Constant weights that make some polynomials add up to 0.

        Arithmetic modulo a prime, at random values of the constants, shows which few rows and columns
        each relation involves. Only those are then solved with symbols.
        """
        if not any(columns):
            yield from ({i: sp.S.One} for i in range(len(columns)))
            return
        ring, count = columns[0].ring, len(self._varying)
        rows: dict[tuple[int, ...], list[Polynomial]] = {}
        for index, column in enumerate(columns):
            for powers, number in column.items():
                row = rows.setdefault(powers[:count], [ring.zero] * len(columns))
                row[index] = row[index] + ring({(0,) * count + powers[count:]: number})
        draw, entries = random.Random(0), list(rows.values())
        point = [draw.randrange(1, PRIME) for _ in ring.gens]
        sampled = DomainMatrix.from_list([[_at(p, point) for p in row] for row in entries], sp.GF(PRIME))
        for vector in sampled.nullspace().to_list():
            used = [i for i, weight in enumerate(vector) if weight]
            if len(used) <= _MOST_WEIGHTS:
                needed = sampled.extract(range(len(entries)), used).transpose().rref()[1]
                block = [[entries[row][i] for i in used] for row in needed] or [[ring.zero]]
                matrix = DomainMatrix(block, (len(block), len(used)), ring.to_domain())
                weights = matrix.nullspace().to_Matrix().row(0)
                yield {i: weight / weights[-1] for i, weight in zip(used, weights, strict=True)}


def _at(p: Polynomial, point: list[int]) -> int:
    terms = (
        c * math.prod(pow(x, e, PRIME) for x, e in zip(point, powers, strict=True)) for powers, c in p.items()
    )
    return int(sum(terms) % PRIME)

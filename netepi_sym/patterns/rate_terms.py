"""A rate as a sum of terms, each of which is one count when summed over nodes."""

import functools
import itertools
import math
from dataclasses import dataclass

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from netepi_sym import limits
from netepi_sym.rules.atoms import Atoms, built_in_atoms
from netepi_sym.rules.evaluation import product
from netepi_sym.rules.symbols import DEGREE, mentioned, neighbours


@dataclass(frozen=True)
class Term:
    """coefficient × weight × the number of ways to pick distinct neighbours in the states `leaves`.

    The coefficient is the same for every node. The weight is 1, a function of the degree, or (with
    no leaves) the part of a rate that is not polynomial in the neighbour counts.
    """

    coefficient: sp.Expr
    weight: sp.Expr
    leaves: tuple[str, ...]

    @property
    def spontaneous(self) -> bool:
        """Whether it is the same whatever the neighbourhood."""
        return self.weight == 1 and not self.leaves


@functools.lru_cache(maxsize=4096)
def split(
    rate: sp.Expr, inside: tuple[str, ...] = (), *, states: tuple[str, ...], distinct: bool = True
) -> tuple[Term, ...]:
    """The terms of a rate.

    Some neighbours may be known to be in the states `inside`, and the leaves are then picked among the
    others; weights stay functions of the whole neighbourhood. Without `distinct`, leaves may
    repeat, so that they stand for plain powers of the counts.
    """
    counts = [neighbours(state) for state in mentioned(rate, states)]
    found: dict[tuple[sp.Expr, tuple[str, ...]], sp.Expr] = {}

    def keep(factor: sp.Expr, leaves: tuple[str, ...]) -> None:
        coefficient, weight = factor.as_independent(DEGREE, *counts, as_Add=False)
        found[weight, leaves] = found.get((weight, leaves), 0) + coefficient

    parts = rate.as_ordered_terms()
    whole = [part for part in parts if not (part.has(*counts) and part.is_polynomial(*counts))]
    if sp.Add(*whole).has(*counts) and any(part.could_extract_minus_sign() for part in whole):
        # Apart, the terms of 1 − exp(−τ k[I]) would cancel, and a tiny seed be lost to rounding.
        parts = [sp.Add(*whole), *(part for part in parts if part not in whole)]
    for part in parts:
        if counts and not part.is_polynomial(*counts):
            keep(part, ())
            continue
        _enforce_size(part, counts)
        part = part.xreplace({neighbours(state): neighbours(state) + inside.count(state) for state in inside})
        for powers, factor in _monomials(part, counts, built_in_atoms(states)).items():
            ranges = [range(1 if distinct else power, power + 1) if power else [0] for power in powers]
            for picks in itertools.product(*ranges):
                ways = sp.Mul(*map(stirling, powers, picks))
                pairs = zip(mentioned(rate, states), picks, strict=True)
                keep(ways * factor, tuple(state for state, times in pairs for _ in range(times)))
    return tuple(Term(coefficient, *key) for key, coefficient in found.items() if coefficient != 0)


def _enforce_size(polynomial: sp.Expr, counts: list[sp.Symbol]) -> None:
    if (degree := _degree(polynomial, counts)) > 1:
        limits.enforce("polynomial_degree", degree, f"The rate {polynomial} has degree {{}}")
        terms = math.comb(degree + sum(map(polynomial.has, counts)), degree)
        limits.enforce("polynomial_terms", terms, f"The rate {polynomial} expands to as many as {{}} terms")


def _degree(polynomial: sp.Expr, counts: list[sp.Symbol]) -> int:
    if not polynomial.has(*counts):
        return 0
    if polynomial.is_Pow:
        return _degree(polynomial.base, counts) * int(polynomial.exp)
    parts = [_degree(arg, counts) for arg in polynomial.args]
    return sum(parts) if polynomial.is_Mul else max(parts, default=1)


def _monomials(polynomial: sp.Expr, counts: list[sp.Symbol], atoms: Atoms) -> dict[tuple[int, ...], sp.Expr]:
    """Coefficients by exponents. Unlike Poly, this leaves coefficients as the user wrote them."""
    if not polynomial.has(*counts):
        return {(0,) * len(counts): polynomial}
    if polynomial.is_Symbol:
        return {tuple(int(count == polynomial) for count in counts): sp.S.One}
    found: dict[tuple[int, ...], sp.Expr] = {}
    if polynomial.is_Add:
        for term in polynomial.as_ordered_terms():
            for powers, factor in _monomials(term, counts, atoms).items():
                found[powers] = found.get(powers, 0) + factor
        return found
    first, rest = (
        (polynomial.base, polynomial.base ** (polynomial.exp - 1))
        if polynomial.is_Pow
        else polynomial.as_two_terms()
    )
    for left, right in itertools.product(*(_monomials(x, counts, atoms).items() for x in (first, rest))):
        powers = tuple(map(sum, zip(left[0], right[0], strict=True)))
        found[powers] = found.get(powers, 0) + product([left[1], right[1]], atoms)
    return found

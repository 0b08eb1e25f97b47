"""Sums done in closed form: over degrees as moments, and over neighbourhoods as expectations."""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from netepi_sym.algebra.budget import charge
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.leading_terms import NOTHING, Lead, added, multiplied, plain
from netepi_sym.algebra.polynomials import terms_of
from netepi_sym.algebra.simplify import factored_brackets, tidy
from netepi_sym.equations import Builder, Map, Space
from netepi_sym.rules.evaluation import evaluated

_MOMENTS = ("k1", "k2", "k3")


def scalar_and_array(builder: Builder, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """An expression as the product of a scalar and an array, or 1."""
    arrays = [symbol for symbol in expr.free_symbols if builder.space(symbol)]
    return factored_brackets(expr).as_independent(*arrays, as_Add=False) if arrays else (expr, sp.S.One)


def total(builder: Builder, expr: sp.Expr, over: Space | Map, isolated: sp.Expr | None = None) -> sp.Expr:
    """A sum that holds no unknown. A polynomial in the degree gives the moments k1, k2 and k3.

    Args:
        isolated: the share of the nodes that have degree 0, if it is known. A sum that is a
            polynomial from degree 1 on, such as that of k/max(k, 1), needs it.
    """
    scalar, array = scalar_and_array(builder, expr)
    inputs = {name: symbol for symbol, name in builder.inputs.items()}
    if "N_k" in inputs and builder.space(inputs["N_k"]) == over:
        degree, share, more = inputs["k"], array / inputs["N_k"], sp.Dummy(nonnegative=True)
        # A degree of at least 1 decides each max and min that guards against degree 0.
        linked = (
            share.xreplace({degree: more + 1}).xreplace({more: degree - 1})
            if share.has(sp.Max, sp.Min)
            else share
        )
        if not share.has(inputs["N_k"]) and linked.is_polynomial(degree):
            powers, rest = (
                terms_of(linked, [degree]).items(),
                evaluated(share, {degree: 0}) - linked.xreplace({degree: 0}),
            )
            if (rest == 0 or isolated is not None) and not any(builder.space(c) for _, c in powers):
                moments = (c * _moment(builder, inputs, power) for (power,), c in powers)
                return scalar * factored_brackets(
                    sp.Add(*moments, rest * (isolated or 0) * builder.quantity("N"))
                )
    sign, array = tidy(array).as_coeff_Mul()
    return sign * scalar * builder.sum(array, over)


def _moment(builder: Builder, inputs: Mapping[str, sp.Symbol], power: int) -> sp.Expr:
    """The sum of a power of the degree over all nodes."""
    if power > len(_MOMENTS):
        return builder.sum(inputs["N_k"] * inputs["k"] ** power, builder.variables[inputs["k"]].space)
    return builder.quantity("N") * (builder.quantity(_MOMENTS[power - 1]) if power else 1)


def expectation(weight: sp.Expr, chances: Mapping[sp.Symbol, Lead], degree: sp.Expr) -> Lead:
    """The mean of a function of the shares of `degree` independent neighbours.

    At most one neighbour takes a share whose chance vanishes with the seed.
    """
    common = {share: chance.coefficient for share, chance in chances.items() if chance.order <= 0}
    none = {share: sp.S.Zero for share in chances if share not in common}
    terms = [plain(_mean(weight, none, common, degree))]
    for share in none if terms == [NOTHING] else ():
        one = plain(degree * _mean(weight, {**none, share: sp.S.One}, common, degree - 1))
        terms.append(multiplied([chances[share], one]))
    return added(terms)


def _mean(
    weight: sp.Expr, fixed: Mapping[sp.Symbol, sp.Expr], chances: Mapping[sp.Symbol, sp.Expr], degree: sp.Expr
) -> sp.Expr:
    """The mean of a weight with some shares fixed, when the others are multinomial."""
    weight = evaluated(weight, fixed)
    if len(chances) == 1:
        return evaluated(weight, dict.fromkeys(chances, degree))
    shares = [share for share in chances if weight.has(share)]
    if not shares:
        return weight
    if not weight.is_polynomial(*shares):
        raise NoClosedFormError("a rate that is not polynomial counts neighbours whose states are mixed")
    terms = terms_of(weight, shares).items()
    return sp.Add(*(c * _power_mean(powers, [chances[x] for x in shares], degree) for powers, c in terms))


def _power_mean(powers: Sequence[int], chances: Sequence[sp.Expr], degree: sp.Expr) -> sp.Expr:
    """The mean of a product of powers of multinomial shares, by their factorial moments."""
    charge(20)
    if not powers:
        return sp.S.One
    return sp.Add(
        *(
            stirling(powers[0], picks)
            * sp.Mul(*((degree - i) * chances[0] for i in range(picks)))
            * _power_mean(powers[1:], chances[1:], degree - picks)
            for picks in range(powers[0] + 1)
        )
    )

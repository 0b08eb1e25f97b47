"""A rate on one neighbourhood."""

from collections.abc import Mapping

import sympy as sp


def evaluated(rate: sp.Expr, values: Mapping[sp.Symbol, sp.Expr | int]) -> sp.Expr:
    """A rate with some counts put in, where x/0 is ∞ and log 0 is −∞.

    Put the counts in before the degree: then k[X]/k is 0 at a node without neighbours.
    """
    if not rate.args:
        return sp.S.One * values.get(rate, rate)
    arguments = [evaluated(argument, values) for argument in rate.args]
    if rate.is_Pow and arguments[0] == 0 and rate.exp.could_extract_minus_sign():
        return sp.oo
    return sp.nan if sp.nan in arguments else rate.func(*arguments).xreplace({sp.zoo: -sp.oo})

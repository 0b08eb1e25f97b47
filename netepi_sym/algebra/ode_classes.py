"""Recognising one first-order equation dy/dx = slope as separable, linear or of Bernoulli's type."""

import itertools
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.antiderivatives import is_short
from netepi_sym.algebra.polynomials import coefficients_of, factored


def separated(slope: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """f(x) and g(y) with slope = f·g, if there are such factors. Constants go with g."""
    own, pace = factored(slope).as_independent(x, as_Add=False)
    return None if pace.has(y) else (pace, own)


@dataclass(frozen=True)
class Linear:
    """The equation dw/dx = gain·w + source that w = (y − origin)^power obeys."""

    origin: sp.Expr
    power: sp.Expr
    gain: sp.Expr
    source: sp.Expr


def linearised(slope: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> Linear | None:
    """Bernoulli's substitution, for a slope p(x)·z + q(x)·z^m in z = y − origin.

    The origin is 0 or a constant solution, which also covers a Riccati equation that has one.
    """
    if not is_short(slope := factored(slope)):
        return None
    # A constant solution shows as a factor of the slope that is linear in y and free of x.
    lines = (f for f in sp.Mul.make_args(slope) if f.is_Add and f.is_polynomial(y) and not f.has(x))
    roots = [-line[1] / line[0] for line in (coefficients_of(f, y) for f in lines) if len(line) == 2]
    for origin in (sp.S.Zero, *roots):
        terms = _by_power(slope.xreplace({y: y + origin}), y)
        gain = terms.pop(sp.S.One, sp.S.Zero)
        if len(terms) == 1 and not any(part.has(y) for part in (gain, *terms.values())):
            ((exponent, source),) = terms.items()
            if not exponent.has(x, y):
                power = 1 - exponent
                return Linear(origin, power, factored(power * gain), factored(power * source))
    return None


def _by_power(expr: sp.Expr, y: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each power of a positive y. One still holds y if the expression is no such sum."""
    positive = sp.Dummy(positive=True)
    above, below = sp.fraction(factored(expr).xreplace({y: positive}))
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(above, power_exp=False, log=False)):
        powers = (term / below).as_powers_dict()
        exponent = sp.S(powers.pop(positive, 0))
        coefficient = sp.Mul(*itertools.starmap(sp.Pow, powers.items())).xreplace({positive: y})
        found[exponent] = found.get(exponent, 0) + coefficient
    return {exponent: value for exponent, value in found.items() if factored(value) != 0}

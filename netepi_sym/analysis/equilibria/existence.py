"""The parameter values at which a root of a quadratic is an equilibrium: real, and with no negative count."""

from collections.abc import Collection, Sequence

import sympy as sp

from netepi_sym.algebra.polynomials import coefficients_of, factored, most_terms
from netepi_sym.algebra.signs import Region, balanced

_MOST_TERMS = 20
"""Beyond this many terms in the quadratic or in a count, conditions without a square root fill pages."""

Quadratic = Sequence[sp.Expr]
"""The coefficients a, b and c of a·x² + b·x + c."""


def is_short(quadratic: Quadratic, counts: Collection[sp.Expr]) -> bool:
    """Whether `root_conditions` would be of a useful length."""
    return max(sum(map(most_terms, quadratic)), *map(most_terms, counts)) <= _MOST_TERMS


def plain_conditions(quadratic: Quadratic, counts: Collection[sp.Expr]) -> tuple[sp.Basic, ...]:
    """That the root is real and the counts at it positive, as it stands.

    Square roots are of absolute values, so that each relation can be evaluated where the first one fails.
    """
    a, b, c = quadratic
    roots = (x for x in sp.Tuple(*counts).atoms(sp.Pow) if x.exp == sp.S.Half)
    real = {x: sp.Pow(sp.Abs(x.base, evaluate=False), x.exp, evaluate=False) for x in roots}
    signs = (sp.Gt(count.xreplace(real), 0, evaluate=False) for count in counts)
    return (sp.Ge(b**2, 4 * a * c, evaluate=False), *signs)


def root_conditions(
    region: Region, quadratic: Quadratic, root: sp.Symbol, side: sp.Expr, counts: Collection[sp.Expr]
) -> tuple[sp.Basic, ...]:
    """When a root x is real and makes some rational functions of x positive, with no square root.

    The root is (−b ± √(b² − 4ac))/(2a), with the sign of `side`. At a root, a polynomial equals its
    remainder u + v·x. The sum and the product of that at the two roots are rational (Vieta), and with
    the knowledge of which of the two is the larger, they fix its sign.
    """
    a, b, c = quadratic

    def sign(*factors: sp.Expr) -> sp.Expr:
        return region.doubtful(sp.Mul(*(region.doubtful(factored(factor)) for factor in factors)))

    bounds = region.conditions(map(factored, counts))
    if sp.false in bounds:
        return bounds
    required: list[sp.Expr] = []
    choices: list[sp.Basic] = []
    surely_real = False
    for polynomial in (root, *(bound.gts - bound.lts for bound in bounds)):
        u, v = _remainder(polynomial, quadratic, root)
        if v == 0:
            required.append(sign(u))
            continue
        total, product = sign(2 * a * u - b * v, a), sign(a * u**2 - b * u * v + c * v**2, a)
        larger = sign(side, v, a)
        # Two values of opposite signs cannot be complex conjugates.
        surely_real |= product == -1
        if larger == -1 or product == 1:
            required += [total, product]
        elif product == -1:
            required.append(larger)
        elif larger == 1:
            choices.append(_positive(total) | _positive(-product))
        else:
            both = _positive(total) & (_positive(product) | _positive(larger))
            choices.append(both | (_positive(-product) & _positive(larger)))
    real = sp.true if surely_real else _positive(sign(b**2 - 4 * a * c), sp.Ge)
    found = dict.fromkeys([real, *region.conditions(required), *choices])
    return (sp.false,) if sp.false in found else tuple(x for x in found if x != sp.true)


def _remainder(polynomial: sp.Expr, quadratic: Quadratic, root: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """u and v of the remainder u + v·x, by Horner's rule."""
    a, b, c = quadratic
    u = v = sp.S.Zero
    for coefficient in coefficients_of(polynomial, root):
        u, v = factored(coefficient - v * c / a), factored(u - v * b / a)
    return u, v


def _positive(expr: sp.Expr, relation: type[sp.Rel] = sp.Gt) -> sp.Basic:
    return relation(expr, 0) if expr.is_number else balanced(expr, relation)

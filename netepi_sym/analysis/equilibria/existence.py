"""The parameter values at which a formula is an equilibrium: real, and with no negative count.

Conditions are derived where that is possible, and otherwise tried at many random values.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import sympy as sp

from netepi_sym.algebra.polynomials import coefficients_of, factored, most_terms
from netepi_sym.algebra.signs import Region, at, balanced
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula
from netepi_sym.equations import Equations

_MOST_TERMS = 20
"""Beyond this many terms in the quadratic or in a count, conditions without a square root fill pages."""

Quadratic = Sequence[sp.Expr]
"""The coefficients a, b and c of a·x² + b·x + c."""


def _as_it_stands(quadratic: Quadratic, counts: Collection[sp.Expr]) -> tuple[sp.Basic, ...]:
    """That a root is real and the counts at it positive.

    Square roots are of absolute values, so that each relation can be evaluated where the first one fails.
    """
    a, b, c = quadratic
    roots = (x for x in sp.Tuple(*counts).atoms(sp.Pow) if x.exp == sp.S.Half)
    real = {x: sp.Pow(sp.Abs(x.base, evaluate=False), x.exp, evaluate=False) for x in roots}
    signs = (sp.Gt(count.xreplace(real), 0, evaluate=False) for count in counts if count != 0)
    return (sp.Ge(b**2, 4 * a * c, evaluate=False), *signs)


def root_conditions(
    item: EquilibriumFormula, side: sp.Expr, counts: Collection[sp.Expr]
) -> tuple[sp.Basic, ...]:
    """When a root x of the reduced quadratic is real and makes some rational functions of x positive.

    The root is (−b ± √(b² − 4ac))/(2a), with the sign of `side`. At a root, a polynomial equals its
    remainder u + v·x. The sum and the product of that at the two roots are rational (Vieta), and with
    the knowledge of which of the two is the larger, they fix its sign. So no square root is needed.
    """
    assert item.polynomial is not None
    (root, quadratic), region = item.polynomial, Region.of(item.record)
    if max(sum(map(most_terms, quadratic)), *map(most_terms, counts)) > _MOST_TERMS:
        return _as_it_stands(quadratic, item.state.values())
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
        u = v = sp.S.Zero
        for coefficient in coefficients_of(polynomial, root):  # Horner's rule
            u, v = factored(coefficient - v * c / a), factored(u - v * b / a)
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


def _positive(expr: sp.Expr, relation: type[sp.Rel] = sp.Gt) -> sp.Basic:
    return relation(expr, 0) if expr.is_number else balanced(expr, relation)


def _sample(equations: Equations) -> dict[sp.Expr, np.ndarray]:
    """Random values, also about the size of each very large or small number in the rules, and its inverse."""
    numbers = {abs(x) for rule in equations.process.transitions for x in rule.rate.atoms(sp.Number)}
    extreme = [float(x) for x in numbers if x != 0 and not 0.1 <= x <= 10]
    sizes = sorted({1.0, *extreme, *(1 / x for x in extreme)})
    symbols = [*equations.parameters(), *equations.inputs, *equations.fractions.values()]
    return Region.of(equations).sample(symbols, sizes)


def is_seen(item: EquilibriumFormula) -> bool:
    """Whether the conditions for an isolated closed form hold at any of many random parameter values."""
    if item.free or item.equations or not item.exists_when:
        return True
    if item.polynomial and sp.Tuple(*item.exists_when).has(sp.Abs):
        root = item.polynomial[0]
        return bool(feasible(item, {root: item.state[root]}).any())
    return bool(at(sp.And(*item.exists_when), _sample(item.record)).any())


def feasible(item: EquilibriumFormula, chosen: Mapping[sp.Symbol, sp.Expr]) -> np.ndarray:
    """At which of many random parameter values the counts are real and positive.

    `chosen` gives some symbols a formula instead, each after those that it uses.
    """
    values = _sample(item.record)
    for symbol, value in chosen.items():
        values[symbol] = at(value, values)
    state = [x for y, x in (item.steps or item.state).items() if x != 0 and y not in chosen]
    counts = np.array(np.broadcast_arrays(*(at(x, values) for x in state), *(values[y] for y in chosen)))
    sizes = np.abs(counts[: len(state)]).max(axis=0)
    return np.all(counts > 0, axis=0) & np.all(counts[: len(state)] > 1e-7 * sizes, axis=0)


def existence(item: EquilibriumFormula) -> Region:
    """The parameter values at which an equilibrium exists, or a region that holds them."""
    region = Region.of(item.record)
    for relation in item.exists_when or ():
        region = region.given(relation.gts - relation.lts) if isinstance(relation, sp.Rel) else region
    return region

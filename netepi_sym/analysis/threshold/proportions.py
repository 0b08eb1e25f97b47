"""The threshold of a first-order system that is homogeneous but not linear.

At the threshold the seed's counts stand still in fixed proportions. Eliminating those leaves one
polynomial in the parameters. Each step has several factors, for proportions that no seed takes; the
right one is that which vanishes at a threshold found numerically.
"""

import functools
from collections.abc import Mapping

import sympy as sp

from netepi_sym.analysis.conservation_laws import kept_identities
from netepi_sym.analysis.threshold.crossing import crossing
from netepi_sym.analysis.threshold.first_order import FirstOrder
from netepi_sym.analysis.threshold.orders import NoFormulaError
from netepi_sym.analysis.threshold.seed import Seed, on_lattice
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.equations.symbol_values import typical
from netepi_sym.errors import NetepiError
from netepi_sym.networks import Network

Point = dict[sp.Symbol, float]
_MOST_COUNTS, _MOST_TERMS = 30, 400
_RATIOS = "the closure makes a seed's growth depend on its own proportions"


def critical_polynomial(invasion: Invasion, system: FirstOrder) -> tuple[sp.Expr, Point]:
    """The polynomial that is 0 at the threshold, and one point where it is."""
    if any(system.equations.space(y) for y in system.seeds) or len(system.rates) > _MOST_COUNTS:
        raise NoFormulaError(f"{_RATIOS}, and there are too many of those to eliminate")
    point = _critical_point(invasion, system)
    largest = max(
        (y for y in system.rates if set(system.equations.variables[y].states) & {*invasion.invaders}),
        key=point.__getitem__,
    )
    if any(point[y] > 1e5 * point[largest] for y in system.rates):
        raise NoFormulaError(f"{_RATIOS}, and on what it leaves behind")
    point |= {y: point[y] / point[largest] for y in system.rates}
    fixed = {y: sp.S.Zero for y in system.rates if point[y] < 1e-11} | {
        largest: sp.S.One,
        system.marker: sp.S.One,
    }
    counts = invasion.equations.rates.keys()
    laws = [law.left - law.right for law in kept_identities(invasion.equations)]
    forms = [
        law for law in laws if law.free_symbols & counts <= system.rates.keys() and law.has(*system.rates)
    ]
    forms = [sp.S(form.xreplace(fixed)) for form in (*forms, *(rate for y, rate in system.rates.items()))]
    forms = [form for form in forms if form != 0 and not form.has(sp.nan, sp.zoo)]
    if not all(form.is_rational_function() and form.free_symbols <= point.keys() for form in forms):
        raise NoFormulaError(f"{_RATIOS}, through functions that are not rational")
    return _eliminated(forms, [y for y in system.rates if y not in fixed], point), point


def _eliminated(forms: list[sp.Expr], unknowns: list[sp.Symbol], point: Point) -> sp.Expr:
    symbols = sorted({symbol for form in forms for symbol in form.free_symbols}, key=str)
    polynomials = [_vanishing(sp.Poly(sp.numer(sp.together(form)), *symbols), point) for form in forms]
    unknowns = [y for y in unknowns if y in symbols]
    while True:
        left = sorted({p for p in polynomials if p is not None}, key=lambda p: (len(p.terms()), str(p)))
        for polynomial in left:
            if not polynomial.free_symbols & {*unknowns}:
                return polynomial.as_expr()
        if len(left) < 2 or len(left[1].terms()) > _MOST_TERMS:
            raise NoFormulaError(f"{_RATIOS}, which could not be eliminated")
        options = [(p, y) for p in left for y in unknowns if p.degree(y) > 0]
        pivot, unknown = min(options, key=lambda x: (x[0].degree(x[1]), len(x[0].terms())))
        order = [unknown, *(symbol for symbol in symbols if symbol != unknown)]
        polynomials = [
            _vanishing(sp.Poly(pivot.reorder(*order).resultant(p.reorder(*order)).as_expr(), *symbols), point)
            if p.degree(unknown) > 0
            else p
            for p in left
            if p != pivot
        ]


def _vanishing(polynomial: sp.Poly, point: Mapping[sp.Symbol, float]) -> sp.Poly | None:
    """The factor that is 0 at a point; None if the polynomial says nothing."""

    def residual(factor: sp.Poly) -> float:
        values = [point[symbol] for symbol in factor.gens]
        terms = [
            functools.reduce(
                lambda x, pair: x * pair[0] ** pair[1], zip(values, powers, strict=True), float(c)
            )
            for powers, c in factor.terms()
        ]
        return abs(sum(terms)) / (sum(map(abs, terms)) or 1.0)

    if len(polynomial.terms()) > 4 * _MOST_TERMS:
        return None
    best = min((factor for factor, _ in polynomial.factor_list()[1]), key=residual, default=None)
    return best if best is not None and residual(best) < 1e-7 else None


def _critical_point(invasion: Invasion, system: FirstOrder) -> Point:
    """Plausible values, with the transmission rate at its threshold, and the proportions there."""
    equations, parameter = invasion.equations, invasion.transmission
    if parameter is None:
        raise NoFormulaError(f"{_RATIOS}, and contagion has no parameter")
    params = {symbol.name: float(x) for symbol, x in typical(equations.parameters(), 1).items()}
    try:
        seed = Seed(*_example(invasion), params)
        found = crossing(seed, parameter)
        if found.always is not None:
            raise NoFormulaError(f"{_RATIOS}, and at typical values there is no threshold")
        vector = seed.grow({parameter: found.value}).vector
    except NoFormulaError:
        raise
    except NetepiError:
        raise NoFormulaError(f"{_RATIOS}, which do not settle at typical values") from None
    values = {**seed.values, parameter: found.value}
    point = {sp.Symbol(name): float(x) for name, x in values.items() if isinstance(x, float | int)}
    return point | {y: float(vector[seed.population.parts[y]].sum()) for y in system.rates}


def _example(invasion: Invasion) -> tuple[Invasion, Network]:
    """A network that the equations take, with no special relation among its statistics."""
    if found := on_lattice(invasion):
        return found
    equations = invasion.equations
    used = {equations.inputs[x] for x in equations.reach(equations.rates.values()) & equations.inputs.keys()}
    clustering = ",phi=0.137" * ("phi" in used)
    return invasion, Network(f"regular:n=7,N=1000{clustering}" if used <= {"N", "n", "phi"} else "karate")

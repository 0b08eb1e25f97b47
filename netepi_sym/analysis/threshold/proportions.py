"""The threshold of a seed whose equations are homogeneous but not linear, as under a clustered closure.

At the threshold the seed's counts stand still in fixed proportions. Eliminating those leaves one
polynomial in the parameters. Each step has several factors, for proportions that no seed takes; the
right one is that which vanishes at a threshold found numerically.
"""

import math

import sympy as sp

from netepi_sym.algebra.budget import cached, charge
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import Polynomial, Ring, prime_factors
from netepi_sym.analysis.conservation_laws import kept_identities
from netepi_sym.analysis.threshold.critical_value import crossing, reproduction_number
from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.analysis.threshold.linearisation import FirstOrder, first_order
from netepi_sym.analysis.threshold.seed import Seed
from netepi_sym.errors import NetepiError

Point = dict[sp.Symbol, float]
_MOST_COUNTS, _MOST_TERMS = 30, 400
"""Resultants grow so fast that elimination is not tried on more counts, or on longer polynomials."""
_RATIOS = "the closure makes a seed's growth depend on its own proportions"


@cached
def critical_polynomial(invasion: Invasion, parameter: str | None) -> tuple[sp.Expr, Point]:
    """The polynomial that is 0 at the threshold, and one point where it is, found by varying a parameter.

    If that is the marker of new infections, it stays in the polynomial, whose root is then 1/R0.
    """
    system = first_order(invasion)
    if any(map(system.equations.space, system.seeds)) or len(system.rates) > _MOST_COUNTS:
        raise NoClosedFormError(f"{_RATIOS}, and there are too many of those to eliminate")
    point = _critical_point(invasion, system, parameter)
    infected = (y for y in system.rates if {*system.equations.variables[y].states} & {*invasion.invaders})
    largest = max(infected, key=point.__getitem__)
    point |= {y: point[y] / point[largest] for y in system.rates}
    if any(point[y] > 1e5 for y in system.rates):
        raise NoClosedFormError(f"{_RATIOS}, and on what it leaves behind")
    fixed, forms = (
        {y: sp.S.Zero for y in system.rates if point[y] < 1e-11} | {largest: sp.S.One},
        [*system.rates.values()],
    )
    if (
        parameter != system.marker.name
    ):  # Conservation laws shorten the work, but hold only with the marker at 1.
        fixed[system.marker], others = sp.S.One, invasion.equations.rates.keys() - system.rates.keys()
        laws = (law.left - law.right for law in kept_identities(invasion.equations))
        forms += [law for law in laws if law.has(*system.rates) and not law.free_symbols & others]
    forms = [form for x in forms if (form := sp.S(x.xreplace(fixed))) != 0 and not form.has(sp.nan, sp.zoo)]
    unknowns = [y for y in system.rates if y not in fixed]
    if not {*(ring := Ring(forms, unknowns)).generators} <= point.keys():
        raise NoClosedFormError(f"{_RATIOS}, through functions that are not rational")
    values = [point[symbol] for symbol in ring.generators]
    return ring.expr(_eliminated([ring.fraction(form)[0] for form in forms], len(unknowns), values)), point


def _eliminated(zeros: list[Polynomial], unknowns: int, point: list[float]) -> Polynomial:
    """Take resultants until a polynomial lacks the first variables. Each is cut to its factor that is 0."""

    def residual(factor: Polynomial) -> float:
        terms = [
            float(c) * math.prod(x ** int(n) for x, n in zip(point, powers, strict=True))
            for powers, c in factor.terms()
        ]
        return abs(sum(terms)) / (sum(map(abs, terms)) or 1.0)

    while True:
        factors = (
            min(prime_factors(p), key=residual, default=None) for p in zeros if 0 < len(p) <= 4 * _MOST_TERMS
        )
        left = sorted(
            {str(p): p for p in factors if p and residual(p) < 1e-7}.values(), key=lambda p: (len(p), str(p))
        )
        if done := [p for p in left if not any(p.degrees()[:unknowns])]:
            return done[0]
        if len(left) < 2 or len(left[1]) > _MOST_TERMS:
            raise NoClosedFormError(f"{_RATIOS}, which could not be eliminated")
        options = ((p, index) for p in left for index in range(unknowns) if p.degrees()[index])
        pivot, index = min(options, key=lambda x: (x[0].degrees()[x[1]], len(x[0])))
        charge(sum(len(pivot) * len(p) * int(pivot.degrees()[index] * p.degrees()[index]) ** 2 for p in left))
        zeros = [pivot.resultant(p, index) if p.degrees()[index] else p for p in left if p != pivot]


def _critical_point(invasion: Invasion, system: FirstOrder, parameter: str | None) -> Point:
    """Plausible values, with one parameter at its threshold, and the proportions there."""
    if parameter is None:
        raise NoClosedFormError(f"{_RATIOS}, and contagion has no parameter")
    try:
        seed = Seed(*invasion.example())
        value = (
            1 / (reproduction_number(seed) or math.nan)
            if parameter == seed.marker
            else crossing(seed, parameter).value
        )
        vector = seed.grow({parameter: value}).vector if 0 < value < math.inf else None
    except NetepiError:
        raise NoClosedFormError(f"{_RATIOS}, which do not settle at typical values") from None
    if vector is None:
        raise NoClosedFormError(f"{_RATIOS}, and at typical values there is no threshold")
    point = {
        sp.Symbol(name): float(x)
        for name, x in {**seed.values, parameter: value}.items()
        if isinstance(x, float | int)
    }
    return point | {y: float(vector[seed.population.parts[y]].sum()) for y in system.rates}

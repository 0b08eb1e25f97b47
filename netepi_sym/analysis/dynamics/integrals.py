"""First integrals: functions of the counts that stay constant, beyond the laws.

The search is not exhaustive, so finding none does not show that there is none.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from netepi_sym.algebra.antiderivatives import antiderivative, exponential, is_short, real_log
from netepi_sym.algebra.darboux import PolynomialField
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.ode_classes import linearised, separated
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.zero_testing import adds_to_zero
from netepi_sym.analysis.conservation_laws import with_laws
from netepi_sym.analysis.equilibria.restriction import on_laws, require_scalar
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.symbol_values import typical
from netepi_sym.rules import TIME

SEARCHED = "combinations of counts and of logarithms of Darboux polynomials, and integrating factors"
_MOST_UNKNOWNS = 6
"""The wider search tries every pair of unknowns, so it is kept to small systems."""

Rates = Mapping[sp.Symbol, sp.Expr]


def first_integrals(equations: Equations) -> list[sp.Expr]:
    """Independent first integrals of the simplest kind that has any. Each is checked against the equations.

    Combinations of counts and their logarithms come first. Failing those, the search takes in quadratic
    terms, other Darboux polynomials, and pairs of unknowns whose orbit obeys a solvable equation.
    """
    require_scalar(equations)
    if equations.step is not None:
        raise NoClosedFormError("they are sought only in continuous time")
    full, reduced = inline(equations).rates, on_laws(with_laws(equations))
    rates, counts = reduced.rates, {y: y if y in reduced.rates else reduced.definitions[y].expr for y in full}
    # An integral that holds without the laws is preferred, since it holds from any start.
    simple = [*_of_counts(full, {y: y for y in full}), *_of_counts(rates, counts)]
    found = _independent(simple, rates, counts)
    if found or len(rates) > _MOST_UNKNOWNS:
        return found
    return _independent([*_of_polynomials(rates, counts), *_of_orbits(rates)], rates, counts)


def _of_counts(rates: Rates, counts: Rates) -> list[sp.Expr]:
    """Integrals that are combinations of the unknowns and of the logarithms of counts."""
    return PolynomialField(rates).integrals(list(rates), {sp.log(y): value for y, value in counts.items()})


def _of_polynomials(rates: Rates, counts: Rates) -> list[sp.Expr]:
    """Integrals that may also hold quadratic terms, and the logarithms of Darboux polynomials."""
    field = PolynomialField(rates)
    products = [x * y for x, y in itertools.combinations_with_replacement(rates, 2)]
    logs = {sp.log(y): value for y, value in counts.items()}
    logs |= {sp.log(x + y): counts[x] + counts[y] for x, y in itertools.combinations(counts, 2)}
    logs |= {real_log(factor): factor for factor in field.factors()}
    return field.integrals([*rates, *products], logs)


def _of_orbits(rates: Rates) -> Iterator[sp.Expr]:
    """Integrals of dy/dx for each pair of unknowns in which that involves no other."""
    for x, y in itertools.permutations(rates, 2):
        if rates[x] == 0 or not (is_short(rates[x]) and is_short(rates[y])):
            continue
        slope = factored(rates[y] / rates[x])
        if slope == 0 or slope.has(TIME, *(rates.keys() - {x, y})):
            continue
        with contextlib.suppress(NoClosedFormError):
            if factors := separated(slope, x, y):
                yield antiderivative(1 / factors[1], y) - antiderivative(factors[0], x)
            elif linear := linearised(slope, x, y):
                factor = exponential(-antiderivative(linear.gain, x))
                yield factor * (y - linear.origin) ** linear.power - antiderivative(factor * linear.source, x)


def _independent(candidates: Sequence[sp.Expr], rates: Rates, counts: Rates) -> list[sp.Expr]:
    """Those that are conserved, and are no function of the laws and of earlier ones."""
    found, gradients = [], list[list[sp.Expr]]()
    point = typical(sp.Tuple(*rates, *counts.values(), *candidates).free_symbols, 1)
    for integral in dict.fromkeys(candidates):
        slopes = {y: derivative(integral.xreplace(counts), y) for y in rates}
        if adds_to_zero(term * rates[y] for y in rates for term in sp.Add.make_args(slopes[y])):
            # Independent functions have independent gradients at a typical point.
            gradient = sp.Matrix([[slope.xreplace(point).evalf(40) for slope in slopes.values()]])
            rows = sp.Matrix([*gradients, gradient / (max(map(abs, gradient), default=0) or 1)])
            if abs((rows * rows.H).evalf(40).det()) > 1e-30:
                found.append(integral)
                gradients.append(rows[-1, :])
    return found

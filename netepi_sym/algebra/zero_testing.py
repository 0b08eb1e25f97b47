"""Testing identities by evaluating formulas to 120 digits at arbitrary points.

Unlike arithmetic on polynomials, this respects roots, logarithms, min and max. Formulas that agree
to half of those digits at a few unrelated points are taken to be equal.
"""

from collections.abc import Callable, Iterable

import mpmath
import sympy as sp
from mpmath import mpf as Number

from netepi_sym.algebra.budget import charge
from netepi_sym.equations.symbol_values import typical

DRAWS = (1, 2, 3)
"""The points at which an identity is tried."""

# A context of our own leaves the user's precision alone, whatever other threads do.
PRECISE = mpmath.MPContext()
PRECISE.dps = 120
_LARGEST_ARGUMENT = 10**300
"""The exponential of a number past this one takes longer to compute than any budget allows."""


class Point:
    """The values of formulas at one point; nan where one is undefined.

    Args:
        given: the value of each symbol, or of any larger part that is not to be looked into, and
            None for the other parts.
    """

    def __init__(self, given: Callable[[sp.Expr], Number | float | None]) -> None:
        self._given, self._known = given, dict[sp.Expr, Number]()

    def __call__(self, expr: sp.Expr) -> Number:
        if expr not in self._known:
            charge(3)
            try:
                value = self._given(expr)
                self._known[expr] = self._computed(expr) if value is None else PRECISE.convert(value)
            except (ArithmeticError, TypeError, ValueError):
                self._known[expr] = PRECISE.nan
        return self._known[expr]

    def _computed(self, expr: sp.Expr) -> Number:
        if not isinstance(expr, sp.Expr):
            return PRECISE.nan
        parts = [*map(self, expr.args)]
        if expr.is_Add or expr.is_Mul:
            return PRECISE.fsum(parts) if expr.is_Add else PRECISE.fprod(parts)
        if parts and abs(parts[-1]) > _LARGEST_ARGUMENT:
            raise OverflowError
        if expr.is_Pow:
            return PRECISE.power(*parts)
        real, imaginary = (expr.func(*map(sp.S, parts)) if parts else expr).evalf(PRECISE.dps).as_real_imag()
        return PRECISE.mpc(real, imaginary) if imaginary else PRECISE.convert(real)


def cancel_out(values: list[Number]) -> bool:
    """Whether some numbers add up to 0 but for rounding."""
    return bool(abs(PRECISE.fsum(values)) <= 1e-60 * (1 + PRECISE.fsum(map(abs, values))) < PRECISE.inf)


def adds_to_zero(terms: Iterable[sp.Expr]) -> bool:
    """Whether some formulas add up to 0 at typical values of their symbols.

    An integral that was left as it is may take any value, as a constant of integration can.
    """
    whole = sp.Tuple(*terms)
    whole = whole.xreplace({x: sp.Symbol(f"#{i}") for i, x in enumerate(whole.atoms(sp.Integral))})
    points = (Point(typical(whole.free_symbols, draw).get) for draw in DRAWS)
    return all(cancel_out([*map(point, whole)]) for point in points)


def typical_value(expr: sp.Expr, draw: int = 0) -> float:
    """An expression at typical values of its symbols; nan where it is not a real number."""
    value = Point(typical(expr.free_symbols, draw).get)(expr)
    return float("nan") if value.imag else float(value.real)

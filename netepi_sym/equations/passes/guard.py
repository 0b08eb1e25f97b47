"""Expressions that stay finite in floating point where a count is 0."""

import functools
from dataclasses import replace

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.followed import followed
from netepi_sym.equations.functions import Max, Min, PerCount, Reciprocal
from netepi_sym.equations.passes.bound_motifs import bound_motifs
from netepi_sym.equations.passes.rewrite import rewrite
from netepi_sym.equations.record import Equations, Let
from netepi_sym.rules.symbols import Above, AtLeast, Same

_FLOOR = sp.Float("1e-100")
_HUGE = sp.Float("1e100")
"""Stands for infinity, so that its product with 0 is 0."""


def guard_divisions(equations: Equations) -> Equations:
    """Make 0/0 equal 0 wherever a denominator holds a count or a quantity of the network.

    Inside a function, a constant's x/0 must also stay huge, as in min(1, 1/k[I]) at k[I] = 0. The
    same goes for log 0, and for 0^p where p is negative.
    """
    definitions = {
        symbol: Let(made.expr * (1 - made.zero_if)) if isinstance(made, Let) and made.zero_if else made
        for symbol, made in equations.definitions.items()
    }
    equations = bound_motifs(replace(equations, definitions=definitions))
    guarded = _Guard(equations).guarded
    return rewrite(equations, lambda expr: guarded(expr, False))


class _Guard:
    """Rewrites expressions. `guarded` takes one, and whether it stands inside a function or a power."""

    def __init__(self, equations: Equations) -> None:
        self._variables, self._varying = equations.variables.keys(), equations.varying()
        self._equations, self._followed = equations, followed(equations).states
        self._is_count = Builder(equations).is_nonnegative
        self.guarded = functools.cache(self._guard)

    def _guard(self, part: sp.Expr, nested: bool) -> sp.Expr:
        inner = nested or not (
            part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer and part.exp > 0)
        )
        arguments = tuple(self.guarded(argument, inner) for argument in part.args)
        if isinstance(part, sp.log) and self._is_fixed(part.args[0]):
            zero = Same(arguments[0], 0)
            return sp.log(arguments[0] + zero) - _HUGE * zero
        if part.is_Pow and not part.exp.is_number and self._is_fixed(part.base):
            return self._power(part, *arguments)
        if not self._divides(part):
            return part if arguments == part.args else part.func(*arguments)
        (base, exponent), counts = arguments, self._is_count(part.base)
        if nested and self._is_fixed(part.base):
            if counts:
                return 1 / Max(base**-exponent, _FLOOR)
            return (base + Same(base, 0)) ** exponent + _HUGE * Same(base, 0)
        if counts and self._is_followed(part.base):  # accurate however small, so it takes no noise
            return Reciprocal(Max(base, 0)) ** -exponent
        return (PerCount if counts else Reciprocal)(base) ** -exponent

    def _is_fixed(self, expr: sp.Expr) -> bool:
        """Whether an expression depends on the network, and not on the solution."""
        return bool(expr.free_symbols & self._variables) and not expr.free_symbols & self._varying

    def _is_followed(self, count: sp.Expr) -> bool:
        """Whether a count is made only of unknowns that are followed through troughs."""
        equations = self._equations
        unknowns = equations.reach([count]) & equations.rates.keys() if self._followed else set()
        return bool(unknowns) and all(self._followed & set(equations.variables[y].states) for y in unknowns)

    def _divides(self, part: sp.Expr) -> bool:
        if not (part.is_Pow and part.exp.could_extract_minus_sign()):
            return False
        offset, rest = part.base.as_coeff_Add()
        never_zero = offset > 0 and (self._is_count(rest) or isinstance(rest, sp.exp))
        floored = isinstance(part.base, Max) and _FLOOR in part.base.args
        return bool(part.base.free_symbols & self._variables) and not (never_zero or floored)

    def _power(self, written: sp.Pow, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """A power whose exponent may have either sign, with its limits at a base of 0 and of infinity."""
        # Where a parameter may be what is 0, a plain power keeps its slope by that parameter.
        plain = written.base.free_symbols - self._variables and not self._divides(written)
        zero = 0 if plain else Same(base, 0)
        unbounded = any(map(self._divides, written.base.atoms(sp.Pow)))
        infinite = AtLeast(base, sp.sqrt(_HUGE)) if unbounded else 0
        rising, falling = Above(exponent, 0), Above(0, exponent)
        vanishes, diverges = zero * rising + infinite * falling, zero * falling + infinite * rising
        # The base becomes 1 at both ends. No sum may mix 1 with a huge number: compilers reorder sums.
        finite = Min(base, _HUGE ** (1 - infinite)) if unbounded else base
        return (finite + zero) ** exponent * (1 - vanishes) * _HUGE**diverges

"""The signs of formulas over a region of parameter values.

A polynomial whose coefficients are all positive is positive wherever its symbols are. So a region is
described by a change to coordinates that range over all positive numbers, and signs are read from
the coefficients in those. What cannot be proved in this way can be tried at random values.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from netepi_sym.algebra.budget import cached, charge
from netepi_sym.algebra.polynomials import Ring, opaque_parts, terms_of
from netepi_sym.algebra.simplify import neat
from netepi_sym.equations import Equations
from netepi_sym.equations.symbol_values import positive_coordinates

SAMPLES = 4000
"""The random points at which the sign of an expression is tried."""
_UFUNCS: dict[type, np.ufunc] = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power}
_UFUNCS |= {sp.Gt: np.greater, sp.Lt: np.less, sp.And: np.logical_and, sp.Or: np.logical_or}


@dataclass(frozen=True)
class Region:
    """A set of values of some symbols. With no `shifts`, it is that of all positive values.

    Attributes:
        shifts: substitutions, to be made in turn, that write the symbols in new ones of the same
            names which are only known to be positive. For x > 1 there is (x, 1 + x).
    """

    shifts: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @classmethod
    def of(cls, equations: Equations, degree: int = 1) -> "Region":
        """The values that the symbols of some equations can take, with a mean degree above `degree`."""
        return cls(positive_coordinates(equations, degree))

    def inside(self, expr: sp.Expr) -> sp.Expr:
        """An expression in the positive symbols."""
        for symbol, value in self.shifts:
            expr = expr.xreplace({symbol: value})
        return expr

    def sign(self, expr: sp.Expr) -> int | None:
        """1 or −1 if the form of an expression shows that it always has that sign; 0 if it is 0."""
        if expr.is_Mul:
            signs = [self.sign(factor) for factor in expr.args]
            return None if None in signs else math.prod(sign or 0 for sign in signs)
        if expr.is_Pow and expr.exp.is_Rational:
            return self.sign(expr.base) if expr.exp.is_odd else 1
        return _sign(self.inside(expr))

    def given(self, positive: sp.Expr) -> "Region":
        """The part where a formula is positive, if that bounds one symbol; otherwise the whole."""
        above, below = self.inside(positive).as_numer_denom()
        if _sign(below) != 1:
            return self
        for side, symbol in itertools.product((1, -1), sorted(above.free_symbols, key=str)):
            line = terms_of(above, [symbol])
            if line.keys() == {(0,), (1,)} and not sp.Tuple(*line.values()).has(symbol):
                slope, rest = line[1,], line[0,]
                if _sign(slope) == side and _sign(rest) == -side:
                    # The symbol lies above the line's root, or else between 0 and that root.
                    value = symbol - rest / slope if side == 1 else -rest / slope / (1 + symbol)
                    return Region((*self.shifts, (symbol, value)))
        return self

    def doubtful(self, expr: sp.Expr) -> sp.Expr:
        """A formula with the same sign, made of the factors whose signs are not known."""
        kept = sp.S.One
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            sign = self.sign(factor)
            kept *= (base if power.is_Integer else factor) if sign is None else sign
        return kept

    def conditions(self, positives: Iterable[sp.Expr]) -> tuple[sp.Basic, ...]:
        """Relations under which some factored formulas are all positive; (False,) if they never are."""
        region, found = self, list[sp.Expr]()
        waiting = sorted(
            map(self.doubtful, positives), key=lambda x: (sp.count_ops(x), sp.default_sort_key(x))
        )
        for expr in waiting:
            for earlier in found:
                known = {earlier: 1, -earlier: -1}
                expr = sp.Mul(*(known.get(factor, factor) for factor in sp.Mul.make_args(expr)))
            if (expr := region.doubtful(expr)).is_number:
                if expr <= 0:
                    return (sp.false,)
                continue
            found.append(expr)
            region = region.given(expr)
        # A later condition may imply an earlier one.
        for expr in found[:-1]:
            if functools.reduce(Region.given, [x for x in found if x != expr], self).sign(expr) == 1:
                found.remove(expr)
        return tuple(map(balanced, found))

    def sample(
        self, symbols: Iterable[sp.Symbol], sizes: Sequence[float] = (1.0,)
    ) -> dict[sp.Expr, np.ndarray]:
        """Repeatable random values in the region, even in their logarithms.

        A free symbol spans six decades about one of `sizes`, and a bounded one three from its bound.
        """
        symbols = sorted(set(symbols), key=str)
        inner = sorted(set().union(*(self.inside(symbol).free_symbols for symbol in symbols)), key=str)
        random, shifted = np.random.default_rng(0), dict(self.shifts)
        draws = {x: 10 ** random.uniform(*((-1, 2) if x in shifted else (-3, 3)), SAMPLES) for x in inner}
        draws |= {x: draws[x] * random.choice(sizes, SAMPLES) for x in inner if x not in shifted}
        return {symbol: at(self.inside(symbol), draws) for symbol in symbols}


@cached
def _sign(expr: sp.Expr) -> int | None:
    """The sign for all positive values of the symbols, if the coefficients show it."""
    if expr.is_number:
        return int(sp.sign(expr)) if expr.is_comparable else None
    if not all(part.is_Pow or isinstance(part, sp.exp) or part.is_positive for part in opaque_parts(expr)):
        return None
    signs = [{1 if number > 0 else -1 for number in side.coeffs()} for side in Ring([expr]).fraction(expr)]
    return math.prod(map(sum, signs)) if max(map(len, signs)) == 1 else None


def at(expr: sp.Basic, values: Mapping[sp.Expr, np.ndarray]) -> np.ndarray:
    """A formula or a condition at arrays of values. A formula is nan where it is not real."""
    if expr.is_Symbol:
        return values[expr]
    if expr.is_number:
        return np.array(float(expr) if expr.is_Rational or expr.is_real else np.nan)
    if not expr.args:
        return np.array(bool(expr))
    charge(len(expr.args))
    parts = [at(argument, values) for argument in expr.args]
    with np.errstate(all="ignore"):
        if expr.func in _UFUNCS:
            return functools.reduce(_UFUNCS[expr.func], parts)
        names = sp.symbols(f"x:{len(parts)}")
        return sp.lambdify(names, expr.func(*names), "numpy")(*parts)


def balanced(expr: sp.Expr, relation: type[sp.Rel] = sp.Gt) -> sp.Basic:
    """expr > 0, or another relation to 0, with the terms that are taken away moved to the right."""
    terms = sp.Add.make_args(neat(expr).as_content_primitive()[1])
    losses = [-term for term in terms if term.could_extract_minus_sign()]
    if len(losses) == len(terms):
        return {sp.Gt: sp.Lt, sp.Ge: sp.Le}.get(relation, relation)(sp.Add(*losses), 0, evaluate=False)
    gains = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return relation(neat(gains), neat(sp.Add(*losses)), evaluate=False)

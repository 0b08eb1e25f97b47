"""A rate on one neighbourhood, where 0/0 is 0.

A quotient x/0 is infinite, as in min(1, 1/k[I]), and a product is 0 wherever one of its factors is,
even if another is infinite. Algebra cancels k against k, so whatever multiplies rates must keep this.
"""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from netepi_sym.rules.atoms import Atoms, is_local
from netepi_sym.rules.symbols import DEGREE, MEAN_DEGREE, Above, Same


class ZeroOrProduct(sp.Function):
    """a·b, which is 0 where either is 0, whatever the other is."""

    nargs = 2

    @staticmethod
    def _imp_(first: ArrayLike, second: ArrayLike) -> np.ndarray:
        return np.where(np.equal(first, 0) | np.equal(second, 0), 0.0, np.multiply(first, second))


def evaluated(rate: sp.Expr, values: Mapping[sp.Symbol, sp.Expr | int]) -> sp.Expr:
    """A rate with some counts put in, where x/0 is ∞, log 0 is −∞ and 0·∞ is 0."""
    if not rate.args:
        return sp.S.One * values.get(rate, rate)
    arguments = [evaluated(argument, values) for argument in rate.args]
    if rate.is_Mul and 0 in arguments:
        return sp.S.Zero
    if rate.is_Pow and arguments[0] == 0 and rate.exp.could_extract_minus_sign():
        return sp.oo
    return sp.nan if sp.nan in arguments else rate.func(*arguments).xreplace({sp.zoo: -sp.oo})


@functools.lru_cache(maxsize=1024)
def evaluator(expr: sp.Expr) -> Callable[[Mapping[str, object]], np.ndarray]:
    """An expression as a NumPy function of values by name. No user's name reaches the code."""
    symbols = sorted(expr.free_symbols, key=str)
    plain = [sp.Symbol(f"x{index}") for index in range(len(symbols))]
    function = sp.lambdify(plain, expr.xreplace(dict(zip(symbols, plain, strict=True))), "numpy")
    return lambda values: function(*(values[symbol.name] for symbol in symbols))


def product(factors: Sequence[sp.Expr], atoms: Atoms) -> sp.Expr:
    """A product that stays 0 where a factor that cancels is 0: k[I]/k[I] is (k[I] > 0), and not 1."""
    exponents: dict[sp.Expr, list[sp.Expr]] = {}
    for factor in factors:
        for base, exponent in (part.as_base_exp() for part in sp.Mul.make_args(factor)):
            if is_local(base, atoms):
                exponents.setdefault(base, []).append(exponent)
    result = sp.Mul(*factors)
    # A count among the factors is 0 at degree 0 already.
    counted = any(x.is_Symbol and x != DEGREE and is_local(x, atoms) for x in sp.Mul.make_args(result))
    for base, powers in exponents.items():
        divides = [power.could_extract_minus_sign() for power in powers]
        cancels = any(divides) and not all(divides) and sp.Add(*powers).is_nonpositive
        if cancels and not (base == DEGREE and counted):
            result *= _nonzero(base, atoms)
    return result


def with_zero_products(rate: sp.Expr, atoms: Atoms) -> sp.Expr:
    """A rate for floating point, in which 0·∞ is NaN: each product that may meet it is a ZeroOrProduct."""

    def rewritten(*factors: sp.Expr) -> sp.Expr:
        unbounded = [factor for factor in factors if may_be_infinite(factor, atoms)]
        bounded = sp.Mul(*(factor for factor in factors if factor not in unbounded))
        return functools.reduce(ZeroOrProduct, unbounded if bounded == 1 else [bounded, *unbounded])

    return rate.replace(sp.Mul, rewritten)


def may_be_infinite(expr: sp.Expr, atoms: Atoms) -> bool:
    """Whether a rate divides by, or takes the logarithm of, anything that a lack of neighbours changes."""
    powers = (power.base for power in expr.atoms(sp.Pow) if not power.exp.is_positive)
    return any(is_local(part, atoms) or part.has(MEAN_DEGREE) for part in [*powers, *expr.atoms(sp.log)])


def _nonzero(expr: sp.Expr, atoms: Atoms) -> sp.Expr:
    """1 where a function of the neighbourhood is not 0, and otherwise 0."""
    signed = expr.xreplace({x: sp.Dummy(nonnegative=True) for x in expr.free_symbols if is_local(x, atoms)})
    if signed.is_positive:
        return sp.S.One
    return Above(expr, 0) if signed.is_nonnegative else 1 - Same(expr, 0)

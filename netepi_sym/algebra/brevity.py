"""Writing long formulas briefly, in time that their length bounds."""

import functools

import sympy as sp

from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.simplify import is_small, length, tidy


def coefficients_of(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The coefficients of a polynomial in one symbol, the highest power first."""
    by_power: dict[int, list[sp.Expr]] = {}
    for term in sp.Add.make_args(sp.expand(expr, power_base=False, power_exp=False, log=False)):
        coefficient, power = term.as_independent(symbol, as_Add=False)
        by_power.setdefault(0 if power in (0, 1) else int(power.as_base_exp()[1]), []).append(coefficient)
    return [sp.Add(*by_power.get(power, [])) for power in range(max(by_power), -1, -1)]


@functools.lru_cache(maxsize=4096)
def neat(expr: sp.Expr) -> sp.Expr:
    """A formula factored, with each long bracket collected by one symbol."""
    if is_small(product := factored(expr), 28):
        return tidy(product)
    parts = (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    return sp.Mul(*(_collected(base) ** power for base, power in parts))


def _collected(total: sp.Expr) -> sp.Expr:
    if not total.is_Add or len(total.args) > 80:
        return total
    forms = [total]
    for symbol in sorted(total.free_symbols, key=str):
        if total.is_polynomial(symbol):
            coefficients = reversed(coefficients_of(total, symbol))
            forms.append(sp.Add(*(factored(c) * symbol**power for power, c in enumerate(coefficients))))
    return min(forms, key=length)


def split_discriminant(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The factors in b² − 4ac = outside²·inside, with no square left inside. `outside` may be negative."""
    outside = inside = sp.S.One
    for factor in sp.Mul.make_args(factored(b**2 - 4 * a * c)):
        base, power = factor.as_base_exp()
        half = sp.sqrt(abs(base)).as_coeff_Mul()[0] if base.is_Integer else base ** (power // 2)
        outside, inside = outside * half, inside * factor / half**2
    return outside, inside


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[sp.Expr]:
    """The roots (−b ∓ outside·√inside)/(2a) of a·x² + b·x + c."""
    outside, inside = split_discriminant(a, b, c)
    return [
        sp.factor_terms(neat(-b) + sign * outside * sp.sqrt(neat(inside))) * (1 / a / 2) for sign in (-1, 1)
    ]

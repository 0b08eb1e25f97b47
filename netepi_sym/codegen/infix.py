"""Expressions as infix source text. Each target language says how it spells the rest."""

import functools

import sympy as sp

from netepi_sym.equations import Equations
from netepi_sym.rules.symbols import Above, AtLeast, Same

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Infix:
    """Prints sums, products and numbers, with constants first and arrays last."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def symbol(self, symbol: sp.Symbol) -> str:
        """How to read a symbol's value."""
        raise NotImplementedError

    def call(self, name: str, expr: sp.Expr) -> str:
        """A function, by the name of its SymPy class, as text that needs no brackets.

        The names: exp, log, sqrt, sin, cos, tanh, Magnitude, Min, Max, AtLeast, Reciprocal,
        PerCount and Multinomial.
        """
        raise NotImplementedError

    def power(self, expr: sp.Pow) -> str:
        """A power whose exponent is not negative."""
        return f"{self.operand(expr.base, _ATOM)} ** {self.operand(expr.exp, _ATOM)}"

    def number(self, number: sp.Expr) -> str:
        """A number that is not negative."""
        return str(number) if number.is_Integer and number < 2**31 else repr(float(number))

    def __call__(self, expr: sp.Expr) -> str:
        return self._print(expr)[0]

    def operand(self, expr: sp.Expr, binding: int = _POWER) -> str:
        """An expression, in brackets unless it binds at least this tightly."""
        text, strength = self._print(expr)
        return text if strength >= binding else f"({text})"

    def _print(self, expr: sp.Expr) -> tuple[str, int]:
        if expr.is_Symbol:
            return self.symbol(expr), _ATOM
        if expr.is_Add:
            first, *rest = sorted(expr.args, key=_is_negative)
            signed = (
                f" - {self.operand(-x, _PRODUCT)}" if _is_negative(x) else f" + {self.operand(x, _PRODUCT)}"
                for x in rest
            )
            return self(first) + "".join(signed), _SUM
        if _is_negative(expr):
            return f"-{self.operand(-expr, _PRODUCT)}", _SUM
        if expr.is_Atom:
            return self.number(expr), _ATOM
        if expr.is_Mul or _is_divisor(expr):
            factors = sorted(sp.Mul.make_args(expr), key=self._place)
            above = " * ".join(self.operand(x) for x in factors if not _is_divisor(x)) or "1.0"
            return above + "".join(f" / {self.operand(1 / x)}" for x in factors if _is_divisor(x)), _PRODUCT
        if expr.is_Pow:
            return (self.call("sqrt", expr), _ATOM) if expr.exp == sp.S.Half else (self.power(expr), _POWER)
        return self._function(expr)

    def _place(self, factor: sp.Expr) -> tuple[bool, bool]:
        return self.equations.space(factor) is not None, bool(factor.free_symbols & self._moving)

    @functools.cached_property
    def _moving(self) -> set[sp.Symbol]:
        """What varies, and the temporaries of lowering, which have no definition in the record."""
        equations = self.equations
        return equations.varying() | (
            equations.variables.keys() - equations.definitions.keys() - equations.inputs.keys()
        )

    def _function(self, expr: sp.Expr) -> tuple[str, int]:
        if isinstance(expr, Above):
            return self._print(1 - AtLeast(*expr.args[::-1]))[0].join("()"), _ATOM
        if isinstance(expr, Same):
            return self._print(AtLeast(*expr.args) * AtLeast(*expr.args[::-1]))[0].join("()"), _ATOM
        if isinstance(expr, sp.Heaviside):
            return self._print(AtLeast(expr.args[0], 0))
        return self.call(type(expr).__name__, expr), _ATOM


def _is_negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0] < 0)


def _is_divisor(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_number and expr.exp < 0)

"""Expressions as infix source text, and the positions of arrays within a vector.

This is what all target languages share. Each says in a subclass how it spells the rest.
"""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import ClassVar

import sympy as sp

from netepi_sym.equations import Equations, Space
from netepi_sym.printing.identifiers import Names
from netepi_sym.rules.symbols import by_at_least

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def called(statements: Iterable[str]) -> set[str]:
    """The functions that some source text calls. A file carries only the helpers that are among them."""
    return set(re.findall(r"\b\w+(?=\()", " ".join(statements)))


class Infix:
    """Prints expressions, with the constant factors of a product first and the arrays last.

    Attributes:
        names: the identifier of each symbol. None of them is `reserved`.
        sizes: the identifier of the length of each space that has been asked for.
    """

    functions: ClassVar[Mapping[str, str]] = {"magnitude": "abs"}
    """The language's own names for functions.

    Any other is named as its SymPy class is, in lower case: exp, log, sqrt, sin, cos, tanh, magnitude,
    min, max, at_least, reciprocal, per_count and multinomial.
    """
    variadic: ClassVar[bool] = False
    """Whether the language's min and max take more than two arguments."""

    def __init__(self, equations: Equations, reserved: Iterable[str] = ()) -> None:
        self.equations, self.names = equations, Names(equations, reserved)
        self.sizes: dict[Space, str] = {}

    def symbol(self, symbol: sp.Symbol) -> str:
        """How to read a symbol's value."""
        return self.names[symbol]

    def number(self, number: sp.Expr) -> str:
        """A number that is not negative. It is a float, since like types are multiplied faster."""
        return repr(float(number))

    def power(self, expr: sp.Pow) -> str:
        """A power whose exponent is not negative. A whole exponent stays an integer."""
        exponent = str(expr.exp) if expr.exp.is_Integer else self.operand(expr.exp, _ATOM)
        return f"{self.operand(expr.base, _ATOM)} ** {exponent}"

    def call(self, name: str, arguments: tuple[sp.Expr, ...]) -> str:
        """A function of some arguments, as text that needs no brackets."""
        function = self.functions.get(name, name)
        if name in ("min", "max") and not self.variadic:
            return self.nested(function, arguments)
        return f"{function}({', '.join(map(self, arguments))})"

    def nested(self, function: str, arguments: tuple[sp.Expr, ...]) -> str:
        """The least or the greatest of any number of arguments, by a function that takes two."""
        return functools.reduce(lambda rest, x: f"{function}({x}, {rest})", [*map(self, arguments)][::-1])

    def size(self, space: Space | None) -> str:
        """The variable that holds a space's length, or 1 for a scalar."""
        if space and space not in self.sizes:
            self.sizes[space] = self.names.fresh(f"size_{space.name}")
        return self.sizes[space] if space else "1"

    def length(self, spaces: Iterable[Space | None]) -> str:
        """The total length of some arrays and scalars."""
        counts = Counter(spaces)
        scalars = counts.pop(None, 0)
        terms = [f"{times} * {self.size(space)}".removeprefix("1 * ") for space, times in counts.items()]
        return " + ".join([*terms, str(scalars)]).removesuffix(" + 0")

    def offsets(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, str]:
        """Where each symbol starts in a vector of them all."""
        spaces = {symbol: self.equations.space(symbol) for symbol in symbols}
        return {symbol: self.length(list(spaces.values())[:count]) for count, symbol in enumerate(spaces)}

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
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self.call("sqrt", (expr.base,)), _ATOM
        if expr.is_Pow:
            return self.power(expr), _POWER
        if (step := by_at_least(expr)) is not None:
            return self.operand(step), _ATOM
        return self.call(re.sub(r"\B(?=[A-Z])", "_", type(expr).__name__).lower(), expr.args), _ATOM

    def _place(self, factor: sp.Expr) -> tuple[bool, bool]:
        return self.equations.space(factor) is not None, bool(factor.free_symbols & self._moving)

    @functools.cached_property
    def _moving(self) -> set[sp.Symbol]:
        """What varies, and the temporaries of lowering, which have no definition in the record."""
        known = self.equations
        return known.varying() | (known.variables.keys() - known.definitions.keys() - known.inputs.keys())


def _is_negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0] < 0)


def _is_divisor(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_number and expr.exp < 0)

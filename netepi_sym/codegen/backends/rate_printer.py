"""One node's rates as Python: their value at a time, and their range over a stretch of time."""

import functools
from collections.abc import Callable
from typing import Any

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.equations import Equations
from netepi_sym.numerics.runtime import arrays, ranges, scalars
from netepi_sym.printing.identifiers import Names
from netepi_sym.rules.evaluation import with_zero_products
from netepi_sym.rules.symbols import DEGREE, TIME, Above, AtLeast, Same, neighbours

_Inverse = sp.Function("Inverse")
_BUILT_IN = {"tanh": "math.tanh", "Magnitude": "abs", "Abs": "abs", "Min": "min", "Max": "max"}
_HELPERS: dict[str, Callable[..., Any]] = {
    "Inverse": scalars.inverse,
    "exp": scalars.exp,
    "log": scalars.log,
    "sqrt": scalars.sqrt,
    "sin": scalars.sin,
    "cos": scalars.cos,
    "AtLeast": arrays.at_least,
}
_RANGES: dict[str, Callable[..., Any]] = {
    "Add": ranges.range_add,
    "Mul": ranges.range_multiply,
    "exp": ranges.range_exp,
    "log": ranges.range_log,
    "sin": ranges.range_sin,
    "cos": ranges.range_cos,
    "tanh": ranges.range_tanh,
    "Magnitude": ranges.range_abs,
    "Abs": ranges.range_abs,
    "Min": ranges.range_min,
    "Max": ranges.range_max,
    "AtLeast": ranges.range_at_least,
}
HELPER_NAMES = (*vars(scalars), *vars(ranges), "zero_or_product")


def zero_or_product(a: float, b: float) -> float:
    """a times b, which is 0 where either is 0, even if the other is infinite."""
    return 0.0 if a == 0 or b == 0 else a * b


class RatePrinter(Infix):
    """Prints rates, and collects what the text needs.

    Attributes:
        helpers: the runtime functions that it calls.
        clock: the position in `clock` of each range that is the same for every node.
    """

    def __init__(self, equations: Equations, names: Names) -> None:
        super().__init__(equations)
        self.helpers: dict[Any, None] = {}
        self.clock: dict[str, int] = {}
        self._names = names
        self._counts = [neighbours(state) for state in equations.process.states]

    def value(self, expr: sp.Expr) -> str:
        """An expression's value."""
        divisors = (lambda x: x.is_Pow and x.exp.is_number and x.exp < 0), (lambda x: _Inverse(1 / x))
        return self(with_zero_products(expr).replace(*divisors))

    def rate(self, rate: sp.Expr) -> str:
        """A rate at time t."""
        return self._use(scalars.valid, self.value(rate))

    def ceiling(self, rate: sp.Expr) -> str:
        """A number that a rate does not pass while the ranges in `clock` hold."""
        return self._use(scalars.valid, f"{self._range(rate)}[1]" if rate.has(TIME) else self.value(rate))

    def symbol(self, symbol: sp.Symbol) -> str:
        return symbol.name if symbol in (TIME, DEGREE) else self._names[symbol]

    def call(self, name: str, expr: sp.Expr) -> str:
        arguments = [self(argument) for argument in (expr.args[:1] if name == "sqrt" else expr.args)]
        if name == "ZeroOrProduct":
            return self._use(zero_or_product, *arguments)
        if name in _BUILT_IN:
            return f"{_BUILT_IN[name]}({', '.join(arguments)})"
        return self._use(_HELPERS[name], *arguments)

    def power(self, expr: sp.Pow) -> str:
        if expr.exp in (2, 3):
            return " * ".join([self.operand(expr.base)] * int(expr.exp)).join("()")
        return self._use(scalars.power, self(expr.base), self(expr.exp))

    def number(self, number: sp.Expr) -> str:
        return repr(float(number))

    def _use(self, helper: Callable[..., Any], *arguments: str) -> str:
        self.helpers[helper] = None
        return f"{helper.__name__}({', '.join(arguments)})"

    def _range(self, expr: sp.Expr) -> str:
        if not expr.has(TIME):
            return self._use(ranges.point, self.value(expr))
        if expr.has(DEGREE, *self._counts):
            return self._combine(expr, self._range)
        return f"clock[{self.clock.setdefault(self._shared_range(expr), len(self.clock))}]"

    def _shared_range(self, expr: sp.Expr) -> str:
        if not expr.has(TIME):
            return self._use(ranges.point, self.value(expr))
        return "t" if expr == TIME else self._combine(expr, self._shared_range)

    def _combine(self, expr: sp.Expr, part: Callable[[sp.Expr], str]) -> str:
        """The range of an expression from the ranges of its parts."""
        if isinstance(expr, Above):
            return part(1 - AtLeast(*expr.args[::-1]))
        if isinstance(expr, Same):
            return part(AtLeast(*expr.args) * AtLeast(*expr.args[::-1]))
        if expr.is_Pow and expr.exp.has(TIME):
            logarithm = self._use(ranges.range_log, part(expr.base))
            return self._use(ranges.range_exp, self._use(ranges.range_multiply, logarithm, part(expr.exp)))
        if expr.is_Pow:
            return self._use(ranges.range_power, part(expr.base), self.value(expr.exp))
        if expr.is_Mul and (split := expr.as_independent(TIME, as_Add=False))[0] != 1:
            return self._use(ranges.range_scale, part(split[1]), self.value(split[0]))
        helper, parts = _RANGES[type(expr).__name__], [part(argument) for argument in expr.args]
        if len(parts) == 1:
            return self._use(helper, *parts)
        return functools.reduce(functools.partial(self._use, helper), parts)

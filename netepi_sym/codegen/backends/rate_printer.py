"""One node's rates as Python: their value at a time, and their range over a stretch of time."""

from collections.abc import Iterable
from typing import ClassVar

import sympy as sp

from netepi_sym.codegen.embedding import defined_in
from netepi_sym.codegen.infix import Infix
from netepi_sym.equations import Equations
from netepi_sym.equations.intervals import UNTIL, Enclosure
from netepi_sym.numerics.runtime import arrays, scalars
from netepi_sym.rules.atoms import Neighbours
from netepi_sym.rules.evaluation import with_zero_products
from netepi_sym.rules.symbols import DEGREE, TIME

_Inverse = sp.Function("Inverse")


def zero_or_product(a: float, b: float) -> float:
    """a times b, which is 0 where either is 0, even if the other is infinite."""
    return 0.0 if a == 0 or b == 0 else a * b


HELPERS = (*defined_in(scalars), arrays.at_least, zero_or_product)
"""The functions that a printed rate may call."""


class RatePrinter(Infix):
    """Prints the rates of a simulator, and upper bounds on them by interval arithmetic.

    Attributes:
        clock: the bounds that are the same for every node, and that some ceiling reads.
    """

    functions: ClassVar = {"tanh": "math.tanh", "magnitude": "abs"}
    variadic = True

    def __init__(self, equations: Equations, reserved: Iterable[str]) -> None:
        super().__init__(equations, [*reserved, *(helper.__name__ for helper in HELPERS)])
        self.clock: dict[sp.Symbol, None] = {}
        self._local = {x for x, atom in equations.process.atoms.items() if isinstance(atom, Neighbours)}
        self._steps: dict[sp.Expr, sp.Symbol] = {}
        self._enclose = Enclosure(self._step, finite=False)

    def value(self, expr: sp.Expr) -> str:
        """An expression's value."""
        divisors = (lambda x: x.is_Pow and x.exp.is_number and x.exp < 0), (lambda x: _Inverse(1 / x))
        return self(with_zero_products(expr, self.equations.process.atoms).replace(*divisors))

    def rate(self, rate: sp.Expr) -> str:
        """A rate at time t."""
        return f"valid({self.value(rate)})"

    def ceiling(self, rates: list[sp.Expr]) -> list[str]:
        """Statements that return a number that the sum of some rates does not pass, given the `clock`."""
        highs = [self._enclose(rate).high if rate.has(TIME) else rate for rate in rates]
        statements, read = self._statements(highs, local=True)
        timed = (TIME, UNTIL, *self._steps.values())
        self.clock |= dict.fromkeys(x for x in timed if x in read - self._local)
        return [*statements, "return " + " + ".join(map(self.rate, highs))]

    def shared(self) -> list[str]:
        """Statements that compute the `clock`. Call this after the last `ceiling`."""
        return self._statements(list(self.clock), local=False)[0]

    def symbol(self, symbol: sp.Symbol) -> str:
        return {TIME: "t", UNTIL: "until", DEGREE: "k"}.get(symbol) or self.names[symbol]

    def call(self, name: str, arguments: tuple[sp.Expr, ...]) -> str:
        if name == "zero_or_product" and all(argument.is_Atom for argument in arguments):
            # Writing it out is faster than a call.
            return "({0} * {1} if {0} != 0 and {1} != 0 else 0.0)".format(*map(self, arguments))
        return super().call(name, arguments)

    def power(self, expr: sp.Pow) -> str:
        if expr.exp in (2, 3):
            return " * ".join([self.operand(expr.base)] * int(expr.exp)).join("()")
        return self.call("power", expr.args)

    def _step(self, expr: sp.Expr) -> sp.Symbol:
        symbol = self._steps.setdefault(expr, sp.Dummy(f"bound{len(self._steps)}"))
        if expr.free_symbols & self._local:
            self._local.add(symbol)
        return symbol

    def _statements(self, results: list[sp.Expr], *, local: bool) -> tuple[list[str], set[sp.Symbol]]:
        """The local or the shared steps towards some results, and all the symbols that are read."""
        read, statements = {symbol for result in results for symbol in result.free_symbols}, []
        for expr, symbol in reversed(self._steps.items()):
            if symbol in read and (symbol in self._local) == local:
                read |= expr.free_symbols
                statements.append(f"{self(symbol)} = {self.value(expr)}")
        return statements[::-1], read

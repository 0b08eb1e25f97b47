"""Kernels as statements. A target language says how it spells a loop, a variable and a pointer."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.codegen.loops import Kernel, Kernels, Loop
from netepi_sym.equations import Definition, Gather, Map, Recurrence, Space, Sum
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.printing.identifiers import Names
from netepi_sym.rules import TIME

HELPERS = {
    "AtLeast": "at_least",
    "LogMagnitude": "log_magnitude",
    "PerCount": "per_count",
    "PowerSign": "power_sign",
    "Reciprocal": "reciprocal",
}
"""By SymPy class, the small functions that each target defines."""


def indented(statements: Iterable[str]) -> list[str]:
    """The lines of some statements, one level further in."""
    return [f"    {line}" for statement in statements for line in statement.splitlines()]


class LoopPrinter(Infix):
    """Prints the body of a function of the time `t`, the state vector `y` and the vector `out`."""

    functions: ClassVar[Mapping[str, str]]
    """The language's names for functions, where they are not SymPy's or in HELPERS."""

    def __init__(self, kernels: Kernels, reserved: Iterable[str]) -> None:
        super().__init__(kernels.equations)
        self.kernels = kernels
        taken = ("t", "y", "out", "i", *HELPERS.values(), *self.functions.values(), *reserved)
        self.names = Names(self.equations, taken)
        self._sizes: dict[Space, str] = {}
        self.called: set[str] = set()
        self._in_memory: set[sp.Symbol] = set()
        self._targets: dict[sp.Symbol, str] = {}
        self._runs: dict[sp.Symbol, str] = {}
        self._position = "i"

    def loop(self, space: Space, body: list[str]) -> list[str]:
        """Statements repeated with `i` at each position of a space."""
        raise NotImplementedError

    def when(self, conditions: list[str], body: list[str]) -> list[str]:
        """Statements carried out if any of the conditions, tried in order, holds."""
        raise NotImplementedError

    def assign(self, target: str, value: str, operator: str = "=") -> str:
        """A statement that changes an element, or a variable that exists."""
        raise NotImplementedError

    def variable(self, name: str, value: str, *, changes: bool = False) -> str:
        """A statement that introduces a real variable."""
        raise NotImplementedError

    def index(self, name: str) -> str:
        """A statement that introduces an integer variable, which starts at 0."""
        raise NotImplementedError

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        """A statement that gives a name to an array in memory, or to a scalar that is read from there."""
        raise NotImplementedError

    def home(self, symbol: sp.Symbol) -> str:
        """Where a scalar that is not an unknown is kept between calls."""
        raise NotImplementedError

    def size(self, space: Space) -> str:
        """The variable that holds a space's length."""
        if space not in self._sizes:
            self._sizes[space] = self.names.fresh(f"size_{space.name}")
        return self._sizes[space]

    def sizes_in(self, statements: list[str]) -> dict[Space, str]:
        """The sizes that some statements read."""
        words = set(re.findall(r"\w+", " ".join(statements)))
        return {space: name for space, name in self._sizes.items() if name in words}

    def length(self, spaces: Iterable[Space | None]) -> str:
        """The total length of some arrays and scalars."""
        spaces = list(spaces)
        terms = [
            f"{spaces.count(space)} * {self.size(space)}".removeprefix("1 * ")
            for space in dict.fromkeys(spaces)
            if space
        ]
        return " + ".join([*terms, str(spaces.count(None))] if None in spaces else terms) or "0"

    def offsets(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, str]:
        """Where each symbol starts in a vector of them all."""
        spaces = {symbol: self.equations.space(symbol) for symbol in symbols}
        return {symbol: self.length(list(spaces.values())[:count]) for count, symbol in enumerate(spaces)}

    def body(self, kernel: Kernel) -> list[str]:
        """All of a kernel's statements, but for those that set the sizes."""
        given = [symbol for symbol in kernel.given if symbol not in (TIME, UNTIL)]
        self._in_memory = {*filter(self.equations.space, given), *kernel.stored}
        self._targets = {
            result: f"out[{offset} + i]".replace("[0 + ", "[")
            if self.equations.space(result)
            else f"out[{offset}]"
            for result, offset in self.offsets(kernel.results).items()
        }
        lines = [self.bind(symbol, written=False) for symbol in given]
        lines += [self.bind(symbol, written=True) for symbol in kernel.stored]
        for loop in kernel.loops:
            lines += self._loop(loop)
        if kernel is self.kernels.setup:
            scalars = [symbol for symbol in self.kernels.constants if not self.equations.space(symbol)]
            lines += [self.assign(self.home(symbol), self(symbol)) for symbol in scalars]
        return lines

    def symbol(self, symbol: sp.Symbol) -> str:
        if symbol in (TIME, UNTIL):
            return "t" if symbol == TIME else "y[0]"
        return self.names[symbol] + (f"[{self._position}]" if symbol in self._in_memory else "")

    def number(self, number: sp.Expr) -> str:
        return repr(float(number))

    def call(self, name: str, expr: sp.Expr) -> str:
        function = HELPERS.get(name) or self.functions.get(name, name)
        self.called.add(function)
        *rest, text = [self(arg) for arg in (expr.args[:1] if name == "sqrt" else expr.args)]
        for argument in reversed(rest):
            text = f"{function}({argument}, {text})"
        return text if rest else f"{function}({text})"

    def _loop(self, loop: Loop) -> list[str]:
        body = [self._step(symbol, made) for symbol, made in loop.steps.items()]
        if loop.space is None:
            return body
        starts = [line for symbol, made in loop.steps.items() for line in self._start(symbol, made)]
        checks, ends = [], []
        for into, totals in _sums_by_map(loop).items():
            place, here = self.names.fresh(f"last_{self.names[into.symbol]}"), self(into.symbol)
            flush = [self.assign(f"{self.names[total]}[{place}]", self._run(total), "+=") for total in totals]
            restart = [*(self.assign(self._run(total), "0.0") for total in totals), self.assign(place, here)]
            starts.append(self.index(place))
            checks += self.when([f"{here} != {place}"], [*flush, *restart])
            ends += self.when([f"{self.size(loop.space)} > 0"], flush)
        return [*starts, *self.loop(loop.space, [*checks, *body]), *ends]

    def _run(self, total: sp.Symbol) -> str:
        """A sum's terms gather here while they go to one place, since adding into memory is slow."""
        if total not in self._runs:
            self._runs[total] = self.names.fresh(f"run_{self.names[total]}")
        return self._runs[total]

    def _start(self, symbol: sp.Symbol, made: Definition) -> Iterator[str]:
        """What a sum or a recurrence holds before its loop."""
        match made:
            case Sum(into=None):
                yield self.variable(self.names[symbol], "0.0", changes=True)
            case Sum(into=into) if into:
                yield from self.loop(into.target, [self.assign(self(symbol), "0.0")])
                yield self.variable(self._run(symbol), "0.0", changes=True)
            case Recurrence(expr=start, target=target):
                yield from self.loop(target.target, [self.assign(self(symbol), self(start))])

    def _step(self, symbol: sp.Symbol, made: Definition) -> str:
        match made:
            case Sum(expr=expr, into=into):
                return self.assign(self._run(symbol) if into else self(symbol), self(expr), "+=")
            case Recurrence(weight=weight, source=source, target=target):
                term = f"{self.operand(weight)} * {self._at(symbol, source.symbol)}"
                return self.assign(self._at(symbol, target.symbol), term, "+=")
        value = self._at(made.expr, made.map.symbol) if isinstance(made, Gather) else self(made.expr)
        if symbol in self._targets or symbol in self._in_memory:
            return self.assign(self._targets.get(symbol) or self(symbol), value)
        return self.variable(self.names[symbol], value)

    def _at(self, expr: sp.Expr, index: sp.Symbol) -> str:
        """An expression at the position that an index array gives."""
        self._position = self(index)
        text, self._position = self(expr), "i"
        return text


def _sums_by_map(loop: Loop) -> dict[Map, list[sp.Symbol]]:
    found: dict[Map, list[sp.Symbol]] = {}
    for symbol, made in loop.steps.items():
        if isinstance(made, Sum) and made.into:
            found.setdefault(made.into, []).append(symbol)
    return found

"""Kernels as statements. A target language says how it spells a loop, a variable and a pointer."""

import re
from collections.abc import Iterable, Iterator

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.codegen.loops import Kernel, Kernels, Loop
from netepi_sym.equations import Definition, Gather, Map, Recurrence, Space, Sum
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.rules import TIME

HELPERS = frozenset({"at_least", "log_magnitude", "per_count", "power_sign", "reciprocal"})
"""The small functions that each target defines."""


def indented(statements: Iterable[str]) -> list[str]:
    """The lines of some statements, one level further in."""
    return [f"    {line}" for statement in statements for line in statement.splitlines()]


class LoopPrinter(Infix):
    """Prints the body of a function of the time `t`, the state vector `y` and the vector `out`."""

    def __init__(self, kernels: Kernels, reserved: Iterable[str]) -> None:
        super().__init__(kernels.equations, ("t", "y", "out", "i", *HELPERS, *reserved))
        self.kernels, self.program = kernels, kernels.program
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

    def variable(self, name: str, value: str, kind: str = "const double") -> str:
        """A statement that introduces a variable. `kind` is its type in C; this form declares none."""
        return self.assign(name, value)

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        """A statement that gives a name to an array in memory, or to a scalar that is read from there."""
        raise NotImplementedError

    def home(self, symbol: sp.Symbol) -> str:
        """Where a scalar that is not an unknown is kept between calls."""
        raise NotImplementedError

    def size_home(self, space: Space) -> str:
        """Where the length of a space is kept between calls."""
        raise NotImplementedError

    def with_sizes(self, statements: list[str]) -> list[str]:
        """Some statements, after those that fetch the sizes that they read."""
        words = set(re.findall(r"\w+", " ".join(statements)))
        read = {space: name for space, name in self.sizes.items() if name in words}
        return [self.variable(name, self.size_home(x), "const long") for x, name in read.items()] + statements

    def body(self, kernel: Kernel) -> list[str]:
        """A kernel's statements: those that name its data, its loops, and those that keep its constants."""
        given = [symbol for symbol in kernel.given if symbol not in (TIME, UNTIL)]
        self._in_memory = {*filter(self.equations.space, given), *kernel.stored}
        for result, offset in self.offsets(kernel.results).items():
            place = f"{offset} + i".removeprefix("0 + ") if self.equations.space(result) else offset
            self._targets[result] = f"out[{place}]"
        lines = [self.bind(symbol, written=False) for symbol in given]
        lines += [self.bind(symbol, written=True) for symbol in kernel.stored]
        for loop in kernel.loops:
            lines += self._loop(loop)
        if kernel is self.kernels.named["setup"]:
            scalars = [symbol for symbol in self.kernels.constants if not self.equations.space(symbol)]
            lines += [self.assign(self.home(symbol), self(symbol)) for symbol in scalars]
        return self.with_sizes(lines)

    def symbol(self, symbol: sp.Symbol) -> str:
        if symbol in (TIME, UNTIL):
            return "t" if symbol == TIME else "y[0]"
        return self.names[symbol] + (f"[{self._position}]" if symbol in self._in_memory else "")

    def _loop(self, loop: Loop) -> list[str]:
        """A loop. A sum along a map is added into memory only when the map moves on to another place."""
        body = [self._step(symbol, made) for symbol, made in loop.steps.items()]
        if loop.space is None:
            return body
        starts = [line for symbol, made in loop.steps.items() for line in self._start(symbol, made)]
        checks, ends = [], []
        for into, totals in _sums_by_map(loop).items():
            place, here = self.names.fresh(f"last_{self.names[into.symbol]}"), self(into.symbol)
            flush = [self.assign(f"{self.names[total]}[{place}]", self._run(total), "+=") for total in totals]
            restart = [*(self.assign(self._run(total), "0.0") for total in totals), self.assign(place, here)]
            starts.append(self.variable(place, "0", "long"))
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
                yield self.variable(self.names[symbol], "0.0", "double")
            case Sum(into=into) if into:
                yield from self.loop(into.target, [self.assign(self(symbol), "0.0")])
                yield self.variable(self._run(symbol), "0.0", "double")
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

"""Equations → the source of kernels for Numba, and where each finds its data.

Every kernel takes (t, y, out, work, data, index), the last five as bare pointers. `data` and
`index` hold what depends on the network alone, so threads share them. `work` holds the rest.
"""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from netepi_sym.codegen.backends.numpy_module import assign
from netepi_sym.codegen.loop_printer import HELPERS, LoopPrinter, indented
from netepi_sym.codegen.loops import Kernels, fuse
from netepi_sym.codegen.reversal import reverse_at_leaves
from netepi_sym.equations import Equations, Space, Table, Unit
from netepi_sym.equations.followed import Followed
from netepi_sym.equations.fragility import fragile_groups
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.equations.passes.differentiate import Block
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.rendering import render
from netepi_sym.rules import TIME

Spaces = tuple[Space | None, ...]

_DYING = "per_dying_count"


@dataclass(frozen=True)
class Layout:
    """What stands in each vector, in order.

    Attributes:
        spaces: each with an array that has its length. The lengths open `index`.
        given: the scalars that open `work`, before the starting fractions.
        work: the spaces of all that `work` holds.
        data, index: arrays that are inputs or the results of tables.
        tables: those that build the arrays.
        inputs: the network's quantities that the arrays come from.
        scale: the input that is the size of a typical unknown, if that is not 1.
        fragile: the `fragile_groups`. If there are any, the noise to add to divisors follows the fractions.
        followed: the unknowns that are followed through troughs.
        switches: how many switching times `setup` writes after the start.
        blocks: the Jacobian's, without their values, over the unknowns and then the `auxiliaries`.
        maps: the index arrays that the blocks go through.
    """

    spaces: dict[Space, sp.Symbol]
    given: tuple[sp.Symbol, ...]
    work: Spaces
    data: tuple[sp.Symbol, ...]
    index: tuple[sp.Symbol, ...]
    tables: tuple[Table, ...]
    inputs: tuple[sp.Symbol, ...]
    scale: sp.Symbol | None
    fragile: list[list[int]]
    followed: Followed
    switches: int
    blocks: tuple[Block, ...]
    auxiliaries: dict[sp.Symbol, Space | None]
    maps: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class NumbaModule:
    """Source that defines setup, rhs, outputs and jacobian, and activity if a rate depends on time."""

    source: str
    layout: Layout


def numba_module(equations: Equations) -> NumbaModule:
    """The kernels that solve some equations."""
    printer = _Printer(fuse(reverse_at_leaves(equations)))
    bodies = {name: printer.body(kernel) for name, kernel in printer.kernels.named().items()}
    layout = printer.layout()
    source = render(
        "numba/module.py.j2",
        family=equations.family,
        rules=comment_lines(equations.process.text),
        helpers=sorted({"at", "without_overlap", *printer.called & {*HELPERS.values(), _DYING}}),
        bodies={name: printer.with_sizes(body) for name, body in bodies.items()},
    )
    return NumbaModule(source, layout)


class _Printer(LoopPrinter):
    functions: ClassVar = {
        **{name: f"math.{name}" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
        **{"Min": "min", "Max": "max", "Magnitude": "abs"},
    }

    def __init__(self, kernels: Kernels) -> None:
        super().__init__(
            kernels, ["work", "data", "index", "at", "without_overlap", "math", _DYING, *kernels.named()]
        )
        equations, every = self.equations, kernels.named().values()
        own = {TIME, UNTIL, *equations.rates, *kernels.constants, *equations.fractions.values()}
        read = list(dict.fromkeys(s for kernel in every for s in kernel.given if s not in own))
        self._given = tuple(symbol for symbol in read if not equations.space(symbol))
        arrays = [symbol for symbol in read if equations.space(symbol)]
        self._index = tuple(symbol for symbol in arrays if equations.variables[symbol].kind == "index")
        self._data = tuple(symbol for symbol in arrays if symbol not in self._index)
        scalars_first = sorted(kernels.stored(), key=lambda symbol: equations.space(symbol) is not None)
        self._fragile = fragile_groups(kernels.program.equations)
        self._noise = [sp.Dummy()] if self._fragile else []
        self._varying = equations.varying() - {TIME}
        self._work = (*self._given, *equations.fractions.values(), *self._noise, *scalars_first)
        self._spaces = kernels.anchors()
        lengths = [sp.Dummy() for _ in self._spaces]
        vectors = {
            "y": equations.rates,
            "work": self._work,
            "data": self._data,
            "index": [*lengths, *self._index],
        }
        self._places = {
            symbol: (vector, offset)
            for vector, symbols in vectors.items()
            for symbol, offset in self.offsets(symbols).items()
        }

    def layout(self) -> Layout:
        program, equations, space = self.kernels.program, self.equations, self.equations.space
        maps = tuple(
            dict.fromkeys(m.symbol for block in program.blocks for m in (block.into, *block.path) if m)
        )
        marks = [mark for row in program.followed.marks for mark in row]
        packed = equations.reach([*self._spaces.values(), *self._data, *self._index, *maps, *marks])
        totals = all(isinstance(equations.variables[y].label, Unit) and not space(y) for y in equations.rates)
        size = next((symbol for symbol in self._given if equations.inputs.get(symbol) == "N"), None)
        return Layout(
            self._spaces,
            self._given,
            tuple(map(space, self._work)),
            self._data,
            self._index,
            tuple(table for table in equations.tables if packed & set(table.results)),
            tuple(symbol for symbol in equations.inputs if symbol in packed),
            size if totals and not equations.per_capita else None,
            self._fragile,
            program.followed,
            len(program.switches),
            tuple(Block(b.row, b.into, b.column, b.path, b.space, sp.S.Zero) for b in program.blocks),
            {symbol: space(symbol) for symbol in program.auxiliaries},
            maps,
        )

    def with_sizes(self, body: list[str]) -> list[str]:
        order = list(self._spaces)
        return [
            *(f"{name} = index[{order.index(space)}]" for space, name in self.sizes_in(body).items()),
            *body,
        ]

    def loop(self, space: Space, body: list[str]) -> list[str]:
        return [f"for i in range({self.size(space)}):", *indented(body)]

    def when(self, conditions: list[str], body: list[str]) -> list[str]:
        return [f"if {' or '.join(conditions)}:", *indented(body)]

    def assign(self, target: str, value: str, operator: str = "=") -> str:
        return assign(target, value, 8).replace(" = ", f" {operator} ", 1)

    def variable(self, name: str, value: str, *, changes: bool = False) -> str:
        return self.assign(name, value)

    def index(self, name: str) -> str:
        return f"{name} = 0"

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        place = (
            "at({}, {})".format(*self._places[symbol]) if self.equations.space(symbol) else self.home(symbol)
        )
        return f"{self.names[symbol]} = {place}"

    def home(self, symbol: sp.Symbol) -> str:
        return "{}[{}]".format(*self._places[symbol])

    def call(self, name: str, expr: sp.Expr) -> str:
        if name == "PerCount" and self._noise and expr.free_symbols & self._varying:
            self.called.add(_DYING)
            return f"{_DYING}({self(expr.args[0])}, {self.home(self._noise[0])})"
        return super().call(name, expr)

    def power(self, expr: sp.Pow) -> str:
        return f"{self.operand(expr.base, 3)} ** {expr.exp}" if expr.exp.is_Integer else super().power(expr)

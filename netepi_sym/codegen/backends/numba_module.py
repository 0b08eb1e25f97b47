"""Equations → the source of kernels for Numba, and where each finds its data.

Every kernel takes (t, y, out, work, data, index), the last five as bare pointers. `data` and
`index` hold what depends on the network alone, so threads share them. `work` holds the rest.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import sympy as sp

from netepi_sym.codegen.infix import called
from netepi_sym.codegen.loop_printer import HELPERS, LoopPrinter, indented
from netepi_sym.codegen.loops import Kernels, fuse
from netepi_sym.codegen.python_text import assign
from netepi_sym.codegen.reversal import reverse_at_leaves
from netepi_sym.equations import Equations, Space, Table
from netepi_sym.equations.followed import Followed
from netepi_sym.equations.passes.differentiate import Block
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.rendering import render
from netepi_sym.rules import TIME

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
    work: tuple[Space | None, ...]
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


class NumbaModule(NamedTuple):
    """Source that defines setup, rhs, outputs and jacobian, and activity if a rate depends on time."""

    source: str
    layout: Layout


def numba_module(equations: Equations) -> NumbaModule:
    """The kernels that solve some equations."""
    printer = _Printer(fuse(reverse_at_leaves(equations)))
    bodies = {name: printer.body(kernel) for name, kernel in printer.kernels.named.items()}
    helpers = called(line for body in bodies.values() for line in body) & {*HELPERS, _DYING}
    source = render(
        "numba/module.py.j2",
        family=equations.family,
        rules=comment_lines(equations.process.text),
        helpers=sorted({"at", "without_overlap", *helpers}),
        bodies=bodies,
    )
    return NumbaModule(source, printer.layout)


class _Printer(LoopPrinter):
    """Lays out the vectors, and prints statements that find each symbol in them."""

    functions: ClassVar = {
        **{name: f"math.{name}" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
        "magnitude": "abs",
    }

    def __init__(self, kernels: Kernels) -> None:
        reserved = ["work", "data", "index", "at", "without_overlap", "math", _DYING, *kernels.named]
        super().__init__(kernels, reserved)
        program, equations, space = self.program, self.equations, self.equations.space
        own = {*program.local(), *kernels.constants, *equations.fractions.values()}
        read = [symbol for symbol in kernels.given() if symbol not in own]
        given = tuple(symbol for symbol in read if not space(symbol))
        index = tuple(symbol for symbol in filter(space, read) if equations.variables[symbol].kind == "index")
        data = tuple(symbol for symbol in filter(space, read) if symbol not in index)
        self._noise = [sp.Dummy()] if program.fragile else []
        self._varying = equations.varying() - {TIME}
        scalars_first = sorted(kernels.stored(), key=lambda symbol: space(symbol) is not None)
        work = (*given, *equations.fractions.values(), *self._noise, *scalars_first)
        tables = equations.tables_for(needed := kernels.needed())
        arguments = {argument for table in tables for argument in table.arguments}
        self.layout = Layout(
            kernels.anchors(),
            given,
            tuple(map(space, work)),
            data,
            index,
            tables,
            tuple(x for x in equations.inputs if x in arguments or (x in needed and space(x))),
            program.scale(given),
            program.fragile,
            program.followed,
            len(program.switches),
            tuple(replace(block, value=sp.S.Zero) for block in program.blocks),
            {symbol: space(symbol) for symbol in program.auxiliaries},
            program.maps(),
        )
        lengths = [sp.Dummy() for _ in self.layout.spaces]
        vectors = {"y": equations.rates, "work": work, "data": data, "index": [*lengths, *index]}
        self._places = {s: (name, at) for name, xs in vectors.items() for s, at in self.offsets(xs).items()}

    def size_home(self, space: Space) -> str:
        return f"index[{list(self.layout.spaces).index(space)}]"

    def loop(self, space: Space, body: list[str]) -> list[str]:
        return [f"for i in range({self.size(space)}):", *indented(body)]

    def when(self, conditions: list[str], body: list[str]) -> list[str]:
        return [f"if {' or '.join(conditions)}:", *indented(body)]

    def assign(self, target: str, value: str, operator: str = "=") -> str:
        return assign(target, value, 8).replace(" = ", f" {operator} ", 1)

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        place = "at({}, {})" if self.equations.space(symbol) else "{}[{}]"
        return f"{self.names[symbol]} = {place.format(*self._places[symbol])}"

    def home(self, symbol: sp.Symbol) -> str:
        return "{}[{}]".format(*self._places[symbol])

    def call(self, name: str, arguments: tuple[sp.Expr, ...]) -> str:
        if name == "per_count" and self._noise and arguments[0].free_symbols & self._varying:
            return f"{_DYING}({self(arguments[0])}, {self.home(self._noise[0])})"
        return super().call(name, arguments)

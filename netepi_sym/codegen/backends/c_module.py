"""Equations → one C99 file that needs only the standard library."""

import functools
from collections.abc import Iterator
from pathlib import PurePath

import sympy as sp

from netepi_sym.codegen.backends.c_printer import CPrinter, comment, literal
from netepi_sym.codegen.infix import called
from netepi_sym.codegen.loop_printer import HELPERS
from netepi_sym.codegen.loops import Kernels, fuse
from netepi_sym.equations import Equations, Map, Space, Table
from netepi_sym.errors import NotApplicableError
from netepi_sym.printing.identifiers import ascii_name
from netepi_sym.printing.rendering import header, render

_TABLES = {
    "arcs": ("push_real",),
    "compositions": ("push_real", "whole"),
    "ladder": ("push_real", "whole"),
    "positions": ("whole",),
    "predecessors": (),
    "reversals": (),
    "tallies": ("push_real", "arcs"),
}
"""The table functions that templates/c/parts has in C, each with the parts that it calls."""


def c_module(equations: Equations, file_name: str = "model.c", options: tuple[str, ...] = ()) -> str:
    """The file's text. Its public names start with the stem of `file_name`."""
    if any(table.function.__name__ not in _TABLES for table in equations.tables):
        raise NotApplicableError(
            f"{equations.family} cannot be written in C, which has no way to build its tables. "
            "Export it to .py, or use another family."
        )
    writer, heading = _Writer(fuse(equations)), header(equations, file_name, options)
    equations, program = writer.equations, writer.program
    kernels = {name: writer.body(kernel) for name, kernel in writer.kernels.named.items()}
    tables = equations.tables_for(writer.needed)
    prepare = [*writer.checks(), *writer.build(tables)]
    parts = sorted(called(line for body in (*kernels.values(), prepare) for line in body) & HELPERS)
    parts += [x for table in tables for x in (*_TABLES[table.function.__name__], table.function.__name__)]
    return render(
        "c/module.c.j2",
        p=ascii_name(PurePath(file_name).stem),
        header=[part for line in heading for part in comment(line, 200) or [""]],
        family=equations.family,
        notes=[line for note in equations.notes for line in ("", *comment(note))],
        states=[literal(state) for state in equations.process.states],
        step=None if equations.step is None else writer(equations.step),
        switches=len(program.switches),
        scalars={writer.public[x]: comment(str(equations.defaults.get(x, ""))) for x in writer.scalars},
        arrays={writer.size(space): [writer.public[x] for x in xs] for space, xs in writer.arrays.items()},
        matrices=[name for symbol, name in writer.public.items() if writer.kind(symbol) == "matrix"],
        unknowns=[line for y in equations.rates for line in comment(_described(y, equations.space(y)))],
        parts=list(dict.fromkeys(parts)),
        sizes=[writer.size(space) for space in writer.anchors],
        built=[writer.pointer(x) + writer.names[x] for table in tables for x in table.results],
        stored=["*" * bool(equations.space(x)) + writer.names[x] for x in writer.kernels.stored()],
        kernels=kernels,
        prepare=prepare,
        marks=writer.with_sizes(list(writer.marks())),
        rows=len(program.marks()),
        followed=program.followed,
        lay_out=writer.with_sizes(list(writer.lay_out())),
    )


def _described(unknown: sp.Symbol, space: Space | None) -> str:
    return f"{unknown} for each {', '.join(map(str, space.indices))}" if space else str(unknown)


class _Writer(CPrinter):
    """Prints the functions that set a model up.

    Attributes:
        scalars, arrays: the numbers that a user gives, and by space, the arrays.
        anchors: the spaces whose lengths the model keeps.
    """

    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels)
        self.anchors = kernels.anchors()
        self.arrays = sp.sift(self.public, self.equations.space)
        self.scalars = [x for x in self.arrays.pop(None, []) if self.kind(x) != "matrix"]

    def checks(self) -> Iterator[str]:
        """Statements that fill in the defaults, and fail unless every value is then set."""
        defaults, home = self.equations.defaults, self.home
        for symbol in [*(symbol for symbol in self.scalars if symbol not in defaults), *defaults]:
            if symbol in defaults:
                read = sorted(self.bind(x, written=False) for x in defaults[symbol].free_symbols)
                fill = self.assign(home(symbol), self(defaults[symbol]))
                yield from self.when([f"isnan({home(symbol)})"], [*read, fill])
            message = f"Give {self.public[symbol]} a finite value."
            yield from self._refuse([f"!isfinite({home(symbol)})"], message)
        for space, arrays in self.arrays.items():
            size = self.size(space)
            unset = [f"m->values.{size} < 1", *(f"!{home(symbol)}" for symbol in arrays)]
            yield from self._refuse(unset, f"Set {', '.join(self.public[s] for s in arrays)} and {size}.")
            yield f"m->{size} = m->values.{size};"

    def build(self, tables: tuple[Table, ...]) -> Iterator[str]:
        """Statements that build the tables, and take from them the lengths that the user did not give."""
        known = set(self.arrays)
        yield from ["const array *made;"] * bool(tables)
        for table in tables:
            yield self.assign("made", f"{table.function.__name__}(&m->memory, {self._arguments(table)})")
            yield from self.when(["m->memory.error"], ["return 0;"])
            for position, result in enumerate(table.results):
                yield f"{self.home(result)} = made[{position}].at;"
                if (space := self.equations.space(result)) not in self.anchors:
                    continue
                size, length = self.size(space), f"made[{position}].length"
                if space not in known:
                    yield f"m->{size} = {length};"
                elif space in self.arrays:
                    yield from self._refuse([f"m->{size} != {length}"], f"The matrix must have {size} rows.")
                known.add(space)

    def lay_out(self) -> Iterator[str]:
        """Statements that set aside the arrays, and list the row and column of each entry of the Jacobian."""
        space = self.equations.space
        offsets = self.offsets([*self.equations.rates, *self.program.auxiliaries])

        def place(symbol: sp.Symbol, path: tuple[Map, ...]) -> str:
            index = functools.reduce(lambda inner, step: f"{self.home(step.symbol)}[{inner}]", path, "i")
            return f"{offsets[symbol]} + {index}".removeprefix("0 + ") if space(symbol) else offsets[symbol]

        yield f"m->size = {self.length(map(space, self.equations.rates))};"
        yield f"m->sums = {self.length(map(space, self.program.auxiliaries))};"
        for symbol in filter(space, self.kernels.stored()):
            yield f"{self.home(symbol)} = take(&m->memory, {self.size(space(symbol))}, sizeof(double));"
        for block in self.program.blocks:
            body = [f"list_entry(m, {', '.join(place(*end) for end in block.ends())});"]
            yield from self.loop(block.space, body) if block.space else body

    def marks(self) -> Iterator[str]:
        """Statements that flag, in a row for each strain or fragile state, the unknowns that count it."""
        offsets = self.offsets(self.equations.rates)
        for strain, row in enumerate(self.program.marks()):
            for unknown, mark in zip(self.equations.rates, row, strict=True):
                shares = sorted(f"{self.home(share)}[i]" for share in mark.free_symbols)
                place, flag = f"{strain} * m->size + {offsets[unknown]}", " || ".join(shares) or "1"
                if mark != 0 and (space := self.equations.space(unknown)):
                    yield from self.loop(space, [f"marks[{place} + i] = {flag};"])
                elif mark != 0:
                    yield f"marks[{place}] = 1;"

    def _refuse(self, conditions: list[str], message: str) -> list[str]:
        return self.when(conditions, [f"return fail(&m->memory, {literal(message)});"])

    def _arguments(self, table: Table) -> str:
        """What a table's C function takes after the memory: the integers, and a matrix or all the arrays."""
        symbols, numbers = sp.sift(table.arguments, lambda x: isinstance(x, sp.Symbol), binary=True)
        if self.kind(symbols[0]) == "matrix":
            return ", ".join([*map(str, numbers), f"&{self.home(symbols[0])}"])
        return ", ".join([*map(str, numbers), f"(array[]){{{', '.join(map(self._array, symbols))}}}"])

    def _array(self, symbol: sp.Symbol) -> str:
        """The initialiser of an `array` that points at a symbol's values."""
        home, space = self.home(symbol), self.equations.space(symbol)
        return f"{{(void *){home}, {self.size_home(space)}, 0}}" if space else f"{{&{home}, 1, 0}}"

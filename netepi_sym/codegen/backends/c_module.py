"""Equations → one C99 file that needs only the standard library."""

from collections.abc import Iterator
from pathlib import PurePath

import sympy as sp

from netepi_sym.codegen.backends.c_printer import CPrinter, comment, literal
from netepi_sym.codegen.loop_printer import HELPERS
from netepi_sym.codegen.loops import fuse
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
    lines = [part for line in header(equations, file_name, options) for part in comment(line, 200) or [""]]
    return _Writer(equations, ascii_name(PurePath(file_name).stem)).text(lines)


class _Writer:
    def __init__(self, equations: Equations, prefix: str) -> None:
        self.kernels = kernels = fuse(equations)
        self.program, self.prefix = kernels.program, prefix
        self.equations = equations = kernels.equations
        every = kernels.named().values()
        maps = [m.symbol for block in self.program.blocks for m in (block.into, *block.path) if m]
        marks = [mark for row in self.program.followed.marks for mark in row]
        self.anchors = kernels.anchors()
        self.needed = equations.reach(
            [*(s for kernel in every for s in kernel.given), *maps, *marks, *self.anchors.values()]
        )
        used = self.needed | equations.reach(equations.defaults.values())
        self.given = [*equations.parameters(), *(symbol for symbol in equations.inputs if symbol in used)]
        self.tables = [table for table in equations.tables if self.needed & set(table.results)]
        self.stored = kernels.stored()
        self.printer = CPrinter(kernels, self.given)

    def text(self, heading: list[str]) -> str:
        equations, printer = self.equations, self.printer
        kernels = {name: printer.function(kernel) for name, kernel in self.kernels.named().items()}
        prepare = [*self._checks(), *self._tables()]
        names = [table.function.__name__ for table in self.tables]
        parts = [*sorted(printer.called & {*HELPERS.values()}), *(x for n in names for x in (*_TABLES[n], n))]
        return render(
            "c/module.c.j2",
            p=self.prefix,
            header=heading,
            family=equations.family,
            notes=[line for note in equations.notes for line in ("", *comment(note))],
            states=[literal(state) for state in equations.process.states],
            step=None if equations.step is None else printer(equations.step),
            switches=len(self.program.switches),
            values=list(self._values()),
            scalars=[printer.public[symbol] for symbol in self._scalars()],
            unknowns=[line for unknown in equations.rates for line in comment(self._described(unknown))],
            parts=list(dict.fromkeys(parts)),
            fields=list(self._fields()),
            kernels=kernels,
            prepare=prepare,
            marks=printer.with_sizes(list(self._marks())),
            strains=len(self.program.followed.marks),
            rows=len(self.program.marks()),
            in_parts=self.program.followed.in_parts,
            rescalable=self.program.followed.rescalable,
            lay_out=printer.with_sizes([*self._arrays(), *self._pattern()]),
        )

    def _is_matrix(self, symbol: sp.Symbol) -> bool:
        return symbol in self.equations.inputs and self.equations.variables[symbol].kind == "matrix"

    def _scalars(self) -> list[sp.Symbol]:
        return [
            symbol
            for symbol in self.given
            if not self.equations.space(symbol) and not self._is_matrix(symbol)
        ]

    def _given_spaces(self) -> list[Space]:
        return list(dict.fromkeys(filter(None, map(self.equations.space, self.given))))

    def _described(self, unknown: sp.Symbol) -> str:
        space = self.equations.space(unknown)
        return f"{unknown} for each {', '.join(map(str, space.indices))}" if space else str(unknown)

    def _values(self) -> Iterator[str]:
        """The members that a user fills in."""
        printer, defaults = self.printer, self.equations.defaults
        for symbol in self._scalars():
            note = f" /* default: {' '.join(comment(str(defaults[symbol])))} */" if symbol in defaults else ""
            yield f"double {printer.public[symbol]};{note}"
        for space in self._given_spaces():
            arrays = [f"*{printer.public[s]}" for s in self.given if self.equations.space(s) == space]
            yield f"long {printer.size(space)};"
            yield f"const double {', '.join(arrays)}; /* of length {printer.size(space)} */"
        yield from (f"{self.prefix}_matrix {printer.public[s]};" for s in self.given if self._is_matrix(s))

    def _fields(self) -> Iterator[str]:
        printer = self.printer
        yield from (f"long {printer.size(space)};" for space in self.anchors)
        for symbol in (result for table in self.tables for result in table.results):
            yield f"const {printer.element(symbol)} *{printer.names[symbol]};"
        for symbol in self.stored:
            yield f"double {'*' if self.equations.space(symbol) else ''}{printer.names[symbol]};"

    def _refuse(self, conditions: list[str], message: str) -> list[str]:
        return self.printer.when(conditions, [f"return fail(&m->memory, {literal(message)});"])

    def _checks(self) -> Iterator[str]:
        printer, home = self.printer, self.printer.home
        defaults = self.equations.defaults
        for symbol in [*(symbol for symbol in self._scalars() if symbol not in defaults), *defaults]:
            if symbol in defaults:
                fill = printer.assign(home(symbol), printer.of_members(defaults[symbol]))
                yield from printer.when([f"isnan({home(symbol)})"], [fill])
            message = f"Give {printer.public[symbol]} a finite value."
            yield from self._refuse([f"!isfinite({home(symbol)})"], message)
        for space in self._given_spaces():
            size, arrays = printer.size(space), [s for s in self.given if self.equations.space(s) == space]
            unset = [f"m->values.{size} < 1", *(f"!{home(symbol)}" for symbol in arrays)]
            yield from self._refuse(unset, f"Set {', '.join(printer.public[s] for s in arrays)} and {size}.")
            yield f"m->{size} = m->values.{size};"

    def _tables(self) -> Iterator[str]:
        printer, known = self.printer, set(self._given_spaces())
        yield from ["const array *made;"] * bool(self.tables)
        for table in self.tables:
            yield printer.assign("made", f"{table.function.__name__}({', '.join(self._arguments(table))})")
            yield from printer.when(["m->memory.error"], ["return 0;"])
            for position, result in enumerate(table.results):
                yield f"{printer.home(result)} = made[{position}].at;"
                if (space := self.equations.space(result)) not in self.anchors:
                    continue
                size, length = f"m->{printer.size(space)}", f"made[{position}].length"
                if space not in known:
                    yield f"{size} = {length};"
                elif space in self._given_spaces():
                    yield from self._refuse([f"{size} != {length}"], f"The matrix must have {size[3:]} rows.")
                known.add(space)

    def _arguments(self, table: Table) -> list[str]:
        """The pool, the integers, and then a matrix or all the arrays."""
        home, symbols = self.printer.home, [x for x in table.arguments if isinstance(x, sp.Symbol)]
        numbers = [str(x) for x in table.arguments if not isinstance(x, sp.Symbol)]
        if self._is_matrix(symbols[0]):
            return ["&m->memory", *numbers, f"&{home(symbols[0])}"]
        arrays = [
            f"{{(void *){home(s)}, m->{self.printer.size(space)}, 0}}"
            if (space := self.equations.space(s))
            else f"{{&{home(s)}, 1, 0}}"
            for s in symbols
        ]
        return ["&m->memory", *numbers, f"(array[]){{{', '.join(arrays)}}}"]

    def _arrays(self) -> Iterator[str]:
        printer, space = self.printer, self.equations.space
        yield f"m->size = {printer.length(map(space, self.equations.rates))};"
        yield f"m->sums = {printer.length(map(space, self.program.auxiliaries))};"
        for symbol in filter(space, self.stored):
            length = printer.length([space(symbol)])
            yield f"{printer.home(symbol)} = take(&m->memory, {length}, sizeof(double));"

    def _marks(self) -> Iterator[str]:
        """Statements that flag, in a row for each strain or fragile state, the unknowns that count it."""
        printer = self.printer
        offsets = printer.offsets(self.equations.rates)
        for strain, row in enumerate(self.program.marks()):
            for unknown, mark in zip(self.equations.rates, row, strict=True):
                shares = sorted(f"{printer.home(share)}[i]" for share in mark.free_symbols)
                place, flag = f"{strain} * m->size + {offsets[unknown]}", " || ".join(shares) or "1"
                if mark != 0 and (space := self.equations.space(unknown)):
                    yield from printer.loop(space, [f"marks[{place} + i] = {flag};"])
                elif mark != 0:
                    yield f"marks[{place}] = 1;"

    def _pattern(self) -> Iterator[str]:
        printer = self.printer
        offsets = printer.offsets([*self.equations.rates, *self.program.auxiliaries])

        def place(symbol: sp.Symbol, path: tuple[Map, ...]) -> str:
            index = "i"
            for through in path:
                index = f"{printer.home(through.symbol)}[{index}]"
            return (
                f"{offsets[symbol]} + {index}".removeprefix("0 + ")
                if self.equations.space(symbol)
                else offsets[symbol]
            )

        for block in self.program.blocks:
            row, column = (
                place(block.row, (block.into,) if block.into else ()),
                place(block.column, block.path),
            )
            body = [f"list_entry(m, {row}, {column});"]
            yield from printer.loop(block.space, body) if block.space else body

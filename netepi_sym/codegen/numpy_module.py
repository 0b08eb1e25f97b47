"""Equations → the source of a standalone NumPy module."""

import json
import textwrap
from collections.abc import Iterable, Iterator

import sympy as sp

from netepi_sym.codegen import embedding
from netepi_sym.codegen.lowering import Program, Routine, lower
from netepi_sym.codegen.names import Names, comment_lines
from netepi_sym.codegen.numpy_printer import Module, NumpyPrinter
from netepi_sym.codegen.rendering import header, render
from netepi_sym.codegen.runtime import arrays, assembly, inputs, integration
from netepi_sym.equations import Equations, Map, Space, Unit
from netepi_sym.rules import TIME

_OWN_NAMES = """c t y dy self values initial dense matrix_out blocks at rhs jacobian diagonal outputs solve
    initial_state Constants STATES UNKNOWNS OUTPUTS start fractions scale forced switches pattern parts"""


def numpy_module(equations: Equations, file_name: str = "model.py", options: tuple[str, ...] = ()) -> str:
    """The module's text. `file_name` and `options` go into the command in its header."""
    body = _Writer(lower(equations)).body()
    lines = header(equations, file_name, options)
    return render(
        "numpy/module.py.j2",
        header=lines,
        family=equations.family,
        imports=embedding.imports(body),
        body=body,
    )


def literal(text: object) -> str:
    """A Python string literal in ASCII."""
    return json.dumps(str(text)) if max(map(ord, str(text))) < 0xD800 else ascii(str(text))


def assign(target: str, value: str, indent: int = 4) -> str:
    """An assignment, over several lines if it is long."""
    if indent + len(target) + len(value) <= 85:
        return f"{target} = {value}"
    return f"{target} = (\n{wrap(value, indent)}\n)"


def wrap(value: str, indent: int = 4) -> str:
    """Code as indented lines, to stand inside brackets."""
    options = {"break_long_words": False, "break_on_hyphens": False}
    if '"' in value or "'" in value:
        return f"    {value}"
    return textwrap.fill(value, 88 - indent, initial_indent="    ", subsequent_indent="    ", **options)  # type: ignore[arg-type]


def listing(start: str, items: Iterable[str], end: str = "]", indent: int = 4) -> str:
    """A bracketed list, an item to a line if it is long."""
    items = list(items)
    flat = f"{start}{', '.join(items)}{end}"
    if indent + len(flat) <= 88:
        return flat
    return "\n".join([start, *(f"{wrap(item, indent + 1)}," for item in items), end])


class _Writer:
    def __init__(self, program: Program) -> None:
        self.program, self.equations = program, program.equations
        routines = (program.rhs, program.outputs, program.jacobian, program.diagonal)
        local = {TIME, *self.equations.rates, *(symbol for routine in routines for symbol in routine.steps)}
        carried: list[object] = [table.function for table in self.equations.tables]
        carried += [integration.trajectory, assembly.Pattern, inputs.needed, inputs.start_fractions]
        reserved = {*_OWN_NAMES.split(), *embedding.IMPORTED, *embedding.sources(carried), *dir(arrays)}
        self.module = Module(self.equations, Names(self.equations, reserved), local)
        self.unknowns = list(self.equations.rates)
        self.scalar = not any(map(self._space, self.unknowns))

    def body(self) -> str:
        program, equations = self.program, self.equations
        fields = {
            "rhs": self._vector(program.rhs),
            "diagonal": self._vector(program.diagonal, as_array=True),
            "jacobian": self._jacobian(),
            "outputs": self._outputs(),
            "pattern": [] if self._plain_jacobian else self._pattern(),
        }
        constants = self._constants()
        self.module.helper(integration.trajectory)
        reported = [u.states[0] if u == Unit(u.states[:1]) else u for u in equations.outputs]
        return render(
            "numpy/body.py.j2",
            **fields,
            constants=constants,
            states=listing("STATES = [", map(literal, equations.process.states), indent=0),
            unknowns=listing("UNKNOWNS = [", map(literal, self.unknowns), indent=0),
            reported=listing("OUTPUTS = [", map(literal, reported), indent=0),
            notes=[line for note in equations.notes for line in comment_lines(note)],
            sparse_by_default="adjacency" in equations.inputs.values(),
            helpers=list(embedding.sources(self.module.helpers).values()),
        )

    @property
    def _plain_jacobian(self) -> bool:
        return self.scalar and not self.program.auxiliaries

    def _space(self, symbol: sp.Symbol) -> Space | None:
        return self.equations.variables[symbol].space

    def _offsets(self, printer: NumpyPrinter, symbols: list[sp.Symbol]) -> list[str]:
        """Where each symbol starts in a vector of them all, and then that vector's length."""
        counts: dict[Space | None, int] = {}
        offsets = ["0"]
        for symbol in symbols:
            counts[self._space(symbol)] = counts.get(self._space(symbol), 0) + 1
            terms = [
                str(times) if space is None else f"{times} * {printer.size(space)}".removeprefix("1 * ")
                for space, times in counts.items()
            ]
            offsets.append(" + ".join(terms))
        return offsets

    def _place(self, printer: NumpyPrinter, position: int) -> str:
        """The subscript of an unknown in the state vector."""
        return str(position) if self.scalar else f"{printer.owner}.parts[{position}]"

    def _steps(self, printer: NumpyPrinter, routine: Routine, results: list[str]) -> list[str]:
        """Statements that unpack the unknowns that have been read, and then carry out the steps."""
        steps = [assign(*statement) for statement in printer.statements(routine)]
        used = [unknown in self.module.read for unknown in self.unknowns]
        self.module.read -= set(self.unknowns)
        names = self.module.names
        if self.scalar and not printer.batch and any(used):
            targets = [names[y] if read else "_" for y, read in zip(self.unknowns, used, strict=True)]
            left = listing("(", targets, ")") if len(", ".join(targets)) > 68 else ", ".join(targets)
            return [f"{left if len(targets) > 1 else f'({left},)'} = y.tolist()", *steps, *results]
        unpack = []
        for position, unknown in enumerate(self.unknowns):
            place = self._place(printer, position)
            if used[position]:
                plain = printer.batch or self._space(unknown)
                unpack.append(f"{names[unknown]} = " + (f"y[{place}]" if plain else f"y.item({place})"))
        return [*unpack, *steps, *results]

    def _vector(self, routine: Routine, *, as_array: bool = False) -> list[str]:
        printer = NumpyPrinter(self.module)
        if self.scalar:
            start, end = ("return np.array([", "], float)") if as_array else ("return [", "]")
            results = [listing(start, map(printer, routine.results), end)]
        elif len(self.unknowns) == 1:
            results = [
                listing("return (", [printer.full(routine.results[0], self._space(self.unknowns[0]))], ")")
            ]
            results = (
                [results[0].replace(",\n)", "\n)")] if "\n" in results[0] else [f"return {results[0][8:-1]}"]
            )
        else:
            fills = [
                assign(f"dy[{self._place(printer, i)}]", printer(x)) for i, x in enumerate(routine.results)
            ]
            results = ["dy = np.empty(y.size)", *fills, "return dy"]
        return self._steps(printer, routine, results)

    def _outputs(self) -> list[str]:
        printer, routine = NumpyPrinter(self.module, batch=True), self.program.outputs
        values = [printer.full(result, self.equations.space(result)) for result in routine.results]
        return self._steps(printer, routine, [listing("return [", values)])

    def _jacobian(self) -> list[str]:
        printer, routine, size = NumpyPrinter(self.module), self.program.jacobian, len(self.unknowns)
        if not self._plain_jacobian:
            results = [
                listing("blocks = [", map(printer, routine.results)),
                "return c.pattern.jacobian(blocks, dense)",
            ]
            return self._steps(printer, routine, results)
        results = [f"matrix_out = np.zeros(({size}, {size}))"]
        for block, value in zip(self.program.blocks, routine.results, strict=True):
            place = f"{self.unknowns.index(block.row)}, {self.unknowns.index(block.column)}"
            results.append(assign(f"matrix_out[{place}]", printer(value)))
        return self._steps(
            printer, routine, [*results, "return matrix_out if dense else sparse.csr_array(matrix_out)"]
        )

    def _pattern(self) -> list[str]:
        printer, symbols = NumpyPrinter(self.module, "self"), [*self.unknowns, *self.program.auxiliaries]

        def index(symbol: sp.Symbol, path: tuple[Map, ...]) -> str:
            start = f"at[{symbols.index(symbol)}]"
            if self._space(symbol) is None:
                return start
            text = printer.name(path[0].symbol) if path else f"np.arange({printer.size(self._space(symbol))})"
            for through in path[1:]:
                text = f"{printer.name(through.symbol)}[{text}]"
            return f"{start} + {text}"

        blocks = [
            f"({printer.size(b.space)}, {index(b.row, (b.into,) if b.into else ())}, {index(b.column, b.path)})"
            for b in self.program.blocks
        ]
        return [
            listing("at = [", self._offsets(printer, symbols), indent=8),
            listing("blocks: list[Any] = [", blocks, indent=8),
            f"return {self.module.helper(assembly.Pattern)}(self.start.size, at[-1], blocks)",
        ]

    def _constants(self) -> list[str]:
        printer, equations, program = NumpyPrinter(self.module, "self"), self.equations, self.program
        lines = [
            assign(printer.name(s), printer.definition(s, made), 8)
            for s, made in program.constants.steps.items()
        ]
        for (weight, into, through), name in self.module.matrices.items():
            places = f"({printer.name(into.symbol)}, {printer.name(through.symbol)})"
            shape = f"({printer.size(into.target)}, {printer.size(through.target)})"
            lines.append(
                listing(
                    f"self.{name} = sparse.csr_array(",
                    [f"({printer.full(weight, into.source)}, {places})", shape],
                    ")",
                    8,
                )
            )
        spaces = [self._space(unknown) for unknown in self.unknowns]
        starts = [
            printer.full(start, space) for start, space in zip(program.constants.results, spaces, strict=True)
        ]
        if self.scalar:
            lines.append(listing("self.start = np.array([", starts, "], float)", 8))
        else:
            at = self._offsets(printer, self.unknowns)
            parts = [f"slice({at[i]}, {at[i + 1]})" if space else at[i] for i, space in enumerate(spaces)]
            lines += [
                listing("self.parts: list[Any] = [", parts, indent=8),
                listing("self.start = np.hstack([", starts, "])", 8),
            ]
        lines.append(f"self.scale = {self._scale(printer)}")
        lines.append(f"self.forced = {TIME in equations.reach(equations.rates.values())}")
        lines.append(listing("self.switches: list[float] = [", map(printer, program.switches), indent=8))
        return [*self._given(printer), *lines]

    def _scale(self, printer: NumpyPrinter) -> str:
        """The size of a typical unknown if every state were full."""
        if not all(isinstance(self.equations.variables[y].label, Unit) for y in self.unknowns):
            return "1.0"
        return printer.name(sp.Symbol("N")) if self.scalar and sp.Symbol("N") in self.module.read else "1.0"

    def _given(self, printer: NumpyPrinter) -> Iterator[str]:
        """Statements that read inputs, parameters and fractions, and build tables: those that are used."""
        equations, module = self.equations, self.module
        anchors = {}
        for space in module.sizes:
            arrays_on = (s for s, v in equations.variables.items() if v.space == space)
            anchors[space] = next(
                s for s in arrays_on if s not in equations.definitions and s not in module.local
            )
        used = equations.reach([*(module.read - module.local), *anchors.values()])
        for symbol, default in reversed(list(equations.defaults.items())):
            if symbol in used:
                used |= default.free_symbols
        for symbol in [
            *equations.inputs,
            *sorted(used - equations.variables.keys() - equations.defaults.keys(), key=str),
        ]:
            if symbol in used:
                value = f"{module.helper(inputs.needed)}(values, {literal(symbol)})"
                if symbol in equations.inputs and self._space(symbol):
                    value = f"np.asarray({value}, {'np.intp' if equations.variables[symbol].kind == 'index' else 'float'})"
                elif symbol not in equations.inputs or equations.variables[symbol].kind != "matrix":
                    value = f"float({value})"
                yield assign(printer.name(symbol), value, 8)
        for symbol, default in equations.defaults.items():
            if symbol in used:
                given = f"values[{literal(symbol)}]"
                yield f"if {literal(symbol)} in values:\n    {printer.name(symbol)} = float({given})\nelse:"
                yield textwrap.indent(assign(printer.name(symbol), f"float({printer(default)})", 12), "    ")
        yield f"self.fractions = {module.helper(inputs.start_fractions)}(STATES, initial)"
        for position, fraction in enumerate(equations.fractions.values()):
            if fraction in used:
                yield f"{printer.name(fraction)} = self.fractions[{position}]"
        for table in equations.tables:
            if used & set(table.results):
                arguments = [printer.name(x) if isinstance(x, sp.Symbol) else str(x) for x in table.arguments]
                targets = listing("(", [printer.name(x) for x in table.results], ")", 40)
                targets = f"{targets[:-1]},)" if len(table.results) == 1 and "\n" not in targets else targets
                yield listing(f"{targets} = {module.helper(table.function)}(", arguments, ")", 8)
        for space, anchor in anchors.items():
            yield f"{printer.size(space)} = len({printer.name(anchor)})"

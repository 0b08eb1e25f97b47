"""The Constants class of a NumPy module: what is read, built and computed once per solve."""

import textwrap
from collections import Counter
from collections.abc import Iterator

import sympy as sp

from netepi_sym.codegen.backends.numpy_printer import Module, NumpyPrinter
from netepi_sym.codegen.lowering import Program
from netepi_sym.codegen.python_text import assign, listing, literal
from netepi_sym.equations import Map, Space, Unit
from netepi_sym.equations.fragility import fragile_groups
from netepi_sym.numerics.runtime import assembly, inputs, troughs


class ConstantsWriter:
    """Its `statements` come last, once the rest of the module has said what it reads."""

    def __init__(self, program: Program, module: Module) -> None:
        self.program, self.equations, self.module = program, program.equations, module
        self.printer = NumpyPrinter(module, "self")
        self.unknowns = list(self.equations.rates)
        self.scalar = not any(map(self.equations.space, self.unknowns))

    def pattern(self) -> list[str]:
        """The body of the property that says where the Jacobian's blocks go."""
        printer, symbols = self.printer, [*self.unknowns, *self.program.auxiliaries]

        def index(symbol: sp.Symbol, path: tuple[Map, ...]) -> str:
            start, space = f"at[{symbols.index(symbol)}]", self.equations.space(symbol)
            if space is None:
                return start
            text = printer.name(path[0].symbol) if path else f"np.arange({printer.size(space)})"
            for through in path[1:]:
                text = f"{printer.name(through.symbol)}[{text}]"
            return f"{start} + {text}"

        blocks = [
            (printer.size(b.space), index(b.row, (b.into,) if b.into else ()), index(b.column, b.path))
            for b in self.program.blocks
        ]
        return [
            listing("at = [", self._offsets(symbols), indent=8),
            listing("blocks: list[Any] = [", (f"({', '.join(block)})" for block in blocks), indent=8),
            f"return {self.module.helper(assembly.Pattern)}(self.start.size, at[-1], blocks)",
        ]

    def blocks(self) -> list[str]:
        """The body of the property that says which unknowns are followed through troughs, if any are."""
        followed, spaces = self.program.followed, [self.equations.space(y) for y in self.unknowns]
        if not followed.marks:
            return []
        rows = [f"np.hstack([{', '.join(map(self.printer.full, row, spaces))}])" for row in followed.marks]
        pattern = "(self.pattern.rows, self.pattern.columns)" if followed.in_parts else "None"
        return [
            assign("marks", f"[{', '.join(rows)}]", 8),
            f"return {self.module.helper(troughs.Blocks)}(marks, {pattern}, {followed.rescalable})",
        ]

    def statements(self) -> list[str]:
        """The body of `__init__`."""
        printer, equations = self.printer, self.equations
        steps = self.program.constants.steps.items()
        lines = [assign(printer.name(s), printer.definition(s, made), 8) for s, made in steps]
        lines += [*self._matrices(), *self._start(), "self.noise = 0.0  # added to the counts that divide"]
        lines.append('self.caveat = ""  # why the last solution should not be trusted')
        if equations.step is None:
            lines += [
                f"self.scale = {self._scale()}",
                *([] if self.scalar else ["self.calls = 0  # of rhs, by an integrator that may give up"]),
                f"self.forced = {equations.forced()}",
                listing("self.fragile: list[Any] = [", self._fragile(), indent=8),
                listing("self.switches: list[float] = [", map(printer, self.program.switches), indent=8),
            ]
        else:
            lines.append(f"self.step = {float(equations.step)!r}")
        return [*self._given(), *lines, *self._broadcast()]

    def _broadcast(self) -> Iterator[str]:
        """Statements that turn the scalars which `rhs` only combines with arrays into 0-d arrays."""
        equations, rhs = self.equations, self.program.rhs
        alone: set[sp.Symbol] = set()
        every: set[sp.Symbol] = set()
        for expr in (*(made.expr for made in rhs.steps.values()), *rhs.results):
            (every if equations.space(expr) else alone).update(expr.free_symbols)
        chosen = [symbol for symbol in every - alone - self.module.local if not equations.space(symbol)]
        if chosen and not self.module.stacked:
            names = listing("for name in [", sorted(literal(self.module.names[s]) for s in chosen), "]:", 8)
            yield "# NumPy combines an array with a 0-d array faster than with a float."
            yield f"{names}\n    setattr(self, name, np.array(getattr(self, name)))"

    def _offsets(self, symbols: list[sp.Symbol]) -> list[str]:
        """Where each symbol starts in a vector of them all, and then that vector's length."""
        counts: Counter[Space | None] = Counter()
        offsets = ["0"]
        for symbol in symbols:
            counts[self.equations.space(symbol)] += 1
            terms = [
                str(times) if space is None else f"{times} * {self.printer.size(space)}".removeprefix("1 * ")
                for space, times in counts.items()
            ]
            offsets.append(" + ".join(terms))
        return offsets

    def _matrices(self) -> Iterator[str]:
        printer = self.printer
        for (weight, into, through), name in self.module.matrices.items():
            columns = printer.name(through.symbol) if through else f"np.arange({printer.size(into.source)})"
            entries = f"({printer.full(weight, into.source)}, ({printer.name(into.symbol)}, {columns}))"
            shape = (
                f"({printer.size(into.target)}, {printer.size(through.target if through else into.source)})"
            )
            yield listing(f"self.{name} = sparse.csr_array(", [entries, shape], ")", 8)

    def _start(self) -> list[str]:
        spaces = [self.equations.space(unknown) for unknown in self.unknowns]
        starts = map(self.printer.full, self.program.constants.results, spaces)
        if self.scalar:
            return [listing("self.start = np.array([", starts, "], float)", 8)]
        at = self._offsets(self.unknowns)
        parts = [f"slice({at[i]}, {at[i + 1]})" if space else at[i] for i, space in enumerate(spaces)]
        return [
            listing("self.parts: list[Any] = [", parts, indent=8),
            listing("self.start = np.hstack([", starts, "])", 8),
        ]

    def _fragile(self) -> Iterator[str]:
        for group in fragile_groups(self.equations):
            yield f"np.r_[{', '.join(str(i) if self.scalar else f'self.parts[{i}]' for i in group)}]"

    def _scale(self) -> str:
        """The size of a typical unknown if every state were full."""
        if chain := self.equations.chain():
            return f"1 / {self.printer.size(chain)}"
        counts = all(isinstance(self.equations.variables[y].label, Unit) for y in self.unknowns)
        size = sp.Symbol("N")
        whole = counts and self.scalar and size in self.module.read and not self.equations.per_capita
        return self.printer.name(size) if whole else "1.0"

    def _given(self) -> Iterator[str]:
        """Statements that read inputs, parameters and fractions, and build tables: those that are used."""
        equations, module, printer = self.equations, self.module, self.printer
        anchors = {space: equations.anchor(space) for space in module.sizes}
        used = equations.reach([*(module.read - module.local), *anchors.values()])
        for symbol, default in reversed(list(equations.defaults.items())):
            if symbol in used:
                used |= default.free_symbols
        yield from self._values(used)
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
            yield assign(printer.size(space), f"len({printer.name(anchor)})", 8)

    def _values(self, used: set[sp.Symbol]) -> Iterator[str]:
        equations, printer = self.equations, self.printer
        plain = sorted(used - equations.variables.keys() - equations.defaults.keys(), key=str)
        for symbol in [*(s for s in equations.inputs if s in used), *plain]:
            value = f"{self.module.helper(inputs.needed)}(values, {literal(symbol)})"
            kind = equations.variables[symbol].kind if symbol in equations.inputs else "real"
            if equations.space(symbol):
                value = f"np.asarray({value}, {'np.intp' if kind == 'index' else 'float'})"
            elif kind != "matrix":
                value = f"float({value})"
            yield assign(printer.name(symbol), value, 8)
        if used & equations.defaults.keys():
            known = map(literal, [*equations.parameters(), *equations.inputs])
            yield listing(f"{self.module.helper(inputs.check_names)}(values, {{", known, "})", 8)
        for symbol, default in equations.defaults.items():
            if symbol in used:
                name = printer.name(symbol)
                given = assign(name, f"float(values[{literal(symbol)}])", 12)
                otherwise = assign(name, printer(default), 12)
                yield f"if {literal(symbol)} in values:\n{textwrap.indent(given, '    ')}"
                yield f"else:\n{textwrap.indent(otherwise, '    ')}"

"""Equations as one function file for MATLAB and Octave."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import sympy as sp

from netepi_sym.codegen.infix import Infix, called
from netepi_sym.codegen.lowering import Program, Routine, lower
from netepi_sym.codegen.python_text import broken
from netepi_sym.equations import Definition, Equations, Gather, Space, Sum, Table, index_tables
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.printing.identifiers import ascii_name, comment_lines
from netepi_sym.printing.rendering import header, public_names, render
from netepi_sym.rules import TIME

_KEYWORDS = """break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
    endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
    endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent return
    spmd switch try until unwind_protect unwind_protect_cleanup while""".split()  # noqa: SIM905
_WRITTEN = """abs accumarray at_least cell compositions cos exp given log mat2cell max min multinomial numel
    ones per_count reciprocal sin sqrt sum tanh vertcat zeros J c dy finish fractions marks parts row sizes
    start switches t tests y""".split()  # noqa: SIM905
"""The names in the printed statements, which no symbol may take."""
_CONTINUED = " ...\n        "


def matlab_function(equations: Equations, file_name: str, options: tuple[str, ...] = ()) -> str:
    """The text of a function file. It takes scalars, and arrays by degree class."""
    name = Path(file_name).stem
    if equations.step is not None:
        raise NotApplicableError("The MATLAB target takes differential equations. Export the map to .py.")
    printer = _Printer(program := lower(equations))
    body = {
        "rhs": [*printer.steps(program.rhs), *printer.stacked("dy", program.rhs.results)],
        "jacobian": list(printer.jacobian()),
        "outputs": [*printer.steps(program.outputs), *printer.filled("row", program.outputs.results)],
        "activity": [*printer.steps(program.activity), *printer.filled("tests", program.activity.results)],
        "constants": list(printer.constants()),
    }
    text = render(
        "matlab/function.m.j2",
        name=name,
        header=header(equations, file_name, options),
        fields=textwrap.wrap(", ".join(printer.asked), 70),
        states=public_names(equations.process.states, _KEYWORDS),
        unknowns=[comment_lines(str(unknown), 1000)[0] for unknown in equations.rates],
        followed=program.followed,
        helpers=called(line for lines in body.values() for line in lines),
        **{part: [_CONTINUED.join(broken(x, 88)) for x in lines] for part, lines in body.items()},
    )
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) or name in _names_in(text):
        raise InputError(
            f"MATLAB cannot call a function named {name!r}: that is not a valid name, or the code has "
            f"another use for it. Name the file {ascii_name(name)}_model.m."
        )
    return text


def _names_in(text: str) -> set[str]:
    """The keywords, and the functions and variables that a file uses."""
    body = text.partition("\nfunction ")[2].partition("\n")[2]
    code = re.sub(r"(?<![.\w])'[^'\n]*'|%.*|\.\w+", "", body)
    # A function may share the name of its own result, and model.m is a natural name for a file.
    return {*_KEYWORDS, *re.findall(r"\w+", code)} - {"model"}


class _Printer(Infix):
    """Prints the statements of each function in the file. Arrays are columns, and constants are fields of c.

    Attributes:
        asked: the fields of `values` that the file reads. It is set by `constants`.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(program.equations, [*_KEYWORDS, *_WRITTEN])
        self._program, self._local, self._scalar = program, program.local(), program.equations.scalar()
        self._read: set[sp.Symbol] = set()
        self.asked: list[str] = []

    def symbol(self, symbol: sp.Symbol) -> str:
        self._read.add(symbol)
        name = {TIME: "t", UNTIL: "finish"}.get(symbol) or self.names[symbol]
        return name if symbol in self._local else f"c.{name}"

    def number(self, number: sp.Expr) -> str:
        """Every number is a double in MATLAB, so a whole one needs no point."""
        return super().number(number).removesuffix(".0")

    def power(self, expr: sp.Pow) -> str:
        return super().power(expr).replace(" ** ", " ^ ")

    def size(self, space: Space | None) -> str:
        return f"numel({self.symbol(self.equations.anchor(space))})" if space else "1"

    def jacobian(self) -> Iterator[str]:
        """Statements that fill the matrix J, or none unless every quantity is a scalar."""
        program, place = self._program, {y: i for i, y in enumerate(self.equations.rates, 1)}
        if self._scalar and not program.auxiliaries:
            yield from self.steps(program.jacobian)
            yield f"J = zeros({len(place)});"
            for block, value in zip(program.blocks, program.jacobian.results, strict=True):
                yield f"J({place[block.row]}, {place[block.column]}) = {self._full(value, None)};"

    def constants(self) -> Iterator[str]:
        """Statements that fill c. Call this last: it asks only for the network quantities that were read."""
        equations, program = self.equations, self._program
        lines = [*self.steps(program.constants), *self.stacked("start", program.constants.results)]
        lines += ["c.start = start;", "c.marks = false(numel(start), 0);"]
        for row in program.marks():
            lines += [*self.stacked("marks", row), "c.marks(:, end + 1) = marks ~= 0;"]
        if not self._scalar:
            lines.append(f"c.sizes = [{'; '.join(self.size(equations.space(y)) for y in equations.rates)}];")
        lines.append(f"c.switches = [{'; '.join(map(self, program.switches))}];")
        defaults = {symbol: f", {self(value)}" for symbol, value in equations.defaults.items()}
        built = [self._build(table) for table in equations.tables_for(self._read)]
        plain = [symbol for symbol in equations.parameters() if symbol not in defaults]
        symbols = [*plain, *(symbol for symbol in equations.inputs if symbol in self._read), *defaults]
        self.asked = public_names([symbol.name for symbol in symbols], _KEYWORDS)
        for symbol, field in zip(symbols, self.asked, strict=True):
            yield f"{self.symbol(symbol)} = given(values, '{field}'{defaults.get(symbol, '')});"
        for position, symbol in enumerate(equations.fractions.values(), 1):
            yield f"{self.symbol(symbol)} = c.fractions({position});"
        yield from (*built, *lines)

    def steps(self, routine: Routine) -> Iterator[str]:
        """Statements that take from y the unknowns that a routine reads, and then carry out its steps."""
        read = routine.reads() & self.equations.rates.keys()
        if read and not self._scalar:
            yield "parts = mat2cell(y(:), c.sizes, 1);"
        for position, unknown in enumerate(self.equations.rates, 1):
            if unknown in read:
                part = f"y({position})" if self._scalar else f"parts{{{position}}}"
                yield f"{self.symbol(unknown)} = {part};"
        yield from (self._step(symbol, made) for symbol, made in routine.steps.items())

    def filled(self, name: str, results: tuple[sp.Expr, ...]) -> list[str]:
        """Statements that put scalar results in a vector."""
        return [f"{name}({i}) = {self._full(result, None)};" for i, result in enumerate(results, 1)]

    def stacked(self, name: str, results: tuple[sp.Expr, ...]) -> list[str]:
        """Statements that make one column of a result for each unknown."""
        if self._scalar:
            return [f"{name} = zeros({len(results)}, 1);", *self.filled(name, results)]
        parts = map(self._full, results, map(self.equations.space, self.equations.rates))
        cells = [f"{name}{{{position}}} = {part};" for position, part in enumerate(parts, 1)]
        return [f"{name} = cell({len(results)}, 1);", *cells, f"{name} = vertcat({name}{{:}});"]

    def _build(self, table: Table) -> str:
        if table.function is not index_tables.compositions:
            raise NotApplicableError(
                f"The MATLAB target takes scalars and arrays by degree class, and {self.equations.family} "
                "has other arrays. Export to .c or .py, or use compact-pairwise."
            )
        arguments = tuple(map(sp.S, table.arguments))
        return f"[{', '.join(map(self.symbol, table.results))}] = {self.call('compositions', arguments)};"

    def _step(self, symbol: sp.Symbol, made: Definition) -> str:
        name, space = self.symbol(symbol), self.equations.variables[symbol].space
        match made:
            case Gather(expr=expr, map=through):
                whole = self._full(expr, through.target)
                first = "" if expr.is_Symbol else f"{name} = {whole}; "
                return f"{first}{name} = {name if first else whole}({self.symbol(through.symbol)});"
            case Sum(expr=expr, over=over, into=None):
                return f"{name} = sum({self._full(expr, over)});"
            case Sum(expr=expr, over=over, into=into) if into:
                index, size = self.symbol(into.symbol), self.size(into.target)
                return f"{name} = accumarray({index}, {self._full(expr, over)}, [{size}, 1]);"
        return f"{name} = {self._full(made.expr, space)};"

    def _full(self, expr: sp.Expr, space: Space | None) -> str:
        """An expression with the whole length of a space."""
        if self.equations.space(expr):
            return re.sub(r" ([*/^]) ", r" .\1 ", self(expr))
        return f"{self.operand(expr)} * ones({self.size(space)}, 1)" if space else self(expr)

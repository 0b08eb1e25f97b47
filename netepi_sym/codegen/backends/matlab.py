"""Equations as one function file for MATLAB and Octave."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.codegen.lowering import Program, Routine, lower
from netepi_sym.equations import Definition, Equations, Gather, Space, Sum, index_tables
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.equations.record import uses
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.printing.identifiers import Names, ascii_name, comment_lines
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
_FUNCTIONS = {
    "Magnitude": "abs",
    "AtLeast": "at_least",
    "PerCount": "per_count",
    "Reciprocal": "reciprocal",
    "Multinomial": "multinomial",
}


def matlab_function(equations: Equations, file_name: str, options: tuple[str, ...] = ()) -> str:
    """The text of a function file. It takes scalars, and arrays by degree class."""
    name = Path(file_name).stem
    if equations.step is not None:
        raise NotApplicableError("The MATLAB target takes differential equations. Export the map to .py.")
    program = lower(equations)
    printer = _Printer(program)
    body = {
        "rhs": list(printer.rhs()),
        "jacobian": list(printer.jacobian()),
        "outputs": list(printer.outputs()),
        "activity": list(printer.activity()),
        "constants": list(printer.constants()),
    }
    source = "\n".join(line for lines in body.values() for line in lines)
    text = render(
        "matlab/function.m.j2",
        name=name,
        header=header(equations, file_name, options),
        fields=textwrap.wrap(", ".join(printer.asked), 70),
        states=public_names(equations.process.states, _KEYWORDS),
        unknowns=[comment_lines(str(unknown), 1000)[0] for unknown in equations.rates],
        strains=len(program.followed.marks),
        rescalable=program.followed.rescalable,
        helpers={helper for helper in (*_FUNCTIONS.values(), "compositions") if f"{helper}(" in source},
        **{part: [_continued(line) for line in lines] for part, lines in body.items()},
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


def _continued(statement: str) -> str:
    """A long statement on several lines, each of which starts with a sign."""
    lines = [""]
    for piece in re.split(r"(?= [-+] )", statement):
        if lines[-1] and len(lines[-1] + piece) > 88:
            lines.append("")
        lines[-1] += piece
    return " ...\n       ".join(lines)


class _Printer(Infix):
    """Statements for each function of the file. Arrays are columns, and constants are fields of c."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.equations)
        self._program = program
        self._names = Names(self.equations, [*_KEYWORDS, *_WRITTEN])
        routines = (program.rhs, program.jacobian, program.outputs, program.activity)
        self._local = {*self.equations.rates, *(symbol for routine in routines for symbol in routine.steps)}
        self._read: set[sp.Symbol] = set()
        self._scalar = not any(self.equations.space(unknown) for unknown in self.equations.rates)
        self.asked: list[str] = []

    def symbol(self, symbol: sp.Symbol) -> str:
        self._read.add(symbol)
        if symbol in (TIME, UNTIL):
            return "t" if symbol == TIME else "finish"
        return "c." * (symbol not in self._local) + self._names[symbol]

    def power(self, expr: sp.Pow) -> str:
        return super().power(expr).replace(" ** ", " ^ ")

    def call(self, name: str, expr: sp.Expr) -> str:
        arguments = [self(arg) for arg in (expr.args[:1] if name == "sqrt" else expr.args)]
        while name in {"Min", "Max"} and len(arguments) > 2:
            arguments[-2:] = [f"{name.lower()}({arguments[-2]}, {arguments[-1]})"]
        return f"{_FUNCTIONS.get(name, name.lower())}({', '.join(arguments)})"

    def rhs(self) -> Iterator[str]:
        yield from self._steps(self._program.rhs)
        yield from self._stacked("dy", self._program.rhs)

    def jacobian(self) -> Iterator[str]:
        """Nothing unless every quantity is a scalar."""
        program, place = self._program, {y: i for i, y in enumerate(self.equations.rates, 1)}
        if self._scalar and not program.auxiliaries:
            yield from self._steps(program.jacobian)
            yield f"J = zeros({len(place)});"
            for block, value in zip(program.blocks, program.jacobian.results, strict=True):
                yield f"J({place[block.row]}, {place[block.column]}) = {self._full(value, None)};"

    def outputs(self) -> Iterator[str]:
        yield from self._steps(self._program.outputs)
        for position, result in enumerate(self._program.outputs.results, 1):
            yield f"row({position}) = {self._full(result, None)};"

    def activity(self) -> Iterator[str]:
        routine = self._program.activity
        yield from (self._step(symbol, made) for symbol, made in routine.steps.items())
        yield "tests = zeros(3, 1);"
        yield from (f"tests({i}) = {self(result)};" for i, result in enumerate(routine.results, 1))

    def constants(self) -> Iterator[str]:
        """Call this last: it reads only the network quantities that the other functions used."""
        equations, program = self.equations, self._program
        steps = [self._step(symbol, made) for symbol, made in program.constants.steps.items()]
        starts = list(self._stacked("start", program.constants))
        marks = ["c.marks = false(numel(start), 0);"]
        for row in program.marks():
            marks += [*self._stacked("marks", Routine({}, row)), "c.marks(:, end + 1) = marks ~= 0;"]
        sizes = [self._size(equations.space(unknown)) for unknown in equations.rates]
        switches = "; ".join(map(self, program.switches))
        defaults = {symbol: self(value) for symbol, value in equations.defaults.items()}
        built = list(self._tables())
        yield from self._values(defaults)
        for position, symbol in enumerate(equations.fractions.values(), 1):
            yield f"{self.symbol(symbol)} = c.fractions({position});"
        yield from (*built, *steps, *starts, "c.start = start;", *marks)
        if not self._scalar:
            yield f"c.sizes = [{'; '.join(sizes)}];"
        yield f"c.switches = [{switches}];"

    def _values(self, defaults: dict[sp.Symbol, str]) -> Iterator[str]:
        equations = self.equations
        plain = [symbol for symbol in equations.parameters() if symbol not in defaults]
        symbols = [*plain, *(symbol for symbol in equations.inputs if symbol in self._read), *defaults]
        self.asked = public_names([symbol.name for symbol in symbols], _KEYWORDS)
        for symbol, field in zip(symbols, self.asked, strict=True):
            fallback = f", {defaults[symbol]}" if symbol in defaults else ""
            yield f"{self.symbol(symbol)} = given(values, '{field}'{fallback});"

    def _tables(self) -> Iterator[str]:
        for table in self.equations.tables:
            if self._read & set(table.results):
                if table.function is not index_tables.compositions:
                    raise self._refusal()
                arguments = ", ".join(self(sp.S(argument)) for argument in table.arguments)
                yield f"[{', '.join(map(self.symbol, table.results))}] = compositions({arguments});"

    def _steps(self, routine: Routine) -> Iterator[str]:
        read = {symbol for made in routine.steps.values() for symbol in uses(made)}
        read |= {symbol for result in routine.results for symbol in result.free_symbols}
        if not self._scalar:
            yield "parts = mat2cell(y(:), c.sizes, 1);"
        for position, unknown in enumerate(self.equations.rates, 1):
            if unknown in read:
                part = f"y({position})" if self._scalar else f"parts{{{position}}}"
                yield f"{self.symbol(unknown)} = {part};"
        yield from (self._step(symbol, made) for symbol, made in routine.steps.items())

    def _stacked(self, name: str, routine: Routine) -> Iterator[str]:
        """A column with a result for each unknown."""
        yield f"{name} = {'zeros' if self._scalar else 'cell'}({len(self.equations.rates)}, 1);"
        for position, (unknown, result) in enumerate(
            zip(self.equations.rates, routine.results, strict=True), 1
        ):
            slot = f"({position})" if self._scalar else f"{{{position}}}"
            yield f"{name}{slot} = {self._full(result, self.equations.space(unknown))};"
        if not self._scalar:
            yield f"{name} = vertcat({name}{{:}});"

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
                index, size = self.symbol(into.symbol), self._size(into.target)
                return f"{name} = accumarray({index}, {self._full(expr, over)}, [{size}, 1]);"
        return f"{name} = {self._full(made.expr, space)};"

    def _full(self, expr: sp.Expr, space: Space | None) -> str:
        """An expression with the whole length of a space."""
        if self.equations.space(expr):
            return re.sub(r" ([*/^]) ", r" .\1 ", self(expr))
        return f"{self.operand(expr)} * ones({self._size(space)}, 1)" if space else self(expr)

    def _size(self, space: Space | None) -> str:
        if space is None:
            return "1"
        given = [*self.equations.inputs, *(x for table in self.equations.tables for x in table.results)]
        return f"numel({self.symbol(next(x for x in given if self.equations.space(x) == space))})"

    def _refusal(self) -> NotApplicableError:
        return NotApplicableError(
            f"The MATLAB target takes scalars and arrays by degree class, and {self.equations.family} has "
            "other arrays. Export to .c or .py, or use compact-pairwise."
        )

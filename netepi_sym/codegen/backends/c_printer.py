"""Expressions and loops in C99."""

import re
import textwrap
from typing import ClassVar

import sympy as sp

from netepi_sym.codegen.loop_printer import LoopPrinter, indented
from netepi_sym.codegen.loops import Kernels
from netepi_sym.equations import Space
from netepi_sym.printing.identifiers import ascii_name, comment_lines
from netepi_sym.printing.rendering import public_names

_RESERVED = """asm auto break case char const continue default do double else enum extern float for goto if
    inline int long register restrict return short signed sizeof static struct switch typedef typeof union
    unsigned void volatile while alignas alignof bool constexpr false nullptr static_assert thread_local true
    errno linux unix i386 math_errhandling exp log sqrt sin cos tanh pow m made
    memory values size sums fractions start entries direction rows columns"""
_MACRO = re.compile(r"[A-Z][A-Z0-9]{2,}|(M|[A-Z]{2,})_[A-Z0-9]\w*")
"""What the standard headers' macros look like."""
_WRAPPER = textwrap.TextWrapper(92, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)


def comment(text: str, width: int = 84) -> list[str]:
    """A user's text as lines that cannot end a block comment, open one, or form a trigraph."""
    return [
        re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line) for line in comment_lines(text, width)
    ]


def literal(text: str) -> str:
    """A C string of a name's UTF-8 bytes."""
    plain = re.compile(rb"[\w .,]")
    return '"' + "".join(chr(b) if plain.match(bytes([b])) else f"\\{b:03o}" for b in text.encode()) + '"'


class CPrinter(LoopPrinter):
    """Prints statements in which whatever outlives a call is a member of the model `m`.

    Attributes:
        needed: all that the model must read or build.
        public: the member of `m->values` for each parameter and network quantity that a user gives.
    """

    functions: ClassVar = {"min": "fmin", "max": "fmax", "magnitude": "fabs"}

    def __init__(self, kernels: Kernels) -> None:
        equations, self.needed = kernels.equations, kernels.needed()
        used = self.needed | equations.reach(equations.defaults.values())
        given = [*equations.parameters(), *(symbol for symbol in equations.inputs if symbol in used)]
        wishes = [ascii_name(symbol.name) for symbol in (*given, *equations.variables)]
        reserved = [*_RESERVED.split(), *filter(_MACRO.fullmatch, wishes)]
        super().__init__(kernels, [*reserved, *self.functions.values()])
        self.public = dict(zip(given, public_names([s.name for s in given], reserved), strict=True))

    def size_home(self, space: Space) -> str:
        return f"m->{self.size(space)}"

    def kind(self, symbol: sp.Symbol) -> str:
        """The `kind` of a symbol's Variable. A parameter is real."""
        return getattr(self.equations.variables.get(symbol), "kind", "real")

    def pointer(self, symbol: sp.Symbol) -> str:
        """The type of a pointer to an array's elements."""
        return "long *" if self.kind(symbol) == "index" else "double *"

    def power(self, expr: sp.Pow) -> str:
        if expr.base.is_Symbol and expr.exp in (2, 3):
            return " * ".join([self(expr.base)] * int(expr.exp)).join("()")
        return self.call("pow", expr.args)

    def loop(self, space: Space, body: list[str]) -> list[str]:
        return [f"for (long i = 0; i < {self.size(space)}; i++) {{", *indented(body), "}"]

    def when(self, conditions: list[str], body: list[str]) -> list[str]:
        return [f"if ({' || '.join(conditions)}) {{", *indented(body), "}"]

    def assign(self, target: str, value: str, operator: str = "=") -> str:
        return _WRAPPER.fill(f"{target} {operator} {value};")

    def variable(self, name: str, value: str, kind: str = "const double") -> str:
        return self.assign(f"{kind} {name}", value)

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        name, space = self.names[symbol], self.equations.space(symbol)
        place = self.home(symbol)
        if symbol in self.equations.rates:
            offset = self.offsets(self.equations.rates)[symbol]
            place = f"y + {offset}".replace("y + 0", "y") if space else f"y[{offset}]"
        if not space:
            return self.variable(name, place)
        return f"{'' if written else 'const '}{self.pointer(symbol)}restrict {name} = {place};"

    def home(self, symbol: sp.Symbol) -> str:
        fractions = list(self.equations.fractions.values())
        if symbol in fractions:
            return f"m->fractions[{fractions.index(symbol)}]"
        return f"m->values.{self.public[symbol]}" if symbol in self.public else f"m->{self.names[symbol]}"

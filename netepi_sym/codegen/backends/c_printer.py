"""Expressions and loops in C99."""

import re
import textwrap
from collections.abc import Iterable
from typing import ClassVar

import sympy as sp

from netepi_sym.codegen.loop_printer import LoopPrinter, indented
from netepi_sym.codegen.loops import Kernel, Kernels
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
    """Whatever outlives a call is a member of the model `m`. `public` names the members of its values."""

    functions: ClassVar = {"Min": "fmin", "Max": "fmax", "Magnitude": "fabs"}

    def __init__(self, kernels: Kernels, given: Iterable[sp.Symbol]) -> None:
        given = list(given)
        wishes = [ascii_name(symbol.name) for symbol in (*given, *kernels.equations.variables)]
        reserved = [*_RESERVED.split(), *filter(_MACRO.fullmatch, wishes)]
        super().__init__(kernels, reserved)
        self.public = dict(zip(given, public_names([s.name for s in given], reserved), strict=True))
        self._members = False

    def function(self, kernel: Kernel) -> list[str]:
        """A kernel's statements."""
        return self.with_sizes(self.body(kernel))

    def with_sizes(self, body: list[str]) -> list[str]:
        """Statements, after those that read the sizes that they use."""
        return [*(f"const long {name} = m->{name};" for name in self.sizes_in(body).values()), *body]

    def of_members(self, expr: sp.Expr) -> str:
        """An expression that reads the model directly."""
        self._members = True
        text, self._members = self(expr), False
        return text

    def element(self, symbol: sp.Symbol) -> str:
        """The type of a symbol's elements."""
        variable = self.equations.variables.get(symbol)
        return "long" if variable and variable.kind == "index" else "double"

    def symbol(self, symbol: sp.Symbol) -> str:
        return self.home(symbol) if self._members else super().symbol(symbol)

    def power(self, expr: sp.Pow) -> str:
        if expr.base.is_Symbol and expr.exp in (2, 3):
            return " * ".join([self(expr.base)] * int(expr.exp)).join("()")
        return f"pow({self(expr.base)}, {self(expr.exp)})"

    def loop(self, space: Space, body: list[str]) -> list[str]:
        return [f"for (long i = 0; i < {self.size(space)}; i++) {{", *indented(body), "}"]

    def when(self, conditions: list[str], body: list[str]) -> list[str]:
        return [f"if ({' || '.join(conditions)}) {{", *indented(body), "}"]

    def assign(self, target: str, value: str, operator: str = "=") -> str:
        statement = f"{target} {operator} {value};"
        return textwrap.fill(
            statement, 92, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
        )

    def variable(self, name: str, value: str, *, changes: bool = False) -> str:
        return self.assign(f"{'' if changes else 'const '}double {name}", value)

    def index(self, name: str) -> str:
        return f"long {name} = 0;"

    def bind(self, symbol: sp.Symbol, *, written: bool) -> str:
        name, space = self.names[symbol], self.equations.space(symbol)
        if symbol in self.equations.rates:
            offset = self.offsets(self.equations.rates)[symbol]
            place = f"y + {offset}".replace("y + 0", "y") if space else f"y[{offset}]"
        else:
            place = self.home(symbol)
        if not space:
            return self.variable(name, place)
        return f"{'' if written else 'const '}{self.element(symbol)} *restrict {name} = {place};"

    def home(self, symbol: sp.Symbol) -> str:
        fractions = list(self.equations.fractions.values())
        if symbol in fractions:
            return f"m->fractions[{fractions.index(symbol)}]"
        return f"m->values.{self.public[symbol]}" if symbol in self.public else f"m->{self.names[symbol]}"

"""Identifiers and comments that are safe in every generated language."""

import builtins
import keyword
import re
import textwrap
import unicodedata
from collections.abc import Iterable

import sympy as sp

from netepi_sym.equations import Equations, Gather, Label, Sum, Unit
from netepi_sym.patterns.shape_names import shape_name


def ascii_name(text: str) -> str:
    """A name in ASCII letters, digits and underscores: τ becomes tau."""
    spelt = ""
    for char in unicodedata.normalize("NFKD", text):
        words = unicodedata.name(char, "").split()
        if char.isascii():
            spelt += "_d" if char == "'" else char
        elif words[:1] == ["GREEK"]:
            spelt += words[-1].lower() if char.islower() else words[-1].title()
        elif not unicodedata.combining(char):
            spelt += f"u{ord(char):x}"
    name = re.sub(r"[^A-Za-z0-9]+", "_", spelt).strip("_")[:48]
    return name if name[:1].isalpha() else f"v{name}"


def comment_lines(text: str, width: int = 84) -> list[str]:
    """A user's text as short printable lines, which no line comment can be escaped from."""
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in text.splitlines())
    wrapper = textwrap.TextWrapper(width, subsequent_indent="    ")
    return [part.rstrip() for line in printable for part in wrapper.wrap(line)]


class Names:
    """A distinct identifier for each symbol, none of them reserved."""

    def __init__(self, equations: Equations, reserved: Iterable[str] = ()) -> None:
        self._equations = equations
        self._taken = {*keyword.kwlist, *dir(builtins), "I", "O", "l", *reserved}
        self._names: dict[sp.Symbol, str] = {}

    def __getitem__(self, symbol: sp.Symbol) -> str:
        if symbol not in self._names:
            self._names[symbol] = self.fresh(self._wish(symbol))
        return self._names[symbol]

    def fresh(self, wish: str) -> str:
        """An identifier that nothing has yet."""
        stem = name = ascii_name(wish)
        number = 1
        while name in self._taken:
            number += 1
            name = f"{stem}_" if number == 2 else f"{stem}_{number}"
        self._taken.add(name)
        return name

    def _wish(self, symbol: sp.Symbol) -> str:
        """The most telling name for a symbol, from what it counts or from how it is defined."""
        variable = self._equations.variables.get(symbol)
        if variable is None or (symbol in self._equations.inputs and not variable.at_start):
            return symbol.name
        if isinstance(unit := variable.label, Unit):
            nodes = "_".join(state + mark for state, mark in zip(unit.states, unit.marks, strict=True))
            shape = shape_name(unit.graph) if unit.graph else "path"
            nodes += f"_{shape}" * (shape != "path")
            return f"n_{nodes}" + "_weighted" * (unit.weight != 1) + "_start" * variable.at_start
        if isinstance(variable.label, Label):
            return symbol.name.rstrip("'") if variable.label.stem[-1] != "'" else symbol.name
        made = self._equations.definitions.get(symbol)
        parts = sorted(self._wish(part) for part in made.expr.free_symbols) if made else []
        if isinstance(made, Gather):
            return "_".join([*parts[:2], "at", self._wish(made.map.symbol)])
        return "_".join(["sum" if isinstance(made, Sum) else "x", *parts[:3]])

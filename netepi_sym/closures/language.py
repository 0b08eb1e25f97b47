"""Closure text, from a name, a file or the text itself, sorted into its kinds of line."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import lark
import sympy as sp

from netepi_sym import files
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, choices
from netepi_sym.hierarchy import FAMILIES
from netepi_sym.rules.syntax import Line, parse

_BUILTIN = resources.files("netepi_sym.closures") / "builtin"
OWN = "[...] = default"
"""The family's own closure, as text."""


def builtin_closures() -> list[str]:
    """The names of the closures that are written in the closure language."""
    return sorted(entry.name.removesuffix(".closure") for entry in _BUILTIN.iterdir())


@dataclass(frozen=True, eq=False)
class Statement:
    """One line. A closing line has no `name`; a default, and an abbreviation of no state, no `bracket`."""

    line: Line
    name: lark.Token | None
    bracket: lark.Token | None
    formula: Any


class Closure:
    """A closure as text. Printing it gives text that can be saved, edited and read again.

    Attributes:
        coefficients: the values that solving or fitting found, by name.
        error: the relative error that fitting left.
        generic: whether no name in its brackets means a particular state, as in a built-in one.
    """

    def __init__(self, text: str, origin: str = "closure", *, generic: bool = False) -> None:
        self.origin, self.generic = origin, generic
        self.coefficients: Mapping[str, sp.Expr | float] = {}
        self.error: float | None = None
        self.text = ""
        self.closings: list[Statement] = []
        self.assignments: dict[str, Statement] = {}
        self._extend(text)

    @classmethod
    def read(cls, source: "str | os.PathLike[str] | Closure") -> "Closure":
        """A closure from a built-in name, a file, or its text. A name wins; ./keeling is a file."""
        if isinstance(source, Closure):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"A closure cannot be {type(source).__name__}. Give its name, a path, its text or a function."
            )
        if source in builtin_closures():
            return cls((_BUILTIN / f"{source}.closure").read_text("utf-8"), str(source), generic=True)
        if isinstance(source, os.PathLike) or files.is_file(source):
            closure = cls(files.read_text(source), Path(source).name)
        elif any(sign in source for sign in "=≈[\n"):
            closure = cls(source)
        else:
            variants = [name for family in FAMILIES.values() for name in family.variants]
            known = choices(source, ["default", *builtin_closures(), *variants])
            raise InputError(f"{source!r} is neither a file nor a built-in closure. {known}")
        if not closure.closings:
            raise InputError(
                f"{closure.origin} closes no count. Add a line such as [A B C] = [A B]*[B C]/[B]."
            )
        return closure

    @property
    def label(self) -> str:
        """What closed equations record of it: a built-in's name, and otherwise the text."""
        return self.origin if self.generic else self.text.strip()

    def closings_for(self, unit: Unit) -> Sequence[Statement]:
        """The closing lines that may fit a count."""
        return self.closings

    def assigned(self, values: Mapping[str, str], comment: str) -> "Closure":
        """This closure with a comment and a line for each value, in place of any that it had."""
        old = {self.assignments[name].line.number for name in values if name in self.assignments}
        kept = [text for number, text in enumerate(self.text.splitlines(), 1) if number not in old]
        added = [f"# {comment}", *(f"{name} = {value}" for name, value in values.items())]
        return Closure("\n".join([*kept, *added]).strip())

    def _extend(self, text: str) -> None:
        self.text += text
        for line, tree in parse(text, self.origin, "closure_line"):
            *head, formula = tree.children
            tokens = {token.type: token for token in head if isinstance(token, lark.Token)}
            statement = Statement(line, tokens.get("NAME"), tokens.get("COUNT"), formula)
            if statement.name is None:
                self.closings.append(statement)
            elif self.assignments.setdefault(str(statement.name), statement) is not statement:
                raise line.error(statement.name, f"{statement.name} is defined twice. Remove one.")

    def __str__(self) -> str:
        return self.text.strip()

    __repr__ = __str__

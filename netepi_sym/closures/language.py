"""Closure text, from a name, a file or the text itself, sorted into its kinds of line."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import lark
import sympy as sp

from netepi_sym import files
from netepi_sym.closures.implied_products import with_signs
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, choices
from netepi_sym.families import FAMILIES
from netepi_sym.rules.syntax import Line, parse
from netepi_sym.terminal import printable

_BUILTIN = resources.files("netepi_sym.closures") / "builtin"
OWN = "[...] = default"
"""The family's own closure, as text."""


def builtin_closures() -> list[str]:
    """The names of the closures that are written in the closure language."""
    return sorted(entry.name.removesuffix(".closure") for entry in _BUILTIN.iterdir())


@dataclass(frozen=True, eq=False)
class Statement:
    """One line of a closure.

    A closing line, `[A B C] = …`, has only a bracket on its left. A default or a plain abbreviation,
    `c = …`, has only a name. An abbreviation with states, `w[X] = …`, has both.
    """

    line: Line
    name: lark.Token | None
    bracket: lark.Token | None
    formula: lark.Tree


class Closure:
    """A closure as text. Printing it gives text that can be saved, edited and read again.

    Attributes:
        coefficients: the values that solving or fitting found, by name.
        error: the relative error that fitting left.
        generic: whether no name in its brackets means a particular state, as in a built-in one.
    """

    def __init__(
        self,
        text: str,
        origin: str = "closure",
        *,
        generic: bool = False,
        coefficients: Mapping[str, sp.Expr | float] | None = None,
        error: float | None = None,
    ) -> None:
        self.origin, self.generic = origin, generic
        self.coefficients, self.error = dict(coefficients or {}), error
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
        elif any(sign in source for sign in "=[［\n"):
            closure = cls(source)
        else:
            variants = [name for family in FAMILIES.values() for name in family.variants]
            known = choices(source, ["default", *builtin_closures(), *variants])
            raise InputError(f"{source!r} is neither a file nor a built-in closure. {known}")
        if not closure.closings:
            raise InputError(
                f"No line of {closure.title} closes a count. Add one such as [A B C] = [A B]*[B C]/[B]."
            )
        return closure

    @property
    def label(self) -> str:
        """What closed equations record of the closure: a built-in's name, and otherwise the text."""
        return self.origin if self.generic else self.text.strip()

    @property
    def title(self) -> str:
        """The words by which a message refers to the closure."""
        return "the closure" if self.origin == "closure" else self.origin

    def unclosed(self, count: str, family: str, hint: str) -> str:
        """The message for a count that it does not close."""
        return (
            f"No line of {self.title} closes {count}, which {family} needs here. {hint}"
            "Or add the line [...] = default, which leaves the rest to the family's own closure."
        )

    def closings_for(self, unit: Unit) -> Sequence[Statement]:
        """The closing lines that may fit a count."""
        return self.closings

    def _extend(self, text: str) -> list[Statement]:
        """Add some lines, and give the closing ones among them."""
        before, known = self.text.count("\n"), len(self.closings)
        self.text += text
        for line, tree in parse(with_signs(text, self.origin), self.origin, "closure_line"):
            tokens = {token.type: token for token in tree.children if isinstance(token, lark.Token)}
            placed = replace(line, number=before + line.number)
            statement = Statement(placed, tokens.get("NAME"), tokens.get("COUNT"), tree.children[-1])
            if statement.name is None:
                self.closings.append(statement)
            elif self.assignments.setdefault(str(statement.name), statement) is not statement:
                raise line.error(statement.name, f"{statement.name} is defined twice. Remove one.")
        return self.closings[known:]

    def __str__(self) -> str:
        return printable(self.text.strip(), re.findall(r"\w+", self.text))

    __repr__ = __str__

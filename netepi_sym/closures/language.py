"""Closure text → patterns and their formulas."""

import os
import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import lark

from netepi_sym import files
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, choices
from netepi_sym.hierarchy import FAMILIES
from netepi_sym.rules.syntax import Line, parse

_BUILTIN = resources.files("netepi_sym.closures") / "builtin"
MARKS = ("k", "l", "i", "j")


def builtin_closures() -> list[str]:
    """The names of the closures that are written in the closure language."""
    return sorted(entry.name.removesuffix(".closure") for entry in _BUILTIN.iterdir())


@dataclass(frozen=True)
class Closure:
    """Parsed closure text. In a `generic` one, no name in brackets means a particular state."""

    name: str
    lines: tuple[tuple[Line, Any], ...]
    generic: bool = False

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Closure":
        """A closure from a built-in name, a file, or its text."""
        if isinstance(source, str) and source in builtin_closures():
            text = (_BUILTIN / f"{source}.closure").read_text("utf-8")
            return cls(source, tuple(parse(text, source, "closure_line")), generic=True)
        if isinstance(source, os.PathLike) or (isinstance(source, str) and files.is_file(source)):
            text = files.read_text(source)
            return cls(text.strip(), tuple(parse(text, Path(source).name, "closure_line")))
        if isinstance(source, str) and ("=" in source or "[" in source):
            return cls(source.strip(), tuple(parse(source, "closure", "closure_line")))
        named = [*builtin_closures(), *(name for family in FAMILIES.values() for name in family.variants)]
        raise InputError(f"{source!r} is not a closure's name, file or text. {choices(source, named)}")


def read_unit(line: Line, bracket: lark.Token, states: tuple[str, ...]) -> Unit:
    """The names and marks in a bracket such as [A B_k C] or [A: B C D]. `states` are never split."""
    centre, colon, leaves = bracket[1:-1].partition(":")
    words = [*centre.split(), *leaves.split()]
    if not words or not all(re.fullmatch(r"[^\W\d]\w*", word) for word in words):
        raise line.error(bracket, "a count lists states with spaces between them, as in [A B C].")
    if (colon and len(centre.split()) != 1) or (not colon and len(words) > 3):
        raise line.error(bracket, "a star is its centre, a colon and its leaves, as in [A: B C D].")
    names, marks = [], []
    for word in words:
        stem, _, mark = word.rpartition("_")
        marked = word not in states and bool(stem) and mark in MARKS
        names.append(stem if marked else word)
        marks.append(mark if marked else "")
    return (
        Unit.around(names[0], tuple(names[1:]), tuple(marks)) if colon else Unit(tuple(names), tuple(marks))
    )

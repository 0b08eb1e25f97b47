"""Whole systems for readers: Unicode for a terminal, and LaTeX fragments and documents."""

import functools
import numbers
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence

import sympy as sp

from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.printing.latex_widths import points
from netepi_sym.printing.line_breaking import wrap
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.rendering import header, render
from netepi_sym.printing.symbol_choice import user_notation
from netepi_sym.printing.typesetting import Row, Typesetter
from netepi_sym.terminal import can_print, spelt_out

COLUMNS = 100
FRAGMENT_WIDTH = 325.0
"""Points at a 10 pt size. This fits LaTeX's article class at 10, 11 and 12 pt."""
PAGE_WIDTH = 475.0
"""The same for our own documents, whose margins are 2 cm."""
NOTEBOOK_ROWS = 150

Lines = list[tuple[str, list[str]]]
"""For each equation, its left side and the lines of its right side."""


def text(equations: Equations, opaque: Collection[sp.Symbol] = ()) -> str:
    """The equations with their equals signs aligned: in Unicode, or spelt out if that cannot be printed."""
    rows, where = Typesetter(equations, Notation()).rows(opaque)
    notes = notes_for(equations, opaque)
    whole = _aligned(rows, where, notes, str)
    if can_print(whole):
        return whole
    names = [symbol.name for symbol in equations.parameters()] + list(equations.process.states)
    return _aligned(rows, where, notes, functools.partial(spelt_out, names=names))


def _aligned(rows: Sequence[Row], where: Sequence[Row], notes: list[str], spell: Callable[[str], str]) -> str:
    left = max(len(spell(row.left)) for row in [*rows, *where])
    joint, room = "\n" + " " * (left + 5), max(COLUMNS - left - 5, 40)

    def block(some: Sequence[Row]) -> list[str]:
        return [
            spell(x.left).rjust(left) + spell(f" {x.relation} {joint.join(wrap(x.right, room, latex=False))}")
            for x in some
        ]

    notes = [textwrap.fill(spell(note), COLUMNS) for note in notes]
    return "\n".join([*block(rows), *(["where", *block(where)] if where else []), *notes])


def notes_for(equations: Equations, opaque: Collection[sp.Symbol]) -> list[str]:
    """The sentences that a reader needs after the equations."""
    labels = (equations.variables[symbol].label for symbol in opaque)
    weighted = any(isinstance(label, Unit) and label.weight != 1 for label in labels)
    notes = list(equations.notes)
    if weighted:
        notes.append("A count with a bar adds up the function after the bar, at the node that changes state.")
    if equations.reach(equations.rates.values()) & set(equations.fractions.values()):
        notes.append("ρ is a state's fraction at the start.")
    return notes


def broken(rows: Sequence[Row], width: float) -> Lines:
    """Each row's left side, and the rest in lines such that the aligned block fits a width."""
    room = width - max((points(row.left) for row in rows), default=0) - points(r"= \quad")
    if room < width / 2:
        # Long left sides would leave no room, so the rows align at their start instead.
        rows = [Row("", f"{row.left} {row.relation} {row.right}") for row in rows]
        room = width - points(r"\quad")
    blocks = []
    for row in rows:
        first, *rest = wrap(row.right, room, latex=True)
        blocks.append((row.left, [f"{row.relation} {first}" if row.left else first, *rest]))
    return blocks


def latex(
    equations: Equations,
    opaque: Collection[sp.Symbol] = (),
    *,
    symbols: Mapping[str, str] | None = None,
    width: float | None = None,
) -> str:
    """The equations as amsmath environments."""
    if width is not None and not (isinstance(width, numbers.Real) and width >= 100):
        raise InputError(f"The width is {width!r}. Give it in points, at least 100; a column has about 240.")
    blocks = Typesetter(equations, user_notation(equations, symbols, for_tex=True)).rows(opaque)
    rows, where = (broken(block, width or FRAGMENT_WIDTH) for block in blocks)
    notes = map(latex_prose, notes_for(equations, opaque))
    return render("latex/equations.tex.j2", rows=rows, where=where, notes=notes)


def notebook(equations: Equations, opaque: Collection[sp.Symbol] = ()) -> str | None:
    """One display formula, which MathJax and KaTeX both take; None if it would stall the page."""
    if len(equations.rates) > NOTEBOOK_ROWS:
        return None
    blocks = Typesetter(equations, user_notation(equations, None, for_tex=False)).rows(opaque)
    rows, where = (broken(block, PAGE_WIDTH) for block in blocks)
    return render("latex/notebook.tex.j2", rows=rows, where=where)


def latex_file(
    equations: Equations,
    file_name: str,
    options: tuple[str, ...] = (),
    *,
    symbols: Mapping[str, str] | None = None,
    fragment: bool = False,
) -> str:
    """A file that compiles as it is, or a fragment for \\input."""
    body = latex(equations, symbols=symbols, width=None if fragment else PAGE_WIDTH)
    flags = [x for name, symbol in (symbols or {}).items() for x in ("--symbol", f"{name}={symbol}")]
    lines = header(equations, file_name, (*options, *flags, *["--fragment"] * fragment))
    return render("latex/document.tex.j2", header=lines, body=body, fragment=fragment)

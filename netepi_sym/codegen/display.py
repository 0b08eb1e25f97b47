"""Whole systems for readers: Unicode for a terminal, and LaTeX fragments and documents."""

from collections.abc import Collection, Sequence

import sympy as sp

from netepi_sym.codegen.notation import Latex, Notation
from netepi_sym.codegen.rendering import header, render
from netepi_sym.codegen.typesetting import Row, Typesetter
from netepi_sym.equations import Equations


def text(equations: Equations, opaque: Collection[sp.Symbol] = ()) -> str:
    """The equations in Unicode, with their equals signs aligned."""
    rows, where = Typesetter(equations, Notation()).rows(opaque)
    width = max(len(row.left) for row in [*rows, *where])

    def block(block_rows: Sequence[Row]) -> list[str]:
        joint = "\n" + " " * (width + 5)
        return [f"{row.left:>{width}} = {joint.join(_lines(row, row, 105 - width))}" for row in block_rows]

    return "\n".join([*block(rows), *(["where", *block(where)] if where else []), *equations.notes])


def latex(equations: Equations, opaque: Collection[sp.Symbol] = ()) -> str:
    """The equations as amsmath environments."""
    blocks = zip(*(Typesetter(equations, style).rows(opaque) for style in (Latex(), Notation())), strict=True)
    rows, where = (
        [(row.left, _lines(row, plain, 72)) for row, plain in zip(*block, strict=True)] for block in blocks
    )
    return render("latex/equations.tex.j2", rows=rows, where=where)


def latex_document(equations: Equations, file_name: str, options: tuple[str, ...] = ()) -> str:
    """A file that compiles as it is."""
    return render(
        "latex/document.tex.j2", header=header(equations, file_name, options), body=latex(equations)
    )


def _lines(row: Row, measured: Row, width: int) -> list[str]:
    """Fill lines with a row's pieces, taking each piece's length from the same row in Unicode."""
    lines: list[list[str]] = [[]]
    used = 0
    for piece, plain in zip(row.pieces, measured.pieces, strict=True):
        if lines[-1] and used + len(plain) > width:
            lines.append([])
            used = 0
        lines[-1].append(piece)
        used += len(plain) + 1
    return [" ".join(line) for line in lines]

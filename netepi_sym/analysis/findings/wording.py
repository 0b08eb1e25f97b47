"""How the values in a finding are written: in Unicode, LaTeX, Markdown and JSON."""

import math
import numbers
import re
import textwrap
from collections.abc import Mapping
from typing import cast

import numpy as np
import sympy as sp

from netepi_sym.equations import Builder, Equations
from netepi_sym.printing.display import COLUMNS, FRAGMENT_WIDTH
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.printing.latex_widths import points
from netepi_sym.printing.line_breaking import wrap
from netepi_sym.printing.notation import Latex, Notation
from netepi_sym.printing.typesetting import Typesetter
from netepi_sym.rules import Process

MOST_SHOWN = 12


class Writer:
    """Writes values whose formulas use the symbols of some equations."""

    def __init__(self, equations: Equations | None, latex: Latex | None = None) -> None:
        equations = equations or Builder.start(Process("A -> B : 1"), "").finish()
        self._plain, self._latex = Typesetter(equations, Notation()), Typesetter(equations, latex or Latex())

    def lines(self, value: object) -> list[str]:
        """Unicode: one line, or one for each row of a matrix or each formula of a collection."""
        if isinstance(value, sp.MatrixBase):
            cells = [[self.inline(cell) for cell in row] for row in value.tolist()]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            if sum(widths) + 3 * len(widths) < COLUMNS - 6:
                return ["[ " + "   ".join(map(str.ljust, row, widths)) + " ]" for row in cells]
        elif isinstance(value, str) or len(self.inline(value)) <= 40:
            return textwrap.wrap(self.inline(value), COLUMNS - 20)
        if not _has_formula(items := _one_by_one(value)):
            unbroken = re.sub(r"(?<!,) ", "\N{NO-BREAK SPACE}", self.inline(value))
            return [line.replace("\N{NO-BREAK SPACE}", " ") for line in textwrap.wrap(unbroken, COLUMNS - 20)]
        broken = (wrap(self._item(*item, latex=False), COLUMNS - 16, latex=False) for item in items)
        return ["    " * bool(i) + line for lines in broken for i, line in enumerate(lines)]

    def formulas(self, value: object, width: float) -> list[list[str]]:
        """LaTeX: for each formula that is displayed, its lines of at most `width` points."""
        if not _has_formula(items := _one_by_one(value)):
            return [wrap(self.inline(value, latex=True), width, latex=True)]
        if isinstance(value, sp.MatrixBase):
            cells = [[points(self.inline(cell, latex=True)) for cell in row] for row in value.tolist()]
            if (
                value.cols <= 10
                and sum(max(column) + 10 for column in zip(*cells, strict=True)) + 15 <= width
            ):
                return [[self.inline(value, latex=True)]]
        return [wrap(self._item(*item, latex=True), width, latex=True) for item in items]

    def inline(self, value: object, *, latex: bool = False) -> str:
        """A value on one line: in Unicode, or in LaTeX's mathematics mode."""
        setter = self._latex if latex else self._plain
        if isinstance(value, bool | np.bool_ | str) or value is None:
            words = value if isinstance(value, str) else "none" if value is None else "yes" if value else "no"
            return rf"\text{{{latex_prose(words)}}}" if latex else words
        if isinstance(value, sp.Basic | sp.MatrixBase):
            return setter.formula(value)
        if (items := _items(value)) is not None:
            shown = [self._item(*item, latex=latex) for item in items[:MOST_SHOWN]]
            shown += [self.inline(f"and {len(items) - MOST_SHOWN} more", latex=latex)] * (
                len(items) > MOST_SHOWN
            )
            return (r",\; " if latex else ", ").join(shown) or self.inline(None, latex=latex)
        return _number(cast(complex, value), latex)

    def paragraph(self, label: str, value: object) -> str:
        """A labelled value in LaTeX. Formulas are displayed."""
        start = rf"\noindent {latex_prose(label[:1].upper() + label[1:])}:"
        if isinstance(value, str):
            return f"{start} {latex_prose(value)}"
        formulas = self.formulas(value, FRAGMENT_WIDTH - 10)
        if not _has_formula(_one_by_one(value)) and len(start) + len(self.inline(value)) < 70:
            return f"{start} ${self.inline(value, latex=True)}$"
        rows = " \\\\\n".join("  & " + " \\\\\n    &\\quad ".join(lines) for lines in formulas)
        return f"{start}\n\\begin{{align*}}\n{rows}\n\\end{{align*}}"

    def markdown(self, label: str, value: object) -> str:
        """A labelled value for a notebook."""
        if isinstance(value, str):
            shown = re.sub(r"([\\`*_\[\]$#|])", r"\\\1", value).replace("&", "&amp;").replace("<", "&lt;")
        else:
            shown = rf"$\displaystyle {self.inline(value, latex=True)}$"
        return f"{self.markdown('', label)}: {shown}" if label else shown

    def data(self, value: object) -> object:
        """A value for strict JSON, in which an infinite number is the text "inf"."""
        if isinstance(value, sp.Basic | sp.MatrixBase):
            return {"text": self.inline(value), "latex": self.inline(value, latex=True), "sympy": str(value)}
        if isinstance(value, Mapping):
            return {str(key): self.data(item) for key, item in value.items()}
        if (items := _items(value)) is not None:
            return [self.data(item) for _, item in items]
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, complex):
            return {"real": self.data(value.real), "imag": self.data(value.imag)}
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    def _item(self, key: object, value: object, *, latex: bool) -> str:
        shown = self.inline(value, latex=latex)
        if _items(value) is not None:
            shown = f"({shown})"
        if key is None:
            return shown
        if isinstance(key, sp.Basic):
            return f"{self.inline(key, latex=latex)} = {shown}"
        return self.inline(f"{key}: ", latex=latex) + shown


def _items(value: object) -> list[tuple[object, object]] | None:
    """A collection's keys (None in a list) and values; None for anything else."""
    if isinstance(value, Mapping):
        return list(value.items())
    return [(None, item) for item in value] if isinstance(value, list | tuple | np.ndarray) else None


def _one_by_one(value: object) -> list[tuple[object, object]]:
    """What stands on lines of its own: a collection's items, or a matrix's entries other than 0."""
    if isinstance(value, sp.MatrixBase):
        return [(f"({i + 1}, {j + 1})", cell) for (i, j), cell in sorted(value.todok().items())]
    return [(None, value)] if (items := _items(value)) is None else items


def _has_formula(items: list[tuple[object, object]]) -> bool:
    return any(isinstance(value, sp.Basic | sp.MatrixBase) for _, value in items)


def _number(value: complex, latex: bool) -> str:
    if isinstance(value, numbers.Integral):
        text = str(value)
    elif complex(value).imag:
        text = f"{value.real + 0:.7g} {'-' if value.imag < 0 else '+'} {abs(value.imag):.7g}i"
    else:
        text = f"{complex(value).real + 0:.7g}"
    if latex:
        text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
        return text.replace("inf", r"\infty").replace("nan", r"\text{undefined}")
    return re.sub(r"(?<!e)-", "−", text).replace("inf", "∞").replace("nan", "undefined")

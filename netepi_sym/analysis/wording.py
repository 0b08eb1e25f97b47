"""How the values in a finding are written: in Unicode, LaTeX, Markdown and JSON."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.codegen.notation import GREEK, Latex, Notation
from netepi_sym.codegen.typesetting import Typesetter
from netepi_sym.equations import Builder, Equations
from netepi_sym.rules import Process

MOST_SHOWN = 12
_LINE = 70
_SIGNS = {"==": ("=", "="), "!=": ("≠", r"\neq"), ">=": ("≥", r"\geq"), "<=": ("≤", r"\leq")}
_MATH = {letter: f"\\{name}" for name, letter in GREEK.items()} | {
    "<": "<", ">": ">", "|": "|", "−": "-", "→": r"\to", "∞": r"\infty", "≥": r"\geq", "≤": r"\leq",
    "≠": r"\neq", "≈": r"\approx", "±": r"\pm", "×": r"\times", "·": r"\cdot", "′": "'", "\\": r"\backslash",
    "~": r"\sim",
}  # fmt: skip
_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {"^": r"\^{}", "[": "{[}", "]": "{]}", "–": "--"}


def latex_prose(text: str) -> str:
    """A sentence as ASCII LaTeX, in which no character is markup."""

    def spell(char: str) -> str:
        if char in _MATH:
            return f"${_MATH[char]}$"
        if char.isascii() or char in _ESCAPES:
            return _ESCAPES.get(char, char if char.isprintable() else " ")
        plain = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
        return "".join(map(spell, plain)) or f"U+{ord(char):04X}"

    return "".join(map(spell, text)).replace("$$", "${}$")


class Writer:
    """Writes values whose formulas use the symbols of some equations."""

    def __init__(self, equations: Equations | None) -> None:
        equations = equations or Builder.start(Process("A -> B : 1"), "").finish()
        self._plain, self._latex = Typesetter(equations, Notation()), Typesetter(equations, Latex())

    def lines(self, value: Any) -> list[str]:
        """Unicode: one line, or one for each row of a matrix or each formula of a collection."""
        if isinstance(value, sp.MatrixBase):
            cells = [[self.inline(cell) for cell in row] for row in value.tolist()]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            return ["[ " + "   ".join(map(str.ljust, row, widths)) + " ]" for row in cells]
        items = _items(value)
        if items and _has_formula(items) and len(self.inline(value)) > 40:
            return [self._item(*item, latex=False) for item in items]
        return [self.inline(value)]

    def inline(self, value: Any, *, latex: bool = False) -> str:
        """A value on one line: in Unicode, or in LaTeX's mathematics mode."""
        setter = self._latex if latex else self._plain
        if isinstance(value, bool | np.bool_ | str) or value is None:
            words = value if isinstance(value, str) else "none" if value is None else "yes" if value else "no"
            return rf"\text{{{latex_prose(words)}}}" if latex else words
        if isinstance(value, sp.MatrixBase):
            rows = [[self.inline(cell, latex=latex) for cell in row] for row in value.tolist()]
            if latex:
                return r"\begin{pmatrix}" + r" \\ ".join(map(" & ".join, rows)) + r"\end{pmatrix}"
            return f"[{'; '.join(map(', '.join, rows))}]"
        if isinstance(value, sp.Rel):
            sign = _SIGNS.get(value.rel_op, (value.rel_op,) * 2)[latex]
            return f"{setter.formula(value.lhs)} {sign} {setter.formula(value.rhs)}"
        if isinstance(value, sp.Basic):
            return setter.formula(value)
        if (items := _items(value)) is not None:
            shown = [self._item(*item, latex=latex) for item in items[:MOST_SHOWN]]
            shown += [self.inline(f"and {len(items) - MOST_SHOWN} more", latex=latex)] * (
                len(items) > MOST_SHOWN
            )
            return (r",\allowbreak\ " if latex else ", ").join(shown) or self.inline(None, latex=latex)
        return _number(value, latex)

    def paragraph(self, label: str, value: Any) -> str:
        """A labelled value in LaTeX. Formulas are displayed, and long ones run on as text does."""
        start, items = rf"\noindent {latex_prose(label[:1].upper() + label[1:])}:", _items(value)
        if isinstance(value, str):
            return f"{start} {latex_prose(value)}"
        if not _has_formula(items := [(None, value)] if items is None else items):
            return rf"{{\raggedright{start} ${self.inline(value, latex=True)}$\par}}"
        return "\n".join([start, *(self._display(*item) for item in items)])

    def markdown(self, label: str, value: Any) -> str:
        """A labelled value for a notebook."""
        if isinstance(value, str):
            shown = re.sub(r"([\\`*_\[\]$#|])", r"\\\1", value).replace("&", "&amp;").replace("<", "&lt;")
        else:
            shown = rf"$\displaystyle {self.inline(value, latex=True)}$".replace(r"\allowbreak", "")
        return f"{self.markdown('', label)}: {shown}" if label else shown

    def data(self, value: Any) -> Any:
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

    def _item(self, key: Any, value: Any, *, latex: bool) -> str:
        shown = self.inline(value, latex=latex)
        if _items(value) is not None:
            shown = f"({shown})"
        if key is None:
            return shown
        if isinstance(key, sp.Basic):
            return f"{self.inline(key, latex=latex)} = {shown}"
        return self.inline(f"{key}: ", latex=latex) + shown

    def _display(self, key: Any, value: Any) -> str:
        if len(self._item(key, value, latex=False)) <= _LINE:
            return rf"\[ {self._item(key, value, latex=True)} \]"
        if isinstance(value, sp.MatrixBase):
            cells = {(i + 1, j + 1): cell for (i, j), cell in sorted(value.todok().items())}
            return "\n".join(self._display(f"row {i}, column {j}", cell) for (i, j), cell in cells.items())
        head = "" if key is None else self._item(key, sp.S.Zero, latex=True).removesuffix("0")
        return rf"\begin{{center}} $\displaystyle {head}{self._running(value)}$ \end{{center}}"

    def _running(self, value: Any) -> str:
        """LaTeX with no long fraction or scaled bracket, inside which a line could not break."""
        if isinstance(value, sp.Rel):
            sign = _SIGNS.get(value.rel_op, (value.rel_op,) * 2)[1]
            return f"{self._running(value.lhs)} {sign} {self._running(value.rhs)}"
        if isinstance(value, sp.Expr) and len(self.inline(value)) > _LINE // 2:
            above, below = sp.fraction(value)
            if below != 1:
                return rf"\bigl({self._running(above)}\bigr) \mathbin{{\big/}} \bigl({self._running(below)}\bigr)"
            if value.is_Add:
                signed = [(x.could_extract_minus_sign(), x) for x in value.as_ordered_terms()]
                terms = [f"- {self._factor(-x)}" if minus else f"+ {self._running(x)}" for minus, x in signed]
                return " ".join(terms).removeprefix("+ ")
            if value.is_Mul and value.could_extract_minus_sign():
                return f"-{self._factor(-value)}"
            if value.is_Mul:
                return r" \allowbreak ".join(map(self._factor, value.as_ordered_factors()))
            if value.is_Pow:
                return rf"\bigl({self._running(value.base)}\bigr)^{{{self.inline(value.exp, latex=True)}}}"
        return self.inline(value, latex=True)

    def _factor(self, expr: sp.Expr) -> str:
        return rf"\bigl({self._running(expr)}\bigr)" if expr.is_Add else self._running(expr)


def _items(value: Any) -> list[tuple[Any, Any]] | None:
    """A collection's keys (None in a list) and values; None for anything else."""
    if isinstance(value, Mapping):
        return list(value.items())
    return [(None, item) for item in value] if isinstance(value, list | tuple | np.ndarray) else None


def _has_formula(items: list[tuple[Any, Any]]) -> bool:
    return any(isinstance(value, sp.Basic | sp.MatrixBase) for _, value in items)


def _number(value: Any, latex: bool) -> str:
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

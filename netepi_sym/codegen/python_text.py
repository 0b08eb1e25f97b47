"""Laying out statements within 88 columns. All but `broken` write Python."""

import json
import re
from collections.abc import Iterable

_MARKS = re.compile(r"[][()]|(?P<sum> (?=[-+] )|(?<=,) )|(?P<product> (?=[*/@] ))")


def literal(text: object) -> str:
    """A Python string literal in ASCII."""
    return json.dumps(str(text)) if max(map(ord, str(text))) < 0xD800 else ascii(str(text))


def assign(target: str, value: str, indent: int = 4) -> str:
    """An assignment, over several lines if it is long."""
    if indent + len(target) + len(value) <= 85:
        return f"{target} = {value}"
    return f"{target} = (\n{wrap(value, indent)}\n)"


def returning(value: str) -> str:
    """A function's return statement, over several lines if it is long."""
    return f"return {value}" if len(value) <= 77 else f"return (\n{wrap(value)}\n)"


def wrap(value: str, indent: int = 4) -> str:
    """Code as indented lines, to stand inside brackets. Lines break at the loosest operator that serves."""
    if '"' in value or "'" in value:
        return f"    {value}"
    return "\n".join(f"    {line}" for line in broken(value, 84 - indent))


def broken(code: str, width: int, level: int = 0) -> list[str]:
    """Infix code as lines of at most some width, where that can be done.

    Each `level` allows worse breaks than the one before: first at sums and commas, then also at products,
    and then likewise one bracket deeper.
    """
    if len(code) <= width or level > 16:
        return [code]
    pieces, start, depth = [], 0, 0
    for mark in _MARKS.finditer(code):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if depth <= level // 2 and mark.lastgroup in ("sum", "product")[: 1 + level % 2]:
            pieces.append(code[start : mark.start()])
            start = mark.end()
    lines: list[str] = []
    for piece in [*pieces, code[start:]]:
        if lines and len(lines[-1]) + len(piece) < width:
            lines[-1] += f" {piece}"
        else:
            lines += broken(piece, width, level + 1)
    return lines


def listing(start: str, items: Iterable[str], end: str = "]", indent: int = 4) -> str:
    """A bracketed list, an item to a line if it is long."""
    items = list(items)
    flat = f"{start}{', '.join(items)}{end}"
    if indent + len(flat) <= 88:
        return flat
    return "\n".join([start, *(f"{wrap(item, indent + 1)}," for item in items), end])


def unpacking(targets: list[str], indent: int) -> str:
    """The left side of an assignment that unpacks a sequence, even one with a single item."""
    return f"({targets[0]},)" if len(targets) == 1 else listing("(", targets, ")", indent)

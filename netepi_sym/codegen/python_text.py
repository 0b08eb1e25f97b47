"""Laying out Python statements within 88 columns."""

import json
import textwrap
from collections.abc import Iterable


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
    """Code as indented lines, to stand inside brackets."""
    if '"' in value or "'" in value:
        return f"    {value}"
    return textwrap.fill(
        value,
        88 - indent,
        initial_indent="    ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def listing(start: str, items: Iterable[str], end: str = "]", indent: int = 4) -> str:
    """A bracketed list, an item to a line if it is long."""
    items = list(items)
    flat = f"{start}{', '.join(items)}{end}"
    if indent + len(flat) <= 88:
        return flat
    return "\n".join([start, *(f"{wrap(item, indent + 1)}," for item in items), end])

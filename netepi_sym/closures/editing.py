"""A closure's text with values for some of its parameters. Lines that do not change stay as typed."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import cast

import lark

from netepi_sym.closures.language import Closure, Statement
from netepi_sym.rules import spelling


def with_defaults(closure: Closure, values: Mapping[str, str], comment: str) -> str:
    """The text with a comment and a default for each name, in place of any that it had."""
    defaults = (f"{name} = {value}" for name, value in values.items())
    return "\n".join([_edited(closure, values, {}), f"# {comment}", *defaults])


def with_values(closure: Closure, values: Mapping[str, str], comment: str) -> str:
    """The text with a comment, and with each name replaced by its value."""
    return f"# {comment}\n{_edited(closure, values, values)}"


def _edited(closure: Closure, undefined: Collection[str], values: Mapping[str, str]) -> str:
    """The text without the assignments to the `undefined` names, and with `values` put in."""
    by_line = defaultdict(list)
    for statement in [*closure.closings, *closure.assignments.values()]:
        by_line[statement.line.number].append(statement)
    lines: list[str] = []
    for number, typed in enumerate(spelling.tidy(closure.text).splitlines(), 1):
        kept = [
            _filled(statement, values) for statement in by_line[number] if statement.name not in undefined
        ]
        lines += [typed] if kept == [x.line.text for x in by_line[number]] else map(str.strip, kept)
    return "\n".join(lines).strip()


def _filled(statement: Statement, values: Mapping[str, str]) -> str:
    """A line with values in place of names, each in brackets unless it binds tightly enough."""
    text = statement.line.text
    names = (cast(lark.Token, node.children[0]) for node in statement.formula.find_data("name"))
    # Going from right to left leaves the positions of the remaining names as they are.
    for name in sorted(filter(values.__contains__, names), key=lambda token: -(token.start_pos or 0)):
        before, value, after = text[: name.start_pos], values[name], text[name.end_pos :]
        is_product = not re.search(r"[+-]", re.sub(r"\([^()]*\)", "", value))
        is_factor = re.search(r"([=(+,]|[^*]\*)\s*$", before) and not re.match(r"\s*(\^|\*\*)", after)
        text = before + (value if value.isalnum() or (is_product and is_factor) else f"({value})") + after
    return text

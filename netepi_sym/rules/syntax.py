"""Lines of text → parse trees, and errors that point at a place in a line."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources

import lark

from netepi_sym import limits
from netepi_sym.errors import InputError

_FORMS = {
    "rule_line": "A line is a rule (S -> I : tau*k[I]), a default (gamma = 1/7), "
    "or a list of states (states S I R, infected I).",
    "closure_line": "A line closes a count ([A B C] = [A B]*[B C]/[B]) or gives a default (c = 1).",
    "formula": "A formula looks like exp(5*(x - 1)).",
}


@dataclass(frozen=True)
class Line:
    """A line of a user's text, without its comment."""

    origin: str
    number: int
    text: str

    def error(self, place: lark.Token | lark.Tree | int, message: str) -> InputError:
        """An error that shows this line with a caret under a token, a subtree or a column."""
        if isinstance(place, lark.Tree):
            place = next(place.scan_values(lambda value: isinstance(value, lark.Token)))
        column = place if isinstance(place, int) else getattr(place, "start_pos", 0)
        start = max(0, column - 80)
        shown = "".join(char if char.isprintable() else " " for char in self.text[start : column + 80])
        caret = " " * (column - start) + "^"
        return InputError(f"{self.origin}, line {self.number}: {message}\n    {shown}\n    {caret}")


@functools.cache
def _parser() -> lark.Lark:
    grammar = resources.files("netepi_sym.rules").joinpath("grammar.lark").read_text("utf-8")
    return lark.Lark(grammar, parser="lalr", start=list(_FORMS))


def parse(text: str, origin: str, start: str) -> Iterator[tuple[Line, lark.Tree]]:
    """Each line that is not blank, with its tree. `start` is "rule_line" or "closure_line"."""
    limits.enforce("text_bytes", len(text), f"{origin} has {{}} characters")
    for number, raw in enumerate(text.splitlines(), 1):
        line = Line(origin, number, raw.partition("#")[0].rstrip())
        if not line.text:
            continue
        try:
            tree = _parser().parse(line.text, start=start)
        except lark.UnexpectedInput as error:
            raise _explain(line, error, start) from None
        limits.enforce("nesting", _depth(tree), f"{origin}, line {number} nests {{}} levels deep")
        yield line, tree


def _depth(tree: lark.Tree) -> int:
    level, depth = [tree], 0
    while level:
        level = [child for node in level for child in node.children if isinstance(child, lark.Tree)]
        depth += 1
    return depth


def _explain(line: Line, error: lark.UnexpectedInput, start: str) -> InputError:
    token = getattr(error, "token", None)
    expected = getattr(error, "expected", None) or getattr(error, "allowed", None) or set()
    at_end = token is not None and token.type == "$END"
    column = len(line.text) if at_end else error.pos_in_stream or 0
    if line.text.count("(") != line.text.count(")") or line.text.count("[") != line.text.count("]"):
        return line.error(column, "the brackets do not match. Close each ( and [ once.")
    if "COLON" in expected:
        return line.error(column, "expected ':' and a rate, as in S -> I : tau*k[I].")
    if token is not None and token.type in {"NAME", "NUMBER", "COUNT", "LPAR"} and "SLASH" in expected:
        return line.error(column, "an operator is missing. Write * for a product.")
    if at_end and "NUMBER" in expected:
        return line.error(column, "the line ends where a value is expected. Complete the expression.")
    found = "the line ends too early" if at_end else f"unexpected {str(token or line.text[column])!r}"
    return line.error(column, f"{found}. {_FORMS[start]}")

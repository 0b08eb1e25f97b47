"""Lines of text → parse trees, and errors that point at a place in a line."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources

import lark

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.rules import mistakes, spelling

_STATEMENT = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\)|[^;])+")


@dataclass(frozen=True)
class Line:
    """A statement in plain signs, without its comment.

    Attributes:
        typed: the whole line as the user wrote it, if that differs.
        columns: where each character of `text` stands in `typed`.
    """

    origin: str
    number: int
    text: str
    typed: str = ""
    columns: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        """The text's name and the line's number."""
        return f"{self.origin}, line {self.number}"

    def error(self, place: lark.Token | lark.Tree | int, message: str) -> InputError:
        """An error that shows this line with a caret under a token, a subtree or a column."""
        if isinstance(place, lark.Tree):
            place = next(place.scan_values(lambda value: isinstance(value, lark.Token)))
        column = place if isinstance(place, int) else getattr(place, "start_pos", None) or 0
        column = self.columns[min(column, len(self.columns) - 1)] if self.columns else column
        start = max(0, column - 80)
        shown = "".join(x if x.isprintable() else " " for x in (self.typed or self.text)[start : column + 80])
        caret = " " * (column - start) + "^"
        return InputError(f"{self.place}: {message}\n    {shown}\n    {caret}")


@functools.cache
def _parser() -> lark.Lark:
    grammar = resources.files("netepi_sym.rules").joinpath("grammar.lark").read_text("utf-8")
    return lark.Lark(grammar, parser="lalr", start=list(mistakes.FORMS))


def parse(text: str, origin: str, start: str) -> Iterator[tuple[Line, lark.Tree]]:
    """Each statement with its tree. `start` is "rule_line", "closure_line" or "formula"."""
    limits.enforce("text_bytes", len(text), f"{origin} has {{}} characters")
    lines = list(_statements(text, origin))
    for line in lines:
        try:
            tree = _parser().parse(line.text, start=start)
        except lark.UnexpectedInput as error:
            raise line.error(*mistakes.explain(line.text, error, start)) from None
        depth, calls = _depths(tree)
        limits.enforce("nesting", depth, f"{line.place} nests {{}} levels deep")
        limits.enforce("function_nesting", calls, f"{line.place} nests functions {{}} deep")
        yield line, tree


def _statements(text: str, origin: str) -> Iterator[Line]:
    """A statement ends at a line end, a comment, or a semicolon outside brackets."""
    count = 0
    for number, raw in enumerate(spelling.tidy(text).splitlines(), 1):
        typed = raw.partition("#")[0].rstrip()
        if not typed or re.fullmatch(r"```\w*", typed):
            continue
        limits.enforce("formula_length", len(typed), f"{origin}, line {number} has {{}} characters")
        plain, columns = spelling.respell(typed)
        for part in _STATEMENT.finditer(plain):
            if statement := part[0].rstrip():
                limits.enforce("statements", count := count + 1, f"{origin} has at least {{}} statements")
                yield Line(origin, number, statement, typed, columns[part.start() : part.end() + 1])


def _depths(tree: lark.Tree) -> tuple[int, int]:
    """How deeply a tree nests, and how deeply its functions do. Each of those multiplies SymPy's work."""
    level, depth, deepest = [(tree, 0)], 0, 0
    while level:
        level = [(node, calls + (node.data == "call")) for node, calls in level]
        depth, deepest = depth + 1, max(deepest, *(calls for _, calls in level))
        level = [(x, calls) for node, calls in level for x in node.children if isinstance(x, lark.Tree)]
    return depth, deepest

"""How wide a LaTeX formula is, in points at a 10 pt size, without running TeX.

The widths are those of Computer Modern, rounded up, so that an estimate errs on the wide side.
"""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from netepi_sym.printing.motif_drawing import drawing_width

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_TWO_ARGUMENTS = {r"\frac", r"\tfrac", r"\binom"}
_ONE_ARGUMENT = re.compile(
    r"\\(math[a-z]+|text[a-z]*|operatorname|boldsymbol|sqrt|dot|hat|bar|tilde|overline)"
)
_SIZES = re.compile(r"\\(left|right|[Bb]igg?[lr]?)")
_FIXED = {
    **dict.fromkeys("[]|'.", 2.9),
    **dict.fromkeys(["(", ")", r"\langle", r"\rangle"], 3.9),
    **dict.fromkeys("ijlt", 4.3),
    **dict.fromkeys("0123456789/acegors", 5.2),
    **dict.fromkeys("IJ", 6.0),
    **dict.fromkeys("ABEFGLOPSTYZw", 7.9),
    **dict.fromkeys("CDHKNQRUVXm", 9.1),
    **dict.fromkeys("MW", 10.9),
    " ": 0.0,
    r"\,": 1.7,
    r"\quad": 10.0,
    r"\sum": 14.5,
}
# A symbol's own width, and the space round it, which scripts leave out.
_SPACED = {
    **dict.fromkeys(["+", "-", r"\times", r"\pm"], (7.8, 4.5)),
    **dict.fromkeys(["=", "<", ">", r"\geq", r"\leq", r"\neq", r"\approx", r"\to", r"\mapsto"], (7.8, 5.6)),
    **dict.fromkeys([r"\cdot", r"\mid", ":"], (2.8, 5.6)),
    ",": (2.8, 1.7),
}
SCRIPT = 0.81
"""The width of a letter in a subscript, relative to its width in the text."""


@dataclass(frozen=True)
class Atom:
    """A character, a group ("{"), a command or an environment, with its arguments and scripts."""

    head: str
    arguments: tuple[str, ...]
    scripts: tuple[str, ...]
    text: str


def atoms(text: str) -> Iterator[Atom]:
    """The outermost parts of a formula; their texts add up to the whole."""
    start = 0
    while start < len(text):
        head, end = _token(text, start)
        arguments, scripts = [], []
        if head == "{":
            inside, end = _argument(text, start)
            arguments.append(inside)
        elif head == r"\begin":
            name, opened = _argument(text, end)
            inside, closing, _ = text[opened:].partition(rf"\end{{{name}}}")
            arguments, end = [name, inside], opened + len(inside) + len(closing)
        else:
            takes_one = _ONE_ARGUMENT.fullmatch(head) or _SIZES.fullmatch(head)
            for _ in range(2 if head in _TWO_ARGUMENTS else 1 if takes_one else 0):
                inside, end = _argument(text, end)
                arguments.append(inside)
        while text[end : end + 1] in {"_", "^"}:
            inside, end = _argument(text, end + 1)
            scripts.append(inside)
        yield Atom(head, tuple(arguments), tuple(scripts), text[start:end])
        start = end


@functools.lru_cache(maxsize=4096)
def points(text: str, script: bool = False) -> float:
    """The width of a formula in display style; with `script`, without the spaces round its signs."""
    return sum(_width(atom, script) for atom in atoms(text))


def _width(atom: Atom, script: bool) -> float:
    scripts = max((0.5 + SCRIPT * points(part, True) for part in atom.scripts), default=0.0)
    if atom.head == r"\sum":
        return max(_FIXED[atom.head], scripts) + 3.4
    return _nucleus(atom, script) + scripts


def _nucleus(atom: Atom, script: bool) -> float:
    """The width of an atom without its scripts."""
    head = atom.head
    if drawn := drawing_width(atom.text):
        return drawn
    if head == r"\begin":
        return _grid(atom.arguments[1])
    widest = max((points(part, script) for part in atom.arguments), default=0.0)
    if head in _TWO_ARGUMENTS:
        return widest + (15.0 if head == r"\binom" else 2.4)
    if _SIZES.fullmatch(head):
        return 4.6 if head in {r"\bigl", r"\bigr"} else 8.5
    if atom.arguments:
        extras = {r"\sqrt": 10.0, r"\operatorname": 3.4, r"\text": 3.4 * atom.text.count(" ")}
        return widest + extras.get(head, 0)
    if head in _SPACED:
        return _SPACED[head][0] + (0 if script else _SPACED[head][1])
    return _FIXED.get(head, 8.4 if head[1:2].isupper() else 6.4 if len(head) > 1 else 6.0)


def _grid(inside: str) -> float:
    """The width of a matrix, with the space between its columns and its brackets."""
    rows = [[points(cell) for cell in row.split("&")] for row in inside.split(r"\\")]
    columns = max(map(len, rows))
    return sum(max(row[i] for row in rows if i < len(row)) + 10 for i in range(columns)) + 8


def _token(text: str, start: int) -> tuple[str, int]:
    found = _TOKEN.match(text, start)
    return (found[0], found.end()) if found else ("", start)


def _argument(text: str, start: int) -> tuple[str, int]:
    """What a group holds, or else one token; and where it ends."""
    while text[start : start + 1] == " ":
        start += 1
    first, end = _token(text, start)
    if first != "{":
        return first, end
    depth = 1
    for token in _TOKEN.finditer(text, end):
        depth += (token[0] == "{") - (token[0] == "}")
        if depth == 0:
            return text[end : token.start()], token.end()
    return text[end:], len(text)

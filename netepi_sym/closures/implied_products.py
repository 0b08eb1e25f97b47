"""Products written as on paper, such as (n-1)/n [A B][B C]/[B], get their multiplication signs."""

import itertools
import re
from collections.abc import Iterator

from netepi_sym import limits
from netepi_sym.rules import spelling
from netepi_sym.rules.syntax import Line

_TOKEN = re.compile(
    r"(?P<count>\[[^\[\]]*\])|(?P<name>[^\W\d]\w*)|(?P<number>[0-9.]+(?:[eE][+-]?[0-9]+)?)|\*\*|\S"
)
_FUNCTIONS = {"exp", "log", "ln", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "sum"}


def with_signs(text: str, origin: str) -> str:
    """A closure's text with * wherever a product is implied. One that can be read two ways is refused."""
    limits.enforce("text_bytes", len(text), f"{origin} has {{}} characters")
    lines = []
    for number, raw in enumerate(spelling.tidy(text).splitlines(), 1):
        typed = raw.partition("#")[0]
        plain, columns = spelling.respell(typed)
        cuts = [0, *(columns[gap] for gap in _gaps(Line(origin, number, plain, typed, columns))), len(raw)]
        lines.append("*".join(raw[start:end] for start, end in itertools.pairwise(cuts)))
    return "\n".join(lines)


def _gaps(line: Line) -> Iterator[int]:
    """The columns at which one factor follows another on a right-hand side."""
    # For each open bracket, this says whether its last operator was a division. It is empty left of =.
    dividing: list[bool] = []
    previous, has_count = None, False
    for token in _TOKEN.finditer(line.text):
        if dividing and previous and _are_factors(previous, token):
            # (n-1)/n [A B] is clear, since the first count of a formula is no divisor.
            if dividing[-1] and (has_count or not token["count"] or previous.end() == token.start()):
                raise line.error(
                    token.start(),
                    "after a division, a product without * can be read two ways. "
                    "Write a/(b*c) or a/b*c, whichever you mean.",
                )
            dividing[-1] = False
            yield token.start()
        if token[0] == ";" or (token[0] == "=" and not dividing):
            dividing, has_count = [False] if token[0] == "=" else [], False
        elif dividing and token[0] in {"(", ")"}:
            dividing = [*dividing, False] if token[0] == "(" else dividing[:-1] or [False]
        elif dividing and (token[0] in set("/*,<>=") or (token[0] in set("+-") and _ends_factor(previous))):
            dividing[-1] = token[0] == "/"
        previous, has_count = token, has_count or bool(token["count"])


def _ends_factor(token: re.Match[str] | None) -> bool:
    return token is not None and (token.lastgroup is not None or token[0] == ")")


def _are_factors(first: re.Match[str], second: re.Match[str]) -> bool:
    """Whether two tokens multiply. Two numbers, a call f(x) and an abbreviation w[X] do not."""
    if not _ends_factor(first) or first[0] in _FUNCTIONS or not (second.lastgroup or second[0] == "("):
        return False
    if first["name"] and (second[0] == "(" or (second["count"] and first.end() == second.start())):
        return False
    return not second["number"]

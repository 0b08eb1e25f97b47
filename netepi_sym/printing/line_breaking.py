"""Breaking a formula into lines, where a reader least minds: before a sign, outside brackets."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from netepi_sym.printing.latex_widths import atoms, points

_RELATIONS = {"=", "<", ">", "≤", "≥", "≈", r"\leq", r"\geq", r"\approx"}
_SIGNS = {"+", "-", "−", *_RELATIONS}
_TIMES = {"·", r"\cdot", r"\times"}
_LINE, _PER_BRACKET, _IN_PRODUCT = 10.0, 10.0, 14.0
"""The penalties for one more line, for each bracket that is open at a break, and for a broken product."""


@dataclass(frozen=True)
class _Word:
    """Text with the space before it, if any. A line may start here at a `cost`, with `lead` before it."""

    text: str
    cost: float
    lead: str


def wrap(text: str, width: float, *, latex: bool) -> list[str]:
    """Lines of at most `width` points of LaTeX, or characters of Unicode, where that can be done."""
    measure: Callable[[str], float] = points if latex else len
    if measure(text) <= width:
        return [text]
    parts = _latex_words(_opened(text, width - 25)) if latex else _unicode_words(text)
    return _cheapest(list(_priced(parts, r"\times " if latex else "× ")), width, measure)


def _opened(text: str, width: float) -> str:
    """Rewrite whatever is too wide, and cannot be broken, with brackets that can."""
    text = re.sub(r"\\right(?![A-Za-z])", r"\\biggr", re.sub(r"\\left(?![A-Za-z])", r"\\biggl", text))
    parts = []
    for atom in atoms(text):
        if points(atom.text) <= width or atom.head not in {r"\frac", r"\sqrt"} or atom.scripts:
            parts.append(atom.text)
            continue
        inner = [_opened(argument, width - 25) for argument in atom.arguments]
        if atom.head == r"\sqrt":
            parts.append(_fenced(inner[0]) + "^{1/2}")
            continue
        above = _fenced(inner[0]) if _is_sum(inner[0]) else inner[0]
        if points(inner[1]) <= width / 2:
            parts.append(rf"\frac{{1}}{{{inner[1]}}} {above}")
        else:
            parts.append(f"{above} {_fenced(inner[1])}^{{-1}}".removeprefix("1 "))
    return "".join(parts)


def _fenced(text: str) -> str:
    size = "bigg" if r"\frac" in text or r"\sum" in text else "big"
    return rf"\{size}l({text}\{size}r)"


def _is_sum(text: str) -> bool:
    """Whether a formula has a sign or a summation outside all brackets."""
    depth = 0
    for word in _latex_words(text):
        if depth == 0 and word.lstrip().startswith(("+", "-", r"\sum")):
            return True
        depth += _opens(word)
    return False


def _latex_words(text: str) -> list[str]:
    return _words([atom.text for atom in atoms(text)])


def _unicode_words(text: str) -> list[str]:
    words = _words(re.findall(r"\{[^{}]*\}|.", text))
    return [part for word in words for part in re.split(r"(?<=\))(?=[(/])", word)]


def _words(parts: Sequence[str]) -> list[str]:
    """Split at the spaces that are not inside a count."""
    words, depth = [""], 0
    for part in parts:
        depth += part.startswith("[") - part.startswith("]")
        if part == " " and depth <= 0:
            words.append(" ")
        else:
            words[-1] += part
    return [word for word in words if word.strip()]


def _opens(word: str) -> int:
    return word.count("(") - word.count(")")


def _priced(parts: Sequence[str], times: str) -> Iterator[_Word]:
    """Each word with the penalty for a break before it. A broken product gets the sign `times`."""
    depth, before = 0, ""
    for part in parts:
        text, cost, lead = part.lstrip(), depth * _PER_BRACKET, ""
        if before in _SIGNS | _TIMES or before.endswith("(") or text.startswith((")", r"\bigr", r"\biggr")):
            cost = math.inf
        elif before.endswith((",", ";")):
            cost += -8 if depth == 0 else _IN_PRODUCT / 2
        elif text in _RELATIONS:
            cost -= 3
        elif text.startswith("/"):
            cost += _IN_PRODUCT / 4
        elif text not in _SIGNS:
            follows_sum = re.search(r"(\\sum|Σ)[^)]*$", before)
            between_brackets = ")" in before and "(" in text
            cost += _IN_PRODUCT * (3 if follows_sum else 0.5 if between_brackets else 1)
            lead = "" if follows_sum or text in _TIMES else times
        yield _Word(part, cost, lead)
        depth, before = depth + _opens(text), text


def _cheapest(words: Sequence[_Word], limit: float, measure: Callable[[str], float]) -> list[str]:
    """The lines of least total penalty, by dynamic programming from the last word back.

    A line that is too wide is the last resort.
    """
    widths = [measure(word.text) for word in words]
    best: list[tuple[float, int]] = [(math.inf, len(words))] * len(words) + [(0.0, 0)]
    for first in reversed(range(len(words))):
        if first and words[first].cost == math.inf:
            continue
        used = measure(words[first].lead) if first else 0.0
        for end in range(first + 1, len(words) + 1):
            used += widths[end - 1]
            if used > limit and best[first][0] < math.inf:
                break
            slack = 1 - used / limit
            after = 0.0 if end == len(words) else words[end].cost + 4 * slack**2
            best[first] = min(best[first], (_LINE + after + best[end][0] + 1e4 * max(0.0, -slack), end))
    lines, first = [], 0
    while first < len(words):
        end = best[first][1]
        lead = words[first].lead if first else ""
        lines.append(lead + "".join(word.text for word in words[first:end]).lstrip())
        first = end
    return lines

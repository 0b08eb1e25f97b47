"""What stands between square brackets: [A B C], [A_l B_k C], [A: B C D], [SSI], [A B C; triangle]."""

import functools
import re
from collections.abc import Collection

import lark

from netepi_sym.equations import Unit
from netepi_sym.equations.units import read_motif
from netepi_sym.errors import InputError
from netepi_sym.rules.syntax import Line

MARKS = "klmij"
_SUBSCRIPTS = str.maketrans({small: f"_{mark}" for small, mark in zip("ₖₗₘᵢⱼ", MARKS, strict=True)})
_LONGEST_WORD = 200


def is_catch_all(bracket: str) -> bool:
    """Whether a left side is [...], which stands for every count."""
    return bracket[1:-1].strip() in {"...", "…", "*"}


def read_unit(
    line: Line, bracket: lark.Token, names: Collection[str], *, motif: bool, pattern: bool = False
) -> Unit:
    """The names and indices in a bracket.

    One of `names` is never split. Without spaces, a bracket is read as a run of them, and on a left
    side (`pattern`) of any single letters too.
    """
    nodes, semicolon, form = bracket[1:-1].partition(";")
    nodes = re.sub(r"_\{(\w)\}", r"_\1", re.sub(r"[,\-−–]", " ", nodes).translate(_SUBSCRIPTS))
    parts = [part.split() for part in nodes.split(":")]
    if len(parts[-1]) == 1:
        parts[-1] = _split(line, bracket, parts[-1][0], names, pattern)
    words = [word for part in parts for word in part]
    if not all(parts) or not all(re.fullmatch(r"[^\W\d]\w*", word) for word in words):
        raise line.error(bracket, "a count lists states with spaces between them, as in [A B C].")
    states, marks = zip(*(_marked(word, names) for word in words), strict=True)
    if motif and any(marks):
        raise line.error(bracket, "a motif has no index. Leave it out.")
    if motif or semicolon or (len(parts) == 1 and len(words) > 3):
        try:
            return read_motif(":".join(map(" ".join, parts)) + semicolon + form)
        except InputError as error:
            raise line.error(bracket, str(error)) from None
    if len(parts) == 1:
        return Unit(states, marks)
    if len(parts) > 2 or len(parts[0]) != 1:
        raise line.error(bracket, "a star is its centre, a colon and its leaves, as in [A: B C D].")
    return Unit.around(states[0], states[1:], marks)


def _marked(word: str, names: Collection[str]) -> tuple[str, str]:
    """A word such as A_k as its name and its index, which is empty if it has none."""
    stem, _, mark = word.rpartition("_")
    return (stem, mark) if word not in names and stem and mark in set(MARKS) else (word, "")


def _split(line: Line, bracket: lark.Token, word: str, names: Collection[str], pattern: bool) -> list[str]:
    """A word such as SSI or A_kB as separate names; itself if it is one name, or no run of names."""
    if _marked(word, names)[0] in names or len(word) > _LONGEST_WORD:
        return [word]
    letters = {char for char in word if char.isalpha() and pattern}
    for pieces in (set(names), {*names, *filter(str.isupper, letters)}, {*names, *letters}):
        found = _runs(word, frozenset(piece + end for piece in pieces for end in _ENDINGS))
        if len(found) > 1:
            first, second = (f"[{' '.join(run)}]" for run in sorted(found))
            raise line.error(bracket, f"this may be {first} or {second}. Put spaces between the states.")
        if found:
            return list(found[0])
    return [word]


_ENDINGS = ("", *(f"_{mark}" for mark in MARKS))


@functools.lru_cache(maxsize=4096)
def _runs(word: str, pieces: frozenset[str]) -> tuple[tuple[str, ...], ...]:
    """Up to two ways to spell a word with some pieces."""
    if not word:
        return ((),)
    heads = [word[:end] for end in range(1, len(word) + 1) if word[:end] in pieces]
    return tuple((head, *rest) for head in heads for rest in _runs(word[len(head) :], pieces))[:2]

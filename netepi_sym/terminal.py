"""Text for a standard output that lacks some of Unicode, such as a redirected one on Windows."""

import re
import sys
import unicodedata
from collections.abc import Collection

_SIGNS = {
    "−": "-", "–": "-", "—": "--", "·": "*", "×": "x", "±": "+/-", "√": "sqrt", "∞": "inf", "∂": "d",
    "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "≡": "==", "∝": "proportional to", "∅": "nothing",
    "→": "->", "←": "<-", "↔": "<->", "↦": "|->", "⇒": "=>", "⟨": "<", "⟩": ">", "′": "'", "…": "...",
    "‘": "'", "’": "'", "“": '"', "”": '"', "𝟙": "indicator", "\N{NO-BREAK SPACE}": " ",
}  # fmt: skip
_SCRIPT = re.compile("(?P<low>[₀-₉₊₋ᵢⱼₖₗₘₙ]+)|[⁰¹²³⁴-⁹⁺⁻]+")
# Σ with a subscript is a sum. A number before a name is a factor, and no part of it.
_WORD = re.compile(r"(?P<sum>\b\d*Σ(?=_))|[^\W\d]\w*")


def can_print(text: str) -> bool:
    """Whether standard output can encode a text."""
    try:
        text.encode(_encoding())
    except UnicodeEncodeError:
        return False
    return True


def printable(text: str, names: Collection[str] = ()) -> str:
    """A text as it is if standard output can encode it, and otherwise spelt out."""
    return text if can_print(text) else spelt_out(text, names)


def spelt_out(text: str, names: Collection[str] = ()) -> str:
    """Mathematics in ASCII: τ k²[Sₖ] is tau k^2[S_k]. What else cannot be printed gets Python's escapes.

    `names` are the user's. If both τ and tau are among them, τ is escaped, so that they still differ.
    """

    def word(match: re.Match[str]) -> str:
        if match["sum"]:
            return match[0].replace("Σ", "sum")
        spelt = "".join(map(in_latin, match[0]))
        return match[0] if match[0] in names and spelt in names else spelt

    plain = _SCRIPT.sub(_script, text).replace("𝟙", _SIGNS["𝟙"])
    plain = _WORD.sub(word, plain).translate(str.maketrans(_SIGNS))
    return plain.encode(_encoding(), "backslashreplace").decode(_encoding())


def _encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"


def _script(match: re.Match[str]) -> str:
    """A subscript or an exponent, with a space if a name follows."""
    plain = unicodedata.normalize("NFKC", match[0])
    script = f"_{plain}" if plain.isalnum() else f"_{{{plain}}}"
    if not match["low"]:
        script = f"^{plain}" if plain.isalnum() else f"^({plain})"
    following = match.string[match.end() : match.end() + 1]
    return script + " " * (following.isalnum() and not _SCRIPT.match(following))


def in_latin(letter: str) -> str:
    """The name of a Greek letter, such as tau or Gamma. Any other character is returned as it is."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if greek is None:
        return letter
    name = greek[2].lower().replace("lamda", "lambda")
    return name.capitalize() if greek[1] == "CAPITAL" else name

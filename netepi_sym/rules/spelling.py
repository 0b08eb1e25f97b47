"""Text as people type and paste it → the plain signs of the grammar."""

import re
import unicodedata

from netepi_sym import files

_SIGNS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∗•∙✕⨯", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys(["≈", "≃", "≅", "≔", "≡", ":="], "="),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    "≠": "!=",
    "∶": ":",
    "ˆ": "^",
    "√": " sqrt ",
}
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
# U+F0E0 and U+F0E8 are what Word's autocorrect makes of --> and ==>.
_ODD = re.compile(
    r"(?P<arrow>(?<![-−–—=])(?:[-−–—]+|=+)>|[→⟶⇒⟹↦➔➜➝➞➡⭢⇨\uf0e0\uf0e8])"
    r"|(?P<power>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<pi>\bπ\b)|:=|[^\x00-\x7f]"
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060-\u2069\xad\ufe0e\ufe0f\x1a]")


def tidy(text: str) -> str:
    """A text with one kind of line end, composed accents and no invisible marks."""
    text = _INVISIBLE.sub("", text.replace("\u2062", "*")).encode(errors="replace").decode()
    return unicodedata.normalize("NFC", re.sub(r"\r\r?\n|\r", "\n", text))


def respell(typed: str) -> tuple[str, tuple[int, ...]]:
    """A line in plain signs, and for each of its characters, and its end, the column as typed."""
    # Elsewhere π is a name like any other Greek letter.
    periodic = re.search(r"\b(sin|cos)\b", typed) is not None
    pieces, columns, done = [], list[int](), 0
    for odd in _ODD.finditer(typed):
        plain = "pi" if odd["pi"] and periodic else _plain(odd)
        pieces += [typed[done : odd.start()], plain]
        columns += [*range(done, odd.start()), *[odd.start()] * len(plain)]
        done = odd.end()
    return "".join(pieces) + typed[done:], (*columns, *range(done, len(typed) + 1))


def _plain(odd: re.Match[str]) -> str:
    if odd["arrow"]:
        return "->"
    if odd["power"]:
        return f"^({odd[0].translate(_SUPERSCRIPTS)})"
    if odd[0] in _SIGNS:
        return _SIGNS[odd[0]]
    kind, usual = unicodedata.decomposition(odd[0]).partition(" ")[0], unicodedata.normalize("NFKC", odd[0])
    if kind == "<fraction>":
        return f"({usual.replace('⁄', '/')})"
    # Equation editors write letters in italics, and East Asian keyboards write signs full width.
    return usual if kind in {"<font>", "<wide>"} else odd[0]


def looks_like_rules(text: str) -> bool:
    """Whether a string is rules themselves, and not the name of a process or a file."""
    return ("\n" in text or any(odd["arrow"] for odd in _ODD.finditer(text))) and not files.is_file(text)

"""Unicode sentences as LaTeX text that pdflatex takes. No character of the input is ever markup."""

import re
import unicodedata

from netepi_sym.printing.notation import GREEK

_TEXT = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_NAMED = "× times · cdot ≥ geq ≤ leq ≈ approx ≠ neq ± pm → to ∞ infty ⟨ langle ⟩ rangle √ surd ∂ partial"
_MATH = {
    **{char: f"\\{name}" for name, char in GREEK.items()},
    **{char: f"\\{name}" for char, name in re.findall(r"(\S) (\w+)", _NAMED)},
    **{char: char for char in "<>|"},
    "−": "-",
    "′": "{}'",
    "𝟙": r"\mathbf{1}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a", "`'^~\"vcr", strict=True))


def latex_prose(text: str) -> str:
    """Text for a paragraph. A character that TeX's base fonts lack is written by its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(char: str) -> str:
    if char in _TEXT:
        return _TEXT[char]
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    if char.isspace() or not char.isprintable():
        return " "
    if char.isascii():
        return char
    plain = unicodedata.normalize("NFKD", char)
    script = {"<sub>": "textsubscript", "<super>": "textsuperscript"}.get(
        unicodedata.decomposition(char).partition(" ")[0]
    )
    if script:
        return rf"\{script}{{{latex_prose(plain)}}}"
    if len(plain) == 2 and plain[0].isascii() and plain[0].isalpha() and plain[1] in _ACCENTS:
        return rf"\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    return rf"\allowbreak{{}}U+{ord(char):04X}\allowbreak{{}}"

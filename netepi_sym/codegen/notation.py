"""How each piece of a formula is spelt: in Unicode for a terminal, and in LaTeX."""

import re
import unicodedata
from collections.abc import Sequence

import sympy as sp

from netepi_sym.codegen.names import ascii_name
from netepi_sym.equations import Unit

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho _ sigma"
_SMALL = {name: chr(0x3B1 + i) for i, name in enumerate(f"{_LETTERS} tau upsilon phi chi psi omega".split())}
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {n: c for n, c in _SMALL.items() if n not in {"_", "omicron"}}
GREEK |= {name: _SMALL[name.lower()].upper() for name in _CAPITALS.split()}
_LOW = dict(zip("0123456789+−ijklmn", "₀₁₂₃₄₅₆₇₈₉₊₋ᵢⱼₖₗₘₙ", strict=True))
_HIGH = dict(zip("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True))


def _split(name: str) -> tuple[str, list[str], int]:
    """A name's stem, its subscripts and its primes: tau1_in' is tau, [1, in], 1."""
    bare = name.rstrip("'")
    stem, *subscripts = [part for part in bare.split("_") if part] or ["_"]
    if (numbered := re.fullmatch(r"(\D+)([0-9]+)", stem)) is not None:
        stem, subscripts = numbered[1], [numbered[2], *subscripts]
    return stem, subscripts, len(name) - len(bare)


class Notation:
    """Unicode text on one line."""

    minus = "−"

    def state(self, name: str) -> str:
        return name

    def name(self, name: str, subscripts: Sequence[str]) -> str:
        stem, own, primes = _split(name)
        return self._subscripted(GREEK.get(stem, stem) + "′" * primes, [*own, *subscripts])

    def primed(self, text: str, primes: int) -> str:
        return text + "′" * primes

    def count(self, unit: Unit, subscripts: Sequence[str], weight: str) -> str:
        nodes = [
            self._subscripted(self.state(s), [i] if i else [])
            for s, i in zip(unit.states, subscripts, strict=True)
        ]
        gap = "" if all(len(state) == 1 for state in unit.states) else self._gap()
        inside = f"{nodes[0]}:{self._gap()}{gap.join(nodes[1:])}" if unit.shape == "star" else gap.join(nodes)
        return f"[{inside}{self._given(weight) if weight else ''}]"

    def derivative(self, text: str) -> str:
        return f"d{text}/dt"

    def times(self, factors: Sequence[str]) -> str:
        text = ""
        for factor in factors:
            touches = not text or (
                (text[-1] in "])" or len(text) == 1 or text[-2] == " ") and factor[0] in "[("
            )
            text += (
                factor if touches and "/" not in text.rpartition(" ")[2] else f" {factor}" if text else factor
            )
        return text

    def fraction(self, sides: Sequence[str], loose: Sequence[bool], beside: bool) -> str:
        return "/".join(
            self.brackets(side) if wrap else side for side, wrap in zip(sides, loose, strict=True)
        )

    def brackets(self, text: str) -> str:
        return f"({text})"

    def breakable(self, tall: bool) -> tuple[str, str]:
        """Brackets that may stand on different lines."""
        return "(", ")"

    def power(self, base: str, exponent: str) -> str:
        if set(exponent) <= _HIGH.keys():
            return base + "".join(_HIGH[char] for char in exponent)
        return f"{base}^{exponent if re.fullmatch(r'[^ /]+', exponent) else self.brackets(exponent)}"

    def total(self, limits: Sequence[str], summand: str) -> str:
        return f"{self._subscripted('Σ', limits)} {summand}"

    def ways(self, shares: Sequence[str]) -> str:
        return f"multinomial({', '.join(shares)})"

    def indicator(self, left: str, sign: str, right: str) -> str:
        return f"𝟙({left} { {'>=': '≥', '==': '='}.get(sign, sign) } {right})"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name == "Magnitude":
            return f"|{arguments[0]}|"
        return f"{'√' if name == 'sqrt' else name.lower()}({', '.join(arguments)})"

    def other(self, expr: sp.Basic) -> str:
        return {sp.pi: "π", sp.E: "e", sp.oo: "∞"}.get(expr) or (
            f"{float(expr):.7g}" if expr.is_Float else str(expr)
        )

    def _gap(self) -> str:
        return " "

    def _given(self, weight: str) -> str:
        return f" | {weight}"

    def _subscripted(self, text: str, subscripts: Sequence[str]) -> str:
        joined = ",".join(subscripts)
        if all(set(subscript) <= _LOW.keys() for subscript in subscripts):
            return text + "".join(_LOW.get(char, "") for char in joined)
        return f"{text}_{joined}" if joined.isalnum() else f"{text}_{{{joined}}}"


class Latex(Notation):
    """LaTeX for amsmath, in ASCII. No character of a user's name is ever markup."""

    minus = "-"

    def state(self, name: str) -> str:
        return self.name(name, [])

    def name(self, name: str, subscripts: Sequence[str]) -> str:
        stem, own, primes = _split(name)
        return self._subscripted(self._word(stem) + "'" * primes, [*map(self._word, own), *subscripts])

    def primed(self, text: str, primes: int) -> str:
        return f"{{{text}}}" + "'" * primes

    def derivative(self, text: str) -> str:
        if text.startswith("["):
            return rf"\dot{{{text}}}"
        stem, mark, rest = text.partition("_")
        return rf"\dot{{{stem}}}{mark}{rest}" if not stem.startswith("{") else rf"\dot{{{text}}}"

    def times(self, factors: Sequence[str]) -> str:
        text = ""
        for factor in factors:
            text += (r" \cdot " if factor[0].isdigit() else " ") * bool(text) + factor
        return text

    def fraction(self, sides: Sequence[str], loose: Sequence[bool], beside: bool) -> str:
        return rf"\frac{{{sides[0]}}}{{{sides[1]}}}"

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if r"\frac" in text or r"\sum" in text else f"({text})"

    def breakable(self, tall: bool) -> tuple[str, str]:
        return (r"\biggl(", r"\biggr)") if tall else (r"\bigl(", r"\bigr)")

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}" if "'" in base or "^" in base else f"{base}^{{{exponent}}}"

    def total(self, limits: Sequence[str], summand: str) -> str:
        return rf"\sum_{{{', '.join(limits)}}} {summand}"

    def ways(self, shares: Sequence[str]) -> str:
        return rf"\binom{{{' + '.join(shares)}}}{{{', '.join(shares)}}}"

    def indicator(self, left: str, sign: str, right: str) -> str:
        relation = {">=": r"\geq", "==": "="}.get(sign, sign)
        return r"\mathbf{1}" + self.brackets(f"{left} {relation} {right}")

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name == "sqrt":
            return rf"\sqrt{{{arguments[0]}}}"
        if name == "Magnitude":
            return rf"\left|{arguments[0]}\right|"
        return rf"\operatorname{{{name.lower()}}}" + self.brackets(", ".join(arguments))

    def other(self, expr: sp.Basic) -> str:
        return sp.latex(sp.Float(expr, 7) if expr.is_Float else expr)

    def _gap(self) -> str:
        return r"\,"

    def _given(self, weight: str) -> str:
        return rf" \mid {weight}"

    def _word(self, word: str) -> str:
        spelt = ascii_name(unicodedata.normalize("NFKC", word)) if not word.isdecimal() else str(int(word))
        spelt = {"lamda": "lambda", "Lamda": "Lambda"}.get(
            spelt, word if word.isascii() and word.isalnum() else spelt
        )
        if spelt in GREEK:
            return f"\\{spelt}"
        return spelt if len(spelt) == 1 or spelt.isdigit() else rf"\mathrm{{{spelt.replace('_', '')}}}"

    def _subscripted(self, text: str, subscripts: Sequence[str]) -> str:
        if not subscripts:
            return text
        return (
            f"{{{text}}}_{{{','.join(subscripts)}}}" if "_" in text else f"{text}_{{{','.join(subscripts)}}}"
        )

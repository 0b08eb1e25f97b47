"""How each piece of a formula is spelt: in Unicode for a terminal, and in LaTeX."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import sympy as sp

from netepi_sym.equations import Unit
from netepi_sym.patterns.shape_names import shape_name
from netepi_sym.printing.identifiers import ascii_name
from netepi_sym.printing.latex_widths import SCRIPT, atoms, points
from netepi_sym.printing.motif_drawing import drawing

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
"""The Greek letters that LaTeX has a command for, by name."""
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
    """The spelling of formulas as Unicode text on one line, which subclasses replace by LaTeX.

    Each method takes parts that are already text. A piece that needs no logic is a format string.

    Attributes:
        symbols: the spellings that a user chose, under keys such as "tau" for a quantity and "[S]"
            for a state.
        gap: what separates the states of a count, if their names are long.
        given: how a count shows the function that weights it.
        integral: the format for an integrand, its variable, and the two limits.
    """

    minus, becomes, gap = "−", "←", " "
    vector, mean, words, given = "{}", "⟨{}⟩", "{}", " | {}"
    integral = "∫[{2}, {3}] {0} d{1}"
    signs: Mapping[str, str] = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", "&": "and", "|": "or"}

    def __init__(self, symbols: Mapping[str, str] | None = None) -> None:
        self.symbols = dict(symbols or {})

    def state(self, name: str) -> str:
        return name

    def name(self, name: str, subscripts: Sequence[str] = ()) -> str:
        stem, own, primes = _split(name)
        return self.subscripted(GREEK.get(stem, stem) + "′" * primes, [*own, *subscripts])

    def verbatim(self, name: str) -> str:
        """A name as it was typed, for one that would otherwise look like another."""
        return name

    def primed(self, text: str, primes: int) -> str:
        return text + "′" * primes

    def count(self, unit: Unit, subscripts: Sequence[str], weight: str) -> str:
        """A count in square brackets, with a subscript for each node, which may be empty."""
        marked = zip(unit.states, subscripts, strict=True)
        nodes = [self.subscripted(self.state(state), [index] if index else []) for state, index in marked]
        gap = "" if all(len(state) == 1 for state in unit.states) else self.gap
        form = shape_name(unit.graph) if unit.graph else unit.shape
        inside = f"{nodes[0]}:{self.gap}{gap.join(nodes[1:])}" if form == "star" else gap.join(nodes)
        if unit.graph and form not in {"path", "star"}:
            inside += f";{self.gap}{self.words.format(form)}"
        return f"[{inside}{self.given.format(weight) if weight else ''}]"

    def derivative(self, text: str) -> str:
        return f"d{text}/dt"

    def times(self, factors: Sequence[str]) -> str:
        """A product. A symbol touches a bracket that follows it, and a number follows a dot."""
        text = ""
        for before, factor in zip(["", *factors], factors, strict=False):
            last = text.rpartition(" ")[2]
            after_symbol = len(last.lstrip("0123456789")) <= 1 or last.endswith(("]", ")"))
            touches = (after_symbol and factor[0] in "[(") or (last.isdigit() and factor[0].isalpha())
            gap = "" if not text or (touches and "/" not in before) else " · " if factor[0].isdigit() else " "
            text += gap + factor
        return text

    def fraction(self, sides: Sequence[str], loose: Sequence[bool]) -> str:
        """A numerator over a denominator. `loose` says which of them needs brackets on one line."""
        return "/".join(self.brackets(x) if wrap else x for x, wrap in zip(sides, loose, strict=True))

    def brackets(self, text: str) -> str:
        return f"({text})"

    def power(self, base: str, exponent: str) -> str:
        if set(exponent) <= _HIGH.keys():
            return base + "".join(_HIGH[char] for char in exponent)
        return f"{base}^{exponent if re.fullmatch(r'[^ /]+', exponent) else self.brackets(exponent)}"

    def total(self, limits: Sequence[str], summand: str) -> str:
        return f"{self.subscripted('Σ', limits)} {summand}"

    def ways(self, whole: str, shares: Sequence[str]) -> str:
        """A binomial or multinomial coefficient."""
        return f"{'binomial' if len(shares) == 1 else 'multinomial'}({whole}; {', '.join(shares)})"

    def relation(self, sign: str, sides: Sequence[str]) -> str:
        return f" {self.signs.get(sign, sign)} ".join(sides)

    def indicator(self, condition: str) -> str:
        return f"𝟙({condition})"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name in {"Magnitude", "Abs"}:
            return f"|{arguments[0]}|"
        return f"{'√' if name == 'sqrt' else name.lower()}({', '.join(arguments)})"

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return self.brackets("; ".join(", ".join(row) for row in rows))

    def other(self, expr: sp.Basic) -> str:
        """A number, a constant, or anything that has no layout of its own."""
        constants = {sp.pi: "π", sp.E: "e", sp.oo: "∞", sp.I: "i"}
        return f"{float(expr):.7g}" if expr.is_Float else constants.get(expr, str(expr))

    def subscripted(self, text: str, subscripts: Sequence[str]) -> str:
        """Text with subscripts, in Unicode's small letters if it has them all."""
        joined = ",".join(subscripts)
        if all(set(subscript) <= _LOW.keys() for subscript in subscripts):
            return text + "".join(_LOW.get(char, "") for char in joined)
        return f"{text}_{joined}" if joined.isalnum() else f"{text}_{{{joined}}}"


class Latex(Notation):
    """LaTeX for amsmath, in ASCII. No character of a user's name is ever markup."""

    minus, becomes, gap = "-", r"\leftarrow", r"\,"
    vector, mean, words, given = r"\mathbf{{{}}}", r"{{\langle {} \rangle}}", r"\text{{{}}}", r" \mid {}"
    integral = r"\int_{{{2}}}^{{{3}}} {0} \, d{1}"
    signs: Mapping[str, str] = {
        ">=": r"\geq",
        "<=": r"\leq",
        "==": "=",
        "!=": r"\neq",
        "&": r"\text{ and }",
        "|": r"\text{ or }",
    }

    def state(self, name: str) -> str:
        return self.symbols.get(f"[{name}]") or self.name(name)

    def name(self, name: str, subscripts: Sequence[str] = ()) -> str:
        stem, own, primes = _split(name)
        return self.subscripted(self._word(stem) + "'" * primes, [*map(self._word, own), *subscripts])

    def verbatim(self, name: str) -> str:
        letters = (char if char.isascii() else ascii_name(char).upper() for char in name)
        return r"\mathtt{" + re.sub(r"[^A-Za-z0-9]", r"\\_", "".join(letters)) + "}"

    def primed(self, text: str, primes: int) -> str:
        return (f"{{{text}}}" if {"_", "^", "'"} & set(text) else text) + "'" * primes

    def derivative(self, text: str) -> str:
        """A dot over the symbol, and not over its subscripts."""
        first, *rest = atoms(text)
        if first.scripts and not rest and not first.arguments:
            return rf"\dot{{{first.head}}}{text.removeprefix(first.head)}"
        return rf"\dot{{{text}}}"

    def times(self, factors: Sequence[str]) -> str:
        text = ""
        for factor in factors:
            # Two upright words side by side would read as one.
            wordy = re.match(r"\\math(rm|tt)", factor) or re.search(r"\\math(rm|tt)\{\w+\}$", text)
            text += (r" \cdot " if factor[0].isdigit() else r"\, " if wordy else " ") * bool(text) + factor
        return text

    def fraction(self, sides: Sequence[str], loose: Sequence[bool]) -> str:
        return rf"\frac{{{sides[0]}}}{{{sides[1]}}}"

    def brackets(self, text: str, fences: str = "()") -> str:
        size = "bigg" if re.search(r"\\(frac|sum|binom|vcenter)", text) else "big" if "(" in text else ""
        return rf"\{size}l{fences[0]}{text}\{size}r{fences[1]}" if size else fences[0] + text + fences[1]

    def power(self, base: str, exponent: str) -> str:
        last = list(atoms(base))[-1]
        raised = last.head == "'" or "^" in last.text
        return f"{{{base}}}^{{{exponent}}}" if raised else f"{base}^{{{exponent}}}"

    def total(self, limits: Sequence[str], summand: str) -> str:
        return rf"\sum_{{{', '.join(limits)}}} {summand}"

    def ways(self, whole: str, shares: Sequence[str]) -> str:
        return rf"\binom{{{whole}}}{{{', '.join(shares)}}}"

    def indicator(self, condition: str) -> str:
        return r"\mathbf{1}" + self.brackets(condition)

    def call(self, name: str, arguments: Sequence[str]) -> str:
        if name == "sqrt":
            return rf"\sqrt{{{arguments[0]}}}"
        if name in {"Magnitude", "Abs"}:
            return self.brackets(arguments[0], "||")
        word = ascii_name(name).lower().replace("_", "")
        return rf"\operatorname{{{word}}}" + self.brackets(", ".join(arguments))

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        # After a line break, TeX would read an opening square bracket as an optional argument.
        lines = ("{}" * row[0].startswith("[") + " & ".join(row) for row in rows)
        return r"\begin{pmatrix} " + r" \\ ".join(lines) + r" \end{pmatrix}"

    def other(self, expr: sp.Basic) -> str:
        if not expr.is_Float:
            return sp.latex(expr)
        digits, _, exponent = f"{float(expr):.7g}".partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def subscripted(self, text: str, subscripts: Sequence[str]) -> str:
        if not subscripts:
            return text
        return f"{f'{{{text}}}' if '_' in text else text}_{{{','.join(subscripts)}}}"

    def _word(self, word: str) -> str:
        """One part of a name: a Greek letter, an italic letter, a number, or an upright word."""
        spelt = ascii_name(unicodedata.normalize("NFKC", word)) if not word.isdecimal() else str(int(word))
        # Unicode's name for λ has no b.
        plain = word if word.isascii() and word.isalnum() else spelt
        spelt = {"lamda": "lambda", "Lamda": "Lambda"}.get(spelt, plain)
        if spelt in GREEK:
            return f"\\{spelt}"
        return spelt if len(spelt) == 1 or spelt.isdigit() else rf"\mathrm{{{spelt.replace('_', '')}}}"


class DrawnLatex(Latex):
    """LaTeX in which motifs are pictures. TeX takes it, but notebooks and browsers do not."""

    def count(self, unit: Unit, subscripts: Sequence[str], weight: str) -> str:
        if unit.graph is None or weight or any(subscripts):
            return super().count(unit, subscripts, weight)
        labels = [self.state(state) for state in unit.states]
        return drawing(unit.graph, labels, SCRIPT * max(points(label, True) for label in labels))


class WebLatex(Latex):
    """LaTeX for notebooks and browsers, which have the letters of every script."""

    def _word(self, word: str) -> str:
        spelt = super()._word(word)
        foreign = not word.isascii() and word.isalnum() and spelt.removeprefix("\\") not in GREEK
        return rf"\text{{{word}}}" if foreign else spelt

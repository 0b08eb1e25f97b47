"""Which symbol stands for which name: the user's own choices, and no two names alike."""

import re
from collections.abc import Mapping

from netepi_sym.equations import Equations, Label
from netepi_sym.errors import InputError, choices
from netepi_sym.printing.latex_widths import atoms
from netepi_sym.printing.notation import DrawnLatex, Latex, Notation, WebLatex

_MOMENTS = {"k1": "", "k2": "2", "k3": "3"}


def user_notation(equations: Equations, symbols: Mapping[str, str] | None, *, for_tex: bool) -> Latex:
    """LaTeX with a user's symbols. A name that is both a parameter and a state means the parameter.

    Without `for_tex` it is for a notebook or a browser.
    """
    if symbols is not None and not isinstance(symbols, Mapping):
        raise InputError(r'symbols must map names to LaTeX, as in {"tau": r"\beta"}.')
    stems = [x.label.stem for x in equations.variables.values() if isinstance(x.label, Label)]
    quantities = [*map(str, equations.parameters()), "n", "N", *_MOMENTS, "phi", "lambda1", *stems]
    states = equations.process.states
    chosen = {}
    for key, latex in (symbols or {}).items():
        name = f"[{key}]" if key in states and key not in equations.process.parameters else str(key)
        if name not in quantities and name not in [f"[{state}]" for state in states]:
            known = dict.fromkeys([*map(str, equations.parameters()), *states, "n", "N"])
            raise InputError(f"Cannot set a symbol for {key!r}: there is no such name. {choices(key, known)}")
        chosen[name] = _checked(str(key), latex)
    return (DrawnLatex if for_tex else WebLatex)(chosen)


def _checked(name: str, latex: object) -> str:
    """A user's LaTeX as one atom, so that scripts and line breaks treat it as a whole."""
    text = latex.strip(" ") if isinstance(latex, str) else ""
    bare = re.sub(r"\\[^\\]", "", text)
    depths = [bare[:end].count("{") - bare[:end].count("}") for end in range(len(bare) + 1)]
    if not (text and text.isascii() and text.isprintable()) or set(bare) & set("$%&#\\") or min(depths) < 0:
        fault = "is not one symbol in ASCII LaTeX"
    elif depths[-1] or text[-1] in "_^":
        fault = "is not complete"
    else:
        return text if len(list(atoms(text))) == 1 and not text[0].isdigit() else f"{{{text}}}"
    raise InputError(
        f"The symbol for {name}, {latex!r}, {fault}. "
        r'Write it without $, like \beta_1 (r"\beta_1" in Python).'
    )


def completed(equations: Equations, notation: Notation) -> Notation:
    """The notation with degree moments as means, and with names that would look alike told apart."""
    symbols = dict(notation.symbols)
    parameters = [symbol.name for symbol in equations.parameters()]
    for name, power in _MOMENTS.items():
        if name not in parameters:
            mean = notation.mean.format(notation.power("k", power) if power else "k")
            symbols.setdefault(name, mean)
    states = equations.process.states
    for names, key, spell in ((parameters, "{}", notation.name), (states, "[{}]", notation.state)):
        spelt = [spell(name) for name in names]
        for position, name in enumerate(names):
            if spelt[position] in spelt[:position]:
                symbols.setdefault(key.format(name), notation.verbatim(name))
    return type(notation)(symbols)

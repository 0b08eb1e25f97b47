"""Rates as text that the rule language reads back, and as mathematics for notebooks."""

import re
from collections.abc import Iterable, Mapping

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from netepi_sym.rules.atoms import Atoms, Neighbours
from netepi_sym.rules.symbols import Comparison, Magnitude, Transition


class _Text(StrPrinter):
    def _print_Function(self, expr: sp.Expr) -> str:
        if isinstance(expr, Comparison):
            return f"({self.stringify(expr.args, f' {expr.sign} ')})"
        name = "abs" if isinstance(expr, Magnitude) else type(expr).__name__.lower()
        return f"{name}({self.stringify(expr.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Exp1(self, _expr: sp.Expr) -> str:
        return "exp(1)"


class _Latex(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if expr in self._settings["symbol_names"]:
            return str(self._settings["symbol_names"][expr])
        simple = re.fullmatch(r"[^\W_]+(_[^\W_]+)?", expr.name)
        return super()._print_Symbol(expr) if simple else _upright(expr.name)

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        parts = [self._print(argument) for argument in expr.args]
        if isinstance(expr, Comparison):
            sign = {">=": r"\geq", "==": "="}.get(expr.sign, expr.sign)
            return rf"\mathbf{{1}}\left[{parts[0]} {sign} {parts[1]}\right]"
        if isinstance(expr, Magnitude):
            return rf"\left|{parts[0]}\right|" + (f"^{{{exp}}}" if exp else "")
        return super()._print_Function(expr, exp)


def _upright(name: str) -> str:
    escaped = name.replace("_", r"\_")
    return rf"\mathrm{{{escaped}}}"


def formula_text(expr: sp.Expr) -> str:
    """An expression in the rule language."""
    return _Text().doprint(expr).replace("**", "^")


def rules_latex(
    transitions: Iterable[Transition], defaults: Mapping[sp.Symbol, sp.Expr], atoms: Atoms
) -> str:
    """An arrow for each transition, with its rate above it, and then the defaults."""
    counts = {x: atom.states for x, atom in atoms.items() if isinstance(atom, Neighbours) and atom.states}
    names = {symbol: f"k[{', '.join(map(_upright, states))}]" for symbol, states in counts.items()}
    show = _Latex({"mul_symbol": r"\,", "symbol_names": names}).doprint
    rows = [
        rf"{_upright(rule.source)} &\xrightarrow{{{show(rule.rate)}}} {_upright(rule.target)}"
        for rule in transitions
    ]
    rows += [f"{show(name)} &= {show(value)}" for name, value in defaults.items()]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"

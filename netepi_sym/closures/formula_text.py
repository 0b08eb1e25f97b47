"""SymPy expressions → text in the closure language."""

import re
from collections.abc import Mapping

import sympy as sp

from netepi_sym.closures import terms
from netepi_sym.errors import InputError
from netepi_sym.rules.symbols import Comparison, Magnitude

_FUNCTIONS = {
    sp.exp: "exp", sp.log: "log", sp.sin: "sin", sp.cos: "cos", sp.tanh: "tanh",
    sp.Abs: "abs", Magnitude: "abs", sp.Min: "min", sp.Max: "max",
}  # fmt: skip
_NAME = re.compile(r"[^\W\d]\w*|\[[^\[\]#\n]*\]")


class Printer:
    """Writes formulas as text that the closure language reads back. `letters` renames their indices."""

    def __init__(self, letters: Mapping[str, str] | None = None) -> None:
        self._letters = dict(letters or {})

    def __call__(self, expr: sp.Basic) -> str:
        if expr.is_Symbol:
            return self._symbol(expr)
        if expr.is_Add:
            ordered = sorted(expr.as_ordered_terms(), key=_is_negative)
            first, *rest = map(self, ordered)
            return first + "".join(f" - {x[1:]}" if x.startswith("-") else f" + {x}" for x in rest)
        if expr.is_Mul or (expr.is_Pow and _is_negative(expr.exp)):
            return f"-{self._operand(-expr, sp.Add)}" if _is_negative(expr) else self._product(expr)
        if expr.is_Pow and expr.exp == sp.S.Half:
            return f"sqrt({self(expr.base)})"
        if expr.is_Pow:
            return "^".join(self._operand(part, sp.Add, sp.Mul, sp.Pow) for part in expr.args)
        if expr.is_Rational or expr is sp.pi:
            return str(expr)
        return repr(float(expr)) if expr.is_Float else self._function(expr)

    def _symbol(self, symbol: sp.Symbol) -> str:
        if isinstance(symbol, terms.Default):
            return "default"
        if isinstance(symbol, terms.Count):
            return str(terms.remarked(symbol.unit, self._letters))
        if isinstance(symbol, terms.Degree):
            letter = self._letter(symbol)
            return f"k_{letter}" if letter in {"i", "j"} else letter
        if not _NAME.fullmatch(symbol.name):
            raise InputError(f"{symbol.name!r} cannot name a parameter. Use letters, digits and _.")
        return symbol.name

    def _letter(self, index: sp.Symbol) -> str:
        return self._letters.get(index.name, index.name)

    def _operand(self, expr: sp.Expr, *loose: type) -> str:
        """An expression's text, in brackets if it is of one of the `loose` types."""
        is_fraction = expr.is_Number and (expr < 0 or (expr.is_Rational and not expr.is_Integer))
        is_loose = isinstance(expr, loose) or (is_fraction and sp.Mul in loose)
        return f"({self(expr)})" if is_loose else self(expr)

    def _product(self, expr: sp.Expr) -> str:
        """A product as closures are usually written: the constants as one fraction, the counts as another."""
        number, rest = expr.as_coeff_Mul(rational=True)
        groups = sp.sift(rest.as_ordered_factors(), _has_count, binary=True)
        constants = [sp.Integer(number.p), sp.Pow(number.q, -1, evaluate=False), *groups[1]]
        first, second = self._fraction(constants), self._fraction(groups[0])
        if "1" in {first, second}:
            return second if first == "1" else first
        if first.startswith("1/") or second.startswith("1/"):
            return self._fraction([*constants, *groups[0]])
        return f"{first} * {second}" if "/" in first else f"{first}*{second}"

    def _fraction(self, factors: list[sp.Expr]) -> str:
        powers = [(x, *x.as_base_exp()) for x in sorted(factors, key=lambda x: x.is_Add and _has_count(x))]
        above = [x for x, base, power in powers if base != 1 and not (x.is_Pow and _is_negative(power))]
        below = [base**-power for x, base, power in powers if base != 1 and x not in above]
        top, bottom = ("*".join(self._operand(x, sp.Add, sp.Mul) for x in side) for side in (above, below))
        if not below:
            return top or "1"
        return f"{top or 1}/{bottom}" if len(below) == 1 else f"{top or 1}/({bottom})"

    def _function(self, expr: sp.Basic) -> str:
        match expr:
            case terms.IndexSum(args=(summand, index)):
                return f"sum({self._letter(index)}, {self(summand)})"
            case terms.Size():
                return "N_" + "".join(map(self._letter, expr.args))
            case terms.Named():
                return f"({self(expr.args[0])})"
            case Comparison(args=(left, right)):
                return f"({self(left)} {expr.sign} {self(right)})"
            case sp.Rel(args=(left, right)):
                return f"({self(left)} {expr.rel_op} {self(right)})"
            case sp.Piecewise(args=(first, *others)):
                value, test = first.args
                if test is sp.true:
                    return f"({self(value)})"
                # The language has no cases, but a comparison in it is 0 or 1.
                rest = (
                    f" + (1 - {self(test)})*{self(sp.Piecewise(*others, evaluate=False))}" if others else ""
                )
                return f"({self(test)}*({self(value)}){rest})"
        if expr is sp.E:
            return "exp(1)"
        if expr.func not in _FUNCTIONS:
            known = ", ".join(dict.fromkeys(["sqrt", *_FUNCTIONS.values()]))
            raise InputError(f"A closure cannot hold {expr}. Use real numbers, arithmetic and {known}.")
        return f"{_FUNCTIONS[expr.func]}({', '.join(map(self, expr.args))})"


def _is_negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0].is_negative)


def _has_count(expr: sp.Expr) -> bool:
    return any(symbol.name.startswith("[") for symbol in expr.free_symbols)

"""Parse trees → SymPy expressions. Users' text is never evaluated."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any, ClassVar

import lark
import sympy as sp

from netepi_sym import limits
from netepi_sym.errors import InputError, choices
from netepi_sym.rules.symbols import Above, AtLeast, Magnitude, Same
from netepi_sym.rules.syntax import Line, parse

_UNARY = {
    "exp": sp.exp,
    "log": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "tanh": sp.tanh,
    "abs": Magnitude,
}
_COMPARISONS: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    ">=": AtLeast,
    ">": Above,
    "<=": lambda left, right: AtLeast(right, left),
    "<": lambda left, right: Above(right, left),
    "==": Same,
    "!=": lambda left, right: 1 - Same(left, right),
}


class Reader:
    """Reads the arithmetic of one line. The rule and closure languages add what brackets mean."""

    extremes: ClassVar[Mapping[str, type[sp.Expr]]] = {"min": sp.Min, "max": sp.Max}

    def __init__(self, line: Line) -> None:
        self.line = line

    def read(self, tree: Any) -> sp.Expr:
        """The value of a subtree."""
        value = getattr(self, tree.data)(*tree.children)
        if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or (value.is_number and value.is_real is False):
            raise self.line.error(tree, "this is not a finite real number. Check divisions, roots and logs.")
        if _is_out_of_range(value.as_independent(*value.free_symbols, as_Add=False)[0]):
            raise self.line.error(tree, "this number is out of range. Keep within 1e-300 to 1e300.")
        return value

    def number(self, token: lark.Token) -> sp.Expr:
        exponent = token.lower().partition("e")[2]
        if len(token) > 100 or abs(int(exponent or 0)) > 200:
            raise self.line.error(token, "this number is out of range. Keep within 1e-200 to 1e200.")
        return sp.Rational(Fraction(str(token)))

    def name(self, token: lark.Token) -> sp.Expr:
        return sp.pi if token == "pi" else sp.Symbol(str(token))

    def subscript(self, name: lark.Token, bracket: lark.Token) -> sp.Expr:
        return self.count(bracket)

    def count(self, bracket: lark.Token) -> sp.Expr:
        raise self.line.error(bracket, "square brackets have no meaning here. Use round ones.")

    def add(self, first: lark.Tree, *rest: Any) -> sp.Expr:
        pairs = zip(rest[::2], map(self.read, rest[1::2]), strict=True)
        return sp.Add(self.read(first), *(term if sign == "+" else -term for sign, term in pairs))

    def multiply(self, first: lark.Tree, *rest: Any) -> sp.Expr:
        pairs = zip(rest[::2], map(self.read, rest[1::2]), strict=True)
        factors = (factor if sign == "*" else 1 / factor for sign, factor in pairs)
        return self.product(self.read(first), *factors)

    def product(self, *factors: sp.Expr) -> sp.Expr:
        return sp.Mul(*factors)

    def negate(self, _sign: lark.Token, operand: lark.Tree) -> sp.Expr:
        return -self.read(operand)

    def raise_to(self, base: lark.Tree, sign: lark.Token, exponent: lark.Tree) -> sp.Expr:
        value, power = self.read(base), self.read(exponent)
        if power.is_number:
            limits.enforce("exponent", float(abs(power)), f"{self.line.place} has an exponent of {{}}")
            digits = max((max(abs(r.p), r.q).bit_length() for r in value.atoms(sp.Rational)), default=0)
            if digits * abs(power) > 3000:
                raise self.line.error(sign, "this power is out of range. Use a smaller exponent.")
        self._limit_logarithms(power)
        raised = value**power
        for factor in sp.Mul.make_args(raised):
            if factor.is_Pow and factor.exp.is_Rational:
                limits.enforce("exponent", abs(factor.exp), f"{self.line.place} has an exponent of {{}}")
        return raised

    def _limit_logarithms(self, exponent: sp.Expr) -> None:
        """SymPy rewrites exp(c*log(x)) as x^c, and works that out."""
        for product in exponent.atoms(sp.Mul):
            if product.has(sp.log) and (factor := product.as_coeff_Mul()[0]) != 1 and len(product.args) == 2:
                limits.enforce("exponent", abs(factor), f"{self.line.place} has an exponent of {{}}")

    def compare(self, *parts: Any) -> sp.Expr:
        values = [self.read(part) for part in parts[::2]]
        links = zip(parts[1::2], values, values[1:], strict=False)
        return sp.Mul(*(_COMPARISONS[sign](left, right) for sign, left, right in links))

    def call(self, name: lark.Token, *arguments: lark.Tree) -> sp.Expr:
        if name in _UNARY:
            if len(arguments) != 1:
                raise self.line.error(name, f"{name} takes one argument. Write decimals with a point.")
            value = self.read(arguments[0])
            if name == "exp":
                self._limit_logarithms(value)
            return _UNARY[name](value)
        if name in self.extremes:
            if len(arguments) < 2:
                raise self.line.error(name, f"{name} takes two or more arguments, as in {name}(0, x).")
            self._refuse_decimal_comma(name, arguments)
            values = [self.read(argument) for argument in arguments]
            count = sum(len(value.args) if value.func is self.extremes[name] else 1 for value in values)
            limits.enforce("arguments", count, f"{self.line.place} gives {name} {{}} arguments")
            try:
                return self.extremes[name](*values)
            except (ValueError, TypeError):
                raise self.line.error(name, f"{name} compares real numbers. Check roots and logs.") from None
        known = choices("log" if name == "ln" else name, [*_UNARY, *self.extremes])
        raise self.line.error(name, f"{name} is not a function. For a product write {name}*(…). {known}")

    def _refuse_decimal_comma(self, name: lark.Token, arguments: tuple[lark.Tree, ...]) -> None:
        """min(1, 0,5*x) would otherwise be the least of three values."""
        firsts = (next(tree.scan_values(lambda token: True)) for tree in arguments[1:])
        for token in firsts if len(arguments) > 2 else ():
            before = self.line.text[: token.start_pos][-40:]
            if token.type == "NUMBER" and token.isdigit() and re.search(r"(?<![\w.])[0-9]+,$", before):
                message = (
                    f"this may be a decimal comma. Write a point, or a space between {name}'s arguments."
                )
                raise self.line.error(token.start_pos - 1, message)


def _is_out_of_range(constant: sp.Expr) -> bool:
    """Checked at every step, so that no tower of powers is ever worked out."""
    if constant.is_Rational:
        sizes = constant.p.bit_length(), constant.q.bit_length()
        return max(sizes) > 3000 or abs(sizes[0] - sizes[1]) > 1000
    size = abs(constant.evalf(5))
    return bool(size.is_Float and size > 1e300)


def ordered_defaults(
    defaults: Mapping[sp.Symbol, sp.Expr], places: Mapping[sp.Symbol, tuple[Line, lark.Token]]
) -> dict[sp.Symbol, sp.Expr]:
    """Defaults, each after those that it uses."""
    uses = {name: sorted(value.free_symbols & defaults.keys(), key=str) for name, value in defaults.items()}
    try:
        return {name: defaults[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1]
        line, token = next(places[name] for name in cycle if name in places)
        loop = " → ".join(map(str, cycle))
        raise line.error(token, f"the defaults go in a circle ({loop}). Give one of them a number.") from None


def read_formula(text: str, origin: str) -> sp.Expr:
    """One expression in plain names."""
    lines = list(parse(text, origin, "formula"))
    if len(lines) != 1:
        raise InputError(f"{origin} must be one formula on one line, such as exp(5*(x - 1)).")
    return Reader(lines[0][0]).read(lines[0][1])

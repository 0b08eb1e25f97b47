"""The layout of formulas that LaTeX and Unicode share: what goes first, and what goes over what."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from netepi_sym.codegen.notation import Notation
from netepi_sym.codegen.unfolding import Constraint, Entry, Total, Unfolder
from netepi_sym.equations import Equations, Label, Unit
from netepi_sym.equations.functions import Multinomial
from netepi_sym.rules import TIME, neighbours
from netepi_sym.rules.symbols import Comparison


@dataclass(frozen=True)
class Row:
    """An equation. A line may break between any two of its `pieces`."""

    left: str
    pieces: tuple[str, ...]


class Typesetter:
    """Writes expressions over some equations' symbols in a notation."""

    def __init__(self, equations: Equations, notation: Notation) -> None:
        self.equations, self.notation = equations, notation
        self._varying = equations.varying() - {TIME}
        order = [*equations.parameters(), TIME, *equations.variables]
        self._rank = {symbol: position for position, symbol in enumerate(order)}
        self._counts = {neighbours(state): state for state in equations.process.states}

    def rows(self, opaque: Collection[sp.Symbol] = ()) -> tuple[list[Row], list[Row]]:
        """The differential equations, and the definitions that they name."""
        unfold, rows = Unfolder(self.equations, opaque), []
        for unknown, rate in self.equations.rates.items():
            pieces = self.grouped(unfold(rate, self.equations.variables[unknown].space))
            rows.append(Row(self.notation.derivative(self(unfold.entry(unknown))), pieces))
        return rows, [Row(self(left), self.pieces(right)) for left, right in unfold.explanations()]

    def formula(self, expr: sp.Basic) -> str:
        """Any expression or equation over the record's symbols, on one line."""
        unfold = Unfolder(self.equations)
        sides = expr.args if isinstance(expr, sp.Equality) else [expr]
        return " = ".join(self(unfold(side, self.equations.space(side))) for side in sides)

    def pieces(self, expr: sp.Expr) -> tuple[str, ...]:
        """The terms of a sum, each with its sign; gains come before losses."""
        terms = sorted(sp.Add.make_args(expr), key=lambda x: (_negative(x), x.is_number, self._order(x)))
        return tuple(self._signed(_negative(x), self._product(_unsigned(x)), i) for i, x in enumerate(terms))

    def grouped(self, expr: sp.Expr) -> tuple[str, ...]:
        """The terms of a right-hand side, with each rate written once before a bracket."""
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(expr):
            rate = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if self._kind(factor) == 0))
            groups[rate] = groups.get(rate, 0) + term / rate
        pieces: list[str] = []
        for rate in sorted(groups, key=self._order):
            terms = sp.Add.make_args(groups[rate])
            loss = all(map(_negative, terms))
            if len(terms) == 1 or rate == 1:
                for term in sorted(terms, key=lambda x: (_negative(x), self._order(x))):
                    pieces.append(
                        self._signed(_negative(term), self._product(rate * _unsigned(term)), len(pieces))
                    )
                continue
            content, inner = groups[rate].primitive()
            first, *rest = self.pieces(-inner if loss else inner)
            opening, closing = self.notation.breakable(any(self._tall(term) for term in terms))
            start = self.notation.times([self._product(content * rate), opening + first])
            pieces += [self._signed(loss, start, len(pieces)), *rest[:-1], rest[-1] + closing]
        return tuple(pieces)

    def __call__(self, expr: sp.Expr) -> str:
        notation = self.notation
        if expr.is_Symbol:
            return self._symbol(expr, ())
        if isinstance(expr, Entry):
            return self._symbol(expr.args[0], expr.args[1:])
        if expr.is_Add or _negative(expr):
            return " ".join(self.pieces(expr))
        if expr.is_Mul or _divisor(expr) or (expr.is_Rational and not expr.is_Integer):
            return self._product(expr)
        if expr.is_Pow:
            if expr.exp == sp.S.Half:
                return notation.call("sqrt", [self(expr.base)])
            return notation.power(self._operand(expr.base, tight=True), self(expr.exp))
        if isinstance(expr, Total):
            limits = [
                " = ".join(map(self, x.args)) if isinstance(x, Constraint) else self(x) for x in expr.args[1:]
            ]
            return notation.total(limits, self._operand(expr.args[0]))
        if isinstance(expr, Multinomial):
            parts = list(zip(expr.args[1::2], expr.args[2::2], strict=True))
            powers = [notation.power(self._operand(p, tight=True), self(m)) for p, m in parts]
            return notation.times([notation.ways([self(m) for _, m in parts]), *powers])
        if isinstance(expr, Comparison):
            return notation.indicator(self(expr.args[0]), expr.sign, self(expr.args[1]))
        if isinstance(expr, sp.Function | sp.Max | sp.Min):
            return notation.call(type(expr).__name__, [self(arg) for arg in expr.args])
        return notation.other(expr)

    def _signed(self, negative: bool, text: str, position: int) -> str:
        if position == 0:
            return self.notation.minus * negative + text
        return f"{self.notation.minus if negative else '+'} {text}"

    def _order(self, expr: sp.Expr) -> tuple[object, ...]:
        ranks = sorted(self._rank.get(symbol, -1) for symbol in expr.free_symbols if symbol in self._varying)
        return ranks, sorted(self._rank.get(symbol, -1) for symbol in expr.free_symbols), str(expr)

    def _kind(self, factor: sp.Expr) -> int:
        """0 for a rate, 1 for a number or a constant of the network, 2 for what varies, 3 for a sum."""
        if isinstance(factor, Total):
            return 3
        if factor.free_symbols & self._varying or factor.has(Total):
            return 2
        return 1 if factor.is_number or factor.free_symbols & self.equations.variables.keys() else 0

    def _tall(self, expr: sp.Expr) -> bool:
        return expr.has(Total) or any(_divisor(part) for part in expr.atoms(sp.Pow))

    def _operand(self, expr: sp.Expr, *, tight: bool = False) -> str:
        loose = expr.is_Add or _negative(expr)
        compound = expr.is_Mul or expr.is_Pow or isinstance(expr, Total) or (expr.is_Rational and expr.q != 1)
        return self.notation.brackets(self(expr)) if loose or (tight and compound) else self(expr)

    def _product(self, expr: sp.Expr) -> str:
        """Rates, then the network's constants as one fraction, then the counts as another."""
        number, rest = expr.as_coeff_Mul(rational=True)
        kinds: list[list[sp.Expr]] = [[], [], [], []]
        for factor in sorted(sp.Mul.make_args(rest), key=lambda x: (x.is_Add, self._order(x))):
            if factor != 1:
                kinds[self._kind(factor)].append(factor)
        if not kinds[2] and not kinds[3]:
            kinds = [kinds[0] + kinds[1]]
        elif all(map(_divisor, kinds[1])) or all(map(_divisor, kinds[2])):
            merged = any(map(_divisor, kinds[1] + kinds[2]))
            kinds = [kinds[0], kinds[1] + kinds[2] + kinds[3]] if merged else kinds
        kinds[0] = [
            x for x in (sp.Integer(number.p), sp.Pow(number.q, -1, evaluate=False)) if x.as_base_exp()[0] != 1
        ] + kinds[0]
        groups = [group for group in kinds if group]
        return self.notation.times([self._fraction(group, len(groups) > 1) for group in groups]) or "1"

    def _fraction(self, factors: Sequence[sp.Expr], beside: bool) -> str:
        above = [factor for factor in factors if not _divisor(factor)]
        below = [factor.base**-factor.exp for factor in factors if _divisor(factor)]

        def line(parts: Sequence[sp.Expr]) -> str:
            texts = [
                self._operand(x, tight=isinstance(x, Total) and i < len(parts) - 1)
                for i, x in enumerate(parts)
            ]
            return self.notation.times(texts) or "1"

        if not below:
            return line(above)
        sides = [(self(x[0]) if len(x) == 1 else line(x)) for x in (above, below)]
        loose = [
            len(above) == 1 and (above[0].is_Add or above[0].has(Total)),
            len(below) > 1 or below[0].is_Add or below[0].has(Total),
        ]
        return self.notation.fraction(sides, loose, beside)

    def _symbol(self, symbol: sp.Symbol, indices: Sequence[sp.Expr]) -> str:
        notation = self.notation
        primes = len(symbol.name) - len(symbol.name.rstrip("'"))
        variable = self.equations.variables.get(symbol)
        if symbol in self._counts:
            return notation.name("k", [notation.state(self._counts[symbol])])
        if variable is None and primes:
            return notation.primed(self._symbol(sp.Symbol(symbol.name.rstrip("'")), indices), primes)
        if variable is None or variable.label is None:
            return notation.name(symbol.name, [])
        shown = [self(index).replace(" ", "") for index in indices]
        if isinstance(variable.label, Label):
            text = notation.name(
                variable.label.stem, [*map(notation.state, variable.label.subscripts), *shown]
            )
            clash = sp.Symbol(str(variable.label)) in self._rank.keys() - self.equations.variables.keys()
            return notation.primed(text, 1) if clash else text
        marks = dict(zip(map(str, variable.space.indices if variable.space else ()), shown, strict=False))
        return self._unit(variable.label, marks) + "(0)" * variable.at_start

    def _unit(self, unit: Unit, marks: Mapping[str, str]) -> str:
        if unit.shape == "neighbourhood":
            subscripts = [",".join(marks.values())]
        else:
            subscripts = [marks.get(mark, mark) for mark in unit.marks]
        return self.notation.count(unit, subscripts, self(unit.weight) if unit.weight != 1 else "")


def _negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0].is_negative)


def _unsigned(expr: sp.Expr) -> sp.Expr:
    return -expr if _negative(expr) else expr


def _divisor(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and _negative(expr.exp))

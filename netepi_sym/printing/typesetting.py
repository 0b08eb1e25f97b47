"""The layout of formulas that LaTeX and Unicode share: what goes first, and what goes over what."""

import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from netepi_sym.equations import Equations
from netepi_sym.equations.functions import Multinomial
from netepi_sym.printing.labels import Labels
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.symbol_choice import completed
from netepi_sym.printing.unfolding import Entry, Total, Unfolder
from netepi_sym.rules import TIME
from netepi_sym.rules.symbols import Comparison

_RATE, _CONSTANT, _VARYING, _SUM = range(4)
"""The kinds of factor, in the order in which a product shows them."""


@dataclass(frozen=True)
class Row:
    """The two sides of an equation, each on one line."""

    left: str
    right: str
    relation: str = "="


class Typesetter:
    """Writes expressions over some equations' symbols in a notation."""

    def __init__(self, equations: Equations, notation: Notation) -> None:
        self.equations, self.notation = equations, completed(equations, notation)
        self._varying = equations.varying() - {TIME}
        order = [*equations.parameters(), TIME, *equations.variables]
        self._rank = {symbol: position for position, symbol in enumerate(order)}
        self._indices = {i for x in equations.variables.values() if x.space for i in x.space.indices}
        self._labels = Labels(equations, self.notation, self)
        self._text = functools.cache(self._write)
        self._order = functools.cache(self._sort_key)

    def rows(self, opaque: Collection[sp.Symbol] = ()) -> tuple[list[Row], list[Row]]:
        """The differential equations, and the definitions that they name."""
        unfold, rows = Unfolder(self.equations, opaque), []
        for unknown, rate in self.equations.rates.items():
            right = self.grouped(unfold(rate, self.equations.variables[unknown].space))
            rows.append(self._evolution(self(unfold.entry(unknown)), right))
        return rows, [*(Row(*sides) for sides in self._labels.vectors()), *self._explained(unfold)]

    def definitions(self, symbols: Iterable[sp.Symbol]) -> tuple[list[Row], list[Row]]:
        """Some named quantities with their definitions, and those that they name in turn."""
        unfold = Unfolder(self.equations)
        rows = [Row(self(unfold.entry(x)), self(unfold.definition(x))) for x in symbols]
        return rows, [row for row in self._explained(unfold) if row not in rows]

    def formula(self, expr: sp.Basic | sp.MatrixBase) -> str:
        """Any expression, relation or matrix over the record's symbols, on one line."""
        if isinstance(expr, sp.Derivative) and expr.variables == (TIME,):
            return self.notation.derivative(self.formula(expr.expr))
        if isinstance(expr, sp.MatrixBase):
            return self.notation.matrix([[self.formula(x) for x in row] for row in expr.tolist()])
        if isinstance(expr, sp.Rel | sp.And | sp.Or):
            sign = expr.rel_op if isinstance(expr, sp.Rel) else "&" if isinstance(expr, sp.And) else "|"
            return self.notation.relation(sign, [self._side(side) for side in expr.args])
        return self(Unfolder(self.equations)(expr, self.equations.space(expr)))

    def grouped(self, expr: sp.Expr) -> str:
        """A right-hand side, with each rate written once before a bracket."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for term in sp.Add.make_args(expr):
            rate = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if self._kind(factor) == _RATE))
            groups.setdefault(rate, []).extend(rate * part for part in sp.Add.make_args(term / rate))
        pieces: list[tuple[bool, str]] = []
        for rate in sorted(groups, key=self._order):
            if len(groups[rate]) == 1 or rate == 1:
                pieces += self._terms(groups[rate])
                continue
            loss = all(map(_negative, groups[rate]))
            content, inner = sp.Add(*(term / rate for term in groups[rate])).primitive()
            bracket = self.notation.brackets(self(-inner if loss else inner))
            pieces.append((loss, self.notation.times([self._product(content * rate), bracket])))
        return self._joined(pieces)

    def __call__(self, expr: sp.Expr) -> str:
        return self._text(expr)

    def _side(self, side: sp.Basic) -> str:
        text = self.formula(side)
        return self.notation.brackets(text) if isinstance(side, sp.And | sp.Or) else text

    def _write(self, expr: sp.Expr) -> str:
        if expr.is_Symbol:
            return self._labels.symbol(expr, ())
        if isinstance(expr, Entry):
            return self._labels.symbol(expr.args[0], expr.args[1:])
        if not isinstance(expr, sp.Expr):
            return self.notation.other(expr)
        if expr.is_Add or _negative(expr):
            return self._joined(self._terms(sp.Add.make_args(expr)))
        if expr.is_Mul or _divisor(expr) or (expr.is_Rational and not expr.is_Integer):
            return self._product(expr)
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self.notation.call("sqrt", [self(expr.base)])
        if expr.is_Pow:
            return self._power(*expr.args)
        return self._function(expr)

    def _function(self, expr: sp.Expr) -> str:
        notation = self.notation
        if isinstance(expr, Total):
            return notation.total(self._labels.limits(expr.args[1:]), self._operand(expr.args[0]))
        if isinstance(expr, sp.Integral):
            parts = self._operand(expr.function), *map(self, expr.limits[0])
            return notation.brackets(notation.integral.format(*parts))
        if isinstance(expr, Multinomial):
            chances, shares = expr.args[1::2], expr.args[2::2]
            below = shares[:1] if len(shares) == 2 else shares
            ways = notation.ways(self(sp.Add(*shares)), [self(share) for share in below])
            return notation.times([ways, *map(self._power, chances, shares)])
        if isinstance(expr, Comparison):
            return notation.indicator(notation.relation(expr.sign, [self(side) for side in expr.args]))
        if isinstance(expr, AppliedUndef):
            return notation.name(expr.name) + notation.brackets(", ".join(map(self, expr.args)))
        if isinstance(expr, sp.Function | sp.Max | sp.Min) and not isinstance(expr, sp.Piecewise):
            return notation.call(type(expr).__name__, [self(arg) for arg in expr.args])
        return notation.other(expr)

    def _evolution(self, unknown: str, rate: str) -> Row:
        """A differential equation, or the update of a map in discrete time."""
        notation, step = self.notation, self.equations.step
        if step is None:
            return Row(notation.derivative(unknown), rate)
        change = notation.times([self(sp.Float(step) if step.is_number else step), notation.brackets(rate)])
        return Row(unknown, f"{unknown} + {change}", notation.becomes)

    def _explained(self, unfold: Unfolder) -> list[Row]:
        """The rows under "where"."""
        return [Row(self(left), self(right)) for left, right in unfold.explanations()]

    def _terms(self, terms: Iterable[sp.Expr]) -> list[tuple[bool, str]]:
        """Whether each term is negative, and its text; gains come before losses.

        A polynomial in a symbol that is not the record's, such as an eigenvalue, goes by falling powers.
        """
        ordered = sorted(terms, key=lambda x: (x.has(sp.I), _negative(x), x.is_number, self._order(x)))
        powers = (factor.args for term in ordered for factor in sp.Mul.make_args(term) if factor.is_Pow)
        raised = {base for base, power in powers if base.is_Symbol and power.is_Integer and power > 1}
        if len(foreign := raised - self._rank.keys() - self._indices) == 1:
            ordered.sort(key=lambda term: -_degree(term, *foreign))
        return [(_negative(term), self._product(_unsigned(term))) for term in ordered]

    def _joined(self, pieces: Sequence[tuple[bool, str]]) -> str:
        minus = self.notation.minus
        rest = (f" {minus if negative else '+'} {text}" for negative, text in pieces[1:])
        return minus * pieces[0][0] + pieces[0][1] + "".join(rest)

    def _sort_key(self, expr: sp.Expr) -> tuple[object, ...]:
        """The order of terms and factors: by their unknowns as the record lists them, then by the rest."""
        ranks = sorted(self._rank.get(symbol, -1) for symbol in expr.free_symbols if symbol in self._varying)
        every = sorted(self._rank.get(symbol, len(self._rank)) for symbol in expr.free_symbols)
        return ranks, every, expr.sort_key()

    def _kind(self, factor: sp.Expr) -> int:
        if isinstance(factor, Total):
            return _SUM
        if factor is sp.pi:
            return _RATE
        symbols = factor.free_symbols
        if symbols & self._varying or factor.has(Total):
            return _VARYING
        indexed = any(sp.Symbol(symbol.name.rstrip("'")) in self._indices for symbol in symbols)
        of_network = indexed or symbols & self.equations.variables.keys()
        return _CONSTANT if factor.is_number or of_network else _RATE

    def _operand(self, expr: sp.Expr, *, tight: bool = False) -> str:
        """An expression as a factor, or if `tight` as the base of a power, in any brackets that it needs."""
        loose = expr.is_Add or _negative(expr)
        compound = expr.is_Mul or expr.is_Pow or isinstance(expr, Total) or (expr.is_Rational and expr.q != 1)
        return self.notation.brackets(self(expr)) if loose or (tight and compound) else self(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return self.notation.power(self._operand(base, tight=True), self(exponent))

    def _product(self, expr: sp.Expr) -> str:
        """A product: its rates, the network's constants as one fraction, the counts as another, and sums."""
        number, rest = expr.as_coeff_Mul()
        if rest == 1 and not (number.is_Rational and number.q != 1):
            return self.notation.other(number)
        number, factors = _without_stacked_fractions(number, sp.Mul.make_args(rest) if rest != 1 else ())
        numbers = [sp.Integer(number.p), sp.Rational(1, number.q)] if number.is_Rational else [number]
        kinds: list[list[sp.Expr]] = [[x for x in numbers if x != 1], [], [], []]
        for factor in sorted(factors, key=lambda x: (_depth(x), self._order(x))):
            kinds[self._kind(factor)].append(factor)
        groups = [group for group in kinds if group]
        if not kinds[_VARYING] and not kinds[_SUM]:
            groups = [kinds[_RATE] + kinds[_CONSTANT]]
        # A fraction with nothing on top joins the next one: [SI]/N, and not 1/N · [SI].
        for position in reversed(range(len(groups))):
            if len(groups) > 1 and all(map(_divisor, groups[position])):
                first = min(position, len(groups) - 2)
                groups[first : first + 2] = [groups[first] + groups[first + 1]]
        return self.notation.times([self._fraction(group) for group in groups])

    def _fraction(self, factors: Sequence[sp.Expr]) -> str:
        above = [factor for factor in factors if not _divisor(factor)]
        below = [1 / x if x.is_Rational else x.base**-x.exp for x in factors if _divisor(x)]

        def line(parts: Sequence[sp.Expr]) -> str:
            last = len(parts) - 1
            texts = [self._operand(x, tight=isinstance(x, Total) and i < last) for i, x in enumerate(parts)]
            return self.notation.times(texts) or "1"

        if not below:
            return line(above)
        sides = [(self(x[0]) if len(x) == 1 else line(x)) for x in (above, below)]
        loose = [
            (len(above) == 1 and above[0].is_Add) or any(isinstance(x, Total) for x in above),
            len(below) > 1 or below[0].is_Add or isinstance(below[0], Total),
        ]
        return self.notation.fraction(sides, loose)


def _depth(factor: sp.Expr) -> int:
    """A factor's rank within a product: plain symbols come first, then brackets, then functions."""
    base = factor.base if factor.is_Pow else factor
    return 0 if base.is_Atom or isinstance(base, Entry) else 1 if base.is_Add else 2 + factor.has(Multinomial)


def _without_stacked_fractions(number: sp.Expr, factors: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """Take numeric denominators out of the sums in a fraction: (a + b)/(2c), and not (a/2 + b/2)/c.

    SymPy spreads a number over a sum as soon as it multiplies one.
    """
    whole, is_fraction = [], any(map(_divisor, factors))
    for factor in factors:
        below = factor.primitive()[0].q if factor.is_Add and is_fraction else 1
        number /= below
        whole.append(factor * below)
    return number, whole


def _degree(term: sp.Expr, symbol: sp.Symbol) -> int:
    exponent = sp.S(term.as_powers_dict().get(symbol, 0))
    return int(exponent) if exponent.is_Integer else 0


def _negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0].is_extended_negative)


def _unsigned(expr: sp.Expr) -> sp.Expr:
    return -expr if _negative(expr) else expr


def _divisor(expr: sp.Expr) -> bool:
    """Whether a factor belongs below the line of a fraction."""
    return bool((expr.is_Pow and _negative(expr.exp)) or (expr.is_Rational and expr.p == 1 != expr.q))

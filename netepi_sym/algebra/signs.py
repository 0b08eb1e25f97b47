"""Signs of formulas: proved where every coefficient agrees, and otherwise tried at random values."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.algebra.brevity import neat
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.solve.values import evaluator

SAMPLES = 4000


@dataclass(frozen=True)
class Region:
    """Values of symbols, each written in new symbols (of the same names) that are only positive."""

    shifts: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @classmethod
    def of(cls, equations: Equations, degree: int = 1) -> "Region":
        """Positive parameters and counts, on a network whose mean degree is above `degree`."""
        named = {name: symbol for symbol, name in equations.inputs.items()}
        shifts = []
        if {"k1", "k2", "k3"} <= named.keys():
            shifts.append((named["k3"], named["k2"] ** 2 / named["k1"] + named["k3"]))
        if {"k1", "k2"} <= named.keys():
            shifts.append((named["k2"], named["k1"] ** 2 + named["k2"]))
        floors = {"n": degree, "k1": degree, "k": 1}
        shifts += [(named[name], floor + named[name]) for name, floor in floors.items() if name in named]
        shares = [*equations.fractions.values(), *([named["phi"]] if "phi" in named else [])]
        return cls((*shifts, *((share, share / (1 + share)) for share in shares)))

    def inside(self, expr: sp.Expr) -> sp.Expr:
        """An expression in the positive symbols."""
        for symbol, value in self.shifts:
            expr = expr.xreplace({symbol: value})
        return expr

    def sign(self, expr: sp.Expr) -> int | None:
        """1 or −1 if the form of an expression shows that it always has that sign; 0 if it is 0."""
        if expr.is_Mul:
            signs = [self.sign(factor) for factor in expr.args]
            return None if None in signs else math.prod(sign or 0 for sign in signs)
        if expr.is_Pow and expr.exp.is_Rational:
            return self.sign(expr.base) if expr.exp.is_odd else 1
        return _sign(self.inside(expr))

    def given(self, positive: sp.Expr) -> "Region":
        """The part where a formula is positive, if that bounds one symbol; otherwise the whole."""
        inner = sp.expand(self.inside(positive).as_numer_denom()[0])
        if _sign(self.inside(positive).as_numer_denom()[1]) == 1:
            for side, symbol in itertools.product((1, -1), sorted(inner.free_symbols, key=str)):
                slope, rest = derivative(inner, symbol), inner.xreplace({symbol: sp.S.Zero})
                if not slope.has(symbol) and _sign(slope) == side and _sign(rest) == -side:
                    value = symbol - rest / slope if side == 1 else -rest / slope / (1 + symbol)
                    return Region((*self.shifts, (symbol, value)))
        return self

    def doubtful(self, expr: sp.Expr) -> sp.Expr:
        """A formula with the same sign, made of the factors whose signs are not known."""
        kept = sp.S.One
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            sign = self.sign(factor)
            kept *= (base if power.is_Integer else factor) if sign is None else sign
        return kept

    def conditions(self, positives: Iterable[sp.Expr]) -> tuple[sp.Basic, ...]:
        """Relations under which some factored formulas are all positive; (False,) if they never are."""
        region, found = self, list[sp.Expr]()
        waiting = sorted(
            map(self.doubtful, positives), key=lambda x: (sp.count_ops(x), sp.default_sort_key(x))
        )
        for expr in waiting:
            for earlier in found:
                expr = sp.Mul(*(_known(factor, earlier) for factor in sp.Mul.make_args(expr)))
            if (expr := region.doubtful(expr)).is_number:
                if expr <= 0:
                    return (sp.false,)
                continue
            found.append(expr)
            region = region.given(expr)
        for expr in found[:-1]:
            if functools.reduce(Region.given, [x for x in found if x != expr], self).sign(expr) == 1:
                found.remove(expr)
        return tuple(map(balanced, found))

    def sample(
        self, symbols: Iterable[sp.Symbol], sizes: Sequence[float] = (1.0,)
    ) -> dict[sp.Expr, np.ndarray]:
        """Repeatable random values over six decades about one of `sizes`; a network's span fewer."""
        symbols = sorted(set(symbols), key=str)
        inner = sorted(set().union(*(self.inside(symbol).free_symbols for symbol in symbols)), key=str)
        random, shifted = np.random.default_rng(0), dict(self.shifts)
        draws = {x: 10 ** random.uniform(*((-1, 2) if x in shifted else (-3, 3)), SAMPLES) for x in inner}
        draws = {
            x: value if x in shifted else value * random.choice(sizes, SAMPLES) for x, value in draws.items()
        }
        return {symbol: at(self.inside(symbol), draws) for symbol in symbols}


def _known(factor: sp.Expr, positive: sp.Expr) -> sp.Expr:
    return sp.S.One if factor == positive else sp.S.NegativeOne if factor == -positive else factor


@functools.lru_cache(maxsize=4096)
def _sign(expr: sp.Expr) -> int | None:
    if expr.is_number:
        return int(sp.sign(expr)) if expr.is_comparable else None
    roots = [part for part in expr.atoms(sp.Pow) if not part.exp.is_Integer]
    hidden = {part: sp.Dummy() for part in (*roots, *expr.atoms(sp.exp))}
    if not (expr := expr.xreplace(hidden)).is_rational_function():
        return None
    ring, sign = sp.ring(list(expr.free_symbols), sp.QQ)[0], 1
    for side in expr.as_numer_denom():
        signs = {coefficient > 0 for coefficient in ring.from_expr(side).values()}
        if len(signs) != 1:
            return None if signs else 0
        sign *= 1 if signs.pop() else -1
    return sign


def at(expr: sp.Expr, values: Mapping[sp.Expr, np.ndarray]) -> Any:
    """A formula at arrays of values; nan where it is not real."""
    if expr.is_Symbol:
        return values[expr]
    if expr.is_number:
        return np.float64(expr if expr.is_Rational or expr.is_real else np.nan)
    with np.errstate(all="ignore"):
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
            return evaluator(expr)({str(symbol): value for symbol, value in values.items()})
        if expr.is_Pow:
            base = at(expr.base, values)
            return (
                math.prod([base] * int(expr.exp)) if expr.exp in (2, 3, 4) else base ** at(expr.exp, values)
            )
        return functools.reduce(np.add if expr.is_Add else np.multiply, (at(x, values) for x in expr.args))


def holds(relation: sp.Basic, values: Mapping[sp.Expr, np.ndarray]) -> np.ndarray:
    """Where an inequality, or a logical combination of some, holds at arrays of values."""
    if isinstance(relation, sp.And | sp.Or):
        combine = np.logical_and if isinstance(relation, sp.And) else np.logical_or
        return functools.reduce(combine, (holds(part, values) for part in relation.args))
    if isinstance(relation, sp.Rel):
        return at(relation.gts, values) > at(relation.lts, values)
    return np.array(bool(relation))


def balanced(expr: sp.Expr, relation: type[sp.Rel] = sp.Gt) -> sp.Basic:
    """expr > 0, or another relation to 0, with the terms that are taken away moved to the right."""
    terms = sp.Add.make_args(neat(expr).as_content_primitive()[1])
    losses = [-term for term in terms if term.could_extract_minus_sign()]
    if len(losses) == len(terms):
        return {sp.Gt: sp.Lt, sp.Ge: sp.Le}.get(relation, relation)(sp.Add(*losses), 0, evaluate=False)
    gains = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return relation(neat(gains), neat(sp.Add(*losses)), evaluate=False)

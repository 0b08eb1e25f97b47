"""The symbols and functions that a rate is made of."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

TIME = sp.Symbol("t")
DEGREE = sp.Symbol("k")
MEAN_DEGREE = sp.Symbol("n")
SIZE = sp.Symbol("N")
RESERVED = {"t": "time", "k": "the degree", "n": "the mean degree", "N": "the network's size", "pi": "π"}


def neighbours(state: str) -> sp.Symbol:
    """The number of a node's neighbours that are in a state."""
    return sp.Symbol(f"k[{state}]")


def mentioned(expr: sp.Expr, states: tuple[str, ...]) -> tuple[str, ...]:
    """The states whose neighbour counts occur in an expression."""
    free = expr.free_symbols
    return tuple(state for state in states if neighbours(state) in free)


@dataclass(frozen=True)
class Transition:
    """All the rules from one state to another, with their rates added."""

    source: str
    target: str
    rate: sp.Expr


class Comparison(sp.Function):
    """1 where a comparison holds, otherwise 0. Unlike a Piecewise it is an ordinary factor."""

    nargs = 2
    sign: ClassVar[str]
    test: ClassVar[Callable[..., object]]

    @classmethod
    def eval(cls, left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        gap = left - right
        return sp.Integer(bool(cls.test(gap, 0))) if gap.is_number and gap.is_comparable else None

    @classmethod
    def _imp_(cls, left: float, right: float) -> object:
        return 1.0 * cls.test(left, right)  # type: ignore[operator]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _eval_is_extended_nonnegative(self) -> bool:
        return True

    def _eval_is_real(self) -> bool:
        return True


class AtLeast(Comparison):
    """1 where the first argument is no smaller than the second, and otherwise 0."""

    sign, test = ">=", operator.ge


class Above(Comparison):
    """1 where the first argument is larger than the second, and otherwise 0."""

    sign, test = ">", operator.gt


class Same(Comparison):
    """1 where the two arguments are equal, and otherwise 0."""

    sign, test = "==", staticmethod(lambda left, right: abs(left - right) <= 0)


def by_at_least(step: sp.Expr) -> sp.Expr | None:
    """A step function in terms of AtLeast, the only one that generated code has. None for anything else."""
    if isinstance(step, Above):
        return 1 - AtLeast(*step.args[::-1])
    if isinstance(step, Same):
        return AtLeast(*step.args) * AtLeast(*step.args[::-1])
    return AtLeast(step.args[0], 0) if isinstance(step, sp.Heaviside) else None


class Magnitude(sp.Function):
    """The absolute value of a real number. SymPy's Abs differentiates plain symbols as complex."""

    nargs = 1
    _imp_ = staticmethod(abs)

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return abs(value) if value.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Above(self.args[0], 0) - Above(0, self.args[0])

    def _eval_is_extended_nonnegative(self) -> bool:
        return True


class _Lazy:
    """Compares only numbers. SymPy's Min and Max compare formulas whenever they are rebuilt, slowly."""

    eager: ClassVar[type[sp.Expr]]

    def __new__(cls, *values: sp.Expr, evaluate: bool = True) -> sp.Expr:
        if evaluate and all(isinstance(value, int | float) or value.is_number for value in values):
            return cls.eager(*values)
        return cls.eager.__new__(cls, *values, evaluate=False)


# Printers go by these two names.
class Min(_Lazy, sp.Min):
    eager = sp.Min


class Max(_Lazy, sp.Max):
    eager = sp.Max

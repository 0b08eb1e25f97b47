"""The parts of a closure's formula, and sums over their indices.

A formula is a SymPy expression in these parts and in plain symbols, which are parameters. Whatever
letters a user or a family writes, the index of a count's centre is k here and that of its marked
neighbour is l. So the same algebra serves degree classes and single nodes.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from netepi_sym.equations import Unit

LETTERS = "klmopqrsuvwxyzabcdefghijKLMOPQRSUVWXYZABCDEFGHIJ"


class Count(sp.Symbol):
    """The expected number of a unit."""

    __slots__ = ("unit",)
    unit: Unit

    def __new__(cls, unit: Unit) -> "Count":
        made = sp.Symbol.__xnew__(cls, str(unit))
        made.unit = unit
        return made

    def __getnewargs_ex__(self) -> tuple[tuple[Unit], dict[str, object]]:
        return (self.unit,), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return self.name, self.unit.shape, self.unit.states


class Default(Count):
    """The value that the family's own closure gives to a unit."""

    __slots__ = ()


class Quantity(sp.Symbol):
    """A number that describes the network, such as n. A parameter may have the same name."""

    __slots__ = ()


class Degree(sp.Symbol):
    """The degree at an index."""

    __slots__ = ()


class Size(sp.Function):
    """Size(k) is the number of nodes at an index, and Size(k, l) that of the edges between two."""


class IndexSum(sp.Function):
    """IndexSum(summand, index) is a sum over degree classes or nodes. Make one with `index_sum`."""


class Named(sp.Function):
    """Named(value, name, *states): an abbreviation, which equations show by its name."""

    is_commutative = True


def counts(expr: sp.Expr) -> list[Count]:
    """The counts in a formula, in a fixed order."""
    return sorted(expr.atoms(Count), key=lambda count: (count.name, type(count).__name__))


def parameters(expr: sp.Expr) -> list[sp.Symbol]:
    """The parameters in a formula, by name."""
    return sorted((symbol for symbol in expr.free_symbols if type(symbol) is sp.Symbol), key=str)


def unnamed(expr: sp.Expr) -> sp.Expr:
    """A formula with its abbreviations written out."""
    return expr.replace(Named, lambda value, *_: value)


def indices(expr: sp.Basic) -> frozenset[str]:
    """The indices that a formula depends on."""
    if isinstance(expr, Count):
        return frozenset(filter(None, expr.unit.marks))
    if isinstance(expr, Degree):
        return frozenset([expr.name])
    if isinstance(expr, IndexSum):
        return indices(expr.args[0]) - indices(expr.args[1])
    return frozenset().union(*map(indices, expr.args))


def remarked(unit: Unit, marks: Mapping[str, str]) -> Unit:
    """A unit with its indices renamed. Renaming one to "" removes it."""
    return replace(unit, marks=tuple(marks.get(mark, mark) for mark in unit.marks))


def swap(expr: sp.Expr, first: str, second: str) -> sp.Expr:
    """A formula with two indices exchanged."""
    other = {first: second, second: first}
    if first == second or not indices(expr) & other.keys():
        return expr
    if isinstance(expr, Count):
        return type(expr)(remarked(expr.unit, other))
    if isinstance(expr, Degree):
        return Degree(other[expr.name])
    parts = [swap(part, first, second) for part in expr.args]
    return index_sum(parts[0], parts[1].name) if isinstance(expr, IndexSum) else expr.func(*parts)


def index_sum(expr: sp.Expr, index: str) -> sp.Expr:
    """The sum over an index. Constants move outside, and a count alone just loses that index."""
    terms = []
    for term in sp.Add.make_args(expr) if expr != 0 else ():
        inside = [factor for factor in sp.Mul.make_args(term) if index in indices(factor)]
        outside = [factor for factor in sp.Mul.make_args(term) if factor not in inside]
        terms.append(sp.Mul(*outside, _core_sum(sp.Mul(*inside), index)))
    return sp.Add(*terms)


def _core_sum(core: sp.Expr, index: str) -> sp.Expr:
    """The sum of a product whose factors all depend on the index."""
    if type(core) is Count:
        return Count(remarked(core.unit, {index: ""}))
    if core.is_Add:
        return index_sum(core, index)
    others = indices(core) - {index}
    if others and not any(map(_joins_indices, sp.Mul.make_args(core))):
        spread = sp.expand_mul(core, deep=False)
        if spread.is_Add:
            return index_sum(spread, index)
    # The bound index is always the first free letter, so that equal sums are equal expressions.
    bound = next(letter for letter in LETTERS if letter not in others)
    return IndexSum(swap(core, index, bound), Degree(bound))


def is_sum_over_edges(total: IndexSum) -> bool:
    """Whether the summand is zero wherever no edge joins its two indices."""
    return any(map(_joins_indices, sp.Mul.make_args(total.args[0])))


def _joins_indices(factor: sp.Expr) -> bool:
    """Whether a factor is zero unless an edge joins its two indices."""
    base, power = factor.as_base_exp()
    return isinstance(base, Count | Size) and len(indices(base)) == 2 and not power.is_negative

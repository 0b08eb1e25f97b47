"""What the symbols of a rate stand for.

A rate is a SymPy expression in plain symbols, so that users can substitute into it. Each symbol has a
typed Atom in `Process.atoms`, and later stages ask that table what a symbol means.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.rules.symbols import DEGREE, MEAN_DEGREE, SIZE, TIME, neighbours


@dataclass(frozen=True)
class Parameter:
    """A number that the user gives, or that has a default."""

    name: str


@dataclass(frozen=True)
class Time:
    """The time t."""


@dataclass(frozen=True)
class NetworkQuantity:
    """A number that the network gives, such as its size."""

    name: str


@dataclass(frozen=True)
class Neighbours:
    """The number of a node's neighbours that are in some states. With no states named, it is the degree."""

    states: tuple[str, ...] = ()


Atom = Parameter | Time | NetworkQuantity | Neighbours
Atoms = Mapping[sp.Symbol, Atom]


@functools.lru_cache(maxsize=256)
def built_in_atoms(states: tuple[str, ...]) -> Atoms:
    """The atoms that the language gives to a process with some states. Any other name is a Parameter."""
    quantities = {symbol: NetworkQuantity(symbol.name) for symbol in (MEAN_DEGREE, SIZE)}
    counts = {neighbours(state): Neighbours((state,)) for state in states}
    return {TIME: Time(), DEGREE: Neighbours(), **quantities, **counts}


def is_local(expr: sp.Expr, atoms: Atoms) -> bool:
    """Whether an expression depends on a node's neighbourhood."""
    return any(isinstance(atoms.get(symbol), Neighbours) for symbol in expr.free_symbols)

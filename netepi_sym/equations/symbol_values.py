"""The symbols of a set of equations: the values that they can and typically do take, and unused names."""

import zlib
from collections.abc import Iterable

import sympy as sp

from netepi_sym.equations.record import Equations

_WELL_CONNECTED = {"N": 1000, "n": 10, "k1": 10, "k2": 150, "k3": 3000, "lambda1": 14, "Lambda": 12, "k": 10}


def typical(symbols: Iterable[sp.Symbol], draw: int = 0) -> dict[sp.Symbol, sp.Expr]:
    """Plausible values: those of a well-connected network, and for parameters, from 0.1 to 0.9.

    A value depends only on the symbol's name and on `draw`. In draw 0 all parameters are of like size.
    """
    values = {}
    for symbol in symbols:
        spread = sp.Rational(zlib.crc32(f"{draw} {symbol} {draw * draw}".encode()) * 7919 % 1009, 1009)
        parameter = (1 + 8 * spread) / 10 if draw else (3 + spread) / 10
        values[symbol] = sp.S(
            _WELL_CONNECTED.get(symbol.name, parameter / 4 if symbol.name == "phi" else parameter)
        )
    return values


def positive_coordinates(equations: Equations, degree: int) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    """Substitutions, to be made in turn, after which every symbol ranges over all positive numbers.

    They say that the mean degree is above `degree`, that shares lie between 0 and 1, and that the
    moments of the degrees obey the Cauchy–Schwarz inequalities k2 > k1² and k1·k3 > k2².
    """
    named = {name: symbol for symbol, name in equations.inputs.items()}
    shifts = []
    if {"k1", "k2", "k3"} <= named.keys():
        shifts.append((named["k3"], named["k2"] ** 2 / named["k1"] + named["k3"]))
    if {"k1", "k2"} <= named.keys():
        shifts.append((named["k2"], named["k1"] ** 2 + named["k2"]))
    floors = {"n": degree, "k1": degree, "k": 1}
    shifts += [(named[name], floor + named[name]) for name, floor in floors.items() if name in named]
    shares = [*equations.fractions.values(), *([named["phi"]] if "phi" in named else [])]
    return (*shifts, *((share, share / (1 + share)) for share in shares))


def fresh(equations: Equations, name: str) -> sp.Symbol:
    """A symbol that differs from every parameter and variable."""
    taken = {*equations.variables, *equations.parameters()}
    while sp.Symbol(name) in taken:
        name += "'"
    return sp.Symbol(name)

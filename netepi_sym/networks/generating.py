"""Degree distributions that are given by a probability generating function."""

from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from netepi_sym import limits
from netepi_sym.errors import InputError, choices
from netepi_sym.networks import distributions
from netepi_sym.networks.loaded import Loaded
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.rules.expressions import read_formula
from netepi_sym.rules.symbols import Comparison, Magnitude

_VARIABLES = ("x", "z", "s", "theta")
_ROUNDING = 1e-14
"""The rounding error of a coefficient that the Fourier transform gives."""


def from_function(
    name: str, function: str | sp.Expr, values: Mapping[str, float], size: float, seed: int = 0
) -> Loaded:
    """The distribution whose generating function is ψ(x) = Σ P(k) x^k, at the `values` of its parameters.

    If a parameter has no value, only the moments are known, as formulas.
    """
    psi = read_formula(function, "the generating function") if isinstance(function, str) else function
    symbols = {str(symbol): symbol for symbol in sorted(psi.free_symbols, key=str)}
    for given in values:
        if symbols.pop(given, None) is None:
            raise InputError(f"{name} has no parameter {given!r}. {choices(given, symbols)}")
    candidates = [key for key in _VARIABLES if key in symbols] if len(symbols) > 1 else list(symbols)
    if not candidates or psi.has(Comparison, Magnitude, sp.Min, sp.Max):
        raise InputError(f"{name} is not a power series in x. Write one such as exp(5*(x - 1)).")
    variable = symbols.pop(candidates[0])
    if symbols:
        known = {x: sp.Float(values[str(x)]) for x in psi.free_symbols if str(x) in values}
        lacks = f"it has no value for {', '.join(symbols)}. Add ,{next(iter(symbols))}=… to the description"
        formulas = _moments(name, psi.xreplace(known), variable)
        return Loaded(name, None, {"N": size, "phi": 0.0}, lacks, formulas, is_distribution=True)
    numbers = {key: np.float64(value) for key, value in values.items()}
    shares = _coefficients(name, lambda points: evaluator(psi)({**numbers, variable.name: points}))
    return distributions.from_shares(name, np.arange(shares.size), shares, size, seed)


def _moments(name: str, psi: sp.Expr, variable: sp.Symbol) -> dict[str, sp.Expr]:
    """The first three moments of the degree, from the factorial moments ψ′(1), ψ″(1) and ψ‴(1)."""
    first, second, third = (psi.diff(variable, order).subs(variable, 1) for order in (1, 2, 3))
    total = psi.subs(variable, 1)
    if (total.is_number and not abs(complex(total) - 1) < 1e-6) or third.has(sp.nan, sp.zoo):
        raise InputError(f"{name} must be smooth and equal to 1 at {variable} = 1. Check the formula.")
    moments = {"n": first, "k1": first, "k2": second + first, "k3": third + 3 * second + first}
    return moments | {"P0": psi.subs(variable, 0)}


def _coefficients(name: str, psi: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The probabilities P(k), by Cauchy's integral formula on the unit circle, as a Fourier transform.

    Too few points fold high degrees onto low ones, so their number doubles until the series also gives
    ψ back between the points.
    """
    count, between = 64, np.exp(1j * np.array([1.0, 0.1, 0.01, 0.001]))
    with np.errstate(all="ignore"):
        while True:
            try:
                around = np.broadcast_to(psi(np.exp(2j * np.pi * np.arange(count) / count)), count)
            except (ArithmeticError, TypeError, NameError):
                around = np.full(count, np.nan)
            if not abs(around[0] - 1) < 1e-6 or not np.abs(around).max() < 1 + 1e-6:
                raise InputError(
                    f"{name} is not a generating function: it must be 1 at x = 1 (it is "
                    f"{around[0].real:g}) and have no negative coefficient. Check the formula."
                )
            shares = np.fft.fft(around).real / count
            series = (between[:, None] ** np.arange(count)) @ shares
            if np.abs(series - psi(between)).max() < _ROUNDING * (count + 100):
                break
            count *= 2
            limits.enforce("degree_classes", count, f"{name} has no series of under {{}} terms", "Check it")
    if shares.min() < -1e-9:
        raise InputError(f"{name} gives degree {shares.argmin()} a negative probability. Check the formula.")
    # The most negative coefficient shows the size of the noise.
    return shares * (shares > max(_ROUNDING, -4 * shares.min()))

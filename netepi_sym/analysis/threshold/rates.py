"""How large the rates of the rules are: on a few neighbourhoods, and over ranges of their symbols.

A search or a horizon that is measured against these has no unit of its own.
"""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from netepi_sym.networks import Network
from netepi_sym.numerics.runtime import ranges
from netepi_sym.numerics.runtime.ranges import Range
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.symbols import Above, AtLeast, Same, mentioned
from netepi_sym.solve.values import evaluator

_RANGES: dict[str, Callable[..., Range]] = {
    "Add": ranges.range_add,
    "Mul": ranges.range_multiply,
    "exp": ranges.range_exp,
    "log": ranges.range_log,
    "sin": ranges.range_sin,
    "cos": ranges.range_cos,
    "tanh": ranges.range_tanh,
    "Magnitude": ranges.range_abs,
    "Abs": ranges.range_abs,
    "Min": ranges.range_min,
    "Max": ranges.range_max,
    "AtLeast": ranges.range_at_least,
}


def typical_rates(process: Process, network: Network) -> tuple[tuple[Transition, sp.Expr], ...]:
    """Each rule with its rates at a node of mean degree, with none, one or all neighbours in each state."""
    if network.weighted and network.adjacency.nnz:
        arcs = network.adjacency
        return _typical_rates(process, max(round(arcs.nnz / arcs.shape[0]), 1), float(arcs.data.mean()))
    return _typical_rates(process, max(round(network.quantity("n")), 1), 1)


@functools.lru_cache(maxsize=64)
def _typical_rates(process: Process, degree: int, weight: float) -> tuple[tuple[Transition, sp.Expr], ...]:
    found = []
    for rule in process.transitions:
        counts = [neighbours(state) for state in mentioned(rule.rate, process.states)]
        empty = {DEGREE: degree * weight, **dict.fromkeys(counts, 0)}
        filled = [empty | {count: number * weight} for count in counts for number in (1, degree)]
        mixed = empty | dict.fromkeys(counts, degree * weight / max(len(counts), 1))
        rates = (evaluated(rule.rate, neighbourhood) for neighbourhood in (empty, *filled, mixed))
        found += [
            (rule, rate) for rate in rates if rate != 0 and not rate.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)
        ]
    return tuple(dict.fromkeys(found))


def magnitude(rate: sp.Expr, values: Mapping[str, float | np.ndarray]) -> np.ndarray:
    """The absolute value of a rate, which is inf or nan where Python's own arithmetic would raise."""
    given = {symbol.name: np.asarray(values[symbol.name], dtype=float) for symbol in rate.free_symbols}
    with np.errstate(all="ignore"):
        return np.abs(np.asarray(evaluator(rate)(given), dtype=float))


def bounds(expr: sp.Expr, spans: Mapping[sp.Symbol, Range], values: Mapping[str, float]) -> Range:
    """Bounds on an expression, by interval arithmetic, while some symbols stay in their spans.

    The other symbols have their `values`.
    """
    if expr.is_Symbol:
        return spans[expr] if expr in spans else ranges.point(values[expr.name])
    if expr.is_Atom:
        return ranges.point(expr) if expr.is_extended_real else (-math.inf, math.inf)
    parts = [bounds(argument, spans, values) for argument in expr.args]
    if isinstance(expr, Above):
        low, high = ranges.range_at_least(parts[1], parts[0])
        return 1 - high, 1 - low
    if isinstance(expr, Same):
        return ranges.range_multiply(*(_RANGES[AtLeast.__name__](*pair) for pair in (parts, parts[::-1])))
    if expr.is_Pow:
        base, exponent = parts
        if exponent[0] == exponent[1]:
            return ranges.range_power(base, exponent[0])
        return ranges.range_exp(ranges.range_multiply(ranges.range_log(base), exponent))
    operation = _RANGES[type(expr).__name__]
    return operation(*parts) if len(parts) == 1 else functools.reduce(operation, parts)

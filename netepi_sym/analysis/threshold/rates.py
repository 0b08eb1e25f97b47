"""How large the rates of the rules are: on a few neighbourhoods, and over ranges of their symbols.

A search or a horizon that is measured against these has no unit of its own.
"""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from netepi_sym.equations.intervals import Enclosure, Interval
from netepi_sym.networks import Network
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import ZeroOrProduct, evaluated
from netepi_sym.rules.symbols import Above, AtLeast, Magnitude, Same, mentioned
from netepi_sym.solve.values import evaluator

Range = tuple[float, float]

_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    **{function.__name__: function._imp_ for function in (Above, AtLeast, Same, Magnitude, ZeroOrProduct)},
}
"""NumPy's functions give inf where Python's raise. Min and max are Python's, as Enclosure expects."""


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
    symbols = tuple(sorted(expr.free_symbols, key=str))
    ends = np.array([spans[x] if x in spans else [values[x.name]] * 2 for x in symbols], dtype=float)
    with np.errstate(all="ignore"):
        low, high = map(float, _enclosure(expr, symbols, frozenset(spans))(*ends.flat))
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


@functools.lru_cache(maxsize=1024)
def _enclosure(
    expr: sp.Expr, symbols: tuple[sp.Symbol, ...], moving: frozenset[sp.Symbol]
) -> Callable[..., Range]:
    """An expression's bounds, as a function of the two ends of each of its symbols."""
    if expr.has(sp.nan, sp.zoo, sp.I):
        return lambda *_: (-math.inf, math.inf)
    ends = {symbol: Interval(*sp.symbols(f"low{i} high{i}")) for i, symbol in enumerate(symbols)}
    steps: dict[sp.Expr, sp.Symbol] = {}
    enclose = Enclosure(
        lambda step: steps.setdefault(step, sp.Symbol(f"step{len(steps)}")),
        {ends[symbol].low: ends[symbol] for symbol in moving & ends.keys()},
        finite=False,
    )
    result = tuple(enclose(expr.xreplace({symbol: span.low for symbol, span in ends.items()})))
    return sp.lambdify(
        [end for span in ends.values() for end in span],
        result,
        [_FUNCTIONS, "math"],
        cse=lambda _: ([(symbol, step) for step, symbol in steps.items()], result),
    )

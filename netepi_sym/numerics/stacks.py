"""Many parameter points as one system, so that NumPy works across them."""

import functools
import threading
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import integrate

from netepi_sym.codegen.numpy_module import stacked_module
from netepi_sym.codegen.runtime.integration import trajectory
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError, SolveError
from netepi_sym.numerics.solver import translated_errors

# A stack of this many unknowns stays in the processor's cache.
_STACKED_UNKNOWNS = 8000
_STORED_VALUES = 8_000_000
# Up to this many unknowns a point, Newton's method takes each point's whole Jacobian.
_BANDED_UNKNOWNS = 16
# Before SciPy 1.17, LSODA keeps its state in globals.
_LSODA = threading.RLock()


@functools.lru_cache(maxsize=16)
def _module(equations: Equations) -> Any:
    module = types.ModuleType("netepi_sym_generated")
    exec(compile(stacked_module(equations), f"<stacked {equations.family}>", "exec"), vars(module))
    return module


def solve_stacked(
    solver: Any,
    values: Mapping[str, Any],
    varied: Mapping[str, np.ndarray],
    settings: tuple[Mapping[str, float], np.ndarray, float, float | None],
    progress: Callable[[int], object],
) -> tuple[np.ndarray, dict[int, str]]:
    """The outputs by point, output and time, and a message for each point that failed.

    `settings` are the starting fractions, the times, rtol and atol. LSODA bounds the largest error
    of any unknown, so a point is as accurate in a stack as alone. A stack that fails, or in which
    a count goes negative, is halved.
    """
    equations, times = solver.equations, settings[1]
    columns = zip(*(column.tolist() for column in varied.values()), strict=True)
    points = [{**values, **dict(zip(varied, point, strict=True))} for point in columns]
    counts, failures = np.full((len(points), len(equations.outputs), times.size), np.nan), {}

    def attempt(first: int, last: int) -> None:
        try:
            with _LSODA, translated_errors():
                if last - first == 1:
                    counts[first] = solver.solve(points[first], *settings)
                else:
                    counts[first:last] = _solve(_module(equations), points[first:last], *settings)
        except NetepiError as error:
            if last - first > 1:
                attempt(first, (first + last) // 2)
                attempt((first + last) // 2, last)
                return
            failures[first] = str(error)
        progress(last - first)

    size = solver.binder.count(solver.binder.sizes(values))
    width = min(_STACKED_UNKNOWNS, _STORED_VALUES // times.size) // max(size, 1)
    width = width if width >= 4 and equations.step is None and times.size > 1 and size else 1
    for first in range(0, len(points), width):
        attempt(first, min(first + width, len(points)))
    return counts, failures


def _solve(
    module: Any,
    points: Sequence[Mapping[str, Any]],
    fractions: Mapping[str, float],
    times: np.ndarray,
    rtol: float,
    atol: float | None,
) -> np.ndarray:
    with np.errstate(all="ignore"):
        c = _stack([module.Constants(point, fractions) for point in points])
    rhs, diagonal, outputs = (_by_point(f) for f in (module.rhs, module.diagonal, module.outputs))
    functions = (lambda t, y, c: rhs(t, y, c).ravel(), None, diagonal, outputs)
    counts = np.stack(trajectory(_advance, functions, c, times, rtol, atol), axis=1)
    if counts.min() < 0:
        raise SolveError("A count of the stack is negative.")
    return counts


def _by_point(function: Any) -> Any:
    """A function of a column for each point, as one of a flat state that gives a row for each point."""
    return lambda t, y, c: np.asarray(function(np.full(c.points, t), y.reshape(c.points, -1).T.copy(), c)).T


def _stack(each: Sequence[Any]) -> Any:
    """The first Constants, given every point's real values. `start` runs point by point."""
    c, kept = (
        each[0],
        {"scale": each[0].scale, "noise": 0.0, "start": np.hstack([point.start for point in each])},
    )
    kept["switches"] = [time for point in each for time in point.switches]
    kept["fragile"] = [group + point * c.start.size for point in range(len(each)) for group in c.fragile]
    for name, value in list(vars(c).items()):
        if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f"):
            setattr(c, name, np.array([getattr(point, name) for point in each]).T.copy())
    vars(c).update(kept, points=len(each))
    return c


def _advance(functions: Any, c: Any, y: np.ndarray, times: np.ndarray, settings: Any) -> tuple[Any, Any]:
    (rhs, _, diagonal, outputs), (rtol, atol, longest, _) = functions, settings
    size = y.size // c.points
    band = size - 1 if size <= _BANDED_UNKNOWNS else 0
    states, report = integrate.odeint(
        rhs, y, times, (c,), None if band else lambda t, y, c: diagonal(t, y, c).reshape(1, -1), ml=band,
        mu=band, full_output=True, rtol=rtol, atol=atol, hmax=longest, mxstep=10_000, tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful." or not np.isfinite(states[-1]).all():
        raise SolveError("The stack failed.")  # its halves are tried next
    return states[-1], list(
        np.transpose([outputs(t, y, c) for t, y in zip(times, states, strict=True)], (2, 1, 0))
    )

"""Many parameter points as one system, so that NumPy works across them."""

import functools
import threading
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import integrate

from netepi_sym.codegen.numpy_module import stacked_module
from netepi_sym.codegen.runtime.integration import stopped, trajectory
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError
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
    of any unknown, so a point is as accurate in a stack as alone. A stack that fails is halved.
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
    width = min(_STACKED_UNKNOWNS, _STORED_VALUES // times.size) // size
    width = width if width >= 4 and equations.step is None else 1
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
    return np.stack(
        trajectory((module, None, None, _outputs(module)), c, times, rtol, atol, _advance), axis=1
    )


def _stack(each: Sequence[Any]) -> Any:
    """The first Constants, given every point's real values. `start` runs point by point."""
    c, kept = each[0], {"scale": each[0].scale, "start": np.hstack([point.start for point in each])}
    kept["switches"] = [time for point in each for time in point.switches]
    for name, value in list(vars(c).items()):
        if isinstance(value, float) or getattr(value, "dtype", None) == float and not hasattr(value, "nnz"):
            setattr(c, name, np.array([getattr(point, name) for point in each]).T.copy())
    vars(c).update(kept, points=len(each))
    return c


def _columns(y: np.ndarray, c: Any) -> np.ndarray:
    return y.reshape(c.points, -1).T.copy()


def _outputs(module: Any) -> Callable[[np.ndarray, np.ndarray, Any], list[np.ndarray]]:
    def outputs(times: np.ndarray, states: np.ndarray, c: Any) -> list[np.ndarray]:
        moments = zip(times, states.T, strict=True)
        found = [module.outputs(np.full(c.points, t), _columns(y, c), c) for t, y in moments]
        return list(np.array(found).transpose(1, 2, 0))

    return outputs


def _advance(functions: Any, c: Any, y: np.ndarray, times: np.ndarray, settings: Any) -> tuple[Any, Any]:
    module, (rtol, atol, longest), size = functions[0], settings, y.size // c.points

    def flat(function: Any, t: float, y: np.ndarray) -> np.ndarray:
        return function(np.full(c.points, t), _columns(y, c), c).T.ravel()

    band = size - 1 if size <= _BANDED_UNKNOWNS else 0
    diagonal = None if band else lambda t, y: flat(module.diagonal, t, y)[None, :]
    states, report = integrate.odeint(
        functools.partial(flat, module.rhs), y, times, Dfun=diagonal, ml=band, mu=band, full_output=True,
        rtol=rtol, atol=atol, hmax=longest, mxstep=20_000, tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful.":
        raise stopped(times[0])
    return states[-1], functions[3](times, states.T, c)

"""Many parameter points as one system, so that NumPy works across them."""

import copy
import functools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from scipy import integrate

from netepi_sym.codegen.backends.numpy_module import stacked_module
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError, SolveError
from netepi_sym.numerics.runtime.integration import Advance, Functions, Settings, trajectory
from netepi_sym.numerics.runtime.pulses import through_forcing
from netepi_sym.numerics.runtime.troughs import Blocks, through_troughs
from netepi_sym.solve.solvers.numpy_solver import translated_errors

# A stack of this many unknowns stays in the processor's cache.
_STACKED_UNKNOWNS = 8000
_STORED_VALUES = 8_000_000
# Up to this many unknowns a point, Newton's method takes each point's whole Jacobian.
_BANDED_UNKNOWNS = 16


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
    """The outputs by point, output and time, and a message for each point that is NaN or in doubt.

    `settings` are the starting fractions, the times, rtol and atol. LSODA bounds the largest error
    of any unknown, so a point is as accurate in a stack as alone. A stack that fails, is in doubt
    or has a negative count is halved.
    """
    equations, times = solver.equations, settings[1]
    columns = zip(*(column.tolist() for column in varied.values()), strict=True)
    points = [{**values, **dict(zip(varied, point, strict=True))} for point in columns]
    counts = np.full((len(points), len(equations.outputs), times.size), np.nan)
    failures: dict[int, str] = {}

    def attempt(first: int, last: int) -> None:
        try:
            with translated_errors():
                if last - first == 1:
                    counts[first] = solver.solve(
                        points[first], *settings, functools.partial(failures.__setitem__, first)
                    )
                else:
                    counts[first:last] = _solve(solver, points[first:last], *settings)
        except NetepiError as error:
            if last - first > 1:
                attempt(first, (first + last) // 2)
                attempt((first + last) // 2, last)
                return
            failures[first] = str(error)
        progress(last - first)

    width = stack_width(solver, values, times)
    for first in range(0, len(points), width):
        attempt(first, min(first + width, len(points)))
    return counts, failures


def stack_width(solver: Any, values: Mapping[str, Any], times: np.ndarray) -> int:
    """The number of points in a full stack."""
    size = solver.binder.count(solver.binder.sizes(values))
    width = min(_STACKED_UNKNOWNS, _STORED_VALUES // times.size) // max(size, 1)
    return width if width >= 4 and solver.equations.step is None and times.size > 1 and size else 1


def _solve(
    solver: Any,
    points: Sequence[Mapping[str, Any]],
    fractions: Mapping[str, float],
    times: np.ndarray,
    rtol: float,
    atol: float | None,
) -> np.ndarray:
    module, advance = _module(solver.equations), cast(Advance, _advance)
    with np.errstate(all="ignore"):
        c = _stack([module.Constants(point, fractions) for point in points])
    rhs, diagonal, outputs = (_by_point(f) for f in (module.rhs, module.diagonal, module.outputs))
    flat = (lambda t, y, c: rhs(t, y, c).ravel()), (lambda t, y, c: diagonal(t, y, c).ravel())
    functions = Functions(flat[0], flat[1], _at_each_time(outputs), flat[1])
    if hasattr(module, "activity"):

        def activity(begin: float, end: float, c: Any) -> list[float]:
            return [np.sum(x) for x in module.activity(np.full(c.points, begin), np.full(c.points, end), c)]

        functions, advance = functions._replace(activity=activity), through_forcing(advance)
    if hasattr(solver.module.Constants, "blocks"):
        c.blocks = _repeated(solver.module.Constants(points[0], fractions).blocks, c)
        advance = through_troughs(advance)
    counts = np.stack(trajectory(advance, functions, c, times, rtol, atol), axis=1)
    if counts.min() < 0 or c.caveat:
        raise SolveError("A count of the stack is negative or in doubt.")  # its halves are tried next
    return counts


def _repeated(blocks: Blocks, c: Any) -> Blocks:
    """One point's blocks, for every point of a stack."""
    shifts, stacked = np.arange(c.points)[:, None], copy.copy(blocks)
    stacked.members = (blocks.members + shifts * (c.start.size // c.points)).ravel()
    stacked.starts = (blocks.starts + shifts * blocks.members.size).ravel()
    stacked.counted, stacked.lengths = np.tile(blocks.counted, c.points), np.tile(blocks.lengths, c.points)
    return stacked


def _at_each_time(outputs: Callable[..., np.ndarray]) -> Callable[..., list[np.ndarray]]:
    """From a column of the flat state for each time, each output by point and time."""
    return lambda times, y, c: list(
        np.transpose([outputs(t, state, c) for t, state in zip(times, y.T, strict=True)], (2, 1, 0))
    )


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


def _advance(
    functions: Functions, c: Any, y: np.ndarray, times: np.ndarray, settings: Settings
) -> tuple[np.ndarray, list[np.ndarray]]:
    """LSODA with a banded Jacobian: each point's whole Jacobian by differences, or else the diagonal."""
    (rtol, atol, _, longest), size = settings, y.size // c.points
    diagonal = cast(Callable[..., np.ndarray], functions.diagonal)
    band = size - 1 if size <= _BANDED_UNKNOWNS else 0
    states, report = integrate.odeint(
        functions.rhs, y, times, (c,), None if band else lambda *at: diagonal(*at)[None],
        ml=band, mu=band, full_output=True, rtol=rtol, atol=atol, hmax=longest if longest < np.inf else 0.0,
        mxstep=10_000 + int(min((times[-1] - times[0]) / longest, 1e6) * 100), tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful." or not np.isfinite(states[-1]).all():
        raise SolveError("The stack failed.")  # its halves are tried next
    return states[-1], functions.outputs(times, states.T, c)

"""Many parameter points as one system, so that NumPy works across them."""

import copy
import functools
import types
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from netepi_sym.codegen.backends.numpy_module import stacked_module
from netepi_sym.errors import NetepiError, SolveError
from netepi_sym.numerics.runtime.integration import Advance, Constants, Functions, advance_small, trajectory
from netepi_sym.numerics.runtime.pulses import through_forcing
from netepi_sym.numerics.runtime.troughs import Blocks, through_troughs
from netepi_sym.solve.solvers.base import Conditions, Outcome, translated_errors
from netepi_sym.solve.solvers.numpy_solver import Solver, loaded
from netepi_sym.solve.values import Values

# A stack of this many unknowns stays in the processor's cache.
_STACKED_UNKNOWNS = 8000
_STORED_VALUES = 8_000_000
"""Bounds the memory of a stack's results, to 64 MB."""
# Up to this many unknowns a point, Newton's method takes each point's whole Jacobian.
_BANDED_UNKNOWNS = 16


class StackingSolver(Solver):
    """The NumPy solver, with sweeps.

    LSODA bounds the largest error of any unknown, so a point is as accurate in a stack as alone.
    A stack that fails, is in doubt or has a negative count is halved.
    """

    @functools.cached_property
    def _stacked(self) -> types.ModuleType:
        return loaded(stacked_module(self.equations), f"stacked {self.equations.family}")

    def batch_size(self, values: Values, times: np.ndarray, workers: int | None) -> int:
        size = self.binder.count(self.binder.sizes(values))
        width = min(_STACKED_UNKNOWNS, _STORED_VALUES // times.size) // max(size, 1)
        return width if width >= 4 and self.equations.step is None and times.size > 1 and size else 1

    def batch(
        self,
        values: Values,
        varied: Mapping[str, np.ndarray],
        conditions: Conditions,
        workers: int | None,
        progress: Callable[[int], object],
    ) -> Outcome:
        columns = zip(*(column.tolist() for column in varied.values()), strict=True)
        points = [{**values, **dict(zip(varied, point, strict=True))} for point in columns]
        counts = np.full((len(points), len(self.equations.outputs), conditions.times.size), np.nan)
        messages: dict[int, str] = {}

        def attempt(first: int, last: int) -> None:
            note = functools.partial(messages.__setitem__, first)
            try:
                if last - first == 1:
                    counts[first] = self.solve(points[first], *conditions, note)
                else:
                    counts[first:last] = self._solve_stack(points[first:last], conditions)
            except NetepiError as error:
                if last - first > 1:
                    attempt(first, (first + last) // 2)
                    attempt((first + last) // 2, last)
                    return
                note(str(error))
            progress(last - first)

        width = self.batch_size(values, conditions.times, workers)
        for first in range(0, len(points), width):
            attempt(first, min(first + width, len(points)))
        return counts, messages

    @translated_errors()
    def _solve_stack(self, points: Sequence[Values], conditions: Conditions) -> np.ndarray:
        module, size = self._stacked, len(points)
        with np.errstate(all="ignore"):
            c = _stack([module.Constants(point, conditions.fractions) for point in points])
        rhs, diagonal, outputs = (_by_point(f, size) for f in (module.rhs, module.diagonal, module.outputs))
        flat = (lambda t, y, c, *_: rhs(t, y, c).ravel()), (lambda t, y, c: diagonal(t, y, c).ravel())
        functions = Functions(flat[0], flat[1], _at_each_time(outputs), flat[1])
        unknowns = c.start.size // size
        advance: Advance = functools.partial(
            advance_small, band=unknowns - 1 if unknowns <= _BANDED_UNKNOWNS else 0
        )
        if hasattr(module, "activity"):

            def activity(begin: float, end: float, c: Constants) -> list[float]:
                return [np.sum(x) for x in module.activity(np.full(size, begin), np.full(size, end), c)]

            functions, advance = functions._replace(activity=activity), through_forcing(advance)
        if hasattr(self.module.Constants, "blocks"):
            c.blocks = _repeated(
                self.module.Constants(points[0], conditions.fractions).blocks, size, unknowns
            )
            advance = through_troughs(advance)
        counts = np.stack(trajectory(advance, functions, c, *conditions[1:]), axis=1)
        if counts.min() < 0 or c.caveat:
            raise SolveError("A count of the stack is negative or in doubt.")  # its halves are tried next
        return counts


def _repeated(blocks: Blocks, points: int, unknowns: int) -> Blocks:
    """One point's blocks, for every point of a stack."""
    shifts, stacked = np.arange(points)[:, None], copy.copy(blocks)
    stacked.members = (blocks.members + shifts * unknowns).ravel()
    stacked.starts = (blocks.starts + shifts * blocks.members.size).ravel()
    stacked.counted, stacked.lengths = np.tile(blocks.counted, points), np.tile(blocks.lengths, points)
    return stacked


def _at_each_time(outputs: Callable[..., np.ndarray]) -> Callable[..., list[np.ndarray]]:
    """From a column of the flat state for each time, each output by point and time."""
    return lambda times, y, c: list(
        np.transpose([outputs(t, state, c) for t, state in zip(times, y.T, strict=True)], (2, 1, 0))
    )


def _by_point(function: Callable[..., ArrayLike], points: int) -> Callable[..., np.ndarray]:
    """A function of a column for each point, as one of a flat state that gives a row for each point."""
    return lambda t, y, c: np.asarray(function(np.full(points, t), y.reshape(points, -1).T.copy(), c)).T


def _stack(each: Sequence[Constants]) -> Constants:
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
    vars(c).update(kept)
    return c

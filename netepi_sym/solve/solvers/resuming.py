"""Going on with a compiled solve that has paused: because it is stiff, or in a deep trough."""

import types
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from netepi_sym.numerics import jit
from netepi_sym.numerics.native import implicit, linear, shared_kernels
from netepi_sym.numerics.native.primitives import KERNEL
from netepi_sym.numerics.native.stepping import DONE, OUT_OF_BAND, STIFF, Problem, carve
from netepi_sym.numerics.runtime.integration import Constants
from netepi_sym.numerics.runtime.troughs import Scaling, rescaled
from netepi_sym.solve.solvers.vectors import Vectors


class Paused:
    """The solve of one point, whose state is in the problem's scratch vector.

    Args:
        kernel: compiles one of the model's kernels, by name.
    """

    def __init__(self, problem: Problem, vectors: Vectors, kernel: Callable[[str], jit.Compiled]) -> None:
        self._problem, self._vectors, self._kernel = problem, vectors, kernel
        self._plan, self._space = problem.plan, carve(problem)
        self._scaling, self._trend = Scaling(), np.zeros(vectors.size)
        # `rescaled` reads and writes these, as it does those of a NumPy module's constants.
        self.blocks, self.horizon, self.caveat = vectors.blocks, problem.times[-1], ""

    def finish(self, explicit: Callable[..., int]) -> tuple[int, float]:
        """Integrate to the last time if possible. Returns the status, and the time that was reached."""
        problem, stiff = self._problem, False
        status, t, filled = problem.reached[0]
        while status in (STIFF, OUT_OF_BAND) or (status == DONE and t < self.horizon):
            if status != STIFF:
                self._rescale(t)
            if stiff := stiff or status == STIFF:
                status, t, filled = self._implicit(t, int(filled))
            else:
                explicit(tuple(self._problem.plan), *self._problem[1:])
                status, t, filled = problem.reached[0]
        return int(status), t

    def _rescale(self, t: float) -> None:
        """Bring the blocks back into range, by the same rules as the NumPy back end."""
        plan, space, y, blocks = self._plan, self._space, self._space.y, self.blocks
        assert blocks is not None
        functions: Any = types.SimpleNamespace(
            rhs=lambda time, state, _: self._evaluate("rhs", time, state, y.size),
            activity=lambda begin, end, _: (
                self._evaluate("activity", begin, np.array([end]), 3) if plan.activity else np.zeros(3)
            ),
        )
        with np.errstate(all="ignore"):
            y[:], scaling = rescaled(
                functions, cast(Constants, self), y, self._scaling, t, self._problem.atol
            )
            if np.ndim(scaling.depth):
                space.depths[:] = blocks.spread(scaling.depth, np.add, 0.0, y.size)
                self._trend = blocks.spread(scaling.trend, np.add, 0.0, y.size)
            space.clock[:] = scaling.deadline(), scaling.time
        space.ceilings[:] = np.where(scaling.depth > 0, 1e-50, np.inf)
        space.detrending[:] = [*self._trend, y.size, plan.rhs]
        if self._trend.any():
            plan = plan._replace(rhs=jit.compiled(shared_kernels.detrended, KERNEL, callback=True).address)
        self._scaling, self._problem = scaling, self._problem._replace(plan=plan)

    def _evaluate(self, name: str, time: float, given: np.ndarray, length: int) -> np.ndarray:
        kernel, out = self._kernel(name).ctypes, np.empty(length)
        arrays = (given, out, *self._space.memory)
        kernel(time, *(x.ctypes.data_as(kind) for x, kind in zip(arrays, kernel.argtypes[1:], strict=True)))
        return out

    def _implicit(self, t: float, filled: int) -> tuple[int, float, int]:
        vectors, pattern = self._vectors, self._vectors.pattern
        matrix = linear.Matrix(
            np.empty(pattern.rows.size),
            np.empty(pattern.indices.size + 1),
            np.zeros(vectors.size + vectors.sums),
            np.empty((linear.KRYLOV_VECTORS, 0 if pattern.exact else vectors.size)),
        )
        if self.blocks:
            matrix.entries[-vectors.size :] = -self._trend
        newton = implicit.Newton(self._kernel("jacobian").address, pattern, matrix)
        arguments = (self._problem, newton, np.zeros((implicit.HISTORY, vectors.size)), t, filled)
        return jit.compiled(implicit.finish, numba.typeof(arguments).types, fast=True)(*arguments)

"""The Numba solver of some equations: one point, or a batch of points on all cores."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np

from netepi_sym.codegen.numba_module import numba_module
from netepi_sym.codegen.runtime.integration import stopped
from netepi_sym.equations import Equations, storage
from netepi_sym.errors import InputError, SolveError
from netepi_sym.numerics import jit
from netepi_sym.numerics.executors import cores
from netepi_sym.numerics.native import explicit, implicit, linear
from netepi_sym.numerics.native.primitives import KERNEL
from netepi_sym.numerics.native.stepping import DONE, STIFF, Plan, scratch_length
from netepi_sym.numerics.native.vectors import Vectors
from netepi_sym.numerics.solver import BaseSolver


class _Prepared(NamedTuple):
    """What is kept of the last network. `rows` says where each output stands among the rows of a result."""

    inputs: list[Any]
    vectors: Vectors
    plan: Plan
    scratch: int
    rows: list[int | slice]


class NativeSolver(BaseSolver):
    """Compiled kernels, run by the explicit integrator and, if a problem is stiff, by the implicit one."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        generated = storage.remember(equations.process, ("numba", equations), lambda: numba_module(equations))
        self.source, self._layout = generated.source, generated.layout
        self._module = jit.load(self.source)
        self._addresses = [self._address(name) for name in ("setup", "rhs", "outputs")]
        self._integrator = explicit_integrator()
        self._given = [symbol.name for symbol in self._layout.given]
        self._inputs = [symbol.name for symbol in self._layout.inputs]
        self._chain = equations.chain()
        self._last: _Prepared | None = None

    def solve(
        self,
        values: Mapping[str, Any],
        fractions: Mapping[str, float],
        times: Any,
        rtol: float,
        atol: float | None,
    ) -> list[np.ndarray]:
        prepared = self._prepared(values)
        settings = self._settings(values, fractions, times, rtol, atol)
        point = np.array([[values[name] for name in self._given] + self._shared(fractions, settings)], float)
        counts = np.empty((1, prepared.plan.reported, times.size))
        failures = self._run(prepared, point, times, settings, counts)
        if failures:
            raise SolveError(failures[0])
        return [counts[0, row] for row in prepared.rows]

    def batch(
        self,
        values: Mapping[str, Any],
        varied: Mapping[str, Any],
        fractions: Mapping[str, float],
        times: Any,
        rtol: float,
        atol: float | None,
        *,
        workers: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Counts by point, output and time, and the message of each point that failed and so is NaN.

        `varied` replaces some of `values` by a number for each point. `progress` is told how many more
        points are finished. The result does not depend on `workers`.
        """
        prepared, times = self._prepared(values), np.array(times, float)
        settings = self._settings(values, fractions, times, rtol, atol)
        columns = [varied.get(name, values[name]) for name in self._given] + self._shared(fractions, settings)
        points = np.empty((max(map(len, varied.values()), default=1), len(columns)))
        for position, column in enumerate(columns):
            points[:, position] = column
        counts = np.empty((len(points), prepared.plan.reported, times.size))
        workers = workers or cores()
        chunk = min(max(len(points) // (8 * workers), 1), 500)

        def run(first: int) -> dict[int, str]:
            part = slice(first, first + chunk)
            return self._run(prepared, points[part], times, settings, counts[part])

        failures: dict[int, str] = {}
        firsts, pool = range(0, len(points), chunk), ThreadPoolExecutor(workers)
        try:
            for first, failed in zip(firsts, pool.map(run, firsts), strict=True):
                failures |= {first + point: message for point, message in failed.items()}
                if progress:
                    progress(min(chunk, len(points) - first))
        finally:
            pool.shutdown(cancel_futures=True)
        return counts, failures

    def _shared(self, fractions: Mapping[str, float], settings: tuple[float, float, float]) -> list[float]:
        """What follows each point's own values: the fractions, and any noise to add to divisors."""
        return [*fractions.values(), 100 * settings[1]] if self._layout.fragile else [*fractions.values()]

    def _address(self, kernel: str) -> int:
        return jit.compiled(getattr(self._module, kernel), KERNEL, callback=True, bare=True).address

    def _prepared(self, values: Mapping[str, Any]) -> _Prepared:
        """Tables are built again only when the network's quantities are other objects than last time."""
        inputs, last = [values[name] for name in self._inputs], self._last
        if last is not None and all(map(operator.is_, inputs, last.inputs)):
            return last
        try:
            vectors = Vectors(self.equations, self._layout, values)
        except ValueError as error:
            raise InputError(str(error)) from None
        rows: list[int | slice] = []
        reported = 0
        for space in map(self.equations.space, self.equations.outputs.values()):
            rows.append(slice(reported, reported + vectors.length([space])) if space else reported)
            reported += vectors.length([space])
        lengths = (vectors.size, self._layout.switches, reported, vectors.length(self._layout.work))
        kinds = {self.equations.variables[unknown].kind for unknown in self.equations.rates}
        setup, rhs, outputs = self._addresses
        plan = Plan(setup, rhs, outputs, *lengths, kinds == {"count"}, len(vectors.groups))
        scratch = scratch_length(plan, explicit.VECTORS)
        self._last = last = _Prepared(inputs, vectors, plan, scratch, rows)
        return last

    def _settings(
        self,
        values: Mapping[str, Any],
        fractions: Mapping[str, float],
        times: Any,
        rtol: float,
        atol: float | None,
    ) -> tuple[float, float, float]:
        """rtol, atol and the longest step. A looser rtol than 1e-3 would save little and risk stability."""
        rtol = min(rtol, 1e-3)
        if atol is None:
            scale = values[self._layout.scale.name] if self._layout.scale else 1.0
            if self._chain:
                scale /= self._prepared(values).vectors.length([self._chain])
            atol = rtol * scale * min(0.01, *filter(None, fractions.values()))
        return (
            float(rtol),
            float(atol) * (1e-4 if self._layout.fragile else 1.0),  # so that the noise stays below atol
            float(times[-1] - times[0]) / 256 if self._layout.forced else math.inf,
        )

    def _run(
        self, prepared: _Prepared, points: np.ndarray, times: np.ndarray, settings: Any, counts: np.ndarray
    ) -> dict[int, str]:
        """Fill `counts` for some points, and return the failures."""
        vectors, scratch, reached = prepared.vectors, np.empty(prepared.scratch), np.empty((len(points), 3))
        arguments = (
            prepared.plan,
            vectors.data,
            vectors.index,
            points,
            times,
            settings,
            scratch,
            counts,
            reached,
        )
        if not self._integrator(*arguments):
            return {}
        if len(points) == 1:
            status, t, filled = reached[0]
            if status == STIFF:
                status, t = self._finish(prepared, times, settings, scratch, counts[0], t, int(filled))
            if status == DONE:
                return {}
            counts[0] = np.nan
            return {0: str(stopped(t))}
        # Only the last point's state is left to go on from, so each unfinished one starts again.
        return {
            point: message
            for point in np.flatnonzero(reached[:, 0] != DONE).tolist()
            for message in self._run(
                prepared, points[point, None], times, settings, counts[point, None]
            ).values()
        }

    def _finish(
        self, prepared: _Prepared, times: Any, settings: Any, scratch: Any, counts: Any, t: float, filled: int
    ) -> tuple[int, float]:
        vectors, pattern = prepared.vectors, prepared.vectors.pattern
        matrix = linear.Matrix(
            np.empty(pattern.rows.size),
            np.empty(pattern.indices.size + 1),
            np.zeros(vectors.size + vectors.sums),
            np.empty((linear.KRYLOV_VECTORS, 0 if pattern.exact else vectors.size)),
        )
        network, history = (vectors.data, vectors.index), np.zeros((implicit.HISTORY, vectors.size))
        arguments: Any = (prepared.plan, self._address("jacobian"), pattern, matrix, network, times, settings)
        arguments += (scratch, history, counts, t, filled)
        return jit.compiled(implicit.finish, numba.typeof(arguments).types, bare=True)(*arguments)


@functools.cache
def explicit_integrator() -> Any:
    """`explicit.solve_points` as machine code."""
    vector, table = numba.float64[::1], numba.float64[:, ::1]
    plan, settings = numba.typeof(Plan(0, 0, 0, 0, 0, 0, 0, True)), numba.typeof((0.0, 0.0, 0.0))
    types = (plan, vector, numba.int64[::1], table, vector, settings, vector, numba.float64[:, :, ::1], table)
    return jit.compiled(explicit.solve_points, types, bare=True)

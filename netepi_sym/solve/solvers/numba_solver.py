"""The Numba solver of some equations: one point, or a batch of points on all cores."""

import functools
import operator
from collections.abc import Callable, Mapping
from concurrent import futures
from typing import NamedTuple

import numba
import numpy as np

from netepi_sym.codegen.backends.numba_module import numba_module
from netepi_sym.equations import Equations, storage
from netepi_sym.errors import InputError, SolveError
from netepi_sym.numerics import jit
from netepi_sym.numerics.executors import cores
from netepi_sym.numerics.native import explicit, shared_kernels
from netepi_sym.numerics.native.primitives import KERNEL
from netepi_sym.numerics.native.stepping import DONE, HALTED, UNDECIDED, Plan, Problem, scratch_length
from netepi_sym.numerics.runtime.integration import stopped
from netepi_sym.numerics.runtime.pulses import undecided
from netepi_sym.solve.solvers.base import BaseSolver, Conditions, Outcome, warn_of
from netepi_sym.solve.solvers.resuming import Paused
from netepi_sym.solve.solvers.vectors import Vectors
from netepi_sym.solve.values import Values

_ENDLESS = 2**62
"""An allowance of steps that is never used up."""
# Machine code does not hear Ctrl-C. So a solve that needs more steps times numbers than this, about a
# tenth of a second, starts again on a thread of its own. So does any with more numbers than the second.
_BRIEF_WORK, _SMALL = 100_000_000, 100_000


class _Prepared(NamedTuple):
    """What is kept of the last network. `rows` says where each output stands among the rows of a result.

    `brief` is the allowance of steps for a solve on the caller's own thread.
    """

    inputs: list[object]
    vectors: Vectors
    plan: Plan
    scratch: int
    rows: list[int | slice]
    brief: np.ndarray


class NativeSolver(BaseSolver):
    """Compiled kernels, run by the explicit integrator and, if a problem is stiff, by the implicit one."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        generated = storage.remember(equations.process, ("numba", equations), lambda: numba_module(equations))
        self.source, self._layout = generated.source, generated.layout
        self._module = jit.load(self.source)
        self._addresses = [self._kernel(name).address for name in ("setup", "rhs", "outputs")]
        self._forcing = [0, 0]
        if hasattr(self._module, "activity"):
            search = jit.compiled(shared_kernels.next_stage, KERNEL, callback=True)
            self._forcing = [search.address, self._kernel("activity").address]
        self._integrator = explicit_integrator()
        self._given = [symbol.name for symbol in self._layout.given]
        self._inputs = [symbol.name for symbol in self._layout.inputs]
        self._chain = equations.chain()
        self._last: _Prepared | None = None

    def solve(
        self,
        values: Values,
        fractions: Mapping[str, float],
        times: np.ndarray,
        rtol: float,
        atol: float | None,
        warn: Callable[[str], object] = warn_of,
    ) -> list[np.ndarray]:
        prepared = self._prepared(values)
        settings = self._settings(values, fractions, rtol, atol)
        point = np.array([[values[name] for name in self._given] + self._shared(fractions, settings)], float)
        counts = np.empty((1, prepared.plan.reported, times.size))
        try:
            messages = self._run(prepared, point, times, settings, counts, prepared.brief)
        except _Halted:
            messages = self._on_threads(prepared, point, times, settings, counts, 1, int)
        if messages and np.isnan(counts.item(0)):
            raise SolveError(messages[0])
        for message in messages.values():
            warn(message)
        return [counts[0, row] for row in prepared.rows]

    def batch_size(self, values: Values, times: np.ndarray, workers: int | None) -> int:
        return workers or cores()

    def batch(
        self,
        values: Values,
        varied: Mapping[str, np.ndarray],
        conditions: Conditions,
        workers: int | None,
        progress: Callable[[int], object],
    ) -> Outcome:
        fractions, times, rtol, atol = conditions
        prepared, settings = self._prepared(values), self._settings(values, fractions, rtol, atol)
        columns = [varied.get(name, values[name]) for name in self._given] + self._shared(fractions, settings)
        points = np.empty((max(map(len, varied.values()), default=1), len(columns)))
        for position, column in enumerate(columns):
            points[:, position] = column
        counts = np.empty((len(points), prepared.plan.reported, times.size))
        return counts, self._on_threads(
            prepared, points, times, settings, counts, workers or cores(), progress
        )

    def _on_threads(
        self,
        prepared: _Prepared,
        points: np.ndarray,
        times: np.ndarray,
        settings: tuple[float, float],
        counts: np.ndarray,
        workers: int,
        progress: Callable[[int], object],
    ) -> dict[int, str]:
        """Run chunks of points while this thread waits, where it hears Ctrl-C and can halt them."""
        chunk, allowance = min(max(len(points) // (8 * workers), 1), 500), np.array([_ENDLESS])
        parts = [slice(first, min(first + chunk, len(points))) for first in range(0, len(points), chunk)]
        pool = futures.ThreadPoolExecutor(workers)
        try:
            sent = [
                pool.submit(self._run, prepared, points[x], times, settings, counts[x], allowance)
                for x in parts
            ]
            messages: dict[int, str] = {}
            for part, future in zip(parts, sent, strict=True):
                while not futures.wait([future], 0.1).done:  # an endless wait does not hear Ctrl-C on Windows
                    pass
                messages |= {part.start + point: text for point, text in future.result().items()}
                progress(part.stop - part.start)
            return messages
        finally:
            allowance[0] = 0
            pool.shutdown(wait=False, cancel_futures=True)

    def _shared(self, fractions: Mapping[str, float], settings: tuple[float, float]) -> list[float]:
        """What follows each point's own values: the fractions, and any noise to add to divisors."""
        return [*fractions.values(), 100 * settings[1]] if self._layout.fragile else [*fractions.values()]

    def _kernel(self, name: str) -> jit.Compiled:
        return jit.compiled(getattr(self._module, name), KERNEL, callback=True, fast=True)

    def _prepared(self, values: Values) -> _Prepared:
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
        blocks = (vectors.blocks.starts.size if vectors.blocks else 0, vectors.first_block)
        plan = Plan(
            setup, rhs, outputs, *lengths, kinds == {"count"}, len(vectors.groups), *blocks, *self._forcing
        )
        scratch = scratch_length(plan, explicit.VECTORS)
        # However small the system is, a step costs about as much as 200 numbers do.
        numbers = 200 + plan.size + plan.work + vectors.data.size + vectors.index.size
        brief = np.array([_BRIEF_WORK // numbers if numbers < _SMALL else 0])
        self._last = last = _Prepared(inputs, vectors, plan, scratch, rows, brief)
        return last

    def _settings(
        self, values: Values, fractions: Mapping[str, float], rtol: float, atol: float | None
    ) -> tuple[float, float]:
        """rtol and atol. A looser rtol than 1e-3 would save little and risk stability."""
        rtol = min(rtol, 1e-3)
        if atol is None:
            scale = values[self._layout.scale.name] if self._layout.scale else 1.0
            if self._chain:
                scale /= self._prepared(values).vectors.length([self._chain])
            atol = rtol * scale * min(0.01, *filter(None, fractions.values()))
        # With fragile states the tolerance is finer, so that the noise in divisors stays below atol.
        return float(rtol), float(atol) * (1e-4 if self._layout.fragile else 1.0)

    def _run(
        self,
        prepared: _Prepared,
        points: np.ndarray,
        times: np.ndarray,
        settings: tuple[float, float],
        counts: np.ndarray,
        allowance: np.ndarray,
    ) -> dict[int, str]:
        """Fill `counts` for some points, and return a message for each that is NaN or in doubt."""
        if not allowance.item(0):
            raise _Halted
        vectors, scratch, reached = prepared.vectors, np.empty(prepared.scratch), np.zeros((len(points), 3))
        fields = (vectors.data, vectors.index, points, times, *settings, scratch, counts, reached, allowance)
        if not self._integrator(tuple(prepared.plan), *fields):
            return {}
        if len(points) > 1:
            # Only the last point's state is left to go on from, so each unfinished one starts again.
            return {
                point: message
                for point in np.flatnonzero(reached[:, 0] != DONE).tolist()
                for message in self._run(
                    prepared, points[point, None], times, settings, counts[point, None], allowance
                ).values()
            }
        paused = Paused(Problem(prepared.plan, *fields), vectors, self._kernel)
        status, t = paused.finish(self._integrator)
        if status == HALTED:
            raise _Halted
        if status == DONE:
            return {0: paused.caveat} if paused.caveat else {}
        counts[0] = np.nan
        return {0: str((undecided if status == UNDECIDED else stopped)(t))}


class _Halted(Exception):
    """An integration has used up its allowance of steps."""


@functools.cache
def explicit_integrator() -> Callable[..., int]:
    """`explicit.solve_points` as machine code."""
    vector, table, integers = np.empty(1), np.empty((1, 1)), np.empty(1, np.int64)
    plan, counts = Plan(0, 0, 0, 0, 0, 0, 0, True), np.empty((1, 1, 1))
    example = (tuple(plan), (vector, integers, table, vector, 0.0, 0.0, vector, counts, table, integers))
    return jit.compiled(explicit.solve_points, numba.typeof(example).types, fast=True)

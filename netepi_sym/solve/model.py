"""A compiled system, ready to be solved on any network."""

import functools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from netepi_sym.arguments import Initial, NetworkLike, Params
from netepi_sym.equations import Equations, Unit, storage
from netepi_sym.equations.passes.count_flows import flow_unit, with_flow_counts
from netepi_sym.equations.passes.rewrite import node_counts, with_counted_start
from netepi_sym.errors import InputError, NotApplicableError, check_choice
from netepi_sym.networks import Network, as_network
from netepi_sym.numerics import jit
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.numerics.executors import ExecutorLike, progress_bar
from netepi_sym.numerics.runtime.integration import checked_times
from netepi_sym.solve import sweep as sweeps
from netepi_sym.solve.caveats import warn_of_negative_counts
from netepi_sym.solve.lumping import lumped_for
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.run import Run
from netepi_sym.solve.sensitivities import Sensitivities, read_parameters, sensitivity_equations
from netepi_sym.solve.solvers.base import BaseSolver, Conditions, translated_errors
from netepi_sym.solve.solvers.stacked import StackingSolver
from netepi_sym.solve.starts import Start, read_start
from netepi_sym.solve.values import by_name, number

BACKENDS = ("numpy", "numba")

Shrink = Callable[[Equations, tuple[Unit, ...]], Equations]
Outputs = tuple[Unit, ...] | None
"""The counts that a solver gives. None stands for the node counts."""


class Model:
    """Closed equations as code, ready to be solved on any network. `System.compile` makes one.

    It generates a solver for each set of outputs that is asked for, so a solve integrates only the
    equations that its results depend on.
    """

    def __init__(self, equations: Equations, shrink: Shrink, backend: str = "numpy") -> None:
        check_choice("back end", backend, BACKENDS)
        self.backend = backend
        self._equations = equations
        self._shrink = shrink
        self._solvers: dict[tuple[Outputs, bool], BaseSolver] = {}
        self._solver()

    @property
    def source(self) -> str:
        """The generated code that `solve` runs."""
        return self._solver().source

    def size(self, network: NetworkLike) -> int:
        """The number of equations that `solve` integrates on a network, counted without building them."""
        return self._solver().binder.measure(as_network(network))[0]

    def solve(
        self,
        *,
        network: NetworkLike,
        params: Params = None,
        initial: Initial,
        times: ArrayLike,
        rtol: float = 1e-8,
        atol: float | None = None,
    ) -> Run:
        """Expected counts over time.

        Args:
            initial: fractions by state, placed independently, or lists of nodes by state. What is
                left over goes to the first state. It holds at the first of `times`.
            atol: by default rtol times the smallest starting fraction, so that tiny seeds are resolved.
                An infection that could return is followed in relative terms below any atol.
        """
        network, start, conditions = self._prepared(network, initial, times, rtol, atol)
        states = self._equations.process.states
        series = functools.partial(self._series, network, by_name(params), start, conditions)
        counts = dict(zip(states, series(None), strict=True))
        if self._equations.step is None:  # a map warns for itself, and its cure is a smaller step
            warn_of_negative_counts(counts, rtol, atol)
        return Run(conditions.times, counts, network, series, start.assigned, self._equations.process)

    def sweep(
        self,
        grid: Mapping[str, Iterable[float]],
        *,
        network: NetworkLike,
        params: Params = None,
        initial: Initial,
        times: ArrayLike,
        rtol: float = 1e-8,
        atol: float | None = None,
        workers: int | None = None,
        executor: ExecutorLike | None = None,
        progress: bool | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> sweeps.Sweep:
        """Solve at every combination of some parameters' values, which override `params`.

        A point that fails is NaN and is listed in the result's `failures`, with one warning.

        Args:
            workers: threads for the Numba back end; by default one for each core.
            executor: a concurrent.futures executor or a Dask Client, to share the points among.
            progress: whether to show a bar; by default in a terminal or a notebook.
            checkpoint: a file that keeps the finished points. The same call goes on from there.
        """
        network, start, conditions = self._prepared(network, initial, times, rtol, atol)
        if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
            raise InputError(f"workers is {workers!r}. Give a whole number from 1, or leave it out.")
        axes, given = sweeps.read_grid(grid), by_name(params)
        following = sweeps.following(self._equations, axes, given)
        solver = self._solver(None, start.assigned is not None)
        values = solver.values(network, given | dict.fromkeys([*axes, *following], 1.0), start)
        job = sweeps.Job(solver, values, conditions, workers)
        with progress_bar(math.prod(axis.size for axis in axes.values()), "point", progress) as advance:
            return sweeps.sweep(job, axes, following, network, executor, Checkpoint(checkpoint), advance)

    def sensitivities(
        self,
        parameters: Iterable[str],
        *,
        network: NetworkLike,
        params: Params = None,
        initial: Initial,
        times: ArrayLike,
        rtol: float = 1e-8,
        atol: float | None = None,
    ) -> Sensitivities:
        """Solve, together with the derivatives by some parameters, from symbolically derived equations."""
        network, start, conditions = self._prepared(network, initial, times, rtol, atol)
        base = self._solver(None, start.assigned is not None)
        names = read_parameters(parameters, base.binder.parameters)
        solver = _sensitivity_solver(base.equations, names, frozenset(by_name(params)), self.backend)
        series = _solved(solver, network, params, start, conditions)
        return Sensitivities(conditions.times, self._equations.process.states, names, series)

    def _prepared(
        self, network: NetworkLike, initial: Initial, times: ArrayLike, rtol: float, atol: float | None
    ) -> tuple[Network, Start, Conditions]:
        """Check the arguments that every kind of solve takes, and put them in the form that solvers use."""
        if not 1e-14 <= number("rtol", rtol) < 1 or (atol is not None and number("atol", atol) <= 0):
            raise InputError(
                "rtol must be from 1e-14 to below 1, and atol above 0. Leave them out for the defaults."
            )
        network = as_network(network)
        start = read_start(self._equations.process, initial, network)
        with translated_errors():
            return network, start, Conditions(start.fractions, checked_times(times), rtol, atol)

    def _solver(self, units: Outputs = None, counted: bool = False) -> BaseSolver:
        """The solver for some outputs (None: the node counts), from fractions or from counted nodes."""
        if (key := (units, counted)) not in self._solvers:
            shrunk = functools.partial(self._shrunk, *key)
            if self.backend == "numba":
                recipe = (self._shrink, self._equations, *key)
                shrunk = functools.partial(storage.remember, self._equations.process, recipe, shrunk)
            self._solvers[key] = _make_solver(shrunk(), self.backend)
        return self._solvers[key]

    def _shrunk(self, units: Outputs, counted: bool) -> Equations:
        equations = with_counted_start(self._equations) if counted else self._equations
        wanted = [x for x in equations.process.transitions if flow_unit(x.source, x.target) in (units or ())]
        equations = with_flow_counts(equations, wanted) if wanted else equations
        for unit in units or ():
            if unit not in equations.outputs:
                raise NotApplicableError(f"{equations.family} does not track {unit}. Use a family that does.")
        return self._shrink(equations, units or node_counts(equations))

    def _series(
        self, network: Network, params: Params, start: Start, conditions: Conditions, units: Outputs
    ) -> list[np.ndarray]:
        """Some counts over time. A Run calls this again for each finer result that it is asked for."""
        solver = self._solver(units, start.assigned is not None)
        if units:
            network = lumped_for(self._equations, network, start.assigned, units)
        return _solved(solver, network, params, start, conditions)


def _solved(
    solver: BaseSolver, network: Network, params: Params, start: Start, conditions: Conditions
) -> list[np.ndarray]:
    """A solver's outputs over time, once the rates are known to be valid on the network."""
    values = solver.values(network, params, start)
    check_rates(solver.equations.process, network, values, conditions.times)
    return solver.solve(values, *conditions)


def _make_solver(equations: Equations, backend: str) -> BaseSolver:
    """A solver on one of the BACKENDS. A map in discrete time is always iterated by NumPy."""
    if backend == "numpy" or equations.step is not None or not jit.is_enabled():
        return StackingSolver(equations)
    from netepi_sym.solve.solvers.numba_solver import NativeSolver  # It imports Numba, which is optional.

    return NativeSolver(equations)


@functools.lru_cache(maxsize=16)
def _sensitivity_solver(
    equations: Equations, names: tuple[str, ...], given: frozenset[str], backend: str
) -> BaseSolver:
    return _make_solver(sensitivity_equations(equations, names, given), backend)

"""A Model's methods that study how a solution depends on its parameters."""

import functools
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netepi_sym.equations import Equations
from netepi_sym.errors import InputError
from netepi_sym.networks import Network, as_network
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.numerics.executors import progress_bar
from netepi_sym.numerics.runtime.integration import checked_times
from netepi_sym.solve import sweep as sweeps
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.sensitivities import Sensitivities, read_parameters, sensitivity_equations
from netepi_sym.solve.solvers.numpy_solver import make_solver
from netepi_sym.solve.starts import Start, read_start
from netepi_sym.solve.values import number


class StudyMethods:
    """Part of Model."""

    backend: str
    _equations: Equations
    _solver: Any

    def sweep(
        self,
        grid: Mapping[str, Iterable[float]],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, Any],
        times: Any,
        rtol: float = 1e-8,
        atol: float | None = None,
        workers: int | None = None,
        executor: Any = None,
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
        network, start, times = self._prepared(network, initial, times, rtol, atol)
        if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
            raise InputError(f"workers is {workers!r}. Give a whole number from 1, or leave it out.")
        axes, given = sweeps.read_grid(grid), _by_name(params)
        following = sweeps.following(self._equations, axes, given)
        solver = self._solver(None, start.assigned is not None)
        values = solver.values(network, given | dict.fromkeys([*axes, *following], 1.0), start)
        job = sweeps.Job(solver, values, (start.fractions, times, rtol, atol), workers)
        with progress_bar(math.prod(axis.size for axis in axes.values()), "point", progress) as advance:
            return sweeps.sweep(job, axes, following, network, executor, Checkpoint(checkpoint), advance)

    def sensitivities(
        self,
        parameters: Iterable[str],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, Any],
        times: Any,
        rtol: float = 1e-8,
        atol: float | None = None,
    ) -> Sensitivities:
        """Solve, together with the derivatives by some parameters, from symbolically derived equations."""
        network, start, times = self._prepared(network, initial, times, rtol, atol)
        base, process = self._solver(None, start.assigned is not None), self._equations.process
        names = read_parameters(parameters, base.binder.parameters)
        solver = _sensitivity_solver(base.equations, names, frozenset(_by_name(params)), self.backend)
        values = solver.values(network, params, start)
        check_rates(process, network, values, times)
        series = solver.solve(values, start.fractions, times, rtol, atol)
        return Sensitivities(times, process.states, names, series)

    def _prepared(
        self, network: Any, initial: Mapping[str, Any], times: Any, rtol: float, atol: float | None
    ) -> tuple[Network, Start, np.ndarray]:
        """What every kind of solve is given, checked."""
        if not 1e-14 <= number("rtol", rtol) < 1 or (atol is not None and number("atol", atol) <= 0):
            raise InputError(
                "rtol must be from 1e-14 to below 1, and atol above 0. Leave them out for the defaults."
            )
        network = as_network(network)
        start = read_start(self._equations.process, initial, network)
        try:
            return network, start, checked_times(times)
        except ValueError as error:
            raise InputError(str(error)) from None


def _by_name(params: Any) -> dict[str, Any]:
    if params is not None and not isinstance(params, Mapping):
        raise InputError('params must be a mapping, such as {"tau": 0.1}.')
    return {str(name): value for name, value in (params or {}).items()}


@functools.lru_cache(maxsize=16)
def _sensitivity_solver(
    equations: Equations, names: tuple[str, ...], given: frozenset[str], backend: str
) -> Any:
    return make_solver(sensitivity_equations(equations, names, given), backend)

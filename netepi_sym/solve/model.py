"""A compiled system, ready to be solved on any network."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from netepi_sym.equations import Equations, Unit, storage
from netepi_sym.equations.passes.count_flows import flow_unit, with_flow_counts
from netepi_sym.equations.passes.rewrite import node_counts, with_counted_start
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network, as_network
from netepi_sym.solve.caveats import warn_of_negative_counts
from netepi_sym.solve.chain_results import lumped_for
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.run import Run
from netepi_sym.solve.solvers.numpy_solver import BACKENDS, make_solver
from netepi_sym.solve.starts import Start
from netepi_sym.solve.studies import StudyMethods

Shrink = Callable[[Equations, tuple[Unit, ...]], Equations]


class Model(StudyMethods):
    """What `System.compile` returns. It generates a solver for each set of outputs that is asked for."""

    def __init__(self, equations: Equations, shrink: Shrink, backend: str = "numpy") -> None:
        if backend not in BACKENDS:
            raise InputError(f"There is no back end {backend!r}. {choices(backend, BACKENDS)}")
        self.backend = backend
        self._equations = equations
        self._shrink = shrink
        self._solvers: dict[tuple[tuple[Unit, ...] | None, bool], Any] = {}
        self._solver()

    @property
    def source(self) -> str:
        """The generated code that `solve` runs."""
        return self._solver().source

    def size(self, network: Any) -> int:
        """The number of equations that `solve` integrates on a network, counted without building them."""
        binder = self._solver().binder
        return binder.count(binder.sizes(binder.network_values(as_network(network))))

    def solve(
        self,
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, Any],
        times: Any,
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
        network, start, times = self._prepared(network, initial, times, rtol, atol)
        params = dict(params) if isinstance(params, (dict, Mapping)) else params
        states = self._equations.process.states
        series = functools.partial(self._series, network, params, start, times, rtol, atol)
        counts = dict(zip(states, series(None), strict=True))
        if self._equations.step is None:  # a map warns for itself, and its cure is a smaller step
            warn_of_negative_counts(counts, rtol, atol)
        return Run(times, counts, network, series, start.assigned, self._equations.process)

    def _solver(self, units: tuple[Unit, ...] | None = None, counted: bool = False) -> Any:
        """The solver for some outputs (None: the node counts), from fractions or from counted nodes."""
        if (key := (units, counted)) not in self._solvers:
            shrunk = functools.partial(self._shrunk, *key)
            if self.backend == "numba":
                recipe = (self._shrink, self._equations, *key)
                shrunk = functools.partial(storage.remember, self._equations.process, recipe, shrunk)
            self._solvers[key] = make_solver(shrunk(), self.backend)
        return self._solvers[key]

    def _shrunk(self, units: tuple[Unit, ...] | None, counted: bool) -> Equations:
        equations = with_counted_start(self._equations) if counted else self._equations
        wanted = [x for x in equations.process.transitions if flow_unit(x.source, x.target) in (units or ())]
        equations = with_flow_counts(equations, wanted) if wanted else equations
        for unit in units or ():
            if unit not in equations.outputs:
                raise NotApplicableError(f"{equations.family} does not track {unit}. Use a family that does.")
        return self._shrink(equations, units or node_counts(equations))

    def _series(
        self,
        network: Network,
        params: Mapping[str, float] | None,
        start: Start,
        times: np.ndarray,
        rtol: float,
        atol: float | None,
        units: tuple[Unit, ...] | None,
    ) -> list[np.ndarray]:
        solver = self._solver(units, start.assigned is not None)
        if units:
            network = lumped_for(self._equations, network, start.assigned, units)
        values = solver.values(network, params, start)
        check_rates(self._equations.process, network, values, times)
        return solver.solve(values, start.fractions, times, rtol, atol)

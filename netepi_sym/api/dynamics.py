"""A System's methods for equilibria, bifurcations and time scales."""

from collections.abc import Mapping
from typing import Any

from netepi_sym.analysis.dynamics.curves import Curves, curves
from netepi_sym.analysis.dynamics.diagram import Diagram, Explorer, prepare, read_axis
from netepi_sym.analysis.dynamics.equilibria import Equilibria, equilibria, read_step
from netepi_sym.analysis.dynamics.flow import Flow
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network


class DynamicsMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction."""

    _record: Equations
    _full: Equations

    def equilibria(
        self,
        *,
        network: Any = None,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        step: float | None = None,
    ) -> Equilibria:
        """Every feasible equilibrium on a network, with its eigenvalues and stability."""
        return equilibria(Flow(self._full, as_network(network), params, initial), read_step(self._full, step))

    def bifurcations(
        self,
        parameter: str,
        span: tuple[float, float],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Diagram:
        """The transcritical, fold and Hopf points over a range, and the branches that they lie on."""
        axis = read_axis(self._full, parameter, span)
        return Explorer(
            prepare(self._full, (axis,), as_network(network), params, initial), axis, {}
        ).diagram()

    def bifurcation_curves(
        self,
        spans: Mapping[str, tuple[float, float]],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Curves:
        """The curves of those points in two parameters, given as {"tau": (0.1, 20), "b": (0, 1)}."""
        if not isinstance(spans, Mapping) or len(spans) != 2:
            raise InputError(
                'Give the ranges of two parameters, as in {"tau": (0.1, 20), "delta": (0.001, 0.1)}.'
            )
        first, second = (read_axis(self._full, name, span) for name, span in spans.items())
        return curves(
            prepare(self._full, (first, second), as_network(network), params, initial), (first, second)
        )

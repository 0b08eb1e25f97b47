"""Figures, as `ne.plot`. Each draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from netepi_sym.analysis.dynamics.curves import Curves
from netepi_sym.api.system import System
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network
from netepi_sym.numerics.examples import example_start
from netepi_sym.numerics.sweeps import Sweep
from netepi_sym.report.figures import branches, planes, sweeps
from netepi_sym.report.figures.branches import bifurcation_diagram
from netepi_sym.report.figures.series import time_series

__all__ = ["bifurcation_diagram", "parameter_map", "phase_plane", "time_series"]


def phase_plane(
    system: System,
    *,
    network: Any,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    counts: Sequence[object] | None = None,
    ax: Any = None,
) -> Any:
    """The direction field, nullclines and equilibria of a system that reduces to two unknowns.

    Args:
        initial: the starting fractions of the orbit that is drawn; by default a small seed.
        counts: the two unknowns, such as ("[I]", "[S I]").
    """
    equations, network = planes.planar(_checked(system)._full, counts), as_network(network)
    initial = example_start(system.process, network.quantity("N")) if initial is None else initial
    plane = planes.Plane(equations, network, params, initial)
    return planes.phase_plane(plane, system.equilibria(network=network, params=params, initial=initial), ax)


def parameter_map(
    result: Sweep | Curves, *, states: str | Iterable[str] | None = None, ax: Any = None
) -> Any:
    """A map over parameters. To lay curves over a sweep, draw both on the same axes.

    Args:
        result: a result of `System.bifurcation_curves`, or of `Model.sweep` over one or two parameters.
        states: for a sweep, those whose last counts are shown. Over two parameters, colour shows their sum.
    """
    if isinstance(result, Sweep):
        return sweeps.sweep_map(result, states, ax)
    if not isinstance(result, Curves):
        raise InputError("Give a result of Model.sweep or of System.bifurcation_curves.")
    return branches.curve_map(result, ax)


def _checked(system: object) -> System:
    if not isinstance(system, System):
        raise InputError(f"Give a System, as from ne.derive(…).close(), not a {type(system).__name__}.")
    return system

"""Figures, as `ne.plot`. Each draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from netepi_sym.api.system import System
from netepi_sym.arguments import Initial, Names, NetworkLike, Params, Problem
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network
from netepi_sym.report.figures import canvas, critical_manifold
from netepi_sym.report.figures.bifurcation_diagram import bifurcation_diagram
from netepi_sym.report.figures.parameter_map import parameter_map
from netepi_sym.report.figures.phase_plane import Plane, draw_plane
from netepi_sym.report.figures.time_series import time_series

__all__ = ["bifurcation_diagram", "fast_slow", "parameter_map", "phase_plane", "time_series"]


def phase_plane(
    system: System,
    *,
    network: NetworkLike,
    params: Params = None,
    initial: Mapping[str, float] | None = None,
    counts: Sequence[object] | None = None,
    ax: "canvas.Axes | None" = None,
) -> "canvas.Axes":
    """The phase portrait of a system: its direction field, nullclines, equilibria and one orbit.

    The conservation laws must reduce the system to two unknowns, and no rate may depend on time.

    Args:
        initial: the starting fractions of the orbit that is drawn; by default a small seed.
        counts: the two unknowns, such as ("[I]", "[S I]").

    Example:
        >>> system = ne.derive("sis").close()
        >>> ax = ne.plot.phase_plane(system, network="regular:n=4,N=100", params={"tau": 1, "gamma": 1})
    """
    plane = Plane(_checked(system)._full, counts, network := as_network(network), params, initial)
    return draw_plane(plane, system.equilibria(network=network, params=params, initial=plane.initial), ax)


def fast_slow(
    system: System,
    small: Names,
    *,
    network: NetworkLike,
    params: Params = None,
    initial: Initial,
    times: ArrayLike,
    count: object = None,
    atol: float | None = None,
    ax: "canvas.Axes | None" = None,
) -> "canvas.Axes":
    """An orbit beside the critical manifold, which is coloured by where it attracts.

    The critical manifold is the set of equilibria of the fast flow. New axes are 3D if there are two
    or more slow unknowns. Where the axes cannot hold the whole manifold, the figure shows the points
    of it that have the orbit's slow unknowns.

    Args:
        small: the parameters that are small, as for `System.fast_slow`.
        count: the fast count to draw upwards, such as "[I]".
        atol: by default tiny, since when the orbit leaves the manifold depends on how close it came.

    Example:
        >>> system = ne.derive("sirs", "mean-field").close()
        >>> problem = {"network": "regular:n=4,N=100", "initial": {"I": 0.01}, "times": range(200)}
        >>> ax = ne.plot.fast_slow(system, "delta", params={"tau": 0.5, "gamma": 1, "delta": 0.01}, **problem)
    """
    split = _checked(system).fast_slow(small)
    problem = Problem(network=as_network(network), params=params, initial=initial, times=times)
    return critical_manifold.draw_orbit(system._full, split, problem, count, atol, ax)


def _checked(system: object) -> System:
    if not isinstance(system, System):
        raise InputError(f"Give a System, as from ne.derive(…).close(), not a {type(system).__name__}.")
    return system

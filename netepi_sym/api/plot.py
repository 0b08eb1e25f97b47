"""Figures, as `ne.plot`. Each draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from netepi_sym.analysis.bifurcations.curves import Curves
from netepi_sym.api.system import System
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network
from netepi_sym.report.figures import branches, canvas, manifolds, planes, sweeps
from netepi_sym.report.figures.branches import bifurcation_diagram
from netepi_sym.report.figures.series import time_series
from netepi_sym.solve.examples import example_start
from netepi_sym.solve.sweep import Sweep
from netepi_sym.solve.values import Binder

__all__ = ["bifurcation_diagram", "fast_slow", "parameter_map", "phase_plane", "time_series"]

_TINY = 1e-200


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


def fast_slow(
    system: System,
    small: str | Iterable[str],
    *,
    network: Any,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, Any],
    times: Any,
    count: object = None,
    atol: float | None = None,
    ax: Any = None,
) -> Any:
    """An orbit beside the critical manifold, which is coloured by where it attracts.

    New axes are 3D if there are two or more slow unknowns. Where the axes cannot hold the whole
    manifold, the figure shows the points of it that have the orbit's slow unknowns.

    Args:
        small: the parameters that are small, as for `System.fast_slow`.
        count: the fast count to draw upwards, such as "[I]".
        atol: by default tiny, since when the orbit leaves the manifold depends on how close it came.
    """
    parts, network = manifolds.drawable(_checked(system).fast_slow(small)), as_network(network)
    slow, fast, record = parts[0].coordinates, manifolds.fast_count(parts[0], count), system._full
    run = system.compile().solve(
        network=network, params=params, initial=initial, times=times, atol=_TINY if atol is None else atol
    )
    series = run._series(manifolds.units(parts[0].record, (*slow, fast)))
    values = Binder(record).values(network, params)
    values |= {
        symbol.name: run[state][0] / network.quantity("N") for state, symbol in record.fractions.items()
    }
    ax = canvas.axes(ax, projection="3d" if len(slow) > 1 else None)
    return manifolds.draw(parts, fast, dict(zip((*slow, fast), series, strict=True)), values, ax)


def _checked(system: object) -> System:
    if not isinstance(system, System):
        raise InputError(f"Give a System, as from ne.derive(…).close(), not a {type(system).__name__}.")
    return system

"""Maps over parameters: the last counts of a sweep, and the curves on which bifurcations lie."""

from collections.abc import Iterable

import numpy as np

from netepi_sym.analysis.bifurcations.curves import Curves
from netepi_sym.arguments import Names
from netepi_sym.errors import InputError
from netepi_sym.report.figures import canvas
from netepi_sym.report.figures.bifurcation_diagram import KINDS
from netepi_sym.solve.sweep import Sweep


def parameter_map(
    result: Sweep | Curves, *, states: Names | None = None, ax: "canvas.Axes | None" = None
) -> "canvas.Axes":
    """A map over parameters, or phase diagram. To lay curves over a sweep, draw both on the same axes.

    Args:
        result: a result of `System.bifurcation_curves`, or of `Model.sweep` over one or two parameters.
        states: for a sweep, those whose last counts are shown. Over two parameters, colour shows their sum.

    Example:
        >>> model = ne.derive("si", "mean-field").close().compile()
        >>> sweep = model.sweep({"tau": [0.1, 0.2, 0.4]}, network="karate", initial={"I": 0.1}, times=[0, 2])
        >>> ax = ne.plot.parameter_map(sweep)
    """
    if not isinstance(result, Sweep | Curves):
        raise InputError("Give a result of Model.sweep or of System.bifurcation_curves.")
    return (
        _sweep_map(result, states, ax) if isinstance(result, Sweep) else _curve_map(result, canvas.axes(ax))
    )


def _curve_map(curves: Curves, ax: "canvas.Axes") -> "canvas.Axes":
    """The curves of bifurcations in a plane of two parameters. Over a sweep's colours they are black."""
    entries = {}
    for curve in curves:
        label = curve.kind.replace("hopf", "Hopf")
        colour = canvas.INK if ax.collections else canvas.colour(list(KINDS).index(label))
        points = (curve.values[name] for name in curves.parameters)
        (entries[label],) = ax.plot(*points, KINDS[label][1], color=colour, label=label)
    x, y = map(canvas.parameter_label, curves.parameters)
    ax.set(xlabel=x, ylabel=y, xlim=curves.spans[0], ylim=curves.spans[1])
    canvas.legend(ax, entries)
    return ax


def check_grid(grid: Iterable[str]) -> None:
    """Refuse a grid that a figure cannot show."""
    if len(names := list(grid)) > 2:
        raise InputError(
            f"A figure shows one or two parameters, not {', '.join(names)}. Hold the others fixed."
        )


def _sweep_map(sweep: Sweep, states: Names | None, ax: "canvas.Axes | None") -> "canvas.Axes":
    """The node counts at the last time. Colours show the sum of `states`: by default all but the first."""
    check_grid(sweep.grid)
    known, flat = list(sweep), len(sweep.grid) == 1
    chosen = canvas.chosen_states(states, known, known if flat else known[1:])
    ax, when = canvas.axes(ax), f" at t = {sweep.times[-1]:g}"
    orders = [np.argsort(values) for values in sweep.grid.values()]
    axes = [values[order] for values, order in zip(sweep.grid.values(), orders, strict=True)]
    last = {state: sweep[state][..., -1][np.ix_(*orders)] for state in chosen}
    if flat:
        lines = {}
        for state, counts in last.items():
            label = canvas.literal(state)
            (lines[label],) = ax.plot(axes[0], counts, color=canvas.colour(known.index(state)), label=label)
        ax.set_ylabel(canvas.nodes_label(chosen) + when)
        canvas.legend(ax, lines)
    else:
        total = np.sum([*last.values()], axis=0)
        mesh = ax.pcolormesh(*map(_edges, axes), total.T, cmap="YlOrBr", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=f"nodes in {canvas.literal(' + '.join(chosen))}{when}")
    for letter, name, values in zip("xy", sweep.grid, axes, strict=False):
        ax.set(**{f"{letter}label": canvas.parameter_label(name)})
        if _is_geometric(values):
            ax.set(**{f"{letter}scale": "log"})
    return ax


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values rise by a constant factor over at least a decade, as suits a logarithmic axis."""
    if values.size < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    return bool(np.allclose(values[1:] / values[:-1], values[1] / values[0]))


def _edges(values: np.ndarray) -> np.ndarray:
    """Cell borders halfway between the values, on the scale of their axis."""
    if values.size == 1:
        return values[0] + np.array([-0.5, 0.5]) * (abs(values[0]) or 1)
    middles = np.sqrt(values[1:] * values[:-1]) if _is_geometric(values) else (values[1:] + values[:-1]) / 2
    return np.concatenate([values[:1], middles, values[-1:]])

"""Bifurcation diagrams, and maps over parameters."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from netepi_sym.analysis.bifurcations.curves import Curves
from netepi_sym.analysis.bifurcations.diagram import Diagram
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.report.figures import canvas

_KINDS = {"transcritical": ("s", "-"), "fold": ("o", "--"), "hopf": ("D", "-.")}
_STABILITY = {"stable": "-", "not stable": "--"}


def bifurcation_diagram(
    diagram: Diagram, *, states: str | Iterable[str] | None = None, ax: Any = None
) -> Any:
    """Equilibria against a parameter: solid where stable, dashed where not, with each bifurcation marked.

    Args:
        diagram: a result of `System.bifurcations`.
        states: those whose node counts are drawn; by default the infected states, or all but the first.
    """
    if not isinstance(diagram, Diagram):
        raise InputError("Give a result of System.bifurcations.")
    if not diagram.branches:
        raise NotApplicableError(f"No branch of equilibria was found. {' '.join(diagram.notes)}".strip())
    known = list(diagram.branches[0].counts)
    chosen = canvas.chosen_states(states, known, _telling(diagram, known))
    ax, entries = canvas.axes(ax), {}
    for state in chosen:
        colour = canvas.colour(known.index(state))
        if len(chosen) > 1:
            entries[canvas.literal(state)] = canvas.key(color=colour)
        for branch in diagram.branches:
            for (label, dashes), part in zip(_STABILITY.items(), _stretches(branch.stable), strict=True):
                if part.any():
                    counts = np.where(part, branch.counts[state], np.nan)
                    ax.plot(branch.values, counts, dashes, color=colour, label=label)
                    entries[label] = canvas.key(
                        linestyle=dashes, color=colour if len(chosen) == 1 else canvas.INK
                    )
    for point in diagram:
        heights, label = [point.counts[state] for state in chosen], _name(point.kind)
        style = {"marker": _KINDS[point.kind][0], "linestyle": "none", "markersize": 5, "color": canvas.INK}
        (entries[label],) = ax.plot([point.value] * len(chosen), heights, **style, label=label)
    ax.set(xlabel=canvas.parameter_label(diagram.parameter), xlim=diagram.span)
    ax.set_ylabel(f"{canvas.nodes_label(chosen)} at equilibrium")
    canvas.legend(ax, entries)
    return ax


def _telling(diagram: Diagram, states: list[str]) -> list[str]:
    infected = next((point.record.process.infected for point in diagram), ())
    return list(infected) or states[1:]


def _stretches(stable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of the stable and of the other stretches. They meet, so that the curve has no gap."""
    solid = stable.copy()
    solid[1:] |= stable[:-1]
    solid[:-1] |= stable[1:]
    return solid, ~stable & (np.convolve(~stable, [1, 1, 1])[1:-1] > 1)


def _name(kind: str) -> str:
    return "Hopf" if kind == "hopf" else kind


def curve_map(curves: Curves, ax: Any = None) -> Any:
    """The curves of bifurcations in a plane of two parameters."""
    ax, entries = canvas.axes(ax), {}
    over_colours = bool(ax.collections)
    for curve in curves:
        style = {"linestyle": _KINDS[curve.kind][1], "label": _name(curve.kind)}
        colour = canvas.INK if over_colours else canvas.colour(list(_KINDS).index(curve.kind))
        points = (curve.values[name] for name in curves.parameters)
        (entries[_name(curve.kind)],) = ax.plot(*points, color=colour, **style)
    x, y = map(canvas.parameter_label, curves.parameters)
    ax.set(xlabel=x, ylabel=y, xlim=curves.spans[0], ylim=curves.spans[1])
    canvas.legend(ax, entries)
    return ax

"""The bifurcation diagram: branches of equilibria against one parameter."""

import numpy as np

from netepi_sym.analysis.bifurcations.branches import Diagram
from netepi_sym.arguments import Names
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.report.figures import canvas

KINDS = {"transcritical": ("s", "-"), "fold": ("o", "--"), "Hopf": ("D", "-.")}
"""For each kind of bifurcation, the marker of a point and the dashes of a curve."""

_STABILITY = {"stable": "-", "not stable": "--"}


def bifurcation_diagram(
    diagram: Diagram, *, states: Names | None = None, ax: "canvas.Axes | None" = None
) -> "canvas.Axes":
    """Equilibria against a parameter: solid where stable, dashed where not, with each bifurcation marked.

    Args:
        diagram: a result of `System.bifurcations`.
        states: those whose node counts are drawn; by default the infected states, or all but the first.

    Example:
        >>> system = ne.derive("sis", "mean-field").close()
        >>> diagram = system.bifurcations("tau", (0, 1), network="regular:n=4,N=100", params={"gamma": 1})
        >>> ax = ne.plot.bifurcation_diagram(diagram)
    """
    if not isinstance(diagram, Diagram):
        raise InputError("Give a result of System.bifurcations.")
    if not diagram.branches:
        raise NotApplicableError(f"No branch of equilibria was found. {' '.join(diagram.notes)}".strip())
    known = list(diagram.branches[0].counts)
    infected = next((point.record.process.infected for point in diagram), ())
    chosen = canvas.chosen_states(states, known, infected or known[1:])
    ax, entries = canvas.axes(ax), {}
    for state in chosen:
        colour = canvas.colour(known.index(state))
        shade = colour if len(chosen) == 1 else canvas.INK
        if len(chosen) > 1:
            entries[canvas.literal(state)] = canvas.key(color=colour)
        for branch in diagram.branches:
            for (label, dashes), part in zip(_STABILITY.items(), _stretches(branch.stable), strict=True):
                if part.any():
                    counts = np.where(part, branch.counts[state], np.nan)
                    ax.plot(branch.values, counts, dashes, color=colour, label=label)
                    entries[label] = canvas.key(linestyle=dashes, color=shade)
    for point in diagram:
        label = point.kind.replace("hopf", "Hopf")
        places = [point.value] * len(chosen), [point.counts[state] for state in chosen]
        (entries[label],) = ax.plot(*places, KINDS[label][0], markersize=5, color=canvas.INK, label=label)
    ax.set(xlabel=canvas.parameter_label(diagram.parameter), xlim=diagram.span)
    ax.set_ylabel(f"{canvas.nodes_label(chosen)} at equilibrium")
    canvas.legend(ax, entries)
    return ax


def _stretches(stable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of the stable and of the other stretches. They meet, so that the curve has no gap."""
    solid = stable.copy()
    solid[1:] |= stable[:-1]
    solid[:-1] |= stable[1:]
    return solid, ~stable & (np.convolve(~stable, [1, 1, 1])[1:-1] > 1)

"""Counts over time, with a simulation's spread as a band."""

import numbers
from collections.abc import Mapping

from netepi_sym.arguments import Names
from netepi_sym.errors import InputError
from netepi_sym.report.figures import canvas
from netepi_sym.simulation import Ensemble
from netepi_sym.solve import Run

_DASHES = ("-", "--", "-.", ":")
_DOTS = 25


def time_series(
    runs: Run | Mapping[str, Run],
    *,
    states: Names | None = None,
    band: float | None = 0.9,
    ax: "canvas.Axes | None" = None,
) -> "canvas.Axes":
    """Node counts over time. A solution is a line; a simulation is dots for its mean, in a band.

    Args:
        runs: a result of `solve` or `simulate`, or several by label.
        states: those to draw; by default all. With one state, colour tells the runs apart.
        band: the share of a simulation's runs that the band holds at each time; None for no band.

    Example:
        >>> runs = ne.simulate("si", network="karate", params={"tau": 1}, initial={"I": 0.1}, times=[0, 1, 2])
        >>> ax = ne.plot.time_series(runs, states="I", band=0.5)
    """
    named = {"": runs} if isinstance(runs, Run) else runs
    if not (isinstance(named, Mapping) and named and all(isinstance(run, Run) for run in named.values())):
        raise InputError('Give a result of solve or simulate, or several as in {"pairwise": run}.')
    if band is not None and not (isinstance(band, numbers.Real) and 0 < band <= 1):
        raise InputError(f"band is {band!r}. Give a share above 0 and up to 1, such as 0.9, or None.")
    first = next(iter(named.values()))
    chosen = canvas.chosen_states(states, list(first), list(first))
    series = {(label, state): run[state] for label, run in named.items() for state in chosen}
    ax, by_run = canvas.axes(ax), len(chosen) == 1 and len(named) > 1
    solved = [label for label, run in named.items() if not isinstance(run, Ensemble)]
    colours = {} if by_run else {state: canvas.colour(list(first).index(state)) for state in chosen}
    entries = {canvas.literal(state): canvas.key(color=colour) for state, colour in colours.items()}
    for label, run in named.items():
        form, own = "o", canvas.INK
        if label in solved:
            form, own = _DASHES[solved.index(label) % len(_DASHES)], canvas.colour(solved.index(label))
        for state in chosen:
            colour, name = colours.get(state, own), canvas.literal(f"{label} {state}".strip())
            (line,) = ax.plot(run.times, series[label, state], form, color=colour, label=name)
            line.set(markersize=3.5, markevery=max(1, run.times.size // _DOTS))
            if isinstance(run, Ensemble) and band is not None:
                low, high = run.quantile(state, [(1 - band) / 2, (1 + band) / 2])
                ax.fill_between(run.times, low, high, color=colour, alpha=0.15, linewidth=0)
        if text := _caption(str(label), run, band):
            style = {"linestyle": line.get_linestyle(), "marker": line.get_marker(), "markersize": 3.5}
            entries[text] = canvas.key(**style, color=own if by_run else canvas.INK)
    ax.set(xlabel="time", ylabel=canvas.nodes_label(chosen))
    ax.margins(x=0)
    canvas.legend(ax, entries)
    return ax


def _caption(label: str, run: Run, band: float | None) -> str:
    if not isinstance(run, Ensemble):
        return canvas.literal(label)
    spread = f", {band:.0%} band" if band is not None else ""
    return canvas.literal(f"{label or 'simulation'}\n{run.runs} runs{spread}")

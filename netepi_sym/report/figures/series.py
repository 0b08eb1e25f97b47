"""Counts over time, with a simulation's spread as a band."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from netepi_sym.errors import InputError
from netepi_sym.report.figures import canvas
from netepi_sym.simulation import Ensemble
from netepi_sym.solve import Run

_DASHES = ("-", "--", "-.", ":")
_DOTS = 25


def time_series(
    runs: Run | Mapping[str, Run],
    *,
    states: str | Iterable[str] | None = None,
    band: float | None = 0.9,
    ax: Any = None,
) -> Any:
    """Node counts over time. A solution is a line; a simulation is dots for its mean, in a band.

    Args:
        runs: a result of `solve` or `simulate`, or several by label.
        states: those to draw; by default all. With one state, colour tells the runs apart.
        band: the share of a simulation's runs that the band holds at each time; None for no band.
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
    style: dict[str, Any]
    for label, run in named.items():
        if label in solved:
            place = solved.index(label)
            style = {"linestyle": _DASHES[place % len(_DASHES)], "color": canvas.colour(place)}
        else:
            style = {"linestyle": "none", "marker": "o", "markersize": 3.5, "color": canvas.INK}
            style["markevery"] = max(1, run.times.size // _DOTS)
        for state in chosen:
            own = style | {"color": colours.get(state, style["color"])}
            ax.plot(run.times, series[label, state], label=canvas.literal(f"{label} {state}".strip()), **own)
            if isinstance(run, Ensemble) and band is not None:
                low, high = run.quantile(state, [(1 - band) / 2, (1 + band) / 2])
                ax.fill_between(run.times, low, high, color=own["color"], alpha=0.15, linewidth=0)
        if text := _caption(str(label), run, band):
            entries[text] = canvas.key(**(style if by_run else style | {"color": canvas.INK}))
    ax.set(xlabel="time", ylabel=canvas.nodes_label(chosen))
    ax.margins(x=0)
    canvas.legend(ax, entries)
    return ax


def _caption(label: str, run: Run, band: float | None) -> str:
    if not isinstance(run, Ensemble):
        return canvas.literal(label)
    spread = f", {band:.0%} band" if band is not None else ""
    return canvas.literal(f"{label or 'simulation'}\n{run.runs} runs{spread}")

"""A solution or a simulation as the columns of a table, with the finer results that were asked for."""

import itertools
from collections.abc import Iterable

import numpy as np

from netepi_sym.simulation import Ensemble
from netepi_sym.simulation.ensemble import distinct, paths
from netepi_sym.solve import Run


def columns(
    run: Run, by: str | None, flows: Iterable[tuple[str, str]], levels: Iterable[float] = ()
) -> dict[str, np.ndarray]:
    """Series over time by heading: the node counts, then flows, quantiles and finer counts.

    Args:
        by: "degree", "node" or "pair"; for a simulation also "triple" or "run".
        flows: the source and the target of each kind of transition to count.
        levels: for a simulation, the quantiles to give of each node count and each flow.
    """
    found, arrows = run._columns(), {f"[{a} -> {b}]": run.flow(a, b) for a, b in flows}
    if isinstance(run, Ensemble):
        found |= _with_errors(run, arrows)
        for count, level in itertools.product([*run, *arrows], levels):
            found[f"{count} (quantile {level:g})"] = run.quantile(count, level)
        if by in ("pair", "triple"):
            units = distinct(run._experiment, paths(run.process, 2 if by == "pair" else 3))
            found |= _with_errors(run, map(str, units))
        for count in [*run, *arrows] if by == "run" else ():
            found |= {f"{count} (run {number})": row for number, row in enumerate(run.samples(count), 1)}
    else:
        pairs = itertools.combinations_with_replacement(run, 2) if by == "pair" else ()
        found |= arrows | {f"[{a} {b}]": run.pairs(a, b) for a, b in pairs}
    for state in run if by in ("degree", "node") else ():
        parts = run.by_degree(state) if by == "degree" else run.by_node(state)
        found |= {f"{state} ({by} {key})": series for key, series in parts.items()}
    return found


def _with_errors(runs: Ensemble, counts: Iterable[str]) -> dict[str, np.ndarray]:
    found = {}
    for count in counts:
        found[count] = runs.samples(count).mean(axis=0)
        found[f"{count} (standard error)"] = runs.standard_error(count)
    return found

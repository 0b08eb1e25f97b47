"""What a closure predicts for the counts that it supplies, when it is given the true smaller counts."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from netepi_sym.equations import Equations, Let, Unit
from netepi_sym.solve.solvers.numpy_solver import Solver


def supplied_counts(closed: Equations) -> dict[Unit, sp.Symbol]:
    """The plain counts that the closure defines, without their indices."""
    found: dict[Unit, sp.Symbol] = {}
    for symbol, definition in closed.definitions.items():
        unit = closed.variables[symbol].label
        if not isinstance(unit, Unit) or unit in closed.outputs or closed.variables[symbol].at_start:
            continue
        if isinstance(definition, Let) and unit.weight == 1:
            found.setdefault(replace(unit, marks=()), symbol)
    return found


def predicted_counts(
    closed: Equations, true: Callable[..., np.ndarray], values: Mapping[str, object]
) -> dict[Unit, np.ndarray]:
    """Each supplied count over time, summed over its indices. As in a solver, 0/0 is 0.

    The true counts take the place of a solution in the generated code's `outputs`.

    Args:
        true: gives an unknown's true value from its Unit, with its index first and time last.
        values: parameters and network quantities by name.
    """
    solver = _solver(closed)
    counts = np.vstack([true(closed.variables[unknown].label) for unknown in closed.rates], dtype=float)
    times = np.zeros(counts.shape[1])  # A closure cannot depend on them.
    with np.errstate(all="ignore"):
        series = solver.module.outputs(times, counts, solver.module.Constants(values))
    units = solver.equations.outputs
    return {unit: np.atleast_2d(rows).sum(axis=0) for unit, rows in zip(units, series, strict=True)}


@functools.lru_cache(maxsize=32)
def _solver(closed: Equations) -> Solver:
    """Code whose outputs are the supplied counts. A fit calls it many times."""
    return Solver(replace(closed, outputs=supplied_counts(closed)))

"""How far closed equations are from the truth: in their solution, and in the counts that they close."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from netepi_sym.equality import ByValue
from netepi_sym.equations import Equations, Let, Unit
from netepi_sym.networks import Network
from netepi_sym.solve import Run, counting
from netepi_sym.solve.solvers.numpy_solver import Solver


@dataclass(frozen=True, eq=False)
class ClosedCount(ByValue):
    """A count's true value at `times`, and what a closure makes of the true smaller counts."""

    times: np.ndarray
    true: np.ndarray
    predicted: np.ndarray

    @property
    def error(self) -> float:
        """The root mean square of the difference, relative to that of the true count."""
        gap, size = root_mean_square(self.predicted - self.true), root_mean_square(self.true)
        return gap / size if size else (np.inf if gap else 0.0)

    @property
    def bias(self) -> float:
        """The mean difference relative to the true mean. Above 0, the closure gives too many."""
        gap, size = float(np.sum(self.predicted - self.true)), float(self.true.sum())
        return gap / size if size else (np.copysign(np.inf, gap) if gap else 0.0)


def root_mean_square(values: ArrayLike) -> float:
    """The square root of the mean square of all the entries of an array."""
    return float(np.sqrt(np.mean(np.square(values))))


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


def needed_counts(closed: Equations) -> list[Unit]:
    """The true counts that `closed_counts` reads.

    There are none unless the equations track nodes or pairs, in total or by degree, and close pairs,
    triples or stars.
    """
    supplied = _judged(closed)
    tracked = [closed.variables[unknown].label for unknown in closed.rates]
    units = [x for x in tracked if isinstance(x, Unit) and x.shape == "path" and "i" not in x.marks]
    return [*units, *supplied] if supplied and len(units) == len(tracked) else []


def closed_counts(
    closed: Equations, values: Mapping[str, object], times: np.ndarray, true: Mapping[Unit, np.ndarray]
) -> dict[str, ClosedCount]:
    """By name, each count that the closure supplies."""
    if not needed_counts(closed):
        return {}
    predicted = predicted_counts(closed, true.__getitem__, values)
    return {str(unit): ClosedCount(times, true[unit], predicted[unit]) for unit in _judged(closed)}


def _judged(closed: Equations) -> list[Unit]:
    """A count that is tracked in total, and closed only in how it splits by degree, is always right."""
    return [x for x in supplied_counts(closed) if x.shape in ("path", "star") and x not in closed.outputs]


def exact_means(run: Run, network: Network, positions: np.ndarray, units: Sequence[Unit]) -> list[np.ndarray]:
    """Expected counts, with time last, at some of the times of a solution of the master equation."""
    states, chances = tuple(run), run.configurations()
    members = np.array([[states.index(state) for state in member] for member in chances])
    weights = np.array(list(chances.values()))[:, positions]
    return [counts.T @ weights for counts in counting.count(network, states, members, units)]

"""Solving on a grid of parameter values."""

import functools
import math
import pickle
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np
import sympy as sp

from netepi_sym import limits
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NetepiWarning, SolveError
from netepi_sym.networks import Network
from netepi_sym.networks.symmetry import Symmetry
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.numerics.executors import ExecutorLike
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.solve.rate_check import failing_points
from netepi_sym.solve.run import ByState
from netepi_sym.solve.solvers.base import BaseSolver, Conditions, Outcome
from netepi_sym.solve.values import Values

Points = dict[str, np.ndarray]

_MOST_TASKS = 32


class Sweep(ByState):
    """Expected node counts on a grid: sweep["I"] has an axis for each swept parameter, and then time.

    Attributes:
        grid: the values of each swept parameter.
        failures: a message for each index into the grid at which there is no solution. Its counts are NaN.
    """

    def __init__(
        self, grid: Points, times: np.ndarray, counts: Points, failures: dict[tuple[int, ...], str]
    ) -> None:
        self.grid, self.times, self.failures = grid, times, failures
        self._entries = counts

    def __repr__(self) -> str:
        axes = " × ".join(f"{values.size} {name}" for name, values in self.grid.items())
        return f"<Sweep of {axes} at {self.times.size} times; {len(self.failures)} failed>"

    def _columns(self) -> dict[str, np.ndarray]:
        """A row for each point of the grid and each time."""
        names = [f"{name} (parameter)" if name in self else name for name in self.grid]
        axes = np.meshgrid(*self.grid.values(), self.times, indexing="ij")
        columns = zip([*names, *super()._columns()], [*axes, *self.values()], strict=True)
        return {heading: array.ravel() for heading, array in columns}


def read_grid(grid: object) -> Points:
    """Each swept parameter's values as an array."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError('The grid must map parameters to lists of values, as in {"tau": [0.1, 0.2]}.')
    axes = {}
    for name, values in grid.items():
        try:
            axis = np.array(values if isinstance(values, np.ndarray) else list(values), dtype=float)
        except (TypeError, ValueError):
            axis = np.empty(0)
        if axis.ndim != 1 or not axis.size or isinstance(values, str):
            raise InputError(f"The sweep of {name} needs a list of one or more numbers, such as [0.1, 0.2].")
        axes[str(name)] = axis
    return axes


def following(equations: Equations, swept: Collection[str], given: Collection[str]) -> dict[str, sp.Expr]:
    """The defaults in force that depend on a swept parameter, each after those that it uses."""
    found: dict[str, sp.Expr] = {}
    for symbol, default in equations.defaults.items():
        if symbol.name not in {*swept, *given} and {*swept, *found} & set(map(str, default.free_symbols)):
            found[symbol.name] = default
    return found


@dataclass(frozen=True, eq=False)
class Job:
    """The part of a sweep that is the same at every point. Calling it solves at some points."""

    solver: BaseSolver
    values: Values
    conditions: Conditions
    workers: int | None

    @property
    def identity(self) -> tuple[object, ...]:
        """All that decides the result at a point."""
        values = {name: x.adjacency if isinstance(x, Symmetry) else x for name, x in self.values.items()}
        return self.solver.source, sorted(values.items()), tuple(self.conditions)

    def __call__(self, points: Points, progress: Callable[[int], object] = int) -> Outcome:
        return self.solver.batch(self.values, points, self.conditions, self.workers, progress)


def sweep(
    job: Job,
    grid: Points,
    defaults: Mapping[str, sp.Expr],
    network: Network,
    executor: ExecutorLike | None,
    checkpoint: Checkpoint,
    progress: Callable[[int], object],
) -> Sweep:
    """Solve at every point. `defaults` are those that follow the swept parameters."""
    equations, times = job.solver.equations, job.conditions.times
    shape, states = tuple(axis.size for axis in grid.values()), equations.process.states
    what, advice = "The sweep has {} values", "Take fewer points or times"
    limits.enforce("sweep_values", math.prod(shape) * len(states) * times.size, what, advice)
    points = dict(zip(grid, (x.ravel() for x in np.meshgrid(*grid.values(), indexing="ij")), strict=True))
    with np.errstate(all="ignore"):
        for name, default in defaults.items():
            points[name] = evaluator(default)({**job.values, **points})
    failures = failing_points(equations.process, network, job.values, points, times)
    sound = np.delete(np.arange(math.prod(shape)), list(failures))
    points = {name: column[sound] for name, column in points.items()}
    counts, failed = _solve(job, points, executor, checkpoint, progress)
    progress(len(failures))

    def warn(positions: Sequence[int], trouble: str) -> None:
        if len(positions):
            place = ", ".join(f"{name} = {points[name][positions[0]]:g}" for name in grid)
            message = trouble.replace("{}", f"at {len(positions)} points, first at {place}", 1)
            warnings.warn(message, NetepiWarning, stacklevel=4)

    negative = np.flatnonzero(counts.min(axis=(1, 2)) < -1e-3 * counts[:, :, 0].sum(axis=1)).tolist()
    warn(negative, "A count goes negative {}. Do not trust those.")
    doubts = {
        position: failed.pop(position) for position in sorted(failed) if not np.isnan(counts[position, 0, 0])
    }
    warn(list(doubts), f"The result is in doubt {{}}: {next(iter(doubts.values()), '')}")
    if failures:
        counts, solved = np.full((math.prod(shape), *counts.shape[1:]), np.nan), counts
        counts[sound] = solved
    failures |= {int(sound[position]): message for position, message in failed.items()}
    placed = {tuple(map(int, np.unravel_index(i, shape))): failures[i] for i in sorted(failures)}
    _report(grid, placed, len(counts))
    return Sweep(grid, times, {s: counts[:, i].reshape(*shape, -1) for i, s in enumerate(states)}, placed)


def _solve(
    job: Job,
    points: Points,
    executor: ExecutorLike | None,
    checkpoint: Checkpoint,
    progress: Callable[[int], object],
) -> Outcome:
    """Solve at all the points in one call, or in tasks if an executor or a checkpoint needs them."""
    size = _size(points)
    if not size:
        return np.empty((0, len(job.solver.equations.outputs), job.conditions.times.size)), {}
    if executor is None and checkpoint.path is None:
        return job(points, progress)
    together = job.solver.batch_size(job.values, job.conditions.times, job.workers) if executor is None else 1
    width = checkpoint.settle("points in a task", together * math.ceil(size / together / _MOST_TASKS))
    firsts = range(0, size, width)
    tasks = [{name: column[first : first + width] for name, column in points.items()} for first in firsts]
    wanted = [True]
    run = functools.partial(_run_task, job if executor is None else pickle.dumps(job), wanted)
    identity = job.identity, points
    try:
        parts = checkpoint.run(identity, run, tasks, executor, lambda task: progress(_size(task)))
    finally:
        wanted.clear()
    messages = {
        first + position: message
        for first, (_, positions, texts) in zip(firsts, parts, strict=True)
        for position, message in zip(positions.tolist(), texts.tolist(), strict=True)
    }
    return np.concatenate([counts for counts, _, _ in parts]), messages


def _size(points: Points) -> int:
    return len(next(iter(points.values())))


_unpickled = functools.lru_cache(maxsize=2)(pickle.loads)


def _run_task(job: Job | bytes, wanted: list[bool], points: Points) -> list[np.ndarray]:
    """The counts, and the positions and texts of the messages. A thread gives up once `wanted` is emptied.

    A job comes pickled to a worker, which then generates the solver once, however many tasks it gets.
    """

    def heed(_finished: int) -> None:
        if not wanted:
            raise CancelledError

    counts, messages = (_unpickled(job) if isinstance(job, bytes) else job)(points, heed)
    return [counts, np.array(list(messages), int), np.array(list(messages.values()), str)]


def describe(grid: Points, index: tuple[int, ...]) -> str:
    """A point of the grid, as text."""
    return ", ".join(f"{name} = {axis[i]:g}" for (name, axis), i in zip(grid.items(), index, strict=True))


def _report(grid: Points, failures: dict[tuple[int, ...], str], size: int) -> None:
    """Warn of the points that failed, or raise an error if all did."""
    if not failures:
        return
    index, message = next(iter(failures.items()))
    first = f"At {describe(grid, index)}: {message}"
    if len(failures) == size:
        raise SolveError(f"Every point of the sweep failed. {first}")
    warnings.warn(
        f"{len(failures)} of {size} points failed and are NaN. {first}", NetepiWarning, stacklevel=4
    )

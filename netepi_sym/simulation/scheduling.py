"""Where runs are made: by Python or compiled code, on threads or on an executor. The results are the same."""

import contextlib
import functools
import importlib.util
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from netepi_sym.equations import Unit
from netepi_sym.errors import check_choice
from netepi_sym.numerics import jit
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.numerics.executors import ExecutorLike, cores, progress_bar, run_tasks
from netepi_sym.simulation.experiment import Experiment, Outcome, StoppedError, joined, whole_number

BACKENDS = ("auto", "numpy", "numba")

_PATIENCE = 1.0
"""Seconds that Python gets for a small job, before the simulator is compiled for it."""

_TASKS = 64
"""Enough tasks for a smooth progress bar and for frequent checkpoints."""


@dataclass(frozen=True)
class Resources:
    """What makes the runs. The fields are the arguments of `simulate` that have their names."""

    backend: str = "auto"
    workers: int | None = None
    executor: ExecutorLike | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_choice("back end", self.backend, BACKENDS)
        if self.workers is not None:
            whole_number("workers", self.workers, 1)

    def run(
        self, experiment: Experiment, units: Sequence[Unit] = (), checkpoint: Checkpoint | None = None
    ) -> Outcome:
        """Make all the runs, and count some units in them."""
        experiment.enforce_limits(units)
        run = functools.partial(self._run, experiment, units, checkpoint or Checkpoint())
        if self.backend == "numpy" or (self.backend == "auto" and not _has_numba()):
            return run("numpy")
        is_cheap = not experiment.program.is_loaded and _is_small(experiment) and self.executor is None
        if self.backend == "auto" and is_cheap:
            alarm = threading.Timer(_PATIENCE, (stop := np.zeros(1, np.uint8)).fill, [1])
            alarm.start()
            try:
                return run("numpy", stop)
            except StoppedError:
                pass  # The job is not small after all. Compiled code makes the same runs from the start.
            finally:
                alarm.cancel()
        return run("numba" if jit.is_enabled() else "numpy")

    def _run(
        self,
        experiment: Experiment,
        units: Sequence[Unit],
        checkpoint: Checkpoint,
        backend: str,
        stop: np.ndarray | None = None,
    ) -> Outcome:
        workers, stop = self.workers or cores(), np.zeros(1, np.uint8) if stop is None else stop
        # A task returns a value for each node and time if a unit has an index, so then tasks are few.
        most = workers if any("i" in unit.marks for unit in units) else max(_TASKS, 4 * workers)
        blocks = experiment.blocks
        length = checkpoint.settle("blocks in a task", -(-len(blocks) // int(most)))
        tasks = [blocks[begin : begin + length] for begin in blocks[::length]]
        make, executor = functools.partial(_make, experiment, backend, units, stop), self.executor
        with contextlib.ExitStack() as cleanup:
            if backend == "numba" and executor is None:
                executor = cleanup.enter_context(_threads(experiment, workers, stop))
            elif backend == "numba" and isinstance(executor, ThreadPoolExecutor):
                experiment.compile()
            cleanup.callback(stop.fill, 1)  # This also reaches the threads of the user's executor.
            advance = cleanup.enter_context(progress_bar(experiment.runs, "run", self.progress))
            job = experiment.identity, list(units)
            parts = checkpoint.run(job, make, tasks, executor, lambda x: advance(experiment.runs_in(x)))
        return joined(parts)


def _make(
    experiment: Experiment, backend: str, units: Sequence[Unit], stop: np.ndarray, blocks: range
) -> Outcome:
    """One task. Compiled code does not hear Ctrl-C, so a worker's main thread only waits for it."""
    if backend == "numba" and threading.current_thread() is threading.main_thread():
        stop = stop.copy()
        with _threads(experiment, 1, stop) as thread:
            return run_tasks(functools.partial(_make, experiment, backend, units, stop), [blocks], thread)[0]
    return experiment.run(backend, units, stop, blocks)


@contextlib.contextmanager
def _threads(experiment: Experiment, count: int, stop: np.ndarray) -> Iterator[ThreadPoolExecutor]:
    """Threads for compiled runs, which stop when the caller leaves."""
    experiment.compile()  # Here it can be interrupted, and on another thread it cannot.
    with ThreadPoolExecutor(count) as threads:
        try:
            yield threads
        finally:
            stop[0] = 1


def _is_small(experiment: Experiment) -> bool:
    """Whether Python may well finish before Numba would have compiled."""
    size = experiment.size + experiment.graph.targets.size
    return size < 10_000 and size * experiment.runs < 1_000_000


@functools.cache
def _has_numba() -> bool:
    try:
        return importlib.util.find_spec("numba") is not None
    except ImportError:
        return False

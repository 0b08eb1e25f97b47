"""Where runs are made: by Python or compiled code, on threads or on an executor. The results are the same."""

import functools
import importlib.util
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, choices, optional
from netepi_sym.numerics.executors import cores, progress_bar, run_tasks
from netepi_sym.numerics.simulation.experiment import Experiment, Outcome, StoppedError, whole_number

BACKENDS = ("auto", "numpy", "numba")

_PATIENCE = 1.0
"""Seconds that Python gets for a small job, before the simulator is compiled for it."""

_TASKS = 64


@dataclass(frozen=True)
class Resources:
    """What makes the runs."""

    backend: str = "auto"
    workers: int | None = None
    executor: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"There is no back end {self.backend!r}. {choices(self.backend, BACKENDS)}")
        if self.workers is not None:
            whole_number("workers", self.workers, 1)

    def run(self, experiment: Experiment, units: Sequence[Unit] = ()) -> Outcome:
        """Make all the runs, and count some units in them."""
        experiment.enforce_limits(units)
        stop = np.zeros(1, np.uint8)
        if self.backend == "numba":
            optional("numba", "fast")
        if self.backend != "auto":
            return self._run(experiment, units, self.backend, stop)
        if not _has_numba():
            return self._run(experiment, units, "numpy", stop)
        if not experiment.program.is_loaded and _is_small(experiment) and self.executor is None:
            alarm = threading.Timer(_PATIENCE, stop.fill, [1])
            alarm.start()
            try:
                return self._run(experiment, units, "numpy", stop)
            except StoppedError:
                pass
            finally:
                alarm.cancel()
        return self._run(experiment, units, "numba", np.zeros_like(stop))

    def _run(self, experiment: Experiment, units: Sequence[Unit], backend: str, stop: np.ndarray) -> Outcome:
        workers = self.workers or cores()
        # A task returns a value for each node and time if a unit has an index, so then tasks are few.
        most = workers if any("i" in unit.marks for unit in units) else max(_TASKS, 4 * workers)
        blocks, length = experiment.blocks, -(-len(experiment.blocks) // most)
        tasks = [blocks[begin : begin + length] for begin in blocks[::length]]
        make = functools.partial(experiment.run, backend, units, stop)
        with progress_bar(experiment.runs, "run", self.progress) as advance:

            def run_on(executor: Any) -> Outcome:
                return Outcome.joined(
                    run_tasks(make, tasks, executor, lambda x: advance(experiment.runs_in(x)))
                )

            if self.executor is not None or backend != "numba":
                return run_on(self.executor)
            # Even one worker gets a thread, because compiled code does not hear Ctrl-C.
            with ThreadPoolExecutor(workers) as threads:
                try:
                    return run_on(threads)
                finally:
                    stop[0] = 1


def _is_small(experiment: Experiment) -> bool:
    size = experiment.size + experiment.graph.targets.size
    return size < 10_000 and size * experiment.runs < 1_000_000


@functools.cache
def _has_numba() -> bool:
    try:
        return importlib.util.find_spec("numba") is not None
    except ImportError:
        return False

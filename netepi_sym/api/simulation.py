"""Stochastic simulation, and approximations measured against it."""

import os
from collections.abc import Mapping
from typing import Any

from netepi_sym.api.hierarchy import as_process
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network
from netepi_sym.numerics.simulation import Ensemble, Experiment, Resources
from netepi_sym.numerics.simulation.ensemble import paths
from netepi_sym.rules import Process

_RECORDED_LENGTHS = {None: (), "pairs": (2,), "triples": (2, 3)}


def simulate(
    process: Process | str | os.PathLike[str],
    *,
    network: Any,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, Any],
    times: Any,
    runs: int = 100,
    seed: int | None = None,
    record: str | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Ensemble:
    """Exact runs of a process on a graph, with the law of Gillespie's algorithm.

    The result depends on the seed, and not on the back end, the workers or the executor.

    Args:
        initial: fractions by state, with which each run draws each node's state independently, or
            lists of nodes by state. What is left over goes to the first state.
        seed: by default a fresh one, which the result keeps as `seed`.
        record: "pairs", or "triples" for both, counts them during these runs and saves a replay.
        backend: "numpy" runs the generated code in Python, and "numba" compiles it. "auto" compiles
            it if Numba is installed and the job is not small.
        workers: the number of threads for compiled code; by default one for each core.
        executor: a concurrent.futures executor or a Dask Client to make the runs instead.
        progress: whether to show a bar; by default, in a terminal or a notebook.
    """
    if not isinstance(record, str | None) or record not in _RECORDED_LENGTHS:
        raise InputError(f'record is {record!r}. Give "pairs" or "triples", or leave it out.')
    process, resources = as_process(process), Resources(backend, workers, executor, progress)
    experiment = Experiment(process, as_network(network), params, initial, times, runs, seed)
    units = [unit for length in _RECORDED_LENGTHS[record] for unit in paths(process.states, length)]
    return Ensemble(process, experiment, resources, units)

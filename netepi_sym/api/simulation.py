"""Stochastic simulation, and approximations measured against it."""

import os
from collections.abc import Mapping
from typing import Any

from netepi_sym.api.hierarchy import as_process
from netepi_sym.comparison import candidates
from netepi_sym.comparison.ranking import Comparison
from netepi_sym.comparison.scoring import TRUTHS, Contest
from netepi_sym.errors import InputError, choices
from netepi_sym.networks import Network, as_network
from netepi_sym.networks.graph import Graph
from netepi_sym.networks.loaded import Loaded
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.rules import Process
from netepi_sym.simulation import Ensemble, Experiment, Resources
from netepi_sym.simulation.ensemble import paths
from netepi_sym.simulation.experiment import fresh_seed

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
    checkpoint: str | os.PathLike[str] | None = None,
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
        checkpoint: a file that keeps the finished runs. The same call goes on from there, with the same seed.
    """
    if not isinstance(record, str | None) or record not in _RECORDED_LENGTHS:
        raise InputError(f'record is {record!r}. Give "pairs" or "triples", or leave it out.')
    process, resources = as_process(process), Resources(backend, workers, executor, progress)
    kept = Checkpoint(checkpoint)
    seed = kept.settle("seed", fresh_seed()) if seed is None else seed
    experiment = Experiment(process, _drawn(as_network(network)), params, initial, times, runs, seed)
    units = [unit for length in _RECORDED_LENGTHS[record] for unit in paths(experiment, length)]
    return Ensemble(process, experiment, resources, units, kept)


def compare(
    process: Process | str | os.PathLike[str],
    *,
    network: Any,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, Any],
    times: Any,
    families: Any = None,
    closures: Any = None,
    truth: str = "auto",
    state: str | None = None,
    triples: bool = False,
    runs: int = 200,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Rank families and closures by their distance from the truth. Print the result for a table.

    The arguments from `runs` on are those of `simulate`.

    Args:
        params: those of the process and those of the closures.
        families: names, or results of `derive` or `close`, in a list or by label. By default, every
            family that applies, needs no options and is not large.
        closures: whatever `close` takes, in a list or by label. Each is tried on each of `families`,
            or on pairwise if none are named.
        truth: "simulation" or "master-equation". "auto" takes the second if the graph is small.
        state: measure the errors in this state alone.
        triples: also give each closure the true smaller counts, and measure its error on what it closes.
    """
    if truth not in TRUTHS:
        raise InputError(f"There is no truth {truth!r}. {choices(truth, TRUTHS)}")
    if not isinstance(params, Mapping | None):
        raise InputError('params must be a mapping, such as {"tau": 0.1}.')
    process, graph = as_process(process), _drawn(as_network(network))
    if state is not None and state not in process.states:
        raise InputError(f"There is no state {state!r}. {choices(state, process.states)}")
    values = {str(name): value for name, value in (params or {}).items()}
    contest = Contest(process, graph, values, initial, Resources(backend, workers, executor, progress))
    entered = candidates.gather(process, graph, families, closures)
    experiment = contest.experiment(entered, times, runs, seed)
    return contest.hold(entered, experiment, truth, process.states if state is None else [state], triples)


def _drawn(network: Network) -> Network:
    """For a degree distribution, the graph that is drawn from it, with that graph's own statistics."""
    graph = Graph(network.adjacency, network.nodes)
    return Network(Loaded(network.name, graph)) if network.is_distribution else network

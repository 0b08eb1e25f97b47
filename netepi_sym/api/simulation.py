"""Stochastic simulation, and approximations measured against it."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from netepi_sym import compiler
from netepi_sym.api.hierarchy import Hierarchy
from netepi_sym.api.system import System
from netepi_sym.arguments import FilePath, Initial, Names, NetworkLike, Params, Problem, ProcessLike
from netepi_sym.closures import Source
from netepi_sym.comparison import candidates, scoring
from netepi_sym.comparison.ranking import Comparison
from netepi_sym.networks import as_network
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.simulation import Ensemble, Experiment, Resources
from netepi_sym.simulation.ensemble import recorded
from netepi_sym.simulation.experiment import fresh_seed, simulated_graph

FamilyLike = str | Hierarchy | System


def simulate(
    process: ProcessLike,
    *,
    network: NetworkLike,
    params: Params = None,
    initial: Initial,
    times: ArrayLike,
    runs: int = 100,
    seed: int | None = None,
    record: Names | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
) -> Ensemble:
    """Exact stochastic runs of a process on a graph, with the law of Gillespie's algorithm.

    This is also called kinetic Monte Carlo. It has no time step and no closure, so the mean of many runs
    tends to the solution of the master equation. For a degree distribution, one graph is drawn from it.

    The result depends on the seed, and not on the back end, the workers or the executor.

    Args:
        initial: fractions by state, with which each run draws each node's state independently, or
            lists of nodes by state. What is left over goes to the first state.
        seed: by default a fresh one, which the result keeps as `seed`.
        record: "pairs", "triples" (with pairs), "flows" or a list of these. They are counted during
            these runs, which saves making the runs again when they are asked for.
        backend: "numpy" runs the generated code in Python, and "numba" compiles it. "auto" compiles
            it if Numba is installed and the job is not small.
        workers: the number of threads for compiled code; by default one for each core.
        executor: a concurrent.futures executor or a Dask Client to make the runs instead.
        progress: whether to show a bar; by default, in a terminal or a notebook.
        checkpoint: a file that keeps the finished runs. The same call goes on from there, with the same seed.

    Example:
        >>> runs = ne.simulate("si", network="karate", params={"tau": 1}, initial={"I": [0]}, times=[0, 1])
        >>> mean, error, cases = runs["I"], runs.standard_error("I"), runs.flow("S", "I")
    """
    process, resources = compiler.read_process(process), Resources(backend, workers, executor, progress)
    units, kept = recorded(process, record), Checkpoint(checkpoint)
    seed = kept.settle("seed", fresh_seed()) if seed is None else seed
    problem = Problem(network=as_network(network), params=params, initial=initial, times=times)
    return Ensemble(process, Experiment(process, problem, runs, seed), resources, units, kept)


def compare(
    process: ProcessLike,
    *,
    network: NetworkLike,
    params: Params = None,
    initial: Initial,
    times: ArrayLike,
    families: FamilyLike | Iterable[FamilyLike] | Mapping[str, FamilyLike] | None = None,
    closures: Source | Iterable[Source] | Mapping[str, Source] = None,
    truth: str = "auto",
    state: str | None = None,
    triples: bool = False,
    runs: int = 200,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Rank families and closures by their distance from the truth. Print the result for a table.

    Each system is solved on the same problem. Its error is the root mean square distance of its node
    counts from the mean of simulated runs, or on a small graph from the master equation's.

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

    Example:
        >>> problem = {"network": "cube", "params": {"tau": 1}, "initial": {"I": 0.2}, "times": [0, 1]}
        >>> list(ne.compare("si", **problem, families=["mean-field", "pairwise"]))
        ['pairwise', 'mean-field']
    """
    process, resources = compiler.read_process(process), Resources(backend, workers, executor, progress)
    graph = simulated_graph(as_network(network))
    named = None if families is None else [(x, _stage(family)) for x, family in candidates.labelled(families)]
    entered = candidates.gather(process, graph, named, closures)
    problem = Problem(network=graph, params=params, initial=initial, times=times)
    return scoring.Scorer(process, problem, entered, runs, seed, resources).compare(truth, state, triples)


def _stage(family: object) -> object:
    """What the compiler made for a Hierarchy or a System. A family's name stays as it is."""
    if isinstance(family, System):
        return compiler.Closed(family._full, family._options, family._stages)
    return family._derived if isinstance(family, Hierarchy) else family

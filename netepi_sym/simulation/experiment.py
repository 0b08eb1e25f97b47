"""Everything that determines a set of runs, and the making of some of them.

Runs come in blocks whose length depends on the network's size alone. Each block has a random stream
of its own, so a run is the same wherever it is made and however many others there are.
"""

import contextlib
import numbers
import secrets
from collections.abc import Iterable, Sequence

import numpy as np

from netepi_sym import limits
from netepi_sym.arguments import Problem
from netepi_sym.codegen.backends.simulator import Status
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, LimitError, NetepiError
from netepi_sym.networks import Network
from netepi_sym.networks.graph import Graph
from netepi_sym.networks.loaded import Loaded
from netepi_sym.numerics.runtime.integration import checked_times
from netepi_sym.rules import Process
from netepi_sym.simulation import memory
from netepi_sym.simulation.program import simulator_for
from netepi_sym.solve import counting
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.base import translated_errors
from netepi_sym.solve.starts import read_start

_NODES_IN_BLOCK = 4096
"""Runs on a small network are done in blocks that hold about this many nodes in all."""


class StoppedError(NetepiError):
    """The runs were told to stop."""


Outcome = list[np.ndarray]
"""The results of some consecutive runs.

First comes the number of nodes by run, time and state, and then each unit's count by run and time.
A unit with an index has the sum over the runs instead, by time and index, as if it were a single run.
"""


def joined(parts: Iterable[Outcome]) -> Outcome:
    """Outcomes one after another. Sums are added as they come, since they can be large."""
    pieces: dict[int, list[np.ndarray]] = {}
    for part in parts:
        for position, counts in enumerate(part):
            earlier, is_sum = pieces.setdefault(position, []), position > 0 and counts.ndim > 2
            earlier.append(counts + earlier.pop() if earlier and is_sum else counts)
    return [np.concatenate(series) for series in pieces.values()]


def simulated_graph(network: Network) -> Network:
    """For a degree distribution, the graph that is drawn from it, with that graph's own statistics."""
    graph = Graph(network.adjacency, network.nodes)
    return Network(Loaded(network.name, graph)) if network.is_distribution else network


def fresh_seed() -> int:
    """A seed that is short enough to type again."""
    return secrets.randbits(40)


def whole_number(name: str, value: object, least: int) -> int:
    """An integer that is not below a bound."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def _is_state_count(unit: Unit) -> bool:
    """Whether a count is read from a configuration, as a pair is and a number of transitions is not."""
    return unit.shape != "flow"


class Experiment:
    """A process on a graph with its parameters, start, output times, number of runs and seed, all checked.

    Attributes:
        size: the number of nodes.
        block: the number of runs in a block.
        blocks: the blocks' numbers.
    """

    def __init__(self, process: Process, problem: Problem, runs: int, seed: int | None) -> None:
        simulator, network = simulator_for(process), simulated_graph(problem["network"])
        self.states, self.network, self.program = process.states, network, simulator.program
        self.runs = whole_number("runs", runs, 1)
        self.seed = whole_number("seed", fresh_seed() if seed is None else seed, 0)
        with translated_errors():
            self.times = checked_times(problem["times"])
        self.values = simulator.binder.values(network, problem["params"])
        self.start = read_start(process, problem["initial"], network)
        self.initial = dict(problem["initial"])
        self.graph = memory.graph_of(network)
        check_rates(process, network, self.values, self.times)
        self._arguments = simulator.arguments(self.values)
        self._counted, self._most_events = simulator.counted, float(limits.limit("events"))
        self.size = self.graph.degree.size
        self.block = max(1, _NODES_IN_BLOCK // self.size)
        self.blocks = range(-(-self.runs // self.block))

    def __setstate__(self, state: dict[str, object]) -> None:
        """Arrays that come from another process may be read-only, which is another type to Numba."""
        vars(self).update(state)
        self.graph = memory.Graph._make(np.require(array, None, "W") for array in self.graph)

    @property
    def identity(self) -> tuple[object, ...]:
        """All that decides the runs."""
        start = [self.start.fractions[state] for state in self.states], self.start.assigned
        return self.program.interpreted, self._arguments, self.graph, start, self.times, self.runs, self.seed

    def runs_in(self, blocks: range) -> int:
        """The number of runs in some blocks."""
        return min(self.runs, blocks.stop * self.block) - blocks.start * self.block

    def enforce_limits(self, units: Sequence[Unit]) -> None:
        """Refuse results that are too large, before making any."""
        configurations = min(self.block, self.runs) if any(map(_is_state_count, units)) else 0
        kept = self.runs * (len(self.states) + len(units)) + configurations * self.size
        advice = "Ask for fewer runs or output times"
        limits.enforce("samples", kept * self.times.size, "These runs would keep {} numbers", advice)

    def compile(self) -> None:
        """Get the machine code, by asking it for runs that are stopped before they begin."""
        if not self.program.is_loaded:
            with contextlib.suppress(StoppedError):
                self.run("numba", (), np.ones(1, np.uint8), self.blocks[:1])

    def run(self, backend: str, units: Sequence[Unit], stop: np.ndarray, blocks: range) -> Outcome:
        """Make the runs of some blocks. Setting `stop[0]` abandons them."""
        work = memory.work_for(self.graph, len(self.states), len(self._counted))
        watch = memory.Watch(
            np.require(stop, None, "W"), np.zeros(1, np.int64), np.array([self._most_events])
        )
        return joined(self._run_block(backend, units, work, watch, block) for block in blocks)

    def _run_block(
        self, backend: str, units: Sequence[Unit], work: memory.Work, watch: memory.Watch, block: int
    ) -> Outcome:
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(block,))))
        starts = self._starts(rng)[: self.runs_in(range(block, block + 1))]
        shape = (len(starts), self.times.size)
        changes = np.zeros((*shape, len(self.states)), np.int32)
        finer = [unit for unit in units if _is_state_count(unit)]
        moves = np.zeros((*shape, self.size if finer else 0), memory.STATE)
        # The transitions that nobody has asked for all go to the first table, which is thrown away.
        wanted = [unit for unit in units if not _is_state_count(unit)]
        flows = np.zeros((len(wanted) + 1 if wanted else 0, *shape), np.int64)
        flow_start = np.zeros((len(self.states),) * 2, np.int64)
        for table, unit in enumerate(wanted, 1):
            flow_start[tuple(map(self.states.index, unit.states))] = table * flows[0].size
        ledger = memory.Ledger(changes.ravel(), moves.ravel(), flows.ravel(), flow_start.ravel())
        status, time = self.program.run(
            backend, rng, *self._arguments, self.graph, self.times.copy(), starts.ravel(), work, ledger, watch
        )
        if status != Status.FINISHED:
            raise self._failure(status, time, work.state, int(watch.culprit[0]))
        found = {unit: flows[table].cumsum(axis=1) for table, unit in enumerate(wanted, 1)}
        if finer:
            found.update(zip(finer, self._counts(finer, starts, moves, watch), strict=True))
        return [changes.cumsum(axis=1, dtype=np.int32), *(found[unit] for unit in units)]

    def _starts(self, rng: np.random.Generator) -> np.ndarray:
        """A whole block's starting states, so that the stream does not depend on the number of runs."""
        if self.start.assigned is not None:
            return np.tile(self.start.assigned.astype(memory.STATE), (self.block, 1))
        draws, starts = rng.random((self.block, self.size)), np.zeros((self.block, self.size), memory.STATE)
        for beyond in np.cumsum([self.start.fractions[state] for state in self.states[:0:-1]]):
            starts += draws < beyond
        return starts

    def _counts(
        self, units: Sequence[Unit], starts: np.ndarray, moves: np.ndarray, watch: memory.Watch
    ) -> list[np.ndarray]:
        """Count in every configuration that the runs pass through at the output times."""

        def heed() -> None:
            if watch.stop[0]:
                raise StoppedError

        moves[:, 0] += starts
        for slot in range(1, self.times.size):
            heed()
            moves[:, slot] += moves[:, slot - 1]
        found = counting.count(self.network, self.states, moves.reshape(-1, self.size), units, heed)
        by_run = [series.reshape(*moves.shape[:2], *series.shape[1:]) for series in found]
        return [series if series.ndim == 2 else series.sum(axis=0, keepdims=True) for series in by_run]

    def _failure(self, status: int, time: float, assigned: np.ndarray, node: int) -> NetepiError:
        """The error for a run that did not finish. `node` is the one whose rate was not valid, if any."""
        if status == Status.STOPPED:
            return StoppedError()
        if status == Status.ENDLESS:
            return LimitError(
                f"A run has reached only t = {time:.6g} after millions of events, and is on course for more "
                f"than the limit of {self._most_events:,.0f}. Use lower rates or an earlier last time, or "
                f"raise the limit with the environment variable {limits.variable('events')}."
            )
        weights = self.network.adjacency[:, [node]].toarray().ravel()
        around = np.bincount(assigned, weights, len(self.states))
        counts = "".join(f", k[{state}] = {around[self.states.index(state)]:g}" for state in self._counted)
        return InputError(
            f"A rate out of {self.states[assigned[node]]} is negative or not finite at node "
            f"{self.network.nodes[node]!r}, where k = {weights.sum():g}{counts} and t = {time:.6g}. "
            "Change the parameters, or write max(0, …)."
        )

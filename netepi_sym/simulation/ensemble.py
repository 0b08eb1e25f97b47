"""The result of a simulation."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from netepi_sym.arguments import Names, read_arrow
from netepi_sym.equations import Unit
from netepi_sym.equations.passes.count_flows import flow_unit
from netepi_sym.errors import InputError
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.rules import Process
from netepi_sym.simulation.experiment import Experiment
from netepi_sym.simulation.scheduling import Resources
from netepi_sym.solve.run import Run

_COUNTED_TOGETHER = 64
"""A replay counts all the pairs, all the triples or all the flows, if there are no more than this."""


def paths(process: Process, length: int) -> list[Unit]:
    """All the pairs, or all the triples, each in both readings."""
    return [Unit(states) for states in itertools.product(process.states, repeat=length)]


def recorded(process: Process, record: Names | None) -> list[Unit]:
    """The counts that the argument `record` of `simulate` names."""
    flows = [flow_unit(rule.source, rule.target) for rule in process.transitions]
    lengths = {"pairs": [2], "triples": [2, 3], "flows": []}
    names: list = [*record] if isinstance(record, list | tuple | set) else [] if record is None else [record]
    if not all(isinstance(name, str) and name in lengths for name in names):
        raise InputError(f'record is {record!r}. Give "pairs", "triples", "flows" or a list of them.')
    finer = [unit for name in sorted(names) for length in lengths[name] for unit in paths(process, length)]
    return finer + flows * ("flows" in names)


def distinct(experiment: Experiment, units: Iterable[Unit]) -> list[Unit]:
    """Some counts, without those that are another one read backwards."""
    return list(dict.fromkeys(_standard(experiment, unit) for unit in units))


def _standard(experiment: Experiment, unit: Unit) -> Unit:
    """One of the two readings of a count that equals its reverse."""
    if unit != Unit(unit.states) or (len(unit.states) == 2 and experiment.network.directed):
        return unit
    return min(unit, unit.reversed(), key=lambda x: list(map(experiment.states.index, x.states)))


class Ensemble(Run):
    """Many runs of a process: ensemble["I"] is the mean number of nodes in a state at each of `times`.

    A `count` is a state, a pair or triple such as "S I" or "[S S I]", or a flow such as "S -> I": the
    number of such transitions since the start. What was not recorded is counted when it is first asked
    for, by making the same runs again on this machine. `pairs`, `triples`, `flow`, `by_degree` and
    `by_node` give means over all the runs, those that died out early included.

    Attributes:
        runs: the number of runs.
        seed: gives these runs again.
        params: the value of every parameter, defaults included.
        initial: the start, as it was given.
    """

    def __init__(
        self,
        process: Process,
        experiment: Experiment,
        resources: Resources,
        units: Sequence[Unit] = (),
        checkpoint: Checkpoint | None = None,
    ) -> None:
        units = distinct(experiment, units)
        nodes, *counts = resources.run(experiment, units, checkpoint)
        self.process, self.network, self.initial = process, experiment.network, experiment.initial
        self.params = {name: experiment.values[name] for name in process.parameters}
        self.runs, self.seed = experiment.runs, experiment.seed
        # The user's executor may be shut down by the time of a replay, and it cannot be pickled.
        self._experiment, self._resources = experiment, replace(resources, executor=None)
        self._samples = {Unit((state,)): nodes[..., index] for index, state in enumerate(process.states)}
        means = {unit.states[0]: samples.mean(axis=0) for unit, samples in self._samples.items()}
        self._samples.update(zip(units, counts, strict=True))
        super().__init__(experiment.times, means, experiment.network, self.means, None, process)

    def __repr__(self) -> str:
        last = ", ".join(f"{state} = {series[-1]:.6g}" for state, series in self.items())
        return f"<Ensemble of {self.runs} runs, seed {self.seed}; at t = {self.times[-1]:g}, mean {last}>"

    def samples(self, count: str) -> np.ndarray:
        """A count in each run (rows) at each time (columns).

        Example:
            >>> runs = ne.simulate("si", network="cube", params={"tau": 1}, initial={"I": 0.1}, times=[0, 1])
            >>> cases = runs.samples("S -> I")[:, -1]
        """
        if arrow := read_arrow(count):
            self.process.transition(*arrow)
            return self._counted([flow_unit(*arrow)])[0].astype(float)
        states = count.strip("[] ").split() if isinstance(count, str) else []
        if not 1 <= len(states) <= 3:
            raise InputError(
                f'{count!r} is not a flow, a state, a pair or a triple, as "S -> I" or "S I" is.'
            )
        for state in states:
            self[state]
        return self._counted([Unit(tuple(states))])[0].astype(float)

    def standard_error(self, count: str) -> np.ndarray:
        """The standard error of a count's mean at each time. One run gives nan."""
        samples = self.samples(count)
        if self.runs == 1:
            return np.full(self.times.size, np.nan)
        return samples.std(axis=0, ddof=1) / np.sqrt(self.runs)

    def quantile(self, count: str, level: float | Sequence[float]) -> np.ndarray:
        """At each time, the value that a share `level` of the runs stay under. A list gives a row each."""
        samples = self.samples(count)
        try:
            return np.quantile(samples, level, axis=0)
        except (TypeError, ValueError):
            raise InputError(f"The level is {level!r}. Give a number from 0 to 1, such as 0.95.") from None

    def triples(self, first: str, centre: str, last: str) -> np.ndarray:
        """The mean number of ordered paths through three distinct nodes in given states, over time."""
        return self._detail((first, centre, last))

    def means(self, units: Sequence[Unit]) -> list[np.ndarray]:
        """The mean of each of some counts of the equations, with its index first and time last."""
        return [samples.sum(axis=0).T / self.runs for samples in self._counted(units)]

    def _columns(self) -> dict[str, np.ndarray]:
        errors = {f"{state} (standard error)": self.standard_error(state) for state in self}
        return super()._columns() | errors

    def _counted(self, units: Sequence[Unit]) -> list[np.ndarray]:
        """The samples of some counts. One replay finds those that are missing, and others of their kind."""
        units = [_standard(self._experiment, unit) for unit in units]
        if missing := [unit for unit in units if unit not in self._samples]:
            lengths = {len(unit.states) for unit in missing if unit == Unit(unit.states)}
            groups = [paths(self.process, x) for x in lengths if len(self) ** x <= _COUNTED_TOGETHER]
            if len(flows := recorded(self.process, "flows")) <= _COUNTED_TOGETHER and {*flows} & {*missing}:
                groups.append(flows)
            wanted = distinct(self._experiment, itertools.chain(missing, *groups))
            missing = [unit for unit in wanted if unit not in self._samples]
            self._samples.update(
                zip(missing, self._resources.run(self._experiment, missing)[1:], strict=True)
            )
        return [self._samples[unit] for unit in units]

"""The result of a simulation."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netepi_sym.equations import Unit
from netepi_sym.errors import InputError
from netepi_sym.numerics.checkpoints import Checkpoint
from netepi_sym.rules import Process
from netepi_sym.simulation.experiment import Experiment
from netepi_sym.simulation.scheduling import Resources
from netepi_sym.solve.run import Run

_COUNTED_TOGETHER = 64
"""A replay counts all the pairs, or all the triples, if there are no more kinds than this."""


def paths(experiment: Experiment, length: int) -> list[Unit]:
    """All the distinct pairs, or all the distinct triples."""
    return _distinct(experiment, map(Unit, itertools.product(experiment.states, repeat=length)))


def _distinct(experiment: Experiment, units: Iterable[Unit]) -> list[Unit]:
    return list(dict.fromkeys(_standard(experiment, unit) for unit in units))


def _standard(experiment: Experiment, unit: Unit) -> Unit:
    """One of the two readings of a count that equals its reverse."""
    if unit != Unit(unit.states) or (len(unit.states) == 2 and experiment.network.directed):
        return unit
    return min(unit, unit.reversed(), key=lambda x: list(map(experiment.states.index, x.states)))


class Ensemble(Run):
    """Many runs of a process: ensemble["I"] is the mean number of nodes in a state at each of `times`.

    A `count` is a state, or a pair or triple such as "S I" or "[S S I]". What was not recorded is
    counted when it is first asked for, by making the same runs again.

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
        units = _distinct(experiment, units)
        outcome = resources.run(experiment, units, checkpoint)
        self.process, self.network, self.initial = process, experiment.network, experiment.initial
        self.params = {name: experiment.values[name] for name in process.parameters}
        self.runs, self.seed = experiment.runs, experiment.seed
        self._experiment, self._resources = experiment, replace(resources, executor=None)
        nodes = {Unit((state,)): outcome.nodes[..., index] for index, state in enumerate(process.states)}
        self._samples = nodes | dict(zip(units, outcome.counts, strict=True))
        means = {unit.states[0]: samples.mean(axis=0) for unit, samples in nodes.items()}
        super().__init__(experiment.times, means, experiment.network, self.means, None, process)

    def __repr__(self) -> str:
        last = ", ".join(f"{state} = {series[-1]:.6g}" for state, series in self.items())
        return f"<Ensemble of {self.runs} runs, seed {self.seed}; at t = {self.times[-1]:g}, mean {last}>"

    def samples(self, count: str) -> np.ndarray:
        """A count in each run (rows) at each time (columns)."""
        states = count.strip("[] ").split() if isinstance(count, str) else []
        if not 1 <= len(states) <= 3:
            raise InputError(f'{count!r} is not a state, a pair or a triple. Write it like "I" or "S I".')
        for state in states:
            self[state]
        return self._counted([Unit(tuple(states))])[0].astype(float)

    def standard_error(self, count: str) -> np.ndarray:
        """The standard error of a count's mean at each time. One run gives nan."""
        samples = self.samples(count)
        if self.runs == 1:
            return np.full(self.times.size, np.nan)
        return samples.std(axis=0, ddof=1) / np.sqrt(self.runs)

    def quantile(self, count: str, level: Any) -> np.ndarray:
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

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {
            f"{state} (standard error)": self.standard_error(state) for state in self
        }

    def _counted(self, units: Sequence[Unit]) -> list[np.ndarray]:
        units = [_standard(self._experiment, unit) for unit in units]
        if missing := [unit for unit in units if unit not in self._samples]:
            for length in sorted({len(unit.states) for unit in missing if unit == Unit(unit.states)}):
                if len(self) ** length <= _COUNTED_TOGETHER:
                    missing += paths(self._experiment, length)
            missing = [unit for unit in dict.fromkeys(missing) if unit not in self._samples]
            self._samples.update(
                zip(missing, self._resources.run(self._experiment, missing).counts, strict=True)
            )
        return [self._samples[unit] for unit in units]

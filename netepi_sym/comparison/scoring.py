"""Solving several systems on one problem, and scoring them against the truth."""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netepi_sym.api.hierarchy import derive
from netepi_sym.api.system import System
from netepi_sym.comparison import accuracy
from netepi_sym.comparison.candidates import EXACT_FAMILY, Candidates
from netepi_sym.comparison.ranking import Comparison, Score
from netepi_sym.errors import InputError, LimitError, NotApplicableError, SolveError, choices
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.simulation import Ensemble, Experiment, Resources
from netepi_sym.simulation.experiment import whole_number
from netepi_sym.solve import Model, Run
from netepi_sym.solve.values import Binder

TRUTHS = ("auto", "simulation", EXACT_FAMILY)

_MOST_CONFIGURATIONS = 20_000
"""Up to here, the master equation is solved about as fast as runs are made."""

_COUNTING_TIMES = 41


@dataclass(frozen=True)
class Contest:
    """A problem, with the parameters of the process and of all the closures together."""

    process: Process
    network: Network
    params: Mapping[str, float]
    initial: Mapping[str, Any]
    resources: Resources

    def experiment(self, candidates: Candidates, times: Any, runs: int, seed: int | None) -> Experiment:
        """The simulation of this problem. Making it checks the problem."""
        systems = candidates.systems.values()
        known = dict.fromkeys([*self.process.parameters, *(name for x in systems for name in _parameters(x))])
        for name in self.params:
            if name not in known:
                raise InputError(f"There is no parameter {name!r}. {choices(name, known)}")
        params = self._params(self.process.parameters)
        return Experiment(
            self.process, self.network, params, self.initial, times, whole_number("runs", runs, 2), seed
        )

    def hold(
        self, candidates: Candidates, experiment: Experiment, truth: str, states: Sequence[str], triples: bool
    ) -> Comparison:
        """Score every system that can be solved."""
        solved, skipped = {}, dict(candidates.skipped)
        for label, system in candidates.systems.items():
            try:
                model = system.compile()
                solved[label] = model.size(self.network), *self._solve(model, system, experiment.times)
            except (NotApplicableError, LimitError, SolveError) as refusal:
                skipped[label] = str(refusal)
        if not solved:
            reasons = " ".join(f"{label}: {reason}" for label, reason in skipped.items())
            raise NotApplicableError(f"There is nothing to compare. {reasons or 'Name a family.'}")
        true, seconds = self._truth(truth, experiment)
        scores = {}
        for label, (size, run, taken) in solved.items():
            gaps = np.array([run[state] - true[state] for state in states]) / experiment.size
            scores[label] = Score(
                size, taken, accuracy.root_mean_square(gaps), float(abs(gaps).max()), run, {}
            )
        if triples:
            counts = self._closed_counts(
                {label: candidates.systems[label] for label in scores}, true, experiment
            )
            scores = {label: replace(score, counts=counts[label]) for label, score in scores.items()}
        return Comparison(scores, true, seconds, states, skipped)

    def _params(self, names: Sequence[str]) -> dict[str, float]:
        return {name: value for name, value in self.params.items() if name in names}

    def _solve(self, model: Model, system: System, times: np.ndarray) -> tuple[Run, float]:
        """A quick solve is timed again, because the first also prepares the network."""
        params = self._params(_parameters(system))

        def solve() -> Run:
            return model.solve(network=self.network, params=params, initial=self.initial, times=times)

        run, seconds = _timed(solve)
        return run, min(seconds, _timed(solve)[1]) if seconds < 0.25 else seconds

    def _truth(self, truth: str, experiment: Experiment) -> tuple[Run, float]:
        small = len(self.process.states) ** min(experiment.size, 64) <= _MOST_CONFIGURATIONS
        if truth == EXACT_FAMILY or (truth == "auto" and small):
            system = derive(self.process, EXACT_FAMILY).close()
            try:
                return self._solve(system.compile(), system, experiment.times)
            except (NotApplicableError, LimitError):
                if truth == EXACT_FAMILY:
                    raise
        return _timed(lambda: Ensemble(self.process, experiment, self.resources))

    def _closed_counts(
        self, systems: Mapping[str, System], truth: Run, experiment: Experiment
    ) -> dict[str, dict[str, accuracy.ClosedCount]]:
        """Counting is slow, so it is done at some of the times. The runs are the same."""
        if self.network.directed or self.network.weighted:
            raise NotApplicableError(
                "Closures of triples assume undirected edges of equal weight. Leave out --triples (triples=)."
            )
        units = list(
            dict.fromkeys(x for system in systems.values() for x in accuracy.needed_counts(system._full))
        )
        positions = np.unique(np.linspace(0, truth.times.size - 1, _COUNTING_TIMES).round().astype(int))
        sparser = copy.copy(experiment)
        sparser.times = truth.times[positions]
        if isinstance(truth, Ensemble):
            means = Ensemble(self.process, sparser, self.resources, units).means(units)
        else:
            means = accuracy.exact_means(truth, self.network, positions, units)
        true, found = dict(zip(units, means, strict=True)), {}
        for label, system in systems.items():
            values = Binder(system._full).values(self.network, self._params(_parameters(system)))
            found[label] = accuracy.closed_counts(system._full, values, sparser.times, true)
        return found


def _parameters(system: System) -> list[str]:
    return [symbol.name for symbol in system._full.parameters()]


def _timed(work: Callable[[], Run]) -> tuple[Run, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start

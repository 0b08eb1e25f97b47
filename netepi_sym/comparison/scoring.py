"""Solving several systems on one problem, and scoring them against the truth."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netepi_sym import compiler
from netepi_sym.arguments import Problem
from netepi_sym.comparison import accuracy
from netepi_sym.comparison.candidates import EXACT_FAMILY, Candidates
from netepi_sym.comparison.ranking import Comparison, Score
from netepi_sym.equations import Equations
from netepi_sym.errors import LimitError, NotApplicableError, SolveError, check_choice
from netepi_sym.rules import Process
from netepi_sym.simulation import Ensemble, Experiment, Resources
from netepi_sym.simulation.experiment import whole_number
from netepi_sym.solve import Run
from netepi_sym.solve.values import Binder, by_name

TRUTHS = ("auto", "simulation", EXACT_FAMILY)

_MOST_CONFIGURATIONS = 20_000
"""Up to here, the master equation is solved about as fast as runs are made."""

_COUNTING_TIMES = 41
"""Counting triples is slow, so it is done at no more than this many of the output times."""


class Scorer:
    """Some systems and one problem, whose parameters are those of the process and of all the closures."""

    def __init__(
        self,
        process: Process,
        problem: Problem,
        systems: Candidates,
        runs: int,
        seed: int | None,
        on: Resources,
    ) -> None:
        self._process, self._problem, self._systems, self._resources = process, problem, systems, on
        self._params = by_name(problem["params"])
        known = [*process.parameters, *(x.name for system in systems.values() for x in system.parameters())]
        for name in self._params:
            check_choice("parameter", name, dict.fromkeys(known))
        own = {name: value for name, value in self._params.items() if name in process.parameters}
        # Making the experiment checks the problem, whichever truth is used.
        self._experiment = Experiment(process, problem | {"params": own}, whole_number("runs", runs, 2), seed)

    def compare(self, truth: str, state: str | None, triples: bool) -> Comparison:
        """Score every system that can be solved, in one state or in all."""
        check_choice("truth", truth, TRUTHS)
        if state is not None:
            check_choice("state", state, self._process.states)
        solved, skipped = {}, dict(self._systems.skipped)
        for label, equations in self._systems.items():
            try:
                solved[label] = self._solve(equations)
            except (NotApplicableError, LimitError, SolveError) as refusal:
                skipped[label] = str(refusal)
        if not solved:
            reasons = " ".join(f"{label}: {reason}" for label, reason in skipped.items())
            raise NotApplicableError(f"There is nothing to compare. {reasons or 'Name a family.'}")
        true, seconds = self._truth(truth)
        states, scores = self._process.states if state is None else [state], {}
        for label, (run, taken, size) in solved.items():
            gaps = np.array([run[name] - true[name] for name in states]) / self._experiment.size
            error, largest = accuracy.root_mean_square(gaps), float(abs(gaps).max())
            scores[label] = Score(size, taken, error, largest, run, {})
        return Comparison(
            self._with_counts(scores, true) if triples else scores, true, seconds, states, skipped
        )

    def _params_of(self, equations: Equations) -> dict[str, float]:
        return {x.name: self._params[x.name] for x in equations.parameters() if x.name in self._params}

    def _solve(self, equations: Equations) -> tuple[Run, float, int]:
        """The solution, the seconds that it took, and the number of equations."""
        model = compiler.compile_model(equations)
        problem = self._problem | {"params": self._params_of(equations), "times": self._experiment.times}
        run, seconds = _timed(lambda: model.solve(**problem))
        if seconds < 0.25:  # A quick solve is timed again, because the first also prepares the network.
            seconds = min(seconds, _timed(lambda: model.solve(**problem))[1])
        return run, seconds, model.size(problem["network"])

    def _truth(self, truth: str) -> tuple[Run, float]:
        """The solution of the master equation or the simulated runs, and the seconds that it took."""
        small = len(self._process.states) ** min(self._experiment.size, 64) <= _MOST_CONFIGURATIONS
        if truth == EXACT_FAMILY or (truth == "auto" and small):
            try:
                return self._solve(compiler.close(compiler.derive(self._process, EXACT_FAMILY)).equations)[:2]
            except (NotApplicableError, LimitError):
                if truth == EXACT_FAMILY:
                    raise
        return _timed(lambda: Ensemble(self._process, self._experiment, self._resources))

    def _with_counts(self, scores: dict[str, Score], truth: Run) -> dict[str, Score]:
        """Add to each score the counts that its closure supplies, beside the true ones of the same runs."""
        network, sparser = self._problem["network"], copy.copy(self._experiment)
        if network.directed or network.weighted:
            raise NotApplicableError(
                "Closures of triples assume undirected edges of equal weight. Leave out --triples (triples=)."
            )
        units = list(
            dict.fromkeys(x for label in scores for x in accuracy.needed_counts(self._systems[label]))
        )
        positions = np.unique(np.linspace(0, truth.times.size - 1, _COUNTING_TIMES).round().astype(int))
        sparser.times = truth.times[positions]
        if isinstance(truth, Ensemble):
            means = Ensemble(self._process, sparser, self._resources, units).means(units)
        else:
            means = accuracy.exact_means(truth, network, positions, units)
        true = dict(zip(units, means, strict=True))
        for label, score in scores.items():
            closed = self._systems[label]
            values = Binder(closed).values(network, self._params_of(closed))
            scores[label] = replace(score, counts=accuracy.closed_counts(closed, values, sparser.times, true))
        return scores


def _timed(work: Callable[[], Run]) -> tuple[Run, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start

"""The result of a comparison: its ranking, its table and its figure."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from netepi_sym.comparison.accuracy import ClosedCount, root_mean_square
from netepi_sym.equality import ByValue
from netepi_sym.errors import MissingResultError
from netepi_sym.lookup import ByName
from netepi_sym.report.figures import canvas
from netepi_sym.report.figures.time_series import time_series
from netepi_sym.simulation import Ensemble
from netepi_sym.solve import Run
from netepi_sym.solve.tabular import Tabular
from netepi_sym.terminal import printable

_WITHIN_NOISE = 2.0
"""An error of fewer standard errors than this cannot be told from the simulation's own."""

_REASON = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False)


@dataclass(frozen=True, eq=False)
class Score(ByValue):
    """How one system did. Errors are those of the expected node counts, as shares of the network's size.

    Attributes:
        seconds: the time of one solve.
        error: the root mean square over times and states.
        largest: the largest at any time, in any state.
        counts: by name, the counts that the closure supplies beside the true ones, if they were asked for.
    """

    equations: int
    seconds: float
    error: float
    largest: float
    run: Run
    counts: Mapping[str, ClosedCount]

    def _content(self) -> object:
        """All but the time taken, which is never the same twice."""
        return self.equations, self.error, self.largest, self.run, self.counts


class Comparison(Tabular, ByName[Score]):
    """Each system's score by label, from the most accurate to the least.

    Attributes:
        truth: the simulated runs, or the solution of the master equation.
        noise: the error that the mean of these runs has itself; 0 for the master equation.
        seconds: the time that the truth took.
        states: those that the errors cover.
        skipped: by label, why a system is left out.
    """

    _noun = "system"

    def __init__(
        self,
        scores: Mapping[str, Score],
        truth: Run,
        seconds: float,
        states: Sequence[str],
        skipped: Mapping[str, str],
    ) -> None:
        # Equivalent systems differ by the solver's tolerance, and the smaller of them ranks first.
        self._entries = dict(sorted(scores.items(), key=lambda x: (round(x[1].error, 6), x[1].equations)))
        self.truth, self.seconds, self.states, self.skipped = truth, seconds, tuple(states), dict(skipped)
        self._size = truth._network.number_of_nodes()
        spread = [truth.standard_error(state) for state in states] if isinstance(truth, Ensemble) else 0
        self.noise = root_mean_square(spread) / self._size

    def __getitem__(self, label: str) -> Score:
        if label in self.skipped:
            raise MissingResultError(f"{label} was left out. {self.skipped[label]}")
        return super().__getitem__(label)

    def plot(self, state: str | None = None, *, ax: "canvas.Axes | None" = None) -> "canvas.Axes":
        """Draw every solution over the truth, for one state: by default the one with the largest errors."""

        def gaps(name: str) -> float:
            return round(root_mean_square([score.run[name] - self.truth[name] for score in self.values()]), 3)

        shown = max(reversed(self.states), key=gaps) if state is None else state
        runs = {self._truth_name: self.truth, **{label: score.run for label, score in self.items()}}
        return time_series(runs, states=[shown], ax=ax)

    def __str__(self) -> str:
        reasons = [
            _REASON.fill(reason if reason.startswith(f"{label} ") else f"{label}: {reason}")
            for label, reason in self.skipped.items()
        ]
        sections = [self._heading(), self._ranking(), self._closed_counts()]
        sections.append("\n".join(["Left out:", *reasons]) if reasons else "")
        return printable("\n\n".join(filter(None, sections)))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _content(self) -> object:
        return self._entries, self.truth, self.states, self.skipped

    def _columns(self) -> dict[str, Sequence[object]]:
        fields = ("equations", "seconds", "error", "largest")
        columns = {name: [getattr(score, name) for score in self.values()] for name in fields}
        counts: dict[str, list[float]] = {}
        for row, score in enumerate(self.values()):
            for name, count in score.counts.items():
                counts.setdefault(f"{name} error", [float("nan")] * len(self))[row] = count.error
        return {"system": list(self), **columns, "noise": [self.noise] * len(self), **counts}

    @property
    def _truth_name(self) -> str:
        return "simulation" if isinstance(self.truth, Ensemble) else "master equation"

    def _heading(self) -> str:
        truth = self.truth
        source = f"the mean of {truth.runs:,} runs (seed {truth.seed})" if isinstance(truth, Ensemble) else ""
        first, last = truth.times[[0, -1]]
        return (
            f"Against {source or 'the master equation'}, from t = {first:g} to {last:g}.\n"
            f"Errors in {', '.join(self.states)} are shares of N = {self._size:,}: "
            "the root mean square, and the largest."
        )

    def _ranking(self) -> str:
        rows = [["", "system", "equations", "time", "error", "largest", "error/noise" * bool(self.noise), ""]]
        for rank, (label, score) in enumerate(self.items(), 1):
            ratio = f"{score.error / self.noise:.1f}" if self.noise else ""
            remark = "within the noise" if score.error < _WITHIN_NOISE * self.noise else ""
            cost = [f"{score.equations:,}", _duration(score.seconds)]
            errors = [f"{score.error:.5f}", f"{score.largest:.5f}"]
            rows.append([str(rank), label, *cost, *errors, ratio, remark])
        own = f"{self.noise:.5f}" if isinstance(self.truth, Ensemble) else "exact"
        rows.append(["", self._truth_name, "", _duration(self.seconds), own, "", "", ""])
        return _aligned(rows, "><>>>>><")

    def _closed_counts(self) -> str:
        rows = [
            [label, name, f"{count.error:.1%}", f"{count.bias:+.1%}"]
            for label, score in self.items()
            for name, count in score.counts.items()
        ]
        table = _aligned([["system", "count", "error", "bias"], *rows], "<<>>")
        return f"Each closure, given the true smaller counts, against the true count:\n\n{table}" * bool(rows)


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    """A table as text. `sides` has < for a column that is flush left, and > for one that is flush right."""
    formats = [f"{side}{max(len(row[column]) for row in rows)}" for column, side in enumerate(sides)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)

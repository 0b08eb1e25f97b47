"""An outbreak, followed until it is shown to be over.

It is solved to ever later horizons. It is over when nobody is left to infect, or when all of these hold
for the second half of the time: next to nobody was infected, no count that feeds it rose even in
relative terms, the slowest rule has had its time, and no rate can favour it more later on.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from netepi_sym.analysis.final_size.late_rates import Forcing
from netepi_sym.analysis.threshold.rates import bounds, typical_rates
from netepi_sym.analysis.threshold.splitting import fresh_name, incidence
from netepi_sym.equations import Builder, Equations, Label, Unit, Variable
from netepi_sym.equations.passes.rewrite import node_counts, track, with_counted_start
from netepi_sym.errors import NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.rules import TIME
from netepi_sym.rules.infection import reachable
from netepi_sym.rules.symbols import AtLeast, mentioned
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.numpy_solver import Solver
from netepi_sym.solve.starts import Start

_RTOL = 1e-10
_LIFETIMES = 60
"""The horizon is at least this many times the mean wait of the slowest rule: e⁻³⁰ is left at half of it."""
_MOST_HORIZONS, _MOST_PERIODS = 16, 5000
_FLOOR = 1e-70
"""An infection that could return is held at this share of the nodes, so that any new growth can be seen."""


@dataclass(frozen=True)
class _Course:
    """Shares of the nodes at some times: in each state, infected now, and infected so far."""

    times: np.ndarray
    shares: Mapping[str, np.ndarray]
    infected: np.ndarray
    ever: np.ndarray


class Outbreak:
    """The equations from one start, for a process in which no node is infected twice."""

    def __init__(
        self, equations: Equations, network: Network, params: Mapping[str, float] | None, start: Start
    ) -> None:
        self._process = process = equations.process
        self._network, self._start = network, start
        infected, rules = {*process.infected}, process.transitions
        steps = {(rule.source, rule.target) for rule in rules}
        self._after = reachable(infected, steps)
        self._open = reachable(infected, {(b, a) for a, b in steps}) - self._after
        felt = {state for rule in rules for state in mentioned(rule.rate, process.states)}
        inert = {x for x in process.states if not reachable({x}, steps) & (felt | infected)}
        # A rule that only takes healthy nodes out of play can never help the infection.
        self._rules = [
            x for x in rules if x.source not in inert and not (x.source in self._open and x.target in inert)
        ]
        self._watched = {*process.states} - inert
        self._background = [x for x in self._rules if not {x.source, x.target} & infected]
        self._can_return = bool(self._background) or any(x.rate.has(TIME) for x in self._rules)
        self._direct = any(x.source not in self._after and x.target in self._after - infected for x in rules)
        self._seed = sum(start.fractions.get(state, 0.0) for state in infected)
        self._solver, *self._floor = _solver(
            equations, start.assigned is not None, self._direct, self._can_return
        )
        self._values = self._solver.values(network, params, start)
        check_rates(process, network, self._values)
        self._forcing = Forcing(process, self._rules, self._values, inert)

    @property
    def is_timed(self) -> bool:
        """Whether anything changes before the infection does, so that it matters when that takes off."""
        healthy = (rule for rule in self._process.transitions if rule.source not in self._after)
        return self._can_return or any(rule.target not in self._process.infected for rule in healthy)

    def final_size(self) -> float:
        """The share of the nodes that is ever infected."""
        horizon, untimed = _LIFETIMES / min(self._rates(0.0), default=1.0), 0
        for _ in range(_MOST_HORIZONS):
            quiet = self._quiet_horizon(horizon)
            horizon = quiet or horizon
            course = self._trusted_course(np.append(0, horizon * 2.0 ** np.arange(-40, 0.25, 0.5)))
            horizon *= 8
            if course is None:
                if (untimed := untimed + 1) < 2:
                    continue
                raise SolveError(
                    "The final size was not found. The infection all but vanishes and may return, at a time "
                    "that floating point cannot tell. Add a small rate of infection from outside for a while."
                )
            left = sum(course.shares[state][-1] for state in self._open)
            if left <= 1e-10 * course.ever[-1] or (quiet and self._has_waned(course)):
                return float(course.ever[-1])
            progress = f"By t = {course.times[-1]:.6g} a share {course.ever[-1]:.6g} has been infected"
            if not quiet and course.infected[-1] < 1e-12 * course.ever[-1]:
                break
        cause = "the outbreak has not ended" if quiet else "the rates could not be shown to settle or repeat"
        raise SolveError(
            f"The final size was not found. {progress}, but {cause}, so more may follow. Solve up to the "
            "time that matters to you instead."
        )

    def _rates(self, begin: float) -> list[float]:
        """The rate of each rule that lasts from a time on. An infected node takes its fastest way out."""
        rates: dict[object, float] = {}
        for rule, rate in typical_rates(self._process, self._network):
            highest = bounds(rate, {TIME: (begin, math.inf)}, self._values)[1]
            fading = rate.has(TIME) and bounds(rate, {TIME: (1e300, math.inf)}, self._values)[1] < highest / 2
            if rule in self._rules and 0 < highest < math.inf and not (fading and begin):
                key = rule.source if rule.source in self._process.infected else rule
                rates[key] = max(rates.get(key, 0.0), highest)
        return list(rates.values())

    def _quiet_horizon(self, horizon: float) -> float | None:
        """The first horizon from one on, after half of which the rates hold no surprise. None if none is."""
        for power in (*range(64), *range(64, 900, 32)):
            end = horizon * 2.0**power
            if (period := self._forcing.period(end / 2, end)) is None:
                continue
            end = max(end, _LIFETIMES / min(self._rates(end / 2), default=math.inf))
            if not period:
                return end
            # The counts are compared a whole number of periods apart.
            return 2 * period * math.ceil(end / period / 2) if end <= _MOST_PERIODS * period else None
        return None

    def _course(self, times: np.ndarray, floor_from: float | None, height: float = 1.0) -> _Course:
        process, values = self._process, self._values
        if floor_from is not None:
            inflow = height * _FLOOR * max(self._rates(0.0), default=1.0) / self._seed
            values = values | dict(zip(self._floor, (inflow, floor_from), strict=True))
        check_rates(process, self._network, self._values, times)
        series = self._solver.solve(values, self._start.fractions, times, _RTOL, None)
        size = sum(counts[0] for counts in series[: len(process.states)])
        shares = {state: counts / size for state, counts in zip(process.states, series, strict=False)}
        infected = np.sum([shares[state] for state in process.infected], axis=0)
        gone = series[-1] / size if self._direct else np.sum([shares[x] for x in sorted(self._after)], axis=0)
        return _Course(times, shares, infected, infected[0] + (gone - gone[0]))

    def _has_waned(self, course: _Course) -> bool:
        """Whether the second half of the time, which the last three times span, added and raised nothing."""
        for state in self._watched:
            halfway, last = course.shares[state][[-3, -1]]
            # Where the infection cannot return, one that has sunk far below its seed is over.
            lost = 0.0 if self._can_return else 1e-9 * self._seed
            if last > (1 + 1e-6) * halfway + (lost if state in self._process.infected else 1e-12):
                return False
        return bool(course.ever[-1] - course.ever[-3] <= 1e-8 * course.ever[-1])

    def _trusted_course(self, times: np.ndarray) -> _Course | None:
        """A course in which the infection stays in sight, and the floor that keeps it there does no harm."""
        if not self._can_return:
            return self._course(times, None)
        if self._seed > 1e15 * _FLOOR and (course := self._floored(times, 0.0)):
            return course
        course = self._course(times, None)
        if course.infected[-1] > 1e-250 or not course.ever[-1]:
            return course
        last = int(np.flatnonzero(course.infected > 1e15 * _FLOOR).max(initial=0))
        if self._seed:
            return self._floored(times, times[last])
        return course if self._is_at_rest(course, last) else None

    def _floored(self, times: np.ndarray, begin: float) -> _Course | None:
        """The course with a floor from some time on; None if that may have changed the final size.

        A floor makes an infection return too early. That changes nothing if by then the rates are
        constant and the population is at rest, since the same wave would come at any later time.
        """
        whole = self._course(times, begin)
        # A trough between two of the times shows in what is left at the end, when the floor is lowered.
        if math.isclose(whole.ever[-1], self._course(times, begin, 1e-6).ever[-1], rel_tol=1e-7):
            deep = np.flatnonzero((whole.infected < 1e10 * _FLOOR) & (times >= begin))
            course, before = whole, whole.ever[deep[0] if deep.size else -1]
            for _ in range(3):
                wave = int(np.argmax(course.ever > before * (1 + 1e-7)))
                if not wave or self._is_at_rest(course, wave - 1):
                    return whole
                finer = np.linspace(course.times[wave - 1], course.times[wave], 2000)
                course = self._course(np.union1d(0, finer), begin)
        return None

    def _is_at_rest(self, course: _Course, index: int) -> bool:
        """Whether from one of the times on, only the infection can change anything that it feels."""
        time, infected = course.times[index], self._process.infected
        healthy = (x for x in self._process.transitions if not {x.source, x.target} & {*infected})
        return self._forcing.is_constant(time) and not any(
            rule.source in self._watched
            and course.shares[rule.source][index] > 1e-9
            and self._forcing.late(rule.rate, time) != 0
            for rule in healthy
        )


@functools.lru_cache(maxsize=16)
def _solver(equations: Equations, counted: bool, direct: bool, floored: bool) -> tuple[Solver, str, str]:
    """The solver, and the names of its floor: a rate at which the start flows in again, and since when.

    If nodes reach a state both by infection and `direct`ly, the last output adds up the infections.
    """
    equations = with_counted_start(equations) if counted else equations
    units = node_counts(equations)
    inflow, since = (fresh_name(equations, name) for name in ("inflow", "inflow_since"))
    if direct:
        builder, terms = Builder(equations), incidence(equations, equations.process.infected)
        if not terms:
            raise NotApplicableError(
                "Nodes reach the same state with and without infection, and these equations cannot tell them "
                "apart. Give each way a state of its own."
            )
        ever = builder.unknown(Variable(Label("ever"), kind="count"), sp.S.Zero)
        builder.add(ever, sp.Add(*(builder.sum(x, s) if (s := builder.space(x)) else x for x in terms)))
        units += (Unit(equations.process.infected[:1], weight=sp.S.Half),)
        equations = replace(builder.finish(), outputs={**equations.outputs, units[-1]: ever})
    if floored:
        rates = {
            y: rate + inflow * AtLeast(TIME, since) * equations.starts[y]
            for y, rate in equations.rates.items()
        }
        equations = replace(
            equations, rates=rates, defaults={**equations.defaults, inflow: sp.S.Zero, since: sp.S.Zero}
        )
    return Solver(track(equations, units)), inflow.name, since.name

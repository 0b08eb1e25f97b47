"""The share of the nodes that is ever infected, by following an outbreak until it is shown to be over.

It is solved to ever later horizons. It is over when nobody is left to infect, or when all of these hold
for the second half of the time: next to nobody was infected, no count that feeds it rose even in
relative terms, the slowest rule has had its time, and no rate can favour it more later on.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from netepi_sym.analysis.final_size.late_rates import LateRates
from netepi_sym.analysis.threshold.invasion import untouched_state
from netepi_sym.analysis.threshold.rate_scales import bounds, typical_rates
from netepi_sym.arguments import Initial, Params
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.count_flows import flow_unit, with_flow_counts
from netepi_sym.equations.passes.rewrite import node_counts, track, with_counted_start
from netepi_sym.errors import NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.runtime.troughs import Scaling
from netepi_sym.rules import TIME, Process, Transition
from netepi_sym.rules.infection import downstream, upstream
from netepi_sym.rules.symbols import mentioned
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.numpy_solver import Solver, translated_errors
from netepi_sym.solve.starts import Start, read_start

_VANISHING_SEEDS = (1e-9, 1e-13, 1e-24, 1e-48)
"""A vanishing seed is the limit of these: the first two that agree to `_ACCURACY`."""
_ACCURACY = 1e-5
_LIFETIMES = 60
"""The horizon is at least this many times the mean wait of the slowest rule: e⁻³⁰ is left at half of it."""
_MOST_HORIZONS, _MOST_PERIODS = 16, 5000
_LONGEST = 2e10
"""In units of the fastest rule's wait. In a longer trough, rounding keeps the solver's steps short."""


def _infections(process: Process) -> list[Transition]:
    """The rules by which a node becomes infected."""
    return [
        x for x in process.transitions if x.target in process.infected and x.source not in process.infected
    ]


def check_burns_out(process: Process) -> None:
    """Refuse a process in which a node can be infected twice."""
    if not process.infected:
        raise NotApplicableError(
            'No state is an infection, so there is no final size. Add an "infected" line.'
        )
    for rule in _infections(process):
        if rule.source in downstream(process.infected, process.transitions):
            raise NotApplicableError(
                f"There is no final size, since a node can be infected again "
                f"({rule.source} -> {rule.target}). The equilibria say where such a process ends up."
            )


def final_size(equations: Equations, network: Network, params: Params, initial: Initial | None) -> float:
    """From a start, or from a vanishing seed. Nodes that are infected at the start count."""
    check_burns_out(process := equations.process)
    if equations.step is not None:
        raise NotApplicableError("The final size is that of the differential equations. Leave out the step.")
    if initial is not None:
        return _Outbreak(equations, network, params, read_start(process, initial, network)).final_size()
    before = math.inf
    for share in _VANISHING_SEEDS:
        seeds = {rule.target: share for rule in _infections(process)}
        start = {**seeds, untouched_state(process, process.infected): 1 - sum(seeds.values())}
        outbreak = _Outbreak(equations, network, params, read_start(process, start, network))
        if (size := outbreak.final_size()) < _ACCURACY:
            return 0.0
        # Only near the threshold does a seed leave its mark on an outbreak that may start at any time.
        if abs(size - before) <= _ACCURACY * size or (size > 0.05 and not outbreak.is_timed):
            return size
        before = size
    raise NotApplicableError(
        "The final size depends on how small the seed is, since the rates or the population change while "
        "it grows. Give the start with --initial (initial=)."
    )


class _Outbreak:
    """The equations from one start.

    Attributes:
        is_timed: whether anything changes before the infection does, so that it matters when that takes off.
    """

    def __init__(self, equations: Equations, network: Network, params: Params, start: Start) -> None:
        self._process = process = equations.process
        self._network, self._start = network, start
        infected, rules = {*process.infected}, process.transitions
        self._at_risk = upstream(infected, rules) - infected
        felt = {state for rule in rules for state in mentioned(rule.rate, process.states)}
        self._watched = upstream(felt | infected, rules)
        # Only an infection that neighbours feel can grow back from next to nothing.
        self._contagious = infected if felt & infected else set()
        # A rule that only takes healthy nodes out of play can never help the infection.
        matter = [x for x in rules if (x.target if x.source in self._at_risk else x.source) in self._watched]
        self._can_return = any(x.rate.has(TIME) or not {x.source, x.target} & infected for x in matter)
        self.is_timed = self._can_return or any(
            x.source in self._at_risk and x.target not in infected for x in rules
        )
        self._solver = _solver(equations, start.assigned is not None)
        self._values = self._solver.values(network, params, start)
        check_rates(process, network, self._values)
        self._late = LateRates(process, matter, self._values, {*process.states} - self._watched)

    def final_size(self) -> float:
        """The share of the nodes that is ever infected."""
        horizon = _LIFETIMES / min(self._rates(0.0), default=1.0)
        for _ in range(_MOST_HORIZONS):
            horizon = (quiet := self._quiet_horizon(horizon)) or horizon
            if self._can_return and horizon * max(self._rates(0.0), default=0.0) > _LONGEST:
                raise SolveError(
                    f"The final size was not found. A wave may come as late as t = {horizon / 2:.3g}, "
                    "which is too far off to follow in floating point. Solve up to the time that matters."
                )
            shares, ever, depth = self._course(horizon)
            left, infected = (
                sum(shares[x][-1] for x in states) for states in (self._at_risk, self._process.infected)
            )
            if left <= 1e-10 * ever[-1] or (quiet and self._has_waned(shares, ever, depth, horizon)):
                return min(float(ever[-1]), 1.0)
            progress, horizon = f"By t = {horizon:.6g} a share {ever[-1]:.6g} has been infected", 8 * horizon
            if not quiet and infected < 1e-12 * ever[-1]:
                break
        cause = "the outbreak has not ended" if quiet else "the rates could not be shown to settle or repeat"
        raise SolveError(
            f"The final size was not found. {progress}, but {cause}, so more may follow. Solve up to the "
            "time that matters to you instead."
        )

    def _rates(self, begin: float) -> list[float]:
        """The rate of each rule that lasts from a time on. An infected node takes its fastest way out."""
        rates: dict[object, float] = {}
        for rule in self._late.rules:
            for rate in typical_rates([rule], self._process, self._network):
                highest, last = (bounds(rate, {TIME: (x, math.inf)}, self._values)[1] for x in (begin, 1e300))
                if 0 < highest < math.inf and not (begin and last < highest / 2):
                    key = rule.source if rule.source in self._process.infected else rule
                    rates[key] = max(rates.get(key, 0.0), highest)
        return list(rates.values())

    def _quiet_horizon(self, horizon: float) -> float | None:
        """The first horizon from one on, after half of which the rates hold no surprise. None if none is."""
        for end in (horizon * 2.0**power for power in (*range(64), *range(64, 900, 32))):
            if (period := self._late.period(end / 2, end)) is not None:
                last = max(end, _LIFETIMES / min(self._rates(end / 2), default=math.inf))
                if not period:
                    return last
                # The counts are compared a whole number of periods apart.
                return 2 * period * math.ceil(last / period / 2) if last <= _MOST_PERIODS * period else None
        return None

    def _course(self, horizon: float) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """Up to a horizon, the share of the nodes in each state, and the share that has been infected.

        The last two times are half the horizon and all of it. The third result is the depth of each
        strain's trough at the end, in powers of e: the solver has scaled its counts up by that much.
        """
        process, times = self._process, np.append(0, horizon * 2.0 ** np.arange(-40, 1))
        check_rates(process, self._network, self._values, times)
        with translated_errors():
            constants = self._solver.module.Constants(self._values, self._start.fractions)
            series = np.array(self._solver.module.solution(constants, times, 1e-10, None))
        if constants.caveat and self._can_return:
            raise SolveError(f"The final size was not found. {constants.caveat}")
        nodes, infections = np.split(series / series[: len(process.states), 0].sum(), [len(process.states)])
        shares = dict(zip(process.states, nodes, strict=True))
        ever = sum(shares[state][0] for state in process.infected) + infections.sum(axis=0)
        scaling = constants.scaling or Scaling()
        return shares, ever, np.asarray(scaling.depth - scaling.trend * (horizon - scaling.time))

    def _has_waned(
        self, shares: Mapping[str, np.ndarray], ever: np.ndarray, depth: np.ndarray, horizon: float
    ) -> bool:
        """Whether the second half of the time added no infections, and raised no count that matters."""
        # Where the infection cannot return, one that has sunk far below its seed is over.
        lost = 0.0 if self._can_return else 1e-9 * ever[0]
        for state in self._watched:
            if shares[state][-1] > (1 + 1e-6) * shares[state][-2] + (
                lost if state in self._contagious else 1e-12
            ):
                return False
        if ever[-1] - ever[-2] > 1e-8 * ever[-1]:
            return False
        # Counts below e⁻⁷⁰⁸ are reported as 0, so only the depth of their trough shows whether they rise.
        hidden = self._can_return and (depth > 500).any()
        return not hidden or bool(((depth <= 500) | (depth > self._course(horizon / 2)[2] + 70)).all())


@functools.lru_cache(maxsize=16)
def _solver(equations: Equations, counted: bool) -> Solver:
    """The solver whose outputs are the node counts, and then the infections by each rule so far."""
    rules = _infections(equations.process)
    equations = with_flow_counts(with_counted_start(equations) if counted else equations, rules)
    return Solver(
        track(equations, [*node_counts(equations), *(flow_unit(x.source, x.target) for x in rules)])
    )

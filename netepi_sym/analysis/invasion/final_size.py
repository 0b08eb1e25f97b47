"""The share of the nodes that is ever infected, for a process that burns out."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.analysis.invasion.setting import untouched_state
from netepi_sym.analysis.invasion.splitting import incidence
from netepi_sym.analysis.reduction import for_solving
from netepi_sym.equations import Builder, Equations, Label, Unit, Variable
from netepi_sym.equations.passes import node_counts, with_counted_start
from netepi_sym.errors import NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.rate_check import check_rates
from netepi_sym.numerics.solver import Solver, translated_errors
from netepi_sym.numerics.starts import Start, read_start
from netepi_sym.rules import Process
from netepi_sym.rules.infection import reachable

VANISHING_SEED = 1e-9


def check_burns_out(process: Process) -> set[str]:
    """Refuse a process in which a node can be infected twice. Returns the states from infection on."""
    if not process.infected:
        raise NotApplicableError(
            'No state is an infection, so there is no final size. Add an "infected" line.'
        )
    steps = {(rule.source, rule.target) for rule in process.transitions}
    after = reachable(set(process.infected), steps)
    for rule in process.transitions:
        if rule.source in after - {*process.infected} and rule.target in process.infected:
            raise NotApplicableError(
                f"There is no final size, since a node can be infected again ({rule.source} -> {rule.target}). "
                "The equilibria say where such a process ends up."
            )
    return after


def final_size(
    equations: Equations,
    network: Network,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None,
) -> float:
    """From a start, or from a vanishing seed. Nodes that are infected at the start count."""
    process = equations.process
    after = check_burns_out(process)
    if equations.step is not None:
        raise NotApplicableError("The final size is that of the differential equations. Leave out the step.")
    start = read_start(process.states, _vanishing_seed(process) if initial is None else initial, network)
    direct = any(
        r.source not in after and r.target in after - {*process.infected} for r in process.transitions
    )
    solver = _solver(equations, start.assigned is not None, direct)
    values = solver.values(network, params, start)
    with translated_errors():
        size = _integrated(solver, values, network, start, None if direct else after)
    return 0.0 if initial is None and size < 1e4 * VANISHING_SEED else min(size, 1.0)


def _vanishing_seed(process: Process) -> dict[str, float]:
    entries = {r.target for r in process.transitions if r.source not in process.infected} & {
        *process.infected
    }
    seeds = dict.fromkeys((state for state in process.infected if state in entries), VANISHING_SEED)
    return {**seeds, untouched_state(process, process.infected): 1 - sum(seeds.values())}


@functools.lru_cache(maxsize=16)
def _solver(equations: Equations, counted: bool, direct: bool) -> Solver:
    """If nodes reach a state both by infection and `direct`ly, the last output adds up the infections."""
    equations = with_counted_start(equations) if counted else equations
    units = node_counts(equations)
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
    return Solver(for_solving(equations, units))


def _integrated(
    solver: Solver, values: dict[str, Any], network: Network, start: Start, after: set[str] | None
) -> float:
    """Ever longer runs, until the second half of one adds nothing."""
    process, module = solver.equations.process, solver.module
    constants = module.Constants(values, start.fractions)
    changes = (
        np.abs(module.jacobian(0.0, constants.start, constants, dense=True))
        if constants.start.size < 200
        else 1
    )
    horizon = max(
        [50 / (np.max(np.diag(np.atleast_2d(changes))) or 1), *(4.0 * x for x in constants.switches)]
    )
    for _ in range(14):
        times = np.array([0, horizon / 2, horizon])
        check_rates(process, network, values, times)
        series = list(module.solve(values, start.fractions, times, rtol=1e-10).values())
        counts = dict(zip(process.states, series, strict=False))
        infected, size = sum(counts[state] for state in process.infected), sum(x[0] for x in counts.values())
        reached = (
            series[-1] if after is None else sum(counts[state] for state in process.states if state in after)
        )
        ever = infected[0] + reached - reached[0]
        paused = process.time_dependent and infected[-1] > 1e-9 * ever[-1] and ever[-1] < (1 - 1e-9) * size
        if (
            ever[-1] - ever[1]
            <= 1e-9 * ever[-1] + 1e-14 * size * (ever[-1] < 1e-4 * size) * (infected[-1] < infected[1])
            and not paused
        ):
            return float(ever[-1] / size)
        horizon *= 4
    raise SolveError("The outbreak had not ended after a very long time. Check that the rates let it end.")

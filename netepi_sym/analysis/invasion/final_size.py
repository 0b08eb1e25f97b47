"""The share of the nodes that is ever infected, for a process that burns out."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from scipy import integrate

from netepi_sym.analysis.invasion.setting import untouched_state
from netepi_sym.analysis.invasion.splitting import incidence
from netepi_sym.equations import Builder, Equations, Label, Unit, Variable
from netepi_sym.equations.passes import node_counts, track, with_counted_start
from netepi_sym.errors import NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.rate_check import check_rates
from netepi_sym.numerics.solver import Solver, translated_errors
from netepi_sym.numerics.starts import read_start
from netepi_sym.rules import Process
from netepi_sym.rules.infection import reachable

VANISHING_SEED = 1e-9
_MOST_STEPS = 200_000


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
                f"There is no final size, since a node can be infected again "
                f"({rule.source} -> {rule.target}). The equilibria say where such a process ends up."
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
    start = read_start(process, _vanishing_seed(process) if initial is None else initial, network)
    direct = any(
        r.source not in after and r.target in after - {*process.infected} for r in process.transitions
    )
    solver = _solver(equations, start.assigned is not None, direct)
    values = solver.values(network, params, start)
    check_rates(process, network, values, (0.0, 100.0))
    with translated_errors(), np.errstate(all="ignore"):
        size = _integrated(
            solver, solver.module.Constants(values, start.fractions), None if direct else after
        )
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
    return Solver(track(equations, units))


def _integrated(solver: Solver, constants: Any, after: set[str] | None) -> float:
    """Follow the outbreak until its latest stretch of time adds nothing, and no further."""
    process, module = solver.equations.process, solver.module
    rows = [process.states.index(state) for state in process.infected]
    gone = [-1] if after is None else [process.states.index(state) for state in sorted(after)]
    first = np.hstack(module.outputs(np.zeros(1), constants.start[:, None], constants))
    size, before, gain = first[: len(process.states)].sum(), 0.0, -1.0
    for time, state in _checkpoints(module, constants):
        counts = np.hstack(module.outputs(np.array([time]), state[:, None], constants))
        ever, infected = first[rows].sum() + (counts - first)[gone].sum(), counts[rows].sum()
        slowing, gain, before = ever - before <= gain, ever - before, ever
        pending = process.time_dependent and infected > 1e-9 * ever and ever < (1 - 1e-9) * size
        if slowing and gain <= 2e-11 * ever and not pending and time > max(constants.switches, default=0):
            return float(ever / size)
    raise SolveError("The outbreak could not be followed to its end. Check that the rates let it end.")


def _checkpoints(module: Any, constants: Any) -> Iterator[tuple[float, np.ndarray]]:
    """The state at ever longer intervals. Tiny counts keep their relative accuracy, as closures need."""
    y, time = constants.start, 0.0
    large = y.size > 400 and hasattr(module, "diagonal")
    own = (
        module.diagonal(0.0, y, constants)
        if large
        else np.diag(module.jacobian(0.0, y, constants, dense=True))
    )
    speed = np.abs(own).max() or 1.0
    options: dict[str, Any] = {
        "rtol": 1e-9,
        "atol": 1e-13 * constants.scale * min(x for x in constants.fractions if x > 0),
    }
    if large:
        options |= {"jac": lambda t, y: module.diagonal(t, y, constants)[None, :], "lband": 0, "uband": 0}
    options["max_step"] = 0.2 / speed if constants.forced else np.inf
    due, steps = 1 / speed, 0
    for end in (*sorted(x for x in set(constants.switches) if x > 0), 1e30):
        stepper = integrate.LSODA(lambda t, y: module.rhs(t, y, constants), time, y, end, **options)
        while stepper.status == "running" and (steps := steps + 1) < _MOST_STEPS:
            stepper.step()
            if stepper.t >= due:
                due = 1.1 * stepper.t
                yield stepper.t, stepper.y
        if stepper.status != "finished":
            return
        y, time = stepper.y, end

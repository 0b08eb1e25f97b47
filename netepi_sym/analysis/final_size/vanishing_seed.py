"""The share of the nodes that is ever infected, for a process that burns out."""

import math
from collections.abc import Mapping
from typing import Any

from netepi_sym.analysis.final_size.outbreak import Outbreak
from netepi_sym.analysis.threshold.setting import untouched_state
from netepi_sym.equations import Equations
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.rules.infection import reachable
from netepi_sym.solve.starts import read_start

_VANISHING_SEEDS = (1e-9, 1e-13, 1e-24, 1e-48)
"""A vanishing seed is the limit of these: the first two that agree to `_ACCURACY`."""
_ACCURACY = 1e-5


def check_burns_out(process: Process) -> None:
    """Refuse a process in which a node can be infected twice."""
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


def final_size(
    equations: Equations,
    network: Network,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None,
) -> float:
    """From a start, or from a vanishing seed. Nodes that are infected at the start count."""
    process = equations.process
    check_burns_out(process)
    if equations.step is not None:
        raise NotApplicableError("The final size is that of the differential equations. Leave out the step.")
    if initial is not None:
        return min(
            Outbreak(equations, network, params, read_start(process, initial, network)).final_size(), 1.0
        )

    before = math.inf
    for share in _VANISHING_SEEDS:
        outbreak = Outbreak(equations, network, params, read_start(process, _seeded(process, share), network))
        size = outbreak.final_size()
        if size < _ACCURACY:
            return 0.0
        # Only near the threshold does a seed leave its mark on an outbreak that may start at any time.
        if abs(size - before) <= _ACCURACY * size or (size > 0.05 and not outbreak.is_timed):
            return min(size, 1.0)
        before = size
    raise NotApplicableError(
        "The final size depends on how small the seed is, since the rates or the population change while "
        "it grows. Give the start with --initial (initial=)."
    )


def _seeded(process: Process, share: float) -> dict[str, float]:
    """The untouched population, with a share in each state by which an infection begins."""
    entries = {rule.target for rule in process.transitions if rule.source not in process.infected}
    seeds = {state: share for state in process.infected if state in entries}
    return {**seeds, untouched_state(process, process.infected): 1 - sum(seeds.values())}

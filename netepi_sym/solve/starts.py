"""The start of a run: fractions placed independently, or named nodes."""

import functools
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from netepi_sym.arguments import Initial
from netepi_sym.errors import InputError, NetepiWarning, choices
from netepi_sym.networks import Network
from netepi_sym.numerics.runtime.inputs import start_fractions
from netepi_sym.rules import Process


@dataclass(frozen=True, eq=False)
class Start:
    """The state of the network at the first time.

    Attributes:
        fractions: the share of the nodes in each state.
        assigned: for a start from named nodes, the number of each node's state. Without it, each node
            draws its state independently.
    """

    fractions: dict[str, float]
    assigned: np.ndarray | None = None


def read_start(process: Process, initial: Initial, network: Network) -> Start:
    """The start that a user gives as fractions, {"I": 0.01}, or as nodes, {"I": [node, …]}.

    What is left over goes to the first state.
    """
    states = process.states
    if not isinstance(initial, (dict, Mapping)):
        raise InputError('initial must map states to fractions or to lists of nodes, as in {"I": 0.01}.')
    for state in initial:
        if state not in states:
            raise InputError(f"The start names {state!r}, which is not a state. {choices(state, states)}")
    for value in initial.values():
        if not isinstance(value, (float, numbers.Real)):
            return _checked(process, _named(states, initial, network), initial)
    return _checked(process, _scattered(states, *cast(Mapping[str, float], initial).items()), initial)


def _checked(process: Process, start: Start, initial: Mapping[str, Any]) -> Start:
    """Warn if the leftover goes where it was hardly meant to, as when the rules begin with I -> R."""
    first = process.states[0]
    if first in initial:
        given = initial[first] if start.assigned is None else len(set(initial[first])) / start.assigned.size
        surprising = start.fractions[first] > given + 1e-9
    else:
        surprising = start.fractions[first] > 1e-9 and _is_closed_to_infection(process)
    if surprising:
        warnings.warn(
            f"What the start leaves over goes to the first state, so {start.fractions[first]:.4g} of the "
            f"nodes start in {first}. To put them elsewhere, name every state in the start, or begin the "
            "rules with a line such as `states S I R`.",
            NetepiWarning,
            stacklevel=5,
        )
    return start


@functools.lru_cache(maxsize=64)
def _is_closed_to_infection(process: Process) -> bool:
    """Whether there is an infection, which a node in the first state cannot catch."""
    first, infected = process.states[0], process.infected
    catches = any(rule.source == first and rule.target in infected for rule in process.transitions)
    return bool(infected) and (first in infected or not catches)


@functools.lru_cache(maxsize=64)
def _scattered(states: tuple[str, ...], *shares: tuple[str, float]) -> Start:
    try:
        return Start(dict(zip(states, start_fractions(states, dict(shares)), strict=True)))
    except ValueError as error:
        raise InputError(f"{error} To name nodes, give a list.") from None


def _named(states: tuple[str, ...], initial: Initial, network: Network) -> Start:
    assigned = np.full(len(network.nodes), -1)
    for state, names in initial.items():
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError(
                f"The start gives {state} {names!r}. "
                "Give every state a fraction, or every state a list of nodes."
            )
        positions = network.positions(list(names))
        if (taken := positions[assigned[positions] >= 0]).size:
            raise InputError(f"The start puts node {network.nodes[taken[0]]!r} in two states. Choose one.")
        assigned[positions] = states.index(state)
    assigned = np.maximum(assigned, 0)
    counts = np.bincount(assigned, minlength=len(states)) / assigned.size
    return Start(dict(zip(states, counts.tolist(), strict=True)), assigned)

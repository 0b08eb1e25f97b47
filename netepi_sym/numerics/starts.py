"""The start of a run: fractions placed independently, or named nodes."""

import functools
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi_sym.codegen.runtime.inputs import start_fractions
from netepi_sym.errors import InputError, choices
from netepi_sym.networks import Network


@dataclass(frozen=True, eq=False)
class Start:
    """Each state's share, and for a start from named nodes each node's state by position."""

    fractions: dict[str, float]
    assigned: np.ndarray | None = None


def read_start(states: tuple[str, ...], initial: Mapping[str, Any], network: Network) -> Start:
    """From {"I": 0.01} or {"I": [node, …]}. What is left over goes to the first state."""
    if not isinstance(initial, (dict, Mapping)):
        raise InputError('initial must map states to fractions or to lists of nodes, as in {"I": 0.01}.')
    for state in initial:
        if state not in states:
            raise InputError(f"The start names {state!r}, which is not a state. {choices(state, states)}")
    for value in initial.values():
        if not isinstance(value, (float, numbers.Real)):
            return _named(states, initial, network)
    return _scattered(states, *initial.items())


@functools.lru_cache(maxsize=64)
def _scattered(states: tuple[str, ...], *shares: tuple[str, float]) -> Start:
    try:
        return Start(dict(zip(states, start_fractions(states, dict(shares)), strict=True)))
    except ValueError as error:
        raise InputError(f"{error} To name nodes, give a list.") from None


def _named(states: tuple[str, ...], initial: Mapping[str, Any], network: Network) -> Start:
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

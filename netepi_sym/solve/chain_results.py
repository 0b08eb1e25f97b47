"""Starts and results that only the master equation has."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NotApplicableError, check_choice, choices
from netepi_sym.families.master_equation import configuration_unit, totals_unit
from netepi_sym.networks import Network
from netepi_sym.networks.symmetry import Symmetry

Series = Callable[[tuple[Unit, ...]], Sequence[np.ndarray]]


class _Marked(Network):
    """A network whose only symmetries are those that keep a start."""

    def __init__(self, network: Network, assigned: np.ndarray) -> None:
        super().__init__(network)
        self._symmetry = Symmetry(network.adjacency, assigned)

    def quantity(self, name: str) -> Any:
        return self._symmetry if name == "graph" else super().quantity(name)


def lumped_for(
    equations: Equations, network: Network, assigned: np.ndarray | None, units: tuple[Unit, ...] | None
) -> Network:
    """The network on which to solve the master equation, with the symmetries that may lump it.

    The orbit of a configuration is a Markov chain from any start, so counts keep the whole group.
    Results that tell nodes apart keep only the automorphisms that fix the start.
    """
    by_node = any(set(unit.marks) & {"i", "x"} for unit in units or ())
    if by_node and assigned is not None and equations.chain():
        return _Marked(network, assigned)
    return network


def _tracked(series: Series, unit: Unit) -> np.ndarray:
    try:
        return series((unit,))[0]
    except NotApplicableError:
        raise NotApplicableError(
            "This family gives only expected counts. For a distribution, use master-equation or simulate."
        ) from None


def distribution(
    series: Series, network: Network, states: tuple[str, ...], chosen: Sequence[str]
) -> np.ndarray:
    """Row j: the probability, over time, that exactly j nodes are in any of the chosen states."""
    if not chosen:
        raise InputError(f"Name the states to count. {choices('', states)}")
    for state in chosen:
        check_choice("state", state, states)
    joint = _tracked(series, totals_unit(states))
    totals = np.unique(network.quantity("graph").configurations(len(states)).counts.sum(axis=1), axis=0)
    found = np.zeros((network.number_of_nodes() + 1, joint.shape[1]))
    np.add.at(found, totals[:, [state in chosen for state in states]].sum(axis=1).astype(int), joint)
    return found.clip(0, 1)


def configurations(
    series: Series, network: Network, states: tuple[str, ...], assigned: np.ndarray | None
) -> dict[tuple[str, ...], np.ndarray]:
    """The probability over time of each class of equally likely configurations, by one of its members."""
    chances = _tracked(series, configuration_unit(states)).clip(0, 1)
    graph = network.quantity("graph") if assigned is None else Symmetry(network.adjacency, assigned)
    members = graph.configurations(len(states)).members()
    return {tuple(states[a] for a in row): p for row, p in zip(members.tolist(), chances, strict=True)}

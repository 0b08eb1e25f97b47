"""The solution of closed equations, and the finer results that are computed from it on request."""

from collections.abc import Callable, Hashable

import numpy as np

from netepi_sym.equations import Unit
from netepi_sym.equations.passes.count_flows import flow_unit
from netepi_sym.errors import InputError, NotApplicableError, check_choice, choices
from netepi_sym.families.master_equation import configuration_unit, totals_unit
from netepi_sym.lookup import ByName
from netepi_sym.networks import Network
from netepi_sym.networks.symmetry import Symmetry
from netepi_sym.rules import Process
from netepi_sym.solve.tabular import Tabular


class ByState(Tabular, ByName[np.ndarray]):
    """A result that holds the expected number of nodes in each state, with `times` on the last axis."""

    _noun = "state"
    times: np.ndarray

    def _columns(self) -> dict[str, np.ndarray]:
        return {"time (t)" if "t" in self._entries else "t": self.times, **self._entries}


class Run(ByState):
    """Expected node counts by state: run["I"] has a value for each of `times`.

    Finer results are not stored. Each is integrated when it is asked for.
    """

    def __init__(
        self,
        times: np.ndarray,
        counts: dict[str, np.ndarray],
        network: Network,
        series: Callable[[tuple[Unit, ...]], list[np.ndarray]],
        assigned: np.ndarray | None,
        process: Process,
    ) -> None:
        self.times, self._process = times, process
        self._entries, self._network, self._series, self._assigned = counts, network, series, assigned

    def __repr__(self) -> str:
        last = ", ".join(f"{state} = {series[-1]:.6g}" for state, series in self._entries.items())
        return f"<Run of {self.times.size} times; at t = {self.times[-1]:g}, {last}>"

    def pairs(self, first: str, second: str) -> np.ndarray:
        """The expected number of ordered adjacent pairs in two states, over time."""
        return self._detail((first, second))

    def flow(self, source: str, target: str) -> np.ndarray:
        """The expected number of transitions from one state to another since the start, over time.

        With `source` the susceptible state this is the cumulative incidence, and its differences are
        the new cases between two times.
        """
        self._process.transition(source, target)
        return self._series((flow_unit(source, target),))[0]

    def by_node(self, state: str) -> dict[Hashable, np.ndarray]:
        """For each node, the probability that it is in a state, over time."""
        return dict(zip(self._network.nodes, self._detail((state,), "i"), strict=True))

    def by_degree(self, state: str) -> dict[int, np.ndarray]:
        """For each degree that occurs, the expected number of such nodes in a state, over time."""
        degrees = self._network.quantity("k")
        try:
            rows = self._detail((state,), "k")
        except NotApplicableError as refusal:
            try:
                nodes = self._detail((state,), "i")
            except NotApplicableError:
                raise refusal from None
            rows = np.zeros((len(degrees), self.times.size))
            np.add.at(rows, np.searchsorted(degrees, self._network.quantity("degrees")), nodes)
        return dict(zip((int(k) if k == int(k) else k for k in degrees), rows, strict=True))

    def distribution(self, *states: str) -> np.ndarray:
        """Row j is the probability over time that exactly j nodes are in any of some states.

        It needs the master-equation family.
        """
        if not states:
            raise InputError(f"Name the states to count. {choices('', self)}")
        for state in states:
            check_choice("state", state, self)
        joint = self._probabilities(totals_unit(tuple(self)))
        lumped = self._network.quantity("graph").configurations(len(self))
        totals = np.unique(lumped.counts.sum(axis=1), axis=0)
        found = np.zeros((self._network.number_of_nodes() + 1, joint.shape[1]))
        np.add.at(found, totals[:, [state in states for state in self]].sum(axis=1).astype(int), joint)
        return found.clip(0, 1)

    def configurations(self) -> dict[tuple[str, ...], np.ndarray]:
        """The probability over time of each class of equally likely configurations, by one of its members.

        A configuration has the state of each node. This needs the master-equation family.
        """
        states, network, assigned = tuple(self), self._network, self._assigned
        chances = self._probabilities(configuration_unit(states)).clip(0, 1)
        graph = network.quantity("graph") if assigned is None else Symmetry(network.adjacency, assigned)
        members = graph.configurations(len(states)).members()
        return {tuple(states[a] for a in row): p for row, p in zip(members.tolist(), chances, strict=True)}

    def _probabilities(self, unit: Unit) -> np.ndarray:
        try:
            return self._series((unit,))[0]
        except NotApplicableError:
            raise NotApplicableError(
                "This family gives only expected counts. For a distribution, use master-equation or simulate."
            ) from None

    def _detail(self, states: tuple[str, ...], mark: str = "") -> np.ndarray:
        for state in states:
            self[state]
        return self._series((Unit(states, (mark,) * len(states)),))[0]

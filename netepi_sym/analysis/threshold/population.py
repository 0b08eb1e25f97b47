"""The state vector of an invasion on a network: what each element counts, and where it settles."""

import functools
import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from netepi_sym.analysis.threshold.invasion import Invasion, is_star, marked
from netepi_sym.analysis.threshold.rate_scales import Values
from netepi_sym.equations import index_tables
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.numerics.subsystem import Subsystem, equilibrium
from netepi_sym.solve.solvers.numpy_solver import Solver

_RESIDENT_SEED = 1e-7
"""The share from which a resident strain establishes itself."""

Rest = tuple[np.ndarray, tuple[str, ...]]
"""The state vector of a population at rest, and the states that are occupied there."""


@functools.lru_cache(maxsize=32)
def _solver(invasion: Invasion) -> Solver:
    return Solver(marked(invasion))


class Population:
    """The generated code of an invasion on one network, with its new infections marked.

    Attributes:
        parts: each unknown's place in the state vector.
        size: the length of that vector.
    """

    def __init__(self, invasion: Invasion, network: Network) -> None:
        if any(share.free_symbols for _, share in invasion.shares):
            raise InputError("The shares in at are symbols. With a network, give them as numbers.")
        self.invasion, self.network, self.solver = invasion, network, _solver(invasion)
        equations, binder = invasion.equations, self.solver.binder
        binder.admit(network)
        sizes = binder.sizes(binder.network_values(network))
        ends = [0, *itertools.accumulate(sizes[equations.space(y)] for y in equations.rates)]
        self.parts = {y: slice(*ends[i : i + 2]) for i, y in enumerate(equations.rates)}
        self.size = ends[-1]

    @functools.cached_property
    def _holds(self) -> dict[str, np.ndarray]:
        """For each state, the elements that count a node in it, at the centre or among its neighbours."""
        equations, states = self.invasion.equations, self.invasion.process.states
        found = np.zeros((len(states), self.size), bool)
        for unknown, part in self.parts.items():
            if is_star(equations, unknown):
                found[:, part] = index_tables.compositions(self.network.quantity("k"), len(states), 0)[2:]
            found[np.isin(states, equations.variables[unknown].states), part] = True
        return dict(zip(states, found, strict=True))

    def involving(self, states: Collection[str]) -> np.ndarray:
        """Which elements count a node in one of some states."""
        return sum((self._holds[state] for state in states), np.zeros(self.size, bool))

    def within(self, states: Collection[str]) -> np.ndarray:
        """Which elements count only nodes in some states."""
        return ~self.involving(self._holds.keys() - {*states})

    def placed(self, values: Values, extra: Mapping[str, float]) -> Subsystem:
        """The whole system before the population settles, with some extra shares placed at random."""
        shares = {state: float(share) for state, share in self.invasion.shares}
        for state, share in [*dict.fromkeys(self.invasion.residents, _RESIDENT_SEED).items(), *extra.items()]:
            shares[state] = shares.get(state, 0.0) + share
        fractions = {state: shares.get(state, 0.0) / sum(shares.values()) for state in self._holds}
        constants = self.solver.module.Constants(values, fractions)
        return Subsystem(self.solver.module, constants, constants.start, np.arange(self.size))

    def node_counts(self, system: Subsystem) -> dict[str, float]:
        """The number of nodes in each state."""
        counts = np.hstack(system.module.outputs(np.zeros(1), system.state[:, None], system.constants))
        return dict(zip(self._holds, np.where(counts > 1e-200, counts, 0).tolist(), strict=True))

    def settled(self, system: Subsystem, rates: Collection[float]) -> Rest | None:
        """Where the rules without the invaders lead a system's state; None if it does not come to rest.

        Args:
            rates: the sizes of the rates of those rules, other than 0.
        """
        free = np.flatnonzero(self.within(self.invasion.present))
        background = replace(system, state=np.zeros(self.size), index=free)
        start = system.state[free]
        if (rest := equilibrium(background, start, max(rates), min(rates)) if rates else start) is None:
            return None
        counts = self.node_counts(replace(system, state=background.whole(rest)))
        occupied = tuple(state for state, count in counts.items() if count > 1e-10 * sum(counts.values()))
        state = np.where(self.within(occupied), background.whole(rest).clip(0), 0.0)
        # The second state is off the conservation laws, on which a difference of counts may be 0.
        for probe in (state, state * np.random.default_rng(0).uniform(0.8, 1, self.size)):
            if (np.abs(system.rate(probe)[self.involving(self.invasion.invaders)]) > 1e-200).any():
                raise self.invasion.unprompted() or NotApplicableError(
                    "The closure makes infection where no count is infected, so there is no disease-free "
                    "state to invade. Write each infected count in it as such, not as a difference."
                )
        return state, occupied

"""The state vector of an invasion on a network: what each element counts, and where it settles."""

import functools
import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import integrate

from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import is_star, marked
from netepi_sym.equations import index_tables
from netepi_sym.errors import InputError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.runtime.integration import exclusive_integrators
from netepi_sym.solve.solvers.numpy_solver import Solver

_RESIDENT_SEED = 1e-7


@functools.lru_cache(maxsize=32)
def solver_of(invasion: Invasion) -> Solver:
    """The generated code for the equations with their new infections marked."""
    return Solver(marked(invasion)[0])


class Population:
    """`parts` has each unknown's place in the state vector."""

    def __init__(self, invasion: Invasion, network: Network, values: Mapping[str, Any]) -> None:
        self.invasion, self.network, self.solver = invasion, network, solver_of(invasion)
        equations, binder = invasion.equations, self.solver.binder
        binder.enforce_limits(values)
        sizes = binder.sizes(values)
        ends = [0, *itertools.accumulate(sizes[equations.variables[y].space] for y in equations.rates)]
        self.parts = dict(
            zip(equations.rates, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )
        self.size = ends[-1]
        if any(share.free_symbols for _, share in invasion.shares):
            raise InputError("The shares in at are symbols. With a network, give them as numbers.")

    def involving(self, states: Collection[str]) -> np.ndarray:
        """Which elements count a node in one of some states."""
        equations, found = self.invasion.equations, np.zeros(self.size, bool)
        for unknown, part in self.parts.items():
            found[part] = any(state in states for state in equations.variables[unknown].states)
            if is_star(equations, unknown):
                for state in states:
                    found[part] |= self._neighbours[state] > 0
        return found

    def beyond(self, states: Collection[str]) -> np.ndarray:
        """Which elements count a node that is in none of some states."""
        return self.involving([state for state in self.invasion.process.states if state not in states])

    def constants(self, values: Mapping[str, Any], extra: Mapping[str, float] | None = None) -> Any:
        """The generated module's constants, for the population before it settles with some more shares."""
        shares = dict.fromkeys(self.invasion.process.states, 0.0)
        shares |= {state: float(share) for state, share in self.invasion.shares}
        for state, share in [
            *dict.fromkeys(self.invasion.residents, _RESIDENT_SEED).items(),
            *(extra or {}).items(),
        ]:
            shares[state] += share
        total = sum(shares.values())
        return self.solver.module.Constants(values, {state: x / total for state, x in shares.items()})

    def seeded(self, values: Mapping[str, Any], occupied: Collection[str]) -> tuple[np.ndarray, np.ndarray]:
        """The elements that only a seed fills, and their proportions when states are placed at random."""
        newcomers = [state for state in self.invasion.possible if state not in occupied]
        start = self.constants(values, dict.fromkeys(newcomers, 0.01) | dict.fromkeys(occupied, 1e-3)).start
        for unknown, part in self.parts.items():
            if is_star(self.invasion.equations, unknown):
                start[part] = np.maximum(start[part], 1e-200)
        index = np.flatnonzero(self.involving(newcomers) & ~self.beyond(self.invasion.possible) & (start > 0))
        return index, np.maximum(start[index] / start[index].max(initial=1e-300), 1e-40)

    def kinds(self, flagged: np.ndarray) -> np.ndarray:
        """A number for each element, shared by those of one unknown that have the same flag."""
        lengths = [part.stop - part.start for part in self.parts.values()]
        return 2 * np.repeat(np.arange(len(lengths)), lengths) + flagged

    def rate(self, state: np.ndarray, constants: Any) -> np.ndarray:
        """The right-hand side."""
        return np.asarray(self.solver.module.rhs(0.0, state, constants))

    def node_counts(self, state: np.ndarray, constants: Any) -> np.ndarray:
        """The number of nodes in each state."""
        return np.hstack(self.solver.module.outputs(np.zeros(1), state[:, None], constants))

    def settled(self, constants: Any, start: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """Where the rules without the invaders lead from a start, and the states that are occupied there."""
        state = np.where(self.beyond(self.invasion.present), 0.0, start)
        if self.invasion.background:
            state = self._integrated(constants, state, ~self.beyond(self.invasion.present))
        counts = self.node_counts(state, constants)
        states = self.invasion.process.states
        occupied = tuple(s for s, count in zip(states, counts, strict=True) if count > 1e-10 * counts.sum())
        return np.where(self.beyond(occupied), 0.0, np.maximum(state, 0.0)), occupied

    @functools.cached_property
    def _neighbours(self) -> dict[str, np.ndarray]:
        states = self.invasion.process.states
        return dict(
            zip(
                states, index_tables.compositions(self.network.quantity("k"), len(states), 0)[2:], strict=True
            )
        )

    def _integrated(self, constants: Any, state: np.ndarray, free: np.ndarray) -> np.ndarray:
        def rate(values: np.ndarray, _time: float = 0.0) -> np.ndarray:
            state[free] = values
            return self.rate(state, constants)[free]

        now = state[free]
        scale, change = now.max(), np.abs(rate(now))
        if change.max() <= 1e-280:
            return state
        span = 10 / np.max(change / np.maximum(now, _RESIDENT_SEED * scale))
        band = {"ml": 0, "mu": 0} if now.size > 400 else {}
        for _ in range(16):
            with exclusive_integrators():
                path, report = integrate.odeint(
                    rate,
                    now,
                    [0, span],
                    rtol=1e-10,
                    atol=1e-17 * scale,
                    mxstep=50_000,
                    full_output=True,
                    **band,
                )
            if report["message"] != "Integration successful.":
                break
            still = np.abs(path[1] - now) <= 1e-9 * np.abs(now) + 1e-14 * scale
            now, span = path[1], 8 * span
            if still.all():
                state[free] = now
                return state
        raise SolveError(
            "Without the invader the population does not come to rest, so there is no disease-free state to "
            "invade. It may oscillate, or be at a threshold of its own. Change the parameters."
        )

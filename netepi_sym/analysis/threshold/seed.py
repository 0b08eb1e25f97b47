"""The growth of a vanishing seed on a network, from the generated code.

Floating-point numbers keep their relative precision however small they are. So the right-hand side
at a seed of 1e-24 is its own first-order part, even for a closure that is 0/0 without the seed.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netepi_sym.analysis.threshold.invasion import Invasion, is_star
from netepi_sym.analysis.threshold.population import Population, Rest
from netepi_sym.analysis.threshold.rate_scales import Values, rate_sizes, typical_rates
from netepi_sym.equations import Unit
from netepi_sym.errors import NetepiWarning, NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.growth import DENSE, HomogeneousSystem, as_matrix, leading_mode
from netepi_sym.numerics.subsystem import Subsystem
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.base import translated_errors
from netepi_sym.solve.values import Binder

_SIZES = (1e-24, 1e-16, 1e-12, 1e-9)
"""The larger seeds are for a closure that multiplies so many counts that the smallest overflows."""
_SLOWEST, _FASTEST = 1e-200, 1e200
"""Past these rates, the product of a rate and a seed leaves the range of floating point."""
_SECOND_ORDER = 1e-20
"""The most that second-order terms add to the growth of the smallest seed, over the fastest rate."""
_WIDEST_RATIO = 1e13
"""The probes that find which counts feed back cannot tell a rate from 0 beside one this much faster."""


class OutOfRangeError(NotApplicableError):
    """Rates that are too small or too large for a seed to be followed in floating point."""


@dataclass(frozen=True)
class Growth:
    """The rate at which a seed changes in the long run.

    Attributes:
        rate: -inf where the network has no place for a seed.
        vector: the proportions of the counts that new infections depend on; 0 for the others.
        linear: whether the seed's equations are.
        exact: False if only the rate's sign is known, as for a very slow decay that depends on the past.
        speed: the size of the gains and losses of which the rate is the balance.
        noise: the error that rounding and iteration may leave in the rate.
        slowest: the lowest among the typical rates of the rules, other than 0.
    """

    rate: float
    vector: np.ndarray
    linear: bool = True
    exact: bool = True
    speed: float = 0.0
    noise: float = 0.0
    slowest: float = math.inf

    @property
    def sign(self) -> int | None:
        """1, 0 or -1; None where the faster rates hide what the slowest does."""
        if abs(self.rate) > self.noise:
            return 1 if self.rate > 0 else -1
        return 0 if self.noise < 1e-3 * self.slowest else None


@dataclass(frozen=True)
class _Core:
    """The elements on which new infections depend, now or later.

    Attributes:
        unit: the size of a seed to which their equations are proportional.
        residue: those that count no infected node, such as the recovered nodes that can be reinfected.
        proportions: those of a seed that has just been placed, or the last ones that were found.
    """

    index: np.ndarray
    unit: float
    residue: np.ndarray
    linear: bool
    proportions: np.ndarray


class Seed:
    """An invasion on a network, with a value for every parameter.

    Attributes:
        values: those, and the quantities of the network.
        rates: the rates of the rules on a few typical neighbourhoods.
    """

    def __init__(self, invasion: Invasion, network: Network, params: Mapping[str, float]) -> None:
        self.invasion, self.network, self.params = invasion, network, params
        self.values = Binder(invasion.equations).values(network, params)
        self.marker = invasion.marker.name
        self.rates = typical_rates(invasion.process.transitions, invasion.process, network)
        self.population = Population(invasion, network)
        self._settling = typical_rates(invasion.background, invasion.process, network)
        self._rests: dict[tuple[float, ...], Rest | None] = {}
        self._cores: dict[tuple[object, ...], _Core] = {}

    def node_counts(self) -> dict[str, float]:
        """The number of nodes in each state, at the disease-free state."""
        with translated_errors(), np.errstate(all="ignore"):
            return self.population.node_counts(self._at_rest(self._values({}), None)[0])

    def grow(self, changes: Values | None = None, surviving: np.ndarray | float | None = None) -> Growth:
        """The growth rate, with its proportions.

        Args:
            changes: new values for parameters, or for quantities of the network.
            surviving: the share of each count that immunisation leaves.
        """
        with translated_errors(), np.errstate(all="ignore"):
            values = self._values(changes or {})
            system, core = self._equations(values, surviving)
            vector, rates = np.zeros(self.population.size), rate_sizes(self.rates, values)
            if not core.index.size:
                return Growth(-np.inf, vector)
            speed, mode = (
                self._speed(system, values),
                leading_mode(self._homogeneous(system, core), core.proportions),
            )
            if not mode.converged:
                raise SolveError(
                    "The counts of a small seed do not settle to fixed proportions, so its growth rate was "
                    "not found. Solve from a small seed instead, or use another closure."
                )
            vector[core.index] = mode.proportions
            if (
                core.linear
            ):  # The next iteration may start here. A nonlinear seed's fate depends on its start.
                core.proportions[:] = mode.proportions + 1e-9
            # A dense eigenvalue is good to rounding, and the others to the tolerance of their iteration.
            noise = speed * (1e-14 if core.linear and core.index.size <= DENSE else 1e-10)
            noise += _SECOND_ORDER * max(rates, default=0.0) * values[self.marker]
            slowest = min(rates, default=math.inf) * min(values[self.marker], 1)
            return Growth(mode.rate, vector, core.linear, mode.settled, speed, noise, slowest)

    def check_step(self, changes: Values | None = None) -> None:
        """Refuse a map whose step is so long that a seed does not follow the leading mode of the flow.

        One step multiplies the seed by 1 + step·J. While that matrix has no negative entry, its largest
        eigenvalue is 1 + step·r, by the Perron-Frobenius theorem. Beyond, its spectrum decides.
        """
        if self.invasion.equations.step is None or (growth := self.grow(changes)).rate == -math.inf:
            return
        step = float(self.invasion.equations.step)
        system, core = self._equations(self._values(changes or {}), None)
        losses = -system.partials(growth.vector[core.index] + 1e-30).diagonal()[: core.index.size].min()
        if step * losses > 1 + 1e-12 and core.linear and core.index.size <= 1500:
            radius = np.abs(
                1 + step * np.linalg.eigvals(as_matrix(self._homogeneous(system, core), core.index.size))
            ).max()
            losses *= radius > 1 + step * growth.rate + 1e-9 * radius
        if step * losses > 1 + 1e-12:
            raise NotApplicableError(
                f"A step of {step:g} takes more from a small seed's counts than they hold, so they turn "
                f"negative and the map is no model of the process. Use a step of at most {1 / losses:.3g}."
            )

    def warn_if_unresolved(self) -> None:
        """Warn of rates so far apart that a slow rule is lost in the rounding of a fast one."""
        rates = rate_sizes(self.rates, self.values)
        if rates and max(rates) > _WIDEST_RATIO * min(rates):
            message = (
                f"The rates differ by a factor of about {max(rates) / min(rates):.0e}, so the slowest are "
                "lost in rounding and this number may be wrong, even in its sign. Use the formula instead."
            )
            warnings.warn(message, NetepiWarning, stacklevel=1)

    def by_element(self, mark: str) -> np.ndarray | None:
        """How the growing infection is shared among the nodes ("i") or the degree classes ("k")."""
        variables, vector = self.invasion.equations.variables, self.grow().vector
        units = {Unit((state,), (mark,)) for state in self.invasion.invaders}
        parts = [part for y, part in self.population.parts.items() if variables[y].label in units]
        if not parts or not vector.any():
            return None
        if not any(vector[part].any() for part in parts):
            # Only pairs feed back, so the nodes are infected in the proportions of their gains.
            system = self._at_rest(self._values({}), None)[0]
            vector = system.rate(system.state + _SIZES[0] * vector)
        shares = np.sum([vector[part] for part in parts], axis=0)
        return np.where(shares > 1e-30 * shares.max(), shares, 0.0)

    def _values(self, changes: Values) -> Values:
        """All the values after some changes, which the defaults follow."""
        binder = self.population.solver.binder
        params = {name: x for name, x in changes.items() if name in binder.parameters}
        return binder.values(self.network, {**self.params, **params}) | dict(changes)

    def _at_rest(
        self, values: Values, surviving: np.ndarray | float | None
    ) -> tuple[Subsystem, tuple[str, ...]]:
        """The whole system at the disease-free state, and the states that are occupied there."""
        check_rates(self.invasion.process, self.network, values)
        system, rates = self.population.placed(values, {}), rate_sizes(self._settling, values)
        # A search seldom varies a parameter that the disease-free state depends on.
        symbols = (x for rule in self.invasion.background for x in sorted(rule.rate.free_symbols, key=str))
        key = tuple(values[x.name] for x in symbols if isinstance(values.get(x.name), float))
        if surviving is not None:
            rest = self.population.settled(replace(system, state=system.state * surviving), rates)
        elif key in self._rests:
            rest = self._rests[key]
        else:
            self._rests = {key: (rest := self.population.settled(system, rates))}
        if rest is None:
            raise SolveError(
                "Without the invader the population does not come to rest, so there is no disease-free state "
                "to invade. It may oscillate, or be at a threshold of its own. Change the parameters."
            )
        return replace(system, state=rest[0]), rest[1]

    def _equations(self, values: Values, surviving: np.ndarray | float | None) -> tuple[Subsystem, _Core]:
        """The equations of the seed's core, at the disease-free state."""
        if not all(_SLOWEST <= rate <= _FASTEST for rate in rate_sizes(self.rates, values)):
            raise OutOfRangeError(
                f"A rate is outside {_SLOWEST:g} to {_FASTEST:g}, where a small seed cannot be followed in "
                "floating point. Use another unit of time, or 0 for a rate that is negligible."
            )
        system, occupied = self._at_rest(values, surviving)
        zeros = [name for name, x in values.items() if isinstance(x, float) and x == 0]
        key = (occupied, *zeros, *(bool(rate_sizes([rate], values)) for rate in self.rates))
        if key not in self._cores:
            self._cores[key] = self._core(system, values, occupied)
        core = self._cores[key]
        return replace(system, index=core.index, unit=core.unit), core

    def _homogeneous(self, system: Subsystem, core: _Core) -> HomogeneousSystem:
        """The core's equations for `leading_mode`. With a mean degree near 2, a graph is nearly a tree."""
        graph = "adjacency" in self.invasion.equations.inputs.values()
        few_cycles = graph and (self.network.directed or self.network.quantity("k1") < 2.1)
        assembled = functools.partial(system.jacobian, dense=False) if few_cycles else None
        return HomogeneousSystem(system.rate, system.partials, core.residue, core.linear, assembled)

    def _doubled(self, system: Subsystem, values: Values) -> Subsystem:
        """The same with twice the new infections. Its gains and losses do not cancel where the others' do."""
        more = self.population.placed({**values, self.marker: 2 * values[self.marker]}, {})
        return replace(system, constants=more.constants)

    def _speed(self, system: Subsystem, values: Values) -> float:
        """The size of the gains and losses at arbitrary proportions."""
        x = np.random.default_rng(0).uniform(1, 2, system.index.size)
        systems = [system, self._doubled(system, values)] if x.size <= DENSE else [system]
        if not math.isfinite(speed := float(np.abs([each.rate(x) for each in systems]).max())):
            raise SolveError("The equations of a small seed are not finite. Check the rates and the closure.")
        return speed

    def _core(self, system: Subsystem, values: Values, occupied: tuple[str, ...]) -> _Core:
        """Find the core by probing the generated code, which also shows whether it is linear."""
        population, possible = self.population, self.invasion.possible
        newcomers = [state for state in possible if state not in occupied]
        # The seed is of the states by which infection begins. A trace of each other one avoids 0/0.
        entries = {rule.target: 1e-4 for rule in self.invasion.contagion}
        start = population.placed(
            values, dict.fromkeys(newcomers, 1e-9) | dict.fromkeys(occupied, 1e-3) | entries
        ).state
        for unknown, part in population.parts.items():
            if is_star(self.invasion.equations, unknown):  # A hub's count may underflow, but is not 0.
                start[part] = np.maximum(start[part], 1e-200)
        index = np.flatnonzero(population.involving(newcomers) & population.within(possible) & (start > 0))
        infected = population.involving(self.invasion.invaders)[index]
        pair = [replace(x, index=index) for x in (system, self._doubled(system, values))]
        unit, noise = _seed_size(pair, _SECOND_ORDER * max(rate_sizes(self.rates, values), default=0.0))
        # The infected and the other elements of one unknown are two kinds.
        kinds = (
            2 * np.searchsorted([part.stop for part in population.parts.values()], index, "right") + infected
        )
        chosen = _feeding_back(replace(pair[0], unit=unit), replace(pair[1], unit=unit), kinds, noise)
        chosen = chosen if chosen.any() else infected
        rate = replace(system, index=index[chosen], unit=unit).rate
        x, y = np.random.default_rng(0).uniform(0.2, 2, (2, np.count_nonzero(chosen)))
        linear = bool((np.abs(rate(x + y) - rate(x) - rate(y)) <= 100 * noise).all())
        proportions = np.maximum(start[index] / start[index].max(initial=1e-300), 1e-40)
        return _Core(index[chosen], unit, ~infected[chosen], linear, proportions[chosen])


def _seed_size(systems: list[Subsystem], second_order: float) -> tuple[float, float]:
    """The smallest seed to which some systems are proportional, and the rounding error of their rates."""
    x = np.random.default_rng(0).uniform(1, 2, systems[0].index.size)
    for size in _SIZES:
        with contextlib.suppress(OverflowError):
            rates, smaller = ([replace(s, unit=unit).rate(x) for s in systems] for unit in (size, size**1.5))
            if np.allclose(
                smaller, rates, 1e-6, second_order + 1e-6 * (scale := np.abs(rates).max(initial=0))
            ):
                return size, second_order + 1e-13 * scale
    raise NotApplicableError(
        "With this closure a seed's rate of change is not proportional to its size, however small it is, "
        "so there is no threshold. Check that the closure is finite at the disease-free state."
    )


def _feeding_back(system: Subsystem, doubled: Subsystem, kinds: np.ndarray, noise: float) -> np.ndarray:
    """The kinds of element that change the new infections, or the rate of a kind that does.

    Each kind is moved in turn. The form of the equations would not tell, since it includes terms of
    second order.
    """
    x = np.random.default_rng(0).uniform(1, 2, kinds.size)
    before, new = system.rate(x), doubled.rate(x) - system.rate(x)
    affects, chosen = {}, set()
    for kind in np.unique(kinds).tolist():
        after = system.rate(moved := np.where(kinds == kind, 1 + x * x, x))
        affects[kind] = set(np.unique(kinds[np.abs(after - before) > noise]).tolist())
        if (np.abs(doubled.rate(moved) - after - new) > noise).any():
            chosen.add(kind)
    while more := {kind for kind, targets in affects.items() if targets & chosen} - chosen:
        chosen |= more
    return np.isin(kinds, list(chosen))

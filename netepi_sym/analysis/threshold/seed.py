"""The growth of a vanishing seed on a network, from the generated code.

Floating-point numbers keep their relative precision however small they are. So the right-hand side
at a seed of 1e-24 is its own first-order part, even for a closure that is 0/0 without the seed.
"""

import contextlib
import functools
import math
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netepi_sym.analysis.threshold.leading import DENSE, Flow, as_matrix, leading
from netepi_sym.analysis.threshold.population import Population, solver_of
from netepi_sym.analysis.threshold.rates import magnitude, typical_rates
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import marked
from netepi_sym.equations import Unit
from netepi_sym.errors import NotApplicableError, SolveError
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.lattices import read_lattice
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.base import translated_errors
from netepi_sym.solve.values import Binder

Rate = Callable[[np.ndarray], np.ndarray]
_SIZES = (1e-24, 1e-16, 1e-12, 1e-9)
"""The larger seeds are for a closure that multiplies so many counts that the smallest overflows."""
_SLOWEST, _FASTEST = 1e-200, 1e200
"""Past these, the product of a rate and a seed leaves the range of floating point."""
_SECOND_ORDER = 1e-20
"""The most that second-order terms add to the growth of the smallest seed, over the fastest rate."""
_MOST_EIGENVALUES = 1500


class OutOfRangeError(NotApplicableError):
    """Rates that are too small or too large for a seed to be followed in floating point."""


@dataclass(frozen=True)
class Growth:
    """How a seed grows.

    Attributes:
        rate: -inf where the network has no place for a seed.
        vector: the proportions of the counts that infection feeds back on; 0 for the others.
        exact: False if only the rate's sign has a meaning, since the decay depends on the seed's past.
        speed: the size of the gains and losses of which the rate is the balance.
        noise: the error that rounding and iteration may leave in the rate.
        slowest: the lowest among the typical rates of the rules, other than 0.
        iterated: whether the rate comes from an iteration, and not from a dense eigenvalue.
    """

    rate: float
    vector: np.ndarray
    linear: bool
    exact: bool = True
    speed: float = 0.0
    noise: float = 0.0
    slowest: float = math.inf
    iterated: bool = False

    @property
    def sign(self) -> int | None:
        """1, 0 or -1; None where the faster rates hide what the slowest does."""
        if abs(self.rate) > self.noise:
            return 1 if self.rate > 0 else -1
        return 0 if self.noise < 1e-3 * self.slowest else None


@dataclass
class _Core:
    """The elements on which new infections depend, now or later, with their latest proportions."""

    index: np.ndarray
    residue: np.ndarray
    linear: bool
    proportions: np.ndarray
    size: float


@functools.lru_cache(maxsize=32)
def on_lattice(invasion: Invasion) -> tuple[Invasion, Network] | None:
    """For a lattice of fixed degree, which leaves only N open: the invasion, and a network to stand in."""
    lattice = invasion.equations.lattice
    if not lattice or not (degree := read_lattice(lattice).degree):
        return None
    unbound = replace(invasion, equations=replace(invasion.equations, lattice=""))
    return unbound, Network(f"regular:n={degree},N={1000 * degree}")


class Seed:
    """An invasion with numbers."""

    def __init__(
        self,
        invasion: Invasion,
        network: Network,
        params: Mapping[str, float] | None,
    ) -> None:
        self.invasion, self.network = invasion, network
        self.values = Binder(invasion.equations).values(network, params)
        self.params = {str(name): value for name, value in (params or {}).items()}
        self.marker = marked(invasion)[1].name
        self.rates = list(dict.fromkeys(rate for _, rate in typical_rates(invasion.process, network)))
        self._solver = solver_of(invasion)
        with translated_errors():
            self.population = Population(invasion, network, self.values)
        self._settling = sorted({x.name for rule in invasion.background for x in rule.rate.free_symbols})
        self._rests: dict[tuple[Any, ...], tuple[np.ndarray, tuple[str, ...]]] = {}
        self._cores: dict[tuple[Any, ...], _Core] = {}
        self._pattern: Any = None

    def state(self) -> np.ndarray:
        """The disease-free state, as a whole state vector."""
        with translated_errors(), np.errstate(all="ignore"):
            return self._prepared({})[2]

    def node_counts(self) -> dict[str, float]:
        """The number of nodes in each state there."""
        counts = self.population.node_counts(self.state(), self.population.constants(self._values({})))
        return dict(
            zip(self.invasion.process.states, np.where(counts > 1e-200, counts, 0).tolist(), strict=True)
        )

    def grow(self, changes: Mapping[str, Any] | None = None, surviving: np.ndarray | None = None) -> Growth:
        """The growth rate with its proportions.

        Args:
            changes: new values for parameters, or for quantities of the network.
            surviving: the share of each count that immunisation leaves.
        """
        with translated_errors(), np.errstate(all="ignore"):
            values, constants, rest, core, rates = self._linearised(changes or {}, surviving)
            vector = np.zeros(rest.size)
            if not core.index.size:
                return Growth(-np.inf, vector, True)
            flow = self._flow(constants, rest, core)
            speed = self._speed(flow, values, rest, core)
            rate, vector[core.index] = leading(flow, core.proportions)
            # A dying seed of a nonlinear system may have proportions that no growing seed could leave.
            if core.linear or (rate > 0 and not core.residue.any() and surviving is None):
                core.proportions = vector[core.index] + 1e-9 * core.linear
            exact = rate >= 0 or not core.residue.any()
            # A dense eigenvalue is good to rounding, and the others to the tolerance of their iteration.
            iterated = not core.linear or core.index.size > DENSE
            noise = speed * (1e-10 if iterated else 1e-14)
            noise += _SECOND_ORDER * max(rates, default=0.0) * values[self.marker]
            slowest = min(rates, default=math.inf) * min(values[self.marker], 1)
            return Growth(rate, vector, core.linear, exact, speed, noise, slowest, iterated)

    def check_step(self, changes: Mapping[str, float] | None = None) -> None:
        """Refuse a map whose step is so long that a seed does not follow the leading mode of the flow.

        One step multiplies the seed by 1 + step·J. While that matrix has no negative entry, its largest
        eigenvalue is 1 + step·r, by the Perron-Frobenius theorem. Beyond, its spectrum decides.
        """
        if self.invasion.equations.step is None:
            return
        step, growth = float(self.invasion.equations.step), self.grow(changes)
        with translated_errors(), np.errstate(all="ignore"):
            _, constants, rest, core, _ = self._linearised(changes or {})
            if not (size := core.index.size):
                return
            flow = self._flow(constants, rest, core)
            losses = -flow.partials(growth.vector[core.index] + 1e-30).diagonal()[:size].min()
            if step * losses <= 1 + 1e-12:
                return
            if core.linear and size <= _MOST_EIGENVALUES:
                radius = np.abs(1 + step * np.linalg.eigvals(as_matrix(flow, size))).max()
                if radius <= 1 + step * growth.rate + 1e-9 * radius:
                    return
        raise NotApplicableError(
            f"A step of {step:g} takes more from a small seed's counts than they hold, so they turn negative "
            f"and the map is no model of the process here. Use a step of at most {1 / losses:.3g}."
        )

    def by_element(self, mark: str) -> np.ndarray | None:
        """How the growing infection is shared among the nodes ("i") or the degree classes ("k")."""
        variables, growth = self.invasion.equations.variables, self.grow()
        units = {Unit((state,), (mark,)) for state in self.invasion.invaders}
        parts = [part for y, part in self.population.parts.items() if variables[y].label in units]
        if not parts or not growth.vector.any():
            return None
        shares = sum(growth.vector[part] for part in parts)
        if not np.any(shares):
            _, constants, rest, _ = self._prepared({})
            gains = self.population.rate(rest + _SIZES[0] * growth.vector, constants) / _SIZES[0]
            shares = sum(gains[part] for part in parts)
        return np.where(shares > 1e-30 * np.max(shares), shares, 0.0)

    def _values(self, changes: Mapping[str, float]) -> dict[str, Any]:
        params = {name: x for name, x in changes.items() if name in self._solver.binder.parameters}
        return self._solver.binder.values(self.network, {**self.params, **params}) | dict(changes)

    def _linearised(
        self, changes: Mapping[str, Any], surviving: np.ndarray | None = None
    ) -> tuple[dict[str, Any], Any, np.ndarray, _Core, list[float]]:
        """The values, their constants, the disease-free state, the core, and the typical rates above 0."""
        given = self._values(changes)
        rates = [float(magnitude(rate, given)) for rate in self.rates]
        if any(0 < rate < _SLOWEST or _FASTEST < rate < math.inf for rate in rates):
            raise OutOfRangeError(
                f"A rate is outside {_SLOWEST:g} to {_FASTEST:g}, where a small seed cannot be followed in "
                "floating point. Use another unit of time, or 0 for a rate that is negligible."
            )
        values, constants, rest, occupied = self._prepared(changes, surviving)
        zeros = [name for name, x in values.items() if isinstance(x, float) and x == 0]
        key = (occupied, *zeros, *(rate == 0 for rate in rates))
        rates = [rate for rate in rates if 0 < rate < math.inf]
        if key not in self._cores:
            self._cores[key] = self._core(values, constants, rest, occupied, max(rates, default=0.0))
        return values, constants, rest, self._cores[key], rates

    def _speed(self, flow: Flow, values: dict[str, Any], rest: np.ndarray, core: _Core) -> float:
        """In a small system gains and losses may cancel, so it is also tried with more new infections."""
        rates = [flow.rate]
        if core.index.size <= DENSE:
            doubled = self.population.constants({**values, self.marker: 2 * values[self.marker]})
            rates.append(self._first_order(doubled, rest, core.index, core.size))
        x = np.random.default_rng(0).uniform(1, 2, core.index.size)
        speed = float(np.abs([rate(x) for rate in rates]).max())
        if not math.isfinite(speed):
            raise SolveError("The equations of a small seed are not finite. Check the rates and the closure.")
        return speed

    def _prepared(
        self, changes: Mapping[str, Any], surviving: np.ndarray | None = None
    ) -> tuple[dict[str, Any], Any, np.ndarray, tuple[str, ...]]:
        values = self._values(changes)
        check_rates(self.invasion.process, self.network, values)
        constants = self.population.constants(values)
        if surviving is not None or changes.keys() - set(self._solver.binder.parameters):
            start = constants.start * (1.0 if surviving is None else surviving)
            return values, constants, *self.population.settled(constants, start)
        key = tuple(values[name] for name in self._settling if isinstance(values.get(name), float))
        if key not in self._rests:
            self._rests = {key: self.population.settled(constants, constants.start)}
            self._check_free(constants, self._rests[key][0])
        return values, constants, *self._rests[key]

    def _check_free(self, constants: Any, rest: np.ndarray) -> None:
        infected = self.population.involving(self.invasion.invaders)
        for state in (rest, rest * np.random.default_rng(0).uniform(0.8, 1, rest.size)):
            if np.abs(self.population.rate(state, constants)[infected]).max(initial=0) > 1e-200:
                self._rests = {}
                raise self.invasion.unprompted() or NotApplicableError(
                    "The closure makes infection where no count is infected, so there is no disease-free "
                    "state to invade. Write each infected count in it as such, not as a difference."
                )

    def _first_order(self, constants: Any, rest: np.ndarray, index: np.ndarray, size: float) -> Rate:
        def rate(x: np.ndarray) -> np.ndarray:
            state = rest.copy()
            state[index] = size * x
            return self.population.rate(state, constants)[index] / size

        return rate

    def _core(
        self,
        values: dict[str, Any],
        constants: Any,
        rest: np.ndarray,
        occupied: tuple[str, ...],
        fastest: float,
    ) -> _Core:
        index, start = self.population.seeded(values, occupied)
        infected = self.population.involving(self.invasion.invaders)
        doubled = self.population.constants({**values, self.marker: 2 * values[self.marker]})
        size, noise = self._size((constants, doubled), rest, index, _SECOND_ORDER * fastest)
        rate, more = (self._first_order(c, rest, index, size) for c in (constants, doubled))
        chosen = _feeding_back(rate, more, self.population.kinds(infected)[index], noise)
        chosen = chosen if chosen.any() else infected[index]
        index, start = index[chosen], start[chosen]
        linear = _is_linear(self._first_order(constants, rest, index, size), index.size, 100 * noise)
        return _Core(index, ~infected[index], linear, start, size)

    def _size(
        self, constants: tuple[Any, Any], rest: np.ndarray, index: np.ndarray, least: float
    ) -> tuple[float, float]:
        """The smallest seed to which the equations are proportional, and the rounding error of their rates.

        At the threshold gains and losses cancel, so both go by the rates with doubled new infections too.
        Rates below `least` are of second order.
        """
        x = np.random.default_rng(0).uniform(1, 2, index.size)
        for size in _SIZES:
            with contextlib.suppress(OverflowError):
                rates, smaller = (
                    np.array([self._first_order(c, rest, index, e)(x) for c in constants])
                    for e in (size, size**1.5)
                )
                if np.allclose(smaller, rates, 1e-6, least + 1e-6 * (scale := np.abs(rates).max(initial=0))):
                    return size, least + 1e-13 * scale
        raise NotApplicableError(
            "With this closure a seed's rate of change is not proportional to its size, however small it is, "
            "so there is no threshold. Check that the closure is finite at the disease-free state."
        )

    def _flow(self, constants: Any, rest: np.ndarray, core: _Core) -> Flow:
        module, index = self._solver.module, core.index

        def seeded(x: np.ndarray) -> np.ndarray:
            state = rest.copy()
            state[index] = core.size * x
            return state

        def assembled(x: np.ndarray) -> Any:
            return module.jacobian(0.0, seeded(x), constants, dense=False)[index][:, index]

        def partials(x: np.ndarray) -> Any:
            state = seeded(x)
            if not hasattr(type(constants), "pattern") or rest.size <= DENSE:
                return np.asarray(module.jacobian(0.0, state, constants, dense=True))[np.ix_(index, index)]
            # Sums stay unknowns of their own, since putting them in would fill the matrix.
            self._pattern = self._pattern or constants.pattern
            constants.pattern = types.SimpleNamespace(
                jacobian=lambda blocks, _: self._pattern.partials(blocks)
            )
            whole = module.jacobian(0.0, state, constants)
            kept = np.concatenate([index, np.arange(rest.size, whole.shape[0])])
            return whole[kept][:, kept]

        rate = self._first_order(constants, rest, index, core.size)
        network, inputs = self.network, self.invasion.equations.inputs.values()
        few_cycles = "adjacency" in inputs and (network.directed or network.quantity("k1") < 2.1)
        return Flow(rate, partials, core.residue, core.linear, assembled if few_cycles else None)


def _feeding_back(rate: Rate, doubled: Rate, kinds: np.ndarray, noise: float) -> np.ndarray:
    """The kinds of element that change the new infections, or the rate of a kind that does."""
    x = np.random.default_rng(0).uniform(1, 2, kinds.size)
    before, new = rate(x), doubled(x) - rate(x)
    affects, chosen = {}, set()
    for kind in np.unique(kinds).tolist():
        moved = np.where(kinds == kind, 1 + x * x, x)
        after = rate(moved)
        affects[kind] = set(np.unique(kinds[np.abs(after - before) > noise]).tolist())
        if (np.abs(doubled(moved) - after - new) > noise).any():
            chosen.add(kind)
    while more := {kind for kind, targets in affects.items() if targets & chosen} - chosen:
        chosen |= more
    return np.isin(kinds, list(chosen))


def _is_linear(rate: Rate, size: int, noise: float) -> bool:
    x, y = np.random.default_rng(0).uniform(0.2, 2, (2, size))
    return bool(np.abs(rate(x + y) - rate(x) - rate(y)).max(initial=0) <= noise)
